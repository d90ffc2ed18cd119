"""Rotated common factors, their scores, and their standard errors."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from phistat._analysis.factors.extraction import FactorModel
from phistat._analysis.factors.goodness import FitIndices, fit_indices, root_mean_square
from phistat._analysis.factors.influence import Derivative, Moves, every_pair, pair_errors
from phistat._analysis.factors.matrix import correlation_matrix, spreads
from phistat._analysis.rotation_errors import (
    FLAT,
    RotationErrors,
    determined_errors,
    has_few_units,
)
from phistat._analysis.rotation_slopes import RotationSlopes
from phistat._analysis.solution import RotatedSolution
from phistat._inference.basis import LinearMap
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats, Mask, squared_norms
from phistat._notes import Note, on_tables
from phistat.errors import SizeLimitError

# Dependent rows' influences are held whole.
_MOST_INFLUENCES = 2e8
# A factor is identified by this many loadings, each this many standard errors from zero.
_FEWEST_INDICATORS = 2
_CLEAR_LOADING = 4


class FactorInference(NamedTuple):
    """What one pass over the rows says of a factor solution.

    Attributes
    ----------
    errors
        The standard errors.
    indices
        The test of fit, and the indices.
    """

    errors: RotationErrors
    indices: FitIndices


@dataclass(frozen=True)
class FactorSolution(RotatedSolution):
    """The rotated factors of a fit with exact axes. Their scores are Thurstone's, by regression.

    Attributes
    ----------
    model
        The factors before rotation.
    """

    model: FactorModel
    noun = "factor"

    @property
    def total_variance(self) -> float:
        """See `Solution`. The variables are standardised."""
        return len(self.fit.axes)

    @property
    def unrotated(self) -> Floats:
        """See `RotatedSolution`."""
        return self.model.loadings

    @property
    def communalities(self) -> Floats:
        """See `RotatedSolution`."""
        return 1 - self.model.uniquenesses

    @property
    def heywood_factors(self) -> Mask:
        """Which factors are taken up by a variable that has no variance of its own."""
        leaders = np.abs(self.pattern[self.model.heywood]).argmax(axis=1)
        return np.isin(self.every, leaders)

    @property
    def is_standardised(self) -> bool:
        """See `RotatedSolution`."""
        return True

    def on_heywood_cases(self) -> list[Note]:
        """Name them, if there are any."""
        if not self.model.heywood.any():
            return []
        factors = list(compress(self.names, self.heywood_factors))
        return [on_tables.heywood_cases(self.fit.layout.variables[self.model.heywood], factors)]

    def withheld(self, errors: RotationErrors) -> list[Note]:
        """See `RotatedSolution`."""
        names = list(compress(self.names, errors.undetermined & ~self.heywood_factors))
        others = [on_tables.undetermined_rotation(names, self.noun)] if names else []
        return self.on_heywood_cases() + others

    def residual_correlations(self) -> Floats:
        """See `RotatedSolution`."""
        return correlation_matrix(self.fit) - self.unrotated @ self.unrotated.T

    def root_mean_square_residual(self) -> float:
        """See `RotatedSolution`."""
        return root_mean_square(self.residual_correlations())

    def correlations(self, positions: list[int]) -> Floats:
        """Return the variables' correlations with the factors themselves."""
        return (self.pattern @ self.correlation_matrix())[:, positions]

    @cached_property
    def _standard_weights(self) -> Floats:
        """What takes standardised variables to the factors' expected values."""
        return np.linalg.solve(self.model.implied, self.correlations(self.every))

    def weights(self, positions: list[int]) -> Floats:
        """See `Solution`."""
        return self._standard_weights[:, positions] / spreads(self.fit)[:, None]

    def loadings(self, positions: list[int]) -> Floats:
        """See `Solution`."""
        return self.pattern[:, positions] * spreads(self.fit)[:, None]

    def covariances(self, positions: list[int]) -> Floats:
        """See `Solution`."""
        standard = correlation_matrix(self.fit) @ self._standard_weights[:, positions]
        return standard * spreads(self.fit)[:, None]

    def deviations(self, positions: list[int]) -> Floats:
        """See `Solution`. They are under 1, as the scores only estimate the factors."""
        return np.sqrt(np.vecdot(self.weights(positions).T, self.covariances(positions).T))

    def weights_map(self, positions: list[int]) -> LinearMap:
        """See `Solution`. The weights are Σ⁻¹ΛΦ, over the standard deviations."""
        nvar, count = self.pattern.shape
        slopes = RotationSlopes.of(self.criterion, self.unrotated, self.turn)
        inverse = np.linalg.inv(self.model.implied)
        weights = self._standard_weights

        def of_weights(moves: Moves) -> Floats:
            lines = slopes.influences(moves.loadings.T)
            pattern = lines[: nvar * count].reshape(count, nvar, -1).T
            between = lines[nvar * count :][: count**2].reshape(count, count, -1).T
            structure = pattern @ self.correlation_matrix() + self.pattern @ between
            standard = inverse @ (structure - moves.implied @ weights)
            standard -= moves.spreads[:, :, None] * weights
            scaled = standard[:, :, positions] / spreads(self.fit)[:, None]
            return scaled.T.reshape(len(positions) * nvar, -1)

        return Derivative(self.fit, self.model).map_of(of_weights)

    def inference(self, std_errors: StandardErrors) -> FactorInference:
        """Return the standard errors and the test, which rest on one covariance."""
        fit = self.fit
        influences = fit.counts.nobs * len(every_pair(fit)[0])
        if fit.dependence.units and influences > _MOST_INFLUENCES:
            raise SizeLimitError(
                f"The factors' intervals and test need {influences:,} numbers for dependent rows, "
                f"one for each row and correlation, and the limit is {_MOST_INFLUENCES:,.0f}. Fit "
                "a sample of the clusters or periods."
            )
        of_pairs = pair_errors(fit)
        indices = fit_indices(fit, self.model, of_pairs)
        if std_errors.fit_caveat:
            indices = indices._replace(pvalue=np.nan, rmsea_lower=np.nan, rmsea_upper=np.nan)
        return FactorInference(self._errors(std_errors, of_pairs), indices)

    def _errors(self, std_errors: StandardErrors, of_pairs: Floats) -> RotationErrors:
        unknown = RotationErrors.unknown(*self.pattern.shape)
        if has_few_units(self.fit):
            return unknown
        try:
            slopes = RotationSlopes.of(self.criterion, self.unrotated, self.turn)
        except np.linalg.LinAlgError:
            return unknown
        derivative = Derivative(self.fit, self.model)

        def rotated(moves: Moves) -> Floats:
            return slopes.influences(moves.loadings.T)

        errors = determined_errors(
            std_errors,
            mapping=derivative.map_of(rotated),
            limit_variances=squared_norms(derivative.applied(rotated, of_pairs)),
            slopes=slopes,
            flat=FLAT,
        )
        indicators = np.sum(np.abs(self.pattern) > _CLEAR_LOADING * errors.loadings, axis=0)
        errors = errors.without((indicators < _FEWEST_INDICATORS) | self.heywood_factors)
        errors.loadings[self.model.heywood] = np.nan
        return errors
