"""Gather a table that is in memory."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from phistat._backends.gathered import Gathered, Imputed, SetAside, Weighting
from phistat._core.config import Config
from phistat._core.from_moments import MomentBlocks
from phistat._core.from_rows import Screened, column_shapes, gather_rows, gather_screened
from phistat._core.imputer import Imputation, impute_rows
from phistat._core.latent.correlations import LatentCorrelations
from phistat._core.truncated.screening import Verdicts
from phistat._fit.counts import LABELS_LISTED
from phistat._fit.cov_types import COV_TYPES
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


def gather_table(table: Table, options: Options, cellwise: bool, leading: int) -> Gathered:
    """Impute the cells if asked, screen the rows, and cut them into blocks.

    ``leading`` is as in `Config`.
    """
    (nobs, nvar), seed, copies = table.values.shape, seed_sequence(options.rng), table.copies()
    units = COV_TYPES[options.cov_type].read(table, options.cov_kwds or {})
    groups = None if table.group_labels is None else len(table.group_labels)
    dealt = len(np.arange(nobs)[copies.places]) if table.frequency else nobs
    asked = replace(options.coded_config(dealt, table.layout, groups), leading=leading)
    with borrowed_threads(0 if leading else min(nobs, nvar)):
        (statistics, config, kept, noise), imputation = _screened(
            table, copies, asked, seed, cellwise
        )
    firsts, imputed, weighting = copies.firsts(), None, None
    rows = MemoryRows(table, kept[firsts], config, seed, units=units)
    if imputation is not None:
        bad, modelled = imputation.bad[firsts], imputation.passed[firsts]
        rows = replace(rows, imputer=imputation.imputer, bad=bad, modelled=modelled)
        gaps, coding = np.isnan(table.values).sum(axis=0), table.layout.coding
        imputed = Imputed(gaps if coding is None else gaps[coding.starts], imputation.converged)
    if table.weights is not None:
        total = float(table.weights.sum())
        weighting = Weighting(table.weights_name, table.frequency, total, table.weightless_count)
    notes = [] if config.m == asked.m else [on_rows.fewer_blocks(config.m, asked.m)]
    if config.ordinal:
        with borrowed_threads():
            statistics = MomentBlocks.of_matrix(rows.latent.pooled(), config, max(nobs, nvar))
        notes += _latent_notes(rows.latent, table.layout.variables)
    return Gathered(
        statistics=statistics,
        config=config,
        blocking="random" if table.codes is None else "groups",
        layout=table.layout,
        nobs=nobs,
        incomplete=len(table.index) - nobs - table.weightless_count,
        set_aside=_set_aside(rows, noise),
        notes=(*table.notes, *notes),
        rows=rows,
        weighting=weighting,
        imputed=imputed,
        noise=noise,
    )


def _screened(
    table: Table, copies: Copies, config: Config, seed: np.random.SeedSequence, cellwise: bool
) -> tuple[Screened, Imputation | None]:
    rows, weights, imputation = subset(table.values, copies.places), copies.weights, None
    codes = None if table.codes is None else table.codes[copies.places]
    if table.layout.fills:
        given = masked(rows, codes, copies.relative_weights)
        with counting_steps() as tick:
            imputation = imputer, bad, passed, _, noise = impute_rows(given, config, cellwise, tick)
        if given.hidden.any() or bad.any():
            shapes = column_shapes(np.where(bad, np.nan, rows), codes, passed)
            rows = imputer.complete(imputer.hide(given, bad))
            verdicts = Verdicts(passed, shapes, noise)
            return gather_screened(rows, codes, weights, config, seed, verdicts), imputation
    return gather_rows(rows, codes, weights, config, seed), imputation


def _latent_notes(latent: LatentCorrelations, variables: pd.Index) -> Iterator[Note]:
    if len(pairs := latent.undetermined):
        yield on_data.undetermined_pairs(list(variables[pairs[0]]), len(pairs))
    if (change := np.abs(latent.matrix - latent.pairwise).max()) > 1e-8:
        yield on_data.smoothed(change)


def _set_aside(rows: MemoryRows, noise: NoiseRule | None) -> SetAside:
    table, places = rows.table, np.flatnonzero(~rows.retained)
    if not len(places):
        return SetAside(0)
    labels = table.index[np.flatnonzero(table.used)[places[:LABELS_LISTED]]]
    weight = 0.0 if table.weights is None else float(table.weights[places].sum())
    noisy = 0
    if noise is not None:
        codes = None if table.codes is None else table.codes[places]
        noisy = int(noise.flags(subset(rows.batch.visible, places), codes).sum())
    return SetAside(len(places), tuple(map(label_text, labels)), weight, noisy=noisy)
