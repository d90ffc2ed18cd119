"""Figures, colours and axis titles."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from phistat._analysis.solution import Solution
from phistat._fit.fit import Components
from phistat._utils.text import label_text, shorten_all
from phistat.errors import ArgumentError, InputTypeError

# Okabe and Ito's palette for colour-blind readers. Markers repeat the distinction.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PALETTE = (BLUE, ORANGE, GREEN, "#CC79A7", "#56B4E9", RED, "#000000")
MARKERS = ("o", "s", "D", "P", "X", "p", "*")
GREY = "#8C8C8C"
# Further groups take colours from Tol's palettes and others, and no two share a colour.
_MORE = (
    "#882255 #999933 #332288 #44DDCC #8C510A #AA4499 #117733 "
    "#FF7F7F #BBCC33 #5555FF #DDAA77 #004455 #CC0033"
)
GROUP_COLORS = (*PALETTE, *_MORE.split())
GROUP_MARKERS = (*MARKERS, "v", "<", ">", "d", "h", "H", "s", "o", "P", "D", "X", "*", "v")

Keys = Sequence[tuple[Any, str]]


def _leave_to_the_cell(figure: Figure) -> None:
    """Close a cell's value, since a notebook shows that and then every open figure."""
    if "inline" in plt.get_backend():
        plt.close(figure)


def _shown_once(figure: Figure) -> Figure:
    if "inline" in plt.get_backend():
        # IPython calls this on a figure that it is about to display.
        vars(figure)["_repr_html_"] = partial(_leave_to_the_cell, figure)
    return figure


def canvas(ax: Axes | None, size: tuple[float, float] = (6.4, 4.8)) -> tuple[Figure, Axes]:
    """Return the figure and axes to draw on."""
    if ax is None:
        ax = plt.subplots(figsize=size, layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise InputTypeError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    return _shown_once(ax.figure.figure), ax


def square(ax: Axes, own: bool) -> None:
    """Give both axes one scale. On a figure of our own, keep the margins tight around them."""
    ax.set_aspect("equal")
    if own:
        ax.figure.figure.set_layout_engine("compressed")


def page(panels: Sequence[Callable[..., Any]], height: float = 4.6) -> Figure:
    """Draw panels on one figure, each called with its ``ax``."""
    rows, columns = (2, 2) if len(panels) == 4 else (1, len(panels))
    size = (6 * columns, height * rows)
    layout = ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.1)
    figure, axes = plt.subplots(rows, columns, figsize=size, layout=layout, squeeze=False)
    for panel, ax in zip(panels, axes.flat, strict=True):
        panel(ax=ax)
    return figure


def row_of_panels(count: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    """Return a figure whose panels share their upright axis."""
    figure, axes = plt.subplots(
        1, count, figsize=size, sharey=True, layout="constrained", squeeze=False
    )
    return _shown_once(figure), list(axes[0])


def grid_of_panels(
    count: int, columns: int, size: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    """Return a figure with ``count`` panels, each of this size."""
    rows = -(-count // columns)
    figure = plt.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    return _shown_once(figure), panels


def safe(labels: Iterable[Any], width: int = 26) -> list[str]:
    """Return short labels that stay distinct, and that Matplotlib will not read as mathematics."""
    return [text.replace("$", r"\$") for text in shorten_all(list(map(label_text, labels)), width)]


def plane(solution: Solution, components: Components) -> list[int]:
    """Return the positions of two components."""
    if len(solution.shares) < 2:
        raise ArgumentError("This plot needs 2 components, and there is 1. Use ncomp=2 or more.")
    positions = solution.positions(components)
    if len(positions) != 2:
        raise ArgumentError(
            f"components must name 2 components, such as (1, 2), not {components!r}."
        )
    return positions


def title_plane(ax: Axes, solution: Solution, positions: Sequence[int]) -> None:
    """Name both axes, and draw the lines through the origin."""
    ax.set(xlabel=solution.title(positions[0]), ylabel=solution.title(positions[1]))
    for line in (ax.axhline, ax.axvline):
        line(0, color="0.85", linewidth=0.8, zorder=0.5)


def mark(marker: str = "", color: Any = "0.2", line: Any = "", **style: Any) -> Line2D:
    """Return a legend's picture of a marker or a line."""
    return Line2D([], [], marker=marker, color=color, linestyle=line, **style)


def _legend(
    ax: Axes,
    keys: Keys,
    anchor: tuple[float, float],
    shift: tuple[float, float],
    main: bool,
    **style: Any,
) -> None:
    """Add a legend, ``shift`` points from a place on the axes."""
    offset = ScaledTranslation(shift[0] / 72, shift[1] / 72, ax.figure.dpi_scale_trans)
    # Labels are set afterwards: Matplotlib drops those that start with an underscore.
    legend = (ax.legend if main else partial(Legend, ax))(
        [handle for handle, _ in keys],
        ["x"] * len(keys),
        bbox_to_anchor=anchor,
        bbox_transform=ax.transAxes + offset,
        frameon=False,
        fontsize="small",
        handletextpad=0.4,
        **style,
    )
    for text, (_, label) in zip(legend.get_texts(), keys, strict=True):
        text.set_text(label)
    if not main:
        ax.add_artist(legend).set_clip_on(False)


def side_legend(ax: Axes, keys: Keys, title: str | None = None, gap: float = 0) -> None:
    """Put a legend ``gap`` points beside the axes, where it hides no point."""
    _legend(
        ax,
        keys,
        anchor=(1, 1),
        shift=(gap, 0),
        loc="upper left",
        title=title,
        labelspacing=0.35,
        main=True,
    )


def legend_below(ax: Axes, keys: Keys, gap: float = 30) -> None:
    """Explain the marks under the axis's title."""
    if keys:
        main = ax.get_legend() is None
        _legend(
            ax,
            keys,
            anchor=(0.5, 0),
            shift=(0, -gap),
            loc="upper center",
            ncols=2,
            columnspacing=1.2,
            main=main,
        )


def point_style(count: int) -> dict[str, Any]:
    """Return a size and opacity at which this many points stay readable."""
    return {
        "s": float(np.clip(500 / np.sqrt(count), 2, 30)),
        "alpha": float(np.clip(25 / np.sqrt(count), 0.15, 0.85)),
        "linewidths": 0,
        "rasterized": count > 5000,
    }
