"""Which columns a fit reads, and how to find them in new data."""

import difflib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phistat._core.imputer import Imputer
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._preprocessing import misread
from phistat._preprocessing.advice import advice
from phistat._preprocessing.batch import Batch
from phistat._preprocessing.coding import Coding
from phistat._preprocessing.fields import Grid, unfold_like
from phistat._preprocessing.formula.spec import FormulaSpec
from phistat._preprocessing.matrix import to_matrix
from phistat._preprocessing.schema import Kind, Schema
from phistat._preprocessing.sparse import is_sparse_frame, require_table, to_sparse_rows
from phistat._utils.text import columns_that, counted, listing
from phistat.errors import DataError


@dataclass(frozen=True)
class Layout:
    """The analysed variables. ``named`` is false if they came from a bare array.

    ``fills`` tells whether incomplete rows are used. If so, ``groups`` is the name of the column
    that held the groups, and their labels. ``grid`` is that of a field. ``coding`` makes the
    variables from columns with levels.
    """

    variables: pd.Index
    named: bool = True
    formula: FormulaSpec | None = None
    fills: bool = False
    groups: tuple[Any, pd.Index] | None = None
    grid: Grid | None = None
    coding: Coding | None = None

    @property
    def columns(self) -> pd.Index:
        """The analysed columns or terms, before any coding."""
        return self.variables if self.coding is None else self.coding.columns

    @property
    def numbers(self) -> pd.Index:
        """Those of them that have no levels."""
        return self.columns if self.coding is None else self.columns[self.coding.is_number]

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
        if self.by_position(frame, named):
            if frame.shape[1] != len(inputs):
                raise DataError(
                    f"The new data has {counted(frame.shape[1], 'column')}, and without names to "
                    f"match it needs exactly the fit's {len(inputs)}, in order."
                )
            return frame.set_axis(inputs, axis=1)
        return frame if frame.columns.equals(inputs) else _by_name(frame, inputs)

    def select(self, frame: pd.DataFrame, named: bool) -> pd.DataFrame:
        """Return the analysed `columns` of a frame, in order."""
        frame = self.match(frame, named)
        schema = Schema.of(frame)
        measured = ~frame.columns.isin([] if self.coding is None else self.coding.names)
        misread.refuse_numbers_as_text(frame.loc[:, schema.mask(Kind.TEXT) & measured])
        if self.formula is not None:
            return self.formula.evaluate(frame, schema)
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
        chosen = self.select(frame, named)
        return to_matrix(chosen if self.coding is None else self.coding.with_codes(chosen))

    def expanded(self, codes: Floats) -> Floats:
        """Return the variables, given what `read` does."""
        return codes if self.coding is None else self.coding.expanded(codes)

    def decoded(self, values: Floats) -> pd.DataFrame:
        """Return the `columns` that these values of the variables stand for."""
        if self.coding is None:
            return pd.DataFrame(values, columns=self.variables.copy(), copy=False)
        return self.coding.decoded(values)

    def batch(self, frame: pd.DataFrame, named: bool, imputer: Imputer | None) -> Batch:
        """Read new rows."""
        if len(frame) == 0:
            self.match(frame, named)
            return Batch(np.empty((0, len(self.variables))), imputer)
        if self._takes_sparse(imputer) and is_sparse_frame(frame):
            return Batch(to_sparse_rows(self.select(frame, named))[0], None, self._codes(frame))
        values, complete = self.read(frame, named)
        if imputer is None:
            values[~complete] = np.nan
        return Batch(self.expanded(values), imputer, self._codes(frame))

    def _codes(self, frame: pd.DataFrame) -> Integers | None:
        if self.groups is None or list(frame.columns).count(self.groups[0]) != 1:
            return None
        return self.groups[1].astype(object).get_indexer(frame[self.groups[0]].astype(object))

    def _takes_sparse(self, imputer: Imputer | None) -> bool:
        return imputer is None and self.formula is None and self.coding is None

    def sparse_batch(self, matrix: Any, imputer: Imputer | None) -> Batch:
        """Read new rows from one of SciPy's sparse matrices."""
        require_table(matrix)
        self.match(pd.DataFrame(np.empty((0, matrix.shape[1]))), False)
        if not self._takes_sparse(imputer):
            raise DataError(
                "This fit has a formula, levels or filled cells, which need dense rows. Pass "
                "new.toarray(), a part at a time if it is large."
            )
        return Batch(to_sparse_rows(matrix)[0])


def as_table(new: Any, layout: Layout) -> Any:
    """Take a Series for one row, unless it is named as one of the fit's columns. Unfold xarray."""
    new = unfold_like(new, layout.grid)
    if isinstance(new, pd.Series) and new.name not in list(layout.inputs):
        return new.to_frame().T.infer_objects()
    return new


def _by_name(frame: pd.DataFrame, inputs: pd.Index) -> pd.DataFrame:
    present = set(frame.columns)
    if missing := [name for name in inputs if name not in present]:
        misread.refuse_misread_header(frame, Schema.of(frame).numeric)
        spare = [str(name) for name in present - set(inputs)]
        close = difflib.get_close_matches(str(missing[0]), spare, n=1)
        raise DataError(
            f"The new data lacks column {listing(missing, 10)}, which the fit uses. Add or rename "
            "it." + (f" Is {close[0]!r} meant?" if close else "")
        )
    wanted = set(inputs)
    frame = frame.loc[:, [name in wanted for name in frame.columns]]
    misread.refuse_duplicate_names(frame.columns)
    places = {name: place for place, name in enumerate(frame.columns)}
    return frame.iloc[:, [places[name] for name in inputs]]
