"""Read the data to be fitted into a labelled matrix of its own."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from phistat._checks import warn
from phistat._data import misread
from phistat._data.convert import (
    as_frame,
    has_column_names,
    keep_rows_in_place,
    numeric_mask,
    to_matrix,
)
from phistat._data.formula import parse
from phistat._data.layout import Layout
from phistat._data.missing import Census, Missing, review, usable_rows
from phistat._kernels.arrays.algebra import Floats, Integers, Mask
from phistat._text import counted, listing
from phistat.errors import ArgumentError, DataError, DataWarning


@dataclass(frozen=True)
class Table:
    """The rows that can be fitted, as floats with their labels.

    ``index``, ``used`` and ``side`` cover all of the caller's rows. ``side`` holds the columns
    that are not analysed. ``codes`` number the used rows' ``group_labels``. If cells are to be
    filled, ``unused`` holds the other rows, and ``dtypes`` all columns' types, in order.
    """

    values: Floats
    index: pd.Index
    used: Mask
    side: pd.DataFrame
    layout: Layout
    notes: tuple[str, ...] = ()
    codes: Integers | None = None
    group_labels: pd.Index | None = None
    unused: Floats | None = None
    dtypes: pd.Series | None = None

    def frame(self, values: Floats) -> pd.DataFrame:
        """Rebuild the caller's frame, given the analysed values of all its rows."""
        analysed = pd.DataFrame(values, columns=self.layout.variables)
        if self.layout.formula is not None or self.dtypes is None:
            return analysed.set_axis(self.index)
        columns = dict(self.side.reset_index(drop=True).items()) | {
            name: column.astype(self.dtypes[name]) for name, column in analysed.items()
        }
        frame = pd.DataFrame({place: columns[name] for place, name in enumerate(self.dtypes.index)})
        return frame.set_axis(self.index).set_axis(self.dtypes.index, axis=1)


def choose_columns(
    frame: pd.DataFrame, named: bool, formula: Any, context: Mapping[str, Any], fills: bool
) -> tuple[pd.DataFrame, Layout, list[str]]:
    """Return the columns to analyse, their layout, and a note on those left out."""
    misread.refuse_duplicate_names(frame.columns)
    numeric = numeric_mask(frame)
    misread.refuse_misread_header(frame, numeric)
    spec = None
    if formula is None:
        left_out = frame.loc[:, ~numeric]
        inputs = frame if numeric.all() else frame.loc[:, numeric]
    else:
        spec, passed_over = parse(formula, frame, context)
        left_out, inputs = frame[passed_over], frame[list(spec.inputs)]
        misread.refuse_numbers_as_text(inputs.loc[:, ~numeric_mask(inputs)])
        misread.refuse_empty(inputs.columns[inputs.isna().all().to_numpy(dtype=bool)])
    misread.refuse_numbers_as_text(left_out)
    misread.refuse_empty(
        [name for name, column in left_out.items() if column.dtype == object and not column.count()]
    )
    misread.refuse_row_counter(inputs.iloc[:, :3].loc[:, numeric_mask(inputs.iloc[:, :3])])
    if spec is not None:
        spec = spec.learn(inputs, fills)
        inputs = spec.evaluate(inputs, fills)
    if inputs.shape[1] == 0:
        raise DataError(
            "The data has no numeric column"
            + (f": {listing(frame.columns)} hold text, categories or dates" if frame.size else "")
            + ". Convert the measurements with pd.to_numeric, or check how the file was read."
        )
    notes = [f"Left out as not numeric: {listing(left_out.columns)}."] if left_out.shape[1] else []
    return inputs, Layout(inputs.columns.copy(deep=True), named, spec, fills), notes


def read_table(
    data: Any, formula: Any, groups: Any, missing: Missing, context: Mapping[str, Any]
) -> Table:
    """Check the data and copy it, so that later edits change no result."""
    frame = as_frame(data)
    if len(frame) == 0:
        raise DataError("The data has no rows. Check the filter or file that it came from.")
    misread.refuse_duplicate_names(frame.columns)
    candidates, labels = _split_groups(frame, groups)
    chosen, layout, notes = choose_columns(
        candidates, has_column_names(data), formula, context, missing.fills
    )
    values, complete = to_matrix(chosen)
    # In wide data, the factors link any two columns that no row does.
    census = Census.of(values, complete, missing.fills and values.shape[1] <= len(values))
    used, unlabelled = usable_rows(values, complete, missing.fills), {}
    if labels is not None and labels.hasnans:
        used = used & labels.notna().to_numpy()
        unlabelled["groups" if labels.name is None else labels.name] = int(labels.isna().sum())
    notes += review(census, layout, missing, int((~used).sum()), unlabelled)
    unused, dtypes = (values[~used], frame.dtypes) if missing.fills else (None, None)
    values = keep_rows_in_place(values, used)
    values.flags.writeable = False
    last_row = frame.index[len(frame) - 1 - int(np.argmax(used[::-1])) :][:1]
    for suspicion in misread.suspicions(layout.variables, values, last_row):
        warn(suspicion, DataWarning)
        notes.append(suspicion)
    analysed = set(layout.variables)
    side = frame.iloc[:, [i for i, name in enumerate(frame.columns) if name not in analysed]]
    codes, group_labels = (None, None) if labels is None else _encode(labels[used])
    if missing.fills and labels is not None and labels.name is not None:
        layout = replace(layout, groups=(labels.name, group_labels))
    index = frame.index.copy(deep=True)
    side = side.copy().set_axis(index)
    return Table(
        values, index, used, side, layout, tuple(notes), codes, group_labels, unused, dtypes
    )


def names_a_column(columns: pd.Index, key: Any) -> bool:
    """Tell a column's label from a sequence of values."""
    return isinstance(key, Hashable) and key in set(columns)


def per_row(name: str, values: Any, index: pd.Index) -> pd.Series:
    """Return one value for each row. A Series is matched by its index."""
    if isinstance(values, pd.Series) and not values.index.equals(index):
        if not (values.index.is_unique and index.isin(values.index).all()):
            raise ArgumentError(
                f"{name} is a Series whose index does not match the data's. Align it, or pass "
                f"{name}.to_numpy() to go by position."
            )
        return values.reindex(index)
    if isinstance(values, pd.Series):
        return values
    values = values.to_numpy() if hasattr(values, "to_numpy") else values
    if getattr(values, "ndim", 1) != 1 or not hasattr(values, "__len__"):
        raise ArgumentError(f"{name} must be one column's name, or one value for each row.")
    if len(values) != len(index):
        raise ArgumentError(
            f"{name} has {counted(len(values), 'value')} for {counted(len(index), 'row')}. Pass "
            "one column's name, or one value for each row."
        )
    return pd.Series(values, index=index)


def _split_groups(frame: pd.DataFrame, groups: Any) -> tuple[pd.DataFrame, pd.Series | None]:
    if groups is None:
        return frame, None
    if names_a_column(frame.columns, groups):
        return frame.loc[:, [name != groups for name in frame.columns]], frame[groups]
    if np.isscalar(groups):
        if groups in frame.index.names:
            return frame, frame.index.get_level_values(groups).to_series(index=frame.index)
        raise ArgumentError(
            f"groups={groups!r} is not a column. The columns are {listing(frame.columns, 8)}."
        )
    labels = per_row("groups", groups, frame.index)
    if names_a_column(frame.columns, labels.name) and labels.equals(frame[labels.name]):
        return _split_groups(frame, labels.name)
    return frame, labels


def _encode(labels: pd.Series) -> tuple[Integers, pd.Index]:
    codes, uniques = pd.factorize(labels)
    if len(lonely := uniques[np.bincount(codes) < 2]):
        raise DataError(
            f"groups: group {listing(lonely)} has only one usable row, and a covariance needs "
            "2. Merge it with another group, or drop it."
        )
    return codes, uniques
