"""Large matrices, dense and sparse."""

import numpy as np
from scipy import sparse

DENSITY = 0.02
SPIKES = np.array([16, 8, 4])


def sparse_rows(n, p, density=DENSITY):
    """Return counts, as of words in documents. Each of four topics favours its own columns."""
    rng = np.random.default_rng([n, p])
    count = round(n * p * density)
    rows, columns = rng.integers(n, size=count), rng.integers(p, size=count)
    topics = np.searchsorted([0.45, 0.72, 0.9], rng.random(n))[rows]
    columns = np.where(rng.random(count) < 0.3, columns // 40 + topics * (p // 4), columns)
    return sparse.csr_array((np.ones(count), (rows, columns)), (n, p))


def dense_rows(n, p):
    """Return three components that stand clear of unit noise. The other seven are inside it."""
    rng = np.random.default_rng([n, p])
    axes = np.linalg.qr(rng.standard_normal((p, 3)))[0] * np.sqrt(SPIKES * max(1, p / n))
    rows = rng.standard_normal((n, p))
    for start in range(0, n, 1000):
        rows[start : start + 1000] += rng.standard_normal((min(1000, n - start), 3)) @ axes.T
    return rows
