"""Fit a table's cells to a width. statsmodels' tables only grow, and count 日 as one place.

``lines`` are a table's rows, each a list of cells.
"""

import re
import textwrap
import unicodedata
from collections.abc import Sequence

from phistat._utils.text import shorten_all

WIDTH = 78
NUMBER = re.compile(r"-?\d+\.?\d*(e[-+]?\d+)?")
# The least widths of labels and of numbers, which are tried in turn.
_LEAST_WIDTHS = (12, WIDTH), (12, 7), (12, 6), (1, 1)


def fitted(
    header: list[list[str]], body: list[list[str]], room: int
) -> tuple[list[list[str]], list[int]]:
    """Return the lines cut to fit the room, and their columns' widths. See `_widen` for NULs."""
    lines = [[_widen(cell) for cell in line] for line in header + body]
    columns = list(zip(*lines, strict=True))
    numeric = [
        place > 0 and all(not cell or NUMBER.fullmatch(cell) for cell in column[len(header) :])
        for place, column in enumerate(columns)
    ]
    headings = [max(map(len, column[: len(header) or 1])) for column in columns]
    widths = _narrowed([max(map(len, column)) for column in columns], numeric, headings, room)
    columns = [
        tuple(_rounded(cell, width) for cell in column) if is_numeric else column
        for column, width, is_numeric in zip(columns, widths, numeric, strict=True)
    ]
    cut = [list(line) for line in zip(*map(_cut, columns, widths), strict=True)]
    if len(header) == 1 and len(set(cut[0])) < len(set(lines[0])):
        # Headings that were cut alike are cut together, so that they differ again.
        cut[0][1:] = _cut(lines[0][1:], min(widths[1:]))
    return cut, widths


def _widen(text: str) -> str:
    """Follow each double-width character by a NUL, so that len() is the printed width."""
    text = unicodedata.normalize("NFC", text)
    return "".join(c + "\0" if unicodedata.east_asian_width(c) in "WF" else c for c in text)


def wrapped(text: str, indent: str) -> str:
    """Break a sentence into lines."""
    lines = textwrap.fill(_widen(text), WIDTH, subsequent_indent=indent, break_on_hyphens=False)
    return lines.replace("\0", "")


def _narrowed(widths: list[int], numeric: list[bool], headings: list[int], room: int) -> list[int]:
    """Narrow the widest columns until all fit the room, given the widths of their headings.

    Long labels give way first, then the numbers' last digits, and then any label.
    """
    widths = list(widths)
    gaps = len(widths) - 1
    for of_labels, of_numbers in _LEAST_WIDTHS:
        least = [
            max(of_numbers, min(heading, of_labels)) if is_numeric else of_labels
            for heading, is_numeric in zip(headings, numeric, strict=True)
        ]
        while sum(widths) + gaps > room:
            can_give = [place for place, width in enumerate(widths) if width > least[place]]
            if not can_give:
                break
            widths[max(can_give, key=widths.__getitem__)] -= 1
    return widths


def _rounded(cell: str, width: int) -> str:
    """Fit a number to a width, with a shorter exponent and then fewer digits."""
    if len(cell) <= width or not NUMBER.fullmatch(cell):
        return cell
    forms = (re.sub(r"e\+?(-?)0?", r"e\1", f"{float(cell):.{digits}e}") for digits in (3, 2, 1, 0))
    return next((form for form in forms if len(form) <= width), cell)


def _cut(cells: Sequence[str], width: int) -> list[str]:
    # A cut can part a wide character from its NUL, so widen afresh until all fit.
    room = width
    texts = list(cells)
    while max(map(len, texts)) > width and room > 1:
        texts = [_widen(text.replace("\0", "")) for text in shorten_all(cells, room)]
        room -= 1
    return texts
