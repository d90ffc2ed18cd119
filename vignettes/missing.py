# %% [markdown]
# # Missing cells and bad cells
#
# The World Bank records births per woman for 219 countries and territories. Here is every fifth
# year from 1960 to 2010. Small territories lack some years, or all.

# %%
import matplotlib.pyplot as plt

from phistat import datasets, phipca

fertility = datasets.load_fertility()
dropped = phipca(fertility, missing="drop", ncomp=2)
print(dropped.nobs, "of", len(fertility), "rows are complete")

# %% [markdown]
# Dropping the incomplete rows would lose those countries. So by default the fit uses every
# row that has a value.

# %%
res = phipca(fertility, ncomp=2)
print(res.summary())

# %% [markdown]
# PC1 is a country's level over the half century, and PC2 is how far it fell. The standard errors
# count a filled cell for what the rest of its row tells of it, and no more.
#
# The fit assumes that cells are *missing at random*: a gap may depend on the row's other values,
# but not on the value that is lost. No table can show whether that holds. Here the gaps come from
# a territory's size, so it is plausible.
#
# ## Filling the gaps
#
# `imputed()` returns the frame with its gaps filled, and every other cell as it was.

# %%
filled = res.imputed()
partial = fertility.index[fertility.count(axis=1).between(4, 9)][:4]
years = range(1960, 2011, 5)
figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
for name in partial:
    (line,) = ax.plot(years, filled.loc[name], linestyle=":")
    ax.plot(years, fertility.loc[name], "o", color=line.get_color(), label=name)
ax.set(ylabel="births per woman", title="Observed (dots) and filled (dotted lines)")
ax.legend()

# %% [markdown]
# Filled values are expectations, so they vary less than real ones. Use them to look at rows, and
# not as data for a further test.
#
# ## A bad cell
#
# Suppose that Germany's 1985 figure were typed as 5.1. Many countries had 5.1, so no check of that
# column would notice. It is wrong only beside the rest of its row. The default fit looks for bad
# cells only if they change the result, which one cell here does not. So ask with `cellwise=True`.

# %%
typed = fertility.copy()
typed.loc["Germany", "y1985"] = 5.1
checked = phipca(typed, cellwise=True, ncomp=2)
cells = {
    "true": fertility,
    "typed": typed,
    "residual": checked.cell_residuals(),
    "filled": checked.imputed(),
}
for name, frame in cells.items():
    print(f"{name:>8}: {frame.loc['Germany', 'y1985']:.2f}")
print("Cells flagged:", checked.cell_outliers().sum().sum())
figure = checked.plot_cells()

# %% [markdown]
# `cellwise=True` finds the cell, fits without it, and keeps Germany's other years. Sudden but real
# changes elsewhere are not flagged. A flag says that a cell is far out of line with its row.
# Whether it is an error is for you to check.
