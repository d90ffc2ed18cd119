"""The map of categorical columns' levels."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phistat._analysis.levels import level_scores
from phistat._analysis.solution import Solution
from phistat._analysis.supplementary import place
from phistat._fit.fit import Components
from phistat._linalg.algebra import squared_norms
from phistat._report.plots import canvas as style
from phistat._report.plots.labels import keep_clear, label_points
from phistat._utils.checks import whole_number
from phistat._utils.text import label_text
from phistat.errors import ArgumentError

_MOST_LEVELS = 50


def placed_levels(solution: Solution, positions: list[int]) -> pd.DataFrame:
    """Return the levels' mean scores in a plane, those that contribute most to it first."""
    fit = solution.fit
    means = level_scores(solution)
    points = means.to_numpy()[:, positions]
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


def _supplementary_levels(solution: Solution, positions: list[int], columns: Any) -> pd.DataFrame:
    """Return the mean scores of other columns' levels. True takes all that have few levels."""
    means: dict[tuple[str, str], Any] = {}
    for found in place(solution, None if columns is True else columns, "supplementary"):
        if found.levels is not None and len(found.levels) <= _MOST_LEVELS:
            points = found.values[:, positions]
            means |= {(found.name, k): v for k, v in zip(found.levels, points, strict=True)}
        elif columns is not True:
            raise ArgumentError(
                f"supplementary: {found.name!r} is numeric or has over {_MOST_LEVELS} levels. Pass "
                "categories, as from astype('category') or pd.cut."
            )
    if not means:
        raise ArgumentError("supplementary: the fit left out no categories. Pass a Series of them.")
    return pd.DataFrame(list(means.values()), pd.MultiIndex.from_tuples(list(means)))


def level_map(
    solution: Solution, components: Components, top: int, supplementary: Any, ax: Axes | None
) -> Figure:
    """Draw each level at the mean score of its rows. Supplementary ones are hollow."""
    wanted = supplementary is not None and supplementary is not False
    if not (solution.fit.config.indicators or wanted):
        raise ArgumentError(
            "plot_levels() needs a fit with categorical columns. Pass categorical= to phipca, or "
            "draw other columns' levels with supplementary=."
        )
    positions = style.plane(solution, components)
    top = whole_number("top", top)
    if wanted:
        parts = [_supplementary_levels(solution, positions, supplementary)]
    else:
        parts = []
    extra = sum(map(len, parts))
    if solution.fit.config.indicators:
        parts.append(placed_levels(solution, positions))
    placed = pd.concat(parts)
    top = top + extra
    figure, ax = style.canvas(ax, (7.6, 5.8))
    style.title_plane(ax, solution, positions)
    points = placed.to_numpy()
    names = np.array(style.safe(level_names(placed.index)))
    owners, columns = pd.factorize(placed.index.get_level_values(0))
    keep_clear(ax, points)
    keys = []
    coloured = len(columns) <= len(style.GROUP_COLORS)
    for position, title in enumerate(style.safe(columns)):
        slot = position if coloured else 0
        own = np.flatnonzero(owners == position)
        color = style.GROUP_COLORS[slot]
        marker = style.GROUP_MARKERS[slot]
        hollow = own[0] < extra
        face: dict[str, Any] = (
            {"facecolors": "white", "linewidths": 1.3} if hollow else {"linewidths": 0}
        )
        ax.scatter(points[own, 0], points[own, 1], color=color, marker=marker, s=40, **face)
        named_here = own[own < top]
        font = "italic" if hollow else "normal"
        label_points(ax, points[named_here], list(names[named_here]), fontsize="small", style=font)
        key = style.mark(marker, color, mfc="white" if hollow else color)
        keys.append((key, f"{title} (supplementary)" if hollow else title))
    if coloured:
        style.side_legend(ax, keys)
    if top < len(points):
        named = f"; the leading {top} of {len(points):,} are named"
    else:
        named = ""
    ax.set_title(f"Mean score of each level{named}", loc="left", fontsize="small", color="0.3")
    ax.margins(0.15)
    return figure
