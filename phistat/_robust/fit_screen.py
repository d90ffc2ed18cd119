"""Fit the screen to a sample of the rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phistat._linalg.algebra import Floats, Integers, blurred_median, lower_median
from phistat._linalg.sampling import lowest, priorities
from phistat._robust import tuning
from phistat._robust.default_screen import default_region
from phistat._robust.noise import NoiseRule, fit_noise
from phistat._robust.screen import Screen
from phistat._robust.strict_screen import strict_region
from phistat._robust.subgroups import large_subgroups
from phistat._robust.subspace import Units, classical_pca, spherical_pca


def sample_size(nvar: int) -> int:
    """Return the most rows that a screen is fitted to."""
    return int(np.clip(tuning.SAMPLE_CELLS // nvar, *tuning.SAMPLE_ROWS))


def sample_places(rows: Floats, unscreened: Sequence[int] = ()) -> Integers:
    """Return the rows to fit a screen to, which neither a seed nor the order of the rows picks."""
    if 0 < len(unscreened) < rows.shape[1]:
        rows = rows.take(np.setdiff1d(np.arange(rows.shape[1]), unscreened), axis=1)
    return lowest(priorities(rows), sample_size(rows.shape[1]))


class ScreenOptions(NamedTuple):
    """What the screen must know of the fit.

    Attributes
    ----------
    standardize
        Whether the columns are standardised.
    strict
        Whether rows must also fit one Gaussian bulk.
    finds_noise
        Whether rows with noise in most columns are looked for.
    unscreened
        The places of the columns that it ignores, since they have levels.
    tie_steps
        If the rows are residuals, the `Units.tie_steps` of the columns that they come from.
    lost_dof
        The degrees of freedom that their regression took.
    """

    standardize: bool
    strict: bool
    finds_noise: bool
    unscreened: tuple[int, ...]
    tie_steps: tuple[float, ...] = ()
    lost_dof: int = 0

    def every_tie_step(self, nvar: int) -> Floats:
        """Return a step for each variable. ``tie_steps`` has only the screened ones', if any."""
        steps = np.zeros(nvar)
        if self.tie_steps:
            steps[np.delete(np.arange(nvar), self.unscreened)] = self.tie_steps
        return steps


def fit_screen(
    sample: Floats, nobs: int, options: ScreenOptions, overwrite: bool = False
) -> Screen | None:
    """Fit the rule to a sample of ``nobs`` rows. Return None if too few differ to judge by.

    The sample is in the order of its priorities. With ``overwrite``, it is not copied.
    """
    if not options.unscreened:
        return _fit(sample if overwrite else sample.copy(), nobs, options)
    columns = np.setdiff1d(np.arange(sample.shape[1]), options.unscreened)
    screen = None
    if len(columns):
        screen = _fit(sample.take(columns, axis=1), nobs, options)
    if screen is None:
        return None
    origin = lower_median(sample)
    origin[columns] = screen.origin
    noise = screen.noise and replace(screen.noise, columns=columns[screen.noise.columns])
    return replace(screen, origin=origin, noise=noise, columns=columns)


def _fit(sample: Floats, nobs: int, options: ScreenOptions) -> Screen | None:
    """Fit the rule, overwriting the sample."""
    standardize = options.standardize
    strict = options.strict
    common = _common_row(sample)
    if common is not None:
        sample = sample[(sample != common).any(axis=1)]
    if len(sample) <= tuning.FEW_ROWS or (sample == sample[0]).all():
        return None
    origin = lower_median(sample)
    sample -= origin
    units = Units.of(sample, standardize, options.tie_steps)
    skewed = _any_skewed(sample, units)
    columns = _noise_columns(units, len(sample))
    cells = sample.take(columns, axis=1).astype(float, copy=False)
    free_rows = max(round(len(sample) * (1 - options.lost_dof / nobs)), 1)
    space = spherical_pca(
        sample.copy() if strict else sample, units=units, standardize=standardize, count=free_rows
    )
    region, inliers = default_region(space, units, nobs, skewed)
    subgroups = large_subgroups(space, region, inliers)
    origin = origin.astype(float)
    noise = None
    differs_from_first_inlier = (sample != sample[inliers.argmax()]).any(axis=1)
    if not differs_from_first_inlier[inliers].any():
        # Unless a common row was left out, the rows outside are the data's only variation.
        if common is None:
            return None
        return Screen(origin, (region,), common, subgroups=subgroups)
    if options.finds_noise and (found := fit_noise(cells[inliers])):
        knots, mixture = found
        # The rule is saved, so its origin must be no row's value.
        shift = blurred_median(cells.T)
        knots[:, 0] -= shift[:, None]
        spared = np.full(len(columns), np.nan)
        if common is not None:
            spared = common[columns] - (origin[columns] + shift)
        noise = NoiseRule(
            columns=columns,
            origins=origin[None, columns] + shift,
            knots=knots,
            common=spared,
            mixture=mixture,
        )
    if not strict:
        return Screen(origin, (region,), common, noise, subgroups=subgroups)
    # Free the first copy of the sample before the second search.
    del space
    bulk = sample if inliers.all() else sample[inliers]
    inner = strict_region(classical_pca(bulk, units, standardize), len(sample), nobs)
    return Screen(origin, (region, inner), common, noise, subgroups=subgroups)


def _noise_columns(units: Units, count: int) -> Integers:
    """Choose a few varying columns, of every shape. Noise is in all, so a few can show it."""
    varying = np.argsort(units.shapes, kind="stable")[np.count_nonzero(units.shapes == 0) :]
    size = min(len(varying), count // tuning.ROWS_PER_AXIS, tuning.NOISE_COLUMNS)
    return np.sort(varying[np.linspace(0, len(varying) - 1, size).round().astype(int)])


def _any_skewed(deviations: Floats, units: Units) -> bool:
    """Tell whether some column's larger deviations fall mostly on one side of its median."""
    spreads = units.spreads.astype(deviations.dtype)
    above = (deviations > spreads).sum(axis=0, dtype=np.int32)
    below = (deviations < -spreads).sum(axis=0, dtype=np.int32)
    return bool((np.abs(above - below) > tuning.SKEW_ERRORS * np.sqrt(above + below)).any())


def _common_row(sample: Floats) -> Floats | None:
    """Return the median row if it is much repeated, as zeros for "no activity" are."""
    middle = lower_median(sample[:101])
    copies = np.count_nonzero((sample == middle).all(axis=1))
    return middle if copies >= max(2, tuning.COMMON_SHARE * len(sample)) else None
