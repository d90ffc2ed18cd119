"""Varimax, promax and oblimin rotation."""

from typing import NamedTuple

import numpy as np
import scipy

from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, Integers, orient, squared_norms
from phistat._utils.checks import flag, one_of, real_number, warn
from phistat.errors import ArgumentError, ConvergenceWarning

METHODS = ("varimax", "promax", "oblimin")
# A loading is salient from this many of its variable's standard deviations on.
SALIENT = 0.3
_MOST_STEPS = 20_000
_TOLERANCE = 1e-9


def score_weights(fit: Fit, turn: Floats) -> Floats:
    """Return what takes principal scores to rotated ones of unit variance."""
    return np.linalg.inv(turn).T / np.sqrt(fit.eigenvalues[: len(turn), None])


class Criterion(NamedTuple):
    """What a rotation aims at.

    Attributes
    ----------
    method, normalize, power
        As in `PhiPCAResults.rotate`, with the default filled in.
    """

    method: str
    normalize: bool
    power: float

    @classmethod
    def of(cls, method: str, normalize: bool | None = None, power: float = 4) -> "Criterion":
        """Check them, and fill in the default."""
        one_of("method", method, METHODS)
        if normalize is None:
            normalize = method != "oblimin"
        else:
            normalize = flag("normalize", normalize)
        return cls(method, normalize, real_number("power", power, least=1))


def rotate(loadings: Floats, variances: Floats, criterion: Criterion) -> Floats:
    """Rotate loadings as R's varimax, promax and oblimin do, given the variables' variances.

    Return the matrix that takes them to the rotated ones.
    """
    method, normalize, power = criterion
    count = loadings.shape[1]
    unitless = loadings / np.abs(loadings).max()
    try:
        # Oblimin needs only a start, however rough.
        turn = varimax(unitless, normalize, must_settle=method != "oblimin")
        if method == "oblimin" and count > 1:
            turn = turn @ _oblimin(unitless @ turn, normalize)
        if method == "promax":
            turn = turn @ _promax(unitless @ turn, power)
        order = np.argsort(-rotated_variances(loadings, turn))
    except np.linalg.LinAlgError as error:
        raise ArgumentError(
            f"{method} merges two of these {count} components, as one is far weaker than the "
            "others. Rotate fewer, or fit with standardize=True."
        ) from error
    return turn[:, order] * majority_signs(loadings @ turn[:, order], variances)


def owners(loadings: Floats, variances: Floats, cutoff: float = SALIENT) -> Integers:
    """Return the component on which each variable loads most, or -1 if that is too little."""
    sizes = np.abs(loadings) / np.sqrt(np.where(variances > 0, variances, np.inf))[:, None]
    return np.where((sizes.max(axis=1) >= cutoff) & (variances > 0), sizes.argmax(axis=1), -1)


def majority_signs(loadings: Floats, variances: Floats) -> Floats:
    """Return the signs that make most of each component's salient loadings positive."""
    is_salient = (
        np.abs(loadings) > SALIENT * np.sqrt(np.where(variances > 0, variances, np.inf))[:, None]
    )
    votes = (np.sign(loadings) * is_salient).sum(axis=0)
    return np.where(votes == 0, orient(loadings), np.sign(votes))


def rotated_variances(loadings: Floats, turn: Floats) -> Floats:
    """Return the variance that each rotated component accounts for."""
    pattern = loadings @ turn
    return np.diag(np.linalg.solve(turn.T @ turn, pattern.T @ pattern))


def simple_order(loadings: Floats) -> Integers:
    """Order variables by the component on which they load most, then by that loading's size."""
    sizes = np.abs(loadings)
    return np.lexsort((-sizes.max(axis=1), sizes.argmax(axis=1)))


def prepared(loadings: Floats, normalize: bool) -> Floats:
    """Return the loadings as a criterion takes them."""
    if normalize:
        # Kaiser's normalisation.
        lengths = np.sqrt(squared_norms(loadings))
        loadings = loadings / np.where(lengths > 1e-10, lengths, np.inf)[:, None]
    # The tolerances are absolute, so keep the criterion's size free of p.
    return loadings / len(loadings) ** 0.25


def varimax(loadings: Floats, normalize: bool, must_settle: bool = True) -> Floats:
    """Iterate as R's varimax does. statsmodels' forms a p×p matrix, and fails in silence."""
    loadings, turn = prepared(loadings, normalize), np.eye(loadings.shape[1])
    for _ in range(_MOST_STEPS):
        turned = loadings @ turn
        gradient = loadings.T @ (turned * (turned**2 - (turned**2).mean(axis=0)))
        along = turn.T @ gradient
        if np.abs(along - along.T).max() <= _TOLERANCE * np.abs(along).max() + 1e-14:
            return turn
        # Leaning toward the last turn keeps the steps from swinging between two.
        left, _, right = np.linalg.svd(gradient + np.abs(along).max() * turn)
        turn = left @ right
    if must_settle:
        _warn_unsettled("varimax")
    return turn


def _oblimin(start: Floats, normalize: bool) -> Floats:
    """Return direct oblimin with γ = 0, by a quasi-Newton search over the oblique axes."""
    loadings = prepared(start, normalize)
    count = start.shape[1]

    def turn_of(axes: Floats) -> Floats:
        return np.linalg.inv(axes / np.sqrt(squared_norms(axes.T))).T

    def log_criterion(flat: Floats) -> tuple[float, Floats]:
        axes = flat.reshape(count, count)
        turn = turn_of(axes)
        lengths = np.sqrt(squared_norms(axes.T))
        pattern = loadings @ turn
        others = squared_norms(pattern)[:, None] - pattern**2
        value = float((pattern**2 * others).sum()) / 4 + 1e-14
        gradient = -turn @ (pattern * others).T @ pattern
        gradient -= axes / lengths * (axes / lengths * gradient).sum(axis=0)
        return np.log(value), (gradient / lengths).ravel() / value

    options = {"maxiter": _MOST_STEPS, "maxfun": 10 * _MOST_STEPS, "ftol": 0, "gtol": _TOLERANCE}
    found = scipy.optimize.minimize(
        log_criterion, np.eye(count).ravel(), jac=True, method="L-BFGS-B", options=options
    )
    if found.nit >= _MOST_STEPS:
        _warn_unsettled("oblimin")
    return turn_of(found.x.reshape(count, count))


def _warn_unsettled(method: str) -> None:
    warn(
        f"The {method} rotation did not converge in {_MOST_STEPS:,} steps, so its loadings may be "
        "off. Rotate fewer components, or fit with standardize=True.",
        ConvergenceWarning,
    )


def _promax(start: Floats, power: float) -> Floats:
    """Fit Hendrickson and White's target. statsmodels' promax fits it differently from R."""
    target = start * np.abs(start) ** (power - 1)
    turn = np.linalg.lstsq(start, target)[0]
    turn /= np.sqrt(squared_norms(turn.T))
    return turn * np.sqrt(squared_norms(np.linalg.inv(turn)))
