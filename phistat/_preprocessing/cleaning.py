"""Turn numbers held as text into numbers, and codes for a missing value into gaps."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Mask
from phistat._notes import on_choices
from phistat._preprocessing.schema import Kind, kind_of
from phistat._preprocessing.text import Cells, rows_without_numbers
from phistat._utils.checks import warn
from phistat.errors import DataWarning


@dataclass(frozen=True)
class Cleaning:
    """What is done to the cells of fitted and new rows alike. Doing it twice changes nothing.

    Attributes
    ----------
    numbers
        The columns that are read as numbers, if they come as text.
    na_values
        By column, the values that stand for a gap.
    censored
        Whether a cell such as "<0.5" is read as zero, for ``zeros="replace"``.
    """

    numbers: tuple[Any, ...] = ()
    na_values: Mapping[Any, tuple[Any, ...]] = field(default_factory=dict)
    censored: bool = False

    @property
    def is_needed(self) -> bool:
        """Whether it changed the fitted table."""
        return bool(self.numbers or self.na_values)

    def apply(
        self, frame: pd.DataFrame, also: Collection[Any] = (), warns: bool = True
    ) -> pd.DataFrame:
        """Return the frame with those of the columns that it has cleaned.

        The columns ``also`` are read as numbers too. The caller's frame is not changed.
        """
        if not (self.is_needed or len(also)):
            return frame
        frame = frame.copy(deep=False)
        wanted = {*self.numbers, *also}
        texts = {}
        for place, name in enumerate(frame.columns):
            if name in self.na_values:
                frame.isetitem(place, without(frame.iloc[:, place], self.na_values[name]))
            if name in wanted and kind_of(frame.iloc[:, place]) is Kind.TEXT:
                texts[place] = Cells(frame.iloc[:, place], self.censored)
        is_data = ~rows_without_numbers(frame, list(texts.values()))
        words = stray_words(frame.columns, texts, is_data)
        if words and warns:
            warn(str(on_choices.words(words)), DataWarning)
        for place, cells in texts.items():
            name = frame.columns[place]
            numbers = pd.Series(cells.by_row(cells.numbers, np.nan), frame.index)
            frame.isetitem(place, without(numbers, self.na_values.get(name, ())))
        return frame


def without(column: pd.Series, values: Sequence[Any]) -> pd.Series:
    """Return a column with these values as gaps. As in pandas, -9 and "-9" match each other."""
    if not len(values):
        return column
    numbers = pd.to_numeric(np.array(values, dtype=object), errors="coerce")
    if kind_of(column) is Kind.NUMBER:
        # Floats hold gaps whether or not this part of the data has any.
        column = column.astype(column.dtype if column.dtype.kind == "f" else float)
        cells = column.to_numpy(float, na_value=np.nan)
        # A code such as 99.9 has other digits in single precision.
        return column.mask(np.isin(cells, [numbers, numbers.astype(np.float32)]))
    # Arrow's own isin refuses a list that mixes numbers and text.
    return column.mask(column.astype(object).isin([*values, *map(str, values)]))


def stray_words(names: pd.Index, texts: Mapping[int, Cells], is_data: Mask) -> dict[Any, list[str]]:
    """Return each column's words among its numbers, and refuse one that may be a number."""
    found = {}
    for place, cells in texts.items():
        if cells.by_row(cells.doubtful, False)[is_data].any():
            raise cells.error(is_data)
        is_stray = cells.by_row(cells.words, False) & is_data
        if is_stray.any():
            found[names[place]] = cells.texts[np.unique(cells.codes[is_stray])].tolist()
    return found
