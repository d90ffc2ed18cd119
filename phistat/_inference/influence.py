"""The covariance of any `LinearMap` of the rows' influence, whether they are complete or not."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from phistat._fit.cov_types import Independent
from phistat._fit.fit import Fit
from phistat._impute.full_gaussian import FullGaussian
from phistat._impute.information import second_moments
from phistat._impute.model import MaskedRows
from phistat._inference.basis import Basis, LinearMap, Pairs, Piece
from phistat._linalg.algebra import Floats
from phistat._linalg.moments import Moments
from phistat._linalg.threads import borrowed_threads, pieces, sum_pieces
from phistat._linalg.weights import Weights, plain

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
# Up to this many pairs, a map is applied to their covariance, and not to every row.
MOST_PAIRS = 5000

# A term reduces a piece of rows to something that adds up. It is given a function for the rows'
# influence on any pairs, their `Piece` if they have one, and their weights. A source adds a term
# up over all of a fit's rows: there is one for complete, one for filled and one for ordinal rows.
Term = Callable[[Callable[[Pairs], Floats], Piece | None, Weights | None], Any]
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


def _through_em(fit: Fit, pairs: Pairs) -> tuple[Floats, Floats]:
    """Express the pairs in EM's own parameters, so that lost information can be counted.

    The first result is each pair as a linear function of EM's estimate. The second is the same as a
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
    maps = information.weights(_through_em(fit, (down, across))[1]).T * (1 + loss)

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


def _gaussian_covariance(fit: Fit, pairs: Pairs) -> Floats:
    """Return the pairs' covariance for Gaussian rows, by cov(xᵀAx, xᵀBx) = 2·tr(AΣBΣ)."""
    if source_of(fit) is filled_rows:
        packed, solved = _through_em(fit, pairs)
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


def _carried(mapping: LinearMap, covariance: Floats) -> Floats:
    """Take the covariance of a map's pairs to that of its quantities."""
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


def covariances(fit: Fit, maps: Sequence[LinearMap], source: Source | None = None) -> list[Any]:
    """Return the limiting covariance of each map's quantities, from one pass over the rows."""
    most = max(MOST_PAIRS, len(fit.eigenvalues))
    # It is cheaper to apply a map once to its pairs' covariance than to every row.
    applied_after = [not each.reads_rows and len(each.pairs[0]) <= most for each in maps]
    has_formula = fit.cov_type == "normal" and all(applied_after) and not fit.config.column_groups
    if has_formula and not Basis.of(fit).leaves_span:
        return [_carried(each, _gaussian_covariance(fit, each.pairs)) for each in maps]
    own = Independent()
    if fit.cov_type != "normal":
        own = fit.require_rows(f"This use of cov_type={fit.cov_type!r}").sandwich()
    passing = [
        LinearMap(each.pairs) if is_after and each.then else each
        for each, is_after in zip(maps, applied_after, strict=True)
    ]

    def term(between: Callable[[Pairs], Floats], piece: Piece | None, weights: Any) -> np.ndarray:
        terms = np.empty(len(passing), dtype=object)
        for place, (pairs, then, _, diagonal, sandwich) in enumerate(passing):
            lines = between(pairs) if then is None else then(between(pairs), piece)
            terms[place] = (sandwich or own).gather(lines, weights, diagonal)
        return terms

    with borrowed_threads():
        totals = (source or source_of(fit))(fit, term)
    found = []
    for mapping, passed, total in zip(maps, passing, totals, strict=True):
        covariance = (passed.sandwich or own).finish(total, passed.diagonal)
        found.append(covariance if passed is mapping else _carried(mapping, covariance))
    return found


def design_effect(fit: Fit) -> float:
    """Return how many times dependent rows multiply the first eigenvalue's variance."""
    if not fit.dependence.units:
        return 1.0
    if fit.rows is None:
        return float((fit.stored or {}).get("design_effect", [1])[0])
    values = Basis.of(fit).of_values()._replace(diagonal=True)
    design, plain = covariances(fit, [values, values._replace(sandwich=Independent())])
    return max(float(design[0] / plain[0]), 1.0)
