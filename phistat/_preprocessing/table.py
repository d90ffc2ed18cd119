"""The rows to be fitted, as a matrix of floats with their labels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from phistat._core.classes import with_nearest_classes
from phistat._core.config import Config
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.sparse_rows import subset
from phistat._linalg.weights import Copies, Weights, copies_of, copy_weight
from phistat._notes import Note
from phistat._preprocessing.classes import Classes
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.matching import (
    is_count,
    matched,
    per_row,
    refuse_match,
    require_no_labels,
)
from phistat._preprocessing.roles import named_column, names_a_column
from phistat._preprocessing.step import Step
from phistat._utils.text import label_text, listing
from phistat.errors import ArgumentError

# A note names this many rows.
LABELS_LISTED = 5
_COLUMNS_COMPARED = 3
_LEAST_LIKENESS = 0.7


@dataclass(frozen=True)
class Table:
    """The rows that can be fitted, as floats with their labels.

    The *used* rows are those that are fitted. The others are incomplete, or have no weight.

    Attributes
    ----------
    values
        The used rows.
    index
        The labels of all of the caller's rows.
    used
        Which of those are used.
    side
        The columns that are not analysed as numbers, for all rows.
    layout
        The columns, and the steps from them to the variables.
    notes
        What reading the data found worth saying.
    codes, group_labels
        Each used row's group, as a place among the labels.
    unused, unused_codes
        The other rows and their groups, if they are to be scored or filled.
    exact
        The columns that floats or the steps would round, kept for `imputed`.
    dtypes
        The type of each of the caller's columns, kept likewise.
    has_gaps
        Whether any row has a gap beside a value, and gaps are filled.
    weights
        The used rows' weights.
    frequency
        Whether those count repeats of a row.
    weightless
        Which of all the rows have a weight of zero, if any has.
    weights_name
        The name of the weights' column, for the summary.
    whole
        For a sparse matrix with unused rows, all of it. It stands in for ``unused``.
    row_scales
        The offset and factor that a step took from each of the caller's rows.
    classes
        Those rows' known classes.
    has_index
        False if the caller's rows had no labels, as an array's have none.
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
    has_gaps: bool = False
    weights: Floats | None = None
    frequency: bool = False
    weightless: Mask | None = None
    weights_name: Any = None
    whole: Floats | None = None
    row_scales: Floats | None = None
    classes: Classes | None = None
    has_index: bool = True

    @cached_property
    def labels(self) -> pd.Index:
        """What summaries and plots call each of the caller's rows."""
        return self.layout.row_labels(self.side, self.index)

    def first_labels(self, places: Integers) -> tuple[str, ...]:
        """Return what a note calls the first few of these used rows."""
        labels = self.labels[np.flatnonzero(self.used)[places[:LABELS_LISTED]]]
        return tuple(map(label_text, labels))

    @property
    def fills(self) -> bool:
        """Whether incomplete rows are fitted and scored."""
        return self.layout.fills

    @property
    def weighting(self) -> Weights | None:
        """The weights, with what they say of sampling error."""
        if self.weights is None:
            return None
        return Weights.of(self.weights, self.frequency)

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
        nobs = len(self.values)
        nvar = len(self.layout.variables)
        unit = copy_weight(self.weights.sum(), nobs, nvar, self.frequency)
        each = self.weights[picks] if weights is None else weights
        places, shared = copies_of(Weights.of(each, self.frequency), unit)
        return Copies(np.arange(nobs)[picks][places], shared)

    def not_for_filling(self) -> "Table":
        """Return the table without what it needs only if cells may be filled."""
        if self.layout.fills:
            return self
        if self.weightless is None:
            return replace(self, unused=None, unused_codes=None, exact={}, dtypes=None)
        return replace(self, exact={}, dtypes=None)

    def for_filling(self) -> "Table":
        """Return the table with a copy of any numbers that its steps would round."""
        layout = self.layout
        unused = self.unused
        if not layout.changes_numbers or unused is None or self.dtypes is None:
            return self
        exact = {}
        # A formula's terms are not the caller's columns, so they need not come back exactly.
        is_own_number = layout.coding.is_number & (layout.formula is None)
        for place in np.flatnonzero(is_own_number):
            name = layout.columns[place]
            column = np.empty(len(self.used))
            column[self.used] = self.values[:, place]
            column[~self.used] = unused[:, place]
            exact[name] = pd.Series(column).astype(self.dtypes[name])
        # A row that was dropped must not get the table refused.
        unused = layout.within_domain(unused)
        return replace(self, exact=exact | dict(self.exact), unused=unused)

    def through(self, steps: Sequence[Step]) -> "Table":
        """Return the table with these steps applied."""
        values = self.values
        unused = self.unused
        for step in steps:
            others = step.others(self.side)
            values = step.apply(values, others[self.used] if step.inputs else others)
            if unused is not None:
                unused = step.apply(unused, others[~self.used] if step.inputs else others)
        return replace(self, values=values, unused=unused)

    def prepared(self, config: Config, total: "TableTotal | None" = None) -> "Table":
        """Let each step learn, and apply it. If this is a sample, ``total`` reaches all rows."""
        table = self
        steps: list[Step] = []

        def total_so_far(func: Callable[[Table], Any]) -> Any:
            if total is None:
                return func(table)
            return total(lambda part: func(part.through(steps)))

        for step in self.layout.steps:
            learnt = step.learn(table, config, total_so_far)
            steps.append(learnt)
            table = table.through([learnt])
            config = learnt.configure(config)
        table = replace(table, layout=replace(self.layout, steps=tuple(steps)))
        if (scales := table.layout.row_scales(self.values)) is None:
            return table
        every = np.full((len(self.used), 2), np.nan)
        every[self.used] = scales
        if self.unused is not None:
            every[~self.used] = table.layout.row_scales(self.unused)
        return replace(table, row_scales=every)

    def as_given(self, chosen: Mask) -> Floats:
        """Undo `prepared` for some of the used rows."""
        places = np.flatnonzero(self.used)[chosen]
        columns = self.layout.columns
        if self.layout.scales_rows and all(name in self.exact for name in columns):
            # A row's size does not give back its cells, if it had gaps or bad ones.
            exact = [self.exact[name].to_numpy(float, na_value=np.nan) for name in columns]
            return np.column_stack(exact)[places]
        side = self.layout.with_step_terms(self.side).iloc[places]
        scales = None if self.row_scales is None else self.row_scales[places]
        return self.layout.inverted(subset(self.values, chosen), side, scales)

    def part(self, chosen: Mask) -> "Table":
        """Return some of the used rows as they were given, so the steps can learn from them."""
        places = np.flatnonzero(self.used)[chosen]
        values = self.as_given(chosen)
        part = Table(
            values=values,
            has_gaps=self.layout.fills and bool(np.isnan(values).any()),
            index=self.index[places],
            used=np.ones(len(places), dtype=bool),
            side=self.layout.with_step_terms(self.side).iloc[places],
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
            as_given = self.as_given(np.ones(len(self.values), bool))
            values = as_given[:, list(layout.columns).index(key)]
        elif names_a_column(layout.variables, key):
            values = self.values[:, list(layout.variables).index(key)]
        elif np.isscalar(key):
            columns = listing([*self.side.columns, *layout.variables], 8)
            raise ArgumentError(f"{argument}={key!r} is not a column. The columns are {columns}.")
        else:
            if not self.has_index:
                require_no_labels(argument, key)
            return per_row(argument, key, self.index)
        every = np.full(len(self.used), np.nan)
        every[self.used] = values
        return pd.Series(every, self.index, name=key)

    def matched(self, frame: pd.DataFrame, argument: str) -> pd.DataFrame:
        """Return further columns in the order of the caller's rows, with gaps for any they lack."""
        if not self.has_index:
            require_no_labels(argument, frame)
        found = matched(argument, frame, self.index, may_lack=True)
        if frame.index.equals(self.index) or not (is_count(frame.index) or is_count(self.index)):
            return found
        # One index may have been reset. Any analysed column that the frame has too shows that.
        numbers = found.select_dtypes("number")
        shared = numbers.columns.drop_duplicates(keep=False).intersection(self.layout.numbers)
        likenesses = [
            numbers[name].astype(float).rank().corr(self.column(name, argument).rank())
            for name in shared[:_COLUMNS_COMPARED]
            if numbers[name].nunique() > 1 and self.column(name, argument).nunique() > 1
        ]
        if likenesses and max(map(abs, likenesses)) < _LEAST_LIKENESS:
            refuse_match(argument, f"by those labels, {listing(shared[:1])} is not the fitted one")
        return found

    def design(self) -> Floats:
        """Return the columns that the used rows were regressed on: means, and any covariates."""
        codes = np.zeros(len(self.values), int) if self.codes is None else self.codes
        means = 1.0 * (codes[:, None] == np.arange(codes.max() + 1))
        return np.column_stack([means, *self.layout.regressors(self.side, self.used)])

    def frame(self, values: Floats) -> pd.DataFrame:
        """Rebuild the caller's frame, given the analysed values of all its rows."""
        analysed = self.layout.decoded(values, self.side, self.row_scales)
        if self.layout.formula is not None or self.dtypes is None:
            return analysed.set_axis(self.index)
        columns = dict(self.side.reset_index(drop=True).items()) | {
            name: _as_type(column, self.dtypes[name])
            for name, column in analysed.items()
            if name not in self.exact and name not in self.side.columns
        }
        columns |= self.exact
        frame = pd.DataFrame({place: columns[name] for place, name in enumerate(self.dtypes.index)})
        return frame.set_axis(self.index).set_axis(self.dtypes.index, axis=1)


def _as_type(column: pd.Series, dtype: Any) -> pd.Series:
    """Give a column its type back. Undoing a step leaves whole numbers a hair off."""
    is_whole = getattr(dtype, "kind", "") in ("i", "u", "b")
    return (column.round() if is_whole else column).astype(dtype)


# Adds up a function of a table over every partition of the data.
TableTotal = Callable[[Callable[[Table], Any]], Any]
