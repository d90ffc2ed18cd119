"""Numbers that are held as text: the one rule that reads them, or calls them ambiguous."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats, Mask
from phistat._preprocessing.levels import MISSING_WORDS
from phistat._utils.text import listing
from phistat.errors import DataError

_CELLS_INSPECTED = 2000
# A column of this few recurring values may be categories, whatever digits they hold.
_FEW_CATEGORIES = 10
_FEW_LEVELS = 20
# Past this share of numbers, the words among them are gaps and not further categories.
_NEARLY_ALL = 0.8
_TRUTHS = {"true": "1", "false": "0"}
# A number with separators, a sign, a currency or a unit that pandas does not read.
_SPELT_NUMBER = re.compile(
    r"""\W*(USD|EUR|GBP|CHF)?\W*
    (\d{1,3}([,.'’_\s]\d{2,3})*[,.'’_\s]\d{3}|\d+)([.,]\d*)?([eE][-+]?\d+)?
    (\s*(USD|EUR|GBP|CHF|°[CF]|[kmcµ]?[gmlL])|\s+[^\W\d]{1,4})?\W*""",
    re.VERBOSE,
)
_UNDER_A_LIMIT = re.compile(r"[<≤].+|bdl|lod|loq", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+")
# A spreadsheet's error, such as #DIV/0!, holds no number.
_HAS_DIGITS = re.compile(r"(?!#\D).*\d", re.DOTALL)


class Text(Enum):
    """What a text column holds. ``AMBIGUOUS`` is numbers that cannot be read for sure."""

    NUMBERS = auto()
    AMBIGUOUS = auto()
    LABELS = auto()


class Cells:
    """A text column's distinct cells, each read as a number if it is one.

    Attributes
    ----------
    codes
        Each row's place among the distinct cells, or -1 for a gap.
    texts, numbers
        Those cells without their outer spaces, and their values or NaN.
    """

    def __init__(self, column: pd.Series, censored: bool = False) -> None:
        self._column = column
        # astype(str) would fail on bytes that are not UTF-8.
        cells = column.map(str, na_action="ignore") if column.dtype == object else column
        self.codes, distinct = pd.factorize(cells)
        self.texts = np.array([text.strip() for text in map(str, distinct.tolist())], dtype=object)
        readable = np.array([_TRUTHS.get(text.lower(), text) for text in self.texts], dtype=object)
        self.numbers: Floats = pd.to_numeric(readable, errors="coerce").astype(float)
        if censored:
            self.numbers[self.matching(_UNDER_A_LIMIT)] = 0

    def matching(self, pattern: re.Pattern[str], whole: bool = True) -> Mask:
        """Mark the distinct cells that are no numbers, and have this form."""
        matches = pattern.fullmatch if whole else pattern.match
        marks = np.isnan(self.numbers)
        marks[marks] = [matches(text) is not None for text in self.texts[marks]]
        return marks

    @property
    def words(self) -> Mask:
        """Which distinct cells are no numbers, nor a usual way to write a gap."""
        marks = np.isnan(self.numbers)
        marks[marks] = [text.lower() not in MISSING_WORDS for text in self.texts[marks]]
        return marks

    @property
    def doubtful(self) -> Mask:
        """Which of the `words` may stand for a number."""
        return self.matching(_HAS_DIGITS, whole=False) | self.matching(_UNDER_A_LIMIT)

    def by_row(self, values: np.ndarray, for_gaps: Any) -> np.ndarray:
        """Give each row its own cell's value."""
        return np.append(values, for_gaps)[self.codes]

    def kind(self, rows: Mask | slice = slice(None)) -> Text:
        """Tell what these rows hold."""
        codes = self.codes[rows]
        counts = np.bincount(codes[codes >= 0], minlength=len(self.texts))
        read = ~np.isnan(self.numbers) & (counts > 0)
        words = self.words & (counts > 0)
        spelt = words & (self.matching(_SPELT_NUMBER) | self.matching(_UNDER_A_LIMIT))
        numbers = read | spelt
        filled = counts[read | words].sum()
        # Many different numbers beside a few words are measurements, however often a word recurs.
        varied = numbers.sum() > max(3 * (words & ~spelt).sum(), _FEW_CATEGORIES)
        if not numbers.any() or not (varied or counts[numbers].sum() >= _NEARLY_ALL * filled):
            return Text.LABELS
        if not (words & self.doubtful).any():
            return Text.NUMBERS
        are_few = (read | words).sum() <= min(_FEW_CATEGORIES, filled / 4)
        are_categories = are_few and not self.matching(_DECIMAL_COMMA).any()
        # Such as 136A, among whole numbers.
        are_identifiers = not spelt.any() and not (self.numbers[read] % 1).any()
        return Text.LABELS if are_categories or are_identifiers else Text.AMBIGUOUS

    @property
    def could_be_levels(self) -> bool:
        """Tell a few recurring values, such as "3 beds", from measurements."""
        has_fractions = (self.numbers % 1 > 0).any() or self.matching(_DECIMAL_COMMA).any()
        filled = np.count_nonzero(self.codes >= 0)
        return len(self.texts) <= min(_FEW_LEVELS, max(filled / 2, 3)) and not has_fractions

    def error(self, rows: Mask | slice = slice(None)) -> DataError:
        """Show the first cell of these rows that keeps the column from being numbers."""
        name = listing([self._column.name])
        codes = self.codes[rows]
        index = self._column.index[rows]
        for marks in (self.doubtful, self.words, np.ones(len(self.texts), dtype=bool)):
            if len(places := np.flatnonzero(np.append(marks, False)[codes])):
                break
        cell = self.texts[codes[places[0]]]
        start = (
            f"Column {name} holds numbers as text, such as {listing([cell])} in row "
            f"{listing(index[places[:1]])}."
        )
        if _UNDER_A_LIMIT.fullmatch(cell):
            return DataError(
                f"{start} If such a value was too small to detect, pass zeros='replace' with "
                "transformation='log' or 'clr', or put a number in its place."
            )
        return DataError(
            f"{start} Read the file with the right decimal=, thousands= or na_values= of read_csv, "
            "or take off any symbols and use pd.to_numeric. If it is a label, make it a category."
        )


def has_digits(column: pd.Series) -> bool:
    """Tell quickly, from a few cells, whether a text column could be numbers at all."""
    cells = column.array[:: 1 + len(column) // 40].tolist()
    texts = [str(cell).strip().lower() for cell in cells if cell is not None and cell is not pd.NA]
    said = [text for text in texts if text not in MISSING_WORDS]
    return not said or any(text in _TRUTHS or _SPELT_NUMBER.fullmatch(text) for text in said)


def rows_without_numbers(frame: pd.DataFrame, columns: Sequence[Cells]) -> Mask:
    """Mark the rows of words, such as units, a footer or the header again.

    ``columns`` are the frame's text columns that may be numbers.
    """
    words = sum(cells.by_row(cells.words, False).astype(int) for cells in columns)
    if not np.any(words):
        return np.zeros(len(frame), dtype=bool)
    spelt = sum(cells.by_row(cells.matching(_SPELT_NUMBER), False).astype(int) for cells in columns)
    marks = np.asarray(words > 2 * spelt)
    for cells in columns:
        marks &= np.isnan(cells.by_row(cells.numbers, np.nan))
    others = frame.loc[marks].select_dtypes("number")
    marks[marks] = others.isna().all(axis=1).to_numpy()
    return marks


def refuse_numbers_as_text(frame: pd.DataFrame, levels_expected: bool = False) -> None:
    """Refuse text columns that are mostly numbers, since taking them for labels would mislead."""
    for _, column in frame.items():
        if not has_digits(column):
            continue
        cells = Cells(column.iloc[:: 1 + len(column) // _CELLS_INSPECTED])
        if cells.kind() is not Text.LABELS and not (levels_expected and cells.could_be_levels):
            raise cells.error()
