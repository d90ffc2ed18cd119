"""Which columns are categorical or ordinal, what their levels are, and what is wrong with them."""

import difflib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from phistat._linalg.algebra import Floats, Integers
from phistat._notes import Note, on_data
from phistat._preprocessing.schema import Kind
from phistat._utils.text import listing
from phistat.errors import ArgumentError, DataError, InputTypeError, SizeLimitError

MOST_LEVELS = 200
MOST_LEVELS_IN_ALL = 2000
MOST_ANSWERS = 20
MOST_ORDINAL_COLUMNS = 400
# With ordinal=True, whole numbers are answers if they take at most this many values.
_MOST_NUMBERED_ANSWERS = 10
# Past this many levels, a column in which most rows have their own is no category.
_FEW_LEVELS = 10
_ROWS_INSPECTED = 1000
_TIMES = ("date", "datetime", "time", "timedelta", "period")
MISSING_WORDS = {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null"}

Selection = bool | tuple[Any, ...]


def _checked(argument: str, value: Any) -> Selection:
    if value is None or isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str):
        return (value,)
    if not types.is_list_like(value) or not all(map(types.is_hashable, value := list(value))):
        raise InputTypeError(f"{argument} must be True or a list of column names, not {value!r}.")
    return tuple(value)


@dataclass(frozen=True)
class Discrete:
    """The arguments ``categorical`` and ``ordinal``: True, False or some columns' labels."""

    categorical: Any = False
    ordinal: Any = False

    def __post_init__(self) -> None:
        for argument in ("categorical", "ordinal"):
            object.__setattr__(self, argument, _checked(argument, getattr(self, argument)))
        if both := [name for name in self.named("ordinal") if name in self.named("categorical")]:
            raise ArgumentError(
                f"categorical and ordinal both name {listing(both)}. Keep it in ordinal if its "
                "levels have an order, and else in categorical."
            )

    @property
    def given(self) -> bool:
        """Whether either was given."""
        return bool(self.categorical or self.ordinal)

    @property
    def argument(self) -> str:
        """The one that a message should speak of."""
        return "ordinal" if self.ordinal and not self.categorical else "categorical"

    def named(self, argument: str) -> tuple[Any, ...]:
        """Return the columns that one of them names."""
        if isinstance(selection := getattr(self, argument), tuple):
            return selection
        return ()

    @property
    def listed(self) -> tuple[Any, ...]:
        """The columns that they name."""
        return self.named("categorical") + self.named("ordinal")

    def require_among(self, columns: Sequence[Any], what: str) -> None:
        """Refuse a name that is not one of these columns, which ``what`` describes."""
        known = set(columns)
        for argument in ("categorical", "ordinal"):
            if absent := [name for name in self.named(argument) if name not in known]:
                raise ArgumentError(
                    f"{argument} names {listing(absent)}, which is not among {what}: "
                    f"{listing(columns, 8)}."
                )

    def kind(self, column: pd.Series, held: Kind) -> str:
        """Return "categorical" or "ordinal" if a column is one of those meant, and else ""."""
        for argument in ("categorical", "ordinal"):
            if column.name in self.named(argument):
                return argument
        if self.ordinal is True and _holds_answers(column, held):
            return "ordinal"
        is_text = (
            self.categorical is True
            and held is Kind.TEXT
            and types.infer_dtype(column) not in _TIMES
        )
        is_category = self.categorical is True and isinstance(column.dtype, pd.CategoricalDtype)
        return "categorical" if is_text or is_category else ""


def _holds_answers(column: pd.Series, held: Kind) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return bool(column.dtype.ordered)
    if held is not Kind.NUMBER or column.iloc[:100].nunique() > _MOST_NUMBERED_ANSWERS:
        return False
    values = column.dropna().unique().astype(float)
    whole = np.isfinite(values).all() and (values == values.round()).all()
    return bool(whole and 1 < len(values) <= _MOST_NUMBERED_ANSWERS)


def factorized(column: pd.Series) -> tuple[Integers, pd.Index]:
    """Return each row's code, with -1 for a gap, and the distinct values that the codes mean."""
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if types.is_float_dtype(column) and not isinstance(column.dtype, np.dtype):
        # Arrow and nullable floats tell NaN from a missing value.
        column = pd.Series(column.to_numpy(float, na_value=np.nan), name=column.name)
    try:
        return pd.factorize(column)
    except (TypeError, NotImplementedError) as error:
        raise DataError(
            f"Column {listing([column.name])} holds lists or other containers, which cannot be "
            "levels. Drop it, or turn it into text."
        ) from error


def levels_of(column: pd.Series, ordered: bool, are_rows: bool = True) -> pd.Index:
    """Return a column's levels in order, or refuse a column that cannot have levels.

    With ``are_rows`` false, the column is already a list of its distinct values.
    """
    codes, levels = factorized(column)
    name = listing([column.name])
    if not len(levels):
        raise DataError(f"Column {name} is empty, so it has no levels. Drop it.")
    if ordered and not getattr(levels, "ordered", False):
        levels = pd.Index(list(levels))
        if not (types.is_numeric_dtype(levels) or types.is_bool_dtype(levels)):
            raise DataError(
                f"Column {name} is ordinal, but its answers ({listing(levels, 4)}) have no order. "
                "Give them one with pd.Categorical(values, [lowest, ..., highest], ordered=True)."
            )
    if are_rows:
        _refuse_many(
            name, count=len(levels), nrows=int(np.count_nonzero(codes >= 0)), ordered=ordered
        )
    # Whole numbers are floats wherever one of them is missing.
    if types.is_float_dtype(levels) and all(x.is_integer() and abs(x) < 2**53 for x in levels):
        levels = levels.astype(int)
    try:
        return levels.sort_values()
    except TypeError:
        return levels[np.argsort([str(level) for level in levels])]


@dataclass(frozen=True)
class DistinctValues:
    """Some ``columns``' distinct values, up to the ``most``. They add up over partitions."""

    columns: list[pd.Series]
    most: int

    @classmethod
    def of(cls, frame: pd.DataFrame, most: int) -> "DistinctValues":
        """Find them in some rows."""
        found = [
            pd.Series(factorized(column)[1][:most], name=name) for name, column in frame.items()
        ]
        return cls(found, most)

    def __add__(self, other: "DistinctValues") -> "DistinctValues":
        pairs = zip(self.columns, other.columns, strict=True)
        both = [pd.concat(pair).drop_duplicates().head(self.most) for pair in pairs]
        return DistinctValues(both, self.most)

    def levels(self) -> list[pd.Index]:
        """Return each column's values in order."""
        return [levels_of(column, False, are_rows=False) for column in self.columns]


def could_be_levels(column: pd.Series) -> bool:
    """Tell a column of recurring labels from one of names, free text or dates."""
    head = column.iloc[:_ROWS_INSPECTED].dropna()
    if types.infer_dtype(head).startswith(_TIMES) or not all(map(types.is_hashable, head)):
        return False
    return len(set(head)) <= min(MOST_LEVELS, len(head) / 2)


def _refuse_many(name: str, count: int, nrows: int, ordered: bool) -> None:
    if ordered and count > MOST_ANSWERS:
        raise SizeLimitError(
            f"Column {name} has {count:,} different answers, and an ordinal column may have "
            f"{MOST_ANSWERS}. Analyse it as numbers, or merge neighbouring answers."
        )
    own_levels = not ordered and count > max(_FEW_LEVELS, nrows / 2)
    cause = f"Column {name} has {count:,} levels in {nrows:,} rows"
    if own_levels:
        cause += ", so it looks like names or free text"
    remedy = "make it the index, or list the other columns in categorical=."
    if count > MOST_LEVELS:
        raise SizeLimitError(
            f"{cause}, and the limit is {MOST_LEVELS} levels. Merge its rare levels, {remedy}"
        )
    if own_levels:
        raise DataError(f"{cause}, not categories. Drop it, {remedy}")


def require_within_limits(levels: Sequence[pd.Index], ncolumns: int, ordered: bool) -> None:
    """Refuse too many categorical levels in all, or too many pairs of ordinal columns."""
    if ordered and ncolumns > MOST_ORDINAL_COLUMNS:
        counting = ", counting each categorical level" if levels else ""
        raise SizeLimitError(
            f"A fit with ordinal columns may have {MOST_ORDINAL_COLUMNS} columns, not "
            f"{ncolumns:,}{counting}. Select fewer, or analyse them as numbers."
        )
    if (total := sum(map(len, levels))) > MOST_LEVELS_IN_ALL:
        raise SizeLimitError(
            f"The categorical columns have {total:,} levels in all, and the limit is "
            f"{MOST_LEVELS_IN_ALL:,}. Merge rare levels, or select fewer columns."
        )


def _bare(level: Any) -> str:
    return " ".join(str(level).replace("\u200b", "").replace("\ufeff", "").casefold().split())


def level_codes(column: pd.Series, levels: pd.Index) -> tuple[Floats, pd.Index]:
    """Return each cell's place among the levels, or NaN, and the values that are no level."""
    codes, found = factorized(column)
    known = {level: place for place, level in enumerate(levels)}
    # Dask turns objects into their text.
    truths = {str(level): known[level] for level in levels if isinstance(level, bool | np.bool_)}
    known = truths | known
    places = np.array([known.get(each, known.get(str(each), np.nan)) for each in found], float)
    return np.r_[places, np.nan][codes], found[np.isnan(places)]


def refuse_unseen(name: Any, unseen: Sequence[Any], levels: pd.Index) -> None:
    """Refuse levels of new rows that the fit did not have."""
    by_spelling = {_bare(level): level for level in levels}
    close = difflib.get_close_matches(_bare(unseen[0]), by_spelling, n=1, cutoff=0.8)
    hint = f" Is {listing([by_spelling[close[0]]])} meant?" if close else ""
    raise DataError(
        f"Column {listing([name])} has the level {listing(unseen)}, which the fit has not seen. "
        f"Its levels are {listing(levels, 8)}.{hint} Recode it as one of those or as missing, or "
        "fit again with these rows."
    )


def suspicions(name: Any, levels: pd.Index) -> Iterator[Note]:
    """Name the levels that may be one, or may stand for a missing value."""
    spellings = defaultdict(list)
    for level in levels:
        spellings[_bare(level)].append(level)
    if twins := [level for same in spellings.values() if len(same) > 1 for level in same]:
        yield on_data.levels_alike(name, twins)
    if blanks := [level for level in levels if _bare(level) in MISSING_WORDS]:
        yield on_data.blank_levels(name, blanks)
