"""Varimax, promax and oblimin rotation."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from statsmodels.multivariate.factor_rotation import rotate_factors

from phistat._analysis.interpret import correlations as with_scores
from phistat._analysis.projection import Projector, tabulate
from phistat._fit.fit import Fit, component_names
from phistat._fit.labelled import by_variable
from phistat._linalg.algebra import Floats, Integers, orient, squared_norms
from phistat._preprocessing.batch import Batch
from phistat._utils.checks import flag, one_of, real_number, warn
from phistat.errors import ArgumentError, UsageWarning


class Rotation(NamedTuple):
    """The numbers of `RotatedResults`."""

    loadings: xr.DataArray
    rotation: pd.DataFrame
    factor_correlations: pd.DataFrame
    variance: pd.Series


def score_weights(fit: Fit, turn: Floats) -> Floats:
    """Return what takes principal scores to rotated ones of unit variance."""
    return np.linalg.inv(turn).T / np.sqrt(fit.eigenvalues[: len(turn), None])


def rotated_scores(fit: Fit, rotation: pd.DataFrame, new: Any) -> Any:
    """Return the rotated scores, scaled to unit variance."""
    count, names = len(rotation), rotation.columns
    projector = Projector.of(fit, count)
    weights = score_weights(fit, rotation.to_numpy())

    def func(batch: Batch) -> pd.DataFrame:
        return pd.DataFrame(projector.scores(batch.values) @ weights, columns=names)

    return tabulate(fit, new, func, "scores")


def rotate(fit: Fit, method: str, count: int, normalize: bool | None, power: float) -> Rotation:
    """Rotate the first ``count`` components, as R's varimax, promax and oblimin do."""
    one_of("method", method, ("varimax", "promax", "oblimin"))
    normalize = method != "oblimin" if normalize is None else flag("normalize", normalize)
    power = real_number("power", power, least=1)
    if count > fit.rank:
        raise ArgumentError(
            f"ncomp={count} includes components with no variance. Use at most {fit.rank}."
        )
    if count == 1:
        warn(
            "There is only 1 component to rotate, so nothing turns. Pass ncomp=2 or more to "
            "rotate(), and to the fit if it kept only one.",
            UsageWarning,
        )
    loadings = fit.axes[:, :count] * np.sqrt(fit.eigenvalues[:count])
    unitless = loadings / np.abs(loadings).max()
    try:
        # statsmodels takes the logarithm of a gradient, which may be zero.
        with np.errstate(divide="ignore"):
            turn = _varimax(unitless, normalize)
            if method == "oblimin" and count > 1:
                turn = turn @ _oblimin(unitless @ turn, normalize)
        if method == "promax":
            turn = turn @ _promax(unitless @ turn, power)
        correlations = np.linalg.inv(turn.T @ turn)
    except np.linalg.LinAlgError as error:
        raise ArgumentError(
            f"{method} merges two of these {count} components, as one is far weaker than the "
            "others. Rotate fewer, or fit with standardize=True."
        ) from error
    variance = np.diag(correlations @ (loadings @ turn).T @ (loadings @ turn))
    order = np.argsort(-variance)
    turn = turn[:, order] * orient(loadings @ turn[:, order])
    names = component_names(count, "RC").rename(None)
    return Rotation(
        by_variable(fit, loadings @ turn, "loadings", "RC"),
        pd.DataFrame(turn, component_names(count), names),
        pd.DataFrame(np.linalg.inv(turn.T @ turn), names, names),
        pd.Series(variance[order], names, name="variance"),
    )


def communalities(fit: Fit, count: int) -> Floats:
    """Return the share of each variable's variance in the first components, however turned."""
    return (with_scores(fit)[:, :count] ** 2).sum(axis=1)


def simple_order(loadings: Floats) -> Integers:
    """Order variables by the component on which they load most, then by that loading's size."""
    sizes = np.abs(loadings)
    return np.lexsort((-sizes.max(axis=1), sizes.argmax(axis=1)))


def _prepared(loadings: Floats, normalize: bool) -> Floats:
    if normalize:
        # Kaiser's normalisation, which statsmodels leaves to the caller.
        lengths = np.sqrt(squared_norms(loadings))
        loadings = loadings / np.where(lengths > 1e-10, lengths, np.inf)[:, None]
    # statsmodels' tolerance is absolute, so keep the criterion's size free of p.
    return loadings / len(loadings) ** 0.25


def _varimax(loadings: Floats, normalize: bool) -> Floats:
    if loadings.shape[1] == 1:
        return np.eye(1)
    return rotate_factors(_prepared(loadings, normalize), "varimax", tol=1e-7, max_tries=2000)[1]


def _oblimin(varimax: Floats, normalize: bool) -> Floats:
    """Return direct oblimin with γ = 0. statsmodels gives the transposed inverse of the turn."""
    found = rotate_factors(_prepared(varimax, normalize), "quartimin", tol=1e-7, max_tries=5000)[1]
    return np.linalg.inv(found).T


def _promax(varimax: Floats, power: float) -> Floats:
    """Fit Hendrickson and White's target. statsmodels' promax fits it differently from R."""
    target = varimax * np.abs(varimax) ** (power - 1)
    turn = np.linalg.lstsq(varimax, target)[0]
    turn /= np.sqrt(squared_norms(turn.T))
    return turn * np.sqrt(squared_norms(np.linalg.inv(turn)))
