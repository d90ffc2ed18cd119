"""The limits on a row's two distances, at any level, for fitted rows and for new ones.

Fitted rows lie nearer their own subspace than new rows do: much nearer, if p is not small
against n. So the cut-offs for new rows come from cross-validation.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from phistat._analysis.distance_tails import describe_tails, widening
from phistat._analysis.distances import Distances, orthogonal_distances
from phistat._analysis.held_out import held_out_squares
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, squared_norms
from phistat._linalg.sparse_rows import subset
from phistat._preprocessing.batch import Batch
from phistat.errors import ArgumentError

ALPHA = 0.025
# A quantile of discrete distances is kept for each of these levels, and serves up to the next.
ALPHAS = np.array([0, 0.001, 0.005, 0.01, ALPHA, 0.05, 0.1, 0.25])
_R_MAD_CONSTANT = 1.4826
# Distances are discrete if this share of them tie with another, to within this tolerance.
_DISCRETE_SHARE = 0.25
_TIE_TOLERANCE = 1e-9

# Arrays whose last axis runs over the subspace's size, from 1 up. A saved fit stores them.
Reference = Mapping[str, Floats]


def _tied_quantiles(distances: Floats, always: bool = False) -> Floats:
    """Return the least cut-offs for discrete distances, or zeros.

    A cut-off made for a continuous distribution can fall just short of a value that many share.
    """
    ordered = np.sort(distances)
    equal = np.diff(ordered) <= _TIE_TOLERANCE * ordered[1:]
    if not always and np.mean(np.r_[equal, False] | np.r_[False, equal]) < _DISCRETE_SHARE:
        return np.zeros(len(ALPHAS))
    places = np.minimum((1 - ALPHAS) * len(ordered), len(ordered) - 1).astype(int)
    return ordered[places] * (1 + _TIE_TOLERANCE)


def _median_and_mad(distances: Floats) -> Floats:
    """Summarise the 2/3 powers of orthogonal distances, which are nearly Gaussian."""
    powers = distances ** (2 / 3)
    middle = np.median(powers, axis=0)
    return np.array([middle, _R_MAD_CONSTANT * np.median(np.abs(powers - middle), axis=0)])


def _complete(rows: MemoryRows) -> Floats:
    """Return the used rows. Filled cells would narrow the distances' spread, so they are drawn."""
    batch = rows.batch
    if batch.imputer is None:
        return batch.raw
    return batch.imputer.model.drawn(batch.masked)


def fitted_reference(fit: Fit, largest: int, smallest: int = 1) -> Reference:
    """Describe the fitted rows' distances, for subspaces of these sizes. Others are NaN."""
    if fit.rows is None and fit.stored is not None:
        return fit.stored
    rows = fit.require_rows("outliers()").at_hand()
    places = rows.copies.places
    codes = rows.table.centre_codes
    batch = Batch(subset(_complete(rows), places), None, None if codes is None else codes[places])
    measure = Distances.of(fit, largest)
    scores, residuals = measure.split(batch)
    whitened = measure.whitening(scores[:, : fit.rank])
    retained = rows.retained[places]
    spreads = np.full((2, largest), np.nan)
    ties = np.full((2, len(ALPHAS), largest), np.nan)
    for count in range(largest, smallest - 1, -1):
        within = np.sqrt(squared_norms(whitened[:, :count]))
        across = orthogonal_distances(scores[:, :count], residuals)
        spreads[:, count - 1] = _median_and_mad(across)
        ties[0, :, count - 1] = _tied_quantiles(
            within[retained], always=fit.layout.coding.has_latent_variables
        )
        ties[1, :, count - 1] = _tied_quantiles(across[retained])
        residuals = residuals + scores[:, count - 1] ** 2
    return {"fitted_distances": spreads, "tied_distances": ties}


def new_row_reference(fit: Fit) -> Reference:
    """Add what the distances of rows that were held out say of those of new rows."""
    found = dict(fitted_reference(fit, fit.kept))
    if fit.rows is None:
        return found
    rows = fit.rows.at_hand()
    # A sample of Dask data is too small a part of the fit to have drawn the subspace to itself.
    if 2 * len(rows.retained) < fit.counts.nobs:
        distances = _retained_distances(fit, rows)
    else:
        distances = np.sqrt(held_out_squares(fit, rows, _complete(rows)))
        if (count := distances.shape[1]) >= 2:
            counts = np.full(fit.kept, count)
            found["held_out_distances"] = np.vstack([_median_and_mad(distances[1]), counts])
    found["distance_tails"] = np.array([describe_tails(each) for each in distances])
    # A file may have fixed some of these.
    return found | (fit.stored or {})


def _retained_distances(fit: Fit, rows: MemoryRows) -> Floats:
    """Return both distances of the retained rows, with a column for each size of the subspace."""
    measure = Distances.of(fit, fit.kept)
    places = np.arange(len(rows.retained))[rows.copies.places]
    scores, beyond = measure.split(Batch(_complete(rows)[places[rows.retained[places]]]))
    real = min(fit.kept, fit.rank)
    parts = np.pad(measure.whitening(scores[:, :real]) ** 2, ((0, 0), (0, fit.kept - real)))
    later = np.pad(np.cumsum(scores[:, :0:-1] ** 2, axis=1)[:, ::-1], ((0, 0), (0, 1)))
    return np.sqrt([np.cumsum(parts, axis=1), beyond[:, None] + later])


def _beyond(middle: Any, spread: Any, deviate: Any) -> Floats:
    return np.maximum(middle + spread * deviate, 0) ** 1.5


def fitted_cutoffs(fit: Fit, reference: Reference, count: int, alpha: float) -> tuple[float, float]:
    """Return rrcov's cut-offs on the score distance and on the orthogonal one.

    Scores of ordered answers vary less than the latent components, so their own quantile serves.
    """
    score = float(np.sqrt(special.chdtri(count, alpha)))
    middle, spread = reference["fitted_distances"][:, count - 1]
    ties = reference["tied_distances"][:, np.searchsorted(ALPHAS, alpha, "right") - 1, count - 1]
    if np.isnan(ties).any():
        raise ArgumentError(f"The file holds no cut-offs for alpha={alpha}. Leave alpha out.")
    orthogonal = float(_beyond(middle, spread, -special.ndtri(alpha)))
    if fit.layout.coding.has_latent_variables and ties[0]:
        score = 0.0
    return max(score, float(ties[0])), max(orthogonal, float(ties[1]))


def new_row_cutoffs(
    fit: Fit, reference: Reference, count: int, alpha: float
) -> tuple[float, float]:
    """Return the cut-offs for rows that took no part in the fit."""
    fitted_score, fitted_orthogonal = fitted_cutoffs(fit, reference, count, alpha)
    score_limit = partial(_hotelling_limit, fit, count)
    orthogonal_limit = partial(_orthogonal_limit, reference, count)
    score = float(score_limit(alpha))
    orthogonal = float(orthogonal_limit(alpha))
    tails = reference["distance_tails"][..., count - 1]
    if fit.layout.coding.has_latent_variables:
        # The fitted rows' own quantile shows by how much.
        score *= min(fitted_score / np.sqrt(special.chdtri(count, alpha)), 1)
    else:
        score *= widening(tails[0], score_limit, alpha)
    # Rows that lie in the subspace are off it only by rounding.
    if count < fit.data_rank:
        orthogonal *= widening(tails[1], orthogonal_limit, alpha)
    return max(fitted_score, score), max(fitted_orthogonal, orthogonal)


def _hotelling_limit(fit: Fit, count: int, alpha: Any) -> Floats:
    """Return the limit on a new Gaussian row's score distance, given the errors of the fit."""
    dof = fit.estimate.dof
    means = 1 + fit.config.lost_dof
    if fit.groups is not None:
        means = len(fit.groups)
    if fit.classes is not None:
        dof = max(dof - len(fit.classes.means) + 1, 1)
        means += len(fit.classes.means) - 1
    left = max(dof - count + 1, 1)
    square = count * dof / left * special.fdtri(count, left, 1 - alpha)
    return np.sqrt(square * (1 + means / (dof + means)))


def _orthogonal_limit(reference: Reference, count: int, alpha: Any) -> Floats:
    """Return the limit on its orthogonal distance."""
    if "held_out_distances" in reference:
        middle, spread, size = reference["held_out_distances"][:, count - 1]
        return _beyond(middle, spread, -special.stdtrit(size - 1, alpha))
    middle, spread = reference["fitted_distances"][:, count - 1]
    return _beyond(middle, spread, -special.ndtri(alpha))
