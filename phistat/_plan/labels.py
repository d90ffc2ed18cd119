"""Numeric columns that are no measurements: saved indexes, identifiers, years and dates.

A pattern that only a label has is enough. Otherwise the name and the values must agree.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats, Integers

SAVED_INDEX = "a saved index"
IDENTIFIER = "an identifier"
YEAR = "a year"
DATE = "a date"

# As R, readr, pandas, polars, Arrow and Dask name a saved index, without their punctuation.
_INDEX_NAME = re.compile(
    r"row(names?|id|num(ber)?|nr|no|index)|indexlevel0|nulldaskindex|unnamed0\d*|"
)
# These may also be measurements, so their values must differ and lie close.
_MAYBE_INDEX_NAME = re.compile(r"level0|index|idx|rows?|obs")
_IDENTIFIER_WORDS = {
    *("id", "uid", "uuid", "identifier", "key", "code"),
    *("zip", "zipcode", "postcode", "fips", "serial"),
}
# A measurement may have such a name too, as "school" for the years spent there, or "acid".
_SUBJECT_NAME = re.compile(
    r"""id.*|.*(id|code|no|nr|num|number)|seq.*|psu|strat(um|a)|cluster
    |subj(ect)?|patient|person|participant|respondent|pupil|student|child|individual|case|record
    |household|family|mother|animal|pig|cow|rat|mouse|plant|tree|plot|site|station|sample|batch|lot|unit|item|trial
    |firm|company|store|bank|team|school|class|hospital|clinic|cent(er|re)|lab
    |country|state|province|region|county|district|city|town|village|tract""",
    re.VERBOSE,
)
_YEAR_WORDS = {"year", "yr"}
_DATE_WORDS = {"date", "datetime", "timestamp"}
_CLOCK_WORDS = {"t", "time", "day", "epoch", "period", "wave", "trend", *_DATE_WORDS}
_CALENDAR_PARTS = {"quarter": 4, "month": 12, "week": 53, "day": 31, "weekday": 7, "hour": 24}
_PREPOSITIONS = {"per", "of", "to"}
# These can count the rows of a table that is sorted by them.
_MEASURED_COUNTS = {"rank", "ranking", "age", "place", "position"}

_LEAST_ROWS = 10
_MOSTLY = 0.9
_LEAST_SUBJECTS = 5
# Amounts may differ in most rows too. They are skewed: half lie in this share of their range.
_MOSTLY_DISTINCT = 0.7
_SKEWED = 0.25
# Without a name to go by, it takes this many subjects, or a count longer than any month.
_MANY_SUBJECTS = 10
_LONGEST_CYCLE = 31
_YEARS = (1800, 2100)
# Spreadsheets' days from 1954 to 2064, and Unix time from 1985.
_SERIAL_DAYS = (20_000, 60_000)
_LEAST_SECONDS = 4.7e8


def words_of(name: Any) -> list[str]:
    """Split a name such as "patientID" or "zip_code" into words in lower case."""
    last = name[-1] if isinstance(name, tuple) else name
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+", str(last))]


def is_named_as_label(name: Any) -> bool:
    """Tell a name that makes a label of any text, whatever digits that holds."""
    return bool(set(words_of(name)[-1:]) & (_IDENTIFIER_WORDS | _DATE_WORDS)) or _is_index(name)


def is_named_as_subject(name: Any) -> bool:
    """Tell a name such as "school", which a label has more often than a measurement."""
    return _SUBJECT_NAME.fullmatch(_bare(name)) is not None


def is_named_as_time(name: Any) -> bool:
    """Tell a name such as "year" or "visit_date"."""
    return bool(set(words_of(name)[-1:]) & {*_YEAR_WORDS, *_CLOCK_WORDS, *_CALENDAR_PARTS})


def is_calendar_part(words: list[str]) -> bool:
    """Tell the name of a part of a date that starts afresh, such as "month"."""
    return len(words) == 1 and words[0] in _CALENDAR_PARTS


def calendar_rank(name: Any) -> int:
    """Return such a part's place, from the coarsest to the finest."""
    return list(_CALENDAR_PARTS).index(words_of(name)[0])


def could_be_key(column: pd.Series) -> bool:
    """Tell whole numbers that are not negative, unless their name says that they measure."""
    if column.dtype.kind not in "iu" or _MEASURED_COUNTS & set(words_of(column.name)):
        return False
    return bool(column.min() >= 0)


def _bare(name: Any) -> str:
    return re.sub(r"^\.\.\.1$|[\W_]", "", str(name).lower())


def _is_index(name: Any) -> bool:
    # A name of signs alone, such as "%", is not blank.
    return isinstance(name, str) and (
        name in ("", "...1") or bool(_bare(name) and _INDEX_NAME.fullmatch(_bare(name)))
    )


def is_saved_index(name: Any, values: Floats, nrows: int) -> bool:
    """Tell an index that was saved as a column, given some of its ``nrows`` values in order."""
    is_sure = _is_index(name)
    if not (is_sure or _MAYBE_INDEX_NAME.fullmatch(_bare(name))) or (values % 1).any():
        return False
    if is_sure:
        return True
    # reset_index() leaves a column that rises with gaps, if rows were filtered out.
    rises = len(values) >= _LEAST_ROWS and (np.diff(values) > 0).all()
    return bool(rises or (np.ptp(values) < nrows and len(np.unique(values)) == len(values) > 2))


def label_kind(name: Any, head: Floats, sample: Floats, nrows: int) -> str | None:
    """Return what kind of label a column is, or None for a measurement.

    ``head`` are its first values, and ``sample`` are from all over. Neither has a gap.
    """
    if (sample % 1 == 0).mean() >= _MOSTLY:
        # A few spoilt cells must not turn a label into a measurement.
        head, sample = (values[values % 1 == 0] for values in (head, sample))
    if is_saved_index(name, sample, nrows):
        return SAVED_INDEX
    words = words_of(name)
    if not words or _says_when_or_of_what(name, words):
        words = [""]
    if (sample % 1).any():
        is_clock = words[-1] in _CLOCK_WORDS | _YEAR_WORDS and _has_even_steps(head)
        return DATE if is_clock or (words[-1] in _DATE_WORDS and sample.min() > 1000) else None
    if _are_years(words, head, sample):
        return YEAR
    if _are_dates(words, head, sample):
        return DATE
    numbers_subjects = words[-1] in ("no", "nr") and _SUBJECT_NAME.fullmatch("".join(words[:-1]))
    if words[-1] in _IDENTIFIER_WORDS or words[0] == "id" or numbers_subjects:
        return IDENTIFIER
    if sample.min() < 0 or _MEASURED_COUNTS & set(words) or len(head) < _LEAST_ROWS:
        return None
    if _is_numbering(head) or _is_balanced_numbering(sample):
        return DATE if words[-1] in _CLOCK_WORDS else IDENTIFIER
    return IDENTIFIER if is_named_as_subject(name) and _tells_subjects_apart(head, sample) else None


def _says_when_or_of_what(name: Any, words: list[str]) -> bool:
    """Tell a name such as "week2" or "lines_of_code", whose last word is not what it holds."""
    is_numbered_time = words[-1] in {*_YEAR_WORDS, *_CALENDAR_PARTS} and str(name)[-1].isdigit()
    return is_numbered_time or bool(_PREPOSITIONS.intersection(words[:-1]))


def _has_even_steps(values: Floats) -> bool:
    """Tell values that rise or fall by one step throughout, but for rounding."""
    if len(values) < _LEAST_ROWS:
        return False
    steps = np.diff(values)
    return bool(np.ptp(steps) < 0.2 * np.abs(steps).min())


def _is_regular(values: Floats) -> bool:
    """Tell values that stay, take one step, or start afresh, as a panel's times do."""
    steps = np.diff(values)
    moves = np.unique(steps[steps != 0])
    starts_afresh = len(moves) == 2 and np.abs(moves).max() == np.ptp(values)
    return len(values) >= _LEAST_ROWS and (len(moves) == 1 or starts_afresh)


def _are_years(words: list[str], head: Floats, sample: Floats) -> bool:
    if words[-1] in _YEAR_WORDS:
        return len(words) == 1 or bool(sample.min() >= 1000 and sample.max() <= _YEARS[1])
    return bool(sample.min() >= _YEARS[0] and sample.max() <= _YEARS[1] and _is_regular(head))


def _is_calendar(values: Floats) -> bool:
    """Tell dates that are written as 20261231, or months as 202612."""
    if values.max() < 1e6:
        values = 100 * values + 1
    years, months, days = values // 10_000, values // 100 % 100, values % 100
    valid = (years >= 1900) & (years <= _YEARS[1]) & (months >= 1) & (months <= 12) & (days >= 1)
    return bool((valid & (days <= 31)).all())


def _are_dates(words: list[str], head: Floats, sample: Floats) -> bool:
    least = sample.min()
    most = sample.max()
    if words[-1] in _DATE_WORDS and most > 1000:
        return True
    if is_calendar_part(words):
        return bool(least >= 0 and most <= _CALENDAR_PARTS[words[0]])
    if least > 1e5 and _is_calendar(sample):
        return True
    in_range = (_SERIAL_DAYS[0] < least and most < _SERIAL_DAYS[1]) or least > _LEAST_SECONDS
    is_so_named = words[-1] in _CLOCK_WORDS
    if is_so_named and least > _LEAST_SECONDS:
        return True
    return bool((in_range or is_so_named) and _has_even_steps(head))


def _is_numbering(head: Floats) -> bool:
    """Tell a count of the rows, of the rows within each subject, or of the subjects."""
    steps = np.diff(head)
    if (head[0] in (0, 1) or len(head) > _LONGEST_CYCLE) and (steps == 1).all():
        return True
    if head[0] in (0, 1) and head.max() > _LONGEST_CYCLE and (steps == 1).mean() > 0.75:
        return True
    if (steps < 0).any():
        return False
    # A table that is sorted by a measurement has no runs of one length.
    runs = np.diff(np.flatnonzero(steps), prepend=-1)
    are_equal = len(runs) > 1 and runs[0] > 1 and not np.ptp(runs)
    counts_from_one = head[0] in (0, 1) and steps.max() == 1
    if are_equal and counts_from_one:
        return len(runs) + 1 >= _MANY_SUBJECTS
    return bool((are_equal or (counts_from_one and head[0] == 1)) and len(runs) > _LONGEST_CYCLE)


def _recur_equally(counts: Integers) -> bool:
    """Tell counts that vary far less than chance would make them."""
    return bool(counts.var() <= (1 - _MOSTLY) * counts.mean())


def _is_balanced_numbering(sample: Floats) -> bool:
    """Tell subjects that are numbered from 1 and have equally many rows, in any order."""
    values, counts = np.unique(sample, return_counts=True)
    is_complete = values[0] == 1 and values[-1] == len(values) > _LONGEST_CYCLE
    return bool(is_complete and counts.min() > 1 and _recur_equally(counts))


def stand_in_runs(values: Floats) -> bool:
    """Tell values whose equals stand together, with few exceptions."""
    runs = 1 + np.count_nonzero(np.diff(values))
    return bool(runs <= 1.1 * len(np.unique(values)))


def _tells_subjects_apart(head: Floats, sample: Floats) -> bool:
    """Tell values that all differ, or that stand together in runs, or that recur equally often."""
    counts = np.unique(sample, return_counts=True)[1]
    if len(counts) < _LEAST_SUBJECTS:
        return False
    rises = (np.diff(head) >= 0).mean() >= _MOSTLY
    is_skewed = np.median(sample) - sample.min() < _SKEWED * np.ptp(sample)
    # Numbers that are handed out in ranges may be skewed too, but have about as many digits.
    are_amounts = is_skewed and sample.max() > 3 * sample.min() and not rises
    if len(counts) > _MOSTLY_DISTINCT * len(sample) and are_amounts:
        return False
    return stand_in_runs(head) or _recur_equally(counts)
