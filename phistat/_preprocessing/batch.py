"""Rows on their way to a table of results, with what a fit makes of their cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from phistat._core.imputer import Imputer, nearest_groups
from phistat._impute.model import MaskedRows, masked
from phistat._linalg.algebra import Floats, Integers, Mask


@dataclass(frozen=True)
class Batch:
    """``raw`` has NaN for a missing cell, and throughout a row that gets no scores.

    ``codes`` are the rows' groups, with -1 where that is unknown. ``known_bad`` spares
    judging the cells again. ``frame`` has the rows' other columns, and ``row_scales`` what a
    transformation took from each. ``incomplete`` has the cells of new rows that get no scores.
    """

    raw: Floats
    imputer: Imputer | None = None
    codes: Integers | None = None
    known_bad: Mask | None = None
    frame: pd.DataFrame | None = None
    row_scales: Floats | None = None
    incomplete: Floats | None = None

    @cached_property
    def _given(self) -> MaskedRows:
        if self.imputer is None or len((model := self.imputer.model).centers) == 1:
            return masked(self.raw)
        spreads = np.sqrt(model.gaussian.variances)
        return masked(self.raw, nearest_groups(self.raw, self.codes, model.centers, spreads))

    @cached_property
    def detected(self) -> tuple[Floats, Mask]:
        """The cells' standardised residuals, and which are bad."""
        assert self.imputer is not None and self.imputer.cells is not None
        return self.imputer.cells.detect(self._given)

    @property
    def bad(self) -> Mask:
        """Which cells are bad."""
        if self.imputer is None or self.imputer.cells is None:
            return np.zeros(self.raw.shape, dtype=bool)
        return self.detected[1] if self.known_bad is None else self.known_bad

    @cached_property
    def masked(self) -> MaskedRows:
        """The rows as the fit sees them, with missing and bad cells hidden."""
        return self._given if self.imputer is None else self.imputer.hide(self._given, self.bad)

    @property
    def gaps(self) -> Mask | None:
        """Which of `values` were filled in, if any can be."""
        return None if self.imputer is None else self.masked.hidden

    @property
    def visible(self) -> Floats:
        """The rows, with NaN for the cells that are filled in."""
        return self.raw if self.gaps is None else np.where(self.gaps, np.nan, self.raw)

    @cached_property
    def values(self) -> Floats:
        """The rows to be scored."""
        if self.imputer is None:
            return self.raw
        filled = self.imputer.fill(self.masked)
        filled[self._given.hidden.all(axis=1)] = np.nan
        return filled

    def imputed(self) -> tuple[Floats, Mask]:
        """Return the rows with every missing and bad cell filled, and which cells those are."""
        assert self.imputer is not None
        hidden = self._given.hidden | self.bad
        return self.imputer.fill(MaskedRows(self.raw, hidden, self._given.codes)), hidden
