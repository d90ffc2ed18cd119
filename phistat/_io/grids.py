"""A field's grid as JSON data."""

from typing import Any

import numpy as np

from phistat._io import labels
from phistat._preprocessing.fields import Grid


def encode(grid: Grid) -> dict[str, Any]:
    """Return the dimensions, and the coordinates that lie along them."""
    return {
        "dim": labels.encode(grid.dim),
        "dims": labels.encode(grid.dims),
        "axes": [labels.encode_index(axis) for axis in grid.axes],
        "others": labels.encode([[name, list(dims), v] for name, (dims, v) in grid.others.items()]),
    }


def decode(data: dict[str, Any]) -> Grid:
    """Undo `encode`."""
    others = {name: (tuple(dims), np.asarray(v)) for name, dims, v in labels.decode(data["others"])}
    return Grid(
        labels.decode(data["dim"]),
        tuple(map(labels.decode_index, data["axes"])),
        others,
        labels.decode(data["dims"]),
    )
