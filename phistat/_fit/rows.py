"""The fitted rows, behind the few operations that results need of them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
import pandas as pd

from phistat._core.config import Config
from phistat._core.estimate import Estimate
from phistat._core.imputer import SAMPLE_ROWS, Imputer, stands_for_table
from phistat._core.latent.correlations import LatentCorrelations
from phistat._core.mean.tails import ColumnShapes
from phistat._core.screening import Screened
from phistat._fit.class_centres import ClassCentres
from phistat._fit.cov_types import Independent
from phistat._impute.information import Information
from phistat._impute.model import MaskedRows
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.moments import center_groups, group_means, subtract_group_medians
from phistat._linalg.partition import first_partition
from phistat._linalg.sampling import lowest, priorities
from phistat._linalg.sparse_rows import subset
from phistat._linalg.threads import pieces, sum_pieces
from phistat._linalg.weights import Copies, Weights
from phistat._preprocessing.batch import Batch
from phistat._preprocessing.table import Table

# Turns rows into a table with as many.
RowMap = Callable[[Batch], pd.DataFrame]
# Turn some rows, with their weights if they have any, into a term of a sum.
RowTerm = Callable[[Floats, Weights | None], Any]
MaskedTerm = Callable[[MaskedRows, Weights | None], Any]


class Rows(Protocol):
    """Rows in memory or on Dask."""

    def tabulate(self, func: RowMap) -> Any:
        """Return ``func`` of every row, on the caller's index."""

    def sum_retained(self, func: RowTerm, center: Floats, scale: Floats) -> Any:
        """Add up ``func`` over pieces of the centred and scaled retained rows, for standard errors.

        A row with filled cells is stretched twice (see `Imputer.complete`), so that the variance of
        its influence also covers what it lacks.
        """

    def sum_masked(self, func: MaskedTerm) -> Any:
        """Add up ``func`` over pieces of the retained rows, with their gaps."""

    def sandwich(self) -> Independent:
        """Return the covariance type, set up for the rows that those two sums run over."""

    def source(self) -> Any:
        """Return the data, if it stays with the caller."""

    def retained_labels(self) -> Any:
        """Return whether each row was retained."""

    def block_labels(self) -> Any:
        """Return each row's block in the first partition."""

    def at_hand(self) -> "MemoryRows":
        """Return all the rows if they are in memory, or else a random sample."""

    def neighbours(self) -> Floats | None:
        """Return some consecutive retained rows, if those at hand are only a sample."""

    def in_memory(self) -> "MemoryRows | None":
        """Return all the rows, if they are in memory or may be loaded."""


@dataclass(frozen=True)
class MemoryRows:
    """Rows that the fit holds in memory. Every mask runs over the table's used rows.

    Attributes
    ----------
    table
        The rows, after the layout's steps.
    retained
        Which rows were not set aside.
    config, seed
        What the fit was asked for, and the source of its partitions.
    imputer
        The model that fills cells, if any may be filled.
    bad
        Which cells were found to be bad.
    modelled
        Which rows the imputer was fitted to.
    units
        How the rows depend on each other: in clusters, in time, or not at all.
    folds
        If a file has fixed them: each row's turn, and its fold or -1, as 2 × rows.
    """

    table: Table
    retained: Mask
    config: Config
    seed: np.random.SeedSequence
    imputer: Imputer | None = None
    bad: Mask | None = None
    modelled: Mask | None = None
    units: Independent = field(default_factory=Independent)
    folds: Integers | None = None

    @cached_property
    def batch(self) -> Batch:
        """The used rows."""
        table = self.table
        limits = partial(table.layout.fill_limits, table.side, table.used)
        return Batch(table.values, self.imputer, table.centre_codes, self.bad, limits=limits)

    @cached_property
    def copies(self) -> Copies:
        """The used rows as they were dealt to the blocks."""
        return self.table.copies()

    def every_row(self, dropped_too: bool = False) -> Batch:
        """Return all of the caller's rows. Those that were dropped are NaN, unless asked for."""
        table = self.table
        if table.used.all():
            return self.batch
        if table.whole is not None:
            return Batch(table.whole)
        raw = self.spread(table.values, np.nan)
        if table.unused is not None:
            raw[~table.used] = table.unused
            if not dropped_too:
                raw[~self._gets_scores(raw)] = np.nan
        # The fit judged only the used rows' cells, so any further row has them all judged again.
        has_further_rows = dropped_too or table.weightless is not None
        known_bad = None
        if self.bad is not None and not has_further_rows:
            known_bad = self.spread(self.bad, False)
        limits = partial(table.layout.fill_limits, table.side)
        return Batch(raw, self.imputer, self._every_code(), known_bad, limits=limits)

    def _gets_scores(self, raw: Floats) -> Mask:
        """Mark the used rows, and those of no weight that are complete or may be filled."""
        table = self.table
        scored = table.used
        if table.weightless is not None:
            scored = scored | table.weightless
        if table.layout.fills:
            return scored
        return scored & ~np.isnan(raw).any(axis=1)

    def _every_code(self) -> Integers | None:
        """Return the group or class of each of the caller's rows, with -1 where it is unknown."""
        table = self.table
        if table.centre_codes is None:
            return None
        codes = self.spread(table.centre_codes, -1)
        if table.classes is not None:
            codes[~table.used] = table.classes.codes[~table.used]
        if table.unused_codes is not None:
            codes[~table.used] = table.unused_codes
        return codes

    def scored(self, places: Integers) -> Floats:
        """Return some of the used rows, with any gaps filled."""
        if self.imputer is None:
            return self.table.values[places]
        return self.imputer.fill(self.batch.part(places).masked)

    def as_screened(self, draws: bool = True) -> Floats:
        """Return the rows in the form that a screen is fitted to.

        A weighted row comes once for each copy, and each group's medians are taken off. Gaps are
        filled by random ``draws``, or else as for the estimator.
        """
        batch = self.batch
        places = self.copies.places
        codes = self.table.centre_codes
        if batch.imputer is None or not draws:
            values = self.completed()
        else:
            values = batch.imputer.model.drawn(batch.masked)
        values = subset(values, places)
        if codes is None:
            return values
        return subtract_group_medians(values, codes[places])

    def drawn_sample(self, count: int) -> tuple[Floats, Mask] | None:
        """Return so many rows of `as_screened`, and which are retained, if that spares work."""
        places = np.arange(len(self.retained))[self.copies.places]
        if self.table.centre_codes is not None or len(places) <= 2 * count:
            return None
        places = places[lowest(priorities(subset(self.table.values, self.copies.places)), count)]
        part = self.batch.part(places)
        values = part.raw if self.imputer is None else self.imputer.model.drawn(part.masked)
        return values, self.retained[places]

    def completed(self, times: int = 1) -> Floats:
        """Return the used rows as the estimator took them."""
        if self.imputer is None:
            return self.table.values
        return self.imputer.complete(self.batch.masked, times)

    @cached_property
    def information(self) -> Information:
        """The information in the visible cells, as a sample of the rows shows it."""
        assert self.imputer is not None and self.modelled is not None
        copies = self.copies
        data = self.batch.masked
        chosen = np.flatnonzero(self.modelled[copies.places])
        places = np.arange(len(data))[copies.places]
        if len(chosen) > SAMPLE_ROWS:
            sample = np.random.default_rng(0).choice(chosen, SAMPLE_ROWS, replace=False)
            if stands_for_table(data.hidden[places[sample]]):
                chosen = sample
        weights = None if copies.weights is None else copies.weights.values[chosen]
        return Information(self.imputer.model, replace(data[places[chosen]], weights=weights))

    @cached_property
    def latent(self) -> LatentCorrelations | None:
        """The retained rows' latent correlations, if those are what the fit decomposes."""
        if not self.config.ordinal:
            return None
        weights = self.table.weighting
        return LatentCorrelations(
            values=self.batch.visible[self.retained],
            ordinal=self.config.ordinal,
            weighting=weights and weights[self.retained],
            indicators=self.config.indicators,
        )

    def screened(
        self, copies: Copies, passed: Mask, shapes: ColumnShapes | None = None
    ) -> Screened:
        """Return some copies of the completed rows, of which some have ``passed`` the screen."""
        codes = self.table.codes
        return Screened(
            rows=subset(self.completed(), copies.places),
            codes=None if codes is None else codes[copies.places],
            weights=copies.weights,
            passed=passed,
            shapes=shapes,
        )

    def for_solver(
        self, copies: Copies, passed: Mask, shapes: ColumnShapes | None = None
    ) -> Screened | LatentCorrelations:
        """Return those copies as the solver takes them: ordinal ones by their correlations."""
        if self.latent is None:
            return self.screened(copies, passed, shapes)
        kept = self.config.retained(passed)
        return replace(
            self.latent,
            values=self.batch.visible[copies.places][kept],
            weighting=copies.weights and copies.weights[kept],
        )

    @property
    def fills_matter(self) -> bool:
        """Whether filled cells went into the estimate. Latent correlations go by pairs instead."""
        if self.imputer is None or self.latent is not None:
            return False
        return bool(self.imputer.stretch.any())

    def as_numbers(self, values: Floats) -> "MemoryRows":
        """Return these rows with other values, which are complete and are taken as they are."""
        return replace(
            self,
            table=replace(self.table, values=values),
            config=replace(self.config, ordinal=()),
            imputer=None,
            bad=None,
        )

    def spread(self, values: np.ndarray, fill: Any) -> np.ndarray:
        """Put values of the used rows in their places among all rows."""
        used = self.table.used
        if used.all():
            return values
        full = np.full((len(used), *values.shape[1:]), fill, dtype=values.dtype)
        full[used] = values
        return full

    def tabulate(self, func: RowMap) -> pd.DataFrame:
        """See `Rows`."""
        batch = self.every_row()
        if self.table.layout.changes_numbers:
            batch = replace(batch, frame=self.table.side, row_scales=self.table.row_scales)
        return func(batch).set_axis(self.table.index.copy())

    @cached_property
    def _group_sizes(self) -> Floats:
        """The effective number of retained rows in each row's group."""
        codes = self.table.codes
        weights = self.table.weighting or Weights.of(np.ones(len(self.retained)), False)
        return weights.sizes(self.retained, codes)[1][codes]

    @cached_property
    def counted(self) -> Mask:
        """The retained rows, less any that is alone in its group."""
        if self.table.codes is None:
            return self.retained
        return self.retained & (self._group_sizes > 1)

    def group_means(self) -> Floats | None:
        """Return the mean of each group's retained rows, or of all its rows if none is retained."""
        table = self.table
        if table.codes is None:
            return None
        chosen = self.retained | (np.bincount(table.codes, self.retained) == 0)[table.codes]
        weights = chosen if table.weights is None else chosen * table.weights
        return group_means(self.batch.values, table.codes, weights)

    def class_centres(self, found: Estimate, count: int) -> ClassCentres | None:
        """Return the classes' means, and their spread on ``count`` components, if there are any."""
        table = self.table
        if table.classes is None or table.centre_codes is None:
            return None
        if table.weights is None:
            weights: Floats | Mask = self.retained
        else:
            weights = self.retained * table.weights
        return ClassCentres.of(
            self.batch.values, classes=table.centre_codes, weights=weights, found=found, count=count
        )

    def sum_retained(self, func: RowTerm, center: Floats, scale: Floats) -> Any:
        """See `Rows`. With groups, each row is centred on its own group."""
        table = self.table
        rows = table.values
        completion = None
        if self.imputer is not None and table.codes is None:
            completion = self._completed_piece
        if table.codes is not None:
            rows = self.completed(2)
            sizes = np.where(self.counted, self._group_sizes, 2)
            weights = self.retained * (1 if table.weights is None else table.weights)
            # Restore the variance that centring on a small group takes away.
            rows = center_groups(rows, table.codes, weights)
            rows *= np.sqrt(sizes / (sizes - 1))[:, None]
            center = np.zeros_like(center)
        return sum_standardised(
            func=func,
            rows=rows,
            weights=table.weighting,
            kept=self.counted,
            center=center,
            scale=scale,
            completion=completion,
        )

    def _completed_piece(self, piece: slice) -> Floats:
        assert self.imputer is not None
        return self.imputer.complete(self.batch.part(piece).masked, 2)

    def sum_masked(self, func: MaskedTerm) -> Any:
        """See `Rows`."""
        masked = self.batch.masked
        weights = self.table.weighting
        counted = self.counted
        return func(masked if counted.all() else masked[counted], weights and weights[counted])

    def sandwich(self) -> Independent:
        """See `Rows`."""
        return self.units.over(self.counted)

    def source(self) -> None:
        """See `Rows`."""

    def neighbours(self) -> None:
        """See `Rows`."""

    def retained_labels(self) -> pd.Series:
        """See `Rows`."""
        retained = self.spread(self.retained, False)
        return pd.Series(retained, self.table.index.copy(), name="retained", copy=True)

    def block_labels(self) -> pd.Series:
        """See `Rows`. A row in no random block has -1, and a dropped row no group."""
        table = self.table
        if table.codes is None:
            blocked = self.config.blocked(self.retained[self.copies.places])
            # In one pass, the rows are dealt before the screen has judged them.
            dealt = np.ones_like(blocked) if self.config.one_pass else blocked
            blocks = first_partition(dealt, self.config.m, self.seed)
            blocks = np.where(blocked, blocks, -1)
            blocks = self.spread(blocks[self.copies.firsts()], -1)
        else:
            blocks = pd.Series(table.group_labels).reindex(self.spread(table.codes, -1)).array
        return pd.Series(blocks, table.index.copy(), name="block")

    def at_hand(self) -> "MemoryRows":
        """See `Rows`."""
        return self

    def in_memory(self) -> "MemoryRows":
        """See `Rows`."""
        return self


def sum_standardised(
    func: RowTerm,
    rows: Floats,
    weights: Weights | None,
    kept: Mask,
    center: Floats,
    scale: Floats,
    completion: Callable[[slice], Floats] | None = None,
) -> Any:
    """Add up ``func`` over pieces of the kept rows, centred and scaled.

    If they have gaps, ``completion`` gives a piece without any.
    """

    def term(piece: slice) -> Any:
        chosen = slice(None) if kept[piece].all() else kept[piece]
        own = rows[piece] if completion is None else completion(piece)
        deviations = own[chosen] - center
        if (scale != 1).any():
            deviations /= scale
        return func(deviations, weights and weights[piece][chosen])

    # A piece should be worth a p×p product, unless the columns are too many to form one.
    least = 1024 if rows.shape[1] <= 1024 else max(2**19 // rows.shape[1], 16)
    return sum_pieces(term, pieces(rows.shape, at_least=least) or [slice(0, 0)])
