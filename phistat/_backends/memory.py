"""Fit a table that is in memory."""

from dataclasses import replace

import numpy as np

from phistat._backends.cell_notes import bad_cell_note, missing_notes, unobserved_group_notes
from phistat._core.config import Config
from phistat._core.estimate import Estimate, estimate
from phistat._core.from_rows import Screened, column_shapes, gather_judged, gather_rows
from phistat._core.imputer import Imputation, impute_rows
from phistat._fit.counts import LABELS_LISTED, Counts, mostly_for_one_cell, row_traits, weight_note
from phistat._fit.dependence import assess, read_units
from phistat._fit.fit import Fit
from phistat._fit.options import Options, fewer_blocks_note
from phistat._fit.rows import MemoryRows
from phistat._impute.model import masked
from phistat._linalg.threads import borrowed_threads
from phistat._linalg.weights import Copies
from phistat._preprocessing.table import Table
from phistat._utils.checks import seed_sequence
from phistat._utils.progress import counting_steps
from phistat._utils.text import label_text


def _gather(
    table: Table, copies: Copies, options: Options, seed: np.random.SeedSequence, cellwise: bool
) -> tuple[Screened, Config, Imputation | None]:
    """Impute the cells if asked, and screen the rows. Also return the first configuration."""
    rows, weights, imputation = table.values[copies.places], copies.weights, None
    codes = None if table.codes is None else table.codes[copies.places]
    groups = None if table.group_labels is None else len(table.group_labels)
    config = options.config(len(rows if table.frequency else table.values), rows.shape[1], groups)
    if table.layout.fills:
        with counting_steps() as tick:
            imputation = impute_rows(rows, codes, config, cellwise, tick)
        given = masked(rows, codes)
        if given.hidden.any() or imputation.bad.any():
            shapes = column_shapes(np.where(imputation.bad, np.nan, rows), codes, imputation.passed)
            rows = imputation.imputer.complete(imputation.imputer.hide(given, imputation.bad))
            screened = gather_judged(rows, codes, weights, config, seed, imputation.passed, shapes)
            return screened, config, imputation
    return gather_rows(rows, codes, weights, config, seed), config, imputation


def _counts(rows: MemoryRows, found: Estimate, cellwise: bool) -> Counts:
    table, aside = rows.table, np.flatnonzero(~rows.retained)
    nobs = len(table.values)
    places = np.flatnonzero(table.used)[aside[:LABELS_LISTED]] if len(aside) else aside
    counts = Counts(
        nobs=nobs,
        incomplete=len(table.index) - nobs - table.weightless_count,
        set_aside=len(aside),
        first_set_aside=tuple(map(label_text, table.index[places])),
        traits="",
        one_cell=not cellwise and mostly_for_one_cell(rows, found),
    )
    if rows.bad is not None:
        missing = int(np.isnan(table.values).sum())
        counts = replace(counts, missing_cells=missing, bad_cells=int(rows.bad.sum()))
    if table.weights is not None:
        counts = replace(
            counts,
            weighting="frequency" if table.frequency else "sampling",
            total=float(table.weights.sum()),
            weight_aside=float(table.weights[aside].sum()),
        )
    return replace(counts, traits=row_traits(rows, found, counts.share_aside))


def fit_table(table: Table, options: Options, cellwise: bool) -> Fit:
    """Gather the rows, estimate, and note what was done."""
    (nobs, nvar), seed, copies = table.values.shape, seed_sequence(options.rng), table.copies()
    dependent = read_units(table, options.cov_type, options.cov_kwds or {})
    with borrowed_threads(min(nobs, nvar)):
        (statistics, used, kept), asked, imputation = _gather(
            table, copies, options, seed, cellwise
        )
        found = estimate(statistics, used)
    notes, firsts = [*table.notes, *fewer_blocks_note(asked, used)], copies.firsts()
    rows = MemoryRows(table, kept[firsts], used, seed)
    if table.weights is not None:
        found = found if table.frequency else found.leading(nobs)
        notes.append(
            weight_note(table.weights_name, table.frequency, table.weightless_count, found)
        )
    if imputation is not None:
        bad, gaps = imputation.bad[firsts], np.isnan(table.values).sum(axis=0)
        rows = replace(
            rows, imputer=imputation.imputer, bad=bad, modelled=imputation.passed[firsts]
        )
        notes += missing_notes(gaps, nobs, table.layout, imputation.imputer, imputation.converged)
        notes += unobserved_group_notes(table)
        notes += [bad_cell_note(bad, table)] if cellwise else []
    dependent, dependence = assess(rows, found, dependent)
    rows = replace(rows, dependent=dependent)
    return Fit(
        estimate=found,
        config=used,
        method=options.method,
        ncomp=options.ncomp,
        cov_type=options.cov_type,
        blocking="random" if table.codes is None else "groups",
        layout=table.layout,
        counts=_counts(rows, found, cellwise),
        notes=tuple(notes),
        rows=rows,
        imputer=rows.imputer,
        dependence=dependence,
    )
