"""Coverage on wide, small, weighted, clustered and serial data, and the rules for ncomp."""

from itertools import product

import numpy as np
import pandas as pd

from benchmarks.designs.rows import WIDE_KINDS, WIDE_SIZES, dependent_run, serial_rows, wide_run
from benchmarks.harness import options, publish, ranges, run_all
from phistat import phipca

DEPENDENT = {
    "informative weights, n = 500": ("weights", 500, 0),
    "50 clusters, correlation 0.1": ("clusters", 50, 0.1),
    "50 clusters, correlation 0.5": ("clusters", 50, 0.5),
    "20 clusters, correlation 0.1": ("clusters", 20, 0.1),
    "20 clusters, correlation 0.5": ("clusters", 20, 0.5),
    "AR(1) at 0, n = 500": ("serial", 500, 0),
    "AR(1) at 0.7, n = 500": ("serial", 500, 0.7),
    "AR(1) at 0.9, n = 500": ("serial", 500, 0.9),
}


def mean_of(func, case, runs, *more):
    return np.nanmean(run_all(func, [(*case, run, *more) for run in range(runs)]), axis=0)


def wide_tables(runs):
    """Return the coverages, and the range of the mean estimates at each size."""
    cells, means = {}, {}
    for (n, p), kind in [*product(WIDE_SIZES, WIDE_KINDS), ((400, 200), "the paper's")]:
        found, size = 100 * mean_of(wide_run, (kind, n, p), runs), f"{n}×{p:,}"
        cells.setdefault(kind, {"data": kind})[size] = ranges(found[[0, 1, 4, 5]], found[2:4])
        means.setdefault(size, []).append(found[6:])
    estimates = [
        {"estimate": name} | {size: ranges(np.array(each)[:, k]) for size, each in means.items()}
        for k, name in enumerate(["plain λ₁", "debiased λ₁", "cosine"])
    ]
    return list(cells.values()), estimates


def dependent_table(runs):
    for name, case in DEPENDENT.items():
        told, untold = (
            mean_of(dependent_run, case, runs),
            mean_of(dependent_run, case, runs // 4, False),
        )
        cell = ranges(100 * told[:3], 100 * told[3:])
        yield {"data": name, "coverage": cell, "λ₁ if that is ignored": 100 * untold[0]}


def called_serial(n, correlation, run):
    rng = np.random.default_rng([run, n])
    rows = serial_rows(n, correlation, 5, rng) / np.sqrt(rng.chisquare(5, (n, 1)))
    res = phipca(pd.DataFrame(rows, pd.date_range("2000", periods=n)), ncomp=1, repeats=1)
    return res.cov_type == "HAC"


def main():
    args = options(__doc__)
    runs = 12 if args.quick else 400
    covered, estimates = wide_tables(runs)
    publish("coverage-wide", covered, args)
    publish("wide-estimates", estimates, args)
    publish("coverage-dependent", dependent_table(runs), args, ".1f")
    alarms = [
        {"rows": n}
        | {f"AR(1) at {r}": 100 * mean_of(called_serial, (n, r), runs) for r in (0, 0.5)}
        for n in (50, 200, 1000)
    ]
    publish("serial-found", alarms, args, ".1f")


if __name__ == "__main__":
    main()
