"""The cell map."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from phistat._analysis.cells import require_cell_rule
from phistat._analysis.projection import tabulate
from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, Integers
from phistat._preprocessing.batch import Batch
from phistat._report.plots import canvas as style
from phistat._robust.univariate import CUTOFF
from phistat._utils.checks import whole_number
from phistat.errors import ArgumentError

_ORDINARY = "0.94"
_MISSING = "0.55"
# A bad cell's colour starts at this strength, and is full at this residual.
_PALEST = 0.35
_FULL_AT = 20


def _judged(batch: Batch, numbers: Integers) -> pd.DataFrame:
    """Return these variables' residuals, and beside them which cells are bad."""
    return pd.DataFrame(np.hstack([part[:, numbers] for part in batch.detected]))


def _tint(color: str, strength: Any) -> Floats:
    return 1 - np.multiply.outer(strength, 1 - np.array(to_rgb(color)))


def _colors(marks: Floats) -> Floats:
    sizes = np.log(np.fmax(np.abs(marks), CUTOFF) / CUTOFF) / np.log(_FULL_AT / CUTOFF)
    strengths = _PALEST + (1 - _PALEST) * np.minimum(sizes, 1)
    colors = np.where(
        marks[..., None] > 0, _tint(style.RED, strengths), _tint(style.BLUE, strengths)
    )
    colors[marks == 0] = to_rgb(_ORDINARY)
    colors[np.isnan(marks)] = to_rgb(_MISSING)
    return colors


def _worst(sizes: Floats, most: int) -> Integers:
    return np.sort(np.argsort(-sizes, kind="stable")[:most])


def _count_strip(ax: Axes, counts: Integers, total: int) -> None:
    strip = ax.inset_axes((0, 1.01, 1, 0.12), sharex=ax)
    strip.bar(np.arange(len(counts)), counts, color="0.35", width=0.8)
    strip.set(ylim=(0, max(counts.max(), 1)), yticks=[max(counts.max(), 1)])
    strip.set_ylabel(
        f"Bad cells in\nall {total:,} rows", fontsize="small", rotation=0, ha="right", va="center"
    )
    strip.tick_params(bottom=False, labelbottom=False, labelsize="small")
    strip.spines[["top", "right"]].set_visible(False)


def cell_map(fit: Fit, new: Any, most_rows: int, top: int, ax: Axes | None) -> Figure:
    """Draw the rows and variables that have the worst cells."""
    require_cell_rule(fit, "plot_cells()")
    most_rows = whole_number("rows", most_rows)
    top = whole_number("top", top)
    coding = fit.layout.coding
    judged = partial(_judged, numbers=coding.starts[coding.is_number])
    table = tabulate(fit, new, func=judged, purpose="plot_cells() without new data")
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise ArgumentError(
            "new must be in memory and have a row. Pass some, such as new.head(1000)."
        )
    if new is None:
        table = table.set_axis(fit.require_memory_rows("plot_cells()").table.labels)
    residuals, bad = np.hsplit(table.to_numpy(), 2)
    marks = residuals * bad
    sizes = np.log1p(np.abs(np.nan_to_num(marks)))
    counts = np.count_nonzero(sizes, axis=0)
    columns = _worst(counts + sizes.max(axis=0) / (1 + sizes.max()), top)
    nearly_bad = 1e-6 * np.log1p(np.abs(np.nan_to_num(residuals[:, columns])).max(axis=1))
    rows = _worst(sizes[:, columns].sum(axis=1) + nearly_bad, most_rows)
    figure, ax = style.canvas(
        ax, (4.2 + 0.24 * max(len(columns), 10), 2.6 + 0.17 * max(len(rows), 8))
    )
    shown = marks[np.ix_(rows, columns)]
    edges = [np.arange(count + 1) - 0.5 for count in shown.shape[::-1]]
    ax.pcolormesh(*edges, _colors(shown), edgecolors="white", linewidth=0.6)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set_yticks(range(len(rows)), style.safe(table.index[rows]))
    ax.set_xticks(
        range(len(columns)),
        style.safe(fit.layout.numbers[columns]),
        rotation=90,
    )
    ax.tick_params(length=0, labelsize="small")
    ax.spines[:].set_visible(False)
    if len(rows) < len(marks):
        ax.set_ylabel(f"The {len(rows)} worst of {len(marks):,} rows")
    if len(columns) < len(counts):
        ax.set_xlabel(f"The {len(columns)} worst of {len(counts):,} variables")
    _count_strip(ax, counts[columns], len(marks))
    keys: dict[str, Any] = {
        f"too high, by {_FULL_AT}+ sd": style.RED,
        "too high": _tint(style.RED, _PALEST),
        "ordinary": _ORDINARY,
        "too low": _tint(style.BLUE, _PALEST),
        f"too low, by {_FULL_AT}+ sd": style.BLUE,
        "missing": _MISSING,
    }
    style.side_legend(ax, [(Patch(facecolor=color), name) for name, color in keys.items()])
    return figure
