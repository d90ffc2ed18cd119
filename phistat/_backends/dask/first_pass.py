"""The first pass: count the rows, find their levels, and draw a uniform sample of them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dask.dataframe.utils import make_meta

from phistat._backends.dask.formulas import relearn
from phistat._backends.dask.source import DaskSource, DaskWeights, sum_partitions, with_terms
from phistat._impute.possible import possible_values
from phistat._linalg.algebra import Integers
from phistat._linalg.sampling import lowest, priorities
from phistat._notes import Note
from phistat._preprocessing.coding import Coding
from phistat._preprocessing.columns import choose_columns
from phistat._preprocessing.fields import MOST_LAZY_VARIABLES
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.levels import MOST_LEVELS, DistinctValues, require_within_limits
from phistat._preprocessing.missing import MissingCounts, review, ticks_and_blanks
from phistat._preprocessing.reading import notes_on_columns
from phistat._preprocessing.roles import require_weight
from phistat._preprocessing.schema import Schema
from phistat._preprocessing.table import Table
from phistat._utils.text import columns_that
from phistat.errors import DataError, SizeLimitError

_SAMPLE_CELLS = 500_000
_SAMPLE_ROWS = (2000, 10_000)


def with_every_level(coding: Coding, frame: Any) -> Coding:
    """Replace the levels that a sample showed, in one pass."""
    names = coding.names
    found = sum_partitions(frame, lambda part, _: DistinctValues.of(part[names], MOST_LEVELS + 1))
    if many := [column.name for column in found.columns if len(column) > MOST_LEVELS]:
        raise SizeLimitError(
            f"{columns_that(many, 'has', 'have')} more levels than the limit of {MOST_LEVELS}. "
            "Merge the rare levels, or leave such columns out."
        )
    levels = found.levels()
    require_within_limits(levels, len(coding.columns), False)
    return replace(coding, levels=dict(zip(coding.levels, levels, strict=True)))


@dataclass(frozen=True)
class FirstPass:
    """What the first pass finds. It adds up over partitions.

    Attributes
    ----------
    missing_counts
        The gaps in the analysed columns.
    counts
        Each partition's number of usable rows.
    sample, keys
        The usable rows with the lowest priorities, and those priorities.
    capacity
        The most rows that the sample may hold.
    weight, heaviest
        The sum and the largest of the usable rows' weights.
    weightless
        The number of rows with a weight of zero.
    other_gaps
        The number of missing values in each column that a step reads.
    """

    missing_counts: MissingCounts
    counts: tuple[int, ...]
    sample: pd.DataFrame
    keys: Integers
    capacity: int
    weight: float
    heaviest: float
    weightless: int
    other_gaps: pd.Series

    @property
    def gaps(self) -> Integers:
        """Each column's missing cells, in the rows that have any other."""
        return self.missing_counts.gaps - self.missing_counts.empty

    def __add__(self, other: "FirstPass") -> "FirstPass":
        keys = np.r_[self.keys, other.keys]
        chosen = lowest(keys, self.capacity)
        samples = [s for s in (self.sample, other.sample) if len(s)] or [self.sample]
        return FirstPass(
            missing_counts=self.missing_counts + other.missing_counts,
            counts=self.counts + other.counts,
            sample=pd.concat(samples).iloc[chosen],
            keys=keys[chosen],
            capacity=self.capacity,
            weight=self.weight + other.weight,
            heaviest=max(self.heaviest, other.heaviest),
            weightless=self.weightless + other.weightless,
            other_gaps=self.other_gaps + other.other_gaps,
        )


def read_partition(
    part: pd.DataFrame, number: int, layout: Layout, weights: DaskWeights | None
) -> FirstPass:
    """Count a partition's gaps, and sample its rows."""
    values, complete = layout.read(part, True)
    each = np.ones(len(part)) if weights is None else weights.read(part)
    if weightless := len(part) - np.count_nonzero(each):
        weighted = each > 0
        part = part[weighted]
        values = values[weighted]
        complete = complete[weighted]
        each = each[weighted]
    capacity = _capacity(part.shape[1])
    places = np.flatnonzero(layout.usable(values, complete, part))
    # As in memory, the numbers alone pick the rows that the screen is fitted to.
    hashed = values[places]
    if layout.coding.levels and layout.coding.is_number.any():
        hashed = np.ascontiguousarray(hashed[:, layout.coding.is_number])
    keys = priorities(hashed, number)
    chosen = lowest(keys, capacity)
    missing_counts = MissingCounts.of(values, complete)
    sample = part.iloc[places[chosen]].copy()
    each = each[places]
    return FirstPass(
        missing_counts=missing_counts,
        counts=(len(places),),
        sample=sample,
        keys=keys[chosen],
        capacity=capacity,
        weight=float(each.sum()),
        heaviest=float(each.max(initial=0)),
        weightless=int(weightless),
        other_gaps=layout.other_gaps(part).sum(),
    )


def _capacity(ncolumns: int) -> int:
    return int(np.clip(_SAMPLE_CELLS // max(ncolumns, 1), *_SAMPLE_ROWS))


def _require_room(layout: Layout) -> None:
    if len(layout.variables) > MOST_LAZY_VARIABLES:
        raise SizeLimitError(
            f"Dask data may have {MOST_LAZY_VARIABLES:,} variables, not "
            f"{len(layout.variables):,}. Select fewer, or fit it in memory."
        )


def guessed_layout(source: DaskSource) -> Layout:
    """Return the layout that the column types predict. A formula or levels will need another."""
    empty = make_meta(source.frame)
    reserved = {*source.choice.chosen.left_out, *source.weight_columns}
    free = np.array([name not in reserved for name in empty.columns], dtype=bool)
    guess = Layout.of(
        empty.columns[Schema.of(empty).numeric & free & (source.choice.formula is None)],
        named=source.named,
        fills=source.missing.fills,
    )
    _require_room(guess)
    return guess


def _checked_pass(
    source: DaskSource, layout: Layout, found: FirstPass | None = None
) -> tuple[FirstPass, list[Note]]:
    """Make the pass, unless it has been ``found`` already, and review its gaps."""
    if found is None:
        _require_room(layout)
        task = partial(read_partition, layout=replace(layout, formula=None), weights=source.weights)
        found = sum_partitions(source.frame, task)
    if source.weights is not None and (found.weightless or found.weight):
        require_weight(found.weight, found.heaviest, source.weights.frequency)
    if found.missing_counts.total == 0:
        raise DataError("The data has no rows. Check the filter or files that it came from.")
    missing_counts = found.missing_counts
    lost = missing_counts.total - sum(found.counts)
    others = {name: int(count) for name, count in found.other_gaps.items() if count}
    notes = ticks_and_blanks(missing_counts, layout)
    return found, notes + review(
        missing_counts, layout=layout, missing=source.missing, lost=lost, others=others
    )


class Sampled(NamedTuple):
    """What was ``found``, a ``sample`` with the fit's layout, and the ``frame`` with any terms."""

    found: FirstPass
    sample: Table
    frame: Any


def first_pass(source: DaskSource, unplanned: FirstPass | None) -> Sampled:
    """Count and sample the rows. An ``unplanned`` pass will do if the plan has changed nothing."""
    chosen = source.choice.chosen
    guess = guessed_layout(source)
    same_columns = unplanned is not None and len(unplanned.gaps) == len(guess.variables)
    same_cells = not (chosen.cleaning.is_needed or chosen.totals)
    found, gap_notes = _checked_pass(
        source, guess, unplanned if same_columns and same_cells else None
    )
    _, layout, notes = choose_columns(
        frame=found.sample,
        reserved=source.weight_columns,
        named=source.named,
        choice=source.choice,
        fills=source.missing.fills,
    )
    total = found.missing_counts.total
    steps = []
    for step in layout.steps:
        if step.input_formula is not None:
            formula, sampled = relearn(
                step.input_formula, source, found.sample, total, inputs_of=step.input_columns
            )
            step = step.with_input_formula(formula)
            notes += sampled
        steps.append(step)
    layout = replace(layout, steps=tuple(steps))
    if layout.formula is not None:
        formula, sampled = relearn(layout.formula, source, found.sample, total)
        layout = replace(layout, formula=formula)
        notes += sampled
    frame, reading, _ = with_terms(source.frame, layout, True)
    if layout.coding.levels:
        coding = with_every_level(layout.coding, frame)
        layout = layout.with_coding(coding)
        reading = reading.with_coding(coding)
    reads_more = layout.formula is not None or layout.other_inputs
    if reads_more or not layout.variables.equals(guess.variables):
        found, gap_notes = _checked_pass(replace(source, frame=frame), layout)
    sample = found.sample
    values = reading.read(sample, True)[0]
    used = np.ones(len(sample), dtype=bool)
    analysed = set(layout.numbers)
    side = sample.loc[:, [name not in analysed for name in sample.columns]]
    if source.missing.may_fill:
        layout = replace(layout, possible=possible_values(values))
    on_columns = notes_on_columns(layout, values)
    table = Table(
        values=values,
        index=sample.index,
        used=used,
        side=side,
        layout=layout,
        has_gaps=layout.fills and bool(found.gaps.any()),
        notes=(*notes, *gap_notes, *on_columns),
    )
    if source.weights is not None:
        table = replace(
            table,
            weights=source.weights.read(sample),
            frequency=source.weights.frequency,
            weights_name=source.weights.name,
        )
    return Sampled(replace(found, sample=sample.iloc[:0]), table, frame)
