"""Fit a table that is in memory."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from phistat._backends.assemble import assemble, cell_notes
from phistat._core.config import Config
from phistat._core.from_moments import MomentBlocks, scan_rows
from phistat._core.imputer import Imputation, impute_rows
from phistat._core.latent.correlations import LatentCorrelations
from phistat._core.screening import Screened, column_shapes, screen_rows
from phistat._core.solve import solve
from phistat._fit.cov_types import COV_TYPES, Independent
from phistat._fit.fit import LABELS_LISTED, Counts, Fit
from phistat._fit.options import Options
from phistat._fit.rows import MemoryRows
from phistat._impute.model import masked
from phistat._linalg.sparse_rows import subset
from phistat._linalg.threads import borrowed_threads
from phistat._linalg.weights import Copies
from phistat._notes import Note, on_data, on_rows
from phistat._preprocessing.table import Table
from phistat._robust.noise import NoiseRule
from phistat._utils.checks import seed_sequence
from phistat._utils.progress import counting_steps
from phistat._utils.text import label_text


def fit_table(
    table: Table, options: Options, cellwise: bool, leading: int, units: Independent | None = None
) -> Fit:
    """Run the steps, fill the cells if asked, screen the rows, and solve.

    ``leading`` is as in `Config`. ``units`` are read from the options, unless they are given.
    """
    nobs, seed, copies = len(table.values), seed_sequence(options.rng), table.copies()
    units = units or COV_TYPES[options.cov_type].read(table, options.cov_kwds or {})
    groups = None if table.group_labels is None else len(table.group_labels)
    dealt = len(np.arange(nobs)[copies.places]) if table.frequency else nobs
    asked = replace(options.coded_config(dealt, table.layout, groups), leading=leading)
    with borrowed_threads(0 if leading else min(nobs, len(table.layout.variables))):
        table = table.prepared(asked)
        asked = table.layout.configured(asked)
        data, blocks, imputation = _screened(table, copies, asked, seed, cellwise)
    kept, firsts = asked.retained(data.passed), copies.firsts()
    config = asked.within(kept) if groups is None else asked
    config = config if blocks is None else blocks.config
    rows = MemoryRows(table, kept[firsts], config, seed, units=units)
    if imputation is not None:
        bad, modelled = imputation.bad[firsts], imputation.passed[firsts]
        rows = replace(rows, imputer=imputation.imputer, bad=bad, modelled=modelled)
    found = solve(rows.latent if config.ordinal else blocks or data, config, seed)
    counts, notes = _counts(rows, data.noise), list(table.notes)
    if config.m != asked.m:
        notes.append(on_rows.fewer_blocks(config.m, asked.m))
    if config.ordinal:
        notes += _latent_notes(rows.latent, table.layout.variables)
    if table.weights is not None:
        facts = table.weights_name, table.frequency, found.dof + 1, table.weightless_count
        notes.append(on_rows.weighted(*facts))
    if imputation is not None:
        gaps = np.isnan(table.values).sum(axis=0)[table.layout.coding.starts]
        counts = replace(counts, missing_cells=int(gaps.sum()), bad_cells=int(bad.sum()))
        notes += cell_notes(gaps, imputation.converged, nobs, rows)
    blocking = "random" if groups is None else "groups"
    return assemble(found, config, options, table.layout, counts, notes, blocking, rows, data.noise)


def _screened(
    table: Table, copies: Copies, config: Config, seed: np.random.SeedSequence, cellwise: bool
) -> tuple[Screened, MomentBlocks | None, Imputation | None]:
    """Also return the blocks' moments, if the rows are so many that one pass gave both."""
    rows, weights, imputation = subset(table.values, copies.places), copies.weights, None
    codes = None if table.codes is None else table.codes[copies.places]
    if table.layout.fills:
        given = masked(rows, codes, copies.relative_weights)
        with counting_steps():
            imputation = imputer, bad, passed, _, noise = impute_rows(given, config, cellwise)
        if given.hidden.any() or bad.any():
            shapes = column_shapes(np.where(bad, np.nan, rows), codes, passed)
            rows = imputer.complete(imputer.hide(given, bad))
            return Screened(rows, codes, weights, passed, shapes, noise), None, imputation
    if codes is None and weights is None and config.scans(*rows.shape):
        return *scan_rows(rows, replace(config, one_pass=True), seed), imputation
    return screen_rows(rows, codes, weights, config), None, imputation


def _latent_notes(latent: LatentCorrelations, variables: pd.Index) -> Iterator[Note]:
    if len(pairs := latent.undetermined):
        yield on_data.undetermined_pairs(list(variables[pairs[0]]), len(pairs))
    if (change := np.abs(latent.matrix - latent.pairwise).max()) > 1e-8:
        yield on_data.smoothed(change)


def _counts(rows: MemoryRows, noise: NoiseRule | None) -> Counts:
    table, places, nobs = rows.table, np.flatnonzero(~rows.retained), len(rows.retained)
    counts = Counts(nobs, len(table.index) - nobs - table.weightless_count, len(places))
    if len(places):
        labels = table.index[np.flatnonzero(table.used)[places[:LABELS_LISTED]]]
        counts = replace(counts, first_set_aside=tuple(map(label_text, labels)))
    if noise is not None:
        codes = None if table.codes is None else table.codes[places]
        noisy = noise.flags(subset(rows.batch.visible, places), codes)
        counts = replace(counts, noisy=int(noisy.sum()))
    if table.weights is None:
        return counts
    return counts.weighted(table.frequency, table.weights.sum(), table.weights[places].sum())
