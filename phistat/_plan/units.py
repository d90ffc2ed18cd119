"""Whether the columns are in different units, and so must be standardised."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from phistat._linalg.algebra import Floats
from phistat._notes import Note, on_choices

UNNAMED = "columns without names are taken to share a unit"
# Spectra, images and genes have more columns than this, or more than this many in a series.
_MOST_COLUMNS = 200
_LONGEST_SERIES = 30
# Up to this many, one column that holds most of the variance still shows other units.
_MOST_COMPARED = 1000
# Named columns differ in units if the widest is this many times as wide as the narrowest tenth, or
# holds this share of the variance.
_RATIO = 6
_NARROW = 0.1
_DOMINANT_SHARE = 0.8
# Names such as x1, x2 promise one unit, so it takes this ratio to the median column.
_RATIO_IN_A_SERIES = 100
_IN_A_SERIES = 0.9
# This share of a column's values at each end is drawn in, so that bad cells cannot move its spread.
_TAIL = 0.15
# In a series, nor must a far class of rows.
_TAIL_IN_A_SERIES = 0.33


def _winsorised_spreads(sample: Floats, tail: float) -> Floats:
    """Return each column's winsorised standard deviation. NaN is a gap.

    A column that is mostly one value has only its most extreme cell at each end drawn in.
    """
    ordered = np.sort(sample.T, axis=1)
    counts = np.count_nonzero(~np.isnan(ordered), axis=1)
    lines = np.arange(len(ordered))
    last = np.maximum(counts - 1, 0)

    def limits(depth: np.ndarray) -> tuple[Floats, Floats]:
        depth = np.minimum(depth, last // 3)
        return ordered[lines, depth], ordered[lines, last - depth]

    low, high = limits(np.ceil(tail * counts).astype(int))
    if (low == high).any():
        low, high = np.where(low == high, limits(np.ones_like(counts)), (low, high))
    cells = np.clip(ordered, low[:, None], high[:, None]) - low[:, None]
    cells[np.isnan(cells)] = 0
    means = cells.sum(axis=1) / np.maximum(counts, 1)
    squares = np.einsum("ij,ij->i", cells, cells) / np.maximum(counts, 1)
    return np.sqrt(np.maximum(squares - means**2, 0))


def _form_a_series(names: Sequence[Any]) -> bool:
    """Tell names that differ only in a number, as x1 and x2, or run through the alphabet."""
    texts = [str(name) for name in names[:: 1 + len(names) // _MOST_COLUMNS]]
    if all(len(text) == 1 for text in texts):
        return ord(max(texts)) - ord(min(texts)) < 2 * len(texts)
    stems = Counter(re.sub(r"[-+.]?\d[\d.]*", "#", text) for text in texts)
    return max(stems.values()) >= _IN_A_SERIES * len(texts)


def one_unit(reason: str) -> tuple[bool, Note]:
    """Return the choice not to standardise."""
    return False, on_choices.not_standardized(reason)


def choose_scale(names: Sequence[Any], sample: Floats) -> tuple[bool, Note]:
    """Return whether to standardise these columns, and why."""
    if all(isinstance(name, int) and name < 2 * len(names) for name in names):
        return one_unit(UNNAMED)
    in_series = _form_a_series(names)
    if in_series and len(names) > _LONGEST_SERIES:
        return one_unit("the columns form one series")
    if len(names) > _MOST_COMPARED:
        return one_unit("so many columns are taken to share a unit")
    spreads = _winsorised_spreads(sample, _TAIL_IN_A_SERIES if in_series else _TAIL)
    order = np.argsort(spreads, kind="stable")[np.count_nonzero(spreads == 0) :]
    if len(order) < 2:
        return one_unit("the columns have no spreads to compare")
    widest = order[-1]
    narrow = order[int((0.5 if in_series else _NARROW) * (len(order) - 1))]
    relative = spreads / spreads[widest]
    ratio = 1 / relative[narrow]
    if in_series:
        differ = ratio > _RATIO_IN_A_SERIES
    else:
        is_dominant = 1 / (relative @ relative) > _DOMINANT_SHARE
        differ = is_dominant or (ratio > _RATIO and len(names) <= _MOST_COLUMNS)
    if differ:
        return True, on_choices.standardized(names[widest], names[narrow], ratio)
    return one_unit(
        "the columns form one series" if in_series else "no column's spread swamps the rest"
    )
