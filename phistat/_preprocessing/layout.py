"""Which columns a fit reads, and how to find them in new data."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import pandas as pd

from phistat._core.config import Config
from phistat._core.imputer import Imputer
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.sparse_rows import densified
from phistat._preprocessing.batch import Batch
from phistat._preprocessing.classes import ClassLabels
from phistat._preprocessing.cleaning import Cleaning
from phistat._preprocessing.coding import Coding
from phistat._preprocessing.column_weights import ColumnWeights
from phistat._preprocessing.fields import Grid, unfold_like
from phistat._preprocessing.formula.spec import FormulaSpec
from phistat._preprocessing.matrix import to_matrix
from phistat._preprocessing.roles import named_column, select_columns
from phistat._preprocessing.schema import Kind, Schema
from phistat._preprocessing.sparse import (
    as_dense_frame,
    is_sparse_frame,
    require_table,
    to_sparse_rows,
)
from phistat._preprocessing.step import Step
from phistat._preprocessing.text import Cells, Text, refuse_numbers_as_text
from phistat._utils.text import columns_that, counted, listing
from phistat.errors import DataError


@dataclass(frozen=True)
class Layout:
    """The columns that a fit reads, and the steps from them to the analysed variables.

    Attributes
    ----------
    steps
        In the order in which they run. The last is the `coding`.
    named
        False if the columns came from a bare array.
    formula
        What makes the analysed columns of the caller's, if anything does.
    fills
        Whether incomplete rows are used.
    groups
        The name of the column that held the groups, and their labels.
    grid
        The grid, if the data was a field.
    cleaning
        What is done to the cells before they are read.
    row_names
        The column that names the rows, in a tuple, if one does.
    positions
        The fitted table's numeric columns, if the plan left some of them out.
    possible
        Each column's least and greatest possible value, if cells may be filled.
    classes
        The rows' known classes.
    column_weights
        The weights and groups that the caller gave the columns.
    """

    steps: tuple[Step, ...]
    named: bool = True
    formula: FormulaSpec | None = None
    fills: bool = False
    groups: tuple[Any, pd.Index] | None = None
    grid: Grid | None = None
    cleaning: Cleaning = field(default_factory=Cleaning)
    row_names: tuple[Any, ...] = ()
    positions: pd.Index | None = None
    possible: Floats | None = None
    classes: ClassLabels | None = None
    column_weights: ColumnWeights | None = None

    @classmethod
    def of(cls, columns: pd.Index, **others: Any) -> "Layout":
        """Take numeric columns as they are."""
        return cls((Coding(columns),), **others)

    @property
    def coding(self) -> Coding:
        """The columns, with any levels."""
        return cast(Coding, self.steps[-1])

    def with_coding(self, coding: Coding) -> "Layout":
        """Return the layout with other levels."""
        return replace(self, steps=(*self.steps[:-1], coding))

    @property
    def formulas(self) -> list[FormulaSpec]:
        """Its own formula and those of its steps, if there are any."""
        every = [self.formula, *(step.input_formula for step in self.steps)]
        return [formula for formula in every if formula is not None]

    def configured(self, config: Config) -> Config:
        """Add what the estimator must know of the steps, once they have learnt."""
        for step in self.steps:
            config = step.configure(config)
        return config

    @property
    def has_no_blocks(self) -> bool:
        """Whether the retained rows' own matrix is decomposed, with no mean over blocks.

        Latent correlations need every row, and a mean would play down a class that few blocks hold.
        """
        return self.coding.has_latent_variables or self.classes is not None

    @property
    def changes_numbers(self) -> bool:
        """Whether a step makes the analysed values of a numeric column other than the caller's."""
        return any(step is not self.coding for step in self.steps)

    @property
    def centres_rows(self) -> bool:
        """Whether a step makes each row's numbers add up to zero."""
        return any(step.centres_rows for step in self.steps)

    @property
    def scales_rows(self) -> bool:
        """Whether a step takes each row's size away."""
        return any(step.scales_rows for step in self.steps)

    @property
    def changed_units(self) -> int:
        """The number of columns whose own units a step takes away."""
        return max(len(step.changed_units) for step in self.steps)

    @cached_property
    def variables(self) -> pd.Index:
        """The analysed variables."""
        variables = self.coding.variables
        labels = {name: text for step in self.steps for name, text in step.labels().items()}
        if not labels:
            return variables
        return pd.Index([labels.get(name, name) for name in variables], object, tupleize_cols=False)

    @property
    def columns(self) -> pd.Index:
        """The analysed columns or terms, before any coding."""
        return self.coding.columns

    @property
    def numbers(self) -> pd.Index:
        """Those of them that have no levels."""
        if self.coding.levels:
            return self.columns[self.coding.is_number]
        return self.columns

    @property
    def most_components(self) -> int:
        """The number of variables, less one for each set of them that has a fixed sum."""
        return len(self.variables) - len(self.coding.categorical) - self.centres_rows

    @property
    def other_inputs(self) -> list[Any]:
        """The columns that the steps read, but that are not analysed."""
        return [name for step in self.steps for name in step.inputs]

    @property
    def inputs(self) -> pd.Index:
        """The columns that new data must have."""
        if self.formula is None:
            return self.columns
        return pd.Index(self.formula.inputs, tupleize_cols=False)

    def row_labels(self, frame: pd.DataFrame, index: pd.Index) -> pd.Index:
        """Return the rows' names, if the frame has a column of them, and else the index."""
        if not self.row_names or self.row_names[0] not in frame.columns:
            return index
        names = frame[self.row_names[0]].to_numpy(object)
        return pd.Index(np.where(pd.isna(names), index.astype(str), names), dtype=object)

    def by_position(self, frame: pd.DataFrame, named: bool) -> bool:
        """Tell whether a frame's columns must be matched without their names."""
        if not named:
            return True
        # A bare array's columns were numbered, and the frame may have the same numbers.
        return not self.named and not self.inputs.isin(frame.columns).all()

    def names_by_position(self, frame: pd.DataFrame) -> pd.Index:
        """Name a frame's columns: as the `inputs`, or as the fitted table's numeric ones."""
        if self.positions is not None and frame.shape[1] == len(self.positions):
            return self.positions
        if frame.shape[1] != len(self.inputs):
            raise DataError(
                f"The new data has {counted(frame.shape[1], 'column')}, and without names to "
                f"match it needs exactly the fit's {len(self.inputs)}, in order."
            )
        return self.inputs

    def match(self, frame: pd.DataFrame, named: bool) -> pd.DataFrame:
        """Return the `inputs` of a frame, in order."""
        inputs = self.inputs
        if self.other_inputs and inputs.isin(frame.columns).all():
            return select_columns(frame, inputs)
        if self.other_inputs and self.by_position(frame, named):
            every = [*inputs, *self.other_inputs]
            raise DataError(
                "This fit has covariates, so it finds its columns by their names or numbers. Pass "
                f"new data with every column that was fitted: {listing(every, 8)}."
            )
        if self.by_position(frame, named):
            frame = frame.set_axis(self.names_by_position(frame), axis=1)
        if frame.columns.equals(inputs):
            return frame
        return select_columns(frame, inputs)

    def cleaned(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Treat new cells as the fitted ones were. Any analysed number may come as text."""
        texts = frame.columns[Schema.of(frame).mask(Kind.TEXT)]
        texts = [name for name in texts.drop_duplicates(keep=False) if name in self.inputs]
        numbers = [name for name in texts if self._is_number(name, Cells(frame[name]))]
        return self.cleaning.apply(frame, also=numbers)

    def _is_number(self, name: Any, cells: Cells) -> bool:
        if name in self.coding.names:
            return False
        if self.formula is not None:
            return cells.kind() is Text.NUMBERS
        return not cells.words.any() or not np.isnan(cells.numbers).all()

    def select(self, frame: pd.DataFrame, named: bool) -> pd.DataFrame:
        """Return the analysed `columns` of a frame, in order."""
        frame = self.cleaned(self.match(frame, named))
        schema = Schema.of(frame)
        measured = ~frame.columns.isin(self.coding.names)
        refuse_numbers_as_text(frame.loc[:, schema.mask(Kind.TEXT) & measured])
        if self.formula is not None:
            terms = self.formula.evaluate(frame, schema)
            self.formula.warn_of_unlearnt(terms)
            return terms
        other = frame.loc[:, ~schema.numeric & measured]
        other = other.loc[:, other.notna().any().to_numpy(dtype=bool)]
        if other.shape[1]:
            raise DataError(
                f"{columns_that(other.columns, 'was', 'were')} numeric in the fit, but not in the "
                "new data. Convert it with pd.to_numeric."
            )
        return frame

    def read(self, frame: pd.DataFrame, named: bool) -> tuple[Floats, Mask]:
        """Return a frame's `columns` as numbers and codes, and which rows are complete."""
        if len(frame) == 0:
            return np.empty((0, len(self.columns))), np.empty(0, dtype=bool)
        return to_matrix(self.coding.with_codes(self.select(frame, named)))

    def usable(self, values: Floats, complete: Mask, frame: pd.DataFrame) -> Mask:
        """Tell which of a frame's rows can be fitted or scored, given the results of `read`."""
        used = self._can_be_filled(values, complete)
        if self.other_inputs:
            used = used & ~self.other_gaps(frame).any(axis=1).to_numpy()
        return used

    def _can_be_filled(self, values: Floats, complete: Mask) -> Mask:
        used = complete
        if self.fills and not complete.all():
            used = np.ones(len(values), dtype=bool)
            # A row can be empty only if its first cell is.
            doubted = np.flatnonzero(np.isnan(values[:, 0]))
            used[doubted] = ~np.isnan(values[doubted]).all(axis=1)
            if self.changes_numbers:
                # An incomplete row that a step would refuse must not get the table refused.
                rows = values[~complete]
                used[~complete] &= (np.isnan(self.within_domain(rows)) == np.isnan(rows)).all(
                    axis=1
                )
        return used

    def other_gaps(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Tell which rows lack which of the `other_inputs`."""
        gaps = [step.gaps(frame) for step in self.steps if step.inputs]
        if gaps:
            return pd.concat(gaps, axis=1)
        return pd.DataFrame(index=frame.index, dtype=bool)

    def with_step_terms(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Add the steps' terms to a frame, so that any of its rows can be taken by themselves."""
        for step in self.steps:
            frame = step.with_terms(frame)
        return frame

    def regressors(self, frame: pd.DataFrame, chosen: Mask | slice = slice(None)) -> list[Floats]:
        """Return the centred columns whose effects the steps take out of some of a frame's rows."""
        steps = [step for step in self.steps if step.inputs]
        every = [step.regressors(step.others(frame).iloc[chosen]) for step in steps]
        return [columns for columns in every if columns is not None]

    def within_domain(self, values: Floats) -> Floats:
        """Return rows from `read`, with NaN for the cells that a step would refuse."""
        for step in self.steps:
            values = step.within_domain(values)
        return values

    def row_scales(self, values: Floats) -> Floats | None:
        """Return the offset and factor that a step takes from each row of `read`, if one does."""
        for step in self.steps:
            if step.scales_rows:
                return step.row_scales(values)
        return None

    def fill_limits(self, frame: pd.DataFrame, chosen: Mask | slice = slice(None)) -> list[Floats]:
        """Take the `possible` values through the steps, for some of a frame's rows."""
        if self.possible is None:
            return [np.array(-np.inf), np.array(np.inf)]
        limits = [self.possible[:1], self.possible[1:]]
        for step in self.steps:
            others = step.others(frame)
            limits = step.limits(limits, others.iloc[chosen] if step.inputs else others)
        return limits

    def inverted(
        self, values: Floats, frame: pd.DataFrame | None = None, row_scales: Floats | None = None
    ) -> Floats:
        """Undo `through`. Without the rows' frame and scales, typical ones serve."""
        for step in reversed(self.steps):
            values = step.invert(values, step.needed_to_invert(frame, row_scales))
        return values

    def decoded(
        self, values: Floats, frame: pd.DataFrame | None = None, row_scales: Floats | None = None
    ) -> pd.DataFrame:
        """Return the `columns` that these values of the variables stand for."""
        return self.coding.with_levels(self.inverted(values, frame, row_scales))

    def batch(self, frame: pd.DataFrame, named: bool, imputer: Imputer | None) -> Batch:
        """Read new rows."""
        if len(frame) == 0:
            self.match(frame, named)
            for step in self.steps:
                step.others(frame)
            return Batch(np.empty((0, len(self.variables))), imputer, frame=frame)
        if self.other_inputs:
            frame = self.cleaned(frame)
        if self._takes_sparse and is_sparse_frame(frame):
            rows, complete = to_sparse_rows(self.select(frame, named))
            if _needs_no_model(imputer, complete):
                return Batch(rows, None, self._codes(frame))
        values, complete = self.read(frame, named)
        if _needs_no_model(imputer, complete):
            imputer = None
        unscored = ~self._can_be_filled(values, complete)
        # A row that gets no scores must not get the others refused.
        values[unscored] = self.within_domain(values[unscored])
        for step in self.steps:
            step.check_new(frame, scored=np.asarray(~unscored))
        variables = self.through(values, frame)
        row_scales = self.row_scales(values)
        # A missing covariate leaves a complete row without scores too.
        unscored = unscored | np.isnan(variables).all(axis=1)
        incomplete = variables[unscored]
        variables[unscored] = np.nan
        return Batch(
            raw=variables,
            imputer=imputer,
            codes=self._codes(frame),
            frame=frame,
            row_scales=row_scales,
            limits=partial(self.fill_limits, frame),
            incomplete=incomplete if len(incomplete) and not self.fills else None,
        )

    def through(self, values: Floats, frame: pd.DataFrame) -> Floats:
        """Take the values from `read` through every step, to the analysed variables."""
        for step in self.steps:
            values = step.apply(values, step.others(frame))
        return values

    def _codes(self, frame: pd.DataFrame) -> Integers | None:
        """Return the rows' groups or classes, if the frame has their column or index level."""
        name, labels = self.groups or self.classes or (None, None)
        if labels is None or name is None or list(frame.columns).count(name) > 1:
            return None
        column = named_column(frame, name)
        return None if column is None else labels.astype(object).get_indexer(column.astype(object))

    @property
    def _takes_sparse(self) -> bool:
        plain = self.formula is None and not self.changes_numbers and not self.coding.levels
        return plain and not self.cleaning.na_values

    def sparse_batch(self, matrix: Any, imputer: Imputer | None) -> Batch:
        """Read new rows from one of SciPy's sparse matrices."""
        require_table(matrix)
        if not self._takes_sparse:
            return self.batch(as_dense_frame(matrix), False, imputer)
        self.match(pd.DataFrame(np.empty((0, matrix.shape[1]))), False)
        rows, complete = to_sparse_rows(matrix)
        if _needs_no_model(imputer, complete):
            return Batch(rows)
        return Batch(densified(rows), imputer, limits=partial(self.fill_limits, pd.DataFrame()))


def _needs_no_model(imputer: Imputer | None, complete: Mask) -> bool:
    """Tell whether there is no cell to fill or to judge."""
    return imputer is None or (imputer.cells is None and bool(complete.all()))


def as_table(new: Any, layout: Layout) -> Any:
    """Take a Series for one row, unless it is named as one of the fit's columns. Unfold xarray."""
    new = unfold_like(new, layout.grid)
    if isinstance(new, pd.Series) and new.name not in list(layout.inputs):
        return new.to_frame().T.infer_objects()
    return new
