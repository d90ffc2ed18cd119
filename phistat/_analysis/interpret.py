"""Aids to reading the components, defined as in FactoMineR."""

from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.projection import Projector, tabulate
from phistat._data import misread
from phistat._data.batch import Batch
from phistat._data.convert import numeric_mask, to_matrix
from phistat._data.roles import names_a_column, per_row
from phistat._fit import Fit, component_names
from phistat._kernels.arrays.algebra import Floats, squared_norms
from phistat._rows import MemoryRows
from phistat._text import label_text, listing
from phistat.errors import ArgumentError


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


def correlations(fit: Fit) -> Floats:
    """Return each variable's correlation with each kept score, under the fitted covariance.

    A φ-mean's scores are only nearly uncorrelated, so the rows' own correlations would count
    some variance twice.
    """
    covariances = fit.axes * np.sqrt(fit.eigenvalues)
    spreads = np.sqrt(squared_norms(covariances))[:, None]
    varying = np.outer(fit.estimate.variances > 0, fit.eigenvalues[: fit.kept] > 0)
    return _ratio(covariances[:, : fit.kept], spreads * varying)


def row_cos2(fit: Fit, new: Any) -> Any:
    """Return the share of each row's squared length that each component holds."""
    projector, names = Projector.of(fit, fit.kept), component_names(fit.kept).rename(None)

    def func(batch: Batch) -> pd.DataFrame:
        scores, residuals = projector.split(batch)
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


def supplementary(fit: Fit, columns: Any) -> pd.DataFrame:
    """Place variables that took no part in the fit."""
    rows = fit.require_memory_rows("supplementary()")
    if columns is None:
        columns = list(rows.table.side.columns)
    if isinstance(columns, pd.DataFrame):
        given = [column for _, column in columns.items()]
    else:
        given = columns if isinstance(columns, list) else [columns]
    if not given:
        raise ArgumentError("columns: the fit left no column out. Pass a DataFrame or Series.")
    scores = Projector.of(fit, fit.kept).scores(rows.batch.values[rows.retained])
    used = rows.spread(rows.retained, False)
    weights = (
        np.ones(len(scores)) if rows.table.weights is None else rows.table.weights[rows.retained]
    )
    placed: dict[tuple[str, str], Floats] = {}
    for key in given:
        column = column_of(rows, key, "columns")[used]
        name, present = label_text(column.name), column.notna().to_numpy()
        frame = column[present].to_frame()
        if numeric_mask(frame)[0]:
            placed[name, ""] = _correlate(
                to_matrix(frame)[0][:, 0], scores[present], weights[present]
            )
            continue
        misread.refuse_numbers_as_text(frame)
        weighted = pd.DataFrame(np.column_stack([scores * weights[:, None], weights])[present])
        sums = weighted.groupby(column[present].array, observed=True).sum()
        means = sums.iloc[:, :-1].div(sums.iloc[:, -1], axis=0)
        placed |= {(name, label_text(level)): mean.to_numpy() for level, mean in means.iterrows()}
    index = pd.MultiIndex.from_tuples(list(placed), names=["variable", "level"])
    return pd.DataFrame(list(placed.values()), index, component_names(fit.kept).rename(None))


def _correlate(values: Floats, scores: Floats, weights: Floats) -> Floats:
    if len(values) < 2:
        return np.full(scores.shape[1], np.nan)
    both = np.column_stack([values, scores])
    both = (both - np.average(both, axis=0, weights=weights)) * np.sqrt(weights)[:, None]
    values, scores = both[:, 0], both[:, 1:]
    return _ratio(values @ scores, np.sqrt((values @ values) * squared_norms(scores.T)))
