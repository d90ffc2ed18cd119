"""Fitted rows that stay on Dask."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phistat._dask.source import map_partitions, read_partition, sum_partitions, tabulate_lazily
from phistat._data.convert import keep_rows_in_place
from phistat._data.layout import Layout
from phistat._kernels.arrays.algebra import Floats, Integers, Mask
from phistat._kernels.recipe import Recipe
from phistat._kernels.trust.screen import Screen
from phistat._rows import MemoryRows, RowMap, sum_standardised


@dataclass(frozen=True)
class Plan:
    """What a worker needs to screen a partition's rows and deal them to blocks.

    ``starts`` counts the complete rows before each partition.
    """

    layout: Layout
    screen: Screen | None
    recipe: Recipe
    starts: Integers
    seed: np.random.SeedSequence

    def passes(self, values: Floats) -> Mask:
        """Tell which complete rows pass the screen."""
        return np.ones(len(values), bool) if self.screen is None else self.screen.retains(values)

    def read(self, part: pd.DataFrame) -> tuple[Floats, Mask, Mask]:
        """Return the complete rows, which rows those are, and which of them pass the screen."""
        values, complete = read_partition(part, self.layout)
        values = keep_rows_in_place(values, complete)
        return values, complete, self.passes(values)

    def deal(self, passed: Mask, number: int, repeat: int) -> Integers:
        """Deal a partition's shuffled rows round the blocks, going on where the last stopped.

        Every block so draws evenly on every partition, however the data is sorted. The result
        has a row for each block, padded with -1.
        """
        m, places = self.recipe.m, np.flatnonzero(self.recipe.blocked(self.recipe.retained(passed)))
        start = int(self.starts[number]) % m
        slots = np.full(-(-(start + len(places)) // m) * m, -1)
        # A stream fixed by its key gives the same if a task is run again.
        stream = np.random.SeedSequence(self.seed.entropy, spawn_key=(1, number, repeat))
        slots[start : start + len(places)] = np.random.default_rng(stream).permutation(places)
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
            values, _complete, passed = plan.read(part)
            return sum_standardised(func, values, plan.recipe.retained(passed), center, scale)

        return sum_partitions(self.frame, task)

    def retained_labels(self) -> Any:
        """See `Rows`."""
        plan = self.plan

        def task(part: pd.DataFrame, _: int) -> pd.Series:
            _values, retained, passed = plan.read(part)
            retained[retained] = plan.recipe.retained(passed)
            return pd.Series(retained, part.index, name="retained")

        return map_partitions(self.frame, task, ("retained", bool))

    def block_labels(self) -> Any:
        """See `Rows`."""
        plan = self.plan

        def task(part: pd.DataFrame, number: int) -> pd.Series:
            _values, complete, passed = plan.read(part)
            places, members = np.flatnonzero(complete), plan.deal(passed, number, 0)
            blocks = np.full(len(part), -1)
            blocks[places[members[members >= 0]]] = np.nonzero(members >= 0)[0]
            return pd.Series(blocks, part.index, name="block")

        return map_partitions(self.frame, task, ("block", int))

    def at_hand(self) -> MemoryRows:
        """See `Rows`."""
        return self.sample
