"""Columns that are the totals of others, as in a table made for print."""

import numpy as np

from phistat._linalg.algebra import Floats

_ROWS_COMPARED = 30
_MOST_COLUMNS = 300
# A column may be the total of this many of its neighbours, or more.
_LEAST_PARTS = 3
# Totals agree to this share, since their parts may have been rounded.
_ROUNDING = 1e-3


def column_of_totals(values: Floats) -> tuple[int, slice] | None:
    """Return the place of a column that is the sum of a run of its neighbours, and theirs."""
    nvar = values.shape[1]
    if not _LEAST_PARTS < nvar <= _MOST_COLUMNS:
        return None
    head = values[:: 1 + len(values) // _ROWS_COMPARED]
    head = head[~np.isnan(head).any(axis=1)]
    if len(head) < 5:
        return None
    # The sum of the rows is a total too, and finds the few runs that are worth comparing.
    sums = head.sum(axis=0)
    running = np.r_[0, np.cumsum(sums)]
    before = running[:-1, None] - running
    after = running - running[1:, None]
    ends = np.arange(nvar + 1)
    places = np.arange(nvar)[:, None]
    tolerance = _ROUNDING * np.abs(sums)[:, None]
    from_left = (np.abs(before - sums[:, None]) < tolerance) & (ends <= places - _LEAST_PARTS)
    from_right = (np.abs(after - sums[:, None]) < tolerance) & (ends > places + _LEAST_PARTS)
    for place, end in np.argwhere(from_left | from_right).tolist():
        run = slice(end, place) if end < place else slice(place + 1, end)
        varying = np.count_nonzero(np.ptp(head[:, run], axis=0))
        agrees = np.allclose(head[:, run].sum(axis=1), head[:, place], rtol=_ROUNDING, atol=0)
        total_varies = np.ptp(head[:, place]) > 10 * tolerance[place, 0] / len(head)
        if agrees and total_varies and varying >= _LEAST_PARTS:
            return place, run
    return None
