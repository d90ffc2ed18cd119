"""Labels and other plain values as JSON that keeps their types and can run nothing."""

import datetime
import decimal
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from phistat._text import plain
from phistat.errors import InputTypeError


def _timestamp(value: Any) -> list[Any]:
    stamp = pd.Timestamp(value)
    return [stamp.isoformat(), None if stamp.tz is None else str(stamp.tz)]


def _from_timestamp(parts: list[Any]) -> pd.Timestamp:
    return (
        pd.Timestamp(parts[0]) if parts[1] is None else pd.Timestamp(parts[0]).tz_convert(parts[1])
    )


# Tag: the types, how to write one, and how to read it. A subclass comes before its base.
_CODECS: dict[str, tuple[Any, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "na": (type(pd.NA), lambda v: 0, lambda v: pd.NA),
    "nat": (type(pd.NaT), lambda v: 0, lambda v: pd.NaT),
    "tuple": (tuple, lambda v: encode(list(v)), lambda v: tuple(decode(v))),
    "dict": (dict, lambda v: encode([list(i) for i in v.items()]), lambda v: dict(decode(v))),
    "array": (np.ndarray, lambda v: encode(v.tolist()), lambda v: np.array(decode(v))),
    "timestamp": ((datetime.datetime, np.datetime64), _timestamp, _from_timestamp),
    "timedelta": (
        (datetime.timedelta, np.timedelta64),
        lambda v: str(pd.Timedelta(v)),
        pd.Timedelta,
    ),
    "date": (datetime.date, str, datetime.date.fromisoformat),
    "time": (datetime.time, str, datetime.time.fromisoformat),
    "period": (
        pd.Period,
        lambda v: [v.ordinal, v.freqstr],
        lambda v: pd.Period(ordinal=v[0], freq=v[1]),
    ),
    "interval": (
        pd.Interval,
        lambda v: encode([v.left, v.right, v.closed]),
        lambda v: pd.Interval(*decode(v)),
    ),
    "decimal": (decimal.Decimal, str, decimal.Decimal),
    "uuid": (uuid.UUID, str, uuid.UUID),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
}


def encode(value: Any) -> Any:
    """Return a value as JSON data."""
    value = value if isinstance(value, np.timedelta64) else plain(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    for tag, (types, write, _) in _CODECS.items():
        if isinstance(value, types):
            return {tag: write(value)}
    raise InputTypeError(
        f"{value!r} cannot be saved: a file holds text, numbers, dates and tuples of them, not "
        f"{type(value).__name__}. Convert such labels with astype(str), or use pickle."
    )


def decode(data: Any) -> Any:
    """Undo `encode`."""
    if isinstance(data, list):
        return [decode(item) for item in data]
    if isinstance(data, dict):
        ((tag, content),) = data.items()
        return _CODECS[tag][2](content)
    return data


def encode_index(index: pd.Index) -> dict[str, Any]:
    """Return an Index as JSON data."""
    data: dict[str, Any] = {"names": encode(list(index.names))}
    if isinstance(index, pd.RangeIndex):
        return data | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.MultiIndex):
        levels = [encode_index(index.get_level_values(i)) for i in range(index.nlevels)]
        return data | {"levels": levels}
    if isinstance(index, pd.CategoricalIndex):
        categories = encode_index(index.categories)
        return data | {
            "categories": categories,
            "codes": index.codes.tolist(),
            "ordered": index.ordered,
        }
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        data["freq"] = index.freqstr
    return data | {"dtype": str(index.dtype), "values": encode(index.tolist())}


def decode_index(data: dict[str, Any]) -> pd.Index:
    """Undo `encode_index`."""
    if "range" in data:
        index = pd.RangeIndex(*data["range"])
    elif "levels" in data:
        index = pd.MultiIndex.from_arrays([decode_index(level) for level in data["levels"]])
    elif "categories" in data:
        categories = decode_index(data["categories"])
        index = pd.CategoricalIndex(
            pd.Categorical.from_codes(data["codes"], categories, data["ordered"])
        )
    else:
        index = pd.Index(decode(data["values"]), dtype=object, tupleize_cols=False)
        # The labels are already right. Only their container may be unavailable here.
        with suppress(TypeError, ValueError, ImportError, NotImplementedError):
            index = index.astype(data["dtype"])
            if data.get("freq"):
                index = type(index)(index, freq=data["freq"])
    return index.set_names(decode(data["names"]))
