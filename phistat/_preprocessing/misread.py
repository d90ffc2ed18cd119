"""Recognise the traces of a badly read file, and say how to read it."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats, Mask
from phistat._notes import Note, on_data
from phistat._preprocessing.advice import PANDAS, advice
from phistat._preprocessing.levels import MISSING_WORDS
from phistat._preprocessing.totals import row_of_totals
from phistat._utils.text import columns_that, listing, plain, shorten
from phistat.errors import DataError

_CELLS_INSPECTED = 2000
_CORNER = 200
_FEW_LEVELS = 20
_FEW_LABELS = 10
_BLANK = r"\s\u00a0\u202f\u2009\u200b\ufeff"
_DIGITS = (
    rf"(?:\d{{1,3}}(?:[,.'’_{_BLANK}]\d{{2,3}})*[,.'’_{_BLANK}]\d{{3}}|\d+)(?:[.,]\d*)?|[.,]\d+"
)
_MONEY = r"(?:[$€£¥₹]|USD|EUR|GBP|CHF)"
_NUMBER_LIKE = re.compile(
    rf"""[{_BLANK}'"=(<>≤≥~]*[-+−–]?{_MONEY}?[{_BLANK}]*[-+−–]?(?:{_DIGITS})(?:[eE][-+]?\d+)?"""
    rf"""(?:[{_BLANK}]*(?:[%‰*]|{_MONEY}|°[CF]?|[kmcµ]?[gmlL])|[{_BLANK}]+[^\W\d]{{1,4}})?"""
    rf"""[{_BLANK}'")-]*"""
)
# pandas tells repeated names apart by a suffix such as ".1".
_HEADER_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)(?:\.\d+)?")
# "None" is a real level, but no number.
_NO_NUMBER = MISSING_WORDS | {"none"}
_TRUTH_WORDS = {"true", "false"}
# The identifiers of Ensembl, RefSeq, Affymetrix and Illumina, and numbered genes or microbes.
_GENE = re.compile(
    r"ENS[A-Z]*\d{6,}(\.\d+)?|[NX][MR]_\d+(\.\d+)?|.+_at|ILMN_\d+|cg\d{8}|(?i:gene|otu|asv)[ _]?\d+"
)
_GENE_TITLE = re.compile(r"(?i)(gene|probe|transcript)([ _.]?(id|name|symbol))?")
_MANY_GENES = 100
_SEPARATORS = (";", "\t", "|", ",")


def _reading(**options: Any) -> str:
    """Return code that reads a file with these options, by the container's reader if it can."""
    return str(advice().read(**options) or PANDAS.read(**options))


def _reread(**options: Any) -> str:
    return f"Read the file with {_reading(**options)}."


def _or_reread(**options: Any) -> str:
    code = advice().read(**options)
    return "" if code is None else f" Or read the file with {code}."


def _as_text(column: pd.Series) -> pd.Series:
    """Write out each cell. astype(str) would fail on bytes that are not UTF-8."""
    return pd.Series(list(map(str, column)), column.index, object)


def _is_unnamed(label: Any) -> bool:
    return isinstance(label, str) and re.fullmatch(r"Unnamed: \d+", label) is not None


def refuse_duplicate_names(columns: pd.Index) -> None:
    """Refuse columns that cannot be told apart."""
    if columns.has_duplicates:
        raise DataError(
            f"Duplicate column names: {listing(columns[columns.duplicated()].unique())}. Rename "
            f"them, or keep the first of each with {advice().code('drop_repeats')}."
        )


def refuse_misread_header(frame: pd.DataFrame, numeric: Sequence[bool] | np.ndarray) -> None:
    """Refuse a frame whose header shows the wrong encoding, separator or header row."""
    names = [label for label in frame.columns if isinstance(label, str)]
    if garbled := [name for name in names if name.startswith(("ÿþ", "þÿ")) or "\x00" in name]:
        raise DataError(
            f"Column name {listing(garbled, 1)} is garbled: the file is in UTF-16. "
            f"{_reread(encoding='utf-16')}"
        )
    if names and (hint := re.fullmatch(r"sep=(.?)", names[0])):
        raise DataError(
            f"The header is {names[0]!r}, a spreadsheet's separator line. "
            f"{_reread(skiprows=1, sep=hint[1] or ',')}"
        )
    for name, is_numeric in zip(frame.columns, numeric, strict=True):
        # A decimal comma can leave the lone column numeric, with the rest in the index.
        if isinstance(name, str) and (frame.shape[1] == 1 or not is_numeric):
            _refuse_unsplit(frame, name)
    unnamed = [name for name in names if _is_unnamed(name)]
    lone_title = frame.shape[1] == 1 and isinstance(frame.index, pd.MultiIndex)
    lone_title = lone_title and all(name is None for name in frame.index.names)
    mostly_unnamed = len(unnamed) >= max(1, frame.shape[1] / 2)
    if names and (lone_title or mostly_unnamed) and len(frame) and not any(numeric):
        raise DataError(
            f"The header ({listing(frame.columns, 3)}) looks like a title row, with the real "
            f"header below it. {_reread(skiprows=1)} Skip more rows if needed."
        )


def _refuse_unsplit(frame: pd.DataFrame, name: str) -> None:
    cells = _as_text(frame[name].iloc[:20].dropna())
    for separator in (*_SEPARATORS, " "):
        count = name.count(separator)
        in_cells = len(cells) > 0 and (cells.str.count(re.escape(separator)) >= count).mean() > 0.5
        alone = frame.shape[1] == 1
        plain_case = alone and separator in ";\t" and not isinstance(frame.index, pd.RangeIndex)
        if count and (plain_case or (in_cells and alone)):
            shown = r"\s+" if separator == " " else separator
            raise DataError(
                f"Column {shorten(name, 60)!r} holds several fields: the file was split on the "
                f"wrong separator. {_reread(sep=shown)}"
            )


def refuse_row_counter(frame: pd.DataFrame, names: Sequence[Any]) -> None:
    """Refuse a saved index among these numeric columns."""
    for name in names:
        if isinstance(name, str) and re.fullmatch(r"Unnamed: 0(\.\d+)?|", name):
            column = frame[name].dropna()
            if len(column) and (column.astype(float) % 1 == 0).all():
                raise DataError(
                    f"Column {name!r} is a row counter that was saved with the file, not a "
                    f"variable. Remove it with {advice().code('drop', [name])}."
                    + _or_reread(index_col=0)
                )


def refuse_empty(names: Sequence[Any]) -> None:
    """Refuse columns without a single value."""
    if len(names):
        raise DataError(
            f"{columns_that(names, 'is', 'are')} empty. A separator at the end of each line does "
            f"this. Remove empty columns with {advice().code('drop_empty', names)}."
        )


def refuse_numbers_as_text(frame: pd.DataFrame, levels_expected: bool = False) -> None:
    """Refuse text columns that are mostly numbers, since leaving them out would mislead."""
    faults = {}
    for name, column in frame.items():
        if levels_expected and _reads_as_levels(column):
            continue
        if fault := _text_fault(column):
            faults[name] = fault
    if len(faults) > 1 and _starts_with_names(frame):
        raise DataError(
            f"Row {listing(frame.index[:1])} holds a name for each column, so the numbers became "
            f"text. If the table was transposed, use df.set_index({plain(frame.index[0])!r}).T."
        )
    if faults:
        name, fault = next(iter(faults.items()))
        if len(faults) > 1:
            others = f" The same goes for {listing(list(faults)[1:])}."
        else:
            others = ""
        raise DataError(
            f"Column {plain(name)!r} holds numbers as text: {fault}{others} If it is a label, "
            f"use {advice().code('label', [name])}, or name it in categorical= to analyse it."
        )


def _starts_with_names(frame: pd.DataFrame) -> bool:
    """Tell a frame that was transposed with its column of names, so its own are only numbers."""
    if not (frame.columns.dtype.kind in "iu" and isinstance(frame.index[0], str)):
        return False
    first = frame.iloc[0, :_CORNER]
    return all(isinstance(cell, str) and not _NUMBER_LIKE.fullmatch(cell) for cell in first)


def _reads_as_levels(column: pd.Series) -> bool:
    """Tell a few recurring values, such as "3 beds", from measurements that are held as text."""
    cells = _as_text(column.iloc[:: 1 + len(column) // _CELLS_INSPECTED].dropna())
    distinct = [cell.strip() for cell in cells.unique()]
    filled = [cell for cell in distinct if cell.lower() not in _NO_NUMBER]
    numbers = [cell for cell in filled if re.fullmatch(r"[-+−]?[\d.,]+", cell)]
    fractions = len(numbers) == len(filled) and any(re.search("[.,]", cell) for cell in numbers)
    return len(distinct) <= min(_FEW_LEVELS, max(len(cells) / 2, 3)) and not fractions


def _are_labels(cells: Sequence[str]) -> bool:
    """Tell a few recurring values that are mostly words or bounds, such as "<6m" or "10 mg"."""
    recurring = len(set(cells)) <= min(_FEW_LABELS, len(cells) / 4)
    worded = sum(bool(re.search(r"[<>≤≥]|[^\W\deE_]", cell)) for cell in cells)
    return recurring and worded > len(cells) / 2


def _text_fault(column: pd.Series) -> str | None:
    """Return the cause and the remedy if a text column is numbers."""
    present = column.dropna()
    cells = [str(cell) for cell in present.iloc[:: 1 + len(present) // _CELLS_INSPECTED]]
    filled = [cell for cell in cells if cell.strip().lower() not in _NO_NUMBER]
    name = column.name
    remedy = advice()
    if filled and sum(cell.strip().lower() in _TRUTH_WORDS for cell in filled) > len(filled) / 2:
        return (
            f"its truth values, such as {filled[0]!r}, are text. Convert them with "
            f"{remedy.code('truths', [name])}."
        )
    numbers = [cell for cell in filled if _NUMBER_LIKE.fullmatch(cell)]
    # Many different numbers beside a few words are measurements, however often a word recurs.
    varied = len(set(numbers)) > 3 * len(set(filled) - set(numbers))
    if not numbers or (len(numbers) < len(filled) / 2 and not varied) or _are_labels(filled):
        return None
    text = _as_text(present)
    odd = text[pd.to_numeric(text, errors="coerce").isna().to_numpy()]
    if odd.empty:
        return f"for example {cells[0]!r}. Convert them with {remedy.to_numbers(name)}."
    spelled = [cell for cell in odd.iloc[:_CELLS_INSPECTED] if _NUMBER_LIKE.fullmatch(cell)]
    if spelled:
        return _spelling_fault(spelled, name)
    cell = odd.iloc[0]
    row = listing(odd.index[:1])
    if cell.strip() == str(column.name).strip():
        return f"row {row} repeats the header. Drop that row, then use {remedy.to_numbers(name)}."
    return (
        f"{cell!r} in row {row} is not a number. If it means missing, use "
        f"{remedy.to_numbers(name, coerce=True)}.{_or_reread(na_values=[cell])} If the row is a "
        "title, units or a footer, drop it."
    )


def _spelling_fault(cells: list[str], name: Any) -> str:
    """Return how the numbers in a text column are spelt, and the code that converts them."""

    def swap(*swaps: tuple[str, str], **options: Any) -> str:
        return f"Use {advice().to_numbers(name, *swaps)}." + (
            _or_reread(**options) if options else ""
        )

    thousands = swap((",", ""), thousands=",")
    decimal = swap((",", "."), decimal=",")
    faults = [
        (r"%", "a percent sign", swap(("%", ""), (",", "."))),
        (
            r"\d\.\d{3},\d",
            "points between thousands",
            swap((".", ""), (",", "."), thousands=".", decimal=","),
        ),
        (r"\d,\d{3}[.,]\d", "commas between thousands", thousands),
        (r"\d,(\d{1,2}|\d{4,})(\D|$)|\b0,\d|\d{4},\d", "a decimal comma", decimal),
        (
            r"\d,\d{3}",
            "a comma",
            f"Is it between thousands? {thousands} Is it the decimal mark? {decimal}",
        ),
    ]
    for pattern, cause, remedy in faults:
        if cell := next((cell for cell in cells if re.search(pattern, cell)), None):
            return f"{cell!r} has {cause}. {remedy}"
    cell = cells[0]
    if mark := re.search(rf"\d([.'’_{_BLANK}])\d{{3}}(?!\d)(?=.*\d|(?<!\.\d{{3}}))", cell):
        options = {"thousands": mark[1]} if mark[1].isascii() else {}
        return f"{cell!r} has a mark between thousands. {swap((mark[1], ''), **options)}"
    if sign := re.search("[−–]", cell):
        return f"{cell!r} has a typographic minus. {swap((sign[0], '-'))}"
    extras = dict.fromkeys(re.findall(r"[^-+.\d]+", cell))
    return (
        f"{cell!r} has a symbol, unit or hidden character. Mind any sign that it stands for. "
        f"{swap(*((extra, '') for extra in extras))}"
    )


def suspicions(columns: pd.Index, values: Floats, index: pd.Index, used: Mask) -> list[Note]:
    """Describe what may be a misread file, but could be meant. ``values`` are the used rows."""
    found = []
    names = [name for name in columns if isinstance(name, str)]
    known = set(names)
    if len(names) == len(columns) > 1 and all(map(_HEADER_NUMBER.fullmatch, names)) and len(values):
        as_numbers = pd.Series([float(_HEADER_NUMBER.sub(r"\1", name)) for name in names])
        low = np.fmin.reduce(values[:1000])
        high = np.fmax.reduce(values[:1000])
        plausible = (as_numbers >= 2 * low - high) & (as_numbers <= 2 * high - low)
        if plausible.mean() > 0.7 and not (as_numbers.diff().dropna() == 1).all():
            found.append(on_data.numeric_header(names, _reading(header=None)))
    elif twins := [name for name in names if name.endswith(".1") and name[:-2] in known]:
        found.append(on_data.renamed_duplicates(twins, advice().code("drop", twins[:20])))
    if (place := row_of_totals(values)) is not None:
        position = int(np.flatnonzero(used)[place])
        is_last = place == len(values) - 1
        code = advice().code("drop_last_row" if is_last else "drop_row", row=str(position))
        found.append(on_data.row_of_totals(index[position], is_last, code))
    return found


def variables_as_rows(index: pd.Index, ncolumns: int) -> list[Note]:
    """Notice a table of genes by samples, which is how such data is usually published."""
    if len(index) < max(_MANY_GENES, 2 * ncolumns):
        return []
    head = index[:_FEW_LABELS]
    by_title = isinstance(index.name, str) and _GENE_TITLE.fullmatch(index.name)
    by_labels = all(isinstance(label, str) and _GENE.fullmatch(label) for label in head)
    return [on_data.variables_as_rows(head[0])] if by_title or by_labels else []


def is_symmetric(values: Floats) -> bool:
    """Tell a symmetric matrix or its triangle, as printed to a few digits, from rows of data."""
    if not 3 <= len(values) == values.shape[1]:
        return False
    corner = values[:_CORNER, :_CORNER]
    upper, lower = (each[np.triu_indices(len(corner), 1)] for each in (corner, corner.T))
    if np.isnan(upper).all() or np.isnan(lower).all():
        return bool(np.isfinite(np.fmax(upper, lower)).all())
    return bool(upper.any() and np.allclose(upper, lower, rtol=1e-3, atol=0, equal_nan=True))
