"""The fitted rows, behind the few operations that results need of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, Protocol

import numpy as np
import pandas as pd

from phistat._data.table import Table
from phistat._kernels.arrays.algebra import Floats, Mask
from phistat._kernels.arrays.moments import center_groups
from phistat._kernels.arrays.partition import first_partition
from phistat._kernels.arrays.threads import pieces
from phistat._kernels.recipe import Recipe

# Turns a matrix, in which incomplete rows are NaN, into a table with as many rows.
RowMap = Callable[[Floats], pd.DataFrame]


class Rows(Protocol):
    """Rows in memory or on Dask."""

    def tabulate(self, func: RowMap) -> Any:
        """Return ``func`` of every row, on the caller's index."""

    def sum_retained(self, func: Callable[[Floats], Any], center: Floats, scale: Floats) -> Any:
        """Add up ``func`` over pieces of the centred and scaled retained rows."""

    def retained_labels(self) -> Any:
        """Return whether each row was retained."""

    def block_labels(self) -> Any:
        """Return each row's block in the first partition."""

    def at_hand(self) -> "MemoryRows":
        """Return all the rows if they are in memory, or else a random sample."""


@dataclass(frozen=True)
class MemoryRows:
    """Rows that the fit owns. ``retained`` runs over the complete ones."""

    table: Table
    retained: Mask
    recipe: Recipe
    seed: np.random.SeedSequence

    def spread(self, values: np.ndarray, fill: Any) -> np.ndarray:
        """Put values of the complete rows in their places among all rows."""
        complete = self.table.complete
        if complete.all():
            return values
        full = np.full((len(complete), *values.shape[1:]), fill, dtype=values.dtype)
        full[complete] = values
        return full

    def tabulate(self, func: RowMap) -> pd.DataFrame:
        """See `Rows`."""
        return func(self.spread(self.table.values, np.nan)).set_axis(self.table.index.copy())

    def sum_retained(self, func: Callable[[Floats], Any], center: Floats, scale: Floats) -> Any:
        """See `Rows`. With groups, each row is centred on its own group."""
        rows, codes, retained = self.table.values, self.table.codes, self.retained
        if codes is not None:
            sizes = np.bincount(codes, retained)[codes]
            retained = retained & (sizes > 1)
            # Restore the variance that centring on a small group takes away.
            rows = center_groups(rows, codes, self.retained)
            rows *= np.sqrt(sizes / np.maximum(sizes - 1, 1))[:, None]
            center = np.zeros_like(center)
        return sum_standardised(func, rows, retained, center, scale)

    def retained_labels(self) -> pd.Series:
        """See `Rows`."""
        retained = self.spread(self.retained, False)
        return pd.Series(retained, self.table.index.copy(), name="retained", copy=True)

    def block_labels(self) -> pd.Series:
        """See `Rows`. A row in no random block has -1, and an incomplete row no group."""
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
