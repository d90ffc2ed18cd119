"""The one place where a fit is made, from what any backend has gathered."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phistat._backends.covariate_codes import codes_as_slopes
from phistat._backends.dependence import (
    assess,
)
from phistat._backends.gathered import Gathered
from phistat._backends.played_down import played_down
from phistat._backends.traits import (
    MANY_SET_ASIDE,
    mostly_for_one_cell,
    row_traits,
)
from phistat._core.column_groups import with_group_weights
from phistat._core.config import Config
from phistat._core.estimate import Estimate
from phistat._core.from_moments import MomentBlocks
from phistat._core.latent.correlations import LatentCorrelations
from phistat._core.solve import solve
from phistat._fit.cov_types import Dependence
from phistat._fit.fit import Counts, Fit
from phistat._fit.options import Options
from phistat._fit.rows import MemoryRows, Rows
from phistat._linalg.threads import borrowed_threads
from phistat._notes import Note, on_rows
from phistat._preprocessing.layout import Layout
from phistat._robust.noise import NoiseRule

_ROUNDING = 1e-6
# Intervals still cover with this share of the ordinal correlations poorly determined.
_MOST_UNDETERMINED = 0.15


def solve_and_assemble(gathered: Gathered, options: Options) -> Fit:
    """Finish a fit of rows: weight any groups of columns, solve, and say what was done."""
    data = gathered.data
    config = gathered.config
    rows = gathered.rows
    counts = gathered.counts
    at_hand = rows.at_hand()
    table = at_hand.table
    if config.column_groups:
        with borrowed_threads():
            config = with_group_weights(data, config)
        if isinstance(data, MomentBlocks):
            data = replace(data, config=config)
        if isinstance(rows, MemoryRows):
            rows = replace(rows, config=config)
    found = solve(data, config, at_hand.seed)

    notes = [*table.notes, *gathered.notes]
    if table.weights is not None:
        effective_rows = found.dof + 1
        notes.append(
            on_rows.weighted(
                table.weights_name,
                frequency=table.frequency,
                effective_rows=effective_rows,
                zero_rows=gathered.weightless,
            )
        )
    notes += gathered.cell_notes
    return assemble(
        found=found,
        config=config,
        options=options,
        layout=table.layout,
        counts=counts,
        notes=notes,
        blocking="random" if table.codes is None else "groups",
        rows=rows,
        noise=gathered.noise,
    )


def assemble(
    found: Estimate,
    config: Config,
    options: Options,
    layout: Layout,
    counts: Counts,
    notes: Sequence[Note],
    blocking: str,
    rows: Rows | None = None,
    noise: NoiseRule | None = None,
) -> Fit:
    """Describe the dependence among the rows and those set aside, and freeze the fit."""
    found = _without_idle_components(found, config, layout, counts)
    fit = Fit(
        estimate=found,
        config=config,
        method=options.estimator.method,
        ncomp=options.ncomp,
        cov_type=options.cov_type,
        options=options,
        blocking=blocking,
        layout=layout,
        counts=counts,
        notes=tuple(notes),
        rows=None,
        noise=None if config.screen == "off" else noise,
    )
    if rows is None:
        return fit
    at_hand = rows.at_hand()
    notes = list(notes)
    dependence = Dependence()
    if isinstance(rows, MemoryRows):
        if bias := _bias_within_groups(rows, found):
            notes.append(on_rows.weights_within_groups(bias))
        units, dependence = assess(rows, found)
        rows = replace(rows, units=units)
    notes += codes_as_slopes(at_hand, found)
    notes += played_down(at_hand, found, fit.kept, counts.nobs)
    return replace(
        fit,
        counts=_with_traits(counts, at_hand, found),
        notes=tuple(notes),
        rows=rows,
        imputer=at_hand.imputer,
        dependence=dependence,
        caveat=_caveat(at_hand.latent, notes),
        groups=at_hand.group_means(),
        classes=at_hand.class_centres(found, fit.kept),
    )


def _without_idle_components(
    found: Estimate, config: Config, layout: Layout, counts: Counts
) -> Estimate:
    """Drop the components with no variance that copies of rows, or indicators, add."""
    if counts.weighting == "sampling" and config.finds_rows_span:
        found = found.leading(counts.nobs)
    values = found.spectrum.eigenvalues
    count = layout.most_components
    if values[count:].sum() <= _ROUNDING * values.sum():
        return found.leading(count)
    return found


def _with_traits(counts: Counts, rows: MemoryRows, found: Estimate) -> Counts:
    could_be_kept = not (rows.config.cellwise or rows.config.unscreened)
    one_cell = could_be_kept and mostly_for_one_cell(rows, found)
    traits = None
    if counts.share_aside > MANY_SET_ASIDE:
        traits = row_traits(rows, found)
    if rows.table.weights is not None and (gaps := rows.batch.gaps) is not None:
        by_row = gaps[:, rows.table.layout.coding.starts].mean(axis=1)
        counts = replace(counts, weight_filled=float(np.average(by_row, None, rows.table.weights)))
    return replace(counts, traits=traits, one_cell=one_cell)


def _bias_within_groups(rows: MemoryRows, found: Estimate) -> float:
    """Return the first variance's relative bias if it is past half a standard error, or else 0.

    A group's variance is divided by its total weight, which in a small group depends on the very
    values that were drawn. No one correction suits both weights that go with the rows and weights
    that go with the groups, so the fit only says when it matters.
    """
    table = rows.table
    chosen = np.flatnonzero(rows.counted)
    if table.codes is None or table.weights is None or table.frequency:
        return 0.0
    codes = np.unique(table.codes[chosen], return_inverse=True)[1]
    weights = table.weights[chosen]
    scores = (rows.scored(chosen) - found.center) / found.scale @ found.spectrum.axes[:, 0]
    sizes = np.bincount(codes)
    totals = np.bincount(codes, weights)
    means = np.bincount(codes, weights * scores) / totals
    scatters = np.bincount(codes, weights * (scores - means[codes]) ** 2)
    dofs = totals - np.bincount(codes, weights**2) / totals
    # Shrink each group's mean weight toward the overall one, as far as chance explains its excess.
    own = totals / sizes
    overall = weights.mean()
    chance = np.sum((weights - own[codes]) ** 2) / (len(weights) - len(sizes)) / sizes
    between = max(float(np.mean((own - overall) ** 2 - chance)), 0)
    factors = own / (overall + between / (between + chance + 1e-300) * (own - overall))
    bias = scatters.sum() / dofs.sum() / max(factors @ scatters / (factors @ dofs), 1e-300) - 1
    return float(bias) if abs(bias) > np.sqrt(2 / found.dof) / 2 else 0.0


def _caveat(latent: LatentCorrelations | None, notes: Sequence[Note]) -> str:
    """Return the finding that leaves a fit no intervals, if there is one."""
    if any(note.topic == "weights_within_groups" for note in notes):
        return "small groups"
    if latent is None:
        return ""
    pairs = math.comb(len(latent.matrix), 2)
    return "sparse answers" if len(latent.undetermined) > _MOST_UNDETERMINED * pairs else ""
