"""A netCDF file of arrays and a JSON header, with a version and a checksum."""

import io
import json
import math
import os
import stat
import uuid
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from phistat._io.migrations import migrate
from phistat._utils.text import label_text
from phistat._utils.version import __version__
from phistat.errors import ArgumentError, FileFormatError, InputTypeError, SizeLimitError

FORMAT_VERSION = 6
_MAX_ARRAY_BYTES = 2**31 - 4
_READERS = {"fit": "phistat.load", "site": "phistat.sites.load"}

Arrays = Mapping[str, tuple[tuple[str, ...], np.ndarray]]


def _checksum(arrays: Mapping[str, np.ndarray]) -> str:
    value = 0
    for name in sorted(arrays):
        portable = np.ascontiguousarray(arrays[name], arrays[name].dtype.newbyteorder("<"))
        value = zlib.crc32(portable.data, zlib.crc32(name.encode(), value))
    return f"{value:08x}"


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | PathLike):
        raise InputTypeError(f"path must be text or a Path, not {type(path).__name__}.")
    return Path(path).expanduser()


def _strict(value: Any) -> Any:
    """Replace NaN and infinity, which strict JSON lacks, by tagged values."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    return value


def _untagged(found: dict[str, Any]) -> Any:
    return float(found["float"]) if found.keys() == {"float"} else found


def _checked_target(path: str | PathLike[str]) -> Path:
    target = _as_path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: create its folder first.")
    if target.exists() and not target.is_file():
        kind = IsADirectoryError if target.is_dir() else ArgumentError
        raise kind(f"Cannot save to {path}: it is not a regular file. Give a file's path.")
    return target


def write(
    path: str | PathLike[str],
    kind: str,
    header: dict[str, Any],
    arrays: Arrays,
    labels: Mapping[str, Iterable[Any]] | None = None,
) -> None:
    """Write the whole file or, on any failure, leave the old one as it was.

    ``labels`` name the places along dimensions, for other readers. The header has the true ones.
    """
    target = _checked_target(path)
    text = np.frombuffer(json.dumps(_strict(header), allow_nan=False).encode(), np.int8)
    variables = {**arrays, "header": (("header_byte",), text)}
    if max(array.nbytes for _, array in variables.values()) > _MAX_ARRAY_BYTES:
        raise SizeLimitError("A saved array may take 2 GB at most. Save without rows=True.")
    attrs = {
        "phistat_kind": kind,
        "format_version": FORMAT_VERSION,
        "phistat_version": __version__,
        "crc32": _checksum({name: array for name, (_, array) in variables.items()}),
    }
    coords = {
        dim: [label_text(label).encode(errors="replace").decode() for label in names]
        for dim, names in (labels or {}).items()
    }
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else None
    try:
        # The draft of a private file must be private from its first byte.
        draft.touch(0o666 if mode is None else 0o600, exist_ok=False)
        dataset = xr.Dataset(variables, coords, attrs)
        dataset.to_netcdf(draft, engine="scipy", format="NETCDF3_64BIT")
        with draft.open("rb+") as stream:
            os.fsync(stream.fileno())
        if mode is not None:
            draft.chmod(mode)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def opened(
    path: str | PathLike[str], kind: str
) -> Iterator[tuple[dict[str, Any], dict[str, np.ndarray]]]:
    """Yield a file's header and arrays. A failure to make sense of them blames the file."""
    foreign = FileFormatError(f"{path} is not a phistat file. Pass one that save() wrote.")
    damaged = f"{path} is truncated or damaged. Copy or save it again."
    with _as_path(path).open("rb") as stream:
        magic = stream.read(3)
        if magic != b"CDF":
            raise FileFormatError(damaged) if b"CDF".startswith(magic) else foreign
        content = io.BytesIO(magic + stream.read())
    try:
        dataset = xr.load_dataset(content, engine="scipy", decode_cf=False)
    except Exception as error:  # the netCDF reader raises many types on bad bytes
        raise FileFormatError(damaged) from error
    found = dataset.attrs.get("phistat_kind")
    version = dataset.attrs.get("format_version")
    if not isinstance(found, str) or not isinstance(version, int | np.integer):
        raise foreign
    if version > FORMAT_VERSION:
        raise FileFormatError(
            f"{path} has format version {version}, which is newer than this phistat's "
            f"{FORMAT_VERSION}. Upgrade phistat to read it."
        )
    arrays = {
        str(k): v.values.astype(v.dtype.newbyteorder("="))
        for k, v in dataset.variables.items()
        if k not in dataset.dims
    }
    if found not in _READERS or version < 1 or _checksum(arrays) != dataset.attrs.get("crc32"):
        raise FileFormatError(damaged)
    if found != kind:
        raise FileFormatError(f"{path} holds a {found}, not a {kind}. Use {_READERS[found]}.")
    try:
        header = json.loads(arrays.pop("header").tobytes(), object_hook=_untagged)
        yield migrate(header, arrays, kind, int(version))
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise FileFormatError(damaged) from error
