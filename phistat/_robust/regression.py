"""Regress every column on one design, by least squares over the rows that a screen retains."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from phistat._impute.fit import group_medians
from phistat._impute.model import masked
from phistat._linalg.algebra import Additive, Floats, Mask, lower_median, squared_norms
from phistat._robust.fit_screen import ScreenOptions, fit_screen
from phistat._robust.regression_sample import RegressionRows
from phistat._robust.screen import Screen
from phistat._robust.univariate import robust_spreads, univariate_cutoffs

# More columns than this are added up, with random signs, into this many. A far row stays far.
_SKETCHED = 200
# The weights first fall as 1/distance, which has one optimum, and then much faster.
_CONVEX_STEPS = 8
_STEPS = 16
# A covariate this many median deviations out has high leverage.
_FAR_COVARIATE = 4
_SINGULAR = 1e-9
# Huber's steps clip the residuals at these numbers of robust standard deviations. The wide first
# ones let a rare level reach a large effect.
_CLIPPED_AT = (32, 32, 16, 8, 4, 2, 2, 2, 2, 2)
# A row with over this share of its cells far is an outlier as a whole.
_MOST_FAR = 0.4


@dataclass(frozen=True)
class NormalEquations(Additive):
    """The sums of a weighted regression of every column on one design. They add up over rows.

    Attributes
    ----------
    products
        XᵀWX for each column. Without gaps there is only one, which serves them all.
    moments
        XᵀWy, with a line for each column y.
    """

    products: Floats
    moments: Floats

    @classmethod
    def of(cls, design: Floats, values: Floats, weights: Floats) -> "NormalEquations":
        """Sum some rows. Each column uses those in which it is not NaN."""
        weighted = design.T * weights
        count = design.shape[1]
        moments = (weighted @ values).T
        products = (weighted @ design)[None]
        if len(gappy := np.flatnonzero(np.isnan(moments[:, 0]))):
            gaps = np.isnan(values[:, gappy])
            products = products.repeat(len(moments), axis=0)
            moments[gappy] = (weighted @ np.where(gaps, 0, values[:, gappy])).T
            for term in range(count):
                products[gappy, term] = ((weighted * design[:, term]) @ ~gaps).T
        return cls(products, moments)

    def solve(self, fallback: "NormalEquations | None" = None) -> Floats:
        """Return the coefficients, with a line for each term.

        If these rows leave some undetermined, as when a level has none, the ``fallback`` decides
        those.
        """
        sizes = np.sqrt(np.einsum("kii->ki", self.products))[..., None]
        sizes = np.where(sizes > 0, sizes, 1)
        scaled = self.products / sizes / sizes.mT
        inverse = np.linalg.pinv(scaled, _SINGULAR, hermitian=True)
        found = inverse @ (self.moments[..., None] / sizes)
        # This projects on the directions that the rows leave open.
        null = np.eye(scaled.shape[1]) - inverse @ scaled
        if fallback is not None and np.abs(null).max() > 1e-3:
            null = np.where(np.abs(null) > 1e-6, null, 0)
            every = fallback.products / sizes / sizes.mT
            left = null @ (fallback.moments[..., None] / sizes - every @ found)
            found += np.linalg.pinv(null @ every @ null, _SINGULAR, hermitian=True) @ left
        return (found / sizes)[..., 0].T


def _sketch(cells: Floats, units: Floats) -> Floats:
    """Return the cells in their units, and in few columns. A gap counts as zero."""
    nvar = len(units)
    if nvar <= _SKETCHED:
        return np.nan_to_num(cells / units)
    mixing = np.random.default_rng(0).choice([-1.0, 1.0], nvar) / units
    found = np.zeros((len(cells), _SKETCHED))
    for start in range(0, nvar, _SKETCHED):
        part = cells[:, start : start + _SKETCHED] * mixing[start : start + _SKETCHED]
        found[:, : part.shape[1]] += np.where(np.isnan(part), 0, part)
    return found


@dataclass(frozen=True)
class ResidualScreen:
    """Judges rows by their residuals from a regression that outliers did not move.

    Attributes
    ----------
    coefficients
        That regression's, with a line for each term.
    units
        What each column's residuals are divided by.
    screen
        The rule for the residuals, or None if they are too alike to judge.
    """

    coefficients: Floats
    units: Floats
    screen: Screen | None

    def retains(self, design: Floats, values: Floats) -> Mask:
        """Tell which rows are no outliers."""
        if self.screen is None:
            return np.ones(len(values), dtype=bool)
        return self.screen.retains(_sketch(values - design @ self.coefficients, self.units))


def _typical(values: Floats) -> tuple[Floats, Floats]:
    """Return each column's middle and spread, which a few rows give well enough."""
    head = values[: 15 if values.shape[1] > _SKETCHED else 500]
    if np.isnan(head).any():
        middle = np.nan_to_num(np.nanmedian(head, axis=0))
    else:
        middle = lower_median(head)
    sizes = np.nan_to_num(np.abs(head - middle))
    medians = lower_median(sizes)
    spreads = np.where(medians > 0, medians, sizes.mean(axis=0))
    return middle, np.where(spreads > 0, spreads, 1)


@dataclass(frozen=True)
class CellLimits:
    """How far a cell may lie from its column's regression.

    Attributes
    ----------
    coefficients
        That regression's, with a line for each term.
    lower, upper
        The limits on each column's residuals.
    """

    coefficients: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, sample: RegressionRows, tie_steps: Floats) -> "CellLimits":
        """Learn them from a sample."""
        coefficients = _huber_coefficients(sample.design, sample.values, tie_steps)
        cutoffs = univariate_cutoffs(sample.values - sample.design @ coefficients, tie_steps)
        return cls(coefficients, lower=cutoffs.lower, upper=cutoffs.upper)

    def without_far_cells(self, rows: RegressionRows) -> RegressionRows:
        """Return the rows, with each far cell moved onto the regression.

        With bad cells in most rows, no choice of rows gives a clean regression. A row with many far
        cells stays as it is, for the screen.
        """
        fitted = rows.design @ self.coefficients
        residuals = rows.values - fitted
        far = (residuals < self.lower) | (residuals > self.upper)
        far[far.mean(axis=1) > _MOST_FAR] = False
        return replace(rows, values=np.where(far, fitted, rows.values))


def _huber_coefficients(design: Floats, values: Floats, tie_steps: Floats) -> Floats:
    """Regress each column on the design, with its residuals clipped (Huber, 1981)."""
    coefficients = np.zeros((design.shape[1], values.shape[1]))
    coefficients[0] = group_medians(masked(values))
    weights = _leverage_weights(design)
    for bound in _CLIPPED_AT:
        residuals = values - design @ coefficients
        limits = bound * np.maximum(robust_spreads(residuals), tie_steps)
        clipped = np.nan_to_num(np.clip(residuals, -limits, limits))
        coefficients += NormalEquations.of(design, clipped, weights).solve()
    return coefficients


def _leverage_weights(design: Floats) -> Floats:
    """Return weights that fall fast for rows with a far covariate."""
    offsets = np.abs(design - lower_median(design))
    reach = _FAR_COVARIATE * lower_median(offsets)
    return 1 / np.maximum((offsets / np.where(reach > 0, reach, np.inf)).max(axis=1), 1) ** 4


def residual_screen(sample: RegressionRows, nobs: int, options: ScreenOptions) -> ResidualScreen:
    """Fit it to a sample of ``nobs`` rows. The sample's values are overwritten."""
    design = sample.design
    values = sample.values
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        middle, units = _typical(values)
    if not options.standardize:
        units = np.full(len(units), np.median(units))
    values -= middle
    # A sketch is linear, so without gaps the regression can work on it.
    start = _sketch(values, units)
    complete = not np.isnan(values.sum())
    weights = sample.weights * _leverage_weights(design)
    residuals = start
    for step in range(_STEPS):
        distances = np.sqrt(squared_norms(residuals))
        ratios = distances / max(np.median(distances), 1e-9 * distances.mean(), 1e-300)
        if step < _CONVEX_STEPS:
            pulls = 1 / np.maximum(ratios, 1)
        else:
            pulls = (1 + np.minimum(ratios / 2, 1e6) ** 2) ** -2
        if complete and step < _STEPS - 1:
            residuals = start - design @ NormalEquations.of(design, start, weights * pulls).solve()
        else:
            coefficients = NormalEquations.of(design, values, weights * pulls).solve()
            residuals = _sketch(values - design @ coefficients, units)
    coefficients[0] += middle
    if options.tie_steps:
        # Variances add up in a sketch.
        squares = np.pad(np.square(options.tie_steps / units), (0, -len(units) % start.shape[1]))
        steps = np.sqrt(squares.reshape(-1, start.shape[1]).sum(axis=0))
        options = options._replace(tie_steps=tuple(steps))
    return ResidualScreen(coefficients, units, fit_screen(residuals, nobs, options, overwrite=True))
