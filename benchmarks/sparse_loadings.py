"""Sparse loadings on wide data: errors, false picks, the warning's rate, and times."""

import time
import warnings

import numpy as np
import pandas as pd
from sklearn.decomposition import SparsePCA

from benchmarks.designs.sparse_loadings import false_share, sparse_rows, subspace_error
from benchmarks.harness import options, publish, run_all
from phistat import phipca
from phistat.errors import UsageWarning

DESIGNS = {
    "100×500, 20 on each axis": {},
    "the same, a tenth wild": {"wild": 0.1},
    "the same, t₃ rows": {"dof": 3},
    "the same, 10 shared": {"shared": 10},
    "50×1,000, 10 on each": {"nrows": 50, "nvar": 1000, "nonzero": 10, "variances": (40, 25)},
    "200×2,000, 40 on each": {"nrows": 200, "nvar": 2000, "nonzero": 40, "variances": (30, 20)},
    "100×500, dense truth": {"nonzero": None},
}
PENALTIES = (1.5, 2, 3, 4)
# On these, each of SparsePCA's fits can take a minute, so it gets fewer runs.
SLOW_FOR_PEER = ("the same, a tenth wild", "100×500, dense truth", "200×2,000, 40 on each")


def timed(func, *args):
    start = time.perf_counter()
    return func(*args), time.perf_counter() - start


def one_run(design, seed, with_peer):
    rows, truth = sparse_rows(np.random.default_rng(seed), **DESIGNS[design])
    res = phipca(rows, ncomp=2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UsageWarning)
        sparse, seconds = timed(res.sparsify)
    found = {
        "dense": subspace_error(res.loadings.values, truth),
        "sparse": subspace_error(sparse.loadings.values, truth),
        "false": 100 * false_share(sparse.loadings.values, truth),
        "warned": 100.0 * bool(caught),
        "seconds": seconds,
    }
    for penalty in PENALTIES if with_peer else ():
        with warnings.catch_warnings(action="ignore"):
            peer, seconds = timed(SparsePCA(2, alpha=penalty, random_state=0).fit, rows)
        found[f"error {penalty}"] = subspace_error(peer.components_.T, truth)
        found[f"seconds {penalty}"] = seconds
    return found


def line_for(design, runs, peer_runs):
    if design in SLOW_FOR_PEER:
        peer_runs = 1
    cases = [(design, seed, seed < peer_runs) for seed in range(runs)]
    found = pd.DataFrame(run_all(one_run, cases))
    mean, with_peer = found.mean(), found.dropna().mean()
    best = min(PENALTIES, key=lambda penalty: mean[f"error {penalty}"])
    return {
        "data": design,
        "error of the fit": mean["dense"],
        "of `sparsify`": mean["sparse"],
        "of `SparsePCA`": mean[f"error {best}"],
        "false picks": f"{mean['false']:.1f}%",
        "warned": f"{mean['warned']:.0f}%",
        "times as fast": f"{with_peer[f'seconds {best}'] / with_peer['seconds']:.0f}",
    }


def time_over_fit(**arguments):
    rng = np.random.default_rng(0)
    rows, _ = sparse_rows(rng, nrows=200, nvar=20_000, nonzero=50, variances=(200, 120))
    pairs = []
    for _ in range(5):
        res, fitting = timed(lambda: phipca(rows, **arguments))
        pairs.append((timed(res.sparsify)[1], fitting))
    sparsifying, fitting = np.median(pairs, axis=0)
    return sparsifying / fitting


def main():
    args = options(__doc__)
    runs, peer_runs = (10, 1) if args.quick else (50, 12)
    publish("sparse-loadings", [line_for(name, runs, peer_runs) for name in DESIGNS], args, ".2f")
    for arguments in ({}, {"ncomp": 2}):
        print(f"200×20,000 with {arguments}: {time_over_fit(**arguments):.1f} times the fit's time")


if __name__ == "__main__":
    main()
