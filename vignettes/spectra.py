# %% [markdown]
# # Spectra
#
# Light scatters differently in each sample, which shifts and stretches its whole spectrum and hides
# the chemistry. The *standard normal variate* (SNV) removes that, by giving each spectrum the mean
# 0 and the standard deviation 1. These are near-infrared spectra of 215 meat samples, from a
# Tecator Infratec analyser.

# %%
import matplotlib.pyplot as plt

from phistat import datasets, phipca

spectra = datasets.load_meat_spectra()
fat = spectra.pop("fat")
plain = phipca(spectra, ncomp=3)
res = phipca(spectra, transformation="snv", ncomp=3)
print("Correlation of each component with the fat content")
print("as measured:", plain.scores.corrwith(fat).round(2).tolist())
print("after SNV:  ", res.scores.corrwith(fat).round(2).tolist())

# %% [markdown]
# As measured, the first component is mostly the baseline. After SNV the leading two describe the
# fat, and their loadings have a peak near 930 nm, where fat absorbs.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4.4), layout="constrained")
res.plot_scores(color=fat, label_outliers=0, ax=left)
res.plot_loadings((1, 2), kind="line", ax=right)
right.set_xlabel("Wavelength (nm)")
