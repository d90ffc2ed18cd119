"""The values that a column can have, to which its fills keep."""

import numpy as np

from phistat._linalg.algebra import Floats

_ROWS_INSPECTED = 1000
_FEW_VALUES = 50
# A column with at most this many values is a scale, and ends where its answers do.
_LONGEST_SCALE = 11
# Unless they are whole numbers, its ends are those that this many rows reach, so that they give
# no row away.
_SHARED_BY = 3
# Amounts, shares and percentages.
_CEILINGS = (0, 1, 100)


def possible_values(rows: Floats) -> Floats:
    """Return each column's least and greatest possible value, with shape (2, p). NaN is a gap."""
    sample = rows[:: 1 + len(rows) // int(np.clip(200_000 // rows.shape[1], 100, _ROWS_INSPECTED))]
    least = np.fmin.reduce(sample)
    most = np.fmax.reduce(sample)
    limits = np.array([np.where(least >= 0, 0, -np.inf), np.full(len(most), np.inf)])
    for ceiling in _CEILINGS[::-1]:
        limits[1, (most <= ceiling) & ((least >= 0) | (ceiling == 0))] = ceiling
    # A look at a few rows spares measurements the rest.
    first = np.sort(sample[:_FEW_VALUES], axis=0)
    for place in np.flatnonzero((first[1:] > first[:-1]).sum(axis=0) < _LONGEST_SCALE):
        column = sample[:, place]
        if np.count_nonzero(~np.isnan(column)) < _FEW_VALUES:
            column = rows[:, place]
        seen = np.sort(column[~np.isnan(column)])
        if len(seen) and seen[0] >= 0:
            limits[0, place] = 0
        if len(seen) >= 2 * _SHARED_BY and np.count_nonzero(np.diff(seen)) < _LONGEST_SCALE:
            depth = _SHARED_BY - 1 if (seen % 1).any() or np.ptp(seen) > _LONGEST_SCALE else 0
            limits[:, place] = seen[depth], seen[-1 - depth]
    return limits
