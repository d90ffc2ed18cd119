"""Fit a table that is in memory."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from phistat._backends.assemble import solve_and_assemble
from phistat._backends.bad_cells import cell_harm, cells_kept, cells_left_out
from phistat._backends.gap_notes import fill_notes, pairwise_notes
from phistat._backends.gathered import Gathered
from phistat._core.classes import screen_within_classes, without_lost_classes
from phistat._core.config import Config
from phistat._core.from_moments import MomentBlocks, Scan, scan_rows
from phistat._core.imputer import Imputation, impute_rows
from phistat._core.latent.correlations import LatentCorrelations
from phistat._core.scanned_gaps import scan_with_gaps
from phistat._core.screening import Screened, column_shapes, screen_rows
from phistat._core.solve import SolverInput
from phistat._fit.cov_types import COV_TYPES, Independent
from phistat._fit.fit import Counts, Fit
from phistat._fit.options import Options
from phistat._fit.rows import MemoryRows
from phistat._impute.model import MaskedRows, masked
from phistat._linalg.sparse_rows import SparseRows, subset
from phistat._linalg.threads import borrowed_threads, pieces, sum_pieces
from phistat._linalg.weights import Copies
from phistat._notes import Note, on_data, on_rows
from phistat._preprocessing.limits import MOST_FILLED_CELLS
from phistat._preprocessing.missing import Cellwise
from phistat._preprocessing.table import Table
from phistat._robust.noise import NoiseRule
from phistat._utils.checks import seed_sequence
from phistat._utils.progress import counting_steps
from phistat.errors import ArgumentError


class _Judged(NamedTuple):
    """A table after its steps, and what was made of its rows and cells.

    Attributes
    ----------
    table, config
        The table and the configuration, once the steps have learnt.
    data
        The rows as the estimator takes them, with the screen's verdicts.
    blocks
        The blocks' moments, if the rows are so many that the screen's pass gave them too.
    imputation
        The model of the cells, if any may be filled.
    notes
        What must be said of bad cells that could not be left out.
    """

    table: Table
    config: Config
    data: Screened
    blocks: MomentBlocks | None = None
    imputation: Imputation | None = None
    notes: tuple[Note, ...] = ()


def fit_table(
    table: Table,
    options: Options,
    cellwise: Cellwise,
    leading: int,
    units: Independent | None = None,
) -> Fit:
    """Fit by the plan's explicit choices: run the steps, model the cells, screen the rows, solve.

    ``leading`` is as in `Config`. ``units`` are read from the options, unless they are given.
    """
    seed = seed_sequence(options.rng)
    copies = table.copies()
    units = units or COV_TYPES[options.cov_type].read(table, options.cov_kwds or {})
    config = replace(_config(table, copies, options, cellwise), leading=leading)
    with borrowed_threads(0 if leading else min(len(table.values), len(table.layout.variables))):
        judged = _judge(table, copies, config, seed)
        if cellwise == "auto" and options.estimator.checks_cells:
            judged = _without_harmful_cells(judged, table, copies, config, seed)
    gathered = _gathered(judged, copies, units, seed, cells_asked_for=cellwise is True)
    return solve_and_assemble(gathered, options)


def _config(table: Table, copies: Copies, options: Options, cellwise: Cellwise) -> Config:
    nobs = len(table.values)
    dealt = len(np.arange(nobs)[copies.places]) if table.frequency else nobs
    groups = None if table.group_labels is None else len(table.group_labels)
    config = options.coded_config(dealt, table.layout, groups)
    if cellwise is True and not len(table.layout.numbers):
        raise ArgumentError(
            "cellwise=True cannot be used when every column has levels, since a level is never a "
            "bad cell. Leave it out."
        )
    return replace(config, cellwise=cellwise is True)


def _judge(table: Table, copies: Copies, config: Config, seed: np.random.SeedSequence) -> _Judged:
    """Run the steps, model the cells, and screen the rows."""
    fills = table.has_gaps or config.cellwise
    table = (table.for_filling() if fills else table.not_for_filling()).prepared(config)
    config = table.layout.configured(config)
    rows = subset(table.values, copies.places)
    codes = None if table.centre_codes is None else table.centre_codes[copies.places]
    classes = None if table.classes is None else codes

    # Very tall data is filled, screened and summed in one pass.
    scans = codes is None and copies.weights is None and config.scans(*rows.shape)
    is_plain = not (config.cellwise or config.unscreened)
    if scans and table.has_gaps and is_plain and (gappy := scan_with_gaps(rows, config)):
        scan, model = gappy
        data, blocks = scan_rows(rows, scan, replace(config, one_pass=True), seed)
        model = model._replace(bad=np.zeros(rows.shape, bool), passed=data.passed)
        return _Judged(table, config, data, blocks, model)

    imputation = None
    if fills:
        given = masked(rows, codes, copies.relative_weights)
        with counting_steps():
            imputation = impute_rows(given, config)
        if given.hidden.any() or imputation.bad.any():
            # The model of the cells has screened the rows too, as each needs the other.
            data = _completed(given, imputation, copies)
            if classes is not None:
                data = without_lost_classes(data, classes, config)
            return _Judged(table, config, data, imputation=imputation)

    if scans:
        scan = Scan.of_complete_rows(rows, config)
        data, blocks = scan_rows(rows, scan, replace(config, one_pass=True), seed)
        return _Judged(table, config, data, blocks, imputation)
    screen = screen_rows if classes is None else screen_within_classes
    return _Judged(table, config, screen(rows, codes, copies.weights, config), None, imputation)


def _completed(given: MaskedRows, imputation: Imputation, copies: Copies) -> Screened:
    """Return the rows with their gaps and bad cells filled, and the model's verdicts on them."""
    imputer = imputation.imputer
    sampled = imputation.sampled
    visible = np.where(imputation.bad[sampled], np.nan, given.rows[sampled])
    return Screened(
        rows=imputer.complete(imputer.hide(given, imputation.bad)),
        codes=given.codes,
        weights=copies.weights,
        passed=imputation.passed,
        shapes=column_shapes(visible, given[sampled].codes, imputation.passed[sampled]),
        noise=imputation.noise,
        sampled=sampled,
    )


def _without_harmful_cells(
    by_rows: _Judged, table: Table, copies: Copies, config: Config, seed: np.random.SeedSequence
) -> _Judged:
    """Judge again, cell by cell, if the check finds that bad cells harm a fit of whole rows."""
    data = by_rows.data
    layout = by_rows.table.layout
    if data.sampled is None:
        return by_rows
    # Filled cells would vouch for their rows.
    rows = data.rows if by_rows.imputation is None else by_rows.table.values[copies.places]
    codes = by_rows.table.centre_codes
    codes = None if codes is None else codes[copies.places]
    harm = cell_harm(rows, codes, data.passed, data.sampled, by_rows.config, layout)
    if harm is None:
        return by_rows
    if isinstance(table.values, SparseRows) or math.prod(table.values.shape) > MOST_FILLED_CELLS:
        return by_rows._replace(notes=(cells_kept(harm, layout),))
    # Steps that have learnt once do not repeat their warnings.
    by_cells = _judge(replace(table, layout=layout), copies, replace(config, cellwise=True), seed)
    assert by_cells.imputation is not None
    return by_cells if by_cells.imputation.bad.any() else by_rows


def _gathered(
    judged: _Judged,
    copies: Copies,
    units: Independent,
    seed: np.random.SeedSequence,
    cells_asked_for: bool,
) -> Gathered:
    """Turn the verdicts on the copies into those on the rows, and count them."""
    table = judged.table
    imputation = judged.imputation
    config = judged.config
    retained = config.retained(judged.data.passed)
    if judged.blocks is not None:
        config = judged.blocks.config
    elif table.codes is None:
        config = config.within(retained)
    notes = list(judged.notes)
    if config.m != judged.config.m:
        notes.append(on_rows.fewer_blocks(config.m, judged.config.m))

    firsts = copies.firsts()
    rows = MemoryRows(table, retained[firsts], config, seed, units=units)
    gaps = np.zeros(len(table.layout.columns), dtype=int)
    bad_cells = 0
    if imputation is not None:
        bad = imputation.bad[firsts]
        modelled = imputation.passed[firsts]
        rows = replace(rows, imputer=imputation.imputer, bad=bad, modelled=modelled)
        by_variable = sum_pieces(
            lambda piece: np.isnan(table.values[piece]).sum(axis=0), pieces(table.values.shape)
        )
        gaps = by_variable[table.layout.coding.starts]
        bad_cells = int(np.count_nonzero(bad))
    counts = _counts(rows, judged.data.noise)

    data: SolverInput = judged.blocks or judged.data
    cell_notes: list[Note] = []
    if rows.latent is not None:
        data = rows.latent
        notes += _latent_notes(rows.latent, table.layout.variables)
        cell_notes += pairwise_notes(gaps, counts.nobs, table.layout.columns)
    elif imputation is not None:
        cell_notes += fill_notes(gaps, counts.nobs, rows, converged=imputation.converged)
    if config.cellwise:
        cell_notes.append(cells_left_out(bad.sum(axis=0), len(bad), table.layout, cells_asked_for))
    return Gathered(
        data=data,
        config=config,
        rows=rows,
        counts=replace(counts, missing_cells=int(gaps.sum()), bad_cells=bad_cells),
        notes=notes,
        weightless=table.weightless_count,
        noise=judged.data.noise,
        cell_notes=cell_notes,
    )


def _latent_notes(latent: LatentCorrelations, variables: pd.Index) -> Iterator[Note]:
    if len(pairs := latent.undetermined):
        yield on_data.undetermined_pairs(list(variables[pairs[0]]), len(pairs))
    if (change := np.abs(latent.matrix - latent.pairwise).max()) > 1e-8:
        yield on_data.smoothed(change)


def _counts(rows: MemoryRows, noise: NoiseRule | None) -> Counts:
    table = rows.table
    places = np.flatnonzero(~rows.retained)
    nobs = len(rows.retained)
    counts = Counts(
        nobs, incomplete=len(table.index) - nobs - table.weightless_count, set_aside=len(places)
    )
    if len(places):
        counts = replace(counts, first_set_aside=table.first_labels(places))
    if noise is not None:
        codes = None if table.centre_codes is None else table.centre_codes[places]
        noisy = noise.flags(rows.batch.part(places).visible, codes)
        counts = replace(counts, noisy=int(noisy.sum()))
    if table.weights is None:
        return counts
    return counts.weighted(table.frequency, table.weights.sum(), table.weights[places].sum())
