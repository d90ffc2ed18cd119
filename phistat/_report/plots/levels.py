"""The map of categorical columns' levels."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phistat._analysis.levels import level_scores
from phistat._analysis.solution import Solution
from phistat._fit.fit import Components
from phistat._linalg.algebra import squared_norms
from phistat._report.plots import canvas as style
from phistat._report.plots.labels import keep_clear, label_points
from phistat._utils.checks import whole_number
from phistat._utils.text import label_text
from phistat.errors import ArgumentError


def placed_levels(solution: Solution, positions: list[int]) -> pd.DataFrame:
    """Return the levels' mean scores in a plane, those that contribute most to it first."""
    fit, means = solution.fit, level_scores(solution.fit)
    points = solution.of_scores(means.to_numpy(), positions)
    shares = fit.estimate.center[list(fit.config.indicators)]
    order = np.argsort(-shares * squared_norms(points / solution.deviations(positions)))
    return pd.DataFrame(points, means.index).iloc[order].dropna()


def level_names(index: pd.Index) -> list[str]:
    """Name each level, with its column where it would not be understood alone."""
    texts = [label_text(level) for _, level in index]
    unclear = {
        column
        for (column, level), text in zip(index, texts, strict=True)
        if texts.count(text) > 1 or not isinstance(level, str) or text.lower() in ("yes", "no")
    }
    return [
        f"{label_text(column)}: {text}" if column in unclear else text
        for (column, _), text in zip(index, texts, strict=True)
    ]


def level_map(solution: Solution, components: Components, top: int, ax: Axes | None) -> Figure:
    """Draw each level at the mean score of its rows."""
    if not solution.fit.config.indicators:
        raise ArgumentError(
            "plot_levels() needs a fit with categorical columns. Pass categorical= to phipca, or "
            "draw other columns' levels with plot_scores(supplementary=...)."
        )
    positions, top = style.plane(solution, components), whole_number("top", top)
    placed = placed_levels(solution, positions)
    figure, ax = style.canvas(ax, (7.6, 5.8))
    style.title_plane(ax, solution, positions)
    points, names = placed.to_numpy(), np.array(style.safe(level_names(placed.index)))
    owners, columns = pd.factorize(placed.index.get_level_values(0))
    keep_clear(ax, points)
    keys, coloured = [], len(columns) <= len(style.GROUP_COLORS)
    for place, title in enumerate(style.safe(columns)):
        slot, own = place if coloured else 0, np.flatnonzero(owners == place)
        color, marker = style.GROUP_COLORS[slot], style.GROUP_MARKERS[slot]
        ax.scatter(points[own, 0], points[own, 1], color=color, marker=marker, s=40, linewidths=0)
        label_points(ax, points[own[own < top]], list(names[own[own < top]]), fontsize="small")
        keys.append((style.mark(marker, color), title))
    if coloured:
        style.side_legend(ax, keys)
    named = f"; the leading {top} of {len(points):,} are named" if top < len(points) else ""
    ax.set_title(f"Mean score of each level{named}", loc="left", fontsize="small", color="0.3")
    ax.margins(0.15)
    return figure
