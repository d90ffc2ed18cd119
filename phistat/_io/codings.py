"""The levels of categorical and ordinal columns, as data."""

from typing import Any

import numpy as np

from phistat._io import labels
from phistat._preprocessing.coding import Coding


def encode(coding: Coding) -> dict[str, Any]:
    """Return a coding as JSON data."""
    return {
        "columns": labels.encode_index(coding.columns),
        "levels": [[place, labels.encode_index(each)] for place, each in coding.levels.items()],
        "ordered": coding.ordered,
        "shares": [[place, each.tolist()] for place, each in coding.shares.items()],
    }


def decode(data: dict[str, Any]) -> Coding:
    """Undo `encode`."""
    return Coding(
        labels.decode_index(data["columns"]),
        {int(place): labels.decode_index(each) for place, each in data["levels"]},
        bool(data["ordered"]),
        {int(place): np.array(each, dtype=float) for place, each in data["shares"]},
    )
