# %% [markdown]
# # A questionnaire
#
# Before the 1996 US election, 944 voters placed themselves and the two candidates on a 7-point
# scale from liberal to conservative, and said how they would vote. Such answers have an order, but
# the steps between them need not be equal. `ordinal=True` allows for that. It takes the columns
# with at most 10 values, so age and income stay numbers.

# %%
from phistat import datasets, phipca

answers = datasets.load_election()
res = phipca(answers, ordinal=True)
plain = phipca(answers, standardize=True)
print("as ordered answers:", res.eigenvalues.values[:4].round(2))
print("as plain numbers:  ", plain.eigenvalues.values[:4].round(2))

# %% [markdown]
# Coarse answers hide part of a correlation, so as plain numbers the first component looks weaker
# than it is.
#
# ## Is there anything to reduce, and to how many components?

# %%
print(res.adequacy())
print({rule: res.select_ncomp(rule) for rule in ("parallel", "kaiser", "map")})

# %% [markdown]
# The variables do correlate, but the KMO is low: these nine questions are on several topics, and
# are no single scale. The rules often disagree.
# Parallel analysis is the usual choice, and Velicer's rule ("map") keeps only components that many
# items share.
#
# ## Naming the components
#
# A rotation turns the components so that each item belongs mostly to one of them.

# %%
rotated = res.rotate("oblimin", 3)
print(rotated.summary(sort=True, cutoff=0.3))
figure = rotated.plot_loadings()

# %% [markdown]
# The first is a voter's politics, from left to right. Those on the right place Clinton further to
# the left. The others go with education and income, and with age and watching the news.
