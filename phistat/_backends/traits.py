"""What the rows that were set aside have in common."""

import numpy as np
import pandas as pd
from scipy import special

from phistat._core.estimate import Estimate
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats
from phistat._linalg.moments import subtract_group_medians
from phistat._notes import Note, on_rows

# Past this share of rows set aside, the fit warns.
MANY_SET_ASIDE = 0.1
# About this many of the rows are described, and this many tried without their worst cell.
_ROWS_DESCRIBED = 2000
_ROWS_TRIED = 100
_MOST_CELLS = 500_000
# This share of each variance is added to keep the precision matrix finite.
_FLOOR = 0.01
# Without its worst cell, a row is ordinary if a Gaussian one is that far this often, or if only
# this share of its squared distance is left.
_ORDINARY_TAIL = 0.001
_LEFT_OVER = 0.05
# A cell is far out past this many of the retained rows' standard deviations.
_FAR_OUT = 2
# A trait is worth naming if this share has it, and few have the opposite one.
_LEAST_SHARE = 0.2
_ONE_SIDED = 4


def _affordable(count: int, found: Estimate) -> int:
    """Return how many rows may be copied, which is fewer if the columns are very many."""
    return min(count, max(_MOST_CELLS // len(found.center), 20))


def row_traits(rows: MemoryRows, found: Estimate) -> Note | None:
    """Say what the rows set aside have in common. The rows may be a sample of the fit's."""
    places = np.flatnonzero(~rows.retained)
    if not len(places):
        return None
    table = rows.table
    values = rows.batch.values
    places = places[:: 1 + len(places) // _affordable(_ROWS_DESCRIBED, found)]
    deviations: Floats
    if table.centre_codes is None:
        deviations = values[places] - found.center
    else:
        deviations = subtract_group_medians(values, table.centre_codes)[places]
    spreads = np.maximum(np.sqrt(np.maximum(found.variances, 0)) * found.scale, 1e-100)
    offsets = np.delete(deviations / spreads / _FAR_OUT, rows.config.unscreened, axis=1)
    return shared_traits(offsets, table.layout.numbers, sites=False)


def mostly_for_one_cell(rows: MemoryRows, found: Estimate) -> bool:
    """Tell whether most of the rows set aside would be ordinary but for one cell."""
    places = np.flatnonzero(~rows.retained)
    if not len(places) or len(found.center) < 2:
        return False
    places = places[:: 1 + len(places) // _affordable(_ROWS_TRIED, found)]
    codes = rows.table.centre_codes
    values = rows.batch.values
    if codes is None:
        deviations = (values[places] - found.center) / found.scale
    else:
        deviations = subtract_group_medians(values, codes)[places] / found.scale
    # A share of each column's variance keeps the precision finite, and stands in for the span's
    # complement when the data is wide.
    axes = found.spectrum.axes
    nvar, count = found.spectrum.axes.shape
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


def shared_traits(offsets: Floats, variables: pd.Index, sites: bool) -> Note:
    """Say in which columns, and which way, the rows of ``offsets`` lie beyond ±1."""
    high = (offsets > 1).mean(axis=0)
    low = (offsets < -1).mean(axis=0)
    more = np.maximum(high, low)
    fewer = np.minimum(high, low)
    # Among columns with one share, the farthest comes first.
    order = np.lexsort((-np.median(np.abs(offsets), axis=0), -(high + low).round(1)))
    named = order[((more >= _LEAST_SHARE) & (more >= _ONE_SIDED * fewer))[order]]
    both_ways = order[(high + low >= 0.5)[order] & ~np.isin(order, named)]
    if len(named) > len(both_ways) / 2:
        sides = [(variables[j], "high" if high[j] > low[j] else "low", more[j]) for j in named]
        return on_rows.high_or_low(sites, sides)
    if len(both_ways):
        return on_rows.scattered(sites, variables[both_ways])
    if not (high + low >= _LEAST_SHARE).any() and (np.abs(offsets) > 1).any(axis=1).mean() > 0.5:
        return on_rows.far_in_various(sites, variables[order])
    return on_rows.odd_combination(sites)
