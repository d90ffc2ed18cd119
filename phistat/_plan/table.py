"""Decide, from an excerpt, which of a table's columns, cells and rows are data."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats, Integers
from phistat._notes import Note, on_choices
from phistat._plan import labels
from phistat._plan.codes import codes_by_column, stated_na_values
from phistat._plan.panels import numbered_subjects
from phistat._plan.rows import refuse_correlation_matrix, row_of_totals
from phistat._plan.stated import Stated
from phistat._plan.text_columns import read_text, row_names
from phistat._preprocessing import misread
from phistat._preprocessing.cleaning import Cleaning, without
from phistat._preprocessing.columns import Choice, Chosen
from phistat._preprocessing.excerpt import Excerpt
from phistat._preprocessing.formula.spec import quoted_name
from phistat._preprocessing.matrix import LARGEST_VALUE
from phistat._preprocessing.schema import Kind, Schema
from phistat._utils.checks import warn
from phistat.errors import DataWarning

EMPTY = "empty"
NEARLY_EMPTY = "nearly empty"
# A variance and its correlations need this many values, or half of a small table's rows.
_LEAST_VALUES = 10
# Among many columns of counts, such as pixels, labels come first or last.
_MANY_COLUMNS = 200
_AT_EACH_END = 20


@dataclass(frozen=True)
class TablePlan:
    """What the plan made of a table.

    Attributes
    ----------
    chosen
        The choices, for the rooms that read the table.
    arguments
        Those of them that `phipca` has an argument for.
    remarks
        Each choice, and its reason.
    kinds
        Why each column that is left out was.
    names, sample
        The numeric columns that may be analysed, and their values in the excerpt's sample.
    """

    chosen: Chosen
    arguments: Mapping[str, Any]
    remarks: tuple[Note, ...]
    kinds: Mapping[Any, str]
    names: list[Any]
    sample: Floats


@dataclass(frozen=True)
class _Numbers:
    """An excerpt's numeric columns, once any text among them is read.

    Attributes
    ----------
    names
        The columns.
    head, sample
        Their values in the excerpt's rows, with NaN for a gap.
    total
        Adds up a function of such a matrix over all of the table's rows.
    """

    names: list[Any]
    head: Floats
    sample: Floats
    total: Callable[[Callable[[Floats], Any]], Any]

    @classmethod
    def of(cls, excerpt: Excerpt, cleaning: Cleaning, places: list[int]) -> "_Numbers":
        def floats(rows: pd.DataFrame) -> Floats:
            return _floats(cleaning.apply(rows, warns=False), places)

        def total(func: Callable[[Floats], Any]) -> Any:
            return func(sample) if excerpt.is_whole else excerpt.total(lambda r: func(floats(r)))

        every = excerpt.sample.columns.tolist()
        sample = floats(excerpt.sample)
        head = sample if excerpt.is_whole else floats(excerpt.head)
        return cls([every[place] for place in places], head, sample, total)

    def without_row(self, place: int) -> "_Numbers":
        is_other = (np.nan_to_num(self.head) != np.nan_to_num(self.sample[place])).any(axis=1)
        return replace(self, head=self.head[is_other], sample=np.delete(self.sample, place, axis=0))

    def without_codes(self, codes: Mapping[Any, tuple[float, ...]]) -> "_Numbers":
        sample = self.sample.copy()
        for place, name in enumerate(self.names):
            if name in codes:
                sample[:, place] = without(pd.Series(sample[:, place]), codes[name])
        return replace(self, sample=sample)


def plan_table(excerpt: Excerpt, stated: Stated) -> TablePlan:
    """Read text as numbers, leave out labels and empty columns, and find what is no data."""
    sample = excerpt.sample
    choice = stated.choice
    schema = _checked_schema(sample)
    names = sample.columns.tolist()
    reserved = {*stated.roles, *stated.weights}
    finds_codes = isinstance(stated.na_values, str) and stated.na_values == "auto"
    na_values = {}
    if not finds_codes:
        free = [name for name in names if not (name in reserved or labels.is_named_as_label(name))]
        na_values = stated_na_values(stated.na_values, sample.columns, free)

    text = read_text(sample, schema, stated, na_values)
    cleaning = Cleaning(text.numbers, na_values, censored=choice.zeros == "replace")
    places = [
        place
        for place, (name, is_numeric) in enumerate(zip(names, schema.numeric.tolist(), strict=True))
        if (is_numeric or name in text.numbers) and name not in reserved
    ]
    numbers = _Numbers.of(excerpt, cleaning, places)
    remarks = list(text.remarks)
    arguments: dict[str, Any] = {}

    totals = {}
    place = row_of_totals(numbers.sample, lambda: numbers.total(partial(np.nansum, axis=0)))
    if place is not None:
        totals = pd.Series(numbers.sample[place], numbers.names).dropna().to_dict()
        numbers = numbers.without_row(place)
        remarks.append(on_choices.row_of_totals([sample.index[place]]))
        warn(str(remarks[-1]), DataWarning)

    left_out = text.labels | _labels(numbers, excerpt, stated)
    if excerpt.is_whole and len(sample) <= len(names):
        refuse_correlation_matrix(numbers.sample[:, [n not in left_out for n in numbers.names]])

    if finds_codes and (codes := _codes(numbers, left_out, stated)):
        cleaning = replace(cleaning, na_values=codes)
        numbers = numbers.without_codes(codes)
        arguments["na_values"] = {name: list(own) for name, own in codes.items()}
        remarks.append(on_choices.codes(codes))
        warn(on_choices.codes_warning(codes), DataWarning)

    left_out |= _empty(excerpt, schema, numbers, left_out, stated)
    if left_out.get(names[-1]) == EMPTY:
        remarks += misread.check_not_shifted(sample)
    named_by = row_names(sample, schema, text.numbers, stated)
    remarks += map(on_choices.row_names, named_by)
    if choice.discrete.categorical is True:
        left_out |= dict.fromkeys(named_by, labels.IDENTIFIER)

    # A formula may name a label, or pass it over anyway.
    unnamed = {name: why for name, why in left_out.items() if not stated.in_formula(name)}
    if passed_over := {name: why for name, why in unnamed.items() if stated.reads(name)}:
        remarks += _on_left_out(passed_over)
        taken_away = "".join(f" - {quoted_name(name)}" for name in passed_over)
        arguments["formula"] = f"{choice.formula or '~ .'}{taken_away}"
    if converted := tuple(name for name in text.numbers if name not in unnamed):
        remarks.append(on_choices.read_as_numbers(converted))
    chosen = Chosen(
        cleaning=replace(cleaning, numbers=converted),
        left_out=tuple(left_out),
        row_names=named_by,
        totals=totals,
    )
    return TablePlan(chosen, arguments, tuple(remarks), left_out, numbers.names, numbers.sample)


def plan_site(excerpt: Excerpt) -> Chosen:
    """Read text as numbers and leave out a saved index, which every site would do alike."""
    schema = _checked_schema(excerpt.sample)
    text = read_text(excerpt.sample, schema, Stated(Choice()), {})
    numbers = _Numbers.of(excerpt, Cleaning(), np.flatnonzero(schema.numeric).tolist())
    indexes = [
        name
        for name, values in zip(numbers.names, numbers.sample.T, strict=True)
        if labels.is_saved_index(name, values, excerpt.nrows)
    ]
    return Chosen(Cleaning(text.numbers), left_out=(*text.labels, *indexes))


def _checked_schema(frame: pd.DataFrame) -> Schema:
    misread.refuse_duplicate_names(frame.columns)
    schema = Schema.of(frame)
    misread.refuse_misread_header(frame, schema.numeric)
    return schema


def _floats(frame: pd.DataFrame, places: list[int]) -> Floats:
    """Return some numeric columns as a matrix, which may be the frame's own."""
    if len(places) < frame.shape[1]:
        frame = frame.take(places, axis=1)
    try:
        values = frame.to_numpy(float)
    except (TypeError, ValueError):
        # pd.NA needs the slower way.
        values = frame.to_numpy(float, na_value=np.nan)
    # Vast values are refused later, by name. Until then their squares must stay finite.
    most = np.fmax.reduce(values, None, initial=0)
    least = np.fmin.reduce(values, None, initial=0)
    if max(most, -least) > LARGEST_VALUE:
        return np.clip(values, -LARGEST_VALUE, LARGEST_VALUE)
    return values


def _labels(numbers: _Numbers, excerpt: Excerpt, stated: Stated) -> dict[Any, str]:
    """Return each numeric column that is a label, with its kind, if the fit can do without."""
    count = len(numbers.names)
    places = np.arange(0 if stated.is_field else count)
    if len(places) > _MANY_COLUMNS:
        places = np.r_[places[:_AT_EACH_END], places[-_AT_EACH_END:]]
    # A look at a few rows spares measurements the rest.
    first = numbers.head[:12, places]
    steps = first[1:] - first[:-1]
    moves_one_way = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    found = {}
    for place in places[((first % 1 > 0).mean(axis=0) < 0.3) | moves_one_way].tolist():
        name = numbers.names[place]
        head, sample = (v[~np.isnan(v)] for v in (numbers.head[:, place], numbers.sample[:, place]))
        if len(sample) and (kind := labels.label_kind(name, head, sample, excerpt.nrows)):
            found[name] = kind
    if not stated.is_field:
        measured = set(numbers.names) - set(found)
        found |= dict.fromkeys(numbered_subjects(excerpt.head, measured, found), labels.IDENTIFIER)
    found = {
        name: kind
        for name, kind in found.items()
        if not (stated.analyses(name) or stated.is_covariate(name))
    }
    return found if count - len(found) >= stated.needs(count) else {}


def _codes(
    numbers: _Numbers, left_out: Collection[Any], stated: Stated
) -> dict[Any, tuple[float, ...]]:
    """Return the codes for a gap, in the columns that the fit reads as amounts or answers."""
    found = {numbers.names[place]: own for place, own in codes_by_column(numbers.sample).items()}
    ordinal = stated.choice.discrete.named("ordinal")
    return {
        name: own
        for name, own in found.items()
        if name not in left_out and stated.reads(name)
        if name in ordinal or not stated.has_levels(name)
    }


def _count_values(values: Floats) -> Integers:
    return len(values) - np.isnan(values).sum(axis=0)


def _empty(
    excerpt: Excerpt, schema: Schema, numbers: _Numbers, left_out: Collection[Any], stated: Stated
) -> dict[Any, str]:
    """Return the columns with too few values to estimate, unless no other would be left."""
    found = {}
    if Kind.EMPTY in schema.kinds:
        untyped = schema.labels[schema.mask(Kind.EMPTY)]
        counts = excerpt.total(lambda rows: rows[untyped].count().to_numpy())
        found = dict.fromkeys(untyped[counts == 0], EMPTY)
    least = max(2, min(_LEAST_VALUES, excerpt.nrows // 2)) if stated.fills else 1
    counts = _count_values(numbers.sample)
    if not (counts < least).any():
        return found
    if not excerpt.is_whole:
        counts = numbers.total(_count_values)
    by_name = {n: c for n, c in zip(numbers.names, counts, strict=True) if n not in left_out}
    if max(by_name.values(), default=0) < least:
        return found
    return found | {
        name: NEARLY_EMPTY if count else EMPTY
        for name, count in by_name.items()
        if count < least and not stated.analyses(name)
    }


def _on_left_out(reasons: Mapping[Any, str]) -> list[Note]:
    by_reason = defaultdict(list)
    for name, reason in reasons.items():
        by_reason[reason].append(name)
    return [on_choices.left_out(reason, names) for reason, names in by_reason.items()]
