"""Read the caller's data into a `Table`: check it, choose its rows, and copy it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from phistat._impute.possible import possible_values
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.sparse_rows import SparseRows, densified, subset
from phistat._notes import Note, on_data
from phistat._preprocessing import levels, misread
from phistat._preprocessing.classes import Classes
from phistat._preprocessing.columns import Choice, Chosen, choose_columns
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.limits import (
    MOST_FILLED_CELLS,
    require_room_for_levels,
    require_within_limit,
)
from phistat._preprocessing.matrix import keep_rows_in_place, to_matrix
from phistat._preprocessing.missing import Missing, MissingCounts, review, ticks_and_blanks
from phistat._preprocessing.patterns import notes_on_cells
from phistat._preprocessing.roles import (
    Roles,
    checked_weights,
    require_weight,
    role_values,
)
from phistat._preprocessing.sparse import (
    is_sparse_frame,
    is_sparse_matrix,
    require_table,
    to_sparse_rows,
)
from phistat._preprocessing.table import Table
from phistat._utils.checks import warn
from phistat._utils.text import columns_that, listing
from phistat.errors import DataError, DataWarning

# Refuses so many rows with this layout, sparse or not, if they are too large.
SizeCheck = Callable[[int, Layout, bool], object]


def _full_solver_check(nobs: int, layout: Layout, sparse: bool) -> None:
    require_within_limit(nobs, nvar=len(layout.variables), leading=0, sparse=sparse)


def read_table(
    data: Any,
    named: bool,
    choice: Choice,
    roles: Roles,
    missing: Missing,
    check_size: SizeCheck = _full_solver_check,
    needs_dense: bool = False,
) -> Table:
    """Check the data and copy it, so that later edits change no result.

    The data is a frame or a sparse matrix, and is ``named`` unless it came as a bare array.
    With ``needs_dense``, a frame of sparse columns is made dense.
    """
    sparse = is_sparse_matrix(data)
    if sparse:
        require_table(data)
        frame = pd.DataFrame(index=pd.RangeIndex(data.shape[0]))
    else:
        frame = choice.chosen.cleaning.apply(data)
    if len(frame) == 0:
        raise DataError("The data has no rows. Check the filter or file that it came from.")
    misread.refuse_duplicate_names(frame.columns)
    reserved = roles.columns(frame)
    if sparse:
        chosen = data
        columns = pd.RangeIndex(data.shape[1])
        layout = Layout.of(columns, named=False, column_weights=choice.weights_of(columns))
        notes: list[Note] = []
    else:
        chosen, layout, notes = choose_columns(
            frame,
            reserved,
            named=named,
            choice=choice,
            fills=missing.fills,
        )
        sparse = not needs_dense and is_sparse_frame(chosen)

    labels = None
    if roles.groups is not None:
        labels = role_values(frame, "groups", roles.groups)
    is_data = _is_data(frame, choice.chosen)
    weights, weightless = _read_weights(frame, roles, is_data)
    if weights is None:
        fitted_rows = len(frame)
    else:
        fitted_rows = int(np.count_nonzero(weights))
    require_room_for_levels(len(frame), len(layout.variables), len(layout.columns))
    check_size(fitted_rows, layout, sparse)

    copy = to_sparse_rows if sparse else to_matrix
    values, complete = copy(layout.coding.with_codes(chosen))
    too_large = missing.fills and not complete.all() and math.prod(values.shape) > MOST_FILLED_CELLS
    if too_large:
        missing = replace(missing, action="drop", cellwise=False, too_large=True)
    elif missing.fills and sparse and not complete.all():
        values = densified(values)
        sparse = False
    layout = replace(layout, fills=missing.fills)
    may_fill = missing.may_fill and not sparse
    if may_fill:
        layout = replace(layout, possible=possible_values(values))
    exact = {}
    if may_fill and layout.formula is None and not is_sparse_matrix(data):
        exact = _large_integers(chosen, values)

    if weightless is not None:
        _refuse_unweighted_columns(values, weightless, layout)
    asked = is_data if weightless is None else is_data & ~weightless
    used, gap_notes = _usable(values, complete, frame, asked, labels, layout, missing)
    if (stranded := used & ~complete & _lack_strata_or_times(frame, roles)).any():
        used &= ~stranded
        gap_notes.append(on_data.dropped_unlabelled(int(stranded.sum()), ["cov_kwds"]))
    notes += gap_notes
    if weights is not None:
        weights = weights[used]
        require_weight(weights.sum(), weights.max(initial=0), roles.frequency)
        if not roles.frequency:
            weights /= weights.mean()
    scores_unused_rows = may_fill or (weightless is not None and not sparse)
    unused = values[~used] if scores_unused_rows else None
    whole = values if sparse and not used.all() else None
    has_gaps = not complete[used].all() or (
        unused is not None and not np.isnan(unused[~complete[~used]]).all()
    )
    values = keep_rows_in_place(values, used)

    if not sparse:
        for suspicion in misread.suspicions(layout.columns, values):
            warn(str(suspicion), DataWarning)
            notes.append(suspicion)
        notes += notes_on_columns(layout, values)
        values.flags.writeable = False

    analysed = set(layout.numbers)
    side = frame.iloc[:, [i for i, name in enumerate(frame.columns) if name not in analysed]]
    index = frame.index.copy(deep=True)
    table = Table(
        values=values,
        index=index,
        used=used,
        side=side.copy().set_axis(index),
        layout=layout,
        notes=tuple(notes),
        unused=unused,
        whole=whole,
        exact=exact,
        dtypes=frame.dtypes if may_fill and frame.shape[1] else None,
        has_gaps=missing.fills and has_gaps,
        weights=weights,
        frequency=roles.frequency,
        weightless=weightless,
        weights_name=roles.weights_name,
    )
    if labels is not None:
        table = _with_groups(table, labels)
    if roles.classes is not None:
        table = with_classes(table, role_values(frame, "classes", roles.classes))
    return table


def _with_groups(table: Table, labels: pd.Series) -> Table:
    """Add each row's group, given a label for each of the caller's rows."""
    codes, groups = _encode(labels[table.used])
    table = replace(table, codes=codes, group_labels=groups)
    if table.unused is not None:
        unused_labels = labels[~table.used].astype(object)
        table = replace(table, unused_codes=groups.astype(object).get_indexer(unused_labels))
    if labels.name is None:
        return table
    return replace(table, layout=replace(table.layout, groups=(labels.name, groups)))


def with_classes(table: Table, labels: pd.Series) -> Table:
    """Add each row's class, given a label for each of the caller's rows."""
    classes = Classes.of(labels, table.used)
    return replace(
        table,
        classes=classes,
        layout=replace(table.layout, classes=classes.known),
        notes=(*table.notes, *classes.notes(table.used)),
    )


def notes_on_columns(layout: Layout, codes: Floats) -> list[Note]:
    """Warn of levels that may be mistakes, and describe patterns in the cells."""
    coding = layout.coding
    columns = zip(coding.names, coding.levels.values(), strict=True)
    notes = [note for name, own in columns for note in levels.suspicions(name, own)]
    for note in notes:
        warn(str(note), DataWarning)
    return [*notes, *notes_on_cells(coding, codes, not layout.scales_rows)]


def _large_integers(frame: pd.DataFrame, values: Floats) -> dict[Any, Any]:
    """Copy the columns of integers past 2⁵³, which floats would round."""
    whole = [j for j, dtype in enumerate(frame.dtypes) if getattr(dtype, "kind", "") in ("i", "u")]
    # One pass over the matrix is much faster than one over each column.
    if not whole or max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None)) < 2**53:
        return {}
    places = [j for j in whole if (np.abs(values[:, j]) >= 2**53).any()]
    return {frame.columns[j]: frame.iloc[:, j].reset_index(drop=True).copy() for j in places}


def _is_data(frame: pd.DataFrame, chosen: Chosen) -> Mask:
    """Mark every row but one of totals, and those that held only words."""
    marks = ~chosen.is_row_of_totals(frame)
    if chosen.cleaning.numbers:
        marks &= frame.select_dtypes("number").notna().any(axis=1).to_numpy()
    return marks


def _lack_strata_or_times(frame: pd.DataFrame, roles: Roles) -> Mask:
    """Mark the rows without a stratum or a time. Only a complete one is refused for that."""
    marks = np.zeros(len(frame), dtype=bool)
    for name, key in roles.labels:
        if name != "cov_kwds['groups']":
            marks |= role_values(frame, name, key).isna().to_numpy()
    return marks


def _read_weights(
    frame: pd.DataFrame, roles: Roles, is_data: Mask
) -> tuple[Floats | None, Mask | None]:
    """Return every row's weight, and which are zero if any is."""
    if roles.weights is None:
        return None, None
    weights = np.ones(len(frame))
    column = role_values(frame, "weights", roles.weights)
    weights[is_data] = checked_weights(column[is_data], roles.frequency)
    require_weight(weights.sum(), 0, roles.frequency)
    return weights, None if weights.all() else weights == 0


def _usable(
    values: Floats,
    complete: Mask,
    frame: pd.DataFrame,
    asked: Mask,
    labels: pd.Series | None,
    layout: Layout,
    missing: Missing,
) -> tuple[Mask, list[Note]]:
    """Return which of the ``asked`` rows are fitted, and the notes on those that are dropped."""
    rows = values if asked.all() else subset(values, asked)
    missing_counts = MissingCounts.of(rows, complete[asked])
    used = layout.usable(values, complete, frame)
    unlabelled = {}
    if layout.other_inputs:
        lacking = layout.other_gaps(frame).iloc[asked].sum()
        unlabelled = dict(lacking[lacking > 0])
    if labels is not None and (count := int(labels.iloc[asked].isna().sum())):
        used = used & labels.notna().to_numpy()
        unlabelled["groups" if labels.name is None else labels.name] = count
    dense = None if isinstance(values, SparseRows) else values
    notes = ticks_and_blanks(missing_counts, layout, dense)
    notes += review(
        missing_counts,
        layout=layout,
        missing=missing,
        lost=int((~used[asked]).sum()),
        others=unlabelled,
    )
    used = used & asked
    if labels is not None and (alone := _left_alone(labels, used)).any():
        notes.append(on_data.dropped_alone(int(alone.sum())))
        used = used & ~alone
    return used, notes


def _refuse_unweighted_columns(values: Floats, weightless: Mask, layout: Layout) -> None:
    if isinstance(values, SparseRows):
        return
    seen = ~np.isnan(values)
    if len(names := layout.columns[seen.any(axis=0) & ~seen[~weightless].any(axis=0)]):
        raise DataError(
            f"{columns_that(names, 'has', 'have')} values only in rows with a weight of zero. "
            "Drop such columns, or give those rows weight."
        )


def _left_alone(labels: pd.Series, used: Mask) -> Mask:
    """Mark the rows whose group has lost all its other rows. They show no variation within it."""
    codes = pd.factorize(labels)[0] + 1
    left = np.bincount(codes, used)
    alone = used & ((left == 1) & (np.bincount(codes) > 1))[codes]
    return alone & (left > 1).any()


def _encode(labels: pd.Series) -> tuple[Integers, pd.Index]:
    """Return the groups' codes and labels, and refuse a group of one row."""
    codes, uniques = pd.factorize(labels)
    if len(lonely := uniques[np.bincount(codes) < 2]):
        raise DataError(
            f"groups: group {listing(lonely)} has only one usable row, and a covariance needs "
            "2. Merge it with another group, or drop it."
        )
    return codes, uniques
