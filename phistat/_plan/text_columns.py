"""What the text columns hold: numbers, labels in digits, or the rows' names."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phistat._notes import Note, on_choices
from phistat._plan import labels
from phistat._plan.stated import Stated
from phistat._preprocessing.cleaning import stray_words, without
from phistat._preprocessing.schema import Kind, Schema
from phistat._preprocessing.text import Cells, Text, has_digits, rows_without_numbers

_LEADING_ZERO = re.compile(r"0\d+")
# A row of units or totals may have no name.
_NEARLY_ALL = 0.95


@dataclass(frozen=True)
class TextColumns:
    """The text columns that are ``numbers``, those that are ``labels`` in digits, and remarks."""

    numbers: tuple[Any, ...]
    labels: dict[Any, str]
    remarks: tuple[Note, ...]


def read_text(
    sample: pd.DataFrame, schema: Schema, stated: Stated, na_values: Mapping[Any, tuple[Any, ...]]
) -> TextColumns:
    """Sort the text columns that hold digits. One that is ambiguous is left to be refused."""
    censored = stated.choice.zeros == "replace"
    texts = {}
    names = sample.columns.tolist()
    for place in np.flatnonzero(schema.mask(Kind.TEXT)).tolist():
        name = names[place]
        column = sample.iloc[:, place]
        if has_digits(column) and not stated.has_levels(name):
            texts[place] = Cells(without(column, na_values.get(name, ())), censored)
    if not texts:
        return TextColumns((), {}, ())
    is_data = ~rows_without_numbers(sample, list(texts.values()))
    numbers = {}
    found_labels = {}
    for place, cells in texts.items():
        name = names[place]
        kind = cells.kind(is_data)
        may_be_levels = stated.choice.discrete.categorical is True or stated.is_covariate(name)
        if kind is Text.LABELS or (may_be_levels and cells.could_be_levels):
            continue
        is_label = labels.is_named_as_label(name) or any(map(_LEADING_ZERO.fullmatch, cells.texts))
        if is_label and not (stated.in_formula(name) or stated.is_covariate(name)):
            found_labels[name] = labels.IDENTIFIER
        elif kind is Text.NUMBERS and stated.reads(name):
            numbers[place] = cells
    remarks = []
    if words := stray_words(sample.columns, numbers, is_data):
        remarks.append(on_choices.words(words))
    if numbers and not is_data.all():
        remarks.append(on_choices.rows_of_words(int((~is_data).sum())))
    return TextColumns(tuple(sample.columns[list(numbers)]), found_labels, tuple(remarks))


def row_names(
    sample: pd.DataFrame, schema: Schema, numbers: Collection[Any], stated: Stated
) -> tuple[Any, ...]:
    """Return the first column of distinct names, if there is one and the index is only a count."""
    if sample.index.name is not None or sample.index.dtype.kind not in "iu" or len(sample) < 3:
        return ()
    for place in np.flatnonzero(schema.mask(Kind.TEXT)).tolist():
        column = sample.iloc[:, place]
        name = column.name
        if name in numbers or stated.has_levels(name) or stated.is_covariate(name):
            continue
        named = [cell for cell in column.tolist() if isinstance(cell, str)]
        if len(set(named)) == len(named) >= _NEARLY_ALL * len(column) and not has_digits(column):
            return (name,)
    return ()
