"""Time zones as JSON data."""

import datetime
import re
import zoneinfo
from contextlib import suppress
from typing import Any

import pandas as pd
from dateutil import tz

# dateutil shows a zone by its file, and format 1 stored that.
_ZONE_FILE = re.compile(r"tzfile\('(?:.*zoneinfo[/\\]+)?([\w/+-]+)'\)")
_ZONE_NAME = re.compile(r"(?:dateutil/)?[A-Za-z][\w+-]*(?:/[\w+-]+)*|UTC[+-][\d:]+")


def encode(zone: Any, offset: datetime.timedelta | None) -> Any:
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


def decode(data: Any) -> Any:
    """Undo `encode`. Return None for a zone that is not known here."""
    if isinstance(data, dict):
        offset, name = datetime.timedelta(seconds=data["seconds"]), data["name"]
        if data.get("library"):
            return tz.tzoffset(name, offset) if name or offset else tz.UTC
        return datetime.timezone(offset) if name is None else datetime.timezone(offset, name)
    if data is None:
        return None
    name = f"dateutil/{found[1]}" if (found := _ZONE_FILE.fullmatch(data)) else data
    # A name from a file must not be a path.
    if _ZONE_NAME.fullmatch(name):
        with suppress(zoneinfo.ZoneInfoNotFoundError, LookupError, ValueError, TypeError, OSError):
            return pd.Timestamp(0, tz=name).tz
    return None
