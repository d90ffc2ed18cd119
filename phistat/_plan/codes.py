"""Values such as 99 and -999 that stand for a missing one.

A code has a code's digits, lies at one end of its column, recurs, and is parted from the other
values by a gap that chance would not leave.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from phistat._linalg.algebra import Floats
from phistat._utils.text import listing, plain
from phistat.errors import ArgumentError, InputTypeError

_NINES = [10**digits - 1 for digits in range(1, 10)]
# Surveys write 9, 99 or 999, and count down from those or repeat a digit for further reasons.
_POSITIVE = {
    *(nines - less for nines in _NINES for less in range(3)),
    *(nines // 9 * digit for nines in _NINES[1:] for digit in (7, 8)),
    *(nines + fraction for nines in _NINES[1:4] for fraction in (0.9, 0.99)),
}
# Instruments write the ends of a 16-bit integer.
_POSITIVE |= {2**15 - 1, 2**16 - 1}
_CODES = np.array(sorted({*_POSITIVE, *(-code for code in _POSITIVE), *range(-9, 0), -(2**15)}))
_MOST_IN_A_COLUMN = 4
_RECURS = 3
# A code of this size need not recur, if it is this many ranges of the other values away.
_LARGE_CODE = 999
_VERY_FAR = 5
_LONGEST_SCALE = 11
# So many answers would be expected between a scale's end and the code, were it a further answer.
_EXPECTED_BETWEEN = 6
_TYPED_DECIMALS = 4


def stated_na_values(given: Any, columns: pd.Index, analysed: Collection[Any]) -> dict[Any, tuple]:
    """Read the argument ``na_values``, by column. A list holds for the ``analysed`` columns."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        return dict.fromkeys(analysed, _as_values(given))
    if absent := [name for name in given if name not in columns]:
        raise ArgumentError(
            f"na_values names {listing(absent)}, which is not among the data's columns: "
            f"{listing(columns, 8)}."
        )
    return {name: _as_values(values) for name, values in given.items()}


def _as_values(given: Any) -> tuple[Any, ...]:
    values = tuple(map(plain, given if types.is_list_like(given) else [given]))
    if not all(isinstance(value, str | int | float) for value in values):
        raise InputTypeError(
            f"na_values must be 'auto', None, numbers or text, or a dict of those, not {given!r}."
        )
    return values


def _is_code(values: Floats) -> np.ndarray:
    nearest = _CODES[np.searchsorted((_CODES[1:] + _CODES[:-1]) / 2, values)]
    # Single precision rounds a code such as 99.9.
    return np.asarray((nearest == values) | (nearest.astype(np.float32) == values))


def codes_by_column(sample: Floats) -> dict[int, tuple[float, ...]]:
    """Return the codes of each column that has any, by its place. NaN is a gap."""
    ends = np.array([np.fmin.reduce(sample), np.fmax.reduce(sample)])
    # A look at the ends spares most columns a sort.
    is_suspect = (_is_code(ends) & [ends[0] < 0, ends[1] >= 9]).any(axis=0)
    columns = {int(place): sample[:, place] for place in np.flatnonzero(is_suspect)}
    found = {place: _codes_in(column, ()) for place, column in columns.items()}
    # A value that is a code in one column need not recur in the next.
    if known := {code for codes in found.values() for code in codes}:
        found = {place: _codes_in(column, known) for place, column in columns.items()}
    return {place: codes for place, codes in found.items() if codes}


def _codes_in(column: Floats, known: Collection[float]) -> tuple[float, ...]:
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    if len(values) < 3 or values[0] == -values[-1] > -_LARGE_CODE:
        return ()
    could_be = _is_code(values)
    counts = np.where(np.isin(values, list(known)), np.maximum(counts, _RECURS), counts)
    low = _apart(values, counts, could_be & (values < 0))
    high = 0
    # A 999 among computed values is no typed code, and is left to the check for bad cells.
    typed = np.allclose(values, values.round(_TYPED_DECIMALS), rtol=1e-7, atol=0)
    if typed and values[-1] >= 9:
        high = _apart(values[low:][::-1], counts[low:][::-1], (could_be & (values > 0))[low:][::-1])
    if high and not low:
        # The range of the other values is only now known.
        low = _apart(values[:-high], counts[:-high], (could_be & (values < 0))[:-high])
    codes = [*values[:low], *values[len(values) - high :]]
    return tuple(int(code) if code % 1 == 0 else round(float(code), 2) for code in codes)


def _apart(values: Floats, counts: np.ndarray, could_be: np.ndarray) -> int:
    """Return how many of the first distinct values are codes. They run inward from one end."""
    leading = int(np.argmin(np.append(could_be, False)))
    for count in range(min(leading, _MOST_IN_A_COLUMN, len(values) - 2), 0, -1):
        if _is_parted(values[:count], values[count:], counts[:count], counts[count]):
            return count
    return 0


def _is_parted(codes: Floats, rest: Floats, counts: np.ndarray, count_at_end: int) -> bool:
    """Tell whether a gap parts these values from the rest, which start at the near end."""
    gap = abs(rest[0] - codes[-1])
    span = np.ptp(rest)
    size = abs(codes[-1])
    # A few wild rows give -6, -7 and -9 once each, so one digit must recur by itself.
    repeats = counts.max() if size < 10 else counts.sum()
    recurs = repeats >= (2 if size >= _LARGE_CODE else _RECURS)
    if size >= _LARGE_CODE and gap > _VERY_FAR * span:
        return True
    # A scale of answers ends abruptly, where a long tail would thin out.
    is_scale = len(rest) <= _LONGEST_SCALE and (np.abs(np.diff(rest)) == 1).all()
    if is_scale and (gap - 1) * min(count_at_end, counts.sum()) >= _EXPECTED_BETWEEN:
        return bool(recurs)
    if codes[-1] <= -7 and rest[0] >= 0 and len(rest) > 2:
        return bool(recurs)
    # Prices end in 9 as a code does, and a 9 beside no scale may be the next dose.
    if codes[-1] > 0 and (size < 10 or (rest % 10 == 9).mean() > 0.5):
        return False
    return bool(recurs and gap > max(span, 5) and counts.sum() >= min(count_at_end, _RECURS))
