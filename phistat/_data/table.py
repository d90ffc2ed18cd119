"""Read the data to be fitted into a labelled matrix of its own."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phistat._checks import one_of, warn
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
from phistat._kernels.arrays.algebra import Floats, Integers, Mask
from phistat._text import counted, listing
from phistat.errors import ArgumentError, DataError, DataWarning


@dataclass(frozen=True)
class Table:
    """The complete rows as floats, with their labels.

    ``index``, ``complete`` and ``side`` cover all of the caller's rows. ``side`` holds the
    columns that are not analysed. ``codes`` number the complete rows' ``group_labels``.
    """

    values: Floats
    index: pd.Index
    complete: Mask
    side: pd.DataFrame
    layout: Layout
    notes: tuple[str, ...] = ()
    codes: Integers | None = None
    group_labels: pd.Index | None = None


def choose_columns(
    frame: pd.DataFrame, named: bool, formula: Any, context: Mapping[str, Any]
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
        spec = spec.learn(inputs)
        inputs = spec.evaluate(inputs)
    if inputs.shape[1] == 0:
        raise DataError(
            "The data has no numeric column"
            + (f": {listing(frame.columns)} hold text, categories or dates" if frame.size else "")
            + ". Convert the measurements with pd.to_numeric, or check how the file was read."
        )
    notes = [f"Left out as not numeric: {listing(left_out.columns)}."] if left_out.shape[1] else []
    return inputs, Layout(inputs.columns.copy(deep=True), named, spec), notes


def read_table(
    data: Any, formula: Any, groups: Any, missing: str, context: Mapping[str, Any]
) -> Table:
    """Check the data and copy it, so that later edits change no result."""
    one_of("missing", missing, ("drop", "raise"))
    frame = as_frame(data)
    if len(frame) == 0:
        raise DataError("The data has no rows. Check the filter or file that it came from.")
    misread.refuse_duplicate_names(frame.columns)
    candidates, labels = _split_groups(frame, groups)
    chosen, layout, notes = choose_columns(candidates, has_column_names(data), formula, context)
    values, complete = to_matrix(chosen)
    gaps = {} if complete.all() else _gap_counts(chosen.columns, values)
    if labels is not None and labels.hasnans:
        complete &= labels.notna().to_numpy()
        gaps["groups" if labels.name is None else labels.name] = int(labels.isna().sum())
    if gaps:
        notes.append(report_gaps(gaps, len(frame), int((~complete).sum()), missing, layout))
    values = keep_rows_in_place(values, complete)
    values.flags.writeable = False
    last_row = frame.index[len(frame) - 1 - int(np.argmax(complete[::-1])) :][:1]
    for suspicion in misread.suspicions(layout.variables, values, last_row):
        warn(suspicion, DataWarning)
        notes.append(suspicion)
    analysed = set(layout.variables)
    side = frame.iloc[:, [i for i, name in enumerate(frame.columns) if name not in analysed]]
    codes, group_labels = (None, None) if labels is None else _encode(labels[complete])
    index = frame.index.copy(deep=True)
    side = side.copy().set_axis(index)
    return Table(values, index, complete, side, layout, tuple(notes), codes, group_labels)


def _gap_counts(columns: pd.Index, values: Floats) -> dict[Any, int]:
    counts = np.isnan(values).sum(axis=0)
    return {columns[place]: int(counts[place]) for place in np.flatnonzero(counts)}


def report_gaps(gaps: dict[Any, int], total: int, lost: int, missing: str, layout: Layout) -> str:
    """Return the note on incomplete rows, or raise if they may not be dropped."""
    where = listing(sorted(gaps, key=lambda name: -gaps[name]))
    if layout.formula is not None:
        where += " (missing, or outside a transform's domain)"
    else:
        misread.refuse_empty([name for name, count in gaps.items() if count == total])
    if missing == "raise":
        raise DataError(
            f"Missing values in column {where} leave {counted(lost, 'row')} incomplete. Fill "
            "them in, or pass missing='drop'."
        )
    if total - lost < 2:
        raise DataError(
            f"Missing values in column {where} leave {counted(total - lost, 'complete row')} of "
            f"{total:,}, and a fit needs 2. Drop the sparsest columns, or fill them in."
        )
    return f"Dropped {counted(lost, 'incomplete row')}, for missing values in {where}."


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
            f"groups: group {listing(lonely)} has only one complete row, and a covariance needs "
            "2. Merge it with another group, or drop it."
        )
    return codes, uniques
