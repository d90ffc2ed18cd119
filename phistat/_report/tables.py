"""statsmodels' tables and Summary, made to treat every cell as text.

Cells and notes hold users' labels, so each rendering escapes them in its own way.
"""

import csv
import html
import io
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from phistat._text import shorten

WIDTH = 78
_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a line break, LaTeX would read these as its arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_NUMBER = re.compile(r"-?\d+\.?\d*(e[-+]?\d+)?")


def number(value: float, spec: str = ".4g") -> str:
    """Format a number, leaving a missing one blank."""
    if np.isnan(value):
        return ""
    text = format(value, spec)
    return text.removeprefix("-") if float(text.rstrip("%")) == 0 else text


def _latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in text)


def _html(text: str) -> str:
    # A notebook's MathJax would read a pair of dollar signs within one element.
    return html.escape(text).replace("$", "<span>$</span>")


def _csv(rows: Iterable[Sequence[str]]) -> str:
    def guard(cell: str) -> str:
        formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
        return "'" + cell if formula else cell

    out = io.StringIO()
    # Quoting every cell also protects readers that split on semicolons.
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerows([guard(cell) for cell in row] for row in rows)
    return out.getvalue()


def _widen(text: str) -> str:
    """Follow each double-width character by a NUL, so that len() is the printed width."""
    text = unicodedata.normalize("NFC", text)
    return "".join(c + "\0" * (unicodedata.east_asian_width(c) in "WF") for c in text)


class TextTable(SimpleTable):
    """A table of text cells. ``aligns`` has an "l" or "r" for each column."""

    def __init__(
        self,
        rows: Sequence[Sequence[str]],
        headers: Sequence[str] | None = None,
        title: str = "",
        aligns: str | None = None,
    ) -> None:
        super().__init__(rows, headers, title=title)
        self._body, self._heads = [list(row) for row in rows], list(headers or [])
        self._aligns = aligns or "l" + "r" * (len(rows[0]) - 1)

    @property
    def _lines(self) -> list[list[str]]:
        return [self._heads, *self._body] if self._heads else self._body

    def as_text(self, **_: Any) -> str:
        """Render to exactly WIDTH columns, shortening labels if need be."""
        lines = [[_widen(cell) for cell in line] for line in self._lines]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        room = WIDTH - (len(widths) - 1)
        while sum(widths) > room:
            widths[widths.index(max(widths))] -= 1
        lines = [[_cut(*pair) for pair in zip(line, widths, strict=True)] for line in lines]
        spare = room - sum(widths)
        right = [place for place, align in enumerate(self._aligns) if align == "r"]
        for step in range(spare):
            widths[right[-1 - step % len(right)]] += 1
        pads = [str.ljust if align == "l" else str.rjust for align in self._aligns]
        text = [
            " ".join(f(c, w) for f, c, w in zip(pads, line, widths, strict=True)) for line in lines
        ]
        if self._heads:
            text.insert(1, "-" * WIDTH)
        title = [self.title.center(WIDTH)] if self.title else []
        return "\n".join(line.rstrip() for line in [*title, "=" * WIDTH, *text]).replace("\0", "")

    def as_html(self, **_: Any) -> str:
        """Render as an HTML table."""
        body = [[_html(cell) for cell in row] for row in self._body]
        heads = [_html(cell) for cell in self._heads] or None
        return SimpleTable(body, heads, title=_html(self.title)).as_html()

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        """Render as a LaTeX tabular, which needs the booktabs package."""
        lines = [" & ".join(map(_latex, line)) + r" \\" for line in self._lines]
        if self._heads:
            lines.insert(1, r"\midrule")
        if self.title:
            lines.insert(0, rf"\multicolumn{{{len(self._aligns)}}}{{c}}{{{_latex(self.title)}}} \\")
        start = [rf"\begin{{tabular}}{{{self._aligns}}}", r"\toprule"]
        tabular = "\n".join([*start, *lines, r"\bottomrule", r"\end{tabular}"])
        return f"\\begin{{center}}\n{tabular}\n\\end{{center}}" if center else tabular

    def as_csv(self, **_: Any) -> str:
        """Render as CSV, with a quote before anything that a spreadsheet would run."""
        return _csv([[self.title], *self._lines] if self.title else self._lines)


def _cut(cell: str, width: int) -> str:
    # A cut can part a wide character from its NUL, so widen afresh until it fits.
    room = width
    text = cell
    while len(text) > width:
        text = _widen(shorten(cell, max(room, 2)).replace("\0", ""))
        room -= 1
    return text


class Report(Summary):
    """A statsmodels Summary of `TextTable` objects and numbered notes."""

    def __init__(self, tables: Sequence[TextTable], notes: Sequence[str] = ()) -> None:
        super().__init__()
        self.tables = list(tables)
        if notes:
            self.add_extra_txt(["Notes:", *(f"[{n}] {note}" for n, note in enumerate(notes, 1))])

    def __repr__(self) -> str:
        return self.as_text()

    @property
    def _notes(self) -> list[str]:
        return self.extra_txt.split("\n") if self.extra_txt else []

    def as_text(self) -> str:
        """Render within 80 columns."""
        text = "\n\n".join(table.as_text() for table in self.tables) + "\n" + "=" * WIDTH
        for note in self._notes:
            wrapped = textwrap.fill(
                _widen(note), WIDTH, subsequent_indent="    ", break_on_hyphens=False
            )
            text += "\n" + wrapped.replace("\0", "")
        return text

    def as_html(self) -> str:
        """Render as HTML."""
        notes = ["<p>" + "<br/>\n".join(map(_html, self._notes)) + "</p>"] if self._notes else []
        return "\n".join([table.as_html() for table in self.tables] + notes)

    def as_latex(self) -> str:
        """Render as LaTeX, which needs the booktabs package."""
        tables = [table.as_latex_tabular() for table in self.tables]
        return "\n\n".join(tables + [_latex(note) for note in self._notes])

    def as_csv(self) -> str:
        """Render as CSV."""
        return "\n".join([*(t.as_csv() for t in self.tables), _csv([note] for note in self._notes)])


class Reportable:
    """A result that prints as its summary."""

    def summary(self) -> Report:
        """Return the summary."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
