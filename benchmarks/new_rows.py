"""How often `outliers(new)` flags clean Gaussian rows."""

import numpy as np

from benchmarks import designs
from benchmarks.harness import options, publish, run_all
from phistat import phipca

SIZES = [(25, 6), (50, 50), (60, 200), (30, 500), (1000, 10)]
KINDS = ["raw units", "standardised", "5 groups", "10% missing"]


def false_alarms(kind, n, p, run):
    """Return the share of 500 new rows that a fit with three components flags."""
    rng = np.random.default_rng([run, n, p])
    values = designs.three_spikes(p) * np.where(np.arange(p) < 3, max(1, p / n), 1)
    rows = designs.gaussian(n + 500, values, designs.rotation(p), rng)
    chosen = {"standardize": kind == "standardised"}
    if kind == "5 groups":
        chosen["groups"] = np.arange(n) % 5
        rows += 10 * rng.standard_normal((5, p))[np.arange(n + 500) % 5]
    elif kind == "10% missing":
        chosen["missing"] = "impute"
        rows[:n][rng.random((n, p)) < 0.1] = np.nan
    return phipca(rows[:n], ncomp=3, **chosen).outliers(rows[n:])["outlier"].mean()


def main():
    args = options(__doc__)
    runs = range(20 if args.quick else 200)
    table = [
        {"fitted": f"{n:,}×{p}"}
        | {k: np.mean(run_all(false_alarms, [(k, n, p, run) for run in runs])) for k in KINDS}
        for n, p in SIZES
    ]
    publish("new-rows", table, args, ".1%")


if __name__ == "__main__":
    main()
