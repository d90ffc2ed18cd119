"""Variables as arrows: the biplot and the correlation circle."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse, FancyArrowPatch

from phistat._analysis.interpret import leading_variables
from phistat._analysis.solution import Solution
from phistat._fit.fit import Components
from phistat._linalg.algebra import Floats
from phistat._report.plots import canvas as style
from phistat._report.plots.extras import SUPPLEMENTARY, Extras, chosen_rows, holding, name_rows
from phistat._report.plots.labels import keep_clear, label_points
from phistat._report.plots.levels import level_names, placed_levels
from phistat._report.plots.points import Grouping, scatter_rows, view_limits
from phistat._report.plots.rows import note_sample
from phistat._utils.checks import real_number, whole_number
from phistat.errors import ArgumentError

_ARROW_COLOR = "#8A3B00"
# Up to this many rows, a biplot names them unless told otherwise.
_NAMED_BY_DEFAULT = 60


def _arrows(ax: Axes, tips: Floats, names: Any, color: str, line: str) -> None:
    for tip in tips:
        arrow = FancyArrowPatch(
            (0, 0), tuple(tip), arrowstyle="-|>", mutation_scale=9, shrinkA=0, shrinkB=0
        )
        arrow.set(color=color, linewidth=0.9, linestyle=line, zorder=2.5)
        ax.add_patch(arrow)
    keep_clear(ax, np.concatenate([tips * share for share in np.linspace(0.2, 1, 13)]))
    label_points(ax, points=tips, texts=style.safe(names), color=color, fontsize="small")


def _variables(
    ax: Axes, labels: pd.Index, tips: Floats, top: int, others: pd.DataFrame
) -> list[tuple[Any, str]]:
    """Draw and label the arrows of each component's leading variables."""
    shown = leading_variables(tips, top)
    shown = shown[tips[shown].any(axis=1)]
    _arrows(ax, tips=tips[shown], names=labels[shown], color=_ARROW_COLOR, line="-")
    which = f" ({len(shown)} of {len(tips):,})" if len(shown) < len(tips) else ""
    keys = [(style.mark(color=_ARROW_COLOR, line="-", linewidth=0.9), "variable" + which)]
    if not (len(tips)):
        keys = []
    if len(others):
        _arrows(ax, tips=others.to_numpy(), names=others.index, color=SUPPLEMENTARY, line="--")
        keys.append(
            (style.mark(color=SUPPLEMENTARY, line="--", linewidth=0.9), "supplementary variable")
        )
    return keys


def biplot(
    solution: Solution,
    components: Components,
    scale: float,
    grouping: Grouping,
    top: int,
    labels: Any,
    supplementary: Any,
    new: Any,
    ax: Axes | None,
) -> Figure:
    """Draw rows and variables together."""
    fit = solution.fit
    positions = style.plane(solution, components)
    rows = fit.require_rows("plot_biplot()").at_hand()
    groups = grouping.of(rows)
    top = whole_number("top", top)
    if max(positions) >= fit.rank:
        raise ArgumentError(f"components: PC{max(positions) + 1} has no variance. Choose others.")
    deviations = solution.deviations(positions)
    stretch = (deviations * np.sqrt(fit.counts.observations)) ** real_number("scale", scale, 0, 1)
    points = solution.scores(rows.batch.values, positions) / stretch
    if labels is None:
        labels = len(points) <= _NAMED_BY_DEFAULT and rows.table.labels.inferred_type == "string"
    named = chosen_rows(rows, points, labels)
    extras = Extras.of(solution, positions, columns=supplementary, new=new, kinds="both")
    # A level is a point among its rows, and not an arrow.
    arrowed = np.setdiff1d(np.arange(len(fit.axes)), fit.config.indicators)
    tips = solution.loadings(positions)[arrowed] / deviations * stretch
    if fit.config.indicators:
        levels = placed_levels(solution, positions).iloc[:top]
        levels = levels.set_axis(level_names(levels.index))
        extras = replace(extras, categories=pd.concat([levels, extras.categories]))
    # A supplementary variable is drawn as if it varied as much as the widest analysed one.
    others = extras.variables * (np.sqrt(fit.estimate.variances.max()) / deviations * stretch)
    extent = np.abs(holding(view_limits(points, rows.retained), extras.points / stretch)).max()
    ratio = np.abs(np.vstack([tips, others])).max(initial=0) / (0.72 * extent) or 1.0
    side = 7.6 if len(named) > 20 else 6.4
    own = ax is None
    figure, ax = style.canvas(ax, (side + 2.2 * groups.any, side + 0.4))
    style.title_plane(ax, solution, positions)
    limits = np.outer([-1, 1], [extent, extent])
    drawn, keys = scatter_rows(ax, points, limits, rows.retained, groups, legend_gap=32)
    if not groups.any:
        keys.append((style.mark("o", style.BLUE), "row"))
    keys += _variables(
        ax, labels=fit.layout.variables[arrowed], tips=tips / ratio, top=top, others=others / ratio
    )
    keys += extras.draw_points(ax, stretch)
    name_rows(ax, rows, drawn, named)
    style.legend_below(ax, keys)
    style.square(ax, own)
    ax.locator_params(nbins=6)
    maps = (partial(np.multiply, ratio), partial(np.multiply, 1 / ratio))
    for second in (
        ax.secondary_xaxis("top", functions=maps),
        ax.secondary_yaxis("right", functions=maps),
    ):
        second.tick_params(colors=_ARROW_COLOR)
    note_sample(ax, fit, rows)
    return figure


def correlation_circle(
    solution: Solution, components: Components, top: int, supplementary: Any, ax: Axes | None
) -> Figure:
    """Draw the variables' correlations with two components."""
    positions = style.plane(solution, components)
    top = whole_number("top", top)
    own = ax is None
    tips = np.nan_to_num(solution.correlations(positions))
    extras = Extras.of(solution, positions, columns=supplementary, new=None, kinds="numeric")
    figure, ax = style.canvas(ax, (6.2, 6.6))
    style.title_plane(ax, solution, positions)
    # Correlated components turn the circle into an ellipse.
    between = solution.correlation_matrix()[positions[0], positions[1]]
    if abs(between) < 1e-9:
        outline: Ellipse = Circle((0, 0), 1)
    else:
        outline = Ellipse((0, 0), 2 * np.sqrt(1 + between), 2 * np.sqrt(1 - between), angle=45)
    ax.add_patch(outline).set(fill=False, color="0.5", linewidth=0.9)
    keys = _variables(
        ax, labels=solution.fit.layout.variables, tips=tips, top=top, others=extras.variables
    )
    if len(tips) > top:
        ax.scatter(tips[:, 0], tips[:, 1], color="0.7", s=6, linewidths=0)
        keys.append((style.mark(".", "0.7"), "every variable"))
    style.legend_below(
        ax, [*keys, (style.mark(color="0.5", line="-", linewidth=0.9), "wholly in this plane")]
    )
    ticks = [-1, -0.5, 0, 0.5, 1]
    extent = max(1.3, 1.1 * np.abs(tips).max())
    ax.set(xlim=(-extent, extent), ylim=(-extent, extent), xticks=ticks, yticks=ticks)
    style.square(ax, own)
    return figure
