"""The score plot and the outlier map."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from phistat._analysis.outliers import OutlierRule
from phistat._analysis.selection import subspace_size
from phistat._analysis.solution import Solution
from phistat._fit.fit import Components, Fit
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Integers
from phistat._report.plots import canvas as style
from phistat._report.plots.extras import Extras, chosen_rows, holding, name_rows
from phistat._report.plots.labels import keep_clear
from phistat._report.plots.points import color_values, scatter_rows, view_limits
from phistat._utils.checks import flag, whole_number
from phistat._utils.text import counted

# Past this multiple of its cut-off, a distance turns its axis logarithmic.
_LINEAR_REACH = 8


def _most_outlying(table: pd.DataFrame, most: int) -> Integers:
    excess = table["score_distance"].to_numpy() / table.attrs["score_cutoff"]
    if table.attrs["orthogonal_cutoff"] > 0:
        excess = np.maximum(excess, table["orthogonal_distance"] / table.attrs["orthogonal_cutoff"])
    flagged = np.flatnonzero(table["outlier"])
    order = np.argsort(-np.asarray(excess)[flagged], kind="stable")
    return flagged[order[: whole_number("label_outliers", most, 0)]]


def _ring_outliers(ax: Axes, points: Floats) -> list[tuple[Any, str]]:
    if not len(points):
        return []
    ax.scatter(
        points[:, 0], points[:, 1], s=70, facecolors="none", edgecolors="0.2", linewidths=0.6
    )
    ring = style.mark("o", markerfacecolor="none", markersize=8, markeredgewidth=0.6)
    return [(ring, "most outlying, in the outlier map")]


def note_sample(ax: Axes, fit: Fit, rows: MemoryRows) -> None:
    """Say so if only a sample of the rows is drawn."""
    if len(rows.retained) < fit.counts.nobs:
        note = f"Random {len(rows.retained):,} of {fit.counts.nobs:,} rows"
        ax.set_title(note, loc="left", fontsize="small", color="0.3")


def scores(
    solution: Solution,
    components: Components,
    color: Any,
    ellipses: bool,
    most: int,
    labels: Any,
    supplementary: Any,
    new: Any,
    ax: Axes | None,
) -> Figure:
    """Draw the rows on two components."""
    fit, positions = solution.fit, style.plane(solution, components)
    rows = fit.require_rows("plot_scores()").at_hand()
    values, ellipses = color_values(rows, color), flag("ellipses", ellipses)
    points, outlying = solution.scores(rows.batch.values, positions), np.empty(0, int)
    if labels is None:
        # The outlier map's own rule, whichever components are drawn, so both name the same rows.
        outlying = _most_outlying(OutlierRule.of(fit, subspace_size(fit, None))(rows.batch), most)
    named = outlying if labels is None else chosen_rows(rows, points, labels)
    extras = Extras.of(solution, positions, supplementary, new, "other")
    figure, ax = style.canvas(
        ax, (7.6, 6.4) if len(named) > 20 or color is not None else (6.4, 5.2)
    )
    style.title_plane(ax, solution, positions)
    limits = holding(view_limits(points, rows.retained), extras.points)
    drawn, keys = scatter_rows(ax, points, limits, rows.retained, values, ellipses)
    keys += extras.draw_points(ax) + _ring_outliers(ax, drawn[outlying])
    name_rows(ax, rows, drawn, named)
    if keys and values is None:
        keys.insert(0, (style.mark("o", style.BLUE), "row"))
    style.legend_below(ax, keys)
    note_sample(ax, fit, rows)
    return figure


def _scale_axis(ax: Axes, which: str, distances: Floats, cutoff: float) -> None:
    axis, largest = getattr(ax, f"{which}axis"), max(distances.max(), cutoff)
    if not 0 < _LINEAR_REACH * cutoff < largest:
        ax.set(**{f"{which}lim": (0, 1.12 * largest)})
        return
    # Linear up to a round number past the cut-off, so the bulk keeps over half the room.
    linear = MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(0, 1.8 * cutoff)
    knee, decades = linear[-1], np.log10(largest / linear[-1])
    scale = getattr(ax, f"set_{which}scale")
    scale("symlog", linthresh=knee, linscale=1.2 * decades)
    ax.set(**{f"{which}lim": (0, largest * 10 ** (0.25 * decades))})
    marks = {float(f"{knee * 10 ** (decades * part):.0e}") for part in (0.5, 1)}
    ticks = [*linear, *sorted(marks)]
    axis.set_ticks(ticks, [f"{tick:.4g}".replace("e+0", "e").replace("e+", "e") for tick in ticks])
    axis.set_ticks([], minor=True)
    axis.set_label_text(f"{axis.get_label_text()}, log past {knee:g}")


def outlier_map(fit: Fit, count: int, most: int, ax: Axes | None) -> Figure:
    """Draw orthogonal against score distance, or score distance alone if that is all."""
    rows = fit.require_rows("plot_outliers()").at_hand()
    rule = OutlierRule.of(fit, count)
    table = rule(rows.batch)
    labelled = _most_outlying(table, most)
    within, across = (table[f"{name}_distance"].to_numpy() for name in ("score", "orthogonal"))
    figure, ax = style.canvas(ax)
    title = f"Score distance ({counted(count, 'PC')}, {fit.shares[:count].sum():.1%})"
    dashes: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 0.9}
    if across.any():
        points = np.column_stack([within, across])
        ax.set(xlabel=title, ylabel="Orthogonal distance")
        ax.axvline(rule.score_cutoff, **dashes)
        _scale_axis(ax, "x", within, rule.score_cutoff)
    else:
        points = np.column_stack([np.flatnonzero(rows.table.used), within])
        ax.set(xlabel="Row number", ylabel=title)
    cutoff = rule.orthogonal_cutoff if across.any() else rule.score_cutoff
    ax.axhline(cutoff, **dashes)
    _scale_axis(ax, "y", points[:, 1], cutoff)
    keys, colors = [], (style.GREY, style.BLUE, style.ORANGE, style.RED, "0.1")
    for kind, color, marker in zip(
        table["kind"].cat.categories, colors, style.MARKERS, strict=False
    ):
        if (members := (table["kind"] == kind).to_numpy()).any():
            x, y = points[members].T
            ax.scatter(x, y, color=color, marker=marker, **style.point_style(members.sum()))
            keys.append((style.mark(marker, color), f"{kind} ({members.sum():,})"))
    keys.append((style.mark(color="0.4", line="--", linewidth=0.9), "97.5% cut-off"))
    style.side_legend(
        ax, keys + [(key, "most outlying") for key, _ in _ring_outliers(ax, points[labelled])]
    )
    keep_clear(ax, points)
    name_rows(ax, rows, points, labelled)
    note_sample(ax, fit, rows)
    return figure
