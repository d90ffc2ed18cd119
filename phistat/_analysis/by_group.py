"""One fit for each group of a fit's rows, with its options."""

from dataclasses import replace
from typing import Any

import numpy as np

from phistat._analysis.interpret import column_of
from phistat._backends.memory import fit_table
from phistat._fit.fit import Fit
from phistat._fit.options import Options
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Mask
from phistat._linalg.partition import default_block_count, default_repeats
from phistat._linalg.sparse_rows import subset
from phistat._preprocessing.levels import factorized
from phistat._preprocessing.roles import names_a_column
from phistat._preprocessing.table import Table
from phistat._utils.text import counted, listing
from phistat.errors import ArgumentError, DataError, PhistatError, SizeLimitError

MOST_GROUPS, _LEAST_ROWS = 50, 10


def _options(fit: Fit, rows: MemoryRows) -> Options:
    """Return the fit's options. Defaults that follow the number of rows are left open again."""
    config, nobs = fit.config, len(rows.retained)
    nobs = len(rows.retained[rows.copies.places]) if rows.table.frequency else nobs
    if fit.method == "custom":
        raise ArgumentError("This fit's Phi was not saved, so it cannot be refitted. Fit it again.")
    usual_m = config.m == default_block_count(nobs) or fit.blocking == "groups"
    usual_repeats = config.repeats == default_repeats(nobs, len(fit.axes), config.m)
    # Some fits have one block whatever the method, which then says only what is screened.
    m = None if usual_m or (fit.layout.has_no_blocks and config.screen != "off") else config.m
    # The rows' clusters are handed over as they are, so these only name the type.
    keywords = {"groups": "clusters"} if fit.cov_type == "cluster" else None
    return Options(
        fit.method,
        m if fit.method != "ppca" else None,
        fit.ncomp,
        config.standardize,
        config.ridge,
        "auto" if usual_repeats else config.repeats,
        config.reweight,
        fit.cov_type,
        int(np.ravel(np.array(rows.seed.entropy, object))[0]),
        config.screen,
        keywords,
    )


def _part(table: Table, chosen: Mask) -> Table:
    """Return some of the used rows, as they were before the steps that learn from the rows."""
    places = np.flatnonzero(table.used)[chosen]
    side, values = table.side.iloc[places], subset(table.values, chosen)
    part = Table(values, table.index[places], np.ones(len(places), bool), side, table.layout)
    if table.row_scales is not None:
        part = replace(part, row_scales=table.row_scales[places])
    if table.codes is not None and table.group_labels is not None:
        present, codes = np.unique(table.codes[chosen], return_inverse=True)
        part = replace(part, codes=codes, group_labels=table.group_labels[present])
    if table.classes is not None and (classes := table.classes.of_rows(places)).known.labels.size:
        part = replace(part, classes=classes, layout=replace(part.layout, classes=classes.known))
    if table.weights is not None:
        weights = table.weights[chosen]
        weights = weights if table.frequency else weights / weights.mean()
        part = replace(part, weights=weights, frequency=table.frequency)
    return part.unprepared()


def _members(rows: MemoryRows, groups: Any, least: int) -> dict[Any, Mask]:
    table = rows.table
    if names_a_column(table.layout.columns, groups):
        raise ArgumentError(
            f"groups={groups!r} is one of the analysed columns, and would be constant in each "
            "group. Fit without it, or make it a category so that it is left out."
        )
    labels = column_of(rows, groups, "groups")[table.used]
    if labels.hasnans:
        raise DataError(
            f"groups has {counted(int(labels.isna().sum()), 'missing label')} (first in row "
            f"{listing(labels.index[labels.isna()][:1])}). Fill them in, or drop those rows."
        )
    codes, names = factorized(labels)
    if len(names) < 2:
        raise DataError(f"groups has only the group {listing(names)}. A comparison needs two.")
    if len(names) > MOST_GROUPS:
        raise SizeLimitError(
            f"groups has {len(names):,} groups, and the limit is {MOST_GROUPS}. Merge some."
        )
    sizes = np.bincount(codes, table.weights if table.frequency else None)
    if len(small := names[sizes < least]):
        raise DataError(
            f"groups: {listing(small)} is too small, as each group needs {least} usable rows. "
            "Merge it with another group, or drop it."
        )
    order = np.argsort(names.map(str) if names.inferred_type.startswith("mixed") else names)
    return {names.tolist()[code]: codes == code for code in order}


def group_fits(fit: Fit, groups: Any, count: int) -> dict[Any, Fit]:
    """Fit each group, in the order of their labels."""
    rows, fits = fit.require_memory_rows("compare_groups()"), {}
    options = _options(fit, rows)
    for name, chosen in _members(rows, groups, max(_LEAST_ROWS, 2 * count + 2)).items():
        own = replace(options, ncomp=fit.ncomp and min(fit.ncomp, int(chosen.sum())))
        try:
            part, units = _part(rows.table, chosen), rows.units.over(chosen)
            fits[name] = fit_table(part, own, fit.config.cellwise, fit.config.leading, units)
        except PhistatError as error:
            raise type(error)(f"Group {listing([name])} cannot be fitted. {error}") from error
        if fits[name].rank < count:
            raise DataError(
                f"Group {listing([name])} varies in only {counted(fits[name].rank, 'direction')}. "
                "Lower ncomp, or drop that group."
            )
    return fits
