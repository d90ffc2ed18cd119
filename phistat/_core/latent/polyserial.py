"""Polyserial correlations by two steps (Olsson, Drasgow and Dorans, 1982), and their influences."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from phistat._core.latent import equations
from phistat._core.latent.margins import Answers, Measurements, density
from phistat._linalg.algebra import Floats, Integers


def _row_scores(rho: Floats, scores: Floats, thresholds: Floats, codes: Integers) -> Floats:
    """Return the derivative by the correlation of each answer's log probability, given a score."""
    root = np.sqrt(1 - rho**2)
    codes = np.minimum(codes, len(thresholds) - 2)
    ends = np.array([thresholds[codes], thresholds[codes + 1]])[..., None]
    deviates = (ends - rho * scores) / root
    below, above = special.ndtr(deviates)
    slopes = density(deviates) * (ends * rho - scores)
    return (slopes[1] - slopes[0]) / root**3 / (above - below + equations.LEAST_PROBABILITY)


@dataclass(frozen=True)
class _AnswersAndNumbers:
    """What an estimator of polyserial correlations is given.

    Attributes
    ----------
    answers, column
        The ordinal columns, and the place of that one.
    numbers
        The other columns.
    weights
        The rows' weights, which add up to 1.
    """

    answers: Answers
    column: int
    numbers: Measurements
    weights: Floats


@dataclass(frozen=True)
class Polyserial(_AnswersAndNumbers):
    """The correlations of one ordinal column with every continuous one."""

    @property
    def _codes(self) -> Integers:
        return self.answers.codes[:, self.column]

    @property
    def _thresholds(self) -> Floats:
        return self.answers.thresholds[self.column]

    def _together(self, rows: slice = slice(None)) -> Floats:
        return self.numbers.visible[rows] * (self._codes[rows, None] < self.answers.nlevels)

    @cached_property
    def correlations(self) -> Floats:
        """The correlation with each continuous column."""
        scores = self.numbers.scores
        shares = self._together() * self.weights[:, None]

        def equation(rho: Floats, places: Integers) -> Floats:
            each = _row_scores(rho, scores[:, places], self._thresholds, self._codes)
            return np.vecdot(shares.T[places], each.T)

        latent = np.r_[self.answers.latent_values[self.column], 0][self._codes]
        start = latent @ (shares * scores) / np.maximum(latent**2 @ shares, 1e-300)
        bounds = equations.LARGEST * (start != 0)
        return equations.solve(
            equation, start=np.clip(start, -0.9, 0.9), lower=-bounds, upper=bounds
        )

    @cached_property
    def _coefficients(self) -> tuple[Floats, ...]:
        """What `influence` is built from: the weights of four terms.

        They are a row's estimating equation, its standardised value z, (z² - 1)/2, and its answer.
        """
        rho = self.correlations
        scores = self.numbers.scores
        cuts = self._thresholds
        shares = self._together() * self.weights[:, None]

        def equation(rho: Floats, scores: Floats, thresholds: Floats) -> Floats:
            return np.vecdot(shares.T, _row_scores(rho, scores, thresholds, self._codes).T)

        gain = equations.gain(-equations.slope(lambda step: equation(rho + step, scores, cuts)))
        gain *= np.abs(rho) < equations.LARGEST - equations.STEP
        by_mean = equations.slope(lambda step: equation(rho, scores - step, cuts))
        by_scale = equations.slope(lambda step: equation(rho, scores / (1 + step), cuts))
        by_cuts = equations.threshold_slopes(lambda moved: equation(rho, scores, moved), cuts)
        seen = np.maximum(self.weights @ self.numbers.visible, 1e-300)
        by_answer = self.answers.influence[self.column] @ by_cuts.T
        return gain, gain * by_mean / seen, gain * by_scale / seen, gain * by_answer

    def influence(self, rows: slice) -> Floats:
        """Return these rows' influences, with a column for each continuous column."""
        gain, by_mean, by_scale, by_answer = self._coefficients
        scores = self.numbers.scores[rows]
        codes = self._codes[rows]
        own = _row_scores(self.correlations, scores, self._thresholds, codes) * self._together(rows)
        margins = by_mean * scores + by_scale * (scores**2 - self.numbers.visible[rows]) / 2
        return gain * own + margins + by_answer[codes]


@dataclass(frozen=True)
class MomentPolyserial(_AnswersAndNumbers):
    """The correlations of one ordinal column with some indicators, which are far from Gaussian.

    It divides the answers' covariance by their reliability: the ad hoc estimator of the same paper.
    That is linear in the indicator, so a column's levels still add up to 1.
    """

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        """Each answer's sum of each indicator's scores, and its weight beside each indicator."""
        given = self.answers.codes[:, self.column] == np.arange(self.answers.nlevels)[:, None]
        return (
            given * self.weights @ self.numbers.scores,
            given * self.weights @ self.numbers.visible,
        )

    def _at(self, thresholds: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the correlations, the answers' latent values, and their mean squares."""
        shares = np.diff(special.ndtr(thresholds))
        latent = -np.diff(density(thresholds)) / np.where(shares > 1e-15, shares, np.inf)
        squares = latent**2 @ self._sums[1]
        squares = np.where(squares > 1e-15, squares, np.inf)
        return latent @ self._sums[0] / squares, latent, squares

    @property
    def correlations(self) -> Floats:
        """The correlation with each indicator."""
        return self._at(self.answers.thresholds[self.column])[0]

    def influence(self, rows: slice) -> Floats:
        """Return these rows' influences, with a column for each indicator."""
        cuts = self.answers.thresholds[self.column]
        codes = self.answers.codes[rows, self.column]
        rho, latent, squares = self._at(cuts)
        latent = np.r_[latent, 0][codes, None]
        scores = self.numbers.scores[rows]
        visible = self.numbers.visible[rows]
        seen = self.weights @ self.numbers.visible
        own = (latent * scores - rho * latent**2 * visible) / squares
        by_cuts = equations.threshold_slopes(lambda moved: self._at(moved)[0], cuts)
        by_scale = rho * (scores**2 - visible) / 2 / np.maximum(seen, 1e-300)
        return own - by_scale + (self.answers.influence[self.column] @ by_cuts.T)[codes]
