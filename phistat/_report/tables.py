"""statsmodels' tables and Summary, made to treat every cell as text.

Cells and notes hold users' labels, so each rendering escapes them in its own way.
"""

import csv
import html
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from phistat._notes import Note
from phistat._report.widths import NUMBER, WIDTH, fitted, wrapped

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
# In points: the text width of a 10 pt article, half the gap between columns, and a digit's width.
_LATEX_WIDTH = 345
_LATEX_GAP = 3
_LATEX_ROWS = 35
_LATEX_DIGITS = {
    "normalsize": 5.0,
    "small": 4.63,
    "footnotesize": 4.25,
    "scriptsize": 3.99,
    "tiny": 3.4,
}


def number(value: float, spec: str = ".4g") -> str:
    """Format a number, leaving a missing one blank."""
    if np.isnan(value):
        return ""
    text = format(value, spec)
    if re.search(r"e\+0[3-5]$", text):
        return f"{float(text):.0f}"
    return text.removeprefix("-") if float(text.rstrip("%")) == 0 else text


def _latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in text)


def _html(text: str) -> str:
    # A notebook's MathJax would read a pair of dollar signs within one element.
    return html.escape(text).replace("$", "<span>$</span>")


def _csv(rows: Iterable[Sequence[str]]) -> str:
    def guard(cell: str) -> str:
        formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not NUMBER.fullmatch(cell)
        return "'" + cell if formula else cell

    out = io.StringIO()
    # Quoting every cell also protects readers that split on semicolons.
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerows([guard(cell) for cell in row] for row in rows)
    return out.getvalue()


def _html_paragraph(lines: Sequence[str]) -> list[str]:
    return ["<p>" + "<br/>\n".join(map(_html, lines)) + "</p>"] if lines else []


def _latex_paragraph(lines: Sequence[str]) -> list[str]:
    text = "\n\n".join(map(_latex, lines))
    if lines:
        return [f"\\begin{{flushleft}}\\small\n{text}\n\\end{{flushleft}}"]
    return []


class TextTable(SimpleTable):
    """A table of text cells.

    Parameters
    ----------
    rows, headers, title
        As in statsmodels' SimpleTable.
    aligns
        An "l" or "r" for each column. By default only the first is on the left.
    preface, remarks
        Lines of text that go over it, and under it.
    stacked
        Words that, in text and LaTeX, go on a line above the rest of a heading that they start.
    """

    def __init__(
        self,
        rows: Sequence[Sequence[str]],
        headers: Sequence[str] | None = None,
        title: str = "",
        aligns: str | None = None,
        remarks: Sequence[Note] = (),
        stacked: tuple[str, ...] = (),
        preface: Sequence[Note] = (),
    ) -> None:
        super().__init__(rows, headers, title=title)
        self._stacked = stacked
        self._aligns = aligns or ""
        self._preface = list(map(str, preface))
        self._remarks = list(map(str, remarks))

    @property
    def _lines(self) -> list[list[str]]:
        """The cells as they are now, so that a user's edits show."""
        lines = [[str(getattr(cell, "data", cell)) for cell in row] for row in self]
        count = max(map(len, lines), default=0)
        return [line + [""] * (count - len(line)) for line in lines]

    @property
    def _headed(self) -> bool:
        return len(self) > 0 and getattr(self[0], "datatype", None) == "header"

    def _alignment(self, count: int) -> str:
        return self._aligns if len(self._aligns) == count else "l" + "r" * (count - 1)

    def _header_lines(self) -> list[list[str]]:
        """Return the headings as no line, one line or, if they are stacked, two."""
        if not self._headed:
            return []
        headings = self._lines[0]
        if not any(each.startswith(self._stacked) for each in headings):
            return [headings]
        pairs = [
            each.split(" ", 1) if each.startswith(self._stacked) else ["", each]
            for each in headings
        ]
        return [list(line) for line in zip(*pairs, strict=True)]

    def as_text(self, **_: Any) -> str:
        """Render to exactly WIDTH columns, shortening labels if need be."""
        lines, widths = fitted(self._header_lines(), self._lines[self._headed :], WIDTH)
        aligns = self._alignment(len(widths))
        right = [place for place, align in enumerate(aligns) if align == "r"] or [0]
        for step in range(WIDTH - (len(widths) - 1) - sum(widths)):
            widths[right[-1 - step % len(right)]] += 1
        pads = [str.ljust if align == "l" else str.rjust for align in aligns]
        text = [
            " ".join(f(c, w) for f, c, w in zip(pads, line, widths, strict=True)) for line in lines
        ]
        if self._headed:
            text.insert(len(self._header_lines()), "-" * WIDTH)
        title = [self.title.center(WIDTH)] if self.title else []
        if self._preface:
            text = [*(wrapped(line, "  ") for line in self._preface), "-" * WIDTH, *text]
        if self._remarks:
            text += ["-" * WIDTH, *(wrapped(remark, "  ") for remark in self._remarks)]
        return "\n".join(line.rstrip() for line in [*title, "=" * WIDTH, *text]).replace("\0", "")

    def as_html(self, **_: Any) -> str:
        """Render as an HTML table."""
        lines = [[_html(cell) for cell in line] for line in self._lines]
        heads = lines.pop(0) if self._headed else None
        table = SimpleTable(lines, heads, title=_html(self.title or "")).as_html()
        return "\n".join([*_html_paragraph(self._preface), table, *_html_paragraph(self._remarks)])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        """Render as LaTeX that fits an article's page. It needs the booktabs package."""
        # Small type holds more than a terminal does, so names are cut only if the page is full.
        for room in range(2 * WIDTH, WIDTH - 1, -WIDTH // 6):
            cut, widths = fitted(self._header_lines(), self._lines[self._headed :], room)
            lines = [[cell.replace("\0", "") for cell in line] for line in cut]
            if size := _latex_size(widths, self.title or ""):
                break
        size = size or "tiny"
        aligns = self._alignment(len(lines[0]))
        rows = [" & ".join(map(_latex, line)) + r" \\" for line in lines]
        top = [rf"\begin{{tabular}}{{{aligns}}}", r"\toprule"]
        if self.title:
            top.append(rf"\multicolumn{{{len(aligns)}}}{{c}}{{{_latex(self.title)}}} \\")
        if self._headed:
            count = len(self._header_lines())
            top += [*rows[:count], r"\midrule"]
            rows = rows[count:]
        # A tabular cannot break across pages, so a long table is several.
        parts = [
            "\n".join([*top, *rows[start : start + _LATEX_ROWS], r"\bottomrule", r"\end{tabular}"])
            for start in range(0, max(len(rows), 1), _LATEX_ROWS)
        ]
        parts = [rf"{{\{size}\setlength{{\tabcolsep}}{{{_LATEX_GAP}pt}}{p}}}" for p in parts]
        parts = [f"\\begin{{center}}\n{p}\n\\end{{center}}" if center else p for p in parts]
        return "\n\n".join(
            _latex_paragraph(self._preface) + parts + _latex_paragraph(self._remarks)
        )

    def as_csv(self, **_: Any) -> str:
        """Render as CSV, with a quote before anything that a spreadsheet would run."""
        title = [[self.title]] if self.title else []
        preface = ([line] for line in self._preface)
        return _csv([*title, *preface, *self._lines, *([remark] for remark in self._remarks)])


def _latex_size(widths: list[int], title: str) -> str | None:
    """Return the largest type size at which columns of so many characters fit, if any."""
    room = _LATEX_WIDTH - 2 * _LATEX_GAP * len(widths)
    longest = max(sum(widths), len(title))
    return next((size for size, digit in _LATEX_DIGITS.items() if digit * longest <= room), None)


class Report(Summary):
    """A statsmodels Summary of `TextTable` objects and numbered notes."""

    def __init__(self, tables: Sequence[TextTable], notes: Sequence[Note] = ()) -> None:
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
        return "\n".join([text, *(wrapped(note, "    ") for note in self._notes)])

    def as_html(self) -> str:
        """Render as HTML."""
        return "\n".join([table.as_html() for table in self.tables] + _html_paragraph(self._notes))

    def as_latex(self) -> str:
        """Render as LaTeX, which needs the booktabs package."""
        tables = [table.as_latex_tabular() for table in self.tables]
        return "\n\n".join(tables + _latex_paragraph(self._notes))

    def as_csv(self) -> str:
        """Render as CSV."""
        return "\n".join([*(t.as_csv() for t in self.tables), _csv([note] for note in self._notes)])
