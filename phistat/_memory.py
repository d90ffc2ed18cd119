"""Fit a table that is in memory."""

import numpy as np

from phistat._cell_notes import bad_cell_note, missing_notes, unobserved_group_notes
from phistat._checks import seed_sequence
from phistat._data.table import Table
from phistat._fit import Fit
from phistat._kernels.arrays.threads import borrowed_threads
from phistat._kernels.estimate import estimate
from phistat._kernels.fill.model import holed
from phistat._kernels.from_rows import Screened, gather_judged, gather_rows
from phistat._kernels.mending import Mended, mend_rows
from phistat._kernels.recipe import Recipe
from phistat._options import Options, fewer_blocks_note
from phistat._progress import counting_steps
from phistat._rows import MemoryRows
from phistat._tally import LABELS_LISTED, Tally, mostly_for_one_cell, row_traits
from phistat._text import label_text


def _gather(
    table: Table, recipe: Recipe, seed: np.random.SeedSequence, mended: Mended | None
) -> Screened:
    rows, codes = table.values, table.codes
    if mended is not None:
        given = holed(rows, codes)
        if given.hidden.any() or mended.bad.any():
            rows = mended.mender.complete(mended.mender.hide(given, mended.bad))
            return gather_judged(rows, codes, recipe, seed, mended.passed, mended.apart)
    return gather_rows(
        rows, codes, recipe if codes is not None else recipe.in_memory(*rows.shape), seed
    )


def fit_table(table: Table, options: Options, cellwise: bool) -> Fit:
    """Mend the cells if asked, screen the rows, and estimate."""
    nobs, nvar = table.values.shape
    groups = None if table.group_labels is None else len(table.group_labels)
    recipe, seed, mended = options.recipe(nobs, nvar, groups), seed_sequence(options.rng), None
    with borrowed_threads(min(nobs, nvar)):
        if table.layout.fills:
            with counting_steps() as tick:
                mended = mend_rows(table.values, table.codes, recipe, cellwise, tick)
        gathered, used, kept, apart = _gather(table, recipe, seed, mended)
        found = estimate(gathered, used)
    notes, cells = [*table.notes, *fewer_blocks_note(recipe, used)], (0, 0)
    rows = MemoryRows(table, kept, used, seed)
    if mended is not None:
        rows = MemoryRows(table, kept, used, seed, mended.mender, mended.bad, mended.passed)
        gaps = np.isnan(table.values).sum(axis=0)
        cells = int(gaps.sum()), int(mended.bad.sum())
        notes += missing_notes(gaps, nobs, table.layout, mended.mender, mended.converged)
        notes += unobserved_group_notes(table)
        notes += [bad_cell_note(mended.bad, table)] if cellwise else []
    aside = np.flatnonzero(~kept)
    places = np.flatnonzero(table.used)[aside[:LABELS_LISTED]] if len(aside) else aside
    tally = Tally(
        nobs=nobs,
        incomplete=len(table.index) - nobs,
        set_aside=len(aside),
        apart=round(apart * nobs),
        first_set_aside=tuple(map(label_text, table.index[places])),
        traits=row_traits(rows, found, len(aside) / nobs),
        one_cell=not cellwise and mostly_for_one_cell(rows, found),
        missing_cells=cells[0],
        bad_cells=cells[1],
    )
    return Fit(
        estimate=found,
        recipe=used,
        method=options.method,
        ncomp=options.ncomp,
        cov_type=options.cov_type,
        blocking="random" if groups is None else "groups",
        layout=table.layout,
        tally=tally,
        notes=tuple(notes),
        rows=rows,
        mender=rows.mender,
    )
