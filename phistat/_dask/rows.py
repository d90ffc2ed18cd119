"""Fitted rows that stay on Dask."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phistat._dask.source import map_partitions, read_partition, sum_partitions, tabulate_lazily
from phistat._dask.survey import partition_rng
from phistat._data.convert import keep_rows_in_place
from phistat._data.layout import Layout
from phistat._kernels.arrays.algebra import Floats, Integers, Mask
from phistat._kernels.recipe import Recipe
from phistat._kernels.trust.screen import Screen
from phistat._rows import MemoryRows, RowMap, sum_standardised


@dataclass(frozen=True)
class Plan:
    """What a worker needs to grade a partition's rows and deal them to blocks.

    ``starts`` counts the complete rows before each partition.
    """

    layout: Layout
    screen: Screen | None
    recipe: Recipe
    starts: Integers
    seed: np.random.SeedSequence

    def grade(self, values: Floats) -> Integers:
        """Return the grades of complete rows."""
        return np.zeros(len(values), np.int8) if self.screen is None else self.screen.grade(values)

    def read(self, part: pd.DataFrame) -> tuple[Floats, Mask, Integers]:
        """Return the complete rows, which rows those are, and their grades."""
        values, complete = read_partition(part, self.layout)
        values = keep_rows_in_place(values, complete)
        return values, complete, self.grade(values)

    def deal(self, count: int, number: int, repeat: int) -> Integers:
        """Deal a partition's shuffled rows round the blocks, going on where the last stopped.

        Every block so draws evenly on every partition, however the data is sorted. The result
        has a row for each block, padded with -1.
        """
        m = self.recipe.m
        start = int(self.starts[number]) % m
        slots = np.full(-(-(start + count) // m) * m, -1)
        slots[start : start + count] = partition_rng(self.seed, 1, number, repeat).permutation(
            count
        )
        return slots.reshape(-1, m).T


@dataclass(frozen=True)
class DaskRows:
    """See `Rows`. Each use reads the data again."""

    frame: Any
    plan: Plan
    sample: MemoryRows

    def tabulate(self, func: RowMap) -> Any:
        """See `Rows`."""
        return tabulate_lazily(self.frame, self.plan.layout, func)

    def sum_retained(self, func: Callable[[Floats], Any], center: Floats, scale: Floats) -> Any:
        """See `Rows`."""
        plan = self.plan

        def task(part: pd.DataFrame, _: int) -> Any:
            values, _complete, grades = plan.read(part)
            return sum_standardised(
                func, values, grades <= plan.recipe.worst_grade_kept, center, scale
            )

        return sum_partitions(self.frame, task)

    def retained_labels(self) -> Any:
        """See `Rows`."""
        plan = self.plan

        def task(part: pd.DataFrame, _: int) -> pd.Series:
            _values, retained, grades = plan.read(part)
            retained[retained] = grades <= plan.recipe.worst_grade_kept
            return pd.Series(retained, part.index, name="retained")

        return map_partitions(self.frame, task, ("retained", bool))

    def block_labels(self) -> Any:
        """See `Rows`."""
        plan = self.plan

        def task(part: pd.DataFrame, number: int) -> pd.Series:
            places = np.flatnonzero(read_partition(part, plan.layout)[1])
            members = plan.deal(len(places), number, 0)
            blocks = np.full(len(part), -1)
            blocks[places[members[members >= 0]]] = np.nonzero(members >= 0)[0]
            return pd.Series(blocks, part.index, name="block")

        return map_partitions(self.frame, task, ("block", int))

    def at_hand(self) -> MemoryRows:
        """See `Rows`."""
        return self.sample
