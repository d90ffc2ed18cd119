"""Find the levels of categorical columns in all of the rows on Dask."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from phistat._backends.dask.source import sum_partitions
from phistat._preprocessing.coding import Coding
from phistat._preprocessing.levels import MOST_LEVELS, factorized, levels_of, require_within_limits
from phistat._utils.text import columns_that
from phistat.errors import SizeLimitError


@dataclass(frozen=True)
class _Distinct:
    """Each column's distinct values. No task holds many more than the limit."""

    columns: list[pd.Series]

    def __post_init__(self) -> None:
        if many := [column.name for column in self.columns if len(column) > MOST_LEVELS]:
            raise SizeLimitError(
                f"{columns_that(many, 'has', 'have')} more levels than the limit of "
                f"{MOST_LEVELS}. Merge the rare levels, or leave such columns out."
            )

    def __add__(self, other: "_Distinct") -> "_Distinct":
        pairs = zip(self.columns, other.columns, strict=True)
        return _Distinct([pd.concat(pair).drop_duplicates() for pair in pairs])


def _distinct(names: list[Any], part: pd.DataFrame, _: int) -> _Distinct:
    return _Distinct([pd.Series(factorized(part[name])[1], name=name) for name in names])


def with_every_level(coding: Coding, frame: Any) -> Coding:
    """Replace the levels that a sample showed, in one pass."""
    found: _Distinct = sum_partitions(frame, partial(_distinct, coding.names))
    levels = [levels_of(column, False, are_rows=False) for column in found.columns]
    require_within_limits(levels, len(coding.columns), False)
    return replace(coding, levels=dict(zip(coding.levels, levels, strict=True)))
