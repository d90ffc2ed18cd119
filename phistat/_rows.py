"""The fitted rows, behind the few operations that results need of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Any, Protocol

import numpy as np
import pandas as pd

from phistat._data.batch import Batch
from phistat._data.table import Table
from phistat._kernels.arrays.algebra import Floats, Mask
from phistat._kernels.arrays.moments import center_groups
from phistat._kernels.arrays.partition import first_partition
from phistat._kernels.arrays.threads import pieces
from phistat._kernels.fill.information import Information
from phistat._kernels.fill.model import Holed
from phistat._kernels.mending import SAMPLE_ROWS, Mender, stands_for_table
from phistat._kernels.recipe import Recipe

# Turns rows into a table with as many.
RowMap = Callable[[Batch], pd.DataFrame]


class Rows(Protocol):
    """Rows in memory or on Dask."""

    def tabulate(self, func: RowMap) -> Any:
        """Return ``func`` of every row, on the caller's index."""

    def sum_retained(self, func: Callable[[Floats], Any], center: Floats, scale: Floats) -> Any:
        """Add up ``func`` over pieces of the centred and scaled retained rows.

        Filled rows are stretched twice, which bounds the influence of what they lack.
        """

    def sum_holed(self, func: Callable[[Holed], Any]) -> Any:
        """Add up ``func`` over pieces of the retained rows, with their gaps."""

    def source(self) -> Any:
        """Return the data, if it stays with the caller."""

    def retained_labels(self) -> Any:
        """Return whether each row was retained."""

    def block_labels(self) -> Any:
        """Return each row's block in the first partition."""

    def at_hand(self) -> "MemoryRows":
        """Return all the rows if they are in memory, or else a random sample."""


@dataclass(frozen=True)
class MemoryRows:
    """Rows that the fit owns. The masks run over the used ones.

    If cells were filled, ``modelled`` marks the rows that the mender was fitted to.
    """

    table: Table
    retained: Mask
    recipe: Recipe
    seed: np.random.SeedSequence
    mender: Mender | None = None
    bad: Mask | None = None
    modelled: Mask | None = None

    @cached_property
    def batch(self) -> Batch:
        """The used rows."""
        return Batch(self.table.values, self.mender, self.table.codes, self.bad)

    def every_row(self, unused: Floats | None = None) -> Batch:
        """Return all of the caller's rows. Those not used are NaN, unless they are given."""
        table = self.table
        if table.used.all():
            return self.batch
        raw = self.spread(table.values, np.nan)
        if unused is not None:
            raw[~table.used] = unused
        codes = None if table.codes is None else self.spread(table.codes, -1)
        return Batch(
            raw, self.mender, codes, None if self.bad is None else self.spread(self.bad, False)
        )

    def completed(self, times: int = 1) -> Floats:
        """Return the used rows as the estimator took them."""
        return (
            self.table.values
            if self.mender is None
            else self.mender.complete(self.batch.holed, times)
        )

    @cached_property
    def information(self) -> Information:
        """The information in the visible cells, as a sample of the rows shows it."""
        assert self.mender is not None and self.modelled is not None
        places = np.flatnonzero(self.modelled)
        if len(places) > SAMPLE_ROWS:
            sample = np.random.default_rng(0).choice(places, SAMPLE_ROWS, replace=False)
            places = sample if stands_for_table(self.batch.holed.hidden[sample]) else places
        return Information(self.mender.model, self.batch.holed[places])

    def spread(self, values: np.ndarray, fill: Any) -> np.ndarray:
        """Put values of the used rows in their places among all rows."""
        used = self.table.used
        if used.all():
            return values
        full = np.full((len(used), *values.shape[1:]), fill, dtype=values.dtype)
        full[used] = values
        return full

    def tabulate(self, func: RowMap) -> pd.DataFrame:
        """See `Rows`."""
        return func(self.every_row()).set_axis(self.table.index.copy())

    def sum_retained(self, func: Callable[[Floats], Any], center: Floats, scale: Floats) -> Any:
        """See `Rows`. With groups, each row is centred on its own group."""
        rows, codes, retained = self.completed(2), self.table.codes, self.retained
        if codes is not None:
            sizes = np.bincount(codes, retained)[codes]
            retained = retained & (sizes > 1)
            # Restore the variance that centring on a small group takes away.
            rows = center_groups(rows, codes, self.retained)
            rows *= np.sqrt(sizes / np.maximum(sizes - 1, 1))[:, None]
            center = np.zeros_like(center)
        return sum_standardised(func, rows, retained, center, scale)

    def sum_holed(self, func: Callable[[Holed], Any]) -> Any:
        """See `Rows`."""
        holed = self.batch.holed
        return func(holed if self.retained.all() else holed[self.retained])

    def source(self) -> None:
        """See `Rows`."""

    def retained_labels(self) -> pd.Series:
        """See `Rows`."""
        retained = self.spread(self.retained, False)
        return pd.Series(retained, self.table.index.copy(), name="retained", copy=True)

    def block_labels(self) -> pd.Series:
        """See `Rows`. A row in no random block has -1, and a dropped row no group."""
        table = self.table
        if table.codes is None:
            blocked = self.recipe.blocked(self.retained)
            dealt = np.ones_like(blocked) if self.recipe.one_pass else blocked
            blocks = first_partition(dealt, self.recipe.m, self.seed)
            blocks = self.spread(np.where(blocked, blocks, -1), -1)
        else:
            blocks = pd.Series(table.group_labels).reindex(self.spread(table.codes, -1)).array
        return pd.Series(blocks, table.index.copy(), name="block")

    def at_hand(self) -> "MemoryRows":
        """See `Rows`."""
        return self


def sum_standardised(
    func: Callable[[Floats], Any], rows: Floats, kept: Mask, center: Floats, scale: Floats
) -> Any:
    """Add up ``func`` over pieces of the kept rows, centred and scaled."""
    parts = pieces(rows.shape, at_least=2048) or [slice(0, 0)]
    return reduce(add, (func((rows[part][kept[part]] - center) / scale) for part in parts))
