# %% [markdown]
# # Which method, which m, which ridge?
#
# φ-PCA splits the rows at random into m *blocks*, and takes a mean of the blocks' covariance
# matrices. The *method* is the kind of mean: arithmetic ("am"), geometric ("gm") or harmonic
# ("hm"). "pca" is classical PCA, and "ppca" is product PCA (not probabilistic PCA), which
# multiplies two halves. Before that, a *screen* sets aside rows that lie far from all the others.
#
# We spoil one wine, pushing it ever further along the direction in which the data varies least, and
# ask each method to keep the first three components. The screen would simply set that wine aside.
# To see what each mean does with it, `screen="variances"` leaves it in the blocks.

# %%
import warnings

import pandas as pd

from phistat import datasets, errors, phipca, subspace_similarity, theory

warnings.simplefilter("ignore", errors.RobustnessWarning)  # the failures here are on purpose
wine = datasets.load_wine().drop(columns="cultivar")
wine = (wine - wine.mean()) / wine.std()
classical = phipca(wine, "pca")
truth, weakest = classical.loadings[:, :3], classical.loadings.values[:, -1]


def spoiled(distance):
    rows = wine.copy()
    rows.iloc[0] += distance * weakest
    return rows


def similarity(rows, **options):
    return subspace_similarity(phipca(rows, **options), truth, q=3)


methods = {"pca": {"method": "pca"}}
methods |= {name: {"method": name, "screen": "variances"} for name in ("am", "ppca", "gm", "hm")}
table = {
    method: {f"{far:g}": similarity(spoiled(far), **options) for far in (0, 30, 1e3, 1e6)}
    for method, options in methods.items()
}
print(pd.DataFrame(table).rename_axis("distance").round(2))

# %% [markdown]
# The table shows the *similarity* to the unspoiled components: 1 if they span the same space, and
# 0.67 if one of the three is lost. Only the harmonic mean holds at every distance. The theory says
# why. Its τ measures how much better than classical PCA a mean keeps the first three components
# ahead of the rest, against one outlying row:

# %%
for beta in ("am", "gm", "hm"):
    print(beta, round(theory.tau(3 * weakest, wine.cov(), r=3, m=13, beta=beta)))

# %% [markdown]
# ## m
#
# An outlier spoils one block in m. It does harm if it lifts a weak component past a stronger one.
# Under the harmonic mean it never can, if the ratio of their variances is above the *immunity
# threshold*, which falls toward 1 as m grows.

# %%
print(
    "Threshold by m:", {m: round(theory.immunity_threshold(m, 1 / 178), 2) for m in (2, 4, 13, 26)}
)
res = phipca(spoiled(1e6), ncomp=3, screen="variances")
print("\nEach variance over the next, against the threshold:")
print(res.ordering_robustness().gaps.round(2))
print("\nSimilarity to this fit at other m:")
print(res.profile_m()["similarity"].round(2))

# %% [markdown]
# One block is classical PCA and fails. From two blocks up, the choice hardly matters, so
# the default ⌊√n⌋ = 13 is safe.
#
# ## The ridge and the repeats
#
# A block of 13 or 14 rows in 13 columns shows almost no variance in some directions, by chance, and
# the harmonic mean believes it. The *ridge* is a little variance that is added to every block to
# prevent that, and `repeats` is how many random splits are averaged. The tiny ridge of the paper
# that introduced φ-PCA lets the noise through, even with no outlier at all.

# %%
for ridge, repeats in [("paper", 1), ("paper", 30), ("auto", 1), ("auto", "auto")]:
    fit = phipca(wine, ridge=ridge, repeats=repeats)
    found = subspace_similarity(fit, truth, q=3)
    print(f"ridge={fit.ridge:<8.2g} repeats={fit.repeats:<3} similarity {found:.3f}")

# %% [markdown]
# Keep the defaults: the harmonic mean, m = ⌊√n⌋, the screen, and the automatic ridge and
# repeats. Use `repeats=1` when time matters more than the last few percent of efficiency.
