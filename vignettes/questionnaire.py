# %% [markdown]
# # A questionnaire, from the answers to the table
#
# Before the 1996 US election, 944 voters placed themselves and Bill Clinton on a 7-point
# scale from liberal to conservative, and gave their party, education and income. Such answers
# have an order, but the steps between them need not be equal. `ordinal=True` allows for that. It
# takes the columns with at most 10 values, so the 24 bands of income stay a number.

# %%
from phistat import datasets, phipca

voters = datasets.load_election()
res = phipca(voters[["own_views", "party", "clinton_views", "education", "income"]], ordinal=True)
print("KMO:", round(res.adequacy().kmo, 2))
print("Components to keep:", res.select_ncomp())

# %% [markdown]
# The KMO measure runs from 0 to 1, and under 0.5 would say that the items share too little.
#
# ## Rotate and name
#
# A rotation turns the components so that each item belongs mostly to one of them. Oblimin lets them
# correlate. The heat map sorts the items by component, which suggests the names.

# %%
rotated = res.rotate("oblimin", 2).orient(RC1="own_views", RC2="income")
rotated = rotated.rename({"RC1": "Conservatism", "RC2": "Status"})
figure = rotated.plot_loadings(kind="heatmap")

# %% [markdown]
# ## Do the items make scales?
#
# Cronbach's alpha says how reliable the plain sum of a component's items is, and 0.7 is a usual
# minimum. Conservatives place Clinton further to the left, so that item is reversed.

# %%
print(rotated.reliability(cutoff=0.4).round(2).to_string())

# %% [markdown]
# Conservatism comes near that. Education and income are too few, and on too unlike scales, to be
# added up. For such a component, use `rotated.scores`, which weighs the items.
#
# ## Is the structure the same for young and old?

# %%
age = voters["age"].ge(45).map({False: "under 45", True: "45 and over"})
groups = rotated.compare_groups(age)
print(groups.congruence.round(3))
print(f"p = {groups.test.pvalue:.3f}")
figure = groups.plot()

# %% [markdown]
# The p-value is for the two groups having exactly the same pair of components. The congruence says
# how alike they are, and from 0.95 two components are usually taken to be the same.
#
# ## The table to publish
#
# A component also holds each item's own noise. Journals ask for common factors, which hold only
# what the items share, with measures of their fit. Each factor needs about three items, so we add
# where the voters placed Bob Dole. `as_latex()`, `as_html()` and `as_csv()` export the table.

# %%
items = ["own_views", "party", "clinton_views", "dole_views", "education", "income"]
factors = phipca(voters[items], ordinal=True).factors(2)
factors = factors.rename({"F1": "Conservatism", "F2": "Status"})
print(factors.summary(sort=True, se=True))
print(factors.reliability()[["alpha", "omega"]].round(2))

# %% [markdown]
# Omega is a scale's reliability when its items load unequally, as these do. The fit is poor: two
# factors leave some correlations unexplained, which no table of components would have shown.
# `factors.residual_correlations` says which.
