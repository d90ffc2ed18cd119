"""The covariance of any `LinearMap` of the rows' influence: one pass serves them all."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from phistat._fit.cov_types import Independent
from phistat._fit.fit import Fit
from phistat._inference.basis import Basis, LinearMap, Pairs, Piece
from phistat._inference.sources import Influences, Source, filled_rows, source_of, through_em
from phistat._linalg.algebra import Floats
from phistat._linalg.moments import Moments
from phistat._linalg.threads import borrowed_threads, pieces
from phistat._linalg.weights import Weights, plain

# Up to this many pairs, a map is applied to their covariance, and not to every row.
MOST_PAIRS = 5000


def covariances(fit: Fit, maps: Sequence[LinearMap], source: Source | None = None) -> list[Any]:
    """Return each map's limiting covariance, of shape (k, k) for its k quantities, or (k,)."""
    most = max(MOST_PAIRS, len(fit.eigenvalues))
    # It is cheaper to apply a map once to its pairs' covariance than to every row.
    can_wait = [not each.reads_rows and len(each.pairs[0]) <= most for each in maps]
    has_formula = fit.cov_type == "normal" and all(can_wait) and not fit.config.column_groups
    if has_formula and not Basis.of(fit).leaves_span:
        return [_mapped(each, _gaussian_covariance(fit, each.pairs)) for each in maps]
    by_row = [
        LinearMap(each.pairs) if waits and each.then else each
        for each, waits in zip(maps, can_wait, strict=True)
    ]
    found = _over_rows(fit, by_row, source or source_of(fit))
    return [
        covariance if used is asked else _mapped(asked, covariance)
        for asked, used, covariance in zip(maps, by_row, found, strict=True)
    ]


def _over_rows(fit: Fit, maps: Sequence[LinearMap], source: Source) -> list[Any]:
    """Apply the maps to every row's influence, and let the covariance type sum the results."""
    default = Independent()
    if fit.cov_type != "normal":
        default = fit.require_rows(f"This use of cov_type={fit.cov_type!r}").sandwich()

    def term(influences: Influences, piece: Piece | None, weights: Weights | None) -> np.ndarray:
        # An array of objects adds up entry by entry.
        sums = np.empty(len(maps), dtype=object)
        for place, each in enumerate(maps):
            lines = influences(each.pairs)
            if each.then is not None:
                lines = each.then(lines, piece)
            sums[place] = (each.sandwich or default).gather(lines, weights, each.diagonal)
        return sums

    with borrowed_threads():
        totals = source(fit, term)
    return [
        (each.sandwich or default).finish(total, each.diagonal)
        for each, total in zip(maps, totals, strict=True)
    ]


def _gaussian_covariance(fit: Fit, pairs: Pairs) -> Floats:
    """Return the pairs' covariance for Gaussian rows, by cov(xᵀAx, xᵀBx) = 2·tr(AΣBΣ)."""
    if source_of(fit) is filled_rows:
        packed, solved = through_em(fit, pairs)
        return packed.T @ solved + solved.T @ packed
    basis = Basis.of(fit)
    along = np.diag(fit.eigenvalues)
    first, second = pairs
    if fit.imputer is not None and fit.imputer.stretch.any():
        sums = fit.require_rows("The covariance of a fit that filled cells").sum_retained(
            lambda x, w: Moments.of(x @ basis.axes, plain(w)),
            fit.estimate.center,
            fit.estimate.scale,
        )
        along = sums.covariance(sums.count * (1 - 1 / fit.effective_rows))
    covariance = along[np.ix_(first, first)] * along[np.ix_(second, second)]
    covariance += along[np.ix_(first, second)] * along[np.ix_(second, first)]
    if basis.power:
        shared = basis.axes @ along
        terms = basis.scale_terms(pairs) * basis.slopes[0, :, None]
        cross = 2 * (shared[:, first] * shared[:, second]).T @ terms
        covariance += 2 * terms.T @ (shared @ basis.axes.T) ** 2 @ terms - cross - cross.T
    return covariance


def _mapped(mapping: LinearMap, covariance: Floats) -> Floats:
    """Take the covariance of a map's pairs, of shape (pairs, pairs), to that of its quantities."""
    then = mapping.then
    count = len(covariance)
    if then is None:
        return np.diag(covariance) if mapping.diagonal else covariance
    if not mapping.diagonal:
        return then(then(covariance, None).T, None)
    variances = (
        np.vecdot(then(covariance[:, part], None), then(np.eye(count)[:, part], None))
        for part in pieces((count, 2**11))
    )
    return np.maximum(reduce(add, variances), 0)


def design_effect(fit: Fit) -> float:
    """Return how many times dependent rows multiply the first eigenvalue's variance."""
    if not fit.dependence.units:
        return 1.0
    if fit.rows is None:
        return float((fit.stored or {}).get("design_effect", [1])[0])
    values = Basis.of(fit).of_values()._replace(diagonal=True)
    design, plain = covariances(fit, [values, values._replace(sandwich=Independent())])
    return max(float(design[0] / plain[0]), 1.0)
