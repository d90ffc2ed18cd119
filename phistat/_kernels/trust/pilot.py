"""The space in which the screen measures distances: robust units, and robust axes."""

from dataclasses import dataclass

import numpy as np

from phistat._kernels.arrays.algebra import (
    Floats,
    descending_eigh,
    lower_median,
    squared_norms,
)

# Up to this many columns every axis is kept, if there are this many rows for each.
_ALL_AXES_UP_TO, _ROWS_PER_AXIS = 40, 4
_LEADING_AXES = 20
# An axis with less than this many times the noise variance is not worth its cost.
_LEAST_SIGNAL = 2
# Fewer values than this cannot vouch for their own size.
_LEAST_WITNESSES = 5
# One repeated value this many times the smaller steps is a code, not a step.
_FILL_RATIO = 50
# In raw units, a column counts as at most this many times as wide as the typical one.
_GREATEST_WIDTH = 3
# No direction counts as thinner than this variance, in units of the columns' spreads, so a
# relation that is exact in most rows does not condemn the rest.
_THINNEST = 1e-3


@dataclass(frozen=True)
class Pilot:
    """A sample in weighted units, and its leading axes.

    ``deviations`` are (rows - origin)·weights - shift. ``steps`` is the variance with which
    a column's ties are blurred, and ``floors`` the least variance that it is given.
    """

    origin: Floats
    weights: Floats
    shift: Floats
    axes: Floats
    deviations: Floats
    steps: Floats
    floors: Floats


def fit_pilot(sample: Floats, standardize: bool) -> Pilot:
    """Take axes from the rows, each shrunk to at most the median distance from the median."""
    count, nvar = sample.shape
    every_axis = nvar <= max(1, min(_ALL_AXES_UP_TO, count // _ROWS_PER_AXIS))
    origin = lower_median(sample)
    deviations = sample - origin
    spreads, steps = _spreads_and_steps(deviations, standardize)
    units = spreads
    if not (standardize or every_axis):
        # Scaling up many quiet columns, such as an image's margins, would drown the rest.
        units = np.maximum(spreads, _GREATEST_WIDTH * np.median(spreads[spreads > 0]))
    # A column that is constant in the sample has no known unit: it gets no say.
    weights = 1 / np.where(units > 0, units, np.inf)
    deviations *= weights
    lengths = np.sqrt(squared_norms(deviations))
    radius = float(lower_median(lengths[lengths > 0]))
    pull = radius / np.maximum(lengths, radius)
    shift = pull @ deviations / pull.sum()
    deviations -= shift
    shrunk = deviations * pull[:, None]
    axes = descending_eigh(shrunk.T @ shrunk)[1] if every_axis else _leading_axes(shrunk, lengths)
    floors = _THINNEST * (spreads * weights) ** 2 + 1e-10 * radius**2
    return Pilot(origin, weights, shift, axes, deviations, (steps * weights) ** 2, floors)


def _spreads_and_steps(deviations: Floats, standardize: bool) -> tuple[Floats, Floats]:
    """Return each column's spread, and the step by which it leaves a tie at its median.

    Both come from the non-zero deviations, so they survive a MAD of zero. The step is
    scaled by the share of ties, so it vanishes in a continuous column.
    """
    count, nvar = deviations.shape
    sizes = np.abs(deviations.T, order="C")
    sizes.sort(axis=1)
    ties = np.count_nonzero(sizes == 0, axis=1)
    places = ties + (np.array([[0.1], [0.5], [0.75]]) * (count - ties - 1)).astype(int)
    lowers, spreads, uppers = sizes[np.arange(nvar), np.minimum(places, count - 1)]
    # In a mostly constant column, a fill value can outnumber the real steps.
    filled = (2 * ties > count) & (spreads == uppers) & (spreads > _FILL_RATIO * lowers)
    spreads = np.where(filled, lowers, spreads)
    known = count - ties >= min(_LEAST_WITNESSES, count // 2)
    if not standardize and known.any():
        typical = spreads[known].max()
        spreads = np.where(known | (spreads < typical) & (spreads > 0), spreads, typical)
        uppers = np.where(known, uppers, spreads)
    # A quarter of the non-zero values could be wild, so the median bounds the upper quartile.
    return spreads, np.minimum(uppers, 3 * spreads) * (ties - 1) / count


def _leading_axes(shrunk: Floats, lengths: Floats) -> Floats:
    """Return the axes that stand clear of the noise, by subspace iteration."""
    count, nvar = shrunk.shape
    naxes = max(1, min(_LEADING_AXES, count // 5))
    # Mixing the rows by the rank of their lengths leaves neither order a say in the start.
    mixing = np.empty((count, naxes))
    mixing[np.argsort(lengths, kind="stable")] = np.random.default_rng(0).normal(size=mixing.shape)
    axes = np.linalg.qr(shrunk.T @ mixing)[0]
    for _ in range(2):
        axes = np.linalg.qr(shrunk.T @ (shrunk @ axes))[0]
    scores = shrunk @ axes
    values, turn = descending_eigh(scores.T @ scores)
    # An axis under the Marchenko-Pastur edge is noise. It would only blur the distances.
    noise = (squared_norms(shrunk).sum() - values.sum()) / (nvar - naxes)
    edge = noise * max((1 + np.sqrt(nvar / count)) ** 2, _LEAST_SIGNAL)
    return axes @ turn[:, : max(1, np.count_nonzero(values > edge))]
