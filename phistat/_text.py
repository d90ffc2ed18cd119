"""Wording shared by messages, notes and labels."""

from collections.abc import Iterable, Sized
from itertools import islice
from typing import Any

import numpy as np


def plain(label: Any) -> Any:
    """Return a label without NumPy's scalar types, whose reprs are noisy."""
    if isinstance(label, tuple):
        return tuple(plain(part) for part in label)
    return label.item() if isinstance(label, np.number | np.bool_ | np.str_) else label


def label_text(label: Any) -> str:
    """Return a row or column label as one line of text."""
    if isinstance(label, tuple):
        return "/".join(map(label_text, label))
    if getattr(label, "hour", None) is not None and hasattr(label, "date"):
        return str(label).removesuffix(" 00:00:00")
    return "".join(" " if ord(char) < 32 or char in "\x7f\x85" else char for char in str(label))


def shorten(text: str, width: int) -> str:
    """Cut the middle out of a long text, since names often differ only at the end."""
    if len(text) <= width:
        return text
    tail = (width - 2) // 3
    return text[: width - 2 - tail] + ".." + text[len(text) - tail :]


def listing(labels: Iterable[Any], most: int = 5, total: int | None = None) -> str:
    """Return the first labels, quoted, and how many more there are."""
    if total is None:
        labels = labels if isinstance(labels, Sized) else list(labels)
        total = len(labels)
    shown = [shorten(_quoted(label), 60) for label in islice(labels, most)]
    return ", ".join(shown) + (f" and {total - len(shown):,} more" if total > len(shown) else "")


def _quoted(label: Any) -> str:
    return repr(plain(label)) if isinstance(label, str | tuple) else label_text(label)


def counted(count: int, noun: str) -> str:
    """Return '1 row' or '2 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
