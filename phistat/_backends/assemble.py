"""The one place where a fit is made, from what any backend has gathered."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from phistat._backends.dependence import (
    assess,
    label_columns,
    leading_scores,
    serial_dependence,
)
from phistat._backends.gathered import Gathered, Imputed
from phistat._backends.grouped_weights import bias_within_groups
from phistat._backends.traits import MANY_SET_ASIDE, mostly_for_one_cell, row_traits
from phistat._core.estimate import Estimate, estimate
from phistat._core.truncated.solver import TruncatedRows
from phistat._fit.counts import Counts
from phistat._fit.cov_types import Dependence
from phistat._fit.fit import Fit
from phistat._fit.options import Options
from phistat._fit.rows import MemoryRows
from phistat._impute.factor_gaussian import FactorGaussian
from phistat._impute.full_em import VALUES_PER_VARIABLE
from phistat._linalg.algebra import Integers
from phistat._linalg.threads import borrowed_threads
from phistat._notes import Note, on_data, on_rows
from phistat._utils.checks import warn
from phistat.errors import ConvergenceWarning

_ROUNDING = 1e-6


def assemble(gathered: Gathered, options: Options) -> Fit:
    """Estimate, count, look for dependence among the rows, and note what was done."""
    weighting, rows, notes = gathered.weighting, gathered.rows, list(gathered.notes)
    if isinstance(statistics := gathered.statistics, TruncatedRows):
        with borrowed_threads():
            found = statistics.estimate()
    else:
        with borrowed_threads(statistics.most_components):
            found = estimate(statistics, gathered.config)
    found = _without_idle_components(found, gathered)
    if weighting is not None:
        notes.append(
            on_rows.weighted(
                weighting.column, weighting.frequency, found.dof + 1, weighting.zero_rows
            )
        )
    at_hand = None if rows is None else rows.at_hand()
    if gathered.imputed is not None and at_hand is not None:
        notes += _cell_notes(gathered.imputed, gathered.nobs, at_hand)
    dependence = Dependence()
    if isinstance(rows, MemoryRows):
        if bias := bias_within_groups(rows, found):
            notes.append(on_rows.weights_within_groups(bias))
        units, dependence = assess(rows, found)
        rows = replace(rows, units=units)
    elif gathered.neighbours is not None and at_hand is not None:
        neighbours = leading_scores(gathered.neighbours, found, label_columns(at_hand.table))
        dependence = serial_dependence(at_hand.table, [neighbours], [None])
    return Fit(
        estimate=found,
        config=gathered.config,
        method=options.method,
        ncomp=options.ncomp,
        cov_type=options.cov_type,
        blocking=gathered.blocking,
        layout=gathered.layout,
        counts=_counts(gathered, at_hand, found),
        notes=tuple(notes),
        rows=rows,
        imputer=None if at_hand is None else at_hand.imputer,
        dependence=dependence,
        groups=None if at_hand is None else at_hand.group_means(),
        noise=None if gathered.config.screen == "off" else gathered.noise,
    )


def _without_idle_components(found: Estimate, gathered: Gathered) -> Estimate:
    """Drop the components with no variance that copies of rows, or indicators, add."""
    coding, weighting, config = gathered.layout.coding, gathered.weighting, gathered.config
    if weighting is not None and not (weighting.frequency or config.ordinal or config.leading):
        found = found.leading(gathered.nobs)
    if coding is None or coding.ordered:
        return found
    # A column's indicators add up to 1.
    values, count = found.spectrum.eigenvalues, len(found.center) - len(coding.levels)
    return found.leading(count) if values[count:].sum() <= _ROUNDING * values.sum() else found


def _counts(gathered: Gathered, rows: MemoryRows | None, found: Estimate) -> Counts:
    aside, weighting = gathered.set_aside, gathered.weighting
    counts = Counts(gathered.nobs, gathered.incomplete, aside.nrows, aside.first, None)
    counts = replace(counts, noisy=aside.noisy)
    if weighting is not None:
        kind = "frequency" if weighting.frequency else "sampling"
        counts = replace(counts, weighting=kind, total=weighting.total, weight_aside=aside.weight)
    if counts.share_aside > MANY_SET_ASIDE:
        counts = replace(counts, traits=aside.traits if rows is None else row_traits(rows, found))
    if rows is None:
        return counts
    return replace(
        counts,
        one_cell=not (_is_cellwise(rows) or rows.config.unscreened)
        and mostly_for_one_cell(rows, found),
        missing_cells=0 if gathered.imputed is None else int(gathered.imputed.gaps.sum()),
        bad_cells=0 if rows.bad is None else int(rows.bad.sum()),
    )


def _is_cellwise(rows: MemoryRows) -> bool:
    return rows.imputer is not None and rows.imputer.cells is not None


def _by_column(counts: Integers, variables: pd.Index) -> dict[Any, int]:
    return {variables[j]: int(counts[j]) for j in np.flatnonzero(counts)}


def _cell_notes(imputed: Imputed, nobs: int, rows: MemoryRows) -> Iterator[Note]:
    """Describe the missing and bad cells, and warn if EM did not converge."""
    assert rows.imputer is not None
    table, gaps = rows.table, imputed.gaps
    variables, cells = table.layout.columns, nobs * len(gaps)
    if rows.config.ordinal:
        # The model then fills only the rows that are scored.
        yield from [on_data.pairwise(_by_column(gaps, variables), cells)] if gaps.any() else []
        return
    by_factors = isinstance(rows.imputer.model.gaussian, FactorGaussian)
    if gaps.any():
        in_formula = table.layout.formula is not None
        yield on_data.imputed(_by_column(gaps, variables), cells, by_factors, in_formula)
    sparse = (gaps > nobs / 2) & (nobs - gaps < VALUES_PER_VARIABLE * len(gaps))
    if sparse.any() and not by_factors:
        yield on_data.few_values(variables[sparse])
    if not imputed.converged:
        yield (note := on_data.not_converged(variables[gaps.argmax()]))
        warn(str(note), ConvergenceWarning)
    if table.codes is not None:
        lacking = ~pd.DataFrame(~np.isnan(table.values)).groupby(table.codes).any().to_numpy()
        if groups := int(lacking.any(axis=1).sum()):
            yield on_data.unobserved_in_groups(variables[lacking.any(axis=0)], groups)
    if _is_cellwise(rows) and rows.bad is not None:
        yield on_data.bad_cells(_by_column(rows.bad.sum(axis=0), variables), cells)
