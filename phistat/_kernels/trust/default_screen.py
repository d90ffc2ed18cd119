"""The default screen: a forward search whose cut-off follows the inliers' own tail.

It stops only at a gap, so skew, heavy tails and nearby subgroups stay in the data.
"""

import numpy as np
from scipy import special

from phistat._kernels.arrays.algebra import MAD_TO_SD, Floats, Mask, lower_median
from phistat._kernels.trust import tuning
from phistat._kernels.trust.forward_search import (
    MARGIN,
    Ellipsoid,
    forward_search,
    least_outlying,
    prediction_cutoff,
    start_size,
)
from phistat._kernels.trust.screen import Region
from phistat._kernels.trust.subspace import Subspace


def default_region(space: Subspace) -> tuple[Region, Mask]:
    """Return the region that holds every row short of a gap, and which of the sample those are."""
    size, distances = start_size(*space.scores.shape), space.orthogonal_distances()
    eligible, orthogonal_cutoffs = np.ones(len(space.scores), dtype=bool), None
    if distances is not None:
        upper = _orthogonal_cutoff(space, np.sort(distances**2), size)
        eligible, orthogonal_cutoffs = distances**2 <= upper, (-np.inf, upper)
    start = least_outlying(_largest_robust_scores(space), eligible, size)
    bulk = forward_search(space, start, eligible, _score_cutoff)
    while (subgroup := _subgroup(space, bulk, eligible)).any():
        bulk = forward_search(space, bulk.inliers | subgroup, eligible, _score_cutoff)
    return bulk.region(space, orthogonal_cutoffs), bulk.inliers


def _tail_cutoff(ordered: Floats) -> float:
    """Return where sorted squared distances would end if they were lognormal, or a gap begins."""
    middle, upper, edge = (
        float(ordered[int(level * len(ordered))])
        for level in (0.5, tuning.TAIL_QUANTILE, tuning.EDGE_QUANTILE)
    )
    gap = tuning.EDGE_RATIO**2 * edge
    return min(gap, middle * (upper / middle) ** tuning.TAIL_POWER) if upper < 1e9 * middle else gap


def _orthogonal_cutoff(space: Subspace, ordered: Floats, count: int) -> float:
    """Run the forward search on sorted squared distances from the span."""
    # A row may also take a step in half of the tied columns.
    dof, jitter = len(space.axes) - space.axes.shape[1], space.jitter.sum() / 2
    while True:
        inliers = ordered[:count]
        gaussian = float(inliers.mean() * special.fdtri(dof, count, 1 - tuning.LEAST_LEVEL))
        cutoff = MARGIN * max(_tail_cutoff(inliers), gaussian, inliers[-1]) + jitter
        within = int(np.searchsorted(ordered, cutoff, "right"))
        if within == count:
            return float(cutoff)
        count = within


def _score_cutoff(found: Ellipsoid) -> float:
    """Judge by the inliers' leave-one-out distances, which are what a further row would get."""
    squares = found.squares[found.inliers]
    leverages = (1 + squares) / len(squares)
    held_out = squares / np.maximum(1 - leverages, 1 / len(squares))
    return max(
        _tail_cutoff(np.sort(held_out)),
        prediction_cutoff(len(squares), len(found.center), tuning.LEAST_LEVEL),
    )


def _largest_robust_scores(space: Subspace) -> Floats:
    """Return each row's largest distance from the median along an axis, in MADs."""
    sizes = np.abs(space.scores - lower_median(space.scores))
    variances = (MAD_TO_SD * lower_median(sizes)) ** 2 + np.diag(space.score_jitter)
    return (sizes / np.sqrt(variances + 1e-13 * variances.sum())).max(axis=1)


def _subgroup(space: Subspace, bulk: Ellipsoid, eligible: Mask) -> Mask:
    """Return the rows outside that lie together, and are near enough for their number."""
    outside = eligible & ~bulk.inliers
    share = max(int(outside.sum()) - tuning.FEW_ROWS, 0) / len(outside)
    ratio = np.exp((share / tuning.SUBGROUP_SHARE) ** 2)
    group = outside & (bulk.squares <= ratio**2 * bulk.cutoff)
    if not group.any():
        return group
    # Once the ellipsoid counts them, rows that lie together are within it. Scattered rows
    # stay out, since they stretch it every way at once.
    counted = Ellipsoid.of(space, bulk.inliers | group)
    cutoff = _tail_cutoff(np.sort(counted.squares[bulk.inliers]))
    return group & (np.median(counted.squares[group]) <= cutoff)
