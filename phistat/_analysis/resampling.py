"""Draw the rows again, as they might have come."""

import numpy as np

from phistat._fit.rows import MemoryRows
from phistat._fit.sandwich import Clustered
from phistat._linalg.algebra import Integers
from phistat._linalg.partition import group_stacks
from phistat._linalg.weights import Copies


def keeps_its_size(rows: MemoryRows) -> bool:
    """Tell whether every resample has as many rows as the fit."""
    return rows.table.weights is None and rows.dependent is None


def resample_rows(rows: MemoryRows, rng: np.random.Generator) -> Copies:
    """Return a resample of the clusters, of stretches of time, or of the rows."""
    table, units = rows.table, rows.dependent
    if isinstance(units, Clustered) and units.repeats is not None:
        counts = units.repeats.copy()
        for members in (m for stack in group_stacks(units.strata) for m in stack):
            total = counts[members].sum()
            counts[members] = rng.multinomial(int(total), counts[members] / total)
        counts = counts[units.codes]
        return table.copies(np.flatnonzero(counts), counts[counts > 0])
    if units is not None:
        if isinstance(units, Clustered):
            drawn = _within_groups(units.count, units.strata, rng)
        else:
            drawn = _stretches(units.count, units.maxlags + 1, rng)
        times = np.bincount(drawn, minlength=units.count)[units.codes]
        return table.copies(np.repeat(np.arange(len(times)), times))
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


def _stretches(count: int, length: int, rng: np.random.Generator) -> Integers:
    """Draw periods in stretches that wrap round the end (Politis and Romano, 1992)."""
    starts = rng.integers(count, size=(-(-count // length), 1))
    return (starts + np.arange(length)).ravel()[:count] % count
