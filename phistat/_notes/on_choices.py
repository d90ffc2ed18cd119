"""What the plan chose, and why. A summary opens with these."""

from collections.abc import Mapping, Sequence
from typing import Any

from phistat._notes import note, note_naming_rows
from phistat._utils.text import counted, joined, listing

# The topics, in the order in which they print.
TOPICS = (
    *("left_out", "not_numeric", "row_names", "read_as_numbers", "words", "codes"),
    *("rows_of_words", "row_of_totals", "standardized", "some_transformed", "not_standardized"),
    *("classes_chosen", "clustered", "serial"),
)
_COLUMNS_NAMED = 3


@note
def left_out(reason: str, columns: Sequence[Any]) -> str:
    return f"Left out as {reason}: {listing(columns)}."


@note
def row_names(column: Any) -> str:
    return f"The rows are named by {listing([column])}, since the index only counts them."


@note
def read_as_numbers(columns: Sequence[Any]) -> str:
    return f"Read as numbers, though held as text: {listing(columns)}."


def _values_in(by_column: Mapping[Any, Sequence[Any]]) -> str:
    values = dict.fromkeys(value for own in by_column.values() for value in own)
    return f"{listing(list(values), 4)}, in {listing(list(by_column), _COLUMNS_NAMED)}"


@note_naming_rows("by_column")
def words(by_column: Mapping[Any, Sequence[str]]) -> str:
    if not by_column:
        return "Some words among numbers were taken for gaps."
    return f"Taken for gaps, as words among numbers: {_values_in(by_column)}."


@note
def codes(by_column: Mapping[Any, Sequence[float]]) -> str:
    return f"Taken for gaps, as codes apart from all other values: {_values_in(by_column)}."


def codes_warning(by_column: Mapping[Any, Sequence[float]]) -> str:
    return f"{codes(by_column)} If they are real values, na_values=None keeps them."


@note
def rows_of_words(count: int) -> str:
    return f"Left out as no observation: {counted(count, 'row')} of words, such as units."


@note_naming_rows("labels")
def row_of_totals(labels: Sequence[Any]) -> str:
    row = f"row {listing(labels)}, " if labels else ""
    return f"Left out as no observation: {row}the total of the other rows."


@note
def standardized(widest: Any, narrow: Any, ratio: float) -> str:
    times = f"{float(f'{ratio:.2g}'):,.0f}" if 10 <= ratio < 1e9 else f"{ratio:.2g}"
    return (
        f"Standardized, as units differ: {listing([widest])} varies {times} times as much as "
        f"{listing([narrow])}."
    )


@note
def some_transformed() -> str:
    return "Standardized, as only some columns are logarithms."


@note
def not_standardized(reason: str) -> str:
    return f"Not standardized, as {reason}."


@note
def classes_chosen(column: Any, levels: Sequence[Any]) -> str:
    lost = joined([listing([level]) for level in levels], 3)
    return f"Classes from {listing([column])}, as the screen would set aside {lost}."


@note
def clustered(source: str) -> str:
    return f"Clustered by {source}, as the rows of one label move together."


@note
def serial(source: str) -> str:
    return f"Taken for a time series by {source}, as neighbours move together."
