"""Loadings with their intervals: dots for separate variables, and curves for ordered ones."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from phistat._analysis.interpret import leading_variables
from phistat._analysis.solution import Solution
from phistat._fit.fit import Components
from phistat._inference.parameters import loading_interval
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats
from phistat._report.plots.canvas import MARKERS, PALETTE, canvas, safe, side_legend
from phistat._report.plots.ordered import is_curve, scale_of
from phistat._utils.checks import one_of, whole_number
from phistat.errors import ArgumentError

# A curve of up to this many variables marks and names each one.
_EACH_NAMED = 16
# For each component: its title, its loadings, and their limits if they can be trusted.
_Series = list[tuple[str, Floats, Floats | None]]


def _as_line(solution: Solution, kind: str) -> bool:
    kind = one_of("kind", kind, ("auto", "dot", "line"))
    return is_curve(solution.fit) if kind == "auto" else kind == "line"


def _chosen(solution: Solution, components: Components, usual: int) -> list[int]:
    chosen = solution.positions(components)[: usual if components is None else None]
    if len(chosen) > len(PALETTE):
        raise ArgumentError(f"components: one plot can tell {len(PALETTE)} apart. Name fewer.")
    return chosen


def _dots(labels: Any, series: _Series, top: int, level: str, ax: Axes | None) -> Figure:
    shown = np.sort(leading_variables(np.column_stack([values for _, values, _ in series]), top))
    figure, ax = canvas(ax, (7, 1.4 + len(shown) * (0.16 + 0.03 * len(series))))
    keys = []
    for slot, (title, values, limits) in enumerate(series):
        heights = np.arange(len(shown)) + 0.6 * ((slot + 0.5) / len(series) - 0.5)
        color, face = PALETTE[slot], "white" if level and limits is None else PALETTE[slot]
        keys.append(
            (
                ax.plot(values[shown], heights, MARKERS[slot], color=color, mfc=face, ms=4.5)[0],
                title,
            )
        )
        if limits is not None:
            ax.hlines(heights, *limits[:, shown], color=color, linewidth=1.2)
    for row in range(0, len(shown), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
    ax.axvline(0, color="0.6", linewidth=0.8, zorder=0.5)
    ax.set_yticks(range(len(shown)), safe(labels[shown], 32), fontsize="small")
    ax.set_ylim(len(shown) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=6)
    has_intervals = any(limits is not None for *_, limits in series)
    ax.set_xlabel(f"Loading, with {level}" if has_intervals else "Loading")
    if len(shown) < len(labels):
        title = f"Largest {len(shown)} of {len(labels):,} variables"
        ax.set_title(title, loc="left", fontsize="small", color="0.3")
    side_legend(ax, keys)
    return figure


def _with_room(places: np.ndarray) -> list[int]:
    """Return the variables that lie far enough apart on their scale to be named."""
    named, room = [0], np.ptp(places) / (_EACH_NAMED + 2)
    for position, place in enumerate(places):
        if abs(place - places[named[-1]]) > room:
            named.append(position)
    return named


def _curves(labels: Any, series: _Series, level: str, ax: Axes | None) -> Figure:
    figure, ax = canvas(ax, (7.4, 4.4))
    places, few = scale_of(labels), len(labels) <= _EACH_NAMED
    if places is None or (few and labels.inferred_type == "string"):
        places = np.arange(len(labels)) if places is None else places
        ticks = _with_room(places)
        names = safe(labels[ticks], 16)
        slanted = sum(map(len, names)) > 45
        ax.set_xticks(
            places[ticks],
            names,
            rotation=45 * slanted,
            ha="right" if slanted else "center",
            fontsize="small",
        )
        ax.set_xticks(places if few else [], minor=True)
    keys: list[tuple[Any, str]] = []
    for (title, values, limits), color, marker in zip(series, PALETTE, MARKERS, strict=False):
        dashes = "--" if level and limits is None else "-"
        line = ax.plot(places, values, dashes, color=color, marker=marker * few, ms=4, lw=1.3)[0]
        keys.append((line, title))
        if limits is not None:
            ax.fill_between(places, *limits, color=color, alpha=0.22, linewidth=0)
    if any(limits is not None for *_, limits in series):
        keys.append((Patch(color="0.4", alpha=0.25, linewidth=0), f"{level},\npoint by point"))
    ax.axhline(0, color="0.6", linewidth=0.8, zorder=0.5)
    ax.set(ylabel="Loading", xlabel=safe(["Variable" if labels.name is None else labels.name])[0])
    side_legend(ax, keys)
    return figure


def loadings(
    std_errors: StandardErrors,
    components: Components,
    top: int,
    alpha: float,
    kind: str,
    ax: Axes | None,
) -> Figure:
    """Draw principal components' loadings. Hollow dots and dashed curves have no interval."""
    fit, solution, top = (
        std_errors.fit,
        Solution.principal(std_errors.fit),
        whole_number("top", top),
    )
    line = _as_line(solution, kind)
    chosen = _chosen(solution, components, 3 if line else 2)
    sure = [j for j in chosen if not std_errors.caveats[j]]
    limits: Any = np.moveaxis(loading_interval(std_errors, sure, alpha), 2, 0) if sure else []
    known = dict(zip(sure, limits, strict=True))
    series = [
        (solution.title(j) + ("" if j in sure else "\nno interval"), fit.axes[:, j], known.get(j))
        for j in chosen
    ]
    labels, level = fit.layout.variables, f"{100 * (1 - alpha):g}% interval"
    return _curves(labels, series, level, ax) if line else _dots(labels, series, top, level, ax)


def rotated_loadings(
    solution: Solution, components: Components, top: int, kind: str, ax: Axes | None
) -> Figure:
    """Draw rotated components' loadings."""
    line, chosen = _as_line(solution, kind), _chosen(solution, components, len(PALETTE))
    values, labels, top = (
        solution.loadings(chosen).T,
        solution.fit.layout.variables,
        whole_number("top", top),
    )
    series: _Series = [
        (solution.title(j), each, None) for j, each in zip(chosen, values, strict=True)
    ]
    return _curves(labels, series, "", ax) if line else _dots(labels, series, top, "", ax)
