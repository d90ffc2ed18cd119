"""Draw the rows again, as they might have come."""

import numpy as np

from phistat._kernels.arrays.algebra import Integers
from phistat._kernels.arrays.partition import group_stacks
from phistat._kernels.arrays.weights import Copies
from phistat._rows import MemoryRows


def keeps_its_size(rows: MemoryRows) -> bool:
    """Tell whether every resample has as many rows as the fit."""
    return rows.table.weights is None


def resample_rows(rows: MemoryRows, rng: np.random.Generator) -> Copies:
    """Return one resample."""
    table = rows.table
    if table.weights is not None and table.frequency:
        total = table.weights.sum()
        counts = rng.multinomial(int(total), table.weights / total).astype(float)
        return table.copies(np.flatnonzero(counts), counts[counts > 0])
    return table.copies(_within_groups(len(table.values), table.codes, rng))


def _within_groups(count: int, codes: Integers | None, rng: np.random.Generator) -> Integers:
    if codes is None:
        return rng.integers(count, size=count)
    picks = np.empty(count, dtype=int)
    for stack in group_stacks(codes):
        draws = rng.integers(stack.shape[1], size=stack.shape)
        picks[stack] = np.take_along_axis(stack, draws, axis=1)
    return picks
