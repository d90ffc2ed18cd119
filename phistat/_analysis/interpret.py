"""Aids to reading the components, defined as in FactoMineR."""

from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.projection import Projector, tabulate
from phistat._fit.fit import Fit, component_names
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Integers, squared_norms
from phistat._preprocessing.batch import Batch
from phistat._preprocessing.roles import names_a_column, per_row
from phistat._utils.text import listing
from phistat.errors import ArgumentError


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


def correlations(fit: Fit) -> Floats:
    """Return each variable's correlation with each kept score, over the retained rows."""
    along = np.diag(fit.estimate.spectrum.score_covariance)[: fit.kept]
    variances = np.outer(np.maximum(fit.estimate.variances, 0), along)
    return np.clip(_ratio(fit.covariances, np.sqrt(variances)), -1, 1)


def communalities(fit: Fit, count: int) -> Floats:
    """Return the share of each variable's variance in the first components, however turned.

    A φ-mean's scores are only nearly uncorrelated, so squared correlations would count some
    variance twice. These shares are of the fitted covariance.
    """
    parts = fit.axes**2 * fit.eigenvalues
    totals = parts.sum(axis=1) + fit.unfound_variances
    return _ratio(parts[:, :count].sum(axis=1), totals * (fit.estimate.variances > 0))


def row_cos2(fit: Fit, new: Any) -> Any:
    """Return the share of each row's squared length that each component holds."""
    projector, names = Projector.of(fit, fit.kept), component_names(fit.kept).rename(None)

    def func(batch: Batch) -> pd.DataFrame:
        scores, residuals = projector.split(batch.values, batch.gaps)
        lengths = squared_norms(scores) + residuals
        return pd.DataFrame(_ratio(scores**2, lengths[:, None]), columns=names)

    return tabulate(fit, new, func, "row_cos2() without new data")


def row_contributions(fit: Fit) -> pd.DataFrame:
    """Return each row's percentage of each component's sum of squares."""
    rows = fit.require_memory_rows("row_contributions()")
    squares = Projector.of(fit, fit.kept).scores(rows.batch.values) ** 2 * rows.retained[:, None]
    if rows.table.weights is not None:
        squares *= rows.table.weights[:, None]
    percent = rows.spread(100 * _ratio(squares, squares.sum(axis=0)), np.nan)
    if rows.table.weightless is not None:
        percent[rows.table.weightless] = 0
    return pd.DataFrame(percent, rows.table.index.copy(), component_names(fit.kept).rename(None))


def column_of(rows: MemoryRows, key: Any, argument: str) -> pd.Series:
    """Return a column of the fitted frame, or values given for each row."""
    table = rows.table
    if names_a_column(table.side.columns, key):
        return table.side[key]
    if names_a_column(table.layout.variables, key):
        values = table.values[:, list(table.layout.variables).index(key)]
        return pd.Series(rows.spread(values, np.nan), table.index, name=key)
    if np.isscalar(key):
        columns = [*table.side.columns, *table.layout.variables]
        raise ArgumentError(
            f"{argument}={key!r} is not a column. The columns are {listing(columns, 8)}."
        )
    return per_row(argument, key, table.index)


def leading_variables(loadings: Floats, most: int) -> Integers:
    """Let each component in turn pick its largest entry, until ``most`` variables are picked."""
    by_size = np.argsort(-np.abs(np.nan_to_num(loadings)), axis=0, kind="stable")
    return pd.unique(by_size[:most].ravel())[:most]
