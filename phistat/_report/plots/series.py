"""One component's scores, against time."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phistat._analysis.solution import Solution
from phistat._fit.cov_types import Clustered
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Integers
from phistat._report.plots import canvas as style
from phistat._report.plots.extras import name_rows
from phistat._report.plots.points import Grouping, Groups, scatter_rows, view_limits
from phistat._report.plots.rows import note_sample
from phistat._report.plots.time_axis import TimeAxis


def _series_of(rows: MemoryRows, groups: Groups, times: Floats) -> Integers | None:
    """Return each row's series: one for all, or one for each cluster or colour."""
    candidates = [np.zeros(len(times), dtype=int)]
    if isinstance(rows.units, Clustered):
        candidates.append(rows.units.codes)
    if groups.color is not None:
        candidates.append(pd.factorize(groups.color)[0])
    for codes in candidates:
        if pd.MultiIndex.from_arrays([codes, times]).is_unique:
            return codes
    return None


def _join(ax: Axes, points: Floats, series: Integers) -> None:
    order = np.lexsort((points[:, 0], series))
    # A NaN lifts the pen between two series.
    path = np.insert(points[order], np.flatnonzero(np.diff(series[order])) + 1, np.nan, axis=0)
    ax.plot(*path.T, color="0.7", linewidth=0.7, zorder=0.9, scalex=False, scaley=False)


def scores_in_time(
    solution: Solution,
    position: int,
    grouping: Grouping,
    named: Callable[[MemoryRows, Floats], Integers],
    ax: Axes | None,
) -> Figure:
    """Draw one component. ``named`` picks the rows to name, given their scores."""
    fit = solution.fit
    rows = fit.require_rows("plot_scores()").at_hand()
    groups = grouping.of(rows)._replace(ellipses=False)
    times = TimeAxis.of_fitted(rows)
    scores = solution.scores(rows.batch.values, [position])
    points = np.column_stack([times.places, scores])
    chosen = named(rows, scores)
    figure, ax = style.canvas(ax, (8.6 if groups.any else 8, 4.2))
    ax.axhline(0, color="0.85", linewidth=0.8, zorder=0.5)
    limits = view_limits(points, rows.retained)
    margin = 0.02 * np.ptp(times.places)
    limits[:, 0] = times.places.min() - margin, times.places.max() + margin
    drawn, keys = scatter_rows(ax, points, limits, rows.retained, groups)
    if (series := _series_of(rows, groups, times.places)) is not None:
        _join(ax, drawn, series)
    times.label(ax)
    ax.set_ylabel(solution.title(position))
    name_rows(ax, rows, drawn, chosen)
    style.legend_below(ax, keys)
    note_sample(ax, fit, rows)
    return figure
