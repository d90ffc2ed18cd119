"""Rows outside the bulk that lie together, and are too many to be errors."""

from dataclasses import replace

import numpy as np

from phistat._linalg.algebra import Floats, Integers, Mask, lower_median, squared_norms
from phistat._robust import tuning
from phistat._robust.screen import Region
from phistat._robust.subspace import Subspace

# A subgroup is looked for around this many of the rows.
_SEEDS = 100
# A bulk of ties counts as having this squared radius, in units of its cut-off.
_LEAST_SPREAD = 0.05


def large_subgroups(space: Subspace, bulk: Region, inliers: Mask) -> tuple[Region, ...]:
    """Return a region for each subgroup among the rows that the ``bulk`` does not hold."""
    least = max(int(tuning.SUBGROUP_SHARE * len(inliers)) + 1, tuning.LEAST_SUBGROUP)
    outside = np.flatnonzero(~inliers)
    if len(outside) < least:
        return ()
    rows = space.deviations - (bulk.center - space.center)
    ordinary = rows[inliers]
    regions = []
    while len(outside) >= least:
        members = _tightest(_in_cutoffs(rows[outside], bulk), least)
        group = rows[outside[members]]
        if not _lie_together(group, ordinary, bulk):
            break
        region = _region_around(group, ordinary, bulk)
        within = _contained(rows[outside] + bulk.center, region)
        within[members] = True
        if not _is_a_code(group, ordinary, bulk):
            regions.append(_region_around(rows[outside[within]], ordinary, bulk))
        outside = outside[~within]
    return tuple(regions)


def _parts(rows: Floats, bulk: Region) -> tuple[Floats, Floats]:
    """Return the vectors whose lengths are the rows' score and orthogonal distances."""
    scores = rows @ bulk.axes
    return scores @ bulk.whitening, rows - scores @ bulk.axes.T


def _in_cutoffs(rows: Floats, bulk: Region) -> Floats:
    """Return coordinates in which each of the bulk's cut-offs is at the distance 1."""
    scores, residuals = _parts(rows, bulk)
    scores = scores / np.sqrt(bulk.score_cutoff)
    if bulk.orthogonal_cutoffs is None:
        return scores
    return np.hstack([scores, residuals / np.sqrt(max(bulk.orthogonal_cutoffs[1], 1e-300))])


def _tightest(points: Floats, count: int) -> Integers:
    """Return the ``count`` points that lie nearest one of them, for its distance from the bulk."""
    lengths = np.sqrt(squared_norms(points))
    seeds = np.argsort(lengths, kind="stable")[:: 1 + len(points) // _SEEDS]
    squares = lengths[seeds, None] ** 2 - 2 * points[seeds] @ points.T + lengths**2
    nearest = np.argsort(squares, axis=1, kind="stable")[:, :count]
    reach = np.take_along_axis(squares, nearest[:, -1:], axis=1)[:, 0]
    return nearest[np.argmin(reach / lengths[seeds] ** 2)]


def _shift_and_spread(rows: Floats, bulk: Region) -> tuple[float, float]:
    """Return the squares of the rows' mean distance from the bulk, and of their own radius."""
    points = _in_cutoffs(rows, bulk)
    spread = float(points.var(axis=0, ddof=1).sum())
    # Chance alone gives a mean some length.
    return float(np.sum(points.mean(axis=0) ** 2)) - spread / len(points), spread


def _lie_together(group: Floats, ordinary: Floats, bulk: Region) -> bool:
    """Tell whether the rows are out for a shift that they share, rather than for their spread."""
    shift, spread = _shift_and_spread(group, bulk)
    usual = _shift_and_spread(ordinary, bulk)[1]
    same_units = spread <= tuning.OTHER_UNITS**2 * max(usual, _LEAST_SPREAD)
    return same_units and spread - usual <= tuning.SUBGROUP_SPREAD * shift


def _is_a_code(group: Floats, ordinary: Floats, bulk: Region) -> bool:
    """Tell whether the rows are out only for repeating values that no other row has."""
    middle = lower_median(group)
    repeated = (group == middle).mean(axis=0) > 0.5
    unseen = (middle < ordinary.min(axis=0)) | (middle > ordinary.max(axis=0))
    shift = _shift_and_spread(group, bulk)[0]
    left = _shift_and_spread(np.where(repeated & unseen, 0, group), bulk)[0]
    return left < tuning.SHIFT_WITHOUT_CODE * min(shift, 1)


def _region_around(group: Floats, ordinary: Floats, bulk: Region) -> Region:
    """Move the bulk's region to these rows, and widen it as far as they are more spread."""
    mean = group.mean(axis=0)
    cutoffs = [bulk.score_cutoff, np.inf]
    if bulk.orthogonal_cutoffs is not None:
        cutoffs[1] = bulk.orthogonal_cutoffs[1]
    pairs = zip(_parts(group - mean, bulk), _parts(ordinary, bulk), strict=True)
    for place, (own, usual) in enumerate(pairs):
        squares = squared_norms(own)
        ratio = np.median(squares) / np.maximum(np.median(squared_norms(usual)), 1e-300)
        widened = cutoffs[place] * np.clip(ratio, 1, 1e100)
        cutoffs[place] = float(max(widened, tuning.SUBGROUP_MARGIN * squares.max()))
    orthogonal = None
    if bulk.orthogonal_cutoffs is not None:
        orthogonal = (-np.inf, cutoffs[1])
    return replace(
        bulk, center=bulk.center + mean, score_cutoff=cutoffs[0], orthogonal_cutoffs=orthogonal
    )


def _contained(weighted: Floats, region: Region) -> Mask:
    """Tell which rows lie in a region, given that they have been weighted already."""
    return replace(region, weights=np.ones(len(region.weights))).contains(weighted)
