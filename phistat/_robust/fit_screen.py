"""Fit the screen to a sample of the rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phistat._linalg.algebra import Floats, Integers, lower_median
from phistat._linalg.sampling import lowest, priorities
from phistat._robust import tuning
from phistat._robust.default_screen import default_region
from phistat._robust.screen import Screen
from phistat._robust.strict_screen import strict_region
from phistat._robust.subspace import Units, classical_pca, spherical_pca


def sample_size(nvar: int) -> int:
    """Return the most rows that a screen is fitted to."""
    return int(np.clip(tuning.SAMPLE_CELLS // nvar, *tuning.SAMPLE_ROWS))


def sample_places(rows: Floats, unscreened: Sequence[int] = ()) -> Integers:
    """Return the rows to fit a screen to, which neither a seed nor the order of the rows picks."""
    if 0 < len(unscreened) < rows.shape[1]:
        rows = rows.take(np.setdiff1d(np.arange(rows.shape[1]), unscreened), axis=1)
    return lowest(priorities(rows), sample_size(rows.shape[1]))


def fit_screen(
    sample: Floats,
    nobs: int,
    standardize: bool,
    strict: bool,
    unscreened: Sequence[int] = (),
    overwrite: bool = False,
) -> Screen | None:
    """Fit the rule to a sample of ``nobs`` rows. Return None if too few differ to judge by.

    The rule ignores the columns ``unscreened``. With ``overwrite``, the sample is not copied.
    """
    if not unscreened:
        return _fit(sample if overwrite else sample.copy(), nobs, standardize, strict)
    columns = np.setdiff1d(np.arange(sample.shape[1]), unscreened)
    screen = _fit(sample.take(columns, axis=1), nobs, standardize, strict) if len(columns) else None
    if screen is None:
        return None
    origin = lower_median(sample)
    origin[columns] = screen.origin
    return replace(screen, origin=origin, columns=columns)


def _fit(sample: Floats, nobs: int, standardize: bool, strict: bool) -> Screen | None:
    """Fit the rule, overwriting the sample."""
    common = _common_row(sample)
    if common is not None:
        sample = sample[(sample != common).any(axis=1)]
    if len(sample) <= tuning.FEW_ROWS or (sample == sample[0]).all():
        return None
    origin = lower_median(sample)
    sample -= origin
    units = Units.of(sample, standardize)
    skewed = _any_skewed(sample, units)
    space = spherical_pca(sample.copy() if strict else sample, units, standardize)
    region, inliers = default_region(space, units, nobs, skewed)
    origin = origin.astype(float)
    if not (sample != sample[inliers.argmax()]).any(axis=1)[inliers].any():
        # Unless a common row was left out, the rows outside are the data's only variation.
        return None if common is None else Screen(origin, (region,), common)
    if not strict:
        return Screen(origin, (region,), common)
    del space
    bulk = sample if inliers.all() else sample[inliers]
    inner = strict_region(classical_pca(bulk, units, standardize), len(sample), nobs)
    return Screen(origin, (region, inner), common)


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
