"""Scatter rows in a plane: the view, colours, ellipses and pinned outliers."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse
from matplotlib.patheffects import withStroke
from pandas.api import types
from scipy import special

from phistat._analysis.interpret import column_of
from phistat._kernels.arrays.algebra import Floats, Mask
from phistat._plots.canvas import BLUE, GREY, MARKERS, PALETTE, point_style, safe, side_legend
from phistat._rows import MemoryRows


def view_limits(points: Floats, retained: Mask) -> Floats:
    """Return lower and upper limits that hold the bulk, and outliers that are near it."""
    # Classical PCA retains everything, so its quartiles must bound the view too.
    low, middle, high = np.quantile(points[retained], [0.02, 0.5, 0.98], axis=0)
    whole = np.ptp(points[retained], axis=0)
    reach = np.where(high > low, 2.5 * (high - low), np.where(whole > 0, whole, 1.0))
    near = np.abs(points - middle) <= reach
    bounds = np.array(
        [np.where(near, points, middle).min(0), np.where(near, points, middle).max(0)]
    )
    spans = np.ptp(bounds, axis=0)
    return bounds + np.outer([-1, 1], 0.12 * np.where(spans > 0, spans, reach))


def _groups(values: pd.Series) -> list[tuple[str, Mask, str, str]]:
    """Return each group's name, members, colour and marker. Rare groups share grey."""
    counts = values.value_counts(sort=False)
    counts = counts[counts > 0]
    levels = counts.index if len(counts) <= len(PALETTE) else counts.nlargest(len(PALETTE)).index
    if not isinstance(values.dtype, pd.CategoricalDtype):
        numeric = types.is_numeric_dtype(levels)
        levels = levels.sort_values() if numeric else sorted(levels, key=str)
    groups = [
        (safe(level), values.isin([level]).to_numpy(dtype=bool), color, marker)
        for level, color, marker in zip(levels, PALETTE, MARKERS, strict=False)
    ]
    missing = values.isna().to_numpy()
    rest = ~values.isin(list(levels)).to_numpy(dtype=bool)
    if rest.any():
        groups.append(("other" if (rest & ~missing).any() else "missing", rest, GREY, "o"))
    return groups


def _gradient(ax: Axes, values: pd.Series) -> np.ndarray:
    """Return each row's colour on a continuous scale, and draw its bar."""
    dates = types.is_datetime64_any_dtype(values)
    numbers = (
        date2num(values.dt.tz_localize(None).to_numpy())
        if dates
        else values.to_numpy(float, na_value=np.nan)
    )
    # Percentiles, so that one wild value cannot flatten the colours.
    low, high = np.quantile(numbers[np.isfinite(numbers)], [0.02, 0.98], method="nearest")
    scale = ScalarMappable(Normalize(low, high), "viridis")
    name = "" if values.name is None else safe(values.name)
    bar = ax.figure.colorbar(scale, ax=ax, extend="both", label=name)
    if dates:
        locator = AutoDateLocator()
        bar.locator, bar.formatter = locator, ConciseDateFormatter(locator)
    return np.where(np.isnan(numbers)[:, None], to_rgba(GREY), scale.to_rgba(numbers))


def _is_continuous(values: pd.Series) -> bool:
    ordered = types.is_numeric_dtype(values) or types.is_datetime64_any_dtype(values)
    return ordered and values.nunique() > len(PALETTE)


def _ellipse(ax: Axes, points: Floats, color: str) -> None:
    if len(points) >= 5:
        variances, axes = np.linalg.eigh(np.cov(points.T))
        width, height = 2 * np.sqrt(np.maximum(variances, 0) * special.chdtri(2, 0.05))
        angle = np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))
        center = tuple(points.mean(axis=0))
        ellipse = Ellipse(center, width, height, angle=angle, fill=False, color=color, lw=1.4)
        ellipse.set(zorder=2, path_effects=[withStroke(linewidth=2.8, foreground="white")])
        ax.add_patch(ellipse)


def color_values(rows: MemoryRows, color: Any) -> pd.Series | None:
    """Return the complete rows' values to colour by."""
    return None if color is None else column_of(rows, color, "color")[rows.table.used]


def scatter_rows(
    ax: Axes,
    points: Floats,
    limits: Floats,
    retained: Mask,
    values: pd.Series | None,
    ellipses: bool = False,
    legend_gap: float = 0.0,
) -> Floats:
    """Draw the points within the limits. Return where each one was drawn."""
    inset = np.outer([1, -1], 0.015 * np.ptp(limits, axis=0))
    drawn = np.clip(points, *(limits + inset))
    pinned = (drawn != points).any(axis=1)
    style, handles, names = point_style(len(points)), [], []
    colors = np.tile(to_rgba(BLUE), (len(points), 1))
    continuous = values is not None and _is_continuous(values)
    if values is None or continuous:
        colors = colors if values is None else _gradient(ax, values)
        # In the data's order, the last rows' colours would cover the rest.
        shown = np.flatnonzero(~pinned)
        shown = np.random.default_rng(0).permutation(shown) if continuous else shown
        ax.scatter(
            points[shown, 0], points[shown, 1], c=colors[shown] if continuous else BLUE, **style
        )
    else:
        for name, members, color, marker in _groups(values):
            colors[members] = to_rgba(color)
            ax.scatter(*points[members & ~pinned].T, color=color, marker=marker, **style)
            handles.append(Line2D([], [], color=color, marker=marker, linestyle=""))
            names.append(name)
            if ellipses and color != GREY:
                _ellipse(ax, points[members & retained & ~pinned], color)
    if pinned.any():
        ax.scatter(
            drawn[pinned, 0],
            drawn[pinned, 1],
            marker="^",
            s=36,
            facecolors="white",
            edgecolors=colors[pinned],
        )
        note = f"△ {pinned.sum():,} off the scale"
        ax.set_title(note, loc="right", fontsize="small", color="0.3")
    if handles and values is not None:
        side_legend(
            ax, handles, names, None if values.name is None else safe(values.name), legend_gap
        )
    ax.set(xlim=limits[:, 0], ylim=limits[:, 1])
    return drawn
