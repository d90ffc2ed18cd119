"""The logarithm, the centred log-ratio and the standard normal variate, as a `Step`."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from phistat._core.config import Config, Ties
from phistat._linalg.algebra import Floats, Integers
from phistat._preprocessing.coding import Coding
from phistat._preprocessing.ties import ties_of
from phistat._robust.regression import sample_of
from phistat._utils.text import columns_that, counted, plain
from phistat.errors import ArgumentError, DataError

if TYPE_CHECKING:
    from phistat._preprocessing.layout import Total
    from phistat._preprocessing.table import Table

TRANSFORMATIONS = ("log", "clr", "snv")
_ZERO_MENDS = {
    "log": "Add a constant first, as in df + 1 for counts, or mark those cells as missing",
    "clr": "Merge rare parts, or replace zeros by about 0.65 times the detection limit",
}


@dataclass(frozen=True)
class Transformation:
    """Changes the numeric ``columns``, which stand at ``places``.

    "clr" takes away each row's total, and "snv" its mean and spread. Those are its *row scales*,
    and ``typical`` are the fitted rows' medians of them.
    """

    kind: str
    columns: pd.Index
    places: Integers
    typical: tuple[float, ...] = ()
    ties: Ties = field(default_factory=Ties)
    key: ClassVar[str] = "transformation"
    inputs: ClassVar[tuple[Any, ...]] = ()

    @classmethod
    def of(cls, kind: str, coding: Coding) -> "Transformation":
        """Take every column that has no levels."""
        places, least = np.flatnonzero(coding.is_number), {"log": 1, "clr": 2, "snv": 3}[kind]
        if len(places) < least:
            raise ArgumentError(
                f"transformation={kind!r} needs {counted(least, 'numeric column')}, and there are "
                f"{len(places)}. Leave it out."
            )
        return cls(kind, coding.columns[places], places)

    @property
    def centres_rows(self) -> bool:
        """Whether each row then adds up to zero, which takes a dimension away."""
        return self.kind != "log"

    def _own(self, values: Floats) -> Floats:
        return values if len(self.places) == values.shape[1] else values[:, self.places]

    def _with_own(self, values: Floats, own: Floats) -> Floats:
        if len(self.places) == values.shape[1]:
            return own
        values = values.copy()
        values[:, self.places] = own
        return values

    def row_scales(self, values: Floats) -> Floats:
        """Return what the step takes from each row: an offset and a factor."""
        own = self._own(values)
        if self.kind == "clr":
            return np.column_stack([np.zeros(len(own)), own.sum(axis=1)])
        return np.column_stack([own.mean(axis=1), own.std(axis=1, ddof=1)])

    def _faults(self, values: Floats) -> Integers:
        """Count each column's cells that have no logarithm, or the rows that have no spread."""
        own = self._own(values)
        if self.kind == "snv":
            return np.array([np.count_nonzero(np.ptp(own, axis=1) == 0)])
        return (own <= 0).sum(axis=0)

    def within_domain(self, values: Floats) -> Floats:
        """Return rows with NaN for the cells that have no logarithm."""
        own = self._own(values)
        return self._with_own(values, np.where(own > 0, own, np.nan))

    def _refuse(self, faults: Integers) -> None:
        if faults.any() and self.kind == "snv":
            raise DataError(
                f"transformation='snv' divides each row by its spread, which is zero in "
                f"{counted(int(faults[0]), 'row')}. Drop them: "
                f"df[df.loc[:, {plain(self.columns[0])!r}:{plain(self.columns[-1])!r}]"
                ".nunique(axis=1) > 1]."
            )
        if faults.any():
            raise DataError(
                f"{columns_that(self.columns[faults > 0], 'has', 'have')} "
                f"{counted(int(faults.sum()), 'cell')} with a zero or negative value, and "
                f"transformation={self.kind!r} takes logarithms. {_ZERO_MENDS[self.kind]}."
            )

    def others(self, frame: pd.DataFrame) -> pd.DataFrame:
        """See `Step`. It needs nothing."""
        return pd.DataFrame()

    def learn(self, table: "Table", config: Config, total: "Total") -> "Transformation":
        """See `Step`. Every row is checked first, so that the error counts all of the faults."""
        self._refuse(total(lambda part: self._faults(part.values)))
        if not self.centres_rows:
            return self
        own = self._own(table.values[sample := sample_of(table.values)])
        typical = tuple(np.median(self.row_scales(table.values[sample]), axis=0))
        ties = ties_of(np.log(own) if self.kind == "clr" else own / typical[1])
        return replace(self, typical=typical, ties=ties)

    def configure(self, config: Config) -> Config:
        """See `Step`."""
        return replace(config, ties=self.ties)

    def apply(self, values: Floats, others: pd.DataFrame) -> Floats:
        """See `Step`."""
        self._refuse(self._faults(values))
        own = self._own(values) if self.kind == "snv" else np.log(self._own(values))
        if self.centres_rows:
            own = own - own.mean(axis=1, keepdims=True)
        if self.kind == "snv":
            own /= own.std(axis=1, ddof=1, keepdims=True)
        return self._with_own(values, own)

    def invert(self, values: Floats, others: pd.DataFrame) -> Floats:
        """See `Step`. ``others`` has the rows' own scales, or else the typical ones serve."""
        own = self._own(values) if self.kind == "snv" else np.exp(self._own(values))
        if self.kind == "clr":
            own /= own.sum(axis=1, keepdims=True)
        if self.centres_rows:
            scales = others.to_numpy() if others.shape[1] else np.array([self.typical])
            own = scales[:, :1] + scales[:, 1:] * own
        return self._with_own(values, own)

    def state(self) -> dict[str, Any]:
        """See `Step`."""
        return dict(vars(self))

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "Transformation":
        """See `Step`."""
        places, typical = np.array(state["places"], dtype=int), tuple(state["typical"])
        kind = TRANSFORMATIONS[TRANSFORMATIONS.index(state["kind"])]
        return cls(kind, state["columns"], places, typical, Ties(*map(tuple, state["ties"])))
