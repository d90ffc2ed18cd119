"""Gather a covariance matrix that comes without its rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from phistat._backends.gathered import Gathered, SetAside
from phistat._core.from_moments import MomentBlocks, Pooled
from phistat._fit.options import Options
from phistat._notes import on_intervals
from phistat._preprocessing.covariance import read_covariance
from phistat._preprocessing.layout import Layout
from phistat.errors import ArgumentError

# Rounded entries leave the null components of too few rows about this share of the variance.
_ROUNDING = 1e-3


def gather_covariance(matrix: Any, nobs: int, options: Options) -> Gathered:
    """Check the matrix, and take it for one block."""
    covariance, variables, notes = read_covariance(matrix)
    config, nvar = options.config(nobs, len(variables)), len(variables)
    # Correlations vary less than covariances do, since their diagonal is fixed.
    if nvar > 1 and np.allclose(np.diag(covariance), 1, rtol=0, atol=1e-6):
        config = replace(config, standardize=True)
    pooled = Pooled(np.zeros(nvar), covariance, nobs - 1)
    statistics = MomentBlocks.of_matrix(pooled, config, nobs)
    if nobs <= nvar:
        values = statistics.retained.own.values
        if values[nobs - 1 :].sum() > _ROUNDING * values.sum():
            raise ArgumentError(
                f"nobs={nobs} is too small: the matrix has {np.count_nonzero(values):,} "
                f"components, and {nobs} rows give at most {nobs - 1}. Pass the number of rows."
            )
    notes.append(on_intervals.gaussian_errors())
    return Gathered(
        statistics, config, "matrix", Layout(variables), nobs, 0, SetAside(0), (*notes,)
    )
