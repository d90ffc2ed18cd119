"""Bring an older file's header up to the current format. No saved number changes."""

from typing import Any


def migrate(header: dict[str, Any], kind: str, version: int) -> dict[str, Any]:
    """Return the header as the current format would hold it."""
    if kind == "fit" and version < 2:
        # Format 1's blocks held every row, and its ridge had no shape, so it has no "ridges".
        header["screen"] = "off" if header["aggregation"] == "pca" else "variances"
        header |= {"one_pass": False, "uncorrected": True, "dependence": {}}
        if header["rows"]:
            header["rows"]["frequency"] = False
        header["tally"] |= {"apart": header["tally"].pop("suspects"), "traits": ""}
    return header
