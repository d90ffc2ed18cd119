"""Fit data on Dask: fix the screen and the blocks from a sample, and pass over it again."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from dask.dataframe.utils import make_meta

from phistat._backends.assemble import solve_and_assemble
from phistat._backends.bad_cells import cell_harm, cells_left_out
from phistat._backends.dask.first_pass import FirstPass, Sampled
from phistat._backends.dask.gather import PassSums, second_pass
from phistat._backends.dask.imputation import with_imputer
from phistat._backends.dask.rows import DaskRows, Rules
from phistat._backends.dask.source import DaskSource
from phistat._backends.gap_notes import fill_notes
from phistat._backends.gathered import Gathered
from phistat._core.config import Config
from phistat._core.from_moments import MomentBlocks
from phistat._core.screening import column_shapes
from phistat._fit.conflicts import refuse_conflicts
from phistat._fit.fit import Counts, Fit
from phistat._fit.options import Options
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Mask, lower_median
from phistat._linalg.partition import default_repeats
from phistat._linalg.sampling import priorities
from phistat._linalg.weights import copy_weight
from phistat._notes import Note, on_rows
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.schema import Schema
from phistat._preprocessing.table import Table
from phistat._robust.fit_screen import fit_screen, sample_size
from phistat._utils.checks import seed_sequence
from phistat.errors import SizeLimitError

# Every task returns one p×p matrix for each block, so their number is held to a budget.
_BLOCK_BYTES = 16 * 2**20
_MAX_BLOCK_BYTES = 2**30
_LEAST_BLOCKS = 10


def fit_dask(source: DaskSource, sampled: Sampled, options: Options, may_load: bool) -> Fit:
    """Fit in one further pass over the data, and more for missing cells.

    With ``may_load``, results that need the rows in memory may read them in.
    """
    seed = seed_sequence(options.rng)
    found, sample, frame = sampled
    if sample.layout.coding.levels:
        # Only the sample has shown that there are levels.
        features = options.features() | {"categorical": "categorical"}
        if source.choice.covariates is not None:
            features["covariates"] = "covariates"
        refuse_conflicts(features)

    rules, dealt, notes = _rules_for_blocks(source, found, sample, options, seed)
    source = replace(source, frame=frame)
    asked_for_cells = source.missing.cellwise is True
    screened = _screened(source, found, sample, rules, dealt, cellwise=asked_for_cells)
    if (
        source.missing.cellwise == "auto"
        and options.estimator.checks_cells
        and _cells_do_harm(screened)
    ):
        # Steps that have learnt once do not repeat their warnings.
        sample = replace(sample, layout=screened.sample.table.layout)
        by_cells = _screened(source, found, sample, rules, dealt, cellwise=True)
        screened = by_cells if by_cells.sample.batch.bad.any() else screened
    rules, at_hand, passed, converged = screened
    config = rules.config

    sums, blocks = second_pass(frame, rules, origin=lower_median(at_hand.batch.values))
    counts = _counts(found, sums, rules)
    cell_notes: list[Note] = []
    if sample.has_gaps:
        counts = replace(counts, missing_cells=int(found.gaps.sum()))
        cell_notes += fill_notes(found.gaps, counts.nobs, at_hand, converged=converged)
    if config.cellwise:
        cell_notes.append(
            cells_left_out(sums.bad_cells, counts.nobs, rules.layout, asked_for_cells)
        )
    gathered = Gathered(
        data=_with_sample(blocks, at_hand, passed),
        config=config,
        rows=DaskRows(
            given=source.given,
            frame=frame,
            rules=rules,
            sample=at_hand,
            in_order=sums.neighbours,
            may_load=may_load,
        ),
        counts=counts,
        notes=notes,
        weightless=found.weightless,
        noise=rules.screen.noise if rules.screen else None,
        cell_notes=cell_notes,
    )
    return solve_and_assemble(gathered, options)


class _Screened(NamedTuple):
    """The ``rules``, the ``sample`` by them, which of it ``passed``, and if EM ``converged``."""

    rules: Rules
    sample: MemoryRows
    passed: Mask
    converged: bool


def _screened(
    source: DaskSource, found: FirstPass, sample: Table, rules: Rules, dealt: int, cellwise: bool
) -> _Screened:
    """Let the steps learn, and fit the screen, with a model of the cells if any is to be filled."""
    config = replace(rules.config, cellwise=cellwise)
    sample = sample.prepared(config, partial(rules.sum_tables, source.frame))
    config = sample.layout.configured(config)
    rules = replace(rules, layout=replace(sample.layout, formula=None), config=config)
    converged = True
    if sample.has_gaps or cellwise:
        rules, converged = with_imputer(rules, source, found, sample)
    elif config.needs_screen:
        rules = _with_screen(rules, sample, dealt)
    bad, passed = rules.judged(sample.values)
    rows = MemoryRows(
        table=sample,
        retained=config.retained(passed),
        config=config,
        seed=rules.seed,
        imputer=rules.imputer,
        bad=bad,
        modelled=passed,
    )
    return _Screened(rules, rows, passed, converged)


def refuse_before_reading(source: DaskSource, options: Options) -> None:
    """Refuse blocks that the column types already show to be too large."""
    if source.choice.formula is not None:
        return
    # A row counter or the weights may yet be left out.
    fewest_variables = int(Schema.of(make_meta(source.frame)).numeric.sum()) - 2
    repeats = 1 if options.estimator.repeats == "auto" else int(options.estimator.repeats)
    _require_room(options.estimator.m or 1, repeats, fewest_variables)


def _rules_for_blocks(
    source: DaskSource,
    found: FirstPass,
    sample: Table,
    options: Options,
    seed: np.random.SeedSequence,
) -> tuple[Rules, int, list[Note]]:
    """Return rules without a screen, how many rows or copies it deals, and notes on it."""
    nobs = sum(found.counts)
    weights = source.weights
    unit = 1.0
    dealt = nobs
    if weights is not None and weights.frequency:
        unit = copy_weight(found.weight, nobs, len(sample.layout.variables), frequency=True)
        dealt = round(found.weight / unit)
    elif weights is not None:
        weights = replace(weights, scale=found.weight / nobs)
    config, notes = _within_budget(options, dealt, sample.layout)
    rules = Rules(
        layout=replace(sample.layout, formula=None),
        screen=None,
        config=config,
        starts=np.cumsum([0, *found.counts]),
        seed=seed,
        weights=weights,
        unit=unit,
    )
    return rules, dealt, notes


def _with_screen(rules: Rules, sample: Table, dealt: int) -> Rules:
    """Fit the screen to the very rows that a fit in memory would take for it."""
    rows = sample.values[sample.copies().places]
    # The sample is in the order of its priorities, but the copies of weighted rows are not.
    if rules.weights is not None:
        rows = rows[np.argsort(priorities(rows))]
    rows = rows[: sample_size(max(len(sample.layout.numbers), 1))]
    return replace(rules, screen=fit_screen(rows, dealt, rules.config.screen_options))


def _counts(found: FirstPass, sums: PassSums, rules: Rules) -> Counts:
    counts = Counts(
        nobs=sums.nobs,
        incomplete=found.missing_counts.total - sums.nobs,
        set_aside=sums.nobs - sums.retained.count,
        first_set_aside=sums.first_set_aside,
        noisy=sums.noisy,
        bad_cells=int(sums.bad_cells.sum()),
    )
    if rules.weights is None:
        return counts
    total = found.weight / rules.weights.scale
    aside = total - sums.retained.moments.count if counts.set_aside else 0
    return counts.weighted(rules.weights.frequency, total, float(aside))


def _with_sample(blocks: MomentBlocks, rows: MemoryRows, passed: Mask) -> MomentBlocks:
    """Add what the ridge needs to know of single rows, which the sample must show."""
    places = rows.copies.places
    shapes = column_shapes(rows.batch.visible[places], None, passed[places])
    return replace(blocks, sample=rows.completed()[places][passed[places]], shapes=shapes)


def _cells_do_harm(screened: _Screened) -> bool:
    sample = screened.sample
    values = sample.table.values
    places = np.arange(len(values))[sample.copies.places]
    harm = cell_harm(values, None, screened.passed, places, sample.config, sample.table.layout)
    return harm is not None


def _within_budget(options: Options, nobs: int, layout: Layout) -> tuple[Config, list[Note]]:
    """Return the configuration, with no more blocks by default than a task can hold."""
    config = options.coded_config(nobs, layout)
    nvar = len(layout.variables)
    notes = []
    each = 8 * nvar**2
    affordable = max(_LEAST_BLOCKS, _BLOCK_BYTES // each)
    if options.estimator.m is None and config.m > affordable:
        config = replace(config, m=affordable)
        notes.append(on_rows.blocks_bounded(affordable))
    if options.estimator.repeats == "auto" and config.repeats > 1:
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
