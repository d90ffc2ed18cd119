# %% [markdown]
# # MNIST: can we learn what a 2 looks like from corrupted images?
#
# We train on 400 handwritten 2s, after drowning 30% of them in heavy-tailed noise. Then we
# reconstruct 100 clean, unseen images from 50 components. MNIST is © Yann LeCun and Corinna Cortes,
# under CC BY-SA 3.0.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

from phistat import datasets, errors, phipca

warnings.simplefilter("ignore", errors.RobustnessWarning)  # we expect many rows to be set aside
twos = datasets.load_mnist().query("digit == 2").drop(columns="digit").astype(float)
train, test = twos.iloc[:400], twos.iloc[400:]

rng = np.random.default_rng(0)
corrupted = rng.permutation(400) < 120
noise = 300 * rng.standard_normal(train.shape) / np.sqrt(rng.chisquare(3, (400, 1)) / 3)
noisy = train + noise * corrupted[:, None]

fits = {
    "PCA, clean": phipca(train, "pca", ncomp=50),
    "PCA": phipca(noisy, "pca", ncomp=50),
    "default": phipca(noisy, ncomp=50),
    "reweight": phipca(noisy, ncomp=50, reweight=True),
}
images = {"original": test} | {name: fit.reconstruct(test) for name, fit in fits.items()}
for name in fits:
    print(f"{name:11} RMSE {np.sqrt(((images[name] - test) ** 2).mean(axis=None)):.1f}")

figure, axes = plt.subplots(5, 8, figsize=(8, 5.2), layout="constrained")
for row, (name, frame) in zip(axes, images.items(), strict=True):
    for ax, pixels in zip(row, frame.to_numpy(), strict=False):
        ax.imshow(pixels.reshape(28, 28), cmap="gray", vmin=0, vmax=255)
        ax.set(xticks=[], yticks=[])
    row[0].set_ylabel(name, fontsize="small")

# %% [markdown]
# Classical PCA spends its components on the noise, and its images are blurred and speckled. The
# robust fits keep each digit's own strokes. Did they find the corrupted images?

# %%
aside = ~fits["default"].retained.to_numpy()
print(
    f"Set aside: {aside[corrupted].sum()} of 120 corrupted, {aside[~corrupted].sum()} of 280 clean"
)

# %% [markdown]
# Yes. When over a tenth of the rows go, the fit warns, and says where they lie.
# [The full study](../../docs/studies.md) varies the share and the strength of the noise.
#
# ## Loadings as maps
#
# An image is a *field*: its variables lie on a grid, as a climate's do. Given one as an xarray,
# `plot_loadings` draws each component as a map.

# %%
field = xr.DataArray(noisy.to_numpy().reshape(-1, 28, 28), dims=("image", "y", "x"))
figure = phipca(field, dim="image", ncomp=4).plot_loadings()
