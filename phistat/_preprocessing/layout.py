"""Which columns a fit reads, and how to find them in new data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self, cast

import numpy as np
import pandas as pd

from phistat._core.config import Config
from phistat._core.imputer import Imputer
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.sparse_rows import densified
from phistat._notes import Note
from phistat._preprocessing import misread
from phistat._preprocessing.advice import advice
from phistat._preprocessing.batch import Batch
from phistat._preprocessing.classes import ClassLabels
from phistat._preprocessing.coding import Coding
from phistat._preprocessing.column_weights import ColumnWeights
from phistat._preprocessing.covariates import Covariates
from phistat._preprocessing.fields import Grid, unfold_like
from phistat._preprocessing.formula.spec import FormulaSpec
from phistat._preprocessing.matrix import to_matrix
from phistat._preprocessing.roles import select_columns
from phistat._preprocessing.schema import Kind, Schema
from phistat._preprocessing.sparse import is_sparse_frame, require_table, to_sparse_rows
from phistat._preprocessing.transformation import Transformation
from phistat._utils.text import columns_that, counted, listing
from phistat.errors import DataError

if TYPE_CHECKING:
    from phistat._preprocessing.table import Table

# Adds up a function of a table over all of the rows, which on Dask takes a pass.
Total = Callable[[Callable[["Table"], Any]], Any]


class Step(Protocol):
    """One stage from the columns' numbers to the analysed variables.

    It may read the frame's other columns that are its ``inputs``. A file holds its state under
    its ``key``.
    """

    key: ClassVar[str]

    @property
    def inputs(self) -> tuple[Any, ...]:
        """The frame's other columns that it reads."""

    def others(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return what it needs of those, given all of the rows in their order."""

    def learn(self, table: "Table", config: Config, total: Total) -> Self:
        """Learn from rows that the earlier steps have seen. The table may be a sample of them."""

    def configure(self, config: Config) -> Config:
        """Add what the later steps and the estimator must know of this one."""

    def remarks(self) -> list[Note]:
        """Return what a summary says of the step, once it has learnt."""

    def apply(self, values: Floats, others: pd.DataFrame) -> Floats:
        """Take any rows through the step, without changing them."""

    def invert(self, values: Floats, others: pd.DataFrame) -> Floats:
        """Undo `apply`, as far as that can be done."""

    def state(self) -> dict[str, Any] | None:
        """Return what was learnt: text, numbers, arrays, indexes, and lists of them."""

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        """Undo `state`."""


# In the order in which they run.
STEPS: tuple[type[Step], ...] = (Transformation, Covariates, Coding)


@dataclass(frozen=True)
class Layout:
    """The columns, and the ``steps`` from them to the variables. Those end with the coding.

    ``named`` is false if the columns came from a bare array. ``fills`` tells whether incomplete
    rows are used. ``groups`` is the name of the column that held the groups, and their labels.
    ``grid`` is that of a field. ``identifiers`` are the columns that look like labels.
    ``classes`` are the rows' known classes. ``column_weights`` are those asked for.
    """

    steps: tuple[Step, ...]
    named: bool = True
    formula: FormulaSpec | None = None
    fills: bool = False
    groups: tuple[Any, pd.Index] | None = None
    grid: Grid | None = None
    identifiers: tuple[Any, ...] = ()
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

    @property
    def transformation(self) -> Transformation | None:
        """That step, if there is one."""
        return next((step for step in self.steps if isinstance(step, Transformation)), None)

    @property
    def covariates(self) -> Covariates | None:
        """That step, if there is one."""
        return next((step for step in self.steps if isinstance(step, Covariates)), None)

    def configured(self, config: Config) -> Config:
        """Add what the estimator must know of the steps, once they have learnt."""
        return reduce(lambda so_far, step: step.configure(so_far), self.steps, config)

    @property
    def has_no_blocks(self) -> bool:
        """Whether the retained rows' own matrix is decomposed, with no mean over blocks.

        Latent correlations need every row, and a mean would play down a class that few blocks hold.
        """
        return bool(self.coding.ordinal) or self.classes is not None

    @property
    def changes_numbers(self) -> bool:
        """Whether a step makes the analysed values of a numeric column other than the caller's."""
        return any(step is not self.coding for step in self.steps)

    @property
    def centres_rows(self) -> bool:
        """Whether a step makes each row's numbers add up to zero."""
        return self.transformation is not None and self.transformation.centres_rows

    @property
    def scales_rows(self) -> bool:
        """Whether a step takes each row's size away."""
        return self.transformation is not None and self.transformation.by_row

    @property
    def variables(self) -> pd.Index:
        """The analysed variables."""
        return self.coding.variables

    @property
    def columns(self) -> pd.Index:
        """The analysed columns or terms, before any coding."""
        return self.coding.columns

    @property
    def numbers(self) -> pd.Index:
        """Those of them that have no levels."""
        return self.columns[self.coding.is_number] if self.coding.levels else self.columns

    @property
    def most_components(self) -> int:
        """The number of variables, less one for each set of them that has a fixed sum."""
        return len(self.variables) - len(self.coding.categorical) - self.centres_rows

    @property
    def is_identifier(self) -> Mask | bool:
        """Which variables look like labels."""
        return bool(self.identifiers) and np.array([v in self.identifiers for v in self.variables])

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

    def by_position(self, frame: pd.DataFrame, named: bool) -> bool:
        """Tell whether a frame's columns must be matched without their names."""
        return not named or (not self.named and not self.inputs.isin(frame.columns).all())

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
            if frame.shape[1] != len(inputs):
                raise DataError(
                    f"The new data has {counted(frame.shape[1], 'column')}, and without names to "
                    f"match it needs exactly the fit's {len(inputs)}, in order."
                )
            return frame.set_axis(inputs, axis=1)
        return frame if frame.columns.equals(inputs) else select_columns(frame, inputs)

    def select(self, frame: pd.DataFrame, named: bool) -> pd.DataFrame:
        """Return the analysed `columns` of a frame, in order."""
        frame = self.match(frame, named)
        schema = Schema.of(frame)
        measured = ~frame.columns.isin(self.coding.names)
        misread.refuse_numbers_as_text(frame.loc[:, schema.mask(Kind.TEXT) & measured])
        if self.formula is not None:
            self.formula.warn_of_unlearnt(terms := self.formula.evaluate(frame, schema))
            return terms
        other = frame.loc[:, ~schema.numeric & measured]
        other = other.loc[:, other.notna().any().to_numpy(dtype=bool)]
        if other.shape[1]:
            raise DataError(
                f"{columns_that(other.columns, 'was', 'were')} numeric in the fit, but not in the "
                f"new data. Convert with {advice().to_numbers(other.columns[0], coerce=True)}."
            )
        return frame

    def read(self, frame: pd.DataFrame, named: bool) -> tuple[Floats, Mask]:
        """Return a frame's `columns` as numbers and codes, and which rows are complete."""
        if len(frame) == 0:
            return np.empty((0, len(self.columns))), np.empty(0, dtype=bool)
        return to_matrix(self.coding.with_codes(self.select(frame, named)))

    def usable(self, values: Floats, complete: Mask, frame: pd.DataFrame) -> Mask:
        """Tell which rows can be fitted or scored, given what `read` does of the frame."""
        filled = self.fills and not complete.all()
        used = np.asarray(~np.isnan(values).all(axis=1)) if filled else complete
        if self.covariates is not None:
            used = used & ~self.covariates.gaps(frame).any(axis=1).to_numpy()
        return used

    def with_covariate_terms(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the frame with those added, so that any of its rows can be taken by themselves."""
        return frame if self.covariates is None else self.covariates.with_terms(frame)

    def row_scales(self, values: Floats) -> Floats | None:
        """Return what the steps take from each row for good, given what `read` does."""
        step = self.transformation
        return step.row_scales(values) if step and step.by_row else None

    def inverted(
        self, values: Floats, frame: pd.DataFrame | None = None, row_scales: Floats | None = None
    ) -> Floats:
        """Undo `through`. Without the rows' frame and scales, typical ones serve."""
        for step in reversed(self.steps):
            others = pd.DataFrame() if frame is None else step.others(frame)
            values = step.invert(
                values, pd.DataFrame(row_scales) if step is self.transformation else others
            )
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
        if self._takes_sparse(imputer) and is_sparse_frame(frame):
            return Batch(to_sparse_rows(self.select(frame, named))[0], None, self._codes(frame))
        values, complete = self.read(frame, named)
        unscored = np.isnan(values).all(axis=1) if self.fills else ~complete
        if self.transformation is not None:
            # A row that gets no scores must not get the others refused.
            values[unscored] = self.transformation.within_domain(values[unscored])
        if self.covariates is not None:
            self.covariates.check_new(frame, scored=np.asarray(~unscored))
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
            incomplete=incomplete if len(incomplete) and not self.fills else None,
        )

    def through(self, values: Floats, frame: pd.DataFrame) -> Floats:
        """Return the variables, given what `read` does of the frame."""
        for step in self.steps:
            values = step.apply(values, step.others(frame))
        return values

    def _codes(self, frame: pd.DataFrame) -> Integers | None:
        """Return the rows' groups or classes, if the frame has their column."""
        name, labels = self.groups or self.classes or (None, None)
        if labels is None or list(frame.columns).count(name) != 1:
            return None
        return labels.astype(object).get_indexer(frame[name].astype(object))

    def _takes_sparse(self, imputer: Imputer | None) -> bool:
        plain = self.formula is None and not self.changes_numbers and not self.coding.levels
        return imputer is None and plain

    def sparse_batch(self, matrix: Any, imputer: Imputer | None) -> Batch:
        """Read new rows from one of SciPy's sparse matrices."""
        require_table(matrix)
        self.match(pd.DataFrame(np.empty((0, matrix.shape[1]))), False)
        if self.fills or not self._takes_sparse(None):
            raise DataError(
                "This fit changes or fills its columns, which needs dense rows. Pass "
                "new.toarray(), a part at a time if it is large."
            )
        rows = to_sparse_rows(matrix)[0]
        return Batch(rows) if imputer is None else Batch(densified(rows), imputer)


def as_table(new: Any, layout: Layout) -> Any:
    """Take a Series for one row, unless it is named as one of the fit's columns. Unfold xarray."""
    new = unfold_like(new, layout.grid)
    if isinstance(new, pd.Series) and new.name not in list(layout.inputs):
        return new.to_frame().T.infer_objects()
    return new
