"""Coverage of 95% intervals when the columns have weights, given or estimated."""

import numpy as np
import pandas as pd

from benchmarks.harness import options, publish, run_all
from phistat import phipca

NROWS = 400
PATTERN = np.array(
    [[0.9, 0.8, 0.8, 0.7, 0.6, 0.5, 0.2, 0.1, 0.3], [0.1, 0.2, -0.3, 0.2, 0.3, -0.4, 0.7, 0.8, 0.6]]
)
SPREADS = np.array([1, 2, 1, 3, 1, 2, 1, 1, 2])
COVARIANCE = (PATTERN.T @ PATTERN + 0.4 * np.eye(9)) * np.outer(SPREADS, SPREADS)
WEIGHTS = np.array([3, 3, 2, 1, 1, 1, 0.5, 0.5, 0.2])
GROUPS = {"first": [0, 1, 2, 3], "second": [4, 5], "third": [6, 7, 8]}
DESIGNS = {
    "column_weights": {"column_weights": WEIGHTS},
    "column_weights, standardised": {"column_weights": WEIGHTS, "standardize": True},
    "column_groups": {"column_groups": GROUPS},
    "column_groups, standardised": {"column_groups": GROUPS, "standardize": True},
    "column_groups, Gaussian formula": {"column_groups": GROUPS, "cov_type": "normal"},
}


def truth(column_weights=1.0, column_groups=None, standardize=False, cov_type=None):
    """Return the population's first two eigenvalues and its first axis."""
    spreads = np.sqrt(np.diag(COVARIANCE)) if standardize else np.ones(9)
    matrix = COVARIANCE / np.outer(spreads, spreads)
    weights = column_weights * np.ones(9)
    for members in (column_groups or {}).values():
        weights[members] /= np.linalg.eigvalsh(matrix[np.ix_(members, members)])[-1]
    values, axes = np.linalg.eigh(matrix * np.sqrt(np.outer(weights, weights)))
    return values[:-3:-1], np.abs(axes[:, -1])


def covered(design, seed):
    values, axis = truth(**DESIGNS[design])
    rows = np.random.default_rng(seed).multivariate_normal(np.zeros(9), COVARIANCE, NROWS)
    res = phipca(rows, ncomp=2, **DESIGNS[design])
    of_values = res.conf_int().to_numpy()[:2]
    of_axis = res.conf_int().to_numpy()[2:11]
    inside = (of_values[:, 0] < values) & (values < of_values[:, 1])
    return {
        "first variance": inside[0],
        "second variance": inside[1],
        "loadings of PC1": np.mean((of_axis[:, 0] < axis) & (axis < of_axis[:, 1])),
    }


def coverage(design, runs):
    return 100 * pd.DataFrame([covered(design, seed) for seed in range(runs)]).mean()


def main():
    args = options(__doc__)
    found = run_all(coverage, [(design, 100 if args.quick else 1000) for design in DESIGNS])
    lines = [{"fit": design, **rates} for design, rates in zip(DESIGNS, found, strict=True)]
    publish("column-weight-coverage", lines, args, ".1f")


if __name__ == "__main__":
    main()
