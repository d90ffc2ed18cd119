"""The default screen: a forward search whose cut-off follows the inliers' own tail.

It stops only at a gap, so skew, heavy tails and nearby subgroups stay in the data.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from phistat._linalg.algebra import Floats, Mask
from phistat._robust import tuning
from phistat._robust.forward_search import (
    MARGIN,
    Ellipsoid,
    forward_search,
    least_outlying,
    prediction_cutoff,
    start_size,
)
from phistat._robust.screen import Region
from phistat._robust.subspace import Subspace, Units


def default_region(space: Subspace, units: Units, nobs: int, skewed: bool) -> tuple[Region, Mask]:
    """Return the region that holds every row short of a gap, and which of the sample those are.

    The jitter's floor hides rows that break a nearly exact relation between columns. Many such
    rows are data, but a few are outliers, so a second search looks for them with a lower floor.
    """
    region, inliers = _search(space, nobs, skewed)
    floor = tuning.LEAST_JITTER * (units.spreads * space.weights) ** 2
    if _is_thinner_than(space, floor):
        lowered = replace(space, jitter=space.jitter - (1 - tuning.LOWER_FLOOR) * floor)
        finer, kept = _search(lowered, nobs, skewed)
        if np.count_nonzero(kept != inliers) <= np.ceil(tuning.RARE_SHARE * len(kept)):
            return finer, kept
    return region, inliers


def _is_thinner_than(space: Subspace, variances: Floats) -> bool:
    """Tell whether most rows vary less than noise of these variances, along an axis or off them."""
    distances = space.orthogonal_distances
    if distances is not None and np.median(distances) ** 2 < variances.sum():
        return True
    return bool((space.robust_variances < variances @ space.axes**2).any())


def _search(space: Subspace, nobs: int, skewed: bool) -> tuple[Region, Mask]:
    """Find the cut-off on the distance from the axes, and then grow the bulk along them."""
    size = start_size(*space.scores.shape)
    distances = space.orthogonal_distances
    level = tuning.FALSE_ALARM / nobs
    eligible = np.ones(len(space.scores), dtype=bool)
    orthogonal_cutoffs = None
    if distances is not None:
        upper = _orthogonal_cutoff(space, ordered=np.sort(distances**2), count=size, level=level)
        eligible = distances**2 <= upper
        orthogonal_cutoffs = (-np.inf, upper)
    cutoff_of = partial(_score_cutoff, level, tuning.SKEWED_GAP if skewed else 1)
    search = partial(forward_search, space, eligible=eligible, cutoff_of=cutoff_of)
    bulk = search(least_outlying(_largest_robust_scores(space), eligible, size))
    while (cluster := _near_cluster(space, bulk, eligible, level)).any():
        bulk = search(bulk.inliers | cluster)
    return bulk.region(space, orthogonal_cutoffs), bulk.inliers


def _tail_cutoff(ordered: Floats, dof: int, level: float, least_gap: float = 1) -> float:
    """Return the cut-off for some inliers, given their squared distances in order.

    It starts where Gaussian rows would end. A long tail widens it, but never past a clear gap.
    """
    shares = np.array([0.5, tuning.TAIL_QUANTILE, tuning.EDGE_QUANTILE])
    middle, upper, edge = ordered[(shares * len(ordered)).astype(int)]
    gap = float(tuning.EDGE_RATIO**2 * edge)
    if middle <= 1e-9 * edge:
        return gap
    # The F distribution allows for the error in the median, which matters if the rows are few.
    quantiles = special.fdtri(dof, dof * len(ordered) / 2, [0.5, tuning.TAIL_QUANTILE, 1 - level])
    gaussian_upper, gaussian_end = middle * quantiles[1:] / quantiles[0]
    tail_length = upper / gaussian_upper
    widened = max(gaussian_end * tail_length**tuning.TAIL_POWER, least_gap**2 * ordered[-1])
    return float(max(gaussian_end, min(widened, gap)))


def _orthogonal_cutoff(space: Subspace, ordered: Floats, count: int, level: float) -> float:
    """Run the forward search on sorted squared distances from the span."""
    dof = len(space.axes) - space.axes.shape[1]
    jitter = min(space.jitter.sum() / 2, tuning.MOST_STEPS)
    while True:
        cutoff = _tail_cutoff(ordered[:count], dof, level)
        cutoff = float(MARGIN * max(cutoff, ordered[count - 1]) + jitter)
        within = int(np.searchsorted(ordered, cutoff, "right"))
        if within == count:
            return cutoff
        count = within


def _score_cutoff(level: float, least_gap: float, found: Ellipsoid) -> float:
    """Judge by the inliers' leave-one-out distances, which are what a further row would get."""
    squares = found.squares[found.inliers]
    naxes = len(found.center)
    leverages = (1 + squares) / len(squares)
    held_out = squares / np.maximum(1 - leverages, 1 / len(squares))
    return max(
        _tail_cutoff(np.sort(held_out), dof=naxes, level=level, least_gap=least_gap),
        # Tied inliers have no distances to judge by.
        prediction_cutoff(len(squares), naxes, tuning.FALSE_ALARM),
    )


def _largest_robust_scores(space: Subspace) -> Floats:
    """Return each row's largest distance from the median along an axis, in MADs."""
    variances = space.robust_variances + np.diag(space.score_jitter)
    return (space.score_sizes / np.sqrt(variances + 1e-13 * variances.sum())).max(axis=1)


def _near_cluster(space: Subspace, bulk: Ellipsoid, eligible: Mask, level: float) -> Mask:
    """Return the rows outside that lie together, and are near enough for their number."""
    outside = eligible & ~bulk.inliers
    share = max(int(outside.sum()) - tuning.FEW_ROWS, 0) / len(outside)
    ratio = np.exp((share / tuning.NEAR_CLUSTER_SHARE) ** 2)
    group = outside & (bulk.squares <= ratio**2 * bulk.cutoff)
    if not group.any():
        return group
    # Once the ellipsoid counts them, rows that lie together are within it. Scattered rows
    # stay out, since they stretch it every way at once.
    counted = Ellipsoid.of(space, bulk.inliers | group)
    ordered = np.sort(counted.squares[bulk.inliers])
    cutoff = _tail_cutoff(ordered, len(bulk.center), level)
    return group & (np.median(counted.squares[group]) <= cutoff)
