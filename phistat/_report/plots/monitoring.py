"""Control charts: both distances of each row, in order, with their limits."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phistat._report.plots import canvas as style
from phistat._report.plots.rows import scale_axis
from phistat._report.plots.time_axis import TimeAxis
from phistat.errors import InputTypeError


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
    times = TimeAxis.of_index(table.index)
    places = times.places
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
    times.label(axes[1])
    limit = style.mark(color="0.3", line="--", linewidth=0.9), f"{100 * (1 - alpha):g}% limit"
    style.legend_below(axes[1], [limit, (style.mark("o", style.RED, markersize=4), "past it")])
    return figure
