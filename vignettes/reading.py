# %% [markdown]
# # Reading a PCA from start to end
#
# Here are crime rates and social measures for the 50 US states and the District of Columbia, in
# 2009. We ask what sets the states apart socially, and then how crime lines up with that. So the
# two crime rates take no part in the fit: they are *supplementary*. So is the District of
# Columbia, a city among states.

# %%
import pandas as pd

from phistat import datasets, phipca

crime = datasets.load_state_crime()
crime["murder rate"] = pd.qcut(crime["murder"], 3, labels=["low", "middle", "high"])
capital, states = crime.loc[["District of Columbia"]], crime.drop("District of Columbia")
res = phipca(states, formula="~ hs_grad + poverty + single + white + urban", standardize=True)

# %% [markdown]
# ## How many components?
#
# A *component* is a weighted sum of the variables, and its *eigenvalue* is its variance. The scree
# plot sets the eigenvalues against what pure noise would give.

# %%
figure = res.plot_scree()

# %% [markdown]
# Two components stand above the dashed line, and together they hold over 80% of the variance.
#
# ## What do they mean?
#
# In the *correlation circle*, each arrow shows a variable's correlations with the two components.
# An arrow that reaches the circle is fully described by them. Arrows that point the same way belong
# to variables that rise together. The dashed arrows are the supplementary variables.

# %%
figure = res.plot_correlation_circle(supplementary=["violent", "murder"])

# %% [markdown]
# PC1 runs from states with many high-school graduates to those with much poverty and many single
# parents. PC2 sets urban states against poor ones. Both crime rates point along PC1.
#
# A variable's *contribution* is its share in making a component:

# %%
figure = res.plot_contributions("PC1")

# %% [markdown]
# ## Where do the states lie?
#
# A *biplot* draws the rows at their *scores*, the values that the components take, with the arrows
# on top. A state that lies far along an arrow is high in that variable.

# %%
figure = res.plot_biplot(supplementary="murder rate", new=capital)

# %% [markdown]
# The South lies to one side, and the northern plains and Vermont to the other. The squares are
# the mean scores of the states with low, middle and high murder rates, and they line up along PC1.
#
# ## Is that more than chance?

# %%
tests = res.supplementary_tests(["violent", "murder", "murder rate"]).loc[["PC1", "PC2"]]
print("Supplementary variables against the first two components")
print(tests.round(3))

# %% [markdown]
# Both rates correlate strongly with PC1. `R2` is the share of a component's variance that lies
# between the three groups, and an `effect` is how far a group's mean lies from the middle.
#
# ## Rotation
#
# With many variables, components are often blends that are hard to name. A *rotation* turns the
# chosen ones so that each variable belongs mostly to one. They hold the same variance as before.
# Here are the 13 measurements of the wine data, with "oblimin", which lets components correlate.

# %%
rotated = phipca(datasets.load_wine(), standardize=True).rotate("oblimin", ncomp=3)
print(rotated.summary(sort=True, cutoff=0.3))
figure = rotated.plot(color="cultivar")

# %% [markdown]
# These *loadings* are weights on the scale of correlations, unlike those before the rotation. RC1
# is a wine's phenols, RC2 its strength and depth of colour, and RC3 its ash. `h2` says how much of
# each variable the three describe.
#
# For a paper, `figure.savefig("biplot.pdf")` keeps a figure, and `summary(full=True).as_latex()`
# gives the tables.
