"""Columns that describe the rows and are not analysed: groups, classes, weights and clusters."""

import difflib
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats
from phistat._preprocessing import misread
from phistat._preprocessing.matching import per_row
from phistat._preprocessing.matrix import LARGEST_VALUE
from phistat._preprocessing.schema import Kind, Schema, kind_of
from phistat._preprocessing.text import refuse_numbers_as_text
from phistat._utils.checks import one_of
from phistat._utils.text import column_list, counted, listing
from phistat.errors import ArgumentError, DataError


@dataclass(frozen=True)
class Roles:
    """The arguments that describe the rows. Each is a column's name, or one value for each row.

    Attributes
    ----------
    groups, weights, weight_type, classes
        As in `phipca`.
    labels
        The clusters and strata of ``cov_kwds``, each with the name that an error calls it.
    """

    groups: Any = None
    weights: Any = None
    weight_type: str = "sampling"
    labels: tuple[tuple[str, Any], ...] = ()
    classes: Any = None

    def __post_init__(self) -> None:
        one_of("weight_type", self.weight_type, ("sampling", "frequency"))
        if self.frequency and self.weights is None:
            raise ArgumentError("weight_type='frequency' needs weights. Pass them, or omit it.")

    @property
    def frequency(self) -> bool:
        """Whether a weight counts repeats of its row."""
        return self.weight_type == "frequency"

    @property
    def weights_name(self) -> Any:
        """The name of the weights' column or Series, if they have one."""
        if np.isscalar(self.weights):
            return self.weights
        return getattr(self.weights, "name", None)

    @property
    def given(self) -> list[tuple[str, Any]]:
        """Each argument that was given, with its name."""
        every = [("groups", self.groups), ("classes", self.classes), ("weights", self.weights)]
        return [(name, key) for name, key in (*every, *self.labels) if key is not None]

    def columns(self, frame: pd.DataFrame) -> list[Any]:
        """Return the labels of the frame's columns that have a role."""
        found = [role_values(frame, name, key) for name, key in self.given]
        return [
            each.name
            for each in found
            if names_a_column(frame.columns, each.name) and each.equals(frame[each.name])
        ]


def names_a_column(columns: pd.Index, key: Any) -> bool:
    """Tell a column's label from a sequence of values."""
    return isinstance(key, Hashable) and key in set(columns)


def named_column(frame: pd.DataFrame, key: Any) -> pd.Series | None:
    """Return the column of that name, or else the level of the index, or else None."""
    if names_a_column(frame.columns, key):
        return frame[key]
    if np.isscalar(key) and key in frame.index.names:
        return frame.index.get_level_values(key).to_series(index=frame.index)
    return None


def role_values(frame: pd.DataFrame, name: str, key: Any) -> pd.Series:
    """Return what the argument ``name`` stands for: a column, an index level, or itself."""
    if (column := named_column(frame, key)) is not None:
        return column
    if not np.isscalar(key):
        return per_row(name, key, frame.index)
    misread.refuse_misread_header(frame, Schema.of(frame).numeric)
    raise ArgumentError(
        f"{name}={key!r} is not a column. The columns are {listing(frame.columns, 8)}."
    )


def select_columns(frame: pd.DataFrame, inputs: Collection[Any]) -> pd.DataFrame:
    """Return these columns of new data, in order, or name those that it lacks."""
    present = set(frame.columns)
    if missing := [name for name in inputs if name not in present]:
        misread.refuse_misread_header(frame, Schema.of(frame).numeric)
        spare = [str(name) for name in present - set(inputs)]
        close = difflib.get_close_matches(str(missing[0]), spare, n=1)
        raise DataError(
            f"The new data lacks {column_list(missing, 10)}, which the fit uses. Add or rename "
            + ("them." if len(missing) > 1 else "it.")
            + (f" Is {close[0]!r} meant?" if close else "")
        )
    wanted = set(inputs)
    frame = frame.loc[:, [name in wanted for name in frame.columns]]
    misread.refuse_duplicate_names(frame.columns)
    places = {name: place for place, name in enumerate(frame.columns)}
    return frame.iloc[:, [places[name] for name in inputs]]


def checked_weights(column: pd.Series, frequency: bool) -> Floats:
    """Return weights as floats, or name the first that cannot be one."""
    subject = "weights" + ("" if column.name is None else f": column {listing([column.name])}")
    if column.notna().any() and (kind := kind_of(column)) is not Kind.NUMBER:
        if kind is Kind.TEXT:
            refuse_numbers_as_text(column.to_frame(column.name or "weights"))
        raise DataError(f"{subject} holds {column.dtype}, not numbers. Pass numeric weights.")
    values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    faults = [
        (np.isnan(values), "missing", "Fill them in, or use 0 to leave a row out"),
        (values < 0, "negative", "Correct them, or use 0 to leave a row out"),
        (values > LARGEST_VALUE, "infinite or vast", "Correct them"),
        (
            frequency & (values != np.round(values)),
            "fractional",
            "A frequency counts rows: round them, or use weight_type='sampling'",
        ),
    ]
    for wrong, fault, remedy in faults:
        if wrong.any():
            raise DataError(
                f"{subject} has {counted(int(wrong.sum()), f'{fault} value')} (first in row "
                f"{listing(column.index[wrong][:1])}). {remedy}."
            )
    return values


def require_weight(total: float, largest: float, frequency: bool) -> None:
    """Refuse weights that leave nothing, or next to nothing, to compare a row with."""
    if total == 0:
        raise DataError("weights are all zero, so there is no row to fit. Give some rows weight.")
    if not frequency and largest > 0.999 * total:
        raise DataError(
            "weights: one row has over 99.9% of the weight, and a covariance needs 2 rows. Check "
            "for a fill value among the weights."
        )
