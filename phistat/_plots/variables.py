"""Variables as arrows: the biplot and the correlation circle."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from phistat._analysis.interpret import correlations
from phistat._analysis.projection import Projector
from phistat._checks import real_number, whole_number
from phistat._fit import Components, Fit
from phistat._kernels.arrays.algebra import Floats, squared_norms
from phistat._plots import canvas as style
from phistat._plots.labels import label_points
from phistat._plots.points import color_values, scatter_rows, view_limits
from phistat._plots.rows import note_sample
from phistat.errors import ArgumentError

_ARROW_COLOR = "#8A3B00"


def _arrows(ax: Axes, fit: Fit, tips: Floats, top: int) -> None:
    """Draw and label the longest arrows. With many variables, spread them by direction."""
    order = np.argsort(-squared_norms(tips), kind="stable")
    if len(tips) > 3 * top:
        sectors = (np.arctan2(*tips[order].T) / (2 * np.pi) % 1 * top).astype(int)
        # Take each sector's longest first, or the labels would all crowd one side.
        turns = pd.Series(sectors).groupby(sectors).cumcount().to_numpy()
        order = order[np.argsort(turns, kind="stable")]
    shown = order[:top]
    for tip in tips[shown]:
        arrow = FancyArrowPatch(
            (0, 0), tuple(tip), arrowstyle="-|>", mutation_scale=9, shrinkA=0, shrinkB=0
        )
        arrow.set(color=_ARROW_COLOR, linewidth=0.9, zorder=2.5)
        ax.add_patch(arrow)
    label_points(
        ax, tips[shown], [style.safe(v) for v in fit.layout.variables[shown]], _ARROW_COLOR
    )
    if len(shown) < len(tips):
        ax.set_xlabel(f"{ax.get_xlabel()}\nArrows for {len(shown)} of {len(tips):,} variables")


def biplot(
    fit: Fit, components: Components, scale: float, color: Any, top: int, ax: Axes | None
) -> Figure:
    """Draw rows and variables together."""
    positions, rows = style.plane(fit, components), fit.require_rows("plot_biplot()").at_hand()
    values, top = color_values(rows, color), whole_number("top", top)
    if max(positions) >= fit.rank:
        raise ArgumentError(f"components: PC{max(positions) + 1} has no variance. Choose others.")
    stretch = np.sqrt(fit.eigenvalues[positions] * fit.tally.nobs) ** real_number(
        "scale", scale, 0, 1
    )
    points = Projector.of(fit, max(positions) + 1).scores(rows.batch.values)[:, positions] / stretch
    tips = fit.axes[:, positions] * stretch
    reach = np.abs(view_limits(points, rows.retained)).max()
    ratio = np.abs(tips).max() / (0.7 * reach)
    figure, ax = style.canvas(ax, (6.4 if color is None else 7.4, 6.2))
    style.title_plane(ax, fit, positions)
    scatter_rows(
        ax, points, np.outer([-1, 1], [reach, reach]), rows.retained, values, legend_gap=0.09
    )
    _arrows(ax, fit, tips / ratio, top)
    ax.set_aspect("equal")
    ax.locator_params(nbins=6)
    maps = (lambda value: np.multiply(value, ratio), lambda value: np.divide(value, ratio))
    for second in (
        ax.secondary_xaxis("top", functions=maps),
        ax.secondary_yaxis("right", functions=maps),
    ):
        second.tick_params(colors=_ARROW_COLOR)
    note_sample(ax, fit, rows)
    return figure


def correlation_circle(fit: Fit, components: Components, top: int, ax: Axes | None) -> Figure:
    """Draw the variables' correlations with two components."""
    positions, top = style.plane(fit, components), whole_number("top", top)
    tips = np.nan_to_num(correlations(fit)[:, positions])
    figure, ax = style.canvas(ax, (6, 6))
    style.title_plane(ax, fit, positions)
    ax.add_patch(Circle((0, 0), 1, fill=False, color="0.5", linewidth=0.9))
    if len(tips) > top:
        ax.scatter(tips[:, 0], tips[:, 1], color="0.7", s=6, linewidths=0)
    _arrows(ax, fit, tips, top)
    ticks = [-1, -0.5, 0, 0.5, 1]
    ax.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), xticks=ticks, yticks=ticks, aspect="equal")
    return figure
