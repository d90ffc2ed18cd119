"""Covariances of γₐᵀ·E·γᵦ, where E is a row's influence on the analysed matrix.

Every standard error is a linear map of these, so the p²×p² matrix is never needed.
E is xxᵀ for a covariance matrix. For a correlation matrix R it is xxᵀ - (DR + RD)/2,
with D = diag(x²), which allows for the estimated scales.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
import scipy

from phistat._fit.fit import Fit
from phistat._fit.sandwich import Independent, Sandwich
from phistat._inference import incomplete, latent, normal
from phistat._inference.basis import Basis, Lines, Pairs, pairs_with
from phistat._linalg.algebra import Floats
from phistat._linalg.threads import borrowed_threads
from phistat._linalg.weights import Weights

# One pass over the rows gathers matrices of about this many cells.
_CELLS_PER_PASS = 4e6
# The leading components show how much dependence widens the spread of the others' products.
_COMPONENTS_COMPARED = 3
# Single precision halves the time, and a standard error needs few digits.
_MANY_CELLS, _WIDEST_RATIO = 5e6, 1e6


@dataclass(frozen=True)
class _Request:
    """``lines`` turns some rows into influences, with a column for each."""

    lines: Lines
    sandwich: Sandwich
    diagonal: bool = False


def _terms(
    rows: Floats, weights: Weights | None, basis: Basis, requests: Sequence[_Request]
) -> np.ndarray:
    piece = basis.piece(rows)
    terms = np.empty(len(requests), dtype=object)
    for place, request in enumerate(requests):
        terms[place] = request.sandwich.gather(request.lines(piece), weights, request.diagonal)
    return terms


def _sandwich(fit: Fit) -> Sandwich:
    if fit.cov_type == "normal":
        return Independent()
    return fit.require_rows(f"This use of cov_type={fit.cov_type!r}").sandwich()


def _bears_single_precision(fit: Fit) -> bool:
    """Tell whether the data is large, and so well scaled that five digits will survive."""
    least, greatest = fit.eigenvalues.min(), fit.eigenvalues.max()
    large = fit.counts.nobs * len(fit.axes) >= _MANY_CELLS
    return bool(large and max(greatest, 1) < _WIDEST_RATIO * min(least, 1))


def _working_basis(fit: Fit) -> Basis:
    basis = Basis.of(fit)
    single = _bears_single_precision(fit)
    return replace(basis, axes=basis.axes.astype(np.float32)) if single else basis


def _totals(fit: Fit, requests: Sequence[_Request]) -> list[Any]:
    """Gather in one pass over the rows, or for cov_type="normal" over Gaussian stand-ins."""
    func = partial(_terms, basis=_working_basis(fit), requests=requests)
    if fit.cov_type == "normal":
        return list(reduce(add, (func(rows, None) for rows in normal.stand_ins(fit))))
    rows = fit.require_rows(f"This use of cov_type={fit.cov_type!r}")
    with borrowed_threads():
        return list(rows.sum_retained(func, fit.estimate.center, fit.estimate.scale))


def _answers(fit: Fit, requests: Sequence[_Request]) -> list[Floats]:
    totals = _totals(fit, requests)
    return [a.sandwich.finish(total, a.diagonal) for a, total in zip(requests, totals, strict=True)]


def _pair_covariances(fit: Fit, sets: Sequence[Pairs]) -> list[Floats]:
    """Return one covariance matrix for each set of pairs, from one pass over the rows."""
    basis = Basis.of(fit)
    if fit.config.ordinal:
        return latent.covariances(fit, sets)
    if incomplete.has_jacobian(fit):
        units = np.outer(fit.estimate.scale, fit.estimate.scale)
        return incomplete.covariances(fit, [basis.forms(pairs) / units for pairs in sets])
    if fit.cov_type == "normal" and not _leaves_span(fit):
        return normal.covariances(fit, basis, sets)
    return _answers(fit, [_Request(basis.pair_lines(pairs), _sandwich(fit)) for pairs in sets])


class SpectrumMoments(NamedTuple):
    """The eigenvalues' limiting covariance, and the variance of each adjacent pair.

    ``inflation`` is the variance of each product of two scores, over that for independent
    Gaussian rows. For a truncated fit, both matrices have a last line for the tail as a whole.
    """

    eigenvalues: Floats
    adjacent: Floats
    inflation: Floats


def spectrum_moments(fit: Fit) -> SpectrumMoments:
    """Return what the eigenvalues' intervals need, in one pass if the rows are complete."""
    basis, each = Basis.of(fit), np.arange(len(fit.eigenvalues))
    own, adjacent = (each, each), (each[:-1], each[1:])
    if fit.cov_type == "normal" and basis.tail is None:
        found = _pair_covariances(fit, [own, adjacent])
        return SpectrumMoments(found[0], np.diag(found[1]), np.ones((len(each),) * 2))
    if fit.config.ordinal:
        found = _pair_covariances(fit, [own, adjacent])
        return SpectrumMoments(found[0], np.diag(found[1]), _latent_inflation(fit, found[0]))
    sandwich, unscaled = _sandwich(fit), replace(basis, standardize=False)
    requests = [_Request(unscaled.value_lines, Independent())]
    if fit.dependence.units:
        pairs = (pairs_with(j, len(each)) for j in range(min(_COMPONENTS_COMPARED, fit.rank)))
        requests += [_Request(unscaled.pair_lines(some), sandwich, True) for some in pairs]
    compared = len(requests) - 1
    if not incomplete.has_jacobian(fit):
        requests.append(_Request(basis.pair_lines(adjacent), sandwich, True))
        if basis.standardize or compared:
            requests.append(_Request(basis.value_lines, sandwich))
    totals = _totals(fit, requests)
    answers = [
        a.sandwich.finish(total, a.diagonal) for a, total in zip(requests, totals, strict=True)
    ]
    if incomplete.has_jacobian(fit):
        covariance, neighbours = _pair_covariances(fit, [own, adjacent])
        neighbours = np.diag(neighbours)
    else:
        neighbours, *rest = answers[1 + compared :]
        covariance = rest[0] if rest else answers[0]
    products, means = Independent().mean_products(totals[0]), totals[0].total / totals[0].weight
    inflation = _ratio(products, np.outer(means, means))
    if compared:
        effects = _ratio(np.array(answers[1 : 1 + compared]), products[:compared, : len(each)])
        others = 1 - np.eye(compared, len(each))
        factors = np.maximum(_ratio((effects * others).sum(axis=0), others.sum(axis=0)), 1)
        inflation *= np.pad(factors, (0, len(inflation) - len(each)), "mean")
    return SpectrumMoments(covariance, neighbours, inflation)


def _latent_inflation(fit: Fit, covariance: Floats) -> Floats:
    """Return `SpectrumMoments.inflation`, given the eigenvalues' covariance."""
    variances = latent.product_variances(fit)
    # Gaps are in the influences already, and dependence is taken to widen every pair alike.
    effect = max(covariance[0, 0] / max(variances[0, 0], 1e-300), 1) if fit.dependence.units else 1
    products = np.outer(fit.eigenvalues, fit.eigenvalues)
    inflation = _ratio(variances, products) * effect * fit.paired_share
    # Bounded answers give no row much leverage.
    np.fill_diagonal(inflation, 3)
    return inflation


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.ones_like(top), where=bottom > 0)


def _leaves_span(fit: Fit) -> bool:
    """Tell whether an axis can leave the span of all: into a tail, or by estimating the scales."""
    moves = fit.config.standardize or fit.estimate.tail is not None
    return moves and len(fit.axes) > len(fit.eigenvalues)


def axis_variances(fit: Fit, components: Sequence[int]) -> list[Floats]:
    """Return the limiting variances of each of these components' loadings."""
    basis, count = Basis.of(fit), len(fit.eigenvalues)
    working = _working_basis(fit)
    # Dependent rows' influences are held whole.
    per_pass = 1 if fit.dependence.units else max(4, int(_CELLS_PER_PASS / count**2))
    variances = []
    for start in range(0, len(components), per_pass):
        batch = components[start : start + per_pass]
        if _leaves_span(fit):
            requests = [_Request(working.axis_lines(j), _sandwich(fit), True) for j in batch]
            variances += _answers(fit, requests)
            continue
        covariances = _pair_covariances(fit, [pairs_with(j, count) for j in batch])
        for mapping, covariance in zip(map(basis.loading_map, batch), covariances, strict=True):
            variances.append(((mapping @ covariance) * mapping).sum(axis=1))
    return [np.maximum(each, 0) for each in variances]


def limit_covariance(fit: Fit, components: Sequence[int]) -> Floats:
    """Return the limiting covariance of these eigenvalues, and then of their loadings."""
    basis, count, chosen = Basis.of(fit), len(fit.eigenvalues), np.asarray(components)
    if _leaves_span(fit):
        return _answers(fit, [_Request(basis.parameter_lines(components), _sandwich(fit))])[0]
    first = np.r_[chosen, np.repeat(chosen, count)]
    second = np.r_[chosen, np.tile(np.arange(count), len(chosen))]
    mapping = scipy.linalg.block_diag(np.eye(len(chosen)), *map(basis.loading_map, components))
    return mapping @ _pair_covariances(fit, [(first, second)])[0] @ mapping.T
