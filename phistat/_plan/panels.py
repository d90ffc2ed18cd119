"""Find a panel's subjects by their values, whatever the column is called."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Integers
from phistat._plan import labels

# A panel's keys stand among its first columns.
_COLUMNS_TRIED = 10
_LEAST_SUBJECTS = 10
# A subject is seen in at least this share of the periods, on average.
_LEAST_FILLED = 0.2
# So many pairs of rows would share their subject and their time, were the subjects a measurement.
_EXPECTED_REPEATS = 20


def numbered_subjects(
    head: pd.DataFrame, measured: Collection[Any], kinds: Mapping[Any, str]
) -> list[Any]:
    """Return the first ``measured`` column that tells each time's rows apart, if no label does.

    ``head`` are the table's first rows, and ``kinds`` the labels that have been found.
    """
    names = head.columns[:_COLUMNS_TRIED].tolist()
    times = [name for name in names if name not in measured and _holds_times(name, kinds)]
    if not times:
        return []
    periods = _codes(head[times[0]])
    for name in times[1:]:
        periods = pd.factorize(periods * len(head) + _codes(head[name]))[0]
    numbers = [name for name in names if name in measured and labels.could_be_key(head[name])]
    if not numbers:
        return []
    others = [name for name in names if name not in measured and name not in times]
    # Beside a label, such a column is a trait of the subjects, as a state's area is.
    for name in [*others, *numbers]:
        # Lists and other containers are no labels.
        with suppress(TypeError, NotImplementedError):
            if _is_once_in_each_period(_codes(head[name]), periods):
                return [name] if name in numbers else []
    return []


def _holds_times(name: Any, kinds: Mapping[Any, str]) -> bool:
    return kinds.get(name) in (labels.YEAR, labels.DATE) or labels.is_named_as_time(name)


def _codes(column: pd.Series) -> Integers:
    return pd.factorize(column, use_na_sentinel=False)[0]


def _is_once_in_each_period(subjects: Integers, periods: Integers) -> bool:
    """Tell subjects that recur, but never within a period, as chance would have them do."""
    nrows = len(periods)
    sizes = np.bincount(subjects)
    by_period = np.bincount(periods)
    if len(sizes) < _LEAST_SUBJECTS or nrows < _LEAST_FILLED * len(sizes) * len(by_period):
        return False
    chance = by_period @ (by_period - 1) / (nrows * (nrows - 1))
    if chance * (sizes @ (sizes - 1)) / 2 < _EXPECTED_REPEATS:
        return False
    return len(np.unique(subjects * nrows + periods)) == nrows
