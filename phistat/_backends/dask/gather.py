"""The second pass: add up the blocks' moments."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from dask.dataframe.utils import make_meta

from phistat._backends.assemble import assemble, cell_notes
from phistat._backends.bad_cells import cell_harm, cells_kept, conflict_with_cellwise
from phistat._backends.dask.first_pass import first_pass
from phistat._backends.dask.imputation import with_imputer
from phistat._backends.dask.rows import DaskRows, Plan
from phistat._backends.dask.source import DaskSource, sum_partitions
from phistat._backends.dependence import ROWS_IN_ORDER
from phistat._core.column_groups import with_group_weights
from phistat._core.config import Config
from phistat._core.from_moments import MomentBlocks, Pooled
from phistat._core.screening import column_shapes
from phistat._core.solve import solve
from phistat._fit.conflicts import refuse_conflicts
from phistat._fit.fit import LABELS_LISTED, Counts, Fit
from phistat._fit.options import Options
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Integers, Mask, lower_median
from phistat._linalg.moments import Moments, kept_moments
from phistat._linalg.partition import default_repeats
from phistat._linalg.sampling import priorities
from phistat._linalg.threads import pieces
from phistat._linalg.weights import Weights, copies_of, copy_weight, plain
from phistat._notes import Note, on_rows
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.schema import Schema
from phistat._robust.fit_screen import fit_screen, sample_size
from phistat._utils.checks import seed_sequence
from phistat._utils.text import label_text
from phistat.errors import DataError, SizeLimitError

# Every task returns one p×p matrix for each block, so their number is held to a budget.
_BLOCK_BYTES = 16 * 2**20
_MAX_BLOCK_BYTES = 2**30
_LEAST_BLOCKS = 10


@dataclass(frozen=True)
class _Rows:
    """Some rows' weighted moments, their number, and the sum of weight times unit weight."""

    moments: Moments
    count: int
    squares: float

    def __add__(self, other: "_Rows") -> "_Rows":
        return _Rows(
            self.moments + other.moments, self.count + other.count, self.squares + other.squares
        )

    @classmethod
    def of(cls, values: Floats, weights: Weights | None, chosen: Mask, origin: Floats) -> "_Rows":
        count = int(chosen.sum())
        squares = (
            count if weights is None else float(weights.values * weights.unit_weights @ chosen)
        )
        return cls(kept_moments(values, chosen, origin, plain(weights)), count, squares)

    def pooled(self, origin: Floats) -> Pooled:
        return Pooled.of(origin, self.moments, float(self.moments.count**2 / self.squares))


@dataclass(frozen=True)
class _Sums:
    blocks: Moments
    sizes: Floats
    retained: _Rows
    passed: _Rows
    nobs: int
    noisy: int
    first_set_aside: tuple[str, ...]
    neighbours: Floats

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(
            self.blocks + other.blocks,
            self.sizes + other.sizes,
            self.retained + other.retained,
            self.passed + other.passed,
            self.nobs + other.nobs,
            self.noisy + other.noisy,
            (self.first_set_aside + other.first_set_aside)[:LABELS_LISTED],
            max(self.neighbours, other.neighbours, key=len),
        )


def _block_moments(deviations: Floats, weights: Weights | None, members: Integers) -> Moments:
    count, nvar = len(members), deviations.shape[1]
    each = (members >= 0).astype(float)
    total, products = np.zeros((count, nvar)), np.zeros((count, nvar, nvar))
    if len(deviations):
        each *= 1 if weights is None else weights.values[members]
        for piece in pieces((count, max(members.shape[1], nvar), nvar)):
            blocks = deviations.take(members[piece], axis=0)
            blocks[members[piece] < 0] = 0
            moments = Moments.of(blocks, None if weights is None else each[piece])
            total[piece], products[piece] = moments.total, moments.products
    return Moments(each.sum(axis=1), total, products)


def _accumulate(part: pd.DataFrame, number: int, plan: Plan, origin: Floats) -> _Sums:
    values, weights, used, passed, kept = plan.read(part)
    noise = plan.screen.noise if plan.screen else None
    noisy = 0 if noise is None else int(noise.flags(values[~kept]).sum())
    values = plan.complete(values)
    retained = _Rows.of(values, weights, kept, origin)
    passing = (
        retained if np.array_equal(kept, passed) else _Rows.of(values, weights, passed, origin)
    )
    neighbours = values[np.flatnonzero(kept)[:ROWS_IN_ORDER]]
    values -= origin
    places, shared = copies_of(weights, plan.unit)
    members = np.vstack(
        [plan.deal(kept[places], number, repeat) for repeat in range(plan.config.repeats)]
    )
    aside = part.index[np.flatnonzero(used)[~kept][:LABELS_LISTED]]
    return _Sums(
        _block_moments(values[places], shared, members),
        (members >= 0).sum(axis=1, dtype=float),
        retained,
        passing,
        len(values),
        noisy,
        tuple(map(label_text, aside)),
        neighbours,
    )


def _block_statistics(sums: _Sums, origin: Floats, config: Config) -> MomentBlocks:
    every, (sizes, blocks) = sums.blocks.pooled(), sums.blocks.block_covariances(sums.sizes)
    return MomentBlocks(
        kept=sums.retained.pooled(origin),
        passed=None if sums.passed.count == sums.retained.count else sums.passed.pooled(origin),
        blocks=blocks,
        sizes=sizes,
        variances=np.diag(every.covariance(every.count - config.repeats)),
        nobs=sums.nobs,
        any_set_aside=sums.retained.count < sums.nobs,
        config=config,
    )


def _with_sample(blocks: MomentBlocks, rows: MemoryRows, passed: Mask) -> MomentBlocks:
    places = rows.copies.places
    shapes = column_shapes(rows.table.values[places], None, passed[places])
    return replace(blocks, sample=rows.completed()[places][passed[places]], shapes=shapes)


def _on_bad_cells(sample: MemoryRows, passed: Mask) -> list[Note]:
    """Check the sample for bad cells, which a fit on Dask cannot leave out."""
    table, config = sample.table, sample.config
    places = np.arange(len(table.values))[sample.copies.places]
    harm = cell_harm(table.values, None, passed, places, config)
    if harm is None:
        return []
    return [cells_kept(harm, table.layout, conflict_with_cellwise("dask"))]


def _within_budget(options: Options, nobs: int, layout: Layout) -> tuple[Config, list[Note]]:
    config, nvar, notes = options.coded_config(nobs, layout), len(layout.variables), []
    each = 8 * nvar**2
    affordable = max(_LEAST_BLOCKS, _BLOCK_BYTES // each)
    if options.m is None and config.m > affordable:
        config = replace(config, m=affordable)
        notes.append(on_rows.blocks_bounded(affordable))
    if options.repeats == "auto" and config.repeats > 1:
        wanted = default_repeats(nobs, nvar, config.m)
        config = replace(config, repeats=max(1, min(wanted, affordable // config.m)))
    _require_room(config.m, config.repeats, nvar)
    return config, notes


def _require_room(m: int, repeats: int, nvar: int) -> None:
    if (size := 8 * m * repeats * nvar**2) > _MAX_BLOCK_BYTES:
        raise SizeLimitError(
            f"m={m} and repeats={repeats} need {size / 2**30:.1f} GB in each Dask task, and the "
            "limit is 1 GB. Lower them, or leave them at their defaults."
        )


def fit_dask(source: DaskSource, options: Options, may_load: bool) -> Fit:
    """Fit in two passes over the data, and more for a formula or for missing cells."""
    seed = seed_sequence(options.rng)
    if source.choice.formula is None:
        # A row counter or the weights may yet be left out.
        least = int(Schema.of(make_meta(source.frame)).numeric.sum()) - 2
        _require_room(
            options.m or 1, 1 if options.repeats == "auto" else int(options.repeats), least
        )
    found, sample, frame = first_pass(source)
    if sample.layout.coding.levels:
        steps = {"covariates": "covariates"} if sample.layout.covariates else {}
        refuse_conflicts(options.features() | steps | {"categorical": "categorical"})
    given, source = source.frame, replace(source, frame=frame)
    nobs, nvar = sum(found.counts), len(sample.layout.variables)
    weights, unit, dealt = source.weights, 1.0, nobs
    if weights is not None and weights.frequency:
        unit = copy_weight(found.weight, nobs, nvar, True)
        dealt = round(found.weight / unit)
    elif weights is not None:
        weights = replace(weights, scale=found.weight / nobs)
    config, notes = _within_budget(options, dealt, sample.layout)
    starts, converged = np.cumsum([0, *found.counts]), True
    plan = Plan(replace(sample.layout, formula=None), None, config, starts, seed, weights, unit)
    sample = sample.prepared(config, partial(plan.sum_tables, frame))
    config = sample.layout.configured(config)
    plan = replace(plan, layout=replace(sample.layout, formula=None), config=config)
    if sample.layout.fills:
        plan, converged = with_imputer(plan, source, found, sample)
    elif config.needs_screen:
        # The sample is in the order of its priorities, so these are the rows taken in memory.
        head = sample.values[sample.copies().places]
        order = slice(None) if weights is None else np.argsort(priorities(head))
        head = head[order][: sample_size(max(len(sample.layout.numbers), 1))]
        plan = replace(plan, screen=fit_screen(head, dealt, config.screen_options))
    passed = plan.passes(sample.values)
    at_hand = MemoryRows(sample, config.retained(passed), config, seed, plan.imputer, None, passed)
    origin = lower_median(at_hand.batch.values)
    sums: _Sums = sum_partitions(source.frame, partial(_accumulate, plan=plan, origin=origin))
    if sums.nobs != nobs:
        raise DataError(
            "The Dask data changed between two passes. Persist it, or write it to files."
        )
    blocks = _with_sample(_block_statistics(sums, origin, config), at_hand, passed)
    config = with_group_weights(blocks, config)
    estimate = solve(replace(blocks, config=config), config)
    aside, notes = nobs - sums.retained.count, [*sample.notes, *notes]
    counts = Counts(
        nobs, found.missing_counts.total - nobs, aside, sums.first_set_aside, noisy=sums.noisy
    )
    if weights is not None:
        total = found.weight / weights.scale
        lost = total - sums.retained.moments.count if aside else 0
        counts = counts.weighted(weights.frequency, total, float(lost))
        notes.append(
            on_rows.weighted(weights.name, weights.frequency, estimate.dof + 1, found.weightless)
        )
    if source.missing.cellwise == "auto" and options.checks_cells:
        notes += _on_bad_cells(at_hand, passed)
    if sample.layout.fills:
        counts = replace(counts, missing_cells=int(found.gaps.sum()))
        notes += cell_notes(found.gaps, converged, nobs, at_hand)
    rows, noise = (
        DaskRows(given, frame, plan, at_hand, may_load),
        plan.screen.noise if plan.screen else None,
    )
    return assemble(
        estimate,
        config,
        options,
        sample.layout,
        counts,
        notes,
        "random",
        rows,
        noise,
        sums.neighbours,
    )
