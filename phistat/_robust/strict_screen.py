"""The strict screen: a forward search from a high-breakdown start, to a Gaussian cut-off.

The start is ROBPCA's (Hubert, Rousseeuw and Vanden Branden, 2005). The cut-off holds the false
discovery rate, as in Cerioli and Farcomeni (2011), so clean data loses next to no rows.
"""

import math

import numpy as np
from scipy import special

from phistat._linalg.algebra import Floats, Mask, lower_median, squared_norms
from phistat._linalg.threads import pieces
from phistat._robust import tuning
from phistat._robust.forward_search import (
    MARGIN,
    MOST_ROUNDS,
    Ellipsoid,
    forward_search,
    least_outlying,
    prediction_cutoff,
    start_size,
)
from phistat._robust.screen import Region
from phistat._robust.subspace import Subspace

# Projections pass through several temporary arrays, so their pieces are this many times smaller.
_CACHE_SHARE = 16


def strict_region(space: Subspace, sampled: int, nobs: int) -> Region:
    """Return the region of the Gaussian bulk.

    The space holds the rows that the default screen left of a sample of ``sampled``, which was
    drawn from ``nobs``.
    """
    count, naxes = space.scores.shape
    distances = space.orthogonal_distances
    # The rows that are gone count against the breakdown point, but the start stays a majority.
    majority = (count + naxes + 1) // 2
    size = min(max(start_size(sampled, naxes), majority), count)
    eligible = np.ones(count, dtype=bool)
    orthogonal_cutoffs = None
    if distances is not None:
        lower, upper = _orthogonal_cutoffs(distances, size, nobs, space.jitter.sum())
        eligible = (lower <= distances**2) & (distances**2 <= upper)
        orthogonal_cutoffs = lower, upper
    start = least_outlying(_stahel_donoho_outlyingness(space, size), eligible, size)

    def cutoff_of(found: Ellipsoid) -> float:
        inside = int(found.inliers.sum())
        share_inside = inside / eligible.sum()
        level = _level(share_inside, nobs)
        # The share of a Gaussian that the inliers stand for.
        held = share_inside if found.inliers is start else 1 - level
        return prediction_cutoff(inside, naxes, level) * _consistency_factor(naxes, held)

    return forward_search(space, start, eligible, cutoff_of).region(space, orthogonal_cutoffs)


def _level(share_inside: float, nobs: int) -> float:
    """Return Benjamini and Hochberg's level, which rises with the share of rows still outside."""
    return tuning.FALSE_DISCOVERY_RATE * max(1 - share_inside, 1 / nobs)


def _consistency_factor(naxes: int, share: float) -> float:
    """Return what restores the variance of a Gaussian's central ``share``."""
    return float(share / special.chdtr(naxes + 2, special.chdtri(naxes, 1 - share)))


def _univariate_mcd(lines: Floats, size: int) -> tuple[Floats, Floats]:
    """Return the mean and variance of the ``size`` values of each line that vary least."""
    ordered = np.sort(lines, axis=1)
    middles = ordered[:, ordered.shape[1] // 2].copy()
    ordered -= middles[:, None]
    sums = np.zeros((2, len(lines), ordered.shape[1] + 1))
    np.cumsum(ordered, axis=1, out=sums[0, :, 1:])
    np.cumsum(ordered**2, axis=1, out=sums[1, :, 1:])
    means, squares = (sums[..., size:] - sums[..., :-size]) / size
    variances = squares - means**2
    best = np.arange(len(lines)), variances.argmin(axis=1)
    return middles + means[best], np.maximum(variances[best], 0)


def _stahel_donoho_outlyingness(space: Subspace, size: int) -> Floats:
    """Return each row's largest robust z-score over many directions.

    The directions are the axes, and some rows at every distance: as seen from the median, and
    whitened. A whitened row of a cluster is Fisher's discriminant between it and the rest.
    """
    scores = space.scores
    count, naxes = space.scores.shape
    variances = scores.var(axis=0) + np.diag(space.score_jitter)
    variances += 1e-13 * variances.sum()
    by_length = np.argsort(squared_norms(scores), kind="stable")
    wanted = tuning.ROWS_PER_PAIR * naxes * (naxes + 1) // 2
    ranks = np.linspace(0, count - 1, min(count, wanted)).astype(int)
    chosen = scores[by_length[ranks]]
    directions = np.vstack([np.eye(naxes), chosen - lower_median(scores), chosen / variances])
    # Fewer rows fix each direction's centre and scale well enough, and sorting is the cost.
    stride = math.ceil(count / tuning.SAMPLE_ROWS[0])
    thinned = scores[by_length[::stride]]
    found = [
        _univariate_mcd(directions[piece] @ thinned.T, size * len(thinned) // count)
        for piece in pieces((len(directions), _CACHE_SHARE * len(thinned)))
    ]
    centers, spreads = np.hstack(found)
    spreads += np.einsum("dj,jk,dk->d", directions, space.score_jitter, directions)
    scales = np.sqrt(np.where(spreads > 0, spreads, np.inf))
    maps = np.column_stack([directions, -centers]) / scales[:, None]
    bordered = np.column_stack([scores, np.ones(count)])
    parts = pieces((count, _CACHE_SHARE * len(maps)))
    return np.concatenate([np.abs(maps @ bordered[piece].T).max(axis=0) for piece in parts])


def _orthogonal_cutoffs(
    distances: Floats, size: int, nobs: int, jitter: float
) -> tuple[float, float]:
    """Run the forward search on the distances from the span, and return its squared cut-offs.

    Their 2/3 power is nearly Gaussian (Wilson and Hilferty, 1931). Many columns of noise put every
    row at about one distance, so a row can also be too near.
    """
    powers = distances ** (2 / 3)
    middle = _univariate_mcd(powers[None], size)[0]
    inliers: Mask = least_outlying(np.abs(powers - middle), np.ones(len(powers), bool), size)
    held = inliers.mean()
    for _ in range(MOST_ROUNDS):
        inside = int(inliers.sum())
        level = _level(inliers.mean(), nobs)
        cutoff = prediction_cutoff(inside, 1, level) * _consistency_factor(1, held)
        middle = powers[inliers].mean()
        offsets = np.abs(powers - middle)
        width = max(np.sqrt(cutoff) * powers[inliers].std(), offsets[inliers].max())
        if np.count_nonzero(offsets <= width) == inside:
            break
        inliers = offsets <= width
        held = 1 - level
    return float((middle - width) ** 3 - jitter), float(MARGIN * (middle + width) ** 3 + jitter)
