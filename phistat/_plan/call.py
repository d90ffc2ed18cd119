"""Write a call out as text."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from phistat._fit.cov_types.serial import MOST_TIME_COLUMNS
from phistat._utils.text import plain

# These hold a column's name or a value for each row. The values are data, and are never written.
_OF_ROWS = ("groups", "classes", "weights", "strata", "time")


@dataclass(frozen=True)
class IndexLevel:
    """Stands for the values of a level of the data's index that has no name."""

    level: int


def call_text(arguments: Mapping[str, Any]) -> str:
    """Return the call of `phipca`. What has no short literal form goes by its argument's name."""
    written = (f"{name}={_written(name, value)}" for name, value in arguments.items())
    return f"phipca({', '.join(['data', *written])})"


def _written(name: str, value: Any) -> str:
    if name == "cov_kwds":
        pairs = (f"{key!r}: {_written(key, each)}" for key, each in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, IndexLevel):
        return f"data.index.get_level_values({value.level})"
    is_names = name == "time" and isinstance(value, list) and len(value) <= MOST_TIME_COLUMNS
    if name in _OF_ROWS and not is_names and not np.isscalar(value):
        return name
    try:
        return repr(_literal(value))
    except TypeError:
        return name


def _literal(value: Any) -> Any:
    """Return a value in Python's own types, or raise TypeError."""
    value = plain(value)
    if isinstance(value, Mapping):
        return {_literal(key): _literal(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_literal, value))
    if value is None or isinstance(value, str | int | float):
        return value
    if hasattr(value, "to_dict") and getattr(value, "ndim", 0) == 1 and hasattr(value, "index"):
        return _literal(value.to_dict())
    if getattr(value, "ndim", 1) != 1 or hasattr(value, "dims"):
        raise TypeError(value)
    return [_literal(each) for each in value]
