"""How often each rule finds the true number of components."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.designs.answers import scales
from benchmarks.harness import options, publish, run_all
from phistat import phipca


def spiked(rng, nobs, nvar, variances, noise=1.0):
    """Return components along random axes, plus noise with these standard deviations."""
    axes = np.linalg.qr(rng.standard_normal((nvar, len(variances))))[0]
    signal = rng.standard_normal((nobs, len(variances))) * np.sqrt(variances) @ axes.T
    return signal + noise * rng.standard_normal((nobs, nvar))


def _tall(variances):
    return partial(spiked, nobs=300, nvar=20, variances=variances)


# The data, whether it is standardised, and the truth.
DESIGNS = {
    "three alike": (_tall([12, 6, 3]), False, 3),
    "one dominant": (_tall([300, 12, 6]), False, 3),
    "one dominant, standardised": (_tall([300, 12, 6]), True, 3),
    "one dominant, two weak": (_tall([300, 2, 1]), False, 3),
    "unequal noise": (
        lambda rng: spiked(rng, 100, 200, [150, 80, 50], np.geomspace(0.5, 2, 200)),
        False,
        3,
    ),
    "60 rows, 1,000 columns": (lambda rng: spiked(rng, 60, 1000, [300, 100, 60]), False, 3),
    "four correlated scales": (lambda rng: scales(rng, 400, 4, 5, 0.7, 0.5, 5), True, 4),
    "one scale": (lambda rng: scales(rng, 400, 1, 12, levels=5), True, 1),
}


def share_right(name, rule, runs):
    """Return the share of the samples in which a rule is right."""
    (draw, standardize, truth), rng = DESIGNS[name], np.random.default_rng(0)
    fits = (phipca(draw(rng), standardize=standardize) for _ in range(runs))
    return np.mean([res.select_ncomp(rule) == truth for res in fits])


def main():
    args, rules = options(__doc__), ("auto", "parallel", "signflip")
    cases = [(name, rule, 10 if args.quick else 100) for name in DESIGNS for rule in rules]
    table = pd.DataFrame(np.reshape(run_all(share_right, cases), (-1, 3)), list(DESIGNS), rules)
    publish("selection", table.reset_index(names="design"), args, ".0%")


if __name__ == "__main__":
    main()
