# %% [markdown]
# # The parts of a whole
#
# A *composition* says how a whole divides into parts, such as a rock into minerals. Only the ratios
# between the parts matter. A plain PCA of counts finds the size of the whole, and one of
# percentages finds that when one part rises the others must fall. The *centred log-ratio* avoids
# both.
#
# These are the populations of 437 US counties in five census groups. A few counts are zero, which
# has no logarithm, so `zeros="replace"` puts 0.65 of the column's least positive counts in their
# place.

# %%
from phistat import datasets, phipca

counties = datasets.load_midwest()
res = phipca(counties, transformation="clr", zeros="replace")
print(res.variance_table()[["eigenvalue", "lower", "upper", "share"]].round(2))

# %% [markdown]
# Five parts give four components. In the biplot, read the *link* between two arrows' tips: the
# longer it is, the more the ratio of those two parts varies between counties.

# %%
figure = res.plot_biplot(color="area", labels=False)

# %% [markdown]
# `res.reconstruct()` comes back in people, with each county's own total.
#
# ## When zeros are real
#
# Replacing suits a few zeros that stand for "too little to detect". If many are true absences, as
# in counts of species, use `"hellinger"`: the root of each part's share. For counts whose size
# matters too, use `"log1p"`. Here it makes PC1 the size of the county, as all its loadings agree.

# %%
for kind in ("hellinger", "log1p"):
    loadings = phipca(counties, transformation=kind, screen="off").loadings_frame()["PC1"]
    print(f"{kind:>9}:", loadings.round(2).to_dict())
