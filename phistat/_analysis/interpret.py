"""Aids to reading the components, defined as in FactoMineR."""

from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.projection import Projector, tabulate
from phistat._fit.fit import Fit, component_names
from phistat._linalg.algebra import Floats, Integers, squared_norms
from phistat._preprocessing.batch import Batch
from phistat.errors import ArgumentError


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


def correlations(fit: Fit) -> Floats:
    """Return each variable's correlation with each kept score, over the retained rows."""
    along = np.diag(fit.estimate.spectrum.score_covariance)[: fit.kept]
    variances = np.outer(np.maximum(fit.estimate.variances, 0), along)
    return np.clip(_ratio(fit.covariances, np.sqrt(variances)), -1, 1)


def cos2(fit: Fit, count: int) -> Floats:
    """Return the share of each variable's fitted variance in each of the first components."""
    parts = fit.axes**2 * fit.eigenvalues
    totals = (parts.sum(axis=1) + fit.unfound_variances) * (fit.estimate.variances > 0)
    return _ratio(parts[:, :count], totals[:, None])


def communalities(fit: Fit, count: int) -> Floats:
    """Return the share of each variable's variance in the first components, however turned."""
    return np.minimum(cos2(fit, count).sum(axis=1), 1)


def group_contributions(fit: Fit) -> pd.DataFrame:
    """Return each group of columns' percentage of each kept component."""
    asked = fit.layout.column_weights
    if asked is None or asked.codes is None:
        raise ArgumentError("group_contributions needs a fit with column_groups=. This has none.")
    percent = np.zeros((len(asked.labels), fit.kept))
    np.add.at(percent, list(fit.config.column_groups), 100 * fit.axes[:, : fit.kept] ** 2)
    return pd.DataFrame(
        percent, asked.labels.rename("group"), component_names(fit.kept).rename(None)
    )


def row_cos2(fit: Fit, new: Any) -> Any:
    """Return the share of each row's squared length that each component holds."""
    projector = Projector.of(fit, fit.kept)
    names = component_names(fit.kept).rename(None)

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


def leading_variables(loadings: Floats, most: int) -> Integers:
    """Let each component in turn pick its largest entry, until ``most`` variables are picked."""
    sizes = np.abs(np.nan_to_num(loadings))
    by_size = np.argsort(-sizes, axis=0, kind="stable")[:most]
    picked = by_size.ravel()
    if len(loadings) > most and sizes.any():
        # A sparse component has no use for more turns than it has variables.
        picked = picked[np.take_along_axis(sizes, by_size, axis=0).ravel() > 0]
    return pd.unique(picked)[:most]
