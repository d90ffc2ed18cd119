# %% [markdown]
# # The parts of a whole
#
# A *composition* says how a whole divides into parts, such as a rock into minerals. Only the ratios
# between the parts matter. A plain PCA of counts finds the size of the whole, and one of
# percentages finds that when one part rises the others must fall. The *centred log-ratio* avoids
# both.
#
# These are the populations of 437 US counties in five census groups. A few counts are zero, which
# has no logarithm, so half a person takes their place.

# %%
from phistat import datasets, phipca

counties = datasets.load_midwest().replace(0, 0.5)
res = phipca(counties, transformation="clr")
print(res.variance_table()[["eigenvalue", "lower", "upper", "share"]].round(2))

# %% [markdown]
# Five parts give four components. In the biplot, read the *link* between two arrows' tips: the
# longer it is, the more the ratio of those two parts varies between counties.

# %%
figure = res.plot_biplot(color="area", labels=False)

# %% [markdown]
# `res.reconstruct()` comes back in people, with each county's own total.
