"""The score plot and the outlier map."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from phistat._analysis.outliers import KINDS, OutlierRule
from phistat._analysis.projection import Projector
from phistat._analysis.selection import subspace_size
from phistat._checks import flag, whole_number
from phistat._fit import Components, Fit
from phistat._kernels.arrays.algebra import Floats, Integers
from phistat._plots import canvas as style
from phistat._plots.labels import label_points
from phistat._plots.points import color_values, scatter_rows, view_limits
from phistat._rows import MemoryRows
from phistat._text import counted

# Past this multiple of its cut-off, a distance turns its axis logarithmic.
_LINEAR_REACH = 8


def _most_outlying(table: pd.DataFrame, most: int) -> Integers:
    excess = table["score_distance"].to_numpy() / table.attrs["score_cutoff"]
    if table.attrs["orthogonal_cutoff"] > 0:
        excess = np.maximum(excess, table["orthogonal_distance"] / table.attrs["orthogonal_cutoff"])
    flagged = np.flatnonzero(table["outlier"])
    order = np.argsort(-np.asarray(excess)[flagged], kind="stable")
    return flagged[order[: whole_number("label_outliers", most, 0)]]


def _label_rows(ax: Axes, rows: MemoryRows, points: Floats, places: Integers) -> None:
    labels = rows.table.index[np.flatnonzero(rows.table.used)[places]]
    x, y = points[places].T
    ax.scatter(x, y, s=70, facecolors="none", edgecolors="0.2", linewidths=0.6)
    label_points(ax, points[places], [style.safe(label) for label in labels])


def note_sample(ax: Axes, fit: Fit, rows: MemoryRows) -> None:
    """Say so if only a sample of the rows is drawn."""
    if len(rows.retained) < fit.tally.nobs:
        note = f"Random {len(rows.retained):,} of {fit.tally.nobs:,} rows"
        ax.set_title(note, loc="left", fontsize="small", color="0.3")


def scores(
    fit: Fit, components: Components, color: Any, ellipses: bool, most: int, ax: Axes | None
) -> Figure:
    """Draw the rows on two components."""
    positions, rows = style.plane(fit, components), fit.require_rows("plot_scores()").at_hand()
    values, ellipses = color_values(rows, color), flag("ellipses", ellipses)
    # The outlier map's own rule, whichever components are drawn, so the two name the same rows.
    rule = OutlierRule.of(fit, subspace_size(fit, None))
    labelled = _most_outlying(rule(rows.batch), most)
    points = Projector.of(fit, max(positions) + 1).scores(rows.batch.values)[:, positions]
    figure, ax = style.canvas(ax)
    style.title_plane(ax, fit, positions)
    drawn = scatter_rows(
        ax, points, view_limits(points, rows.retained), rows.retained, values, ellipses
    )
    _label_rows(ax, rows, drawn, labelled)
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
    handles, names = [], []
    colors = (style.GREY, style.BLUE, style.ORANGE, style.RED)
    for kind, color, marker in zip(KINDS, colors, style.MARKERS, strict=False):
        if (members := (table["kind"] == kind).to_numpy()).any():
            x, y = points[members].T
            ax.scatter(x, y, color=color, marker=marker, **style.point_style(members.sum()))
            handles.append(Line2D([], [], color=color, marker=marker, linestyle=""))
            names.append(f"{kind} ({members.sum():,})")
    style.side_legend(ax, handles, names)
    _label_rows(ax, rows, points, labelled)
    note_sample(ax, fit, rows)
    return figure
