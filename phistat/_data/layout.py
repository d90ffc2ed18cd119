"""Which columns a fit reads, and how to find them in new data."""

import difflib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phistat._data import misread
from phistat._data.convert import as_frame, has_column_names, numeric_mask, to_matrix
from phistat._data.formula import FormulaSpec
from phistat._kernels.arrays.algebra import Floats
from phistat._text import counted, listing
from phistat.errors import DataError


@dataclass(frozen=True)
class Layout:
    """The analysed variables. ``named`` is false if they came from a bare array."""

    variables: pd.Index
    named: bool = True
    formula: FormulaSpec | None = None

    @property
    def inputs(self) -> pd.Index:
        """The columns that new data must have."""
        if self.formula is None:
            return self.variables
        return pd.Index(self.formula.inputs, tupleize_cols=False)

    def match(self, frame: pd.DataFrame, named: bool) -> pd.DataFrame:
        """Return the `inputs` of a frame, in order."""
        inputs = self.inputs
        if not named or (not self.named and not inputs.isin(frame.columns).all()):
            if frame.shape[1] != len(inputs):
                raise DataError(
                    f"The new data has {counted(frame.shape[1], 'column')}, and without names to "
                    f"match it needs exactly the fit's {len(inputs)}, in order."
                )
            return frame.set_axis(inputs, axis=1)
        return frame if frame.columns.equals(inputs) else _by_name(frame, inputs)

    def select(self, frame: pd.DataFrame, named: bool) -> pd.DataFrame:
        """Return the analysed variables of a frame, in order."""
        frame = self.match(frame, named)
        other = frame.loc[:, ~numeric_mask(frame)]
        other = other.loc[:, other.notna().any().to_numpy(dtype=bool)]
        misread.refuse_numbers_as_text(other)
        if self.formula is not None:
            return self.formula.evaluate(frame)
        if other.shape[1]:
            raise DataError(
                f"Column {listing(other.columns)} was numeric in the fit but is not in the new "
                "data. Convert it with pd.to_numeric."
            )
        return frame

    def read(self, new: Any) -> tuple[Floats, pd.Index]:
        """Return new data as a matrix with NaN in incomplete rows, and its index."""
        if isinstance(new, pd.Series) and new.name not in list(self.inputs):
            new = new.to_frame().T.infer_objects()
        frame = as_frame(new)
        values, complete = to_matrix(self.select(frame, has_column_names(new)))
        values[~complete] = np.nan
        return values, frame.index


def _by_name(frame: pd.DataFrame, inputs: pd.Index) -> pd.DataFrame:
    present = set(frame.columns)
    if missing := [name for name in inputs if name not in present]:
        misread.refuse_misread_header(frame, numeric_mask(frame))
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
