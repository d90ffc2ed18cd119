"""A field's loadings as maps."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pandas.api import types

from phistat._analysis.maps import grid_of
from phistat._analysis.solution import Solution
from phistat._fit.fit import Components, Fit
from phistat._linalg.algebra import Floats
from phistat._preprocessing.fields import Grid
from phistat._report.plots.canvas import canvas, grid_of_panels, safe
from phistat.errors import ArgumentError

_USUAL_COMPONENTS = 4
_MOST_PANELS = 24
_MOST_LAYERS = 4
_ACROSS = ("x", "lon", "long", "longitude")


def has_maps(fit: Fit) -> bool:
    """Tell whether the variables lie on a plane, or on a few layers of one."""
    grid = grid_of(fit)
    if grid is None or len(grid.dims) < 2:
        return False
    *layers, rows, columns = map(len, grid.axes)
    return math.prod(layers) <= _MOST_LAYERS and min(rows, columns) > 1


def maps(solution: Solution, components: Components, ax: Axes | None) -> Figure:
    """Draw a map for each component and layer. Given ``ax``, there is room for only one."""
    fit = solution.fit
    grid = grid_of(fit)
    if grid is None or not has_maps(fit):
        raise ArgumentError(
            "kind='map' needs the fit of an xarray field with two dimensions beside the rows', and "
            f"at most {_MOST_LAYERS} layers. Use kind='dot', or draw a part of unstack()."
        )
    chosen = solution.positions(components)
    if components is None:
        chosen = chosen[: _USUAL_COMPONENTS if ax is None else 1]
    layers = list(itertools.product(*grid.axes[:-2]))
    if len(chosen) * len(layers) > (_MOST_PANELS if ax is None else len(layers)):
        most = _MOST_PANELS // len(layers) if ax is None else 1
        raise ArgumentError(f"components: there is room for the maps of {most}. Name fewer.")
    if ax is None:
        columns = len(layers) if len(layers) > 1 else min(len(chosen), 2)
        figure, panels = grid_of_panels(len(chosen) * len(layers), columns, (4.8, 3.3))
    else:
        figure, ax = canvas(ax)
        panels = [ax]
    folded = grid.fold(solution.printed_loadings(chosen).T, fit.layout.variables)
    folded = folded.reshape(len(chosen), len(layers), *folded.shape[-2:])
    wanted = itertools.product(range(len(chosen)), range(len(layers)))
    for panel, (slot, layer) in zip(panels, wanted, strict=False):
        _draw(panel, grid, folded[slot, layer], reach=np.nanmax(np.abs(folded[slot])))
        panel.set_title(", ".join([solution.title(chosen[slot]), *safe(layers[layer])]))
    return figure


def _draw(ax: Axes, grid: Grid, values: Floats, reach: float) -> None:
    upright, across = grid.axes[-2:]
    if str(upright.name).lower() in _ACROSS:
        upright, across, values = across, upright, values.T
    # Grey marks the cells that were left out, since white is a loading of zero.
    ax.set_facecolor("0.8")
    mesh = ax.pcolormesh(
        _places(across, ax.xaxis),
        _places(upright, ax.yaxis),
        values,
        shading="nearest",
        cmap="RdBu_r",
        vmin=-reach,
        vmax=reach,
        rasterized=True,
    )
    if isinstance(upright, pd.RangeIndex):
        # Without coordinates the field is an image, whose first row is at the top.
        ax.invert_yaxis()
    ax.figure.colorbar(mesh, ax=ax, label="Loading")


def _places(labels: pd.Index, axis: Any) -> np.ndarray:
    """Title an axis, and return the cells' places on it. Labels off a scale are spaced evenly."""
    axis.set_label_text(safe([labels.name])[0])
    is_ordered = labels.is_monotonic_increasing or labels.is_monotonic_decreasing
    if types.is_numeric_dtype(labels) and is_ordered:
        return labels.to_numpy(dtype=float)
    ticks = np.arange(0, len(labels), 1 + len(labels) // 7)
    axis.set_ticks(ticks, safe(labels[ticks], 10), fontsize="small")
    return np.arange(len(labels))
