# %% [markdown]
# # Outliers: what does one odd row do to PCA?
#
# These are crime and social rates for the 50 US states and the District of Columbia. We add the
# kind of slip that real files have: Ohio's graduation rate loses its decimal point.

# %%
import matplotlib.pyplot as plt

from phistat import compare, datasets, phipca

crime = datasets.load_state_crime()
typed = crime.copy()
typed.loc["Ohio", "hs_grad"] *= 10

fits = {
    "PCA, correct": phipca(crime, "pca", standardize=True, ncomp=2),
    "PCA, slip": phipca(typed, "pca", standardize=True, ncomp=2),
    "robust, correct": phipca(crime, standardize=True, ncomp=2),
    "robust, slip": phipca(typed, standardize=True, ncomp=2),
}
print("Loadings of hs_grad on PC1 and PC2:")
for name, fit in fits.items():
    print(f"{name:16}", fit.loadings.sel(variable="hs_grad").values.round(2))
print(compare(fits))

# %% [markdown]
# After the slip, classical PCA reports that graduation has almost nothing to do with the first two
# components: one cell has inflated the column's standard deviation, and so erased the column. The
# harmonic mean keeps its loadings.
#
# ## Which rows are odd, and how?
#
# The score distance measures how far a row lies within the components' plane. The orthogonal
# distance measures how far it lies from the plane.

# %%
table = fits["robust, slip"].outliers()
print(table[table["outlier"]].round(1).to_string())

figure, axes = plt.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
for ax, name in zip(axes, ["PCA, slip", "robust, slip"], strict=True):
    fits[name].plot_outliers(ax=ax)
    ax.set_title(name)

# %% [markdown]
# The robust map puts Ohio far beyond every other row. It also shows the real outliers: the District
# of Columbia is a city among states, and Hawaii's population is unlike any other state's.
#
# The cut-offs flag a few percent of ordinary rows too, so treat a flag as a reason to look. Only
# gross outliers are kept out of the fit:

# %%
retained = fits["robust, slip"].retained
print(retained.index[~retained].tolist())

# %% [markdown]
# A wide empty stretch separates those rows from all the others, so the fit leaves them out. It
# does the same for a far cluster or a fill value such as -999, and warns if over a tenth of the
# rows go.
