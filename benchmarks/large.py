"""A few components of large matrices: time and memory beside scikit-learn. Run it when idle."""

import subprocess
import sys
from functools import partial

import numpy as np
from scipy import sparse
from sklearn.decomposition import PCA
from threadpoolctl import threadpool_limits

from benchmarks.designs.matrices import dense_rows, sparse_rows
from benchmarks.harness import options, publish
from benchmarks.speed import peak_bytes, seconds
from phistat import phipca

SHAPES = [
    (400, 1000),
    (6000, 784),
    (10_000, 2000),
    (2000, 10_000),
    (20_000, 12_000),
    (100_000, 100),
    (1_000_000, 50),
]
SPARSE_SHAPE = (50_000, 5000)


def own(data, summary=False):
    res = phipca(data, ncomp=10)
    return res.summary() if summary else res


def ratios(data, funcs, rounds):
    """Return scikit-learn's time, and each function's over it. They take turns."""
    every = [PCA(10).fit, *funcs]
    times = np.array([[seconds(f, data, rounds=1) for f in every] for _ in range(rounds)])
    return np.median(times[:, 0]), np.median(times[:, 1:] / times[:, :1], axis=0)


def measured(name, data, rounds):
    own(data[:300, :40], summary=True)
    base, (fit, summary) = ratios(data, [own, partial(own, summary=True)], rounds)
    with threadpool_limits(1):
        (single,) = ratios(data, [own], rounds)[1]
    peak = peak_bytes(own, data)
    return {
        "data": name,
        "solver": own(data).solver,
        "scikit-learn": f"{base:.2f} s",
        "fit": f"{fit:.1f}×",
        "with `summary()`": f"{summary:.1f}×",
        "fit, on one thread": f"{single:.1f}×",
        "peak memory": f"{peak / 1e6:.0f} MB"
        if sparse.issparse(data)
        else f"{peak / data.nbytes:.2f}×",
    }


def import_seconds(module):
    code = f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
    return np.median(
        [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(7)]
    )


def main():
    args = options(__doc__)
    rounds, shapes = (1, SHAPES[2:4]) if args.quick else (5, SHAPES)
    table = [
        measured(f"{n:,}×{p:,}", dense_rows(n, p), 2 if n * p > 1e8 else rounds) for n, p in shapes
    ]
    name = "sparse {:,}×{:,} at 2%".format(*SPARSE_SHAPE)
    publish("speed-large", [*table, measured(name, sparse_rows(*SPARSE_SHAPE), rounds)], args)
    tenfold = seconds(own, dense_rows(40_000, 2000), rounds=3) / seconds(
        own, dense_rows(4000, 2000)
    )
    importing = import_seconds("phistat") / import_seconds("sklearn.decomposition")
    others = {
        "time at 40,000×2,000 over that of a tenth of the rows": tenfold,
        "`import phistat` over `import sklearn.decomposition`": importing,
    }
    publish("speed-others", [{"measure": k, "value": f"{v:.1f}×"} for k, v in others.items()], args)


if __name__ == "__main__":
    main()
