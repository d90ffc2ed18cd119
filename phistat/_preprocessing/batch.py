"""Rows on their way to a table of results, with what a fit makes of their cells."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from phistat._core.imputer import Imputer, nearest_groups
from phistat._impute.model import MaskedRows, masked
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.sparse_rows import subset


@dataclass(frozen=True)
class Batch:
    """Rows on their way to a table of results.

    Attributes
    ----------
    raw
        The analysed variables, with NaN for a missing cell and throughout a row that gets no
        scores.
    imputer
        The fit's model for filling cells, if it has one.
    codes
        The rows' groups or classes, with -1 where that is unknown.
    known_bad
        The bad cells, if the fit has already judged them.
    frame
        The rows' other columns.
    row_scales
        The offset and factor that a step took from each row.
    incomplete
        The cells of those new rows that get no scores. They can still flag their row.
    limits
        Gives the least and the greatest value that a fill may have, if they are known.
    """

    raw: Floats
    imputer: Imputer | None = None
    codes: Integers | None = None
    known_bad: Mask | None = None
    frame: pd.DataFrame | None = None
    row_scales: Floats | None = None
    incomplete: Floats | None = None
    limits: Callable[[], list[Floats]] | None = None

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
        if self.imputer is None:
            return self._given
        return self.imputer.hide(self._given, self.bad)

    @property
    def gaps(self) -> Mask | None:
        """Which of `values` were filled in, if any can be."""
        return None if self.imputer is None else self.masked.hidden

    @property
    def visible(self) -> Floats:
        """The rows, with NaN for the cells that are filled in."""
        if self.gaps is None:
            return self.raw
        return np.where(self.gaps, np.nan, self.raw)

    @cached_property
    def values(self) -> Floats:
        """The rows to be scored."""
        if self.imputer is None:
            return self.raw
        filled = self._filled(self.masked)
        filled[self._given.hidden.all(axis=1)] = np.nan
        return filled

    def imputed(self) -> tuple[Floats, Mask]:
        """Return the rows with every missing and bad cell filled, and which cells those are."""
        if self.imputer is None:
            return self.raw, np.zeros(self.raw.shape, dtype=bool)
        hidden = self._given.hidden | self.bad
        return self._filled(MaskedRows(self.raw, hidden, self._given.codes)), hidden

    def _filled(self, data: MaskedRows) -> Floats:
        assert self.imputer is not None
        filled = self.imputer.fill(data)
        if self.limits is not None and data.hidden.any():
            least, most = self.limits()
            np.clip(filled, least, most, out=filled, where=data.hidden)
        return filled

    def part(self, places: Integers | slice) -> "Batch":
        """Return some of the rows, which spares the others' cells a look."""
        return Batch(
            raw=subset(self.raw, places),
            imputer=self.imputer,
            codes=None if self.codes is None else self.codes[places],
            known_bad=None if self.known_bad is None else self.known_bad[places],
        )

    def with_bad_cells(self) -> "Batch":
        """Return the rows with only their gaps to fill, so that a bad cell shows in a distance."""
        return replace(self, known_bad=np.zeros(self.raw.shape, dtype=bool))
