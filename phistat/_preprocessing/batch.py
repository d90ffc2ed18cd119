"""Rows on their way to a table of results, with what a fit makes of their cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phistat._core.imputer import Mender
from phistat._impute.model import Holed, holed
from phistat._linalg.algebra import Floats, Integers, Mask


@dataclass(frozen=True)
class Batch:
    """``raw`` has NaN for a missing cell, and throughout a row that gets no scores.

    ``codes`` are the rows' groups, with -1 where that is unknown. ``known_bad`` spares
    judging the cells again.
    """

    raw: Floats
    mender: Mender | None = None
    codes: Integers | None = None
    known_bad: Mask | None = None

    @cached_property
    def _given(self) -> Holed:
        codes = None
        if self.mender is not None and len(self.mender.model.centers) > 1:
            codes = np.full(len(self.raw), -1) if self.codes is None else self.codes.copy()
            codes[codes < 0] = self.mender.nearest_groups(self.raw[codes < 0])
        return holed(self.raw, codes)

    @cached_property
    def judged(self) -> tuple[Floats, Mask]:
        """The cells' standardised residuals, and which are bad."""
        assert self.mender is not None and self.mender.cells is not None
        return self.mender.cells.judge(self._given)

    @property
    def bad(self) -> Mask:
        """Which cells are bad."""
        if self.mender is None or self.mender.cells is None:
            return np.zeros(self.raw.shape, dtype=bool)
        return self.judged[1] if self.known_bad is None else self.known_bad

    @cached_property
    def holed(self) -> Holed:
        """The rows as the fit sees them, with missing and bad cells hidden."""
        return self._given if self.mender is None else self.mender.hide(self._given, self.bad)

    @property
    def gaps(self) -> Mask | None:
        """Which of `values` were filled in, if any can be."""
        return None if self.mender is None else self.holed.hidden

    @cached_property
    def values(self) -> Floats:
        """The rows to be scored."""
        if self.mender is None:
            return self.raw
        filled = self.mender.fill(self.holed)
        filled[self._given.hidden.all(axis=1)] = np.nan
        return filled

    def imputed(self) -> tuple[Floats, Mask]:
        """Return the rows with every missing and bad cell filled, and which cells those are."""
        assert self.mender is not None
        hidden = self._given.hidden | self.bad
        return self.mender.fill(Holed(self.raw, hidden, self._given.codes)), hidden
