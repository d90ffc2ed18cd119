"""A fit that can be shared: with no row's label or value, and no statistic of one or two rows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.apart import rows_apart
from phistat._analysis.cutoffs import new_row_reference
from phistat._analysis.outliers import fitted_checksum
from phistat._analysis.reliability import of_items
from phistat._fit.fit import Counts, Fit
from phistat._fit.rows import MemoryRows
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import FEWEST_SHARED, Floats
from phistat._notes import Note
from phistat._preprocessing.batch import Batch
from phistat._preprocessing.layout import Layout
from phistat._utils.text import listing
from phistat.errors import DataError

# Loadings' standard errors cost n·p² a component. Past this many operations, only the
# leading components' are kept.
_SE_BUDGET = 1e11
_SE_AT_LEAST = 10


def without_rows(std_errors: StandardErrors, instead: str) -> StandardErrors:
    """Return the fit with what it needs of its rows in their place, or refuse.

    ``instead`` tells how to keep the rows.
    """
    fit = std_errors.fit
    for subject, mend in _too_few(fit):
        raise DataError(
            f"{subject} under {FEWEST_SHARED} rows, whose values could be read from the estimates. "
            f"So this fit cannot be stored without its rows. {mend}, or {instead}."
        )
    shared = replace(
        fit,
        rows=None,
        stored=_from_rows(std_errors),
        counts=_anonymous_counts(fit.counts),
        notes=_anonymous(fit.notes),
        apart_notes=_anonymous(rows_apart(std_errors)),
    )
    return StandardErrors(shared)


def _from_rows(std_errors: StandardErrors) -> dict[str, Floats] | None:
    """Compute what a summary and `outliers` will need once the rows are gone."""
    fit = std_errors.fit
    if fit.rows is None:
        return fit.stored
    cost = fit.counts.nobs * len(fit.axes) * len(fit.eigenvalues)
    count = min(fit.kept, max(_SE_AT_LEAST, int(_SE_BUDGET / cost)))
    return {
        **std_errors.spectrum,
        **new_row_reference(fit),
        **of_items(fit),
        "loadings_se": std_errors.loadings_se(range(count)),
        "checksum": fitted_checksum(fit),
    }


def _anonymous(notes: tuple[Note, ...]) -> tuple[Note, ...]:
    texts = (note.text if note.anonymous is None else note.anonymous for note in notes)
    return tuple(Note(note.topic, text) for note, text in zip(notes, texts, strict=True) if text)


def _anonymous_counts(counts: Counts) -> Counts:
    counts = replace(counts, first_set_aside=())
    if counts.set_aside >= FEWEST_SHARED or counts.weighting == "frequency":
        return counts
    return replace(counts, traits=None, weight_aside=counts.total * counts.set_aside / counts.nobs)


def _too_few(fit: Fit) -> Iterator[tuple[str, str]]:
    """Yield whatever has an estimate of its own that rests on too few rows, and the mend."""
    if fit.rows is None:
        return
    counts = fit.counts
    if counts.observations - counts.set_aside < FEWEST_SHARED:
        yield "The fit has", "Fit more"
    rows = fit.rows.at_hand()
    is_whole = len(rows.retained) == counts.nobs
    weights = rows.table.frequencies
    weights = np.ones(len(rows.retained)) if weights is None else weights
    layout = fit.layout
    if is_whole and (gaps := rows.batch.gaps) is not None:
        is_sparse = (rows.retained * weights) @ ~gaps < FEWEST_SHARED
        if is_sparse.any():
            yield f"Column {listing(layout.variables[is_sparse])} has values in", "Drop it"
    for name, sizes in _level_sizes(fit, rows, weights) if is_whole else _level_sizes_on_dask(fit):
        if len(rare := sizes.index[sizes < FEWEST_SHARED]):
            # The plan may have chosen the classes.
            without = ", fit with classes=False" if name == "classes" else ""
            yield f"The level {listing(rare)} of {name} has", f"Merge or drop such levels{without}"


def _levels(layout: Layout, values: Floats, frame: pd.DataFrame) -> dict[str, Any]:
    """Return the rows' levels of each categorical column and covariate, by what errors call it."""
    coding = layout.coding
    found = {}
    for place in coding.categorical:
        indicators = values[:, coding.sources == place]
        codes = np.where((indicators == 1).any(axis=1), np.argmax(indicators == 1, axis=1), -1)
        labels = pd.Series(coding.levels[place], dtype=object).reindex(codes)
        found[f"column {listing([coding.columns[place]])}"] = labels.to_numpy()
    for step in layout.steps:
        found |= {
            f"covariate {listing([name])}": each
            for name, each in step.levels_of_rows(frame).items()
        }
    return found


def _level_sizes(fit: Fit, rows: MemoryRows, weights: Floats) -> Iterator[tuple[str, pd.Series]]:
    """Yield the number of rows behind each level's estimates."""
    table = rows.table
    levels = _levels(fit.layout, table.values, fit.layout.with_step_terms(table.side)[table.used])
    if table.group_labels is not None:
        levels["groups"] = table.group_labels.to_numpy(object)[table.codes]
    if table.classes is not None:
        levels["classes"] = table.classes.known.labels.to_numpy(object)[table.centre_codes]
    for name, labels in levels.items():
        every, retained = (
            pd.Series(each).groupby(labels, sort=False).sum()
            for each in (weights, weights * rows.retained)
        )
        # A level with no retained row is described by all of its rows.
        yield name, retained.where(retained > 0, every)


def _level_sizes_on_dask(fit: Fit) -> Iterator[tuple[str, pd.Series]]:
    """Count the levels in a pass, since a sample may lack a rare one."""
    layout = fit.layout
    if not (layout.coding.categorical or layout.other_inputs):
        return

    def levels_of(batch: Batch) -> pd.DataFrame:
        assert batch.frame is not None
        return pd.DataFrame(_levels(layout, batch.raw, batch.frame), dtype=object).astype("string")

    table = fit.require_rows("save()").tabulate(levels_of)
    for name in table.columns:
        yield name, table[name].value_counts().compute()
