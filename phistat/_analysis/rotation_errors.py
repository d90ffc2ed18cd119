"""Standard errors of rotated loadings (Archer and Jennrich, 1973; Jennrich, 1973).

A rotation solves some equations in the loadings, so its derivative follows from theirs. Turns
within the leading span cancel, and so ties among the leading eigenvalues do no harm.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phistat._analysis.orient import congruences, pairing
from phistat._analysis.rotation import Criterion, prepared, varimax
from phistat._analysis.selection import most_real
from phistat._fit.fit import Fit
from phistat._inference.basis import Basis, LinearMap
from phistat._inference.influence import covariances
from phistat._inference.standard_errors import MIN_CLUSTERS, MIN_ROWS, StandardErrors
from phistat._linalg.algebra import Floats, Mask, squared_norms

_STEP = 1e-5
# Where the criterion is this flat and the turn has this standard error in radians, another sample
# would find another optimum.
_FLAT = 0.25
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

    @property
    def undetermined(self) -> Mask:
        """Which components the data does not determine."""
        return np.isnan(self.loadings[0])


def _products(left: Floats, right: Floats) -> Floats:
    return (left[:, :, None] * right[:, None]).reshape(len(left), -1)


def _terms(criterion: Criterion, loadings: Floats, turns: Floats) -> Floats:
    """Return each variable's terms in the sums that a rotation's `_equations` are made of."""
    turned = prepared(loadings, criterion.normalize) @ turns[0]
    if criterion.method == "oblimin":
        return _products(turned, turned * (squared_norms(turned)[:, None] - turned**2))
    terms = [_products(turned, turned**3), _products(turned, turned)]
    if criterion.method == "promax":
        plain = loadings @ turns[0]
        target = plain * np.abs(plain) ** (criterion.power - 1)
        terms += [_products(plain, plain), _products(plain, target)]
    return np.hstack(terms)


def _equations(method: str, sums: Floats, turns: Floats, nvar: int) -> Floats:
    """Evaluate the equations that a rotation solves: they are all zero at its solution.

    Promax has two ``turns``: varimax's, and its own.
    """
    count = turns.shape[1]
    sums = sums.reshape(-1, count, count)
    identity = np.eye(count)

    def oblique(diagonal: Floats) -> Floats:
        return np.where(identity, np.linalg.inv(turns[-1].T @ turns[-1]) - 1, diagonal).ravel()

    if method == "oblimin":
        return oblique(sums[0] @ turns[0].T @ turns[0])
    slopes = sums[0] - sums[1] * np.diag(sums[1]) / nvar
    orthogonal = (slopes - slopes.T + turns[0].T @ turns[0] - identity).ravel()
    if method == "varimax":
        return orthogonal
    return np.r_[orthogonal, oblique(np.linalg.solve(sums[3], sums[2] @ turns[0].T @ turns[1]))]


def _slopes(func: Callable[[Floats], Floats], size: int) -> Floats:
    """Differentiate a function of ``size`` numbers at zero. The last axis runs over those."""
    return np.stack([func(step) - func(-step) for step in _STEP * np.eye(size)], -1) / (2 * _STEP)


def _turn_slopes(criterion: Criterion, loadings: Floats, turn: Floats) -> Floats:
    """Return how the rotation's matrix changes with each of the unrotated loadings."""
    nvar, count = loadings.shape
    turns = turn[None]
    method = criterion.method
    if method == "promax":
        first = varimax(loadings, criterion.normalize)
        first = first[:, pairing(loadings @ turn, loadings @ first)[1]]
        signs = np.sign(np.diag(congruences(loadings @ turn, loadings @ first)))
        turns = np.array([first * signs, turn])

    def at_turns(step: Floats) -> Floats:
        moved = turns + step.reshape(turns.shape)
        return _equations(
            method, sums=_terms(criterion, loadings, moved).sum(axis=0), turns=moved, nvar=nvar
        )

    sums = _terms(criterion, loadings, turns).sum(axis=0)
    by_sums = _slopes(lambda step: _equations(method, sums + step, turns, nvar), len(sums))
    through = -np.linalg.solve(_slopes(at_turns, turns.size), by_sums)[-(count**2) :]
    # A variable's terms depend on its own loadings alone, so one step serves every variable.
    by_loadings = _slopes(lambda step: _terms(criterion, loadings + step, turns) @ through.T, count)
    return by_loadings.transpose(1, 2, 0).reshape(count**2, -1)


def _rotated_map(fit: Fit, criterion: Criterion, turn: Floats) -> LinearMap:
    """Return the map for the rotated loadings, their correlations, and the turns between them."""
    count = len(turn)
    basis = Basis.of(fit)
    roots = np.sqrt(fit.eigenvalues[:count])
    loadings = fit.scaled_axes(count)
    unit = np.abs(loadings).max()
    inverse = np.linalg.inv(turn)
    slopes = _turn_slopes(criterion, loadings / unit, turn) / unit
    gains = np.array([basis.gains(j) for j in range(count)])
    gains[:, :count] = 1 / (2 * roots[:, None] ** 2)

    def rotated(of_axes: Floats) -> Floats:
        moves = of_axes.reshape(count, len(loadings), -1) * roots[:, None, None]
        turns = (slopes @ moves.reshape(loadings.size, -1)).reshape(count, count, -1)
        pattern = np.tensordot(turn.T, moves, 1) + loadings @ turns.swapaxes(0, 1)
        relative = np.tensordot(inverse, turns, 1)
        half = -(inverse @ inverse.T) @ relative
        parts = pattern, half + half.swapaxes(0, 1), relative
        return np.vstack([part.reshape(-1, part.shape[-1]) for part in parts])

    return basis.of_axes(range(count), gains).followed_by(rotated)._replace(diagonal=True)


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

    return _rotated_map(fit, criterion, turn).followed_by(of_weights)._replace(diagonal=False)


def partition_shift(fit: Fit, mapping: LinearMap) -> Floats:
    """Return what the random blocks have added to a statistic, beside classical PCA's."""
    excess = np.diag(fit.eigenvalues) - fit.estimate.spectrum.score_covariance
    assert mapping.then is not None
    nothing = Basis.of(fit).piece(np.zeros((1, len(fit.axes))))
    return mapping.then(excess[mapping.pairs][:, None], nothing)


def rotation_errors(
    std_errors: StandardErrors, criterion: Criterion, turn: Floats
) -> RotationErrors:
    """Return the standard errors, from one pass over the rows."""
    fit = std_errors.fit
    nvar = len(std_errors.fit.axes)
    count = len(turn)
    unknown = RotationErrors(np.full((nvar, count), np.nan), np.full((count, count), np.nan))
    after = np.r_[fit.eigenvalues, 0][count]
    too_few = fit.effective_rows < MIN_ROWS or 0 < fit.dependence.units < MIN_CLUSTERS
    equals_next = after > (1 - 1e-9) * fit.eigenvalues[count - 1]
    if too_few or equals_next:
        return unknown
    try:
        mapping = _rotated_map(fit, criterion, turn)
    except np.linalg.LinAlgError:
        return unknown
    variances = np.maximum(covariances(fit, [mapping])[0], 0) / fit.effective_rows
    variances += squared_norms(partition_shift(fit, mapping))
    variances += squared_norms(std_errors.verdict_shifts(mapping))
    errors = np.sqrt(variances)
    loadings = errors[: nvar * count].reshape(count, nvar).T
    correlations, turns = errors[nvar * count :].reshape(2, count, count)
    correlations *= (1 - np.eye(count)) * (criterion.method != "varimax")
    pattern = fit.scaled_axes(count) @ turn
    # Noise in the span blurs a simple structure too, and the standard errors allow for that.
    flat = _VERY_FLAT if std_errors.tie_pvalues[count - 1] > _SURE_SPAN else _FLAT
    loose = (np.maximum(turns, turns.T) > _LOOSE_TURN) & _flat_planes(pattern, flat)
    undetermined = loose.any(axis=0) | _made_of_noise(std_errors, turn)
    loadings[:, undetermined] = correlations[:, undetermined] = correlations[undetermined] = np.nan
    return RotationErrors(loadings, correlations)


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
