"""Numeric columns that are no measurements: row counters, identifiers, years and dates."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats
from phistat._preprocessing.schema import Kind, Schema

ROWS_INSPECTED = 1000
_LEAST_ROWS = 12
# As R, readr, pandas, polars, Arrow and Dask name one, without their punctuation.
_COUNTER = re.compile(r"row(names?|id|num(ber)?|nr|no|index)|indexlevel0|nulldaskindex")
# These may also be measurements, so their values must count the rows exactly.
_MAYBE_COUNTER = re.compile(r"level0|index|idx|rows?|obs|")
_IDENTIFIER = {
    "id",
    "uid",
    "identifier",
    "key",
    "code",
    "zip",
    "zipcode",
    "postcode",
    "fips",
    "serial",
}
_NUMBERING = {"index", "idx", "obs", "no", "nr", "subject", "subj", "patient", "respondent"}
_NUMBERING |= {"participant", "person", "record", "case"}
# Months, hours and days also count up and start afresh.
_LEAST_COUNT = 8
_LONGEST_CYCLE = 31
_DATE = {"date", "datetime", "day", "timestamp", "time", "epoch"}
# Spreadsheets' days from 1954 to 2064, and Unix time from 1985.
_SERIAL_DAYS = (20_000, 60_000)
_LEAST_SECONDS = 4.7e8


def row_counters(
    frame: pd.DataFrame, schema: Schema, reserved: Sequence[Any], nrows: int
) -> list[Any]:
    """Return the columns that number the rows, of which the frame may be a sample."""
    found = []
    for name in frame.columns:
        if not isinstance(name, str) or name in reserved:
            continue
        bare = re.sub(r"^\.\.\.1$|[\W_]", "", name.lower())
        sure = _COUNTER.fullmatch(bare)
        if not (sure or (_MAYBE_COUNTER.fullmatch(bare) and (bare or "1" in name))):
            continue
        if schema[name] is not Kind.NUMBER:
            continue
        values = frame[name].to_numpy(dtype=float, na_value=np.nan)
        if np.isfinite(values).all() and (values == values.round()).all() and len(values) > 2:
            # reset_index() leaves level_0, which rises with gaps if rows were filtered out.
            rises = bare == "level0" and (np.diff(values) > 0).all()
            counts = rises or (np.ptp(values) < nrows and len(np.unique(values)) == len(values))
            if sure or counts:
                found.append(name)
    return found


def _words(label: Any) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(label))}


def _is_calendar(values: Floats) -> bool:
    """Tell dates that are written as 20261231."""
    years = values // 10_000
    months = values // 100 % 100
    days = values % 100
    valid = (years >= 1900) & (years <= 2100) & (months >= 1) & (months <= 12) & (days >= 1)
    return bool((valid & (days <= 31)).all())


def _kind(label: Any, values: Floats, nobs: int) -> str | None:
    """Return what a column of whole numbers seems to be, or None for a measurement."""
    words = _words(label)
    by_name = "identifier" if words & _IDENTIFIER else None
    # Only its name could give away a short scale.
    if values.min() >= 0 and values.max() < min(_LEAST_COUNT, _LEAST_ROWS) - 1:
        return by_name
    if _are_years(values, words):
        return "year"
    if _are_dates(values, words):
        return "date"
    if _number_the_rows(values, nobs) or _number_subjects(values, words):
        return "identifier"
    return by_name


def _has_even_steps(values: Floats) -> bool:
    return len(values) >= _LEAST_ROWS and bool(np.ptp(np.diff(values)) == 0)


def _are_years(values: Floats, words: set[str]) -> bool:
    if words & {"year", "yr"} and values.min() >= 1000 and values.max() <= 2200:
        return True
    return len(values) >= _LEAST_ROWS and bool(values.min() >= 1900 and values.max() <= 2050)


def _are_dates(values: Floats, words: set[str]) -> bool:
    least = values.min()
    if least > 1e7 and _is_calendar(values):
        return True
    are_serial_days = _SERIAL_DAYS[0] < least and values.max() < _SERIAL_DAYS[1]
    in_range = are_serial_days or least > _LEAST_SECONDS
    return bool(in_range and (words & _DATE or _has_even_steps(values)))


def _number_the_rows(values: Floats, nobs: int) -> bool:
    all_differ = len(np.unique(values)) == len(values) >= _LEAST_ROWS
    return all_differ and (_has_even_steps(values) or bool(np.ptp(values) < nobs))


def _number_subjects(values: Floats, words: set[str]) -> bool:
    """Tell a count that starts afresh in each group, or a subject's number on each of its rows."""
    distinct = len(np.unique(values))
    has_few_holes = distinct >= _LEAST_COUNT and distinct > 0.8 * np.ptp(values)
    counts_from_one = values.min() in (0, 1) and has_few_holes
    mostly_counts_up = distinct > _LONGEST_CYCLE and np.mean(np.diff(values) == 1) > 0.75
    is_so_named = bool(words) and words <= _NUMBERING
    return bool(counts_from_one and (mostly_counts_up or is_so_named))


def identifiers(variables: pd.Index, values: Floats, nobs: int) -> dict[str, list[Any]]:
    """Return the analysed columns that look like labels, by their kind."""
    head = values[:ROWS_INSPECTED]
    # A look at a few rows spares measurements the rest.
    whole = np.flatnonzero(~(head[:_LEAST_ROWS] % 1 > 0).any(axis=0))
    kinds: dict[str, list[Any]] = {}
    # Among many columns of counts, such as pixels, labels come first or last.
    for place in dict.fromkeys([*whole[:30], *whole[-10:]]):
        column = head[~np.isnan(head[:, place]), place]
        are_varying_whole_numbers = len(column) and np.ptp(column) and not (column % 1).any()
        if are_varying_whole_numbers and (kind := _kind(variables[place], column, nobs)):
            kinds.setdefault(kind, []).append(variables[place])
    return kinds
