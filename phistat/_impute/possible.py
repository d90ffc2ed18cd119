"""The values that a column can have, to which its fills keep."""

import numpy as np

from phistat._linalg.algebra import FEWEST_SHARED, Floats

_ROWS_INSPECTED = 1000
_FEW_VALUES = 50
# A column with at most this many values is a scale, and ends where its answers do.
_LONGEST_SCALE = 11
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
        values, counts = np.unique(seen, return_counts=True)
        if (seen % 1).any() or (len(seen) and np.ptp(seen) > _LONGEST_SCALE):
            # These are no small whole numbers, so an end that few rows have would give one away.
            values = values[counts >= FEWEST_SHARED]
        if len(seen) >= 2 * FEWEST_SHARED and len(counts) <= _LONGEST_SCALE and len(values):
            is_end = np.array([(seen < values[0]).sum(), (seen > values[-1]).sum()]) < FEWEST_SHARED
            limits[is_end, place] = values[[0, -1]][is_end]
    return limits
