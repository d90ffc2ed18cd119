"""Loadings with their intervals: dots for separate variables, and curves for ordered ones."""

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from phistat._analysis.interpret import leading_variables
from phistat._analysis.solution import Solution
from phistat._fit.fit import Components, Fit
from phistat._inference.parameters import loading_interval
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats, squared_norms
from phistat._report.plots.canvas import MARKERS, PALETTE, canvas, safe, side_legend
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
# For each component: its title, its loadings, and their limits if they can be trusted.
_Series = list[tuple[str, Floats, Floats | None]]


def _numbers_in(labels: pd.Index) -> Floats | None:
    """Return the one number in each name, if the names are otherwise alike."""
    found = [_ONE_NUMBER.fullmatch(label_text(label)) for label in labels]
    parts = [each.groups() for each in found if each]
    if len(parts) < len(labels) or len({before for before, _, _ in parts}) > 1:
        return None
    numbers, units = np.array([float(n) for _, n, _ in parts]), [after for *_, after in parts]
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
    places = labels if dated else None if labels.nlevels > 1 else _numbers_in(labels)
    return places if places is not None and _monotone(places) else None


def is_curve(fit: Fit) -> bool:
    """Tell whether the variables are best drawn as a curve."""
    labels = fit.layout.variables
    places = scale_of(labels)
    if places is None or len(labels) < _LEAST_VARIABLES:
        return False
    # A questionnaire's items count up from 0 or 1, perhaps with some left out.
    if (
        isinstance(places, pd.DatetimeIndex)
        or (places % 1).any()
        or np.abs(places).max() > 2 * len(places)
    ):
        return True
    roots = fit.axes * np.sqrt(fit.eigenvalues)
    roots /= np.sqrt(np.maximum(squared_norms(roots), 1e-300))[:, None]
    return bool(np.median(np.vecdot(roots[1:], roots[:-1])) > _SMOOTH)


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
