"""Find, in a few passes over a small sample, the cells that look like errors.

A real extreme value comes with its row: a large firm is large in most columns. An error does not.
Ranks tell the two apart whatever a column's shape, and the values then confirm it.

The cell detector cannot take this place. Its Gaussian model finds bad cells in skewed real tables,
and with a cut-off high enough to spare those, it misses cells that are 6 standard deviations off.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

from phistat._linalg.algebra import MAD_TO_SD, Floats, Mask
from phistat._robust.univariate import (
    CUTOFF,
    UnivariateCutoffs,
    robust_spreads,
    univariate_cutoffs,
    with_shared_skew,
)

# A cell contradicts its row if its normal score is past the first of these, and past what the row
# predicts by the second, in robust standard deviations.
_EXTREME_SCORE = 1.5
_SCORE_CUTOFF = 3
# A cell outside its column's cut-offs is real if its row predicts this share of its normal score.
_PREDICTED_SHARE = 0.35
# A row with over this share of odd cells is odd as a whole, which is the screen's business.
_MOST_OF_ROW = 0.25
# A suspect's value must be this many standard deviations from what its row predicts.
_VALUE_CUTOFF = 4
# A small sample's residuals look smaller than they are. With this many rows, the cut-off doubles.
_FEW_ROWS = 12
# A row's own spread is judged as if it had this many more cells, all ordinary.
_PRIOR_CELLS = 6
# The regressions' ridges, before they grow with columns / rows. Values can be predicted finely.
_SCORE_RIDGE = 0.02
_VALUE_RIDGE = 0.003
_LEAST_VARIANCE = 1e-24


@dataclass(frozen=True)
class Suspects:
    """The cells of a sample that look like errors.

    Attributes
    ----------
    cells
        Which cells are suspect.
    contradicted
        Which of those their rows contradict. The others only lie far out in their columns.
    mended
        The sample, with each suspect at the value that its row predicts.
    tails
        Each column's cut-off, as a multiple of a Gaussian's.
    """

    cells: Mask
    contradicted: Mask
    mended: Floats
    tails: Floats


def far_cells(deviations: Floats) -> tuple[Mask, Floats]:
    """Return the cells that no Gaussian table would have, and their shares of each variance.

    That counts skew too, but takes a fraction of the time of `find_suspects`.
    """
    nobs, nvar = deviations.shape
    values = np.where(np.isnan(deviations), 0, deviations)
    residuals = _residuals(values, ridge=_VALUE_RIDGE + nvar / nobs / 2)
    far = np.abs(residuals) > CUTOFF * robust_spreads(residuals)
    return far, (residuals**2 * far).mean(axis=0) / np.maximum(values.var(axis=0), _LEAST_VARIANCE)


def find_suspects(deviations: Floats, tie_steps: Floats) -> Suspects:
    """Judge the cells, given as deviations from their columns' medians. NaN is a gap."""
    nobs, nvar = deviations.shape
    gaps = np.isnan(deviations)
    ordered = np.sort(deviations.T, axis=1)
    scores = _normal_scores(deviations)
    cutoffs = with_shared_skew(univariate_cutoffs(deviations, tie_steps), ordered)
    outside = (deviations < cutoffs.lower) | (deviations > cutoffs.upper)

    residuals = _residuals(scores, ridge=_SCORE_RIDGE + nvar / nobs)
    predicted = scores - residuals
    contradicted = _contradicted(scores, residuals, gaps)
    unrelated = predicted * scores < _PREDICTED_SHARE * scores**2

    odd = contradicted | outside
    ordinary_row = odd.sum(axis=1, keepdims=True) <= max(_MOST_OF_ROW * nvar, 1)
    candidates = ordinary_row & (contradicted | (outside & unrelated))

    values = np.where(gaps, 0, deviations)
    expected = _quantiles(ordered, predicted, odd | gaps)
    cleaned = np.where(odd | gaps, expected, values)
    distances = _value_distances(values, cleaned, candidates, cutoffs)
    cutoff = _VALUE_CUTOFF * (1 + _FEW_ROWS / nobs)
    cells = candidates & (distances > cutoff * np.where(outside, 1, cutoffs.tails))
    mended = np.where(cells, expected, deviations)
    return Suspects(cells, cells & contradicted, mended, cutoffs.tails)


def _normal_scores(deviations: Floats) -> Floats:
    """Return the normal quantiles of the cells' mid-ranks in their columns. A gap gets 0."""
    seen = ~np.isnan(deviations)
    # Gaps go last, which is much quicker than SciPy's way of omitting them.
    ranks = scipy.stats.rankdata(np.where(seen, deviations, np.inf), axis=0)
    return special.ndtri(np.where(seen, (ranks - 0.5) / np.maximum(seen.sum(axis=0), 1), 0.5))


def _quantiles(ordered: Floats, scores: Floats, wanted: Mask) -> Floats:
    """Undo `_normal_scores` for the wanted cells. The others are zero."""
    columns = np.nonzero(wanted)[1]
    counts = np.count_nonzero(~np.isnan(ordered), axis=1)[columns]
    places = np.minimum((special.ndtr(scores[wanted]) * counts).astype(int), counts - 1)
    values = np.zeros(scores.shape)
    values[wanted] = np.nan_to_num(ordered[columns, places])
    return values


def _residuals(values: Floats, ridge: float) -> Floats:
    """Return what is left of each cell after a ridge regression on the rest of its row."""
    centred = values - values.mean(axis=0)
    covariance = centred.T @ centred / len(centred)
    variances = np.diag(covariance)
    precision = np.linalg.inv(covariance + np.diag(np.where(variances > 0, ridge * variances, 1)))
    return centred @ (precision / np.diag(precision))


def _contradicted(scores: Floats, residuals: Floats, gaps: Mask) -> Mask:
    """Tell which cells are extreme in their columns, and far more so than their rows predict."""
    seen = np.maximum(1 - gaps.mean(axis=0), 1 / len(gaps))
    sizes = np.sort(np.where(gaps, np.inf, np.abs(residuals)).T, axis=1)
    middles = sizes[np.arange(len(sizes)), ((len(scores) * seen - 1) / 2).astype(int)]
    # Ties hide the rest of a normal score's variance. With it, a rare answer is no surprise.
    hidden_by_ties = np.maximum(1 - scores.var(axis=0) / seen, 0)
    spreads = np.sqrt((MAD_TO_SD * middles) ** 2 + hidden_by_ties)
    beyond_row = residuals * np.sign(scores) > _SCORE_CUTOFF * spreads
    return beyond_row & (np.abs(scores) > _EXTREME_SCORE)


def _value_distances(
    values: Floats, cleaned: Floats, candidates: Mask, cutoffs: UnivariateCutoffs
) -> Floats:
    """Return how many standard deviations each value lies from what its cleaned row predicts."""
    nobs, nvar = values.shape
    residuals = _residuals(cleaned, ridge=_VALUE_RIDGE + nvar / nobs / 2)
    variances = np.maximum(residuals.var(axis=0) + cutoffs.jitter, _LEAST_VARIANCE)
    # In a heavy-tailed table, a wide row is wide in all of its cells.
    squares = np.minimum(residuals**2 / variances, _VALUE_CUTOFF**2) * ~candidates
    others = nvar - candidates.sum(axis=1)
    row_variances = np.maximum((_PRIOR_CELLS + squares.sum(axis=1)) / (_PRIOR_CELLS + others), 1)
    return np.abs(residuals + values - cleaned) / np.sqrt(np.outer(row_variances, variances))
