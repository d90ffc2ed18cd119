"""Standard errors of rotated loadings, and which components are too loose to have any.

Turns within the leading span cancel, and so ties among the leading eigenvalues do no harm.
"""

from typing import NamedTuple

import numpy as np

from phistat._analysis.rotation import Criterion
from phistat._analysis.rotation_slopes import RotationSlopes
from phistat._analysis.selection import most_real
from phistat._fit.fit import Fit
from phistat._inference.basis import Basis, LinearMap
from phistat._inference.influence import covariances
from phistat._inference.standard_errors import MIN_CLUSTERS, MIN_ROWS, StandardErrors
from phistat._linalg.algebra import Floats, Integers, Mask, squared_norms

# Where the criterion is this flat and the turn has this standard error in radians, another sample
# would find another optimum.
FLAT = 0.25
_VERY_FLAT = 0.1
_LOOSE_TURN = 0.08
# The last component is surely apart from the next under the first of these p-values, and ties with
# it over the second.
_SURE_SPAN = 1e-4
_TIE_LEVEL = 0.01
# A component is made of noise if over this share of it is.
_NOISE_SHARE = 0.2


class RotationErrors(NamedTuple):
    """A rotation's standard errors. They are NaN for a component that is not determined.

    Attributes
    ----------
    loadings
        Those of the loadings, by variable and component.
    correlations
        Those of the components' correlations.
    """

    loadings: Floats
    correlations: Floats

    @classmethod
    def unknown(cls, nvar: int, count: int) -> "RotationErrors":
        """Return none at all."""
        return cls(np.full((nvar, count), np.nan), np.full((count, count), np.nan))

    @property
    def undetermined(self) -> Mask:
        """Which components the data does not determine."""
        return np.asarray(np.isnan(self.loadings).all(axis=0))

    def without(self, components: Mask) -> "RotationErrors":
        """Withhold those of some components."""
        either = components | components[:, None]
        return RotationErrors(
            np.where(components, np.nan, self.loadings), np.where(either, np.nan, self.correlations)
        )

    def reordered(self, order: Integers) -> "RotationErrors":
        """Return them with the components in this order."""
        return RotationErrors(self.loadings[:, order], self.correlations[np.ix_(order, order)])


def _rotated_map(fit: Fit, slopes: RotationSlopes) -> LinearMap:
    """Return the map for `RotationSlopes.influences`, of the leading principal components."""
    count = slopes.loadings.shape[1]
    basis = Basis.of(fit)
    roots = np.sqrt(fit.eigenvalues[:count])
    gains = np.array([basis.gains(j) for j in range(count)])
    gains[:, :count] = 1 / (2 * roots[:, None] ** 2)

    def of_axes(lines: Floats) -> Floats:
        return slopes.influences(lines.reshape(count, len(fit.axes), -1) * roots[:, None, None])

    return basis.of_axes(range(count), gains).followed_by(of_axes)._replace(diagonal=True)


def score_weights_map(
    fit: Fit, criterion: Criterion, turn: Floats, positions: list[int]
) -> LinearMap:
    """Return the map for the weights that give some rotated scores.

    For a pattern L, those weights are L(LᵀL)⁻¹.
    """
    pattern = fit.scaled_axes(len(turn)) @ turn
    inverse = np.linalg.inv(pattern.T @ pattern)
    weights = pattern @ inverse

    def of_weights(lines: Floats) -> Floats:
        moves = lines[: pattern.size].reshape(len(turn), len(pattern), -1)
        direct = np.tensordot(inverse[positions], moves, 1)
        within_span = (weights[:, positions].T @ moves).swapaxes(0, 1) + pattern.T @ direct
        return (direct - weights @ within_span).reshape(len(positions) * len(pattern), -1)

    slopes = RotationSlopes.of(criterion, fit.scaled_axes(len(turn)), turn)
    return _rotated_map(fit, slopes).followed_by(of_weights)._replace(diagonal=False)


def partition_shift(fit: Fit, mapping: LinearMap) -> Floats:
    """Return what the random blocks have added to a statistic, beside classical PCA's."""
    excess = np.diag(fit.eigenvalues) - fit.estimate.spectrum.score_covariance
    assert mapping.then is not None
    nothing = Basis.of(fit).piece(np.zeros((1, len(fit.axes))))
    return mapping.then(excess[mapping.pairs][:, None], nothing)


def has_few_units(fit: Fit) -> bool:
    """Tell whether the rows or clusters are too few for a standard error."""
    return fit.effective_rows < MIN_ROWS or 0 < fit.dependence.units < MIN_CLUSTERS


def rotation_errors(
    std_errors: StandardErrors, criterion: Criterion, turn: Floats
) -> RotationErrors:
    """Return the standard errors of rotated principal components, from one pass over the rows."""
    fit = std_errors.fit
    count = len(turn)
    unknown = RotationErrors.unknown(len(fit.axes), count)
    after = np.r_[fit.eigenvalues, 0][count]
    equals_next = after > (1 - 1e-9) * fit.eigenvalues[count - 1]
    if has_few_units(fit) or equals_next:
        return unknown
    try:
        slopes = RotationSlopes.of(criterion, fit.scaled_axes(count), turn)
    except np.linalg.LinAlgError:
        return unknown
    mapping = _rotated_map(fit, slopes)
    errors = determined_errors(
        std_errors,
        mapping,
        limit_variances=covariances(fit, [mapping])[0],
        slopes=slopes,
        # Noise in the span blurs a simple structure too, and the standard errors allow for that.
        flat=_VERY_FLAT if std_errors.tie_pvalues[count - 1] > _SURE_SPAN else FLAT,
    )
    return errors.without(_made_of_noise(std_errors, turn))


def determined_errors(
    std_errors: StandardErrors,
    mapping: LinearMap,
    limit_variances: Floats,
    slopes: RotationSlopes,
    flat: float,
) -> RotationErrors:
    """Return the errors of a map of `RotationSlopes.influences`, unless it turns loosely."""
    fit = std_errors.fit
    pattern = slopes.loadings @ slopes.turns[-1]
    nvar, count = pattern.shape
    variances = np.maximum(limit_variances, 0) / fit.effective_rows
    variances += squared_norms(partition_shift(fit, mapping))
    variances += squared_norms(std_errors.verdict_shifts(mapping))
    errors = np.sqrt(variances)
    loadings = errors[: nvar * count].reshape(count, nvar).T
    correlations, turns = errors[nvar * count :].reshape(2, count, count)
    if slopes.criterion.method == "oblimin":
        correlations = np.hypot(correlations, slopes.correlation_bias(loadings))
    correlations *= (1 - np.eye(count)) * (slopes.criterion.method != "varimax")
    loose = (np.maximum(turns, turns.T) > _LOOSE_TURN) & _flat_planes(pattern, flat)
    return RotationErrors(loadings, correlations).without(np.asarray(loose.any(axis=0)))


def _flat_planes(pattern: Floats, flat: float) -> Mask:
    """Tell for each two components whether the variables favour no direction in their plane.

    The measure is how much varimax's criterion varies with the angle: 1 for simple structure.
    """
    x = pattern / np.abs(pattern).max()
    squares = x.T**2 @ x**2
    cubes = x.T**3 @ x
    products = x.T @ x
    fourths = np.diag(squares)
    seconds = np.diag(products)
    both = fourths + fourths[:, None]
    swing = both - 6 * squares + 4j * (cubes - cubes.T)
    swing -= (seconds[:, None] - seconds + 2j * products) ** 2 / len(x)
    return (np.abs(swing) < flat * (both + 2 * squares)) & ~np.eye(len(both), dtype=bool)


def _made_of_noise(std_errors: StandardErrors, turn: Floats) -> Mask:
    """Tell which components draw on noise that cannot be told from the noise that was left out."""
    real = most_real(std_errors.fit)
    last = len(turn) - 1
    if real > last or not std_errors.tie_pvalues[last] > _TIE_LEVEL:
        return np.zeros(len(turn), dtype=bool)
    parts = np.linalg.inv(turn) ** 2
    return parts[:, real:].sum(axis=1) > _NOISE_SHARE * parts.sum(axis=1)


def limits(
    std_errors: StandardErrors, estimates: Floats, errors: Floats, alpha: float, bound: float
) -> Floats:
    """Return lower and upper limits, along a last axis, that stay within ± ``bound``."""
    quantile = std_errors.quantile(alpha)
    return np.clip(estimates[..., None] + quantile * errors[..., None] * [-1, 1], -bound, bound)
