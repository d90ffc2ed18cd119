"""The rows' influences on pairs of components: of complete, filled and ordinal rows.

An array of influences has the shape (pairs, rows).
"""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from phistat._fit.fit import Fit
from phistat._impute.full_gaussian import FullGaussian
from phistat._impute.information import second_moments
from phistat._impute.model import MaskedRows
from phistat._inference.basis import Basis, Pairs, Piece
from phistat._linalg.algebra import Floats
from phistat._linalg.threads import pieces, sum_pieces
from phistat._linalg.weights import Weights

# Single precision halves the time, and a standard error needs few digits.
_MANY_CELLS = 5e6
_WIDEST_RATIO = 1e6
# The Jacobian of EM has p⁴/4 entries. Past this many variables, a bound on it takes its place.
_MOST_FILLED = 50
# So it does past this many, if no direction is stretched by this share. It is then about as tight.
_MANY_FILLED = 30
_SLIGHT_STRETCH = 0.05
# This many Gaussian rows give a standard error to about 2%.
_STAND_INS = 4000

# Gives some rows' influences on any pairs.
Influences = Callable[[Pairs], Floats]
# Reduces those rows to something that adds up. Only complete rows have a `Piece`.
Term = Callable[[Influences, Piece | None, Weights | None], Any]
# Adds a term up over all of a fit's rows.
Source = Callable[[Fit, Term], Any]


def working_basis(fit: Fit) -> Basis:
    """Return the basis: in single precision, if the data is large and five digits will survive."""
    least = fit.eigenvalues.min()
    greatest = fit.eigenvalues.max()
    large = fit.counts.nobs * len(fit.axes) >= _MANY_CELLS
    single = large and max(greatest, 1) < _WIDEST_RATIO * min(least, 1)
    return Basis.of(fit, np.float32 if single else float)


def complete_rows(fit: Fit, term: Term) -> Any:
    """Add up over the retained rows or, for cov_type="normal", over Gaussian stand-ins."""
    basis = working_basis(fit)

    def each(rows: Floats, weights: Weights | None = None) -> Any:
        piece = basis.piece(rows)
        return term(partial(basis.between, piece), piece, weights)

    if fit.cov_type == "normal":
        return reduce(add, map(each, _stand_ins(fit)))
    rows = fit.require_rows(f"This use of cov_type={fit.cov_type!r}")
    # Residuals are shorter than the errors that they stand for.
    shrunk = np.sqrt(fit.estimate.dof / (fit.estimate.dof + fit.config.lost_dof))
    return rows.sum_retained(each, fit.estimate.center, fit.estimate.scale * shrunk)


def _stand_ins(fit: Fit) -> Iterator[Floats]:
    """Yield pieces of simulated Gaussian rows that have the fitted covariance."""
    rng = np.random.default_rng(0)
    root = (fit.axes * np.sqrt(fit.eigenvalues)).T
    spreads = np.sqrt(fit.unfound_variances)
    for piece in pieces((_STAND_INS, len(fit.axes)), at_least=50):
        rows = rng.standard_normal((piece.stop - piece.start, len(root))) @ root
        if fit.estimate.tail is not None:
            noise = rng.standard_normal(rows.shape) * spreads
            rows += noise - noise @ fit.axes @ fit.axes.T
        yield rows


def through_em(fit: Fit, pairs: Pairs) -> tuple[Floats, Floats]:
    """Express the pairs in EM's own parameters, so that lost information can be counted.

    Both results have the shape (p(p + 1)/2, pairs).
    The first is each pair as a linear function of EM's estimate. The second is the same as a
    function of one EM step, which is what a row moves directly.
    """
    information = (
        fit.require_rows("The covariance of a fit that filled cells").at_hand().information
    )
    basis = Basis.of(fit)
    scale = fit.estimate.scale
    halves = basis.axes.T[pairs[0], :, None] * basis.axes.T[pairs[1], None] / 2
    forms = halves + halves.swapaxes(1, 2)
    np.einsum("kii->ki", forms)[...] -= basis.scale_terms(pairs).T * basis.slopes[0]
    packed = information.pack(forms / np.outer(scale, scale))
    return packed, information.solve(packed)


def filled_rows(fit: Fit, term: Term) -> Any:
    """Add up over rows with gaps, counting the information that those lose.

    With x̂ a filled row, C its conditional covariance and J the Jacobian of EM's map, the row's
    influence on the covariance is (I - J)⁻¹(x̂x̂ᵀ + C), less its mean.
    """
    rows = fit.require_rows("The covariance of a fit that filled cells")
    nvar, count = fit.axes.shape
    information = rows.at_hand().information
    down, across = np.tril_indices(count)
    places = np.empty((count, count), int)
    model = information.model
    places[down, across] = places[across, down] = np.arange(len(down))
    # Centring on groups takes variance from the rows: one from each group's observed pairs.
    means = len(model.centers) - 1 + fit.config.lost_dof
    observed = (fit.effective_rows + means) * fit.paired_share
    loss = means / max(observed - means, fit.effective_rows / 2)
    maps = information.weights(through_em(fit, (down, across))[1]).T * (1 + loss)

    def total(data: MaskedRows, weights: Weights | None) -> Any:
        def each(piece: slice) -> Any:
            moments = second_moments(model, data[piece])
            return term(
                lambda pairs: maps[places[pairs]] @ moments, None, weights and weights[piece]
            )

        return sum_pieces(each, pieces((len(data), nvar, nvar), 256) or [slice(0, 0)])

    return rows.sum_masked(total)


def latent_rows(fit: Fit, term: Term) -> Any:
    """Add up over rows with ordinal answers, by their influence on the latent correlations."""
    latent = fit.require_memory_rows("The covariance of a fit with ordinal columns").latent
    assert latent is not None
    basis = Basis.of(fit)

    def each(piece: slice) -> Any:
        influence = latent.influence(piece)

        def between(pairs: Pairs) -> Floats:
            firsts, places = np.unique(pairs[0], return_inverse=True)
            return (fit.axes[:, firsts].T @ influence @ fit.axes)[:, places, pairs[1]].T

        rows = (latent.values[piece] - fit.estimate.center) / fit.estimate.scale
        own = basis.piece(np.nan_to_num(rows)) if basis.leaves_span else None
        return term(between, own, latent.weighting and latent.weighting[piece])

    # This first call builds the tables that the threads then share.
    latent.influence(slice(0, 1))
    return sum_pieces(each, pieces((len(latent.values), len(fit.axes), len(fit.axes))))


def source_of(fit: Fit) -> Source:
    """Choose how the rows' influences are found: as complete, filled or ordinal rows."""
    if fit.config.ordinal:
        return latent_rows
    imputer = fit.imputer
    if imputer is None or not imputer.stretch.any():
        return complete_rows
    # J is of a covariance alone, and these also depend on means or on the groups' axes.
    if fit.config.indicators or fit.classes or fit.config.column_groups:
        return complete_rows
    nvar = len(fit.axes)
    every_axis = isinstance(imputer.model.gaussian, FullGaussian) and not fit.config.leading
    if not every_axis or Basis.of(fit).leaves_span or nvar > _MOST_FILLED:
        return complete_rows
    bound_will_do = nvar > _MANY_FILLED and imputer.greatest_stretch < _SLIGHT_STRETCH
    return complete_rows if bound_will_do else filled_rows
