"""Labels and other plain values as JSON that keeps their types and can run nothing."""

import datetime
import decimal
import re
import uuid
import zoneinfo
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from dateutil import tz

from phistat._utils.text import listing, plain
from phistat.errors import InputTypeError

# dateutil shows a zone by its file.
_ZONE_FILE = re.compile(r"tzfile\('(?:.*zoneinfo[/\\]+)?([\w/+-]+)'\)")
_ZONE_NAME = re.compile(r"(?:dateutil/)?[A-Za-z][\w+-]*(?:/[\w+-]+)*|UTC[+-][\d:]+")


def _encode_zone(zone: Any, offset: datetime.timedelta | None) -> Any:
    """Return a zone's name or, if it has a fixed offset, that in seconds with any name of its own.

    A zone that is neither is stored as ``offset``.
    """
    if zone is None:
        return None
    if found := _ZONE_FILE.fullmatch(repr(zone)):
        return f"dateutil/{found[1]}"
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return name
    fixed = zone.utcoffset(None)
    if fixed is None:
        return {"seconds": offset.total_seconds() if offset else 0, "name": None}
    name = zone.tzname(None)
    own = name and name != datetime.timezone(fixed).tzname(None)
    library = "dateutil" if isinstance(zone, tz.tzutc | tz.tzoffset) else None
    return {"seconds": fixed.total_seconds(), "name": name if own else None, "library": library}


def _decode_zone(data: Any) -> Any:
    """Undo `_encode_zone`. Return None for a zone that is not known here."""
    if isinstance(data, dict):
        offset = datetime.timedelta(seconds=data["seconds"])
        name = data["name"]
        if data.get("library"):
            return tz.tzoffset(name, offset) if name or offset else tz.UTC
        if name is None:
            return datetime.timezone(offset)
        return datetime.timezone(offset, name)
    if data is None:
        return None
    if found := _ZONE_FILE.fullmatch(data):
        name = f"dateutil/{found[1]}"
    else:
        name = data
    # A name from a file must not be a path.
    if _ZONE_NAME.fullmatch(name):
        with suppress(zoneinfo.ZoneInfoNotFoundError, LookupError, ValueError, TypeError, OSError):
            return pd.Timestamp(0, tz=name).tz
    return None


def _timestamp(value: Any) -> list[Any]:
    stamp = pd.Timestamp(value)
    return [stamp.isoformat(), _encode_zone(stamp.tz, stamp.utcoffset())]


def _from_timestamp(parts: list[Any]) -> pd.Timestamp:
    # The text holds the offset, so the instant is right even where the zone is unknown.
    stamp = pd.Timestamp(parts[0])
    zone = _decode_zone(parts[1])
    return stamp if zone is None else stamp.tz_convert(zone)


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
    "complex": (complex, lambda v: [v.real, v.imag], lambda v: complex(*v)),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
}


def encode(value: Any) -> Any:
    """Return a value as JSON data."""
    if not (isinstance(value, np.timedelta64)):
        value = plain(value)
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


def _encode_dtype(dtype: Any) -> Any:
    """Return a type's name, or its parts where pandas would read the name as another type."""
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {"unit": dtype.unit, "zone": _encode_zone(dtype.tz, None)}
    if isinstance(dtype, pd.StringDtype) and dtype.na_value is pd.NA:
        return f"string[{dtype.storage}]"
    arrow_text = isinstance(dtype, pd.ArrowDtype) and str(dtype) == "string[pyarrow]"
    return "utf8[pyarrow]" if arrow_text else str(dtype)


def _as_type(values: Any, dtype: Any) -> Any:
    """Convert objects if possible. They are already right: only their container may be lacking."""
    with suppress(
        TypeError, ValueError, LookupError, ImportError, NotImplementedError, OverflowError
    ):
        if isinstance(dtype, dict):
            zone = _decode_zone(dtype["zone"]) or datetime.UTC
            return values.astype(pd.DatetimeTZDtype(dtype["unit"], zone))
        return values.astype(dtype)
    return values


def encode_column(column: pd.Series | pd.Index) -> dict[str, Any]:
    """Return values and their type as JSON data, having checked that they can be read back."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        kind = column.dtype
        codes = pd.Categorical(column).codes.tolist()
        return {
            "categories": encode_index(kind.categories),
            "codes": codes,
            "ordered": kind.ordered,
        }
    try:
        data = {"dtype": _encode_dtype(column.dtype), "values": encode(column.tolist())}
        if column.dtype.kind == "O":
            decode(data["values"])
    except (ValueError, OverflowError, RecursionError) as error:
        raise InputTypeError(
            f"The values of {listing([column.name])} cannot be saved ({error}). Convert them with "
            "astype(str), or use pickle."
        ) from error
    return data


def decode_column(data: dict[str, Any]) -> pd.Series:
    """Undo `encode_column`, or `encode_index` for one level."""
    if "categories" in data:
        categories = decode_index(data["categories"])
        return pd.Series(pd.Categorical.from_codes(data["codes"], categories, data["ordered"]))
    if "range" in data:
        return pd.Series(range(*data["range"]))
    values = decode(data["values"])
    return _as_type(
        pd.Series(np.fromiter(values, object, len(values)), dtype=object), data["dtype"]
    )


def encode_index(index: pd.Index) -> dict[str, Any]:
    """Return an Index as JSON data."""
    data: dict[str, Any] = {"names": encode(list(index.names))}
    if isinstance(index, pd.RangeIndex):
        return data | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.MultiIndex):
        levels = [encode_index(level) for level in index.levels]
        return data | {"levels": levels, "level_codes": [codes.tolist() for codes in index.codes]}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        data["freq"] = index.freqstr
    return data | encode_column(index)


def encode_levels(levels: pd.Index) -> dict[str, Any]:
    """Return levels as JSON data, less any unordered category that only other rows had."""
    if isinstance(levels, pd.CategoricalIndex) and not levels.ordered:
        levels = levels.remove_unused_categories()
    return encode_index(levels)


def decode_index(data: dict[str, Any]) -> pd.Index:
    """Undo `encode_index`."""
    if "range" in data:
        index = pd.RangeIndex(*data["range"])
    elif "levels" in data:
        index = pd.MultiIndex(list(map(decode_index, data["levels"])), data["level_codes"])
    else:
        column = decode_column(data)
        index = pd.Index(column, dtype=column.dtype, tupleize_cols=False)
        # A custom calendar's holidays are not saved, so its frequency may not fit.
        with suppress(TypeError, ValueError):
            if data.get("freq"):
                index = type(index)(index, freq=data["freq"])
    return index.set_names(decode(data["names"]))


def encode_state(state: Any) -> Any:
    """Return what a step has learnt as JSON data."""
    if isinstance(state, pd.Index):
        return encode_levels(state)
    if isinstance(state, dict):
        return {name: encode_state(value) for name, value in state.items()}
    if isinstance(state, list | tuple):
        return list(map(encode_state, state))
    return state.tolist() if isinstance(state, np.ndarray) else state


def decode_state(data: Any) -> Any:
    """Undo `encode_state`. Arrays come back as lists."""
    if isinstance(data, dict):
        if "names" in data:
            return decode_index(data)
        return {name: decode_state(value) for name, value in data.items()}
    return list(map(decode_state, data)) if isinstance(data, list) else data
