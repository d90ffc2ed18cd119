"""The traces that a badly read file leaves in its header."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats, Mask
from phistat._notes import Note, on_data
from phistat._utils.text import columns_that, listing
from phistat.errors import DataError

# pandas tells repeated names apart by a suffix such as ".1".
_HEADER_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)(?:\.\d+)?")
# What pandas and polars call a later column whose heading is blank.
_BLANK_HEADING = re.compile(r"Unnamed: [1-9]\d*|_duplicated_\d+")
_SEPARATOR = re.compile(r"[;\t|]")


def refuse_duplicate_names(columns: pd.Index) -> None:
    """Refuse columns that cannot be told apart."""
    if columns.has_duplicates:
        raise DataError(
            f"Duplicate column names: {listing(columns[columns.duplicated()].unique())}. Rename "
            "them, or keep one of each."
        )


def refuse_misread_header(frame: pd.DataFrame, numeric: Mask) -> None:
    """Refuse a frame whose header is not the line that names its columns."""
    if frame.shape[1] == 1:
        # pandas puts the fields that outnumber the header's in the index.
        in_index = frame.index.nlevels > 1 and not any(frame.index.names)
        is_misread = in_index or _SEPARATOR.search(str(frame.columns[0])) is not None
    else:
        others = compress(frame.columns.tolist(), ~numeric)
        blank = [name for name in others if _BLANK_HEADING.fullmatch(str(name))]
        is_misread = 2 * len(blank) >= frame.shape[1] > 0 and frame[blank].count().all()
    if is_misread:
        raise DataError(
            f"The header ({listing(frame.columns, 3)}) does not name the columns. Read the file "
            "with the right sep=, skiprows= or encoding= of read_csv."
        )


def check_not_shifted(frame: pd.DataFrame) -> list[Note]:
    """Tell of a frame whose last column is empty, and whose index may be its first column.

    pandas reads a file so if its lines end in a separator that its header lacks.
    """
    index = frame.index
    last = frame.columns[-1]
    if index.names != [None] or _BLANK_HEADING.fullmatch(str(last)):
        return []
    note = on_data.shifted_names(last)
    if index.dtype.kind == "f":
        raise DataError(str(note))
    # A count keeps its zero when it is shuffled or stacked, and mostly when it is filtered.
    if index.inferred_type != "string" and (index.dtype.kind not in "iu" or index.min() == 0):
        return []
    return [note]


def refuse_empty(names: Sequence[Any]) -> None:
    """Refuse columns that were asked for, and have no value."""
    if len(names):
        raise DataError(f"{columns_that(names, 'is', 'are')} empty. Leave such columns out.")


def suspicions(columns: pd.Index, values: Floats) -> list[Note]:
    """Describe a header that may be misread, but could be meant."""
    names = [name for name in columns if isinstance(name, str)]
    known = set(names)
    if len(names) == len(columns) > 1 and all(map(_HEADER_NUMBER.fullmatch, names)) and len(values):
        as_numbers = pd.Series([float(_HEADER_NUMBER.sub(r"\1", name)) for name in names])
        low = np.fmin.reduce(values[:1000])
        high = np.fmax.reduce(values[:1000])
        plausible = (as_numbers >= 2 * low - high) & (as_numbers <= 2 * high - low)
        if plausible.mean() > 0.7 and not (as_numbers.diff().dropna() == 1).all():
            return [on_data.numeric_header(names)]
    elif twins := [name for name in names if name.endswith(".1") and name[:-2] in known]:
        return [on_data.renamed_duplicates(twins)]
    return []
