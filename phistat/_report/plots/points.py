"""Scatter rows in a plane: the view, colours, ellipses and pinned outliers."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.patches import Ellipse
from pandas.api import types
from scipy import special

from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Mask
from phistat._report.plots.canvas import (
    BLUE,
    GREY,
    GROUP_COLORS,
    GROUP_MARKERS,
    mark,
    point_style,
    safe,
    side_legend,
)
from phistat._report.plots.labels import keep_clear
from phistat._utils.checks import flag
from phistat.errors import ArgumentError

# Numbers with more levels than this are a scale, and not groups.
_MOST_NUMBERED_GROUPS = 14
_SHAPES = ("o", "v", "s", "P", "D", "X", "*", "p")
_LINES = ("-", "--", ":", "-.")


def view_limits(points: Floats, retained: Mask) -> Floats:
    """Return lower and upper limits that hold the bulk, and outliers that are near it."""
    # Classical PCA retains everything, so its quartiles must bound the view too.
    low, middle, high = np.quantile(points[retained], [0.02, 0.5, 0.98], axis=0)
    whole = np.ptp(points[retained], axis=0)
    extent = np.where(high > low, 2.5 * (high - low), np.where(whole > 0, whole, 1.0))
    near = np.abs(points - middle) <= extent
    bounds = np.array(
        [np.where(near, points, middle).min(0), np.where(near, points, middle).max(0)]
    )
    spans = np.ptp(bounds, axis=0)
    return bounds + np.outer([-1, 1], 0.12 * np.where(spans > 0, spans, extent))


def _groups(values: pd.Series) -> list[tuple[str, Mask, str, str]]:
    """Return each group's name, members, colour and marker. Rare groups share grey."""
    counts = values.value_counts(sort=False)
    counts = counts[counts > 0]
    most = len(GROUP_COLORS)
    levels = counts.index if len(counts) <= most else counts.nlargest(most).index
    if not isinstance(values.dtype, pd.CategoricalDtype):
        numeric = types.is_numeric_dtype(levels)
        levels = levels.sort_values() if numeric else sorted(levels, key=str)
    groups = [
        (name, values.isin([level]).to_numpy(dtype=bool), color, marker)
        for name, level, color, marker in zip(
            safe(levels), levels, GROUP_COLORS, GROUP_MARKERS, strict=False
        )
    ]
    missing = values.isna().to_numpy()
    rest = ~values.isin(list(levels)).to_numpy(dtype=bool)
    if rest.any():
        groups.append(("other" if (rest & ~missing).any() else "missing", rest, GREY, "o"))
    return groups


def _gradient(ax: Axes, values: pd.Series) -> np.ndarray:
    """Return each row's colour on a continuous scale, and draw its bar."""
    dates = types.is_datetime64_any_dtype(values)
    if dates:
        numbers = date2num(values.dt.tz_localize(None).to_numpy())
    else:
        numbers = values.to_numpy(float, na_value=np.nan)
    # Percentiles, so that one wild value cannot flatten the colours.
    low, high = np.quantile(numbers[np.isfinite(numbers)], [0.02, 0.98], method="nearest")
    scale = ScalarMappable(Normalize(low, high), "viridis")
    name = "" if values.name is None else safe([values.name])[0]
    bar = ax.figure.colorbar(scale, ax=ax, extend="both", label=name, shrink=0.8)
    if dates:
        locator = AutoDateLocator()
        bar.locator = locator
        bar.formatter = ConciseDateFormatter(locator)
    return np.where(np.isnan(numbers)[:, None], to_rgba(GREY), scale.to_rgba(numbers))


def _on_a_scale(values: pd.Series) -> pd.Series:
    """Turn periods and dates into timestamps, and durations into days."""
    if isinstance(values.dtype, pd.ArrowDtype) and values.dtype.kind in "mM":
        values = values.astype(object).where(values.notna(), None)
    kind = types.infer_dtype(values)
    if kind == "period":
        return values.map(lambda period: period.start_time, na_action="ignore")
    if kind in ("date", "datetime") and types.is_object_dtype(values):
        return pd.to_datetime(values, utc=True, errors="coerce")
    if kind in ("timedelta", "timedelta64"):
        name = "days" if values.name is None else f"{values.name} (days)"
        return (pd.to_timedelta(values) / pd.Timedelta(days=1)).rename(name)
    return values


def _is_continuous(values: pd.Series) -> bool:
    ordered = types.is_numeric_dtype(values) or types.is_datetime64_any_dtype(values)
    return ordered and values.nunique() > _MOST_NUMBERED_GROUPS


def _ellipse(ax: Axes, points: Floats, color: str, line: Any) -> Floats:
    """Draw a group's 95% ellipse under its points. Return the corners of a box around it."""
    covariance = np.cov(points.T) * special.chdtri(2, 0.05)
    center = points.mean(axis=0)
    variances, axes = np.linalg.eigh(covariance)
    width, height = 2 * np.sqrt(np.maximum(variances, 0))
    angle = np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))
    ellipse = Ellipse(tuple(center), width, height, angle=angle, lw=1, ls=line, zorder=0.8)
    ax.add_patch(ellipse).set(edgecolor=to_rgba(color, 0.8), facecolor=to_rgba(color, 0.06))
    return center + np.outer([-1.05, 1.05], np.sqrt(np.diag(covariance)))


class Groups(NamedTuple):
    """How the used rows are told apart in a plot.

    Attributes
    ----------
    color, shape
        The values to colour them by and to shape them by, if any.
    ellipses
        Whether each group gets an ellipse.
    """

    color: pd.Series | None
    shape: pd.Series | None
    ellipses: bool

    @property
    def any(self) -> bool:
        """Whether there is a legend or a colour bar."""
        return self.color is not None or self.shape is not None


class Grouping(NamedTuple):
    """The same as the caller asked for it, before any column is looked up.

    Attributes
    ----------
    color, shape, ellipses
        As in `PhiPCAResults.plot_scores`.
    """

    color: Any
    shape: Any
    ellipses: bool

    def of(self, rows: MemoryRows) -> Groups:
        """Look up the columns, and check them."""
        color, shape = (
            None if key is None else rows.table.column(key, name)[rows.table.used]
            for name, key in (("color", self.color), ("shape", self.shape))
        )
        table = rows.table
        if color is None and table.classes is not None:
            # Numbered classes are still no scale.
            color = table.classes.labels_of_rows(table.index)[table.used].astype("category")
        if shape is not None and shape.nunique() > len(_SHAPES):
            raise ArgumentError(
                f"shape has {shape.nunique():,} groups, and a plot can tell {len(_SHAPES)} shapes "
                "apart. Merge some, or pass it as color."
            )
        if color is not None and _is_continuous(scaled := _on_a_scale(color)):
            color = scaled
        return Groups(color, shape, flag("ellipses", self.ellipses))


class _Cell(NamedTuple):
    """Rows that are drawn alike.

    Attributes
    ----------
    members
        Which rows.
    color
        Their colour, or None if they are on a colour scale.
    marker, line
        The style of their points, and of their ellipse.
    is_group
        Whether they may have an ellipse.
    """

    members: Mask
    color: str | None
    marker: str
    line: Any
    is_group: bool


def _cells(groups: Groups, count: int) -> tuple[list[_Cell], list[tuple[Any, str]]]:
    """Cross the colours with the shapes. Also return the legend's keys."""
    every = np.ones(count, dtype=bool)
    color = groups.color
    shape = groups.shape
    colors: Sequence[tuple[str, Mask, str | None, str]] = [("", every, BLUE, "o")]
    if color is not None:
        colors = [("", every, None, "o")] if _is_continuous(color) else _groups(color)
    if shape is None:
        cells = [
            _Cell(members=own, color=c, marker=m, line="-", is_group=bool(name) and c != GREY)
            for name, own, c, m in colors
        ]
        return cells, [(mark(m, c), name) for name, _, c, m in colors if name]
    shapes = list(zip(_groups(shape), (*_SHAPES, "."), cycle(_LINES), strict=False))
    cells = [
        _Cell(
            members=own & alike, color=c, marker=marker, line=line, is_group=GREY not in (c, grey)
        )
        for _, own, c, _ in colors
        for (_, alike, grey, _), marker, line in shapes
    ]
    keys = [(mark("s", c, markersize=8), name) for name, _, c, _ in colors if name]
    if keys:
        keys += [(mark(), ""), (mark(), _title(shape) or "")]
    lines = [line if groups.ellipses else "" for *_, line in shapes]
    return cells, keys + [
        (mark(marker, "0.35", line, linewidth=1), group[0])
        for (group, marker, _), line in zip(shapes, lines, strict=True)
    ]


def _title(values: pd.Series | None) -> str | None:
    if values is None or values.name is None:
        return None
    return safe([values.name])[0]


def mark_set_aside(ax: Axes, points: Floats) -> list[tuple[Any, str]]:
    """Cross out the rows that took no part in the fit. Return their key, if there are any."""
    if not len(points):
        return []
    line: dict[str, Any] = {"markersize": 7, "markeredgewidth": 0.8}
    ax.plot(*points.T, linestyle="", marker="x", color="0.1", scalex=False, scaley=False, **line)
    return [(mark("x", "0.1", **line), f"set aside from the fit ({len(points):,})")]


def scatter_rows(
    ax: Axes,
    points: Floats,
    limits: Floats,
    retained: Mask,
    groups: Groups,
    legend_gap: float = 0.0,
) -> tuple[Floats, list[tuple[Any, str]]]:
    """Draw the points within the limits. Return where each was drawn, and keys to other marks."""
    cells, legend = _cells(groups, len(points))
    keys = []
    inside = retained & ((points >= limits[0]) & (points <= limits[1])).all(axis=1)
    corners = [
        _ellipse(
            ax, points=points[cell.members & inside], color=cell.color or "0.35", line=cell.line
        )
        for cell in cells
        if groups.ellipses and cell.is_group and np.count_nonzero(cell.members & inside) >= 5
    ]
    if corners:
        every = np.vstack([limits, *corners])
        limits = np.array([every.min(axis=0), every.max(axis=0)])
        keys.append((mark(line="-", linewidth=1), "95% ellipse of a group's rows"))
    drawn = np.clip(points, *(limits + np.outer([1, -1], 0.015 * np.ptp(limits, axis=0))))
    pinned = (drawn != points).any(axis=1)
    style = point_style(len(points))
    on_scale = groups.color is not None and cells[0].color is None
    if on_scale:
        colors = _gradient(ax, groups.color)
    else:
        colors = np.empty((len(points), 4))
    for cell in cells:
        shown = np.flatnonzero(cell.members & ~pinned)
        if cell.color is None:
            # In the data's order, the last rows' colours would cover the rest.
            shown = np.random.default_rng(0).permutation(shown)
        else:
            colors[cell.members] = to_rgba(cell.color)
        paint = cell.color or colors[shown]
        ax.scatter(points[shown, 0], points[shown, 1], c=paint, marker=cell.marker, **style)
    if pinned.any():
        x, y = drawn[pinned].T
        ax.scatter(x, y, marker="^", s=36, facecolors="white", edgecolors=colors[pinned])
        ax.set_title(
            f"△ {pinned.sum():,} off the scale", loc="right", fontsize="small", color="0.3"
        )
        keys.append((mark("^", markerfacecolor="white"), "off the scale, drawn at its edge"))
    keys += mark_set_aside(ax, drawn[~retained])
    if on_scale:
        # The colour bar has the side.
        keys += legend
    elif legend:
        side_legend(
            ax,
            keys=legend,
            title=_title(groups.shape if groups.color is None else groups.color),
            gap=legend_gap,
        )
    ax.set(xlim=limits[:, 0], ylim=limits[:, 1])
    keep_clear(ax, drawn)
    return drawn, keys
