"""Take the plan's excerpt from Dask data, in a pass that usually serves as the first pass too."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from dask.dataframe.utils import make_meta

from phistat._backends.dask.first_pass import FirstPass, guessed_layout, read_partition
from phistat._backends.dask.source import DaskSource, DaskWeights, sum_partitions
from phistat._preprocessing import misread
from phistat._preprocessing.columns import Chosen
from phistat._preprocessing.excerpt import END_ROWS, HEAD_ROWS, Excerpt, sampled_places
from phistat._preprocessing.layout import Layout
from phistat.errors import DataError

# Up to this many cells every row is gathered, so the excerpt is the very one that memory gives.
_MOST_CELLS = 1_000_000
_LEAST_ROWS = 400


@dataclass(frozen=True)
class _Gathered:
    """What the pass keeps of some partitions. It adds up over them.

    Attributes
    ----------
    head, tail
        Their first rows and their last.
    rows, keys
        A random sample of their rows in order, and the keys that drew it.
    count
        The number of all their rows.
    first_pass
        What they show under the layout that their types predict, unless that cannot read them.
    """

    head: pd.DataFrame
    tail: pd.DataFrame
    rows: pd.DataFrame
    keys: np.ndarray
    count: int
    first_pass: FirstPass | None

    def thinned(self) -> "_Gathered":
        """Keep no more rows than a task may hold."""
        capacity = max(_MOST_CELLS // max(self.rows.shape[1], 1), _LEAST_ROWS)
        if len(self.keys) <= capacity:
            return self
        kept = np.sort(np.argpartition(self.keys, capacity)[:capacity])
        return replace(self, rows=self.rows.iloc[kept], keys=self.keys[kept])

    def __add__(self, other: "_Gathered") -> "_Gathered":
        return _Gathered(
            head=_stacked(self.head, other.head).iloc[:HEAD_ROWS],
            tail=_stacked(self.tail, other.tail).iloc[-END_ROWS:],
            rows=_stacked(self.rows, other.rows),
            keys=np.r_[self.keys, other.keys],
            count=self.count + other.count,
            first_pass=self.first_pass and other.first_pass and self.first_pass + other.first_pass,
        ).thinned()


def _stacked(*parts: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([part for part in parts if len(part)] or parts[:1])


def _gather(
    part: pd.DataFrame, number: int, guess: Layout, weights: DaskWeights | None
) -> _Gathered:
    try:
        first_pass = read_partition(part, number, guess, weights)
    except DataError:
        # The plan may leave out or mend the cause. If not, the next pass refuses it.
        first_pass = None
    return _Gathered(
        head=part.iloc[:HEAD_ROWS].copy(),
        tail=part.iloc[-END_ROWS:].copy(),
        rows=part,
        keys=np.random.default_rng(number).random(len(part)),
        count=len(part),
        first_pass=first_pass,
    ).thinned()


def take_excerpt(source: DaskSource) -> tuple[Excerpt, FirstPass | None]:
    """Return the excerpt, and the first pass as it is if the plan changes nothing."""
    misread.refuse_duplicate_names(make_meta(source.frame).columns)
    task = partial(_gather, guess=guessed_layout(source), weights=source.weights)
    found: _Gathered = sum_partitions(source.frame, task)
    if not found.count:
        raise DataError("The data has no rows. Check the filter or files that it came from.")

    def total(func: Any) -> Any:
        return sum_partitions(source.frame, lambda part, _: func(part))

    if len(found.rows) == found.count:
        return Excerpt.of(found.rows), found.first_pass
    inner = found.rows.iloc[END_ROWS:-END_ROWS]
    inner = inner.iloc[sampled_places(*inner.shape)]
    sample = _stacked(found.head.iloc[:END_ROWS], inner, found.tail)
    return Excerpt(found.head.iloc[: len(sample)], sample, found.count, total), found.first_pass


def with_choices(source: DaskSource, chosen: Chosen) -> DaskSource:
    """Return the source with its cells cleaned, lazily."""
    frame = source.frame
    if chosen.cleaning.is_needed or chosen.totals:
        task = partial(_cleaned, chosen=chosen)
        frame = frame.map_partitions(task, meta=task(make_meta(frame)))
    return replace(source, frame=frame, choice=replace(source.choice, chosen=chosen))


def _cleaned(part: pd.DataFrame, chosen: Chosen) -> pd.DataFrame:
    part = chosen.cleaning.apply(part)
    if not chosen.totals:
        return part
    # A row without values is neither fitted nor scored.
    is_total = chosen.is_row_of_totals(part)
    part = part.copy(deep=False)
    for name in chosen.totals:
        part[name] = part[name].astype(float).mask(is_total)
    return part
