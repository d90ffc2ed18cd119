"""Fit moments that come without their rows: one covariance matrix, or the summaries of sites."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from phistat._backends.assemble import assemble
from phistat._backends.traits import MANY_SET_ASIDE, shared_traits
from phistat._core.from_moments import MomentBlocks, Pooled, screen_sites
from phistat._core.mean.spectrum import RowMoments
from phistat._core.solve import solve
from phistat._fit.fit import Counts, Fit
from phistat._fit.options import Options
from phistat._linalg.algebra import Floats, Mask
from phistat._linalg.threads import borrowed_threads
from phistat._notes import on_data, on_intervals, on_rows
from phistat._preprocessing.covariance import read_covariance
from phistat._preprocessing.layout import Layout
from phistat.errors import ArgumentError

# Rounded entries leave the null components of too few rows about this share of the variance.
_ROUNDING = 1e-3
# A site's mean is far past this many of the standard deviations within sites.
_FAR_MEAN = 20


def fit_covariance(matrix: Any, nobs: int, options: Options) -> Fit:
    """Check the matrix, and take it for one block."""
    covariance, variables, notes = read_covariance(matrix)
    config = options.config(nobs, len(variables))
    nvar = len(variables)
    # Correlations vary less than covariances do, since their diagonal is fixed.
    if nvar > 1 and np.allclose(np.diag(covariance), 1, rtol=0, atol=1e-6):
        config = replace(config, standardize=True)
    pooled = Pooled(np.zeros(nvar), covariance, nobs - 1)
    statistics = MomentBlocks.of_matrix(pooled, config, nobs)
    if nobs <= nvar:
        values = statistics.retained.own.values
        if values[nobs - 1 :].sum() > _ROUNDING * values.sum():
            raise ArgumentError(
                f"nobs={nobs} is too small: the matrix has {np.count_nonzero(values):,} "
                f"components, and {nobs} rows give at most {nobs - 1}. Pass the number of rows."
            )
    notes.append(on_intervals.gaussian_errors())
    # The matrix does not hold the means of its rows.
    found = replace(solve(statistics, config), center=np.full(nvar, np.nan))
    return assemble(
        found=found,
        config=config,
        options=options,
        layout=Layout.of(variables),
        counts=Counts(nobs),
        notes=notes,
        blocking="matrix",
    )


def fit_sites(
    means: pd.DataFrame,
    blocks: Floats,
    counts: list[Counts],
    left_out: list[str],
    options: Options,
    between: bool,
) -> Fit:
    """Screen the sites and fit them. ``means`` has a row for each, under its name.

    With ``between``, the differences between the sites' means count too.
    """
    variables = means.columns
    sizes = np.array([each.nobs for each in counts], dtype=float)
    nobs = int(sizes.sum())
    config = options.config(nobs, len(variables), None if between else len(sizes))
    with borrowed_threads(len(variables)):
        statistics, kept = screen_sites(means.to_numpy(), blocks, sizes, config, between)
    names = means.index
    notes = []
    total = Counts(nobs, sum(each.incomplete for each in counts), int(sizes[~kept].sum()))
    if not kept.all():
        variances = np.maximum(np.einsum("kii->ki", blocks), 1e-150)
        doublings = np.log2(variances[~kept] / np.median(variances[kept], axis=0))
        if total.share_aside > MANY_SET_ASIDE:
            total = replace(total, traits=shared_traits(doublings, variables, sites=True))
        notes.append(on_rows.sites_set_aside(list(names[~kept])))
    if (far := kept & _far_means(means.to_numpy(), statistics.retained)).any():
        notes.append(on_rows.far_site_means(list(names[far])))
    if left_out:
        notes.append(on_data.not_numeric(left_out))
    notes.append(on_intervals.gaussian_errors())
    found = solve(statistics, config)
    layout = Layout.of(variables.copy(deep=True), fills=True)
    return assemble(
        found=found,
        config=config,
        options=options,
        layout=layout,
        counts=total,
        notes=notes,
        blocking="sites",
    )


def _far_means(means: Floats, within: RowMoments) -> Mask:
    """Mark the sites that leave the axes alone, but would shift every score."""
    offsets = np.abs(means - np.median(means, axis=0))
    spreads = np.sqrt(within.variances) * within.scale
    return np.asarray(((offsets > _FAR_MEAN * spreads) & (spreads > 0)).any(axis=1))
