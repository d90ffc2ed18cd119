"""The limits on a row's two distances, at any level, for fitted rows and for new ones.

Fitted rows lie nearer their own subspace than new rows do: much nearer, if p is not small
against n. So the cut-off for new rows comes from cross-validation.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import special

from phistat._analysis.distances import Distances, orthogonal_distances, score_distances
from phistat._core.screening import Screened
from phistat._core.solve import classical_pca
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Mask, squared_norms
from phistat._linalg.moments import group_means
from phistat._linalg.sampling import priorities
from phistat._linalg.sparse_rows import subset
from phistat._linalg.threads import borrowed_threads
from phistat._preprocessing.batch import Batch
from phistat.errors import ArgumentError, DataError

# Folds are held out in turn, until there are this many distances. Larger folds are cut short.
_FOLDS, _ENOUGH_ROWS, _LARGEST_FOLD = 15, 400, 2000
_MOST_CELLS = 4_000_000
ALPHA = 0.025
# A quantile of discrete distances is kept for each of these levels, and serves up to the next.
_ALPHAS = np.array([0, 0.001, 0.005, 0.01, ALPHA, 0.05, 0.1, 0.25])
_R_MAD_CONSTANT = 1.4826
# Distances are discrete if this share of them tie with another, to within this tolerance.
_DISCRETE_SHARE, _TIE_TOLERANCE = 0.25, 1e-9

# Arrays whose last axis runs over the subspace's size, from 1 up. A saved fit stores them.
Reference = Mapping[str, Floats]


def held_out_squares(fit: Fit, rows: MemoryRows, values: Floats) -> Floats:
    """Return squared orthogonal distances, with a column for each subspace size up to the kept.

    ``values`` are the used rows, complete. A weighted row is repeated as often as it has copies.
    """
    places = np.flatnonzero(rows.counted)
    # The values pick the folds, so the order of the rows has no say.
    places = places[np.argsort(priorities(values)[places])]
    copies = np.bincount(np.arange(len(values))[rows.copies.places], minlength=len(values))
    found, count = [np.empty((0, fit.kept))], 0
    largest = min(_LARGEST_FOLD, max(_MOST_CELLS // values.shape[1], _ENOUGH_ROWS // 2))
    with borrowed_threads(len(fit.eigenvalues)):
        for first in range(min(_FOLDS, len(places))):
            held = np.zeros(len(values), dtype=bool)
            held[places[first::_FOLDS][:largest]] = True
            # In tiny data, the other rows may have no variation.
            with suppress(DataError):
                scored, squares = _fold(fit, rows, values, held)
                found.append(np.repeat(squares, copies[scored], axis=0))
                count += len(squares)
            if count >= _ENOUGH_ROWS:
                break
    return np.vstack(found)


def _fold(fit: Fit, rows: MemoryRows, values: Floats, held: Mask) -> tuple[Mask, Floats]:
    """Fit classical PCA to the other retained rows. Return which rows it scored, and how far."""
    table, others = rows.table, rows.retained & ~held
    found = classical_pca(
        Screened(values, table.codes, table.weighting, others), fit.config, fit.kept
    )
    centers = found.center
    if table.codes is not None:
        held = held & (np.bincount(table.codes, others) > 0)[table.codes]
        weights = others if table.weights is None else others * table.weights
        centers = group_means(values, table.codes, weights)[table.codes[held]]
    deviations = (values[held] - centers) / found.scale
    axes = found.spectrum.axes * (found.spectrum.eigenvalues > 0)
    scores = deviations @ axes
    # Adding up from the last component keeps the digits of small distances.
    beyond = squared_norms(deviations - scores @ axes.T)
    later = np.cumsum(scores[:, :0:-1] ** 2, axis=1)[:, ::-1]
    return held, beyond[:, None] + np.pad(later, ((0, 0), (0, fit.kept - later.shape[1])))


def _tied_quantiles(distances: Floats, always: bool = False) -> Floats:
    """Return the least cut-offs for discrete distances, or zeros.

    A cut-off made for a continuous distribution can fall just short of a value that many share.
    """
    ordered = np.sort(distances)
    equal = np.diff(ordered) <= _TIE_TOLERANCE * ordered[1:]
    if not always and np.mean(np.r_[equal, False] | np.r_[False, equal]) < _DISCRETE_SHARE:
        return np.zeros(len(_ALPHAS))
    places = np.minimum((1 - _ALPHAS) * len(ordered), len(ordered) - 1).astype(int)
    return ordered[places] * (1 + _TIE_TOLERANCE)


def _median_and_mad(distances: Floats) -> Floats:
    """Summarise the 2/3 powers of orthogonal distances, which are nearly Gaussian."""
    powers = distances ** (2 / 3)
    middle = np.median(powers, axis=0)
    return np.array([middle, _R_MAD_CONSTANT * np.median(np.abs(powers - middle), axis=0)])


def _complete(rows: MemoryRows) -> Floats:
    """Return the used rows. Filled cells would narrow the distances' spread, so they are drawn."""
    batch = rows.batch
    return batch.raw if batch.imputer is None else batch.imputer.model.drawn(batch.masked)


def fitted_reference(fit: Fit, largest: int, smallest: int = 1) -> Reference:
    """Describe the fitted rows' distances, for subspaces of these sizes. Others are NaN."""
    if fit.rows is None and fit.stored is not None:
        return fit.stored
    rows = fit.require_rows("outliers()").at_hand()
    places, codes = rows.copies.places, rows.table.codes
    batch = Batch(subset(_complete(rows), places), None, None if codes is None else codes[places])
    scores, residuals = Distances.of(fit, largest).split(batch)
    retained, spreads = rows.retained[places], np.full((2, largest), np.nan)
    ties = np.full((2, len(_ALPHAS), largest), np.nan)
    for count in range(largest, smallest - 1, -1):
        real = min(count, fit.rank)
        within = score_distances(scores[:, :real], fit.eigenvalues[:real])
        across = orthogonal_distances(scores[:, :count], residuals)
        spreads[:, count - 1] = _median_and_mad(across)
        ties[0, :, count - 1] = _tied_quantiles(within[retained], bool(fit.config.ordinal))
        ties[1, :, count - 1] = _tied_quantiles(across[retained])
        residuals = residuals + scores[:, count - 1] ** 2
    return {"fitted_distances": spreads, "tied_distances": ties}


def new_row_reference(fit: Fit) -> Reference:
    """Add the distances of rows that were held out, and their number, where those can be had."""
    found, rows = fitted_reference(fit, fit.kept), None if fit.rows is None else fit.rows.at_hand()
    # A sample of Dask data is too small a part of the fit to have drawn the subspace to itself.
    if rows is None or 2 * len(rows.retained) < fit.counts.nobs:
        return found
    # The held-out rows took part in the regression on any covariates, as new rows do not.
    lost, dof = fit.config.lost_dof, fit.estimate.dof
    gain = (1 + lost / dof) * (1 + lost / (dof + lost))
    distances = np.sqrt(gain * held_out_squares(fit, rows, _complete(rows)))
    if len(distances) < 2:
        return found
    held_out = np.vstack([_median_and_mad(distances), np.full(fit.kept, len(distances))])
    return {**found, "held_out_distances": held_out}


def _beyond(middle: Any, spread: Any, deviate: Any) -> float:
    return float(max(middle + spread * deviate, 0) ** 1.5)


def fitted_cutoffs(fit: Fit, reference: Reference, count: int, alpha: float) -> tuple[float, float]:
    """Return rrcov's cut-offs on the score distance and on the orthogonal one.

    Scores of ordered answers vary less than the latent components, so their own quantile serves.
    """
    score = float(np.sqrt(special.chdtri(count, alpha)))
    if "fitted_distances" not in reference:
        if alpha != ALPHA:
            raise ArgumentError(
                f"alpha: an earlier release saved this fit's cut-offs for alpha={ALPHA} alone. "
                "Leave alpha out, or fit again."
            )
        score = reference["score_cutoffs"][count - 1] if "score_cutoffs" in reference else score
        return float(score), float(reference["orthogonal_cutoffs"][count - 1])
    middle, spread = reference["fitted_distances"][:, count - 1]
    ties = reference["tied_distances"][:, np.searchsorted(_ALPHAS, alpha, "right") - 1, count - 1]
    orthogonal = _beyond(middle, spread, -special.ndtri(alpha))
    score = 0.0 if fit.config.ordinal and ties[0] else score
    return max(score, float(ties[0])), max(orthogonal, float(ties[1]))


def new_row_cutoffs(
    fit: Fit, reference: Reference, count: int, alpha: float
) -> tuple[float, float]:
    """Return the cut-offs for rows that took no part in the fit."""
    score, orthogonal = fitted_cutoffs(fit, reference, count, alpha)
    # Hotelling's limit allows for the errors in the centre and in the eigenvalues.
    dof, means = (
        fit.estimate.dof,
        1 + fit.config.lost_dof if fit.groups is None else len(fit.groups),
    )
    left = max(dof - count + 1, 1)
    square = (
        count * dof / left * special.fdtri(count, left, 1 - alpha) * (1 + means / (dof + means))
    )
    if fit.config.ordinal:
        square *= min(score**2 / special.chdtri(count, alpha), 1)
    if "held_out_distances" in reference:
        middle, spread, size = reference["held_out_distances"][:, count - 1]
        orthogonal = max(orthogonal, _beyond(middle, spread, -special.stdtrit(size - 1, alpha)))
    return max(score, float(np.sqrt(square))), orthogonal
