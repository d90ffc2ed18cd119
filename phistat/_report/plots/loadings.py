"""Loadings with their intervals: dots for separate variables, and curves for ordered ones."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from phistat._analysis.comparison import pairings
from phistat._analysis.interpret import leading_variables
from phistat._analysis.rotation import simple_order
from phistat._analysis.solution import Solution
from phistat._fit.fit import Components, Fit
from phistat._inference.parameters import principal_limits
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats, squared_norms
from phistat._report.plots.canvas import MARKERS, PALETTE, canvas, row_of_panels, safe, side_legend
from phistat._report.plots.maps import has_maps, maps
from phistat._utils.checks import one_of, whole_number
from phistat._utils.text import label_text
from phistat.errors import ArgumentError

_LEAST_VARIABLES = 5
# Columns that are merely numbered form a curve if neighbours correlate this well.
_SMOOTH = 0.8
_ONE_NUMBER = re.compile(r"(\D*?)((?<![^\W_])-?\d+(?:\.\d+)?|\d+(?:\.\d+)?)(\D*)")
_YEARS = {"d": 1 / 365, "w": 1 / 52, "m": 1 / 12, "y": 1.0}
_DURATION = re.compile(r"[ _]?(d(?:ays?)?|w(?:k|eeks?)?|m(?:o|onths?)?|y(?:r|ears?)?)", re.I)
# A curve of up to this many variables marks and names each one.
_EACH_NAMED = 16
_SALIENT = 0.3
_MOST_PANELS = 6
# For each component: its title, its loadings, and their limits if they can be trusted.
_Series = list[tuple[str, Floats, Floats | None]]


def _numbers_in(labels: pd.Index) -> Floats | None:
    """Return the one number in each name, if the names are otherwise alike."""
    found = [_ONE_NUMBER.fullmatch(label_text(label)) for label in labels]
    parts = [each.groups() for each in found if each]
    if len(parts) < len(labels) or len({before for before, _, _ in parts}) > 1:
        return None
    numbers = np.array([float(n) for _, n, _ in parts])
    units = [after for *_, after in parts]
    if len(set(units)) == 1:
        return numbers
    if all(map(_DURATION.fullmatch, units)):
        return numbers * [_YEARS[unit.strip(" _")[0].lower()] for unit in units]
    return None


def _monotone(values: Any) -> bool:
    index = pd.Index(values)
    return index.is_unique and (index.is_monotonic_increasing or index.is_monotonic_decreasing)


def scale_of(labels: pd.Index) -> Any:
    """Return the variables' places on their scale, as numbers or dates, or None."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    if isinstance(labels, pd.TimedeltaIndex):
        return None
    dated = isinstance(labels, pd.DatetimeIndex)
    if dated:
        places = labels
    else:
        places = None if labels.nlevels > 1 else _numbers_in(labels)
    return places if places is not None and _monotone(places) else None


def is_curve(fit: Fit) -> bool:
    """Tell whether the variables are best drawn as a curve."""
    labels = fit.layout.variables
    places = scale_of(labels)
    if places is None or len(labels) < _LEAST_VARIABLES:
        return False
    if isinstance(places, pd.DatetimeIndex):
        return True
    # A questionnaire's items count up from 0 or 1, perhaps with some left out.
    merely_numbered = not (places % 1).any() and np.abs(places).max() <= 2 * len(places)
    if not merely_numbered:
        return True
    roots = fit.axes * np.sqrt(fit.eigenvalues)
    roots /= np.sqrt(np.maximum(squared_norms(roots), 1e-300))[:, None]
    return bool(np.median(np.vecdot(roots[1:], roots[:-1])) > _SMOOTH)


def _kind_for(fit: Fit, kind: str, *further: str) -> str:
    """Check the kind of plot, and choose one if it is "auto"."""
    if one_of("kind", kind, ("auto", "dot", "line", "map", *further)) != "auto":
        return kind
    if has_maps(fit):
        return "map"
    return "line" if is_curve(fit) else "dot"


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
        color = PALETTE[slot]
        face = "white" if level and limits is None else PALETTE[slot]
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
    named = [0]
    room = np.ptp(places) / (_EACH_NAMED + 2)
    for position, place in enumerate(places):
        if abs(place - places[named[-1]]) > room:
            named.append(position)
    return named


def _curves(labels: Any, series: _Series, level: str, ax: Axes | None) -> Figure:
    figure, ax = canvas(ax, (7.4, 4.4))
    places = scale_of(labels)
    few = len(labels) <= _EACH_NAMED
    if places is None or (few and labels.inferred_type == "string"):
        if places is None:
            places = np.arange(len(labels))
        ticks = _with_room(places)
        names = safe(labels[ticks], 16)
        slanted = sum(map(len, names)) > 45
        ax.set_xticks(
            places[ticks],
            names,
            rotation=45 if slanted else 0,
            ha="right" if slanted else "center",
            fontsize="small",
        )
        ax.set_xticks(places if few else [], minor=True)
    keys: list[tuple[Any, str]] = []
    for (title, values, limits), color, marker in zip(series, PALETTE, MARKERS, strict=False):
        dashes = "--" if level and limits is None else "-"
        line = ax.plot(
            places, values, dashes, color=color, marker=marker if few else "", ms=4, lw=1.3
        )[0]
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
    fit = std_errors.fit
    solution = Solution.principal(fit)
    top = whole_number("top", top)
    kind = _kind_for(fit, kind)
    if kind == "map":
        return maps(solution, components, ax)
    chosen = _chosen(solution, components, usual=3 if kind == "line" else 2)
    known = principal_limits(std_errors, chosen, alpha)
    series = [
        (solution.title(j) + ("" if j in known else "\nno interval"), fit.axes[:, j], known.get(j))
        for j in chosen
    ]
    level = f"{100 * (1 - alpha):g}% interval"
    if kind == "line":
        return _curves(fit.layout.variables, series, level, ax)
    return _dots(fit.layout.variables, series=series, top=top, level=level, ax=ax)


def named_loadings(
    solution: Solution,
    limits: Callable[[float], Mapping[int, Floats]],
    components: Components,
    top: int,
    alpha: float,
    kind: str,
    ax: Axes | None,
) -> Figure:
    """Draw rotated or sparse components' loadings. ``limits`` finds any intervals, given alpha."""
    top = whole_number("top", top)
    kind = _kind_for(solution.fit, kind, "heatmap")
    if kind == "map":
        return maps(solution, components, ax)
    if kind == "heatmap":
        return _heat_map(solution, solution.positions(components), top, ax)
    chosen = _chosen(solution, components, usual=len(PALETTE))
    known = limits(alpha)
    series = [
        (solution.title(j), values, known.get(j))
        for j, values in zip(chosen, solution.printed_loadings(chosen).T, strict=True)
    ]
    level = f"{100 * (1 - alpha):g}% interval" if known else ""
    if kind == "line":
        return _curves(solution.fit.layout.variables, series, level, ax)
    used = int(solution.printed_loadings(chosen).any(axis=1).sum())
    return _dots(
        solution.fit.layout.variables, series=series, top=min(top, used), level=level, ax=ax
    )


def _heat_map(solution: Solution, chosen: list[int], top: int, ax: Axes | None) -> Figure:
    """Draw the loadings as cells, with the variables sorted by their main component."""
    values = solution.printed_loadings(chosen)
    labels = solution.fit.layout.variables
    shown = leading_variables(values, top)
    shown = shown[simple_order(values[shown])]
    figure, ax = canvas(ax, (3.2 + 0.75 * len(chosen), 1.6 + 0.24 * len(shown)))
    if solution.fit.config.scaling.gives_correlations:
        reach = 1.0
    else:
        reach = np.abs(values).max()
    image = ax.imshow(values[shown], "RdBu", aspect="auto", vmin=-reach, vmax=reach)
    for (row, column), value in np.ndenumerate(values[shown]):
        size = abs(value) / reach
        if size > 0.6:
            color = "white"
        else:
            color = "black" if size >= _SALIENT else "0.55"
        text = f"{value:z.2f}" if 0.1 < reach < 100 else f"{value:.2g}"
        ax.text(column, row, text, ha="center", va="center", fontsize="x-small", color=color)
    names = safe([solution.names[j] for j in chosen], 18)
    slanted = max(map(len, names)) > 7
    ax.set_xticks(
        range(len(chosen)), names, rotation=40 if slanted else 0, ha="left" if slanted else "center"
    )
    ax.set_yticks(range(len(shown)), safe(labels[shown], 32), fontsize="small")
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.spines[:].set_visible(False)
    if len(shown) < len(labels):
        ax.set_xlabel(f"Largest {len(shown)} of {len(labels):,} variables", fontsize="small")
    ax.figure.colorbar(image, ax=ax, label="Loading", shrink=0.6)
    return figure


def paired_loadings(
    solutions: Mapping[Any, Solution],
    limits: Sequence[Mapping[int, Floats]],
    count: int,
    top: int,
    alpha: float,
) -> Figure:
    """Draw several fits' loadings, in a panel for each of the first one's components."""
    if len(solutions) > len(PALETTE):
        raise ArgumentError(f"One plot can tell {len(PALETTE)} fits apart. Compare fewer.")
    first = next(iter(solutions.values()))
    paired = list(pairings(solutions, count).values())
    every = [each.printed_loadings(list(range(count))) for each in solutions.values()]
    values = [pairs.apply(own) for pairs, own in zip(paired, every, strict=True)]
    shown = np.sort(leading_variables(np.hstack(values), whole_number("top", top)))
    if not first.is_principal:
        shown = shown[simple_order(values[0][shown])]
    panels = min(count, _MOST_PANELS)
    level = f"{100 * (1 - alpha):g}% interval"
    figure, axes = row_of_panels(panels, (2.2 + 2.6 * panels, 1.6 + 0.24 * len(shown)))
    for j, ax in enumerate(axes):
        series: _Series = []
        for title, own, pairs, known in zip(safe(solutions), values, paired, limits, strict=True):
            ends = known.get(pairs.components[j])
            ends = None if ends is None else pairs.signs[j] * ends[:, pairs.variables][:, shown]
            series.append((title, own[shown, j], ends))
        _dots(first.fit.layout.variables[shown], series=series, top=len(shown), level=level, ax=ax)
        ax.set(title=safe([first.names[j]])[0], xlabel="")
        if j < panels - 1 and (legend := ax.get_legend()):
            legend.remove()
    figure.supxlabel(f"Loading, with {level}", fontsize="medium")
    return figure
