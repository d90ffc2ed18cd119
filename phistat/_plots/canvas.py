"""Figures, colours and axis titles."""

from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from phistat._fit import Components, Fit
from phistat._text import label_text, shorten
from phistat.errors import ArgumentError, InputTypeError

# Okabe and Ito's palette for colour-blind readers. Markers repeat the distinction.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PALETTE = (BLUE, ORANGE, GREEN, "#CC79A7", "#56B4E9", RED, "#000000")
MARKERS = ("o", "s", "D", "P", "X", "p", "*")
GREY = "#8C8C8C"


def canvas(ax: Axes | None, size: tuple[float, float] = (6.4, 4.8)) -> tuple[Figure, Axes]:
    """Return the figure and axes to draw on."""
    if ax is None:
        ax = plt.subplots(figsize=size, layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise InputTypeError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax.figure.figure, ax


def page(panels: Sequence[Callable[..., Any]]) -> Figure:
    """Draw panels on one figure, each called with its ``ax``."""
    rows, columns = (2, 2) if len(panels) == 4 else (1, len(panels))
    size = (5.5 * columns, 4.4 * rows)
    layout = ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.1)
    figure, axes = plt.subplots(rows, columns, figsize=size, layout=layout, squeeze=False)
    for panel, ax in zip(panels, axes.flat, strict=True):
        panel(ax=ax)
    return figure


def safe(label: Any, width: int = 24) -> str:
    """Return a label that Matplotlib will not read as mathematics."""
    return shorten(label_text(label), width).replace("$", r"\$")


def component_title(fit: Fit, position: int) -> str:
    """Return "PC1 (36.2%)"."""
    return f"PC{position + 1} ({fit.shares[position]:.1%})"


def plane(fit: Fit, components: Components) -> list[int]:
    """Return the positions of two components."""
    if fit.kept < 2:
        raise ArgumentError(
            "This plot needs 2 components, and the fit kept 1. Use ncomp=2 or more."
        )
    positions = fit.positions(components)
    if len(positions) != 2:
        raise ArgumentError(
            f"components must name 2 components, such as (1, 2), not {components!r}."
        )
    return positions


def title_plane(ax: Axes, fit: Fit, positions: Sequence[int]) -> None:
    """Name both axes, and draw the lines through the origin."""
    ax.set(xlabel=component_title(fit, positions[0]), ylabel=component_title(fit, positions[1]))
    for line in (ax.axhline, ax.axvline):
        line(0, color="0.85", linewidth=0.8, zorder=0.5)


def side_legend(
    ax: Axes,
    handles: Sequence[Any],
    labels: Sequence[str],
    title: str | None = None,
    gap: float = 0.0,
) -> None:
    """Put a legend beside the axes, where it hides no point."""
    # Labels are set afterwards: Matplotlib drops those that start with an underscore.
    legend = ax.legend(
        handles,
        ["x"] * len(handles),
        title=title,
        loc="upper left",
        bbox_to_anchor=(1 + gap, 1),
        frameon=False,
        fontsize="small",
        handletextpad=0.3,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def point_style(count: int) -> dict[str, Any]:
    """Return a size and opacity at which this many points stay readable."""
    return {
        "s": float(np.clip(500 / np.sqrt(count), 2, 24)),
        "alpha": float(np.clip(25 / np.sqrt(count), 0.15, 0.85)),
        "linewidths": 0,
        "rasterized": count > 5000,
    }
