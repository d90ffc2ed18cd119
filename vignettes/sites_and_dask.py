# %% [markdown]
# # Sites and Dask: can we fit data that is never in one place?
#
# ## Rows that may not leave their owners
#
# Suppose that six laboratories each measured some of the wines, and that one reported its numbers a
# thousand times too large. Each laboratory sends only its count, mean and covariance.

# %%
import tempfile
import warnings
from pathlib import Path

import dask.dataframe as dd

from phistat import compare, datasets, errors, phipca, sites, subspace_similarity

warnings.simplefilter("ignore", errors.RobustnessWarning)  # the summary says the same
wine = datasets.load_wine().drop(columns="cultivar")
labs = {f"lab {k + 1}": wine.iloc[k::6] for k in range(6)}
labs["lab 4"] = labs["lab 4"] * 1000
summaries = [sites.summarize(rows, name) for name, rows in labs.items()]

combined = sites.combine(summaries, standardize=True, ncomp=2)
fits = {
    "correct rows": phipca(wine, "pca", standardize=True, ncomp=2),
    "pooled PCA": sites.combine(summaries, "pca", standardize=True, ncomp=2),
    "harmonic mean": combined,
}
print(compare(fits))
print(combined.summary().tables[0])

# %% [markdown]
# Pooled PCA sees nothing but the faulty laboratory. The harmonic mean stays near the correct
# answer, and its summary names the site. Before using this on private data, read
# [what a summary reveals](../../docs/sites.md#what-a-summary-reveals).
#
# ## Rows that do not fit in memory
#
# The same call takes a Dask DataFrame. Files are rarely in random order, so we try a hard case:
# MNIST images, thinned to 49 pixels and written in order of their first principal component.

# %%
pixels = [f"r{row}c{column}" for row in range(8, 21, 2) for column in range(8, 21, 2)]
images = datasets.load_mnist()[pixels]
in_memory = phipca(images, ncomp=3)
ordered = images.iloc[in_memory.scores["PC1"].argsort()].reset_index(drop=True)

with tempfile.TemporaryDirectory() as folder:
    dd.from_pandas(ordered, npartitions=8).to_parquet(Path(folder))
    res = phipca(dd.read_parquet(folder), ncomp=3)
    print("in memory      ", in_memory.eigenvalues.values.round())
    print("on Dask        ", res.eigenvalues.values.round())
    print("standard errors", res.eigenvalues_se.values.round())
    print("similarity     ", round(subspace_similarity(res, in_memory), 4))
    print("\nThe first scores:")
    print(res.scores.head(3).round())  # lazy: this reads the first file alone

# %% [markdown]
# The order does no harm, because every block draws rows from every file. To use a cluster, create a
# `distributed.Client` first; nothing else changes.
