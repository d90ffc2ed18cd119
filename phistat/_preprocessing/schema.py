"""What each column of a frame holds. It is decided once, here, and the later steps read it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from phistat._linalg.algebra import Mask
from phistat._utils.text import columns_that
from phistat.errors import DataError

_NUMBER_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "integer-na")


class Kind(Enum):
    """Booleans count as numbers. An ``EMPTY`` column has no value, and no type that tells."""

    NUMBER = auto()
    COMPLEX = auto()
    TEXT = auto()
    EMPTY = auto()
    OTHER = auto()


def _kind_of_type(dtype: Any) -> Kind | None:
    """Return None for Python objects, whose values must decide."""
    if getattr(dtype, "kind", "") == "c":
        return Kind.COMPLEX
    if types.is_numeric_dtype(dtype) or getattr(dtype, "kind", "") == "b":
        return Kind.NUMBER
    if types.is_object_dtype(dtype):
        return None
    return Kind.TEXT if types.is_string_dtype(dtype) else Kind.OTHER


def _kind_of_objects(column: pd.Series) -> Kind:
    present = column.dropna()
    if types.infer_dtype(present) in _NUMBER_OBJECTS:
        return Kind.NUMBER
    return Kind.TEXT if len(present) else Kind.EMPTY


@dataclass(frozen=True)
class Schema:
    """A frame's column labels, and the kind of each."""

    labels: pd.Index
    kinds: tuple[Kind, ...]

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Schema":
        """Classify the columns, and refuse complex ones."""
        dtypes = frame.dtypes.tolist()
        by_type = {dtype: _kind_of_type(dtype) for dtype in set(dtypes)}
        kinds = (
            by_type[dtype] or _kind_of_objects(frame.iloc[:, place])
            for place, dtype in enumerate(dtypes)
        )
        schema = cls(frame.columns, tuple(kinds))
        if Kind.COMPLEX in by_type.values():
            cause = columns_that(frame.columns[schema.mask(Kind.COMPLEX)], "holds", "hold")
            raise DataError(f"{cause} complex numbers. Pass real and imaginary parts.")
        return schema

    def mask(self, *kinds: Kind) -> Mask:
        """Tell which columns are of one of these kinds."""
        return np.array([kind in kinds for kind in self.kinds], dtype=bool)

    @cached_property
    def numeric(self) -> Mask:
        """Which columns hold real numbers or booleans."""
        return self.mask(Kind.NUMBER)

    @cached_property
    def _by_label(self) -> dict[Any, Kind]:
        return dict(zip(self.labels, self.kinds, strict=True))

    def __getitem__(self, label: Any) -> Kind:
        return self._by_label[label]

    def among(self, labels: Sequence[Any], *kinds: Kind) -> list[Any]:
        """Return those of these columns that are of one of these kinds."""
        return [label for label in labels if self[label] in kinds]


def kind_of(column: pd.Series) -> Kind:
    """Classify values that are no column of the data, such as weights or a formula's term."""
    return Schema.of(column.to_frame()).kinds[0]
