# %% [markdown]
# # Numbers and categories together
#
# Researchers measured 344 penguins on three Antarctic islands. The table has four measurements,
# and each bird's species, island and sex. `categorical=True` analyses all seven columns, and
# the fit keeps the birds that lack some.

# %%
from phistat import datasets, phipca

penguins = datasets.load_penguins()
res = phipca(penguins, categorical=True, ncomp=3)
print(res.summary())

# %% [markdown]
# Each level has a loading of its own. To compare whole columns, read `associations`: the share
# of a component's variance that a column explains, from 0 to 1.

# %%
print(res.associations.round(2))

# %% [markdown]
# PC1 goes with species and size, PC2 with species and island, and PC3 with sex. The map puts each
# level at the mean score of its birds, so levels that lie together tend to occur together.

# %%
figure = res.plot_levels()

# %% [markdown]
# Gentoos live on Biscoe, and Chinstraps on Dream. The biplot adds the birds and the measurements,
# with an ellipse for each species and sex.

# %%
figure = res.plot_biplot(color="species", shape="sex", ellipses=True)

# %% [markdown]
# ## Filling in a level
#
# Eleven birds have no recorded sex. `imputed()` gives each the likelier one, by its other columns.

# %%
unknown = penguins["sex"].isna()
print(res.imputed().loc[unknown, ["species", "body_mass_g", "sex"]].round().head())
