"""Covariances of pairs of scores, if the rows are Gaussian."""

from collections.abc import Iterator, Sequence

import numpy as np

from phistat._fit.fit import Fit
from phistat._inference.basis import Basis, Pairs
from phistat._linalg.algebra import Floats
from phistat._linalg.moments import Moments
from phistat._linalg.threads import pieces
from phistat._linalg.weights import plain

# This many rows give a standard error to about 2%.
_STAND_INS = 4000


def stand_ins(fit: Fit) -> Iterator[Floats]:
    """Yield Gaussian rows with the fit's covariance, for where a formula would take p×p cells."""
    rng, root = np.random.default_rng(0), (fit.axes * np.sqrt(fit.eigenvalues)).T
    spreads = np.sqrt(fit.unfound_variances)
    for piece in pieces((_STAND_INS, len(fit.axes)), at_least=50):
        rows = rng.standard_normal((piece.stop - piece.start, len(root))) @ root
        if fit.estimate.tail is not None:
            noise = rng.standard_normal(rows.shape) * spreads
            rows += noise - noise @ fit.axes @ fit.axes.T
        yield rows


def covariances(fit: Fit, basis: Basis, sets: Sequence[Pairs]) -> list[Floats]:
    """Apply cov(xᵀAx, xᵀBx) = 2·tr(AΣBΣ)."""
    axes, along = basis.axes, np.diag(basis.eigenvalues)
    if fit.imputer is not None and fit.imputer.stretch.any():
        rows = fit.require_rows("The covariance of a fit that filled cells")
        sums = rows.sum_retained(
            lambda x, w: Moments.of(x @ axes, plain(w)), fit.estimate.center, fit.estimate.scale
        )
        along = sums.covariance(sums.count * (1 - 1 / fit.effective_rows))
    shared = axes @ along if basis.standardize else None
    found = []
    for first, second in sets:
        covariance = along[np.ix_(first, first)] * along[np.ix_(second, second)]
        covariance += along[np.ix_(first, second)] * along[np.ix_(second, first)]
        if shared is not None:
            terms = basis.scale_terms((first, second))
            cross = 2 * (shared[:, first] * shared[:, second]).T @ terms
            covariance += 2 * terms.T @ (shared @ axes.T) ** 2 @ terms - cross - cross.T
        found.append(covariance)
    return found
