"""Fitted rows that stay on Dask."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phistat._backends.dask.source import (
    ADDED,
    DaskWeights,
    map_partitions,
    sum_partitions,
    tabulate_lazily,
)
from phistat._core.config import Config
from phistat._core.imputer import Imputer
from phistat._fit.cov_types import Independent
from phistat._fit.rows import MaskedTerm, MemoryRows, RowMap, RowTerm, sum_standardised
from phistat._impute.model import masked
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.weights import Weights, copies_of, plain
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.matrix import keep_rows_in_place
from phistat._preprocessing.table import Table
from phistat._robust.detector import Detector
from phistat._robust.screen import Screen

# 2 GB of floats.
_MOST_LOADED_CELLS = 2**28


class Piece(NamedTuple):
    """A partition, read and screened.

    Attributes
    ----------
    values, weights
        Its usable rows, and their weights if they have any.
    used
        Which of its rows those are.
    passed, kept
        Which of those pass the screen, and which are retained.
    bad
        Which cells were found to be bad, if any are looked for. They are NaN in the values.
    """

    values: Floats
    weights: Weights | None
    used: Mask
    passed: Mask
    kept: Mask
    bad: Mask | None


@dataclass(frozen=True)
class Rules:
    """What a worker needs to screen a partition's rows and deal them to blocks.

    Attributes
    ----------
    layout
        How to read a partition. Any formula's terms are columns by now.
    screen
        The screen, if there is one and no cell is missing.
    config, seed
        What the fit was asked for, and the source of its partitions.
    starts
        The number of usable rows before each partition, and then in all.
    weights
        Where the rows' weights are, if they have any.
    unit
        About what one copy of a weighted row weighs.
    detector, imputer
        What screens the rows and fills their gaps, if cells are missing.
    """

    layout: Layout
    screen: Screen | None
    config: Config
    starts: Integers
    seed: np.random.SeedSequence
    weights: DaskWeights | None = None
    unit: float = 1.0
    detector: Detector | None = None
    imputer: Imputer | None = None

    def judged(self, values: Floats) -> tuple[Mask | None, Mask]:
        """Return which cells are bad, if any are looked for, and which usable rows pass."""
        if self.detector is not None:
            bad, passed = self.detector(masked(values))
            return None if self.detector.cells is None else bad, passed
        if self.screen is None:
            return None, np.ones(len(values), bool)
        return None, self.screen.retains(values)

    def table(self, part: pd.DataFrame) -> Table:
        """Return a partition's usable rows, before the layout's steps."""
        values, complete = self.layout.read(part, True)
        used = self.layout.usable(values, complete, part)
        weights = None
        if self.weights is not None:
            each = self.weights.read(part)
            used = used & (each > 0)
            weights = each[used]
        table = Table(
            values=keep_rows_in_place(values, used),
            index=part.index,
            used=used,
            side=part,
            layout=self.layout,
        )
        return replace(
            table, weights=weights, frequency=bool(self.weights and self.weights.frequency)
        )

    def sum_tables(self, frame: Any, func: Callable[[Table], Any]) -> Any:
        """Add up ``func`` over those tables, in one pass."""
        return sum_partitions(frame, lambda part, _: func(self.table(part)))

    def read(self, part: pd.DataFrame) -> Piece:
        """Read and screen a partition."""
        table = self.table(part).through(self.layout.steps)
        bad, passed = self.judged(table.values)
        return Piece(
            values=table.values if bad is None else np.where(bad, np.nan, table.values),
            bad=bad,
            weights=table.weighting,
            used=table.used,
            passed=passed,
            kept=self.config.retained(passed),
        )

    def complete(self, values: Floats, times: int = 1) -> Floats:
        """Return usable rows as the estimator takes them."""
        if self.detector is None or self.imputer is None:
            return values
        return self.imputer.complete(masked(values), times)

    def deal(self, kept: Mask, number: int, repeat: int) -> Integers:
        """Deal a partition's shuffled rows round the blocks, going on where the last stopped.

        Every block so draws evenly on every partition, however the data is sorted. The result
        has a row for each block, padded with -1.
        """
        m = self.config.m
        places = np.flatnonzero(self.config.blocked(kept))
        start = int(self.starts[number]) % m
        slots = np.full(-(-(start + len(places)) // m) * m, -1)
        # A stream fixed by its key gives the same if a task is run again.
        stream = np.random.SeedSequence(self.seed.entropy, spawn_key=(1, number, repeat))
        slots[start : start + len(places)] = np.random.default_rng(stream).permutation(places)
        return slots.reshape(-1, m).T


@dataclass(frozen=True)
class DaskRows:
    """Rows that stay on Dask. Each use reads the data again. See `Rows`.

    Attributes
    ----------
    given
        The data as the caller gave it.
    frame
        The same, with any formula's terms as columns.
    rules
        How to read and screen a partition.
    sample
        Some of the rows, in memory.
    in_order
        Some consecutive retained rows.
    may_load
        Whether what needs all the rows in memory may read them in.
    """

    given: Any
    frame: Any
    rules: Rules
    sample: MemoryRows
    in_order: Floats
    may_load: bool = False

    def in_memory(self) -> MemoryRows | None:
        """See `Rows`."""
        cells = self.rules.starts[-1] * len(self.rules.layout.variables)
        return self._loaded if self.may_load and cells <= _MOST_LOADED_CELLS else None

    @cached_property
    def _loaded(self) -> MemoryRows:
        frame = self.frame.compute()
        sample = self.sample
        values, weights, used, passed, kept, bad = self.rules.read(frame)
        if bad is not None:
            values = self.rules.table(frame).through(self.rules.layout.steps).values
        elif sample.imputer is not None:
            bad = np.zeros(values.shape, dtype=bool)
        table = replace(
            sample.table,
            values=values,
            index=frame.index,
            used=used,
            side=frame[sample.table.side.columns.drop(ADDED, errors="ignore")],
            weights=plain(weights),
        )
        return replace(sample, table=table, retained=kept, modelled=passed, bad=bad)

    def tabulate(self, func: RowMap) -> Any:
        """See `Rows`."""
        return tabulate_lazily(self.frame, self.rules.layout, self.rules.imputer, func)

    def sum_retained(self, func: RowTerm, center: Floats, scale: Floats) -> Any:
        """See `Rows`."""
        rules = self.rules

        def task(part: pd.DataFrame, _: int) -> Any:
            piece = rules.read(part)
            return sum_standardised(
                func=func,
                rows=rules.complete(piece.values, 2),
                weights=piece.weights,
                kept=piece.kept,
                center=center,
                scale=scale,
            )

        return sum_partitions(self.frame, task)

    def sum_masked(self, func: MaskedTerm) -> Any:
        """See `Rows`."""
        rules = self.rules

        def task(part: pd.DataFrame, _: int) -> Any:
            piece = rules.read(part)
            return func(
                masked(piece.values[piece.kept]), piece.weights and piece.weights[piece.kept]
            )

        return sum_partitions(self.frame, task)

    def sandwich(self) -> Independent:
        """See `Rows`."""
        return Independent()

    def source(self) -> Any:
        """See `Rows`."""
        added = self.rules.weights is not None and self.rules.weights.name is None
        return self.given.drop(columns=ADDED) if added else self.given

    def retained_labels(self) -> Any:
        """See `Rows`."""
        rules = self.rules

        def task(part: pd.DataFrame, _: int) -> pd.Series:
            piece = rules.read(part)
            retained = piece.used.copy()
            retained[piece.used] = piece.kept
            return pd.Series(retained, part.index, name="retained")

        return map_partitions(self.frame, task, pd.Series(dtype=bool, name="retained"))

    def block_labels(self) -> Any:
        """See `Rows`."""
        rules = self.rules

        def task(part: pd.DataFrame, number: int) -> pd.Series:
            piece = rules.read(part)
            copies = copies_of(piece.weights, rules.unit)
            kept = piece.kept[copies.places]
            members = rules.deal(kept, number, 0)
            dealt = np.full(len(kept), -1)
            dealt[members[members >= 0]] = np.nonzero(members >= 0)[0]
            blocks = np.full(len(part), -1)
            blocks[piece.used] = dealt[copies.firsts()]
            return pd.Series(blocks, part.index, name="block")

        return map_partitions(self.frame, task, pd.Series(dtype=int, name="block"))

    def at_hand(self) -> MemoryRows:
        """See `Rows`."""
        return self.sample

    def neighbours(self) -> Floats | None:
        """See `Rows`."""
        return self.in_order
