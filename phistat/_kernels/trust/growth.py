"""Fit the screen: start from the central rows, and admit rows until a gap stops the growth."""

from dataclasses import dataclass, replace

import numpy as np

from phistat._kernels.arrays.algebra import (
    MAD_TO_SD,
    Floats,
    Mask,
    inverse_cholesky,
    lower_median,
    squared_norms,
)
from phistat._kernels.arrays.sampling import lowest, priorities
from phistat._kernels.trust.pilot import Pilot, fit_pilot
from phistat._kernels.trust.reach import GREATEST_RATIO, Reach
from phistat._kernels.trust.screen import Screen

_SAMPLE_CELLS, _SAMPLE_ROWS = 300_000, (1000, 5000)
_CORE_SHARE = 0.6
# Two blocks need this many rows.
_LEAST_CORE = 4
# A bound on the work. Real tables settle in a few rounds.
_MOST_ROUNDS = 50
# Skew in one column of many hardly shows in the distances' breadth. So a column's variance
# gains this share of itself for each unit of squared skewness past 1, up to this multiple.
# Kurtosis would not do: scattered errors raise it too.
_SKEW_WEIGHT, _GREATEST_GAIN = 0.4, 2
# A group with this share of the rows may lie this many times the reach away. The log of the
# ratio grows as the cube of the share, within bounds: fill values lie past the upper one.
_GROUP_SHARE, _GROUP_RATIO, _GROUP_RATIOS = 0.2, 3, (1.5, 30)
# Off the span, a row is too far once it would alone make a component of this many noise
# variances, but never within this ratio to the median distance.
_LONE_VARIANCE, _LEAST_LONE_RATIO = 4, 3
# Many columns of noise put every row within this ratio of the median distance from the span.
_THIN_SHELL = 1.4
# So that rounding cannot expel the member that set a limit.
_MARGIN = 1 + 1e-9


def sample_size(nvar: int) -> int:
    """Return the most rows that a screen is fitted to."""
    return int(np.clip(_SAMPLE_CELLS // nvar, *_SAMPLE_ROWS))


def screen_for(rows: Floats, standardize: bool, strict: bool) -> Screen | None:
    """Fit a screen to the rows, or to a sample of them."""
    sample = rows[lowest(priorities(rows), sample_size(rows.shape[1]))]
    return fit_screen(sample, len(rows), standardize, strict)


def fit_screen(sample: Floats, nobs: int, standardize: bool, strict: bool) -> Screen | None:
    """Fit the rule to a sample of ``nobs`` rows. Return None if too few differ to judge by.

    ``strict`` gives groups no wider gap, and see `Reach`.
    """
    common = _common_row(sample)
    if common is not None:
        # Copies of one row, such as zeros for "no activity", have no spread to judge others by.
        sample = sample[(sample != common).any(axis=1)]
    if len(sample) <= _LEAST_CORE or (sample == sample[0]).all():
        return None
    pilot = fit_pilot(sample, standardize)
    (nvar, naxes), scores = pilot.axes.shape, pilot.deviations @ pilot.axes
    least = min(max(int(_CORE_SHARE * len(sample)), naxes + 2, _LEAST_CORE), len(sample))
    near_span, shell = np.ones(len(sample), dtype=bool), None
    if naxes < nvar:
        residuals = np.maximum(squared_norms(pilot.deviations) - squared_norms(scores), 0)
        blur = (pilot.steps / 4 + pilot.floors).sum()
        distances = np.sqrt(residuals + blur)
        lone = np.sqrt(_LONE_VARIANCE * nobs / (nvar - naxes))
        furthest = float(np.clip(lone, _LEAST_LONE_RATIO, GREATEST_RATIO))
        inner, outer = _shell(distances, least, Reach(nvar - naxes, nobs, strict, furthest))
        near_span = (inner <= distances) & (distances <= outer)
        shell = (inner**2 - blur if inner else -np.inf, (_MARGIN * outer) ** 2 - blur)
    growth = _Growth(pilot, scores, near_span, Reach(naxes, nobs, strict))
    bulk = growth.grow(growth.core(min(least, int(near_span.sum()))))
    whole = bulk if strict else growth.admit_groups(bulk)
    if common is None and not np.ptp(sample[whole.members], axis=0).any():
        return None  # the other rows are the data's only variation
    return Screen(
        pilot.origin,
        pilot.weights,
        pilot.shift + pilot.axes @ whole.center,
        pilot.axes,
        whole.whitening,
        (_MARGIN * whole.limit) ** 2 - whole.blur,
        shell,
        common,
        float(np.mean(whole.members & ~bulk.members)),
    )


def _common_row(sample: Floats) -> Floats | None:
    """Return the median row, if a quarter of the rows are copies of it."""
    middle = lower_median(sample[:101])
    copies = np.count_nonzero((sample == middle).all(axis=1))
    return middle if copies >= max(2, len(sample) / 4) else None


def _shell(distances: Floats, least: int, reach: Reach) -> tuple[float, float]:
    """Return the limits on the distance from the pilot's span."""
    ordered = np.sort(distances)
    middle, outer = _grow_outward(ordered, least, reach)
    if not (reach.strict and outer < _THIN_SHELL * middle):
        return 0.0, outer
    # A row well inside a thin shell does not come from the same source either.
    hollow = ordered[ordered >= middle**2 / outer]
    middle, outer = _grow_outward(hollow, max(int(_CORE_SHARE * len(hollow)), 1), reach)
    return middle**2 / outer, outer


def _grow_outward(ordered: Floats, count: int, reach: Reach) -> tuple[float, float]:
    """Return the median and the reach of the distances that continue the first ``count``."""
    while True:
        limit = max(reach(ordered[:count], 1 - count / len(ordered)), ordered[count - 1])
        if (within := int(np.searchsorted(ordered, limit, "right"))) == count:
            return float(ordered[count // 2]), float(limit)
        count = within


@dataclass(frozen=True)
class _Ellipsoid:
    """The members' ellipsoid, and each row's distance from it as if the row were no member.

    ``blur`` is what blurring the ties adds to every squared distance. ``irregular`` is
    how many of its dimensions are owed to ties and skew.
    """

    members: Mask
    center: Floats
    whitening: Floats
    blur: float
    irregular: float
    distances: Floats
    limit: float = np.inf


@dataclass(frozen=True)
class _Growth:
    """The growth of the members within the pilot's span. Only ``eligible`` rows can join."""

    pilot: Pilot
    scores: Floats
    eligible: Mask
    reach: Reach

    def _along_axes(self, variances: Floats) -> Floats:
        return (self.pilot.axes.T * variances) @ self.pilot.axes

    def _ellipsoid(self, members: Mask, extra: Floats | float = 0.0) -> _Ellipsoid:
        """Fit the members, with ``extra`` variance in the columns."""
        chosen, pilot = self.scores[members], self.pilot
        count, center = len(chosen), chosen.mean(axis=0)
        chosen -= center
        scatter = chosen.T @ chosen / count + self._along_axes(pilot.steps + pilot.floors + extra)
        np.einsum("ii->i", scatter)[...] += 1e-13 * np.trace(scatter)
        whitening = inverse_cholesky(scatter).T
        squares = squared_norms((self.scores - center) @ whitening)
        squares[members] /= np.maximum(1 - (1 + squares[members]) / count, 0.05)
        shares = squared_norms(pilot.axes @ whitening)
        # The last term keeps the distances of identical members from being zero.
        blur, irregular = float(shares @ pilot.steps) + 1e-6, float(shares @ (pilot.steps + extra))
        return _Ellipsoid(members, center, whitening, blur, irregular, np.sqrt(squares + blur))

    def _skew_variances(self, members: Mask) -> Floats:
        cells = self.pilot.deviations[members]
        cells -= cells.mean(axis=0)
        squares = cells * cells
        variances = squares.mean(axis=0)
        thirds = np.einsum("ij,ij->j", squares, cells) / len(cells)
        skews = thirds / np.maximum(variances, 1e-100) ** 1.5
        return variances * np.clip(_SKEW_WEIGHT * (skews**2 - 1), 0, _GREATEST_GAIN)

    def core(self, least: int) -> Mask:
        """Return the rows that are central on every axis, refined once by their ellipsoid."""

        def nearest(distances: Floats) -> Mask:
            limit = np.partition(distances[self.eligible], least - 1)[least - 1]
            return self.eligible & (distances <= _MARGIN * limit)

        sizes = np.abs(self.scores - lower_median(self.scores))
        floors = (self.pilot.steps + self.pilot.floors) @ self.pilot.axes**2
        spreads = np.sqrt((MAD_TO_SD * lower_median(sizes)) ** 2 + floors)
        return nearest(self._ellipsoid(nearest((sizes / spreads).max(axis=1))).distances)

    def grow(self, members: Mask) -> _Ellipsoid:
        """Admit every row within reach and refit, until none joins."""
        for _ in range(_MOST_ROUNDS):
            found = self._ellipsoid(members, self._skew_variances(members))
            limit = self.reach(found.distances[members], irregular=found.irregular)
            joining = self.eligible & ~members & (found.distances <= limit)
            if not joining.any():
                break
            members = members | joining
        held = squared_norms((self.scores[found.members] - found.center) @ found.whitening)
        return replace(found, limit=max(limit, np.sqrt(held.max() + found.blur)))

    def admit_groups(self, bulk: _Ellipsoid) -> _Ellipsoid:
        """Ask a wider gap of many rows than of few, if they lie together."""
        while True:
            outside = self.eligible & ~bulk.members
            ratio = np.clip(_GROUP_RATIO ** (outside.mean() / _GROUP_SHARE) ** 3, *_GROUP_RATIOS)
            group = outside & (bulk.distances <= ratio * bulk.limit)
            if not group.any():
                return bulk
            # Once counted, a group is within reach. Scattered rows stay out, since they
            # stretch the ellipsoid every way at once.
            counted = self._ellipsoid(bulk.members | group).distances
            if np.median(counted[group]) > self.reach(counted[bulk.members]):
                return bulk
            bulk = self.grow(bulk.members | group)
