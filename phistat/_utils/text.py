"""Wording shared by messages, notes and labels."""

from collections import defaultdict
from collections.abc import Iterable, Sequence, Sized
from itertools import islice, takewhile
from typing import Any

import numpy as np


def plain(label: Any) -> Any:
    """Return a label without NumPy's scalar types, whose reprs are noisy."""
    if isinstance(label, tuple):
        return tuple(plain(part) for part in label)
    if isinstance(label, np.number | np.bool_ | np.str_):
        return label.item()
    return label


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


def shorten_all(texts: Sequence[str], width: int) -> list[str]:
    """Shorten texts so that different ones stay different, by showing where they part."""
    short = [shorten(text, width) for text in texts]
    heads = [text[: width // 3] + "\0" if len(text) > width else text for text in texts]
    for clash in _clashes(texts, heads):
        own = [texts[place] for place in clash]
        start = _shared(own)
        end = _shared([text[::-1] for text in own])
        # Whole words read better, if they leave room for the difference.
        word = max(own[0].rfind(mark, 0, start) for mark in " _/.(") + 1
        if start - word <= width // 4:
            start = word
        head = own[0][: min(start, width // 3)]
        room = max(width - len(head) - 2, 4)
        rests = [text[start:] for text in own]
        if max(map(len, rests)) > room:
            kept = max(max(map(len, rests)) - end, room - 2)
            rests = [rest[:kept] + ".." if len(rest) > kept else rest for rest in rests]
        for place, rest in zip(clash, shorten_all(rests, room) if start else rests, strict=True):
            short[place] = shorten(f"{head}..{rest}" if start else rest, width)
    # Where even that fails, the names are numbered.
    owners: dict[str, str] = {}
    for place, text in enumerate(texts):
        base = short[place]
        count = 1
        while owners.setdefault(short[place], text) != text:
            count += 1
            short[place] = base[: max(width - len(f"#{count}"), 0)] + f"#{count}"
    return short


def _shared(texts: Sequence[str]) -> int:
    """Return the length of their common beginning."""
    return len(list(takewhile(lambda chars: len(set(chars)) == 1, zip(*texts, strict=False))))


def _clashes(texts: Sequence[str], short: Sequence[str]) -> list[list[int]]:
    places = defaultdict(list)
    for place, text in enumerate(short):
        places[text].append(place)
    return [group for group in places.values() if len({texts[place] for place in group}) > 1]


def listing(labels: Iterable[Any], most: int = 5, total: int | None = None) -> str:
    """Return the first labels, quoted, and how many more there are."""
    if total is None:
        if not (isinstance(labels, Sized)):
            labels = list(labels)
        total = len(labels)
    shown = shorten_all([_quoted(label) for label in islice(labels, most)], 60)
    return ", ".join(shown) + (f" and {total - len(shown):,} more" if total > len(shown) else "")


def _quoted(label: Any) -> str:
    if isinstance(label, str | tuple):
        return repr(plain(label))
    return label_text(label)


def counted(count: int, noun: str) -> str:
    """Return '1 row' or '2 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def joined(texts: Sequence[str], most: int = 6) -> str:
    """Return "a, b and c"."""
    if len(texts) > most:
        texts = [*texts[:most], f"{len(texts) - most:,} more"]
    if len(texts) > 1:
        return f"{', '.join(texts[:-1])} and {texts[-1]}"
    return texts[0]


def listing_with_and(labels: Sequence[Any], most: int = 5) -> str:
    """Return `listing` as a sentence would have it."""
    if len(labels) > most:
        return listing(labels, most)
    return joined(shorten_all([_quoted(label) for label in labels], 60))


def columns_that(labels: Sequence[Any], singular: str, plural: str) -> str:
    """Start a sentence: "Column 'a' is" or "Columns 'a' and 'b' are"."""
    names = listing_with_and(labels)
    if len(labels) == 1:
        return f"Column {names} {singular}"
    return f"Columns {names} {plural}"


def column_list(labels: Sequence[Any], most: int = 5) -> str:
    """Return "column 'a'" or "columns 'a' and 'b'"."""
    noun = "columns" if len(labels) > 1 else "column"
    return f"{noun} {listing_with_and(labels, most)}"
