# %% [markdown]
# # Quick start: what sets three kinds of wine apart?
#
# Here are 13 chemical measurements of 178 wines from three cultivars. The columns have different
# units, so the fit standardises them, and says so. `cultivar` is not numeric, and is left out.

# %%
from phistat import datasets, phipca

wine = datasets.load_wine()
res = phipca(wine, ncomp=3)
print(res.summary())
print(res.call)

# %% [markdown]
# Three components hold two thirds of the variance, and no wine is a gross outlier. PC1 is led by
# flavanoids and total phenols, and PC2 by colour intensity and alcohol.
#
# A *loading* is a variable's weight in a component, and a *score* is a row's value on it.

# %%
print("Loadings of alcohol, its weights in the three components:")
print(res.loadings_frame().loc[["alcohol"]].round(2))
print("\nScores of the last two wines:")
print(res.predict(wine.tail(2)).round(2))

# %% [markdown]
# The fit never saw the cultivars. Do its components find them?

# %%
print("\nMean scores of each cultivar:")
print(res.supplementary("cultivar").round(2))
figure = res.plot(color="cultivar")

# %% [markdown]
# They do. Phenols fall from cultivar I to III along PC1, and cultivar II stands apart on PC2 as
# the palest and weakest. In a script, `matplotlib.pyplot.show()` or `figure.savefig(...)` displays
# or keeps the figure.
