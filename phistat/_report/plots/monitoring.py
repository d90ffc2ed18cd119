"""Control charts: both distances of each row, in order, with their limits."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from phistat._report.plots import canvas as style
from phistat._report.plots.rows import scale_axis
from phistat.errors import InputTypeError


def _places(index: pd.Index) -> tuple[Any, str]:
    """Return where the rows go, and the axis's title: at their labels if those rise."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    dated = isinstance(index, pd.DatetimeIndex)
    if not ((dated or pd.api.types.is_numeric_dtype(index)) and index.is_monotonic_increasing):
        return np.arange(len(index)), "Row number"
    if index.name is None:
        name = "" if dated else "Row"
    else:
        name = style.safe([index.name])[0]
    return index.tz_localize(None).to_numpy() if dated else index.to_numpy(dtype=float), name


def _panels(ax: Any) -> tuple[Figure, list[Axes]]:
    if ax is None:
        ax = plt.subplots(2, sharex=True, figsize=(8, 5.4), layout="constrained")[1]
    if isinstance(ax, Axes) or np.shape(ax) != (2,):
        raise InputTypeError("ax must be two Matplotlib Axes, one for each distance.")
    (figure, first), (_, second) = map(style.canvas, ax)
    return figure, [first, second]


def control_charts(table: pd.DataFrame, blamed: dict[str, Any], alpha: float, ax: Any) -> Figure:
    """Draw a table of `outliers`. ``blamed`` has each distance's leading variable, if any."""
    figure, axes = _panels(ax)
    places, title = _places(table.index)
    for panel, name in zip(axes, ("score", "orthogonal"), strict=True):
        distances = table[f"{name}_distance"].to_numpy()
        cutoff = table.attrs[f"{name}_cutoff"]
        past = distances > cutoff
        panel.plot(
            places, distances, color=style.BLUE, linewidth=0.8, marker="." if len(past) < 60 else ""
        )
        panel.scatter(places[past], distances[past], color=style.RED, s=12, linewidths=0, zorder=3)
        panel.axhline(cutoff, color="0.3", linestyle="--", linewidth=0.9)
        panel.set_ylabel(f"{name.capitalize()} distance")
        scale_axis(panel, which="y", distances=np.nan_to_num(distances), cutoff=cutoff)
        count = f"{past.sum():,} of {len(past):,} rows past the limit"
        if name in blamed:
            count += f"; the largest part is from {style.safe([blamed[name]], 40)[0]}"
        panel.set_title(count, loc="left", fontsize="small", color="0.3")
    if places.dtype.kind == "M":
        axes[1].xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    axes[1].set_xlabel(title)
    limit = style.mark(color="0.3", line="--", linewidth=0.9), f"{100 * (1 - alpha):g}% limit"
    style.legend_below(axes[1], [limit, (style.mark("o", style.RED, markersize=4), "past it")])
    return figure
