"""The first pass: count the rows, and draw a uniform sample of them."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from dask.dataframe.utils import make_meta

from phistat._dask.source import DaskSource, read_partition, sum_partitions
from phistat._data import misread
from phistat._data.convert import numeric_mask, to_matrix
from phistat._data.layout import Layout
from phistat._data.table import Table, choose_columns, report_gaps
from phistat._kernels.arrays.algebra import Integers
from phistat._kernels.arrays.sampling import lowest, priorities
from phistat.errors import DataError, SizeLimitError

MAX_VARIABLES = 2000
_SAMPLE_CELLS = 500_000
_SAMPLE_ROWS = (2000, 10_000)


@dataclass(frozen=True)
class Survey:
    """What some partitions hold. ``sample`` is their complete rows with the lowest ``keys``."""

    total: int
    counts: tuple[int, ...]
    gaps: np.ndarray
    sample: pd.DataFrame
    keys: Integers
    capacity: int

    def __add__(self, other: "Survey") -> "Survey":
        keys = np.r_[self.keys, other.keys]
        chosen = lowest(keys, self.capacity)
        samples = [s for s in (self.sample, other.sample) if len(s)] or [self.sample]
        return Survey(
            self.total + other.total,
            self.counts + other.counts,
            self.gaps + other.gaps,
            pd.concat(samples).iloc[chosen],
            keys[chosen],
            self.capacity,
        )


def _survey(part: pd.DataFrame, number: int, layout: Layout) -> Survey:
    values, complete = read_partition(part, layout)
    capacity = int(np.clip(_SAMPLE_CELLS // max(part.shape[1], 1), *_SAMPLE_ROWS))
    places = np.flatnonzero(complete)
    keys = priorities(values[places], number)
    chosen = lowest(keys, capacity)
    gaps = np.isnan(values[~complete]).sum(axis=0)
    return Survey(
        len(part), (len(places),), gaps, part.iloc[places[chosen]].copy(), keys[chosen], capacity
    )


def _checked_pass(source: DaskSource, layout: Layout) -> tuple[Survey, list[str]]:
    if len(layout.variables) > MAX_VARIABLES:
        raise SizeLimitError(
            f"Dask data may have {MAX_VARIABLES:,} variables, not {len(layout.variables):,}. "
            "Select fewer, or fit it in memory."
        )
    found: Survey = sum_partitions(source.frame, partial(_survey, layout=layout))
    if found.total == 0:
        raise DataError("The data has no rows. Check the filter or files that it came from.")
    gaps = {
        name: int(count) for name, count in zip(layout.variables, found.gaps, strict=True) if count
    }
    lost = found.total - sum(found.counts)
    return found, [report_gaps(gaps, found.total, lost, source.missing, layout)] if gaps else []


def survey(source: DaskSource) -> tuple[Survey, Table]:
    """Return the counts, and the sample as a table whose layout and notes are the fit's."""
    empty = make_meta(source.frame)
    misread.refuse_duplicate_names(empty.columns)
    # The column types predict the layout. A formula, or numbers held as objects, need the
    # sample first, and then one more pass.
    guess = Layout(empty.columns[numeric_mask(empty) & (source.formula is None)], source.named)
    found, gap_notes = _checked_pass(source, guess)
    _, layout, notes = choose_columns(found.sample, source.named, source.formula, source.context)
    if layout.formula is not None or not layout.variables.equals(guess.variables):
        found, gap_notes = _checked_pass(source, layout)
    if (
        layout.formula is not None
        and any(layout.formula.state.values())
        and found.total > found.capacity
    ):
        notes.append(
            f"The formula's transforms were fitted to a sample of {found.capacity:,} rows."
        )
    sample = found.sample
    values, complete = to_matrix(layout.select(sample, True))
    analysed = set(layout.variables)
    side = sample.loc[:, [name not in analysed for name in sample.columns]]
    table = Table(values, sample.index, complete, side, layout, (*notes, *gap_notes))
    return replace(found, sample=sample.iloc[:0]), table
