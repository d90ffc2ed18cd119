"""Columns that took no part in the fit: where they lie, and tests as FactoMineR's dimdesc."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from phistat._analysis.solution import Solution
from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, Integers, squared_norms
from phistat._linalg.residuals import column_basis
from phistat._linalg.weights import Weights
from phistat._preprocessing.matrix import to_matrix
from phistat._preprocessing.schema import Kind, kind_of
from phistat._preprocessing.text import refuse_numbers_as_text
from phistat._utils.text import label_text, listing
from phistat.errors import ArgumentError


class Placed(NamedTuple):
    """One supplementary column against the scores, over the retained rows that have it.

    Attributes
    ----------
    name, levels
        The column's name, and its levels unless it is numeric.
    values
        Its correlations with the components in one line, or each level's mean scores.
    correlations
        Those of the column, or of each level's indicator.
    explained
        The share of each component's variance that the column explains.
    nobs
        The effective number of rows.
    """

    name: str
    levels: list[str] | None
    values: Floats
    correlations: Floats
    explained: Floats
    nobs: float


def _columns(fit: Fit, columns: Any, argument: str) -> list[pd.Series]:
    """Find the columns that the caller means, each with a value for every row."""
    rows = fit.require_memory_rows("supplementary()")
    if columns is None:
        columns = [name for name in rows.table.side.columns if name not in fit.layout.columns]
    if isinstance(columns, pd.DataFrame):
        given = [column for _, column in columns.items()]
    else:
        given = columns if isinstance(columns, list) else [columns]
    if not given:
        raise ArgumentError(f"{argument}: the fit left no column out. Pass a DataFrame or Series.")
    found = [rows.table.column(key, argument)[rows.spread(rows.retained, False)] for key in given]
    if len(found) > 1:
        found = [c.rename(f"column {j}") if c.name is None else c for j, c in enumerate(found, 1)]
    names = pd.Index([label_text(column.name) for column in found])
    if names.has_duplicates:
        raise ArgumentError(
            f"{argument} has several called {listing(names[names.duplicated()].unique())}. Give "
            "each its own name, as with Series.rename()."
        )
    return found


def _place(column: pd.Series, scores: Floats, weights: Weights) -> Placed:
    """Relate one column to every component."""
    name = label_text(column.name)
    frame = column.to_frame()
    each = weights.values
    total = each.sum()
    nobs = float(weights.sizes(np.ones(len(each), bool))[1].sum())
    centre = each @ scores / total
    variances = each @ (scores - centre) ** 2 / total
    variances = np.where(variances > 0, variances, np.nan)
    if (kind := kind_of(column)) is Kind.NUMBER:
        values = to_matrix(frame)[0][:, 0]
        values -= each @ values / total
        found = (each * values @ scores / total / np.sqrt(each @ values**2 / total * variances))[
            None
        ]
        return Placed(
            name=name,
            levels=None,
            values=found,
            correlations=found,
            explained=found[0] ** 2,
            nobs=nobs,
        )
    if kind is Kind.TEXT:
        refuse_numbers_as_text(frame)
    weighted = pd.DataFrame(np.column_stack([scores * each[:, None], each]))
    sums = weighted.groupby(column.reset_index(drop=True), observed=True).sum()
    means = sums.to_numpy()[:, :-1] / sums.to_numpy()[:, -1:]
    shares = sums.to_numpy()[:, -1:] / total
    correlations = (means - centre) * np.sqrt(shares / (1 - shares) / variances)
    explained = (shares * (means - centre) ** 2).sum(axis=0) / variances
    return Placed(
        name=name,
        levels=list(map(label_text, sums.index)),
        values=means,
        correlations=correlations,
        explained=explained,
        nobs=nobs,
    )


def place(solution: Solution, columns: Any, argument: str = "columns") -> Iterator[Placed]:
    """Yield how each supplementary column relates to the components."""
    fit = solution.fit
    given = _columns(fit, columns, argument)
    rows = fit.require_memory_rows("supplementary()")
    scores = solution.scores(rows.batch.values, solution.every)[rows.retained]
    weights = (rows.table.weighting or Weights.of(np.ones(len(rows.retained)), False))[
        rows.retained
    ]
    for column in given:
        present = column.notna().to_numpy()
        # A constant or empty column has no correlation.
        with np.errstate(invalid="ignore", divide="ignore"):
            placed = _place(column[present], scores[present], weights[present])
        yield placed


def supplementary(solution: Solution, columns: Any) -> pd.DataFrame:
    """Return correlations for numeric columns, and mean scores for the levels of others."""
    lines = {
        (found.name, level): line
        for found in place(solution, columns)
        for level, line in zip(
            [""] if found.levels is None else found.levels, found.values, strict=True
        )
    }
    index = pd.MultiIndex.from_tuples(list(lines), names=["variable", "level"])
    return pd.DataFrame(list(lines.values()), index, pd.Index(solution.names, object))


def _pvalues(explained: Floats, fitted: int, nobs: float) -> Floats:
    """Return the F test of a share of the variance, explained with this many parameters."""
    if fitted < 1 or nobs - fitted - 1 < 0.5:
        return np.full(len(explained), np.nan)
    return special.betainc((nobs - fitted - 1) / 2, fitted / 2, np.clip(1 - explained, 0, 1))


def _tests(found: Placed) -> Iterator[tuple[str, str, Floats, Floats]]:
    if found.levels is None:
        yield "", "correlation", found.values[0], _pvalues(found.explained, 1, found.nobs)
        return
    overall = _pvalues(found.explained, len(found.levels) - 1, found.nobs)
    yield "", "R2", found.explained, overall
    effects = found.values - found.values.sum(axis=0) / max(len(found.levels), 1)
    for level, effect, correlations in zip(found.levels, effects, found.correlations, strict=True):
        pvalues = _pvalues(correlations**2, 1, found.nobs)
        yield level, "effect", effect, np.where(np.isnan(overall), np.nan, pvalues)


def _adjusted_pvalues(solution: Solution, column: pd.Series, found: Placed) -> Floats:
    """Return the p-values of `_tests`, allowing for the fit's covariates and clusters."""
    fit = solution.fit
    rows = fit.require_memory_rows("supplementary()")
    present = column.notna().to_numpy()
    chosen = np.flatnonzero(rows.retained)[present]
    weights = (rows.table.weighting or Weights.of(np.ones(len(rows.retained)), False))[chosen]
    if found.levels is None:
        terms = to_matrix(column[present].to_frame())[0]
    else:
        labels = column[present].reset_index(drop=True)
        codes = labels.groupby(labels, observed=True).ngroup().to_numpy()
        if 0 < fit.dependence.units <= len(found.levels):
            return np.full((1 + len(found.levels), len(solution.names)), np.nan)
        terms = 1.0 * (codes[:, None] == np.arange(len(found.levels)))
    scores = solution.scores(rows.batch.values, solution.every)[chosen]
    shares = weights.values / weights.values.sum()
    design = np.ones((len(chosen), 1))
    if fit.layout.other_inputs:
        design = rows.table.design()[chosen]
    terms, rank = _residuals(terms, design, shares)
    scores = _residuals(scores, design, shares)[0]
    if fit.dependence.units:
        pvalues = _clustered_pvalues(fit, chosen, terms, scores, weights, found.nobs)
    else:
        roots = np.sqrt(shares)[:, None]
        pvalues = _partial_pvalues(terms * roots, scores * roots, found.nobs - rank + 1)
    return pvalues[:1] if found.levels is None else pvalues


def _residuals(values: Floats, design: Floats, shares: Floats) -> tuple[Floats, int]:
    """Return what a weighted regression leaves of each column, and the design's rank."""
    roots = np.sqrt(shares)[:, None]
    basis = column_basis(design * roots)
    centred = (values - shares @ values) * roots
    left = centred - basis @ (basis.T @ centred)
    # Of a column that the design determines, only rounding is left.
    left[:, squared_norms(left.T) <= 1e-20 * squared_norms(centred.T)] = 0
    return left / roots, basis.shape[1]


def _partial_pvalues(terms: Floats, scores: Floats, nobs: float) -> Floats:
    """Return the F tests of all the terms together, and then of each, against each score."""
    totals = np.maximum(squared_norms(scores.T), 1e-300)
    found = []
    for chosen in (terms, *terms.T[:, :, None]):
        basis = column_basis(chosen)
        found.append(_pvalues(squared_norms(scores.T @ basis) / totals, basis.shape[1], nobs))
    return np.array(found)


def _clustered_pvalues(
    fit: Fit, chosen: Integers, terms: Floats, scores: Floats, weights: Weights, nobs: float
) -> Floats:
    """Return the tests of `_partial_pvalues` for dependent rows.

    Each is Hotelling's test that the covariances of some terms with a score are zero.
    """
    rows = fit.require_memory_rows("supplementary()")
    units = rows.units.over(np.isin(np.arange(len(rows.retained)), chosen))
    shares = weights.values / weights.values.sum()
    dof = len(np.unique(units.together(np.arange(len(chosen))))) - fit.dependence.strata
    if fit.cov_type == "HAC":
        # A product with another column has no long tail, so only the number of windows counts.
        dof = min(dof, round(fit.dependence.units / (fit.dependence.maxlags + 1)))
    fitted = max(terms.shape[1] - 1, 1)
    pvalues = np.full((1 + terms.shape[1], scores.shape[1]), np.nan)
    for j, score in enumerate(scores.T):
        products = terms.T * score
        means = products @ shares
        covariance = units.finish([(products, weights)], False) / nobs
        with np.errstate(invalid="ignore", divide="ignore"):
            pvalues[1:, j] = special.fdtrc(1, dof, means**2 / np.diag(covariance))
        if dof > fitted:
            square = means[:fitted] @ np.linalg.pinv(covariance[:fitted, :fitted]) @ means[:fitted]
            left = dof - fitted + 1
            pvalues[0, j] = special.fdtrc(fitted, left, square * left / (dof * fitted))
    return pvalues


def supplementary_tests(solution: Solution, columns: Any) -> pd.DataFrame:
    """Test each column, and each of its levels, against each component."""
    fit = solution.fit
    tests = []
    for column, found in zip(
        _columns(fit, columns, "columns"), place(solution, columns), strict=True
    ):
        own = list(_tests(found))
        if fit.dependence.units or fit.layout.other_inputs:
            adjusted = zip(own, _adjusted_pvalues(solution, column, found), strict=True)
            own = [(*test[:3], np.where(np.isnan(test[3]), np.nan, p)) for test, p in adjusted]
        if fit.caveat:
            own = [(*test[:3], test[3] * np.nan) for test in own]
        tests += [(found.name, *test) for test in own]
    lines = [
        (component, name, level, kind, estimates[j], pvalues[j])
        for j, component in enumerate(solution.names)
        for name, level, kind, estimates, pvalues in tests
    ]
    heads = ["component", "variable", "level", "statistic", "estimate", "pvalue"]
    return pd.DataFrame(lines, columns=heads).set_index(heads[:3])
