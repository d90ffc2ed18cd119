# %% [markdown]
# # How sure are the components?
#
# The wine data has 13 components. How many would another 178 wines give again?

# %%
from phistat import datasets, phipca

res = phipca(datasets.load_wine(), standardize=True, ncomp=6)
print("Eigenvalues, with 95% intervals:")
print(res.variance_table()[["eigenvalue", "lower", "upper", "caveat"]].round(2))
print("\nTests that neighbouring eigenvalues are equal:")
print(res.equality_test().round(3))
print("Components to keep:", res.select_ncomp())

# %% [markdown]
# The first three eigenvalues are distinct. The fourth cannot be told from the fifth, so any turn of
# those two axes fits about as well, and their loadings mean little.
#
# ## Which loadings are real?

# %%
figure = res.plot_loadings(["PC1", "PC2"])
print(res.t_test("PC1.ash = 0, PC1.flavanoids = PC1.total_phenols").summary())

# %% [markdown]
# Ash has no detectable part in PC1. The intervals for flavanoids and total phenols overlap, yet the
# test tells the two loadings apart, because their errors are correlated.
#
# ## Does resampling agree?
#
# `stability` refits on resampled rows, and shows how far the refits spread. That is a check on the
# standard errors, and not a second kind of interval.

# %%
stability = res.stability(n_boot=200, resample=True)
print("Spread over 200 refits:")
print(stability.components.round(2))
figure = stability.plot()

# %% [markdown]
# It agrees. PC1 to PC3 nearly always keep their rank and direction, while PC4 and PC5 trade places.
# The last panel shows that the number of blocks hardly matters here. Report three components.
