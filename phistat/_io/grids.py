"""A field's grid as JSON data."""

from typing import Any

import numpy as np

from phistat._io import labels
from phistat._preprocessing.fields import Grid


def encode(grid: Grid) -> dict[str, Any]:
    """Return the dimensions, and the coordinates that lie along them."""
    return {
        "dim": labels.encode(grid.dim),
        "name": labels.encode(grid.name),
        "dims": labels.encode(grid.dims),
        "axes": [labels.encode_index(axis) for axis in grid.axes],
        "others": labels.encode([_coordinate(name, *each) for name, each in grid.others.items()]),
    }


def _coordinate(name: Any, dims: tuple[Any, ...], values: np.ndarray) -> list[Any]:
    """Write times and durations as whole numbers, followed by their type."""
    if values.dtype.kind in "mM":
        return [name, list(dims), values.astype(np.int64), str(values.dtype)]
    return [name, list(dims), values]


def decode(data: dict[str, Any]) -> Grid:
    """Undo `encode`."""
    others = {
        name: (tuple(dims), np.asarray(values, *dtype))
        for name, dims, values, *dtype in labels.decode(data["others"])
    }
    return Grid(
        labels.decode(data["dim"]),
        tuple(map(labels.decode_index, data["axes"])),
        others,
        labels.decode(data["dims"]),
        labels.decode(data.get("name")),
    )
