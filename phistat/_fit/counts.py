"""The counts of rows, and what those set aside have in common."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from phistat._core.estimate import Estimate
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats
from phistat._linalg.moments import subtract_group_medians
from phistat._utils.text import counted, listing

LABELS_LISTED = 5
# Past this share of rows set aside, the fit warns.
MANY_SET_ASIDE = 0.1
_ROWS_DESCRIBED = 2000
_COLUMNS_NAMED = 3
_ROWS_TRIED, _FLOOR = 100, 0.01
# Without its worst cell, a row is ordinary if a Gaussian one is that far this often, or if only
# this share of its squared distance is left.
_ORDINARY_TAIL, _LEFT_OVER = 0.001, 0.05
# A cell is far out past this many of the retained rows' standard deviations.
_FAR_OUT = 2
# A trait is worth naming if this share has it, and few have the opposite one.
_LEAST_SHARE, _ONE_SIDED = 0.2, 4


@dataclass(frozen=True)
class Counts:
    """Row counts.

    ``traits`` is a sentence on what the rows set aside have in common, if they are many.
    ``one_cell`` tells whether most of them would be ordinary but for one cell. ``weighting`` is the
    kind of weights, if any; then ``total`` is their sum, and ``weight_aside`` that of the rows set
    aside.
    """

    nobs: int
    incomplete: int
    set_aside: int
    first_set_aside: tuple[str, ...]
    traits: str
    one_cell: bool = False
    missing_cells: int = 0
    bad_cells: int = 0
    weighting: str = ""
    total: float = 0
    weight_aside: float = 0

    @property
    def observations(self) -> int:
        """The number of rows, counting each as often as its frequency says."""
        return round(self.total) if self.weighting == "frequency" else self.nobs

    @property
    def share_aside(self) -> float:
        """The share of the rows, or of their weight, that was set aside."""
        return self.weight_aside / self.total if self.weighting else self.set_aside / self.nobs


def weight_note(name: Any, frequency: bool, weightless: int, found: Estimate) -> str:
    """Say how the rows were weighted."""
    source = "" if name is None else f" in {listing([name])}"
    note = f"The rows have sampling weights{source}, and are worth {found.dof + 1:,.0f} equal ones."
    if frequency:
        note = f"Each row counts as often as its weight{source} says."
    return (
        note
        + f" Scored but not fitted, for a weight of zero: {counted(weightless, 'row')}."
        * bool(weightless)
    )


def row_traits(rows: MemoryRows, found: Estimate, share: float) -> str:
    """Return `Counts.traits` from the rows or a sample, given the share that was set aside."""
    places = np.flatnonzero(~rows.retained)
    if share <= MANY_SET_ASIDE or not len(places):
        return ""
    table, values = rows.table, rows.batch.values
    places = places[:: 1 + len(places) // _ROWS_DESCRIBED]
    deviations: Floats
    if table.codes is None:
        deviations = values[places] - found.center
    else:
        deviations = subtract_group_medians(values, table.codes)[places]
    spreads = np.maximum(np.sqrt(np.maximum(found.variances, 0)) * found.scale, 1e-100)
    return describe(deviations / spreads / _FAR_OUT, table.layout.variables, "They are")


def mostly_for_one_cell(rows: MemoryRows, found: Estimate) -> bool:
    """Return `Counts.one_cell` from the rows or a sample."""
    places = np.flatnonzero(~rows.retained)
    if not len(places) or len(found.center) < 2:
        return False
    places, codes, values = (
        places[:: 1 + len(places) // _ROWS_TRIED],
        rows.table.codes,
        rows.batch.values,
    )
    if codes is None:
        deviations = (values[places] - found.center) / found.scale
    else:
        deviations = subtract_group_medians(values, codes)[places] / found.scale
    # A share of each column's variance keeps the precision finite, and stands in for the span's
    # complement when the data is wide.
    axes, (nvar, count) = found.spectrum.axes, found.spectrum.axes.shape
    floor = _FLOOR if found.dof > 2 * nvar else 1.0
    variances = np.maximum(found.variances, 1e-12 * found.variances.max())
    inverses = 1 / (found.spectrum.eigenvalues + floor * variances @ axes**2)
    rest = (count < nvar) / variances.mean()
    pulls = (deviations @ axes * (inverses - rest)) @ axes.T + rest * deviations
    worst = (pulls**2 / (axes**2 @ (inverses - rest) + rest)).max(axis=1)
    distances = np.einsum("ij,ij->i", pulls, deviations)
    ordinary = np.maximum(special.chdtri(nvar - 1, _ORDINARY_TAIL), _LEFT_OVER * distances)
    return bool(
        np.mean((distances - worst < ordinary) & (worst > np.minimum(distances / 2, ordinary)))
        > 0.5
    )


def _named(variables: pd.Index) -> str:
    """List columns. A bare number would read as a value."""
    noun = "column " if len(variables) == 1 else "columns "
    return noun * (not isinstance(variables[0], str)) + listing(variables, _COLUMNS_NAMED)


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
            f"{'high' if high[j] > low[j] else 'low'} in {_named(variables[[j]])} "
            f"({more[j]:.0%} of them)"
            for j in named[:_COLUMNS_NAMED]
        ]
        rest = len(named) - len(traits)
        return f"{subject} {', '.join(traits)}" + (
            f", and far out in {rest:,} more." if rest else "."
        )
    if len(both_ways):
        names = _named(variables[both_ways])
        return f"{subject} scattered, both high and low, in {names}."
    if not (high + low >= _LEAST_SHARE).any() and (np.abs(offsets) > 1).any(axis=1).mean() > 0.5:
        names = _named(variables[order[:_COLUMNS_NAMED]])
        return f"{subject} far out in various columns, most often {names}."
    return f"{subject} odd in how their columns combine, and not in any one column."
