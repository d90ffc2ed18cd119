"""Read the data to be fitted into a labelled matrix of its own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from phistat._core.classes import with_nearest_classes
from phistat._core.config import Config
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.sparse_rows import SparseRows, subset
from phistat._linalg.weights import Copies, Weights, copies_of, copy_weight
from phistat._notes import Note, on_data
from phistat._preprocessing import levels, misread
from phistat._preprocessing.advice import advice
from phistat._preprocessing.classes import Classes
from phistat._preprocessing.columns import Choice, choose_columns
from phistat._preprocessing.containers import as_frame, has_column_names
from phistat._preprocessing.identifiers import ROWS_INSPECTED, identifiers
from phistat._preprocessing.layout import Layout, Step, Total
from phistat._preprocessing.limits import require_room_for_levels, require_within_limit
from phistat._preprocessing.matrix import keep_rows_in_place, to_matrix
from phistat._preprocessing.missing import Missing, MissingCounts, review, ticks_and_blanks
from phistat._preprocessing.patterns import notes_on_cells
from phistat._preprocessing.roles import (
    Roles,
    checked_weights,
    named_column,
    names_a_column,
    per_row,
    require_weight,
    role_values,
)
from phistat._preprocessing.sparse import (
    is_sparse_frame,
    is_sparse_matrix,
    require_table,
    to_sparse_rows,
)
from phistat._utils.checks import warn
from phistat._utils.text import columns_that, listing
from phistat.errors import ArgumentError, DataError, DataWarning

# Refuses so many rows with this layout, sparse or not, if they are too large.
SizeCheck = Callable[[int, Layout, bool], object]


@dataclass(frozen=True)
class Table:
    """The rows that can be fitted, as floats with their labels.

    ``index``, ``used`` and ``side`` cover all of the caller's rows. ``side`` holds the columns
    that are not analysed as numbers. ``codes`` number the used rows' ``group_labels``. ``weights``
    are the used rows', and ``weightless`` marks any rows with none. If there are those, or if cells
    are to be filled, ``unused`` holds the other rows, and ``unused_codes`` their groups. For
    filling, ``dtypes`` are all columns' types, and ``exact`` the columns that ``values``
    would round. Sparse ``values`` that lack some rows come with the ``whole`` matrix instead.
    ``row_scales`` are what a transformation took from each of the caller's rows. ``classes`` are
    those rows' known classes.
    """

    values: Floats
    index: pd.Index
    used: Mask
    side: pd.DataFrame
    layout: Layout
    notes: tuple[Note, ...] = ()
    codes: Integers | None = None
    group_labels: pd.Index | None = None
    unused: Floats | None = None
    unused_codes: Integers | None = None
    exact: Mapping[Any, Any] = field(default_factory=dict)
    dtypes: pd.Series | None = None
    weights: Floats | None = None
    frequency: bool = False
    weightless: Mask | None = None
    weights_name: Any = None
    whole: Floats | None = None
    row_scales: Floats | None = None
    classes: Classes | None = None

    @property
    def weighting(self) -> Weights | None:
        """The weights, with what they say of sampling error."""
        return None if self.weights is None else Weights.of(self.weights, self.frequency)

    @property
    def frequencies(self) -> Floats | None:
        """How often each used row was observed, if the weights say so."""
        return self.weights if self.frequency else None

    @cached_property
    def centre_codes(self) -> Integers | None:
        """The group or class about whose centre each used row is judged, if there are any."""
        if self.classes is None:
            return self.codes
        return with_nearest_classes(self.values, self.classes.codes[self.used])

    @property
    def weightless_count(self) -> int:
        """The number of rows with a weight of zero."""
        return 0 if self.weightless is None else int(self.weightless.sum())

    def copies(
        self, picks: Integers | slice = slice(None), weights: Floats | None = None
    ) -> Copies:
        """Return the copies of the used rows, or of those picked, or with these weights."""
        if self.weights is None:
            return Copies(picks, None)
        nobs, nvar = len(self.values), len(self.layout.variables)
        unit = copy_weight(self.weights.sum(), nobs, nvar, self.frequency)
        each = self.weights[picks] if weights is None else weights
        places, shared = copies_of(Weights.of(each, self.frequency), unit)
        return Copies(np.arange(nobs)[picks][places], shared)

    def not_for_filling(self) -> "Table":
        """Return the table without what only a fit that fills cells needs."""
        if self.weightless is None:
            return replace(self, unused=None, unused_codes=None, exact={}, dtypes=None)
        return replace(self, exact={}, dtypes=None)

    def for_filling(self) -> "Table":
        """Return the table with a copy of any numbers that its steps would round."""
        layout, unused = self.layout, self.unused
        if not layout.changes_numbers or unused is None or self.dtypes is None:
            return self
        exact = {}
        for place in np.flatnonzero(layout.coding.is_number) if layout.formula is None else ():
            name = layout.columns[place]
            column = np.empty(len(self.used))
            column[self.used] = self.values[:, place]
            column[~self.used] = unused[:, place]
            exact[name] = pd.Series(column).astype(self.dtypes[name])
        if layout.transformation and not layout.fills:
            # A row that was dropped as incomplete must not get the table refused.
            unused = layout.transformation.within_domain(unused)
        return replace(self, exact=exact | dict(self.exact), unused=unused)

    def through(self, steps: Sequence[Step]) -> "Table":
        """Return the table with these steps applied."""
        values, unused = self.values, self.unused
        for step in steps:
            others = step.others(self.side)
            values = step.apply(values, others[self.used] if step.inputs else others)
            if unused is not None:
                unused = step.apply(unused, others[~self.used] if step.inputs else others)
        return replace(self, values=values, unused=unused)

    def prepared(self, config: Config, total: Total | None = None) -> "Table":
        """Learn the layout's steps and apply them. ``total`` reaches all rows, if these are not."""
        table, steps = self, list[Step]()

        def total_so_far(func: Callable[[Table], Any]) -> Any:
            return func(table) if total is None else total(lambda part: func(part.through(steps)))

        for step in self.layout.steps:
            steps.append(step.learn(table, config, total_so_far))
            table, config = table.through(steps[-1:]), steps[-1].configure(config)
        table = replace(table, layout=replace(self.layout, steps=tuple(steps)))
        if (scales := self.layout.row_scales(self.values)) is None:
            return table
        every = np.full((len(self.used), 2), np.nan)
        every[self.used] = scales
        if self.unused is not None:
            every[~self.used] = self.layout.row_scales(self.unused)
        return replace(table, row_scales=every)

    def as_given(self, chosen: Mask) -> Floats:
        """Undo `prepared` for some of the used rows."""
        places = np.flatnonzero(self.used)[chosen]
        side = self.layout.with_covariate_terms(self.side).iloc[places]
        scales = None if self.row_scales is None else self.row_scales[places]
        return self.layout.inverted(subset(self.values, chosen), side, scales)

    def part(self, chosen: Mask) -> "Table":
        """Return some of the used rows as they were given, so the steps can learn from them."""
        places = np.flatnonzero(self.used)[chosen]
        part = Table(
            values=self.as_given(chosen),
            index=self.index[places],
            used=np.ones(len(places), dtype=bool),
            side=self.layout.with_covariate_terms(self.side).iloc[places],
            layout=self.layout,
            frequency=self.frequency,
        )
        if self.codes is not None and self.group_labels is not None:
            present, codes = np.unique(self.codes[chosen], return_inverse=True)
            part = replace(part, codes=codes, group_labels=self.group_labels[present])
        if self.classes is not None and (self.classes.codes[places] >= 0).any():
            classes = self.classes.of_rows(places)
            layout = replace(self.layout, classes=classes.known)
            part = replace(part, classes=classes, layout=layout)
        if self.weights is not None:
            weights = self.weights[chosen]
            part = replace(part, weights=weights if self.frequency else weights / weights.mean())
        return part

    def column(self, key: Any, argument: str) -> pd.Series:
        """Return what an argument stands for, for each of the caller's rows.

        That is one of the caller's columns or index levels, a variable that was made of them, or
        the values themselves.
        """
        layout = self.layout
        is_number = names_a_column(layout.numbers, key)
        if not is_number and (found := named_column(self.side, key)) is not None:
            return found
        if is_number and layout.changes_numbers:
            values = self.as_given(np.ones(len(self.values), bool))[
                :, list(layout.columns).index(key)
            ]
        elif names_a_column(layout.variables, key):
            values = self.values[:, list(layout.variables).index(key)]
        elif np.isscalar(key):
            columns = listing([*self.side.columns, *layout.variables], 8)
            raise ArgumentError(f"{argument}={key!r} is not a column. The columns are {columns}.")
        else:
            return per_row(argument, key, self.index)
        every = np.full(len(self.used), np.nan)
        every[self.used] = values
        return pd.Series(every, self.index, name=key)

    def design(self) -> Floats:
        """Return the columns that the used rows were regressed on: means, and any covariates."""
        codes = np.zeros(len(self.values), int) if self.codes is None else self.codes
        means = 1.0 * (codes[:, None] == np.arange(codes.max() + 1))
        if (step := self.layout.covariates) is None:
            return means
        return np.column_stack([means, step.design(step.others(self.side)[self.used]) - step.means])

    def frame(self, values: Floats) -> pd.DataFrame:
        """Rebuild the caller's frame, given the analysed values of all its rows."""
        analysed = self.layout.decoded(values, self.side)
        if self.layout.formula is not None or self.dtypes is None:
            return analysed.set_axis(self.index)
        columns = dict(self.side.reset_index(drop=True).items()) | {
            name: column.astype(self.dtypes[name])
            for name, column in analysed.items()
            if name not in self.exact and name not in self.side.columns
        }
        columns |= self.exact
        frame = pd.DataFrame({place: columns[name] for place, name in enumerate(self.dtypes.index)})
        return frame.set_axis(self.index).set_axis(self.dtypes.index, axis=1)


def _full_solver_check(nobs: int, layout: Layout, sparse: bool) -> None:
    require_within_limit(nobs, len(layout.variables), 0, sparse)


def read_table(
    data: Any,
    choice: Choice,
    roles: Roles,
    missing: Missing,
    check_size: SizeCheck = _full_solver_check,
    needs_dense: bool = False,
) -> Table:
    """Check the data and copy it, so that later edits change no result.

    With ``needs_dense``, a frame of sparse columns is made dense.
    """
    sparse = is_sparse_matrix(data)
    if sparse:
        require_table(data)
    frame = pd.DataFrame(index=pd.RangeIndex(data.shape[0])) if sparse else as_frame(data)
    if len(frame) == 0:
        raise DataError("The data has no rows. Check the filter or file that it came from.")
    misread.refuse_duplicate_names(frame.columns)
    reserved = roles.columns(frame)
    nrows = None if roles.every_column else len(frame)
    if sparse:
        chosen = data
        columns = pd.RangeIndex(data.shape[1])
        layout = Layout.of(columns, named=False, column_weights=choice.weights_of(columns))
        notes: list[Note] = []
    else:
        chosen, layout, notes = choose_columns(
            frame, reserved, nrows, has_column_names(data), choice, missing.fills
        )
        sparse = not needs_dense and is_sparse_frame(chosen)
    labels = None if roles.groups is None else role_values(frame, "groups", roles.groups)
    weights, weightless = _read_weights(frame, roles)
    fitted_rows = len(frame) if weights is None else int(np.count_nonzero(weights))
    require_room_for_levels(len(frame), len(layout.variables), len(layout.columns))
    check_size(fitted_rows, layout, sparse)
    copy = to_sparse_rows if sparse else to_matrix
    values, complete = copy(layout.coding.with_codes(chosen))
    if not sparse and misread.is_symmetric(values):
        notes.insert(0, on_data.symmetric_matrix())
        warn(str(notes[0]), DataWarning)
    may_fill = missing.may_fill and not sparse
    exact = _large_integers(chosen, values) if may_fill and layout.formula is None else {}
    used, gap_notes = _usable(values, complete, frame, weightless, labels, layout, missing)
    notes += gap_notes
    if weights is not None:
        weights = weights[used]
        require_weight(weights.sum(), weights.max(initial=0), roles.frequency)
        weights /= 1 if roles.frequency else weights.mean()
    unused = values[~used] if may_fill or (weightless is not None and not sparse) else None
    whole = values if sparse and not used.all() else None
    values = keep_rows_in_place(values, used)
    notes += misread.variables_as_rows(frame.index, len(layout.columns))
    for suspicion in (
        [] if sparse else misread.suspicions(layout.columns, values, frame.index, used)
    ):
        warn(str(suspicion), DataWarning)
        notes.append(suspicion)
    if not sparse:
        layout, on_columns = reviewed(layout, values, len(frame))
        notes += on_columns
        values.flags.writeable = False
    analysed = set(layout.numbers)
    side = frame.iloc[:, [i for i, name in enumerate(frame.columns) if name not in analysed]]
    codes, group_labels = (None, None) if labels is None else _encode(labels[used])
    unused_codes = None
    if group_labels is not None and labels is not None and unused is not None:
        unused_codes = group_labels.astype(object).get_indexer(labels[~used].astype(object))
    if labels is not None and labels.name is not None:
        layout = replace(layout, groups=(labels.name, group_labels))
    classes = None
    if roles.classes is not None:
        classes = Classes.of(role_values(frame, "classes", roles.classes), used)
        layout = replace(layout, classes=classes.known)
        notes += classes.notes(used)
    index = frame.index.copy(deep=True)
    return Table(
        values=values,
        index=index,
        used=used,
        side=side.copy().set_axis(index),
        layout=layout,
        notes=tuple(notes),
        codes=codes,
        group_labels=group_labels,
        unused=unused,
        whole=whole,
        unused_codes=unused_codes,
        exact=exact,
        dtypes=frame.dtypes if may_fill else None,
        weights=weights,
        frequency=roles.frequency,
        weightless=weightless,
        classes=classes,
        weights_name=getattr(
            roles.weights, "name", roles.weights if np.isscalar(roles.weights) else None
        ),
    )


def reviewed(layout: Layout, codes: Floats, nrows: int) -> tuple[Layout, list[Note]]:
    """Warn of levels that may be mistakes, and name the numbers that look like labels."""
    coding = layout.coding
    columns = zip(coding.names, coding.levels.values(), strict=True)
    notes = [note for name, own in columns for note in levels.suspicions(name, own)]
    for note in notes:
        warn(str(note), DataWarning)
    head = codes[:ROWS_INSPECTED]
    kinds = identifiers(layout.numbers, head[:, coding.is_number] if coding.levels else head, nrows)
    if labels := tuple(chain(*kinds.values())):
        notes.append(on_data.look_like_labels(kinds, advice().code("drop", labels)))
    notes += notes_on_cells(coding, codes, not layout.scales_rows)
    return replace(layout, identifiers=labels), notes


def _large_integers(frame: pd.DataFrame, values: Floats) -> dict[Any, Any]:
    """Copy the columns of integers past 2⁵³, which floats would round."""
    whole = [j for j, dtype in enumerate(frame.dtypes) if getattr(dtype, "kind", "") in ("i", "u")]
    # One pass over the matrix is much faster than one over each column.
    if not whole or max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None)) < 2**53:
        return {}
    places = [j for j in whole if (np.abs(values[:, j]) >= 2**53).any()]
    return {frame.columns[j]: frame.iloc[:, j].reset_index(drop=True).copy() for j in places}


def _read_weights(frame: pd.DataFrame, roles: Roles) -> tuple[Floats | None, Mask | None]:
    """Return every row's weight, and which are zero if any is."""
    if roles.weights is None:
        return None, None
    weights = checked_weights(role_values(frame, "weights", roles.weights), roles.frequency)
    require_weight(weights.sum(), 0, roles.frequency)
    return weights, None if weights.all() else weights == 0


def _usable(
    values: Floats,
    complete: Mask,
    frame: pd.DataFrame,
    weightless: Mask | None,
    labels: pd.Series | None,
    layout: Layout,
    missing: Missing,
) -> tuple[Mask, list[Note]]:
    """Return which rows are fitted, and the notes on those that are dropped."""
    asked = slice(None) if weightless is None else ~weightless
    # In wide data, the factors link any two columns that no row does.
    pairs = missing.fills and values.shape[1] <= len(values)
    missing_counts = MissingCounts.of(subset(values, asked), complete[asked], pairs)
    used, unlabelled = layout.usable(values, complete, frame), {}
    if layout.covariates is not None:
        lacking = layout.covariates.gaps(frame).iloc[asked].sum()
        unlabelled = dict(lacking[lacking > 0])
    if labels is not None and (count := int(labels.iloc[asked].isna().sum())):
        used = used & labels.notna().to_numpy()
        unlabelled["groups" if labels.name is None else labels.name] = count
    if weightless is not None:
        _refuse_unweighted_columns(values, missing_counts, layout)
    dense = None if isinstance(values, SparseRows) else values
    notes = ticks_and_blanks(missing_counts, layout, dense)
    notes += review(missing_counts, layout, missing, int((~used[asked]).sum()), unlabelled)
    used = used if weightless is None else used & ~weightless
    if labels is not None and (alone := _left_alone(labels, used)).any():
        notes.append(on_data.dropped_alone(int(alone.sum())))
        used = used & ~alone
    return used, notes


def _refuse_unweighted_columns(values: Floats, weighted: MissingCounts, layout: Layout) -> None:
    empty = np.flatnonzero(weighted.gaps == weighted.total)
    if len(names := layout.columns[empty[~np.isnan(values[:, empty]).all(axis=0)]]):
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
    codes, uniques = pd.factorize(labels)
    if len(lonely := uniques[np.bincount(codes) < 2]):
        raise DataError(
            f"groups: group {listing(lonely)} has only one usable row, and a covariance needs "
            "2. Merge it with another group, or drop it."
        )
    return codes, uniques
