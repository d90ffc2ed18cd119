"""The counts of rows, and what those set aside have in common."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from phistat._kernels.arrays.algebra import Floats
from phistat._kernels.arrays.moments import subtract_group_medians
from phistat._kernels.estimate import Estimate
from phistat._rows import MemoryRows
from phistat._text import listing

LABELS_LISTED = 5
# Past this share of rows set aside, the fit warns.
MANY_SET_ASIDE = 0.1
_ROWS_DESCRIBED = 2000
_COLUMNS_NAMED = 3
# A cell is far out past this many of the retained rows' standard deviations.
_FAR_OUT = 2
# A trait is worth naming if this share has it, and few have the opposite one.
_LEAST_SHARE, _ONE_SIDED = 0.2, 4


@dataclass(frozen=True)
class Tally:
    """Row counts.

    ``apart`` is about how many retained rows form a group that reweighting would set aside.
    ``traits`` is a sentence on what the rows set aside have in common, if they are many.
    """

    nobs: int
    incomplete: int
    set_aside: int
    apart: int
    first_set_aside: tuple[str, ...]
    traits: str


def row_traits(rows: MemoryRows, found: Estimate, share: float) -> str:
    """Return `Tally.traits` from the rows or a sample, given the share that was set aside."""
    places = np.flatnonzero(~rows.retained)
    if share <= MANY_SET_ASIDE or not len(places):
        return ""
    table, places = rows.table, places[:: 1 + len(places) // _ROWS_DESCRIBED]
    deviations: Floats
    if table.codes is None:
        deviations = table.values[places] - found.center
    else:
        deviations = subtract_group_medians(table.values, table.codes)[places]
    spreads = np.maximum(np.sqrt(np.maximum(found.variances, 0)) * found.scale, 1e-100)
    return describe(deviations / spreads / _FAR_OUT, table.layout.variables, "They are")


def describe(offsets: Floats, variables: pd.Index, subject: str) -> str:
    """Say in which columns, and which way, the rows of ``offsets`` lie beyond ±1."""
    high, low = (offsets > 1).mean(axis=0), (offsets < -1).mean(axis=0)
    more, fewer = np.maximum(high, low), np.minimum(high, low)
    # Among columns with one share, the farthest comes first.
    order = np.lexsort((-np.median(np.abs(offsets), axis=0), -(high + low).round(1)))
    named = order[((more >= _LEAST_SHARE) & (more >= _ONE_SIDED * fewer))[order]]
    both_ways = order[(high + low >= 0.5)[order] & ~np.isin(order, named)]
    if len(named) > len(both_ways) / 2:
        traits = [
            f"{'high' if high[j] > low[j] else 'low'} in {listing(variables[[j]])} "
            f"({more[j]:.0%} of them)"
            for j in named[:_COLUMNS_NAMED]
        ]
        rest = len(named) - len(traits)
        return f"{subject} {', '.join(traits)}" + (
            f", and far out in {rest:,} more." if rest else "."
        )
    if len(both_ways):
        names = listing(variables[both_ways], _COLUMNS_NAMED)
        return f"{subject} scattered, both high and low, in {names}."
    if not (high + low >= _LEAST_SHARE).any() and (np.abs(offsets) > 1).any(axis=1).mean() > 0.5:
        names = listing(variables[order[:_COLUMNS_NAMED]])
        return f"{subject} far out in various columns, most often {names}."
    return f"{subject} odd in how their columns combine, and not in any one column."
