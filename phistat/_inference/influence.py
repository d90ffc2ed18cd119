"""Covariances of γₐᵀ·E·γᵦ, where E is a row's influence on the analysed matrix.

Every standard error is a linear map of these, so the p²×p² matrix is never needed.
E is xxᵀ for a covariance matrix. For a correlation matrix R it is xxᵀ - (DR + RD)/2,
with D = diag(x²), which allows for the estimated scales.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from phistat._fit import Fit
from phistat._inference import incomplete
from phistat._kernels.arrays.algebra import Floats, Integers
from phistat._kernels.arrays.moments import Moments
from phistat._kernels.arrays.weights import Weights, plain
from phistat._kernels.sandwich import Sandwich

Pairs = tuple[Integers, Integers]


@dataclass(frozen=True)
class _Basis:
    axes: Floats
    eigenvalues: Floats
    standardize: bool

    def scale_terms(self, pairs: Pairs) -> Floats:
        """Return h for each pair, such that estimating the scales subtracts hᵀx²."""
        first, second = pairs
        middle = (self.eigenvalues[first] + self.eigenvalues[second]) / 2
        return self.axes[:, first] * self.axes[:, second] * middle

    def forms(self, pairs: Pairs) -> Floats:
        """Return the symmetric A of each pair, such that its influence is xᵀAx."""
        halves = self.axes.T[pairs[0], :, None] * self.axes.T[pairs[1], None] / 2
        forms = halves + halves.swapaxes(1, 2)
        if self.standardize:
            np.einsum("kii->ki", forms)[...] -= self.scale_terms(pairs).T
        return forms


def _influence_terms(
    rows: Floats, weights: Weights | None, basis: _Basis, sets: Sequence[Pairs], sandwich: Sandwich
) -> np.ndarray:
    # With one line for each component, picking pairs copies whole lines.
    scores = basis.axes.T @ rows.T
    squares = rows**2 if basis.standardize else None
    terms = np.empty(len(sets), dtype=object)
    for place, pairs in enumerate(sets):
        influence = scores.take(pairs[0], axis=0)
        influence *= scores.take(pairs[1], axis=0)
        if squares is not None:
            influence -= basis.scale_terms(pairs).T @ squares.T
        terms[place] = sandwich.gather(influence, weights, False)
    return terms


def _empirical(fit: Fit, basis: _Basis, sets: Sequence[Pairs]) -> list[Floats]:
    rows = fit.require_rows(f"This use of cov_type={fit.cov_type!r}")
    sandwich = rows.sandwich()
    func = partial(_influence_terms, basis=basis, sets=sets, sandwich=sandwich)
    sums = rows.sum_retained(func, fit.estimate.center, fit.estimate.scale)
    return [sandwich.finish(total, False) for total in sums]


def _normal(fit: Fit, basis: _Basis, sets: Sequence[Pairs]) -> list[Floats]:
    """Apply cov(xᵀAx, xᵀBx) = 2·tr(AΣBΣ)."""
    axes, along = basis.axes, np.diag(basis.eigenvalues)
    if fit.mender is not None and fit.mender.stretch.any():
        rows = fit.require_rows("The covariance of a fit that filled cells")
        sums = rows.sum_retained(
            lambda x, w: Moments.of(x @ axes, plain(w)),
            fit.estimate.center,
            fit.estimate.scale,
        )
        along = sums.covariance(sums.count * (1 - 1 / fit.effective_rows))
    shared = axes @ along if basis.standardize else None
    squared = None if shared is None else (shared @ axes.T) ** 2
    covariances = []
    for first, second in sets:
        covariance = along[np.ix_(first, first)] * along[np.ix_(second, second)]
        covariance += along[np.ix_(first, second)] * along[np.ix_(second, first)]
        if shared is not None and squared is not None:
            terms = basis.scale_terms((first, second))
            cross = 2 * (shared[:, first] * shared[:, second]).T @ terms
            covariance += 2 * terms.T @ squared @ terms - cross - cross.T
        covariances.append(covariance)
    return covariances


def pair_covariances(fit: Fit, sets: Sequence[Pairs]) -> list[Floats]:
    """Return one covariance matrix for each set of pairs, from one pass over the rows."""
    basis = _Basis(fit.axes, fit.eigenvalues, fit.recipe.standardize)
    if incomplete.has_jacobian(fit):
        units = np.outer(fit.estimate.scale, fit.estimate.scale)
        return incomplete.covariances(fit, [basis.forms(pairs) / units for pairs in sets])
    return (_normal if fit.cov_type == "normal" else _empirical)(fit, basis, sets)


def pairs_with(component: int, count: int) -> Pairs:
    """Pair one component with each of the first ``count``."""
    return np.full(count, component), np.arange(count)


def loading_map(fit: Fit, component: int) -> Floats:
    """Return the matrix that takes a component's pairs to its axis: (λI - Σ)⁺Γ."""
    gaps = fit.eigenvalues[component] - fit.eigenvalues
    distinct = np.abs(gaps) > 1e-10 * fit.eigenvalues[component]
    return fit.axes / np.where(distinct, gaps, np.inf)
