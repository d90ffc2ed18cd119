"""How often nominal 95% intervals cover the first three eigenvalues, loadings and shares."""

from itertools import product

import numpy as np

from benchmarks import designs
from benchmarks.harness import options, publish, ranges, run_all
from phistat import phipca

SIZES = [(150, 4), (400, 20), (1000, 10), (10_000, 100)]
# The smallest size covers least, so it is measured more closely.
MORE_RUNS = {150: 10}
SCENARIOS = ["Gaussian", "t8", "5% Cauchy", "standardised"]
FITS = {
    "HM": {},
    "GM": {"method": "gm"},
    "PPCA": {"method": "ppca"},
    "reweighted": {"reweight": True},
}
CAUCHY_SCALES = {"5% Cauchy": 10, "5% Cauchy, scale 1000": 1000, "5% Cauchy, scale 1": 1}


def draw(scenario, n, p, rng):
    if scenario == "standardised":
        values, axes = designs.correlation_truth(p)
        return designs.gaussian(n, values, axes, rng) * np.geomspace(1, 1000, p), values, axes
    values, axes = designs.three_spikes(p), designs.rotation(p)
    rows = designs.gaussian(n, values, axes, rng)
    if scenario == "t8":
        rows /= np.sqrt(rng.chisquare(8, (n, 1)) / 6)
    elif scenario in CAUCHY_SCALES:
        rows = designs.with_cauchy_rows(rows, 0.05, CAUCHY_SCALES[scenario], rng)
    return rows, values, axes


def covered(fit, scenario, n, p, run):
    """Return hits for 3 eigenvalues, 3 axes and 2 kinds of share. No interval is a miss."""
    rows, values, axes = draw(scenario, n, p, np.random.default_rng([run, n, p]))
    res = phipca(rows, ncomp=3, standardize=scenario == "standardised", rng=run, **FITS[fit])
    axes = axes[:, :3] * np.sign((axes[:, :3] * res.loadings.values).sum(axis=0))
    truth = np.r_[values[:3], axes.T.ravel()]
    limits, table = res.conf_int(), res.variance_table()
    hits = ((limits["lower"] <= truth) & (truth <= limits["upper"])).to_numpy()
    shares = values[:3] / values.sum()
    share_hits = [
        np.mean((table[f"{name}_lower"] <= true) & (true <= table[f"{name}_upper"]))
        for name, true in (("share", shares), ("cumulative", np.cumsum(shares)))
    ]
    return np.r_[hits[:3], hits[3:].reshape(3, p).mean(axis=1), share_hits]


def coverage(fit, scenario, n, p, runs):
    return 100 * np.mean(
        run_all(covered, [(fit, scenario, n, p, run) for run in range(runs)]), axis=0
    )


def line(fit, scenario, sizes, runs):
    """Return a row of the table. The default fit in the main scenarios gets the most runs."""
    cells = {"fit": "default" if fit == "HM" else fit, "data": scenario}
    for n, p in sizes:
        if fit == "HM" and scenario in SCENARIOS:
            count = runs * MORE_RUNS.get(n, 1)
        else:
            count = runs // (2 if n < 10_000 else 10)
        found = coverage(fit, scenario, n, p, count)
        cells[f"{n:,}×{p}"] = ranges([*found[:3], *found[6:]], found[3:6])
    return cells


def main():
    args = options(__doc__)
    sizes, runs = (SIZES[:3], 50) if args.quick else (SIZES, 1000)
    publish("coverage", [line("HM", scenario, sizes, runs) for scenario in SCENARIOS], args)
    others = [*product(["HM"], list(CAUCHY_SCALES)[1:]), *product(list(FITS)[1:], SCENARIOS[:3])]
    publish("coverage-others", [line(*case, sizes, runs) for case in others], args)


if __name__ == "__main__":
    main()
