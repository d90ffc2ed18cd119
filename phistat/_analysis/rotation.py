"""Varimax and promax rotation."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from statsmodels.multivariate.factor_rotation import rotate_factors

from phistat._analysis.projection import Projector, tabulate
from phistat._checks import flag, one_of, real_number
from phistat._data.batch import Batch
from phistat._fit import Fit, component_names
from phistat._kernels.arrays.algebra import Floats, orient, squared_norms
from phistat._labelled import by_variable
from phistat.errors import ArgumentError


class Rotation(NamedTuple):
    """The numbers of `RotatedResults`."""

    loadings: xr.DataArray
    rotation: pd.DataFrame
    factor_correlations: pd.DataFrame
    variance: pd.Series


def rotated_scores(fit: Fit, rotation: pd.DataFrame, new: Any) -> Any:
    """Return the rotated scores, scaled to unit variance."""
    count, names = len(rotation), rotation.columns
    projector = Projector.of(fit, count)
    weights = np.linalg.inv(rotation).T / np.sqrt(fit.eigenvalues[:count, None])

    def func(batch: Batch) -> pd.DataFrame:
        return pd.DataFrame(projector.scores(batch.values) @ weights, columns=names)

    return tabulate(fit, new, func, "scores")


def rotate(fit: Fit, method: str, count: int, normalize: bool, power: float) -> Rotation:
    """Rotate the first ``count`` components, as R's varimax and promax do."""
    one_of("method", method, ("varimax", "promax"))
    power = real_number("power", power, least=1)
    if count > fit.rank:
        raise ArgumentError(
            f"ncomp={count} includes components with no variance. Use at most {fit.rank}."
        )
    loadings = fit.axes[:, :count] * np.sqrt(fit.eigenvalues[:count])
    unitless = loadings / np.abs(loadings).max()
    turn = _varimax(unitless, flag("normalize", normalize))
    if method == "promax":
        turn = turn @ _promax(unitless @ turn, power)
    correlations = np.linalg.inv(turn.T @ turn)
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


def _varimax(loadings: Floats, normalize: bool) -> Floats:
    if loadings.shape[1] == 1:
        return np.eye(1)
    if normalize:
        # Kaiser's normalisation, which statsmodels leaves to the caller.
        lengths = np.sqrt(squared_norms(loadings))
        loadings = loadings / np.where(lengths > 1e-10, lengths, np.inf)[:, None]
    # statsmodels' tolerance is absolute, so keep the criterion's size free of p.
    return rotate_factors(loadings / len(loadings) ** 0.25, "varimax", tol=1e-7, max_tries=2000)[1]


def _promax(varimax: Floats, power: float) -> Floats:
    """Fit Hendrickson and White's target. statsmodels' promax fits it differently from R."""
    target = varimax * np.abs(varimax) ** (power - 1)
    turn = np.linalg.lstsq(varimax, target)[0]
    turn /= np.sqrt(squared_norms(turn.T))
    return turn * np.sqrt(squared_norms(np.linalg.inv(turn)))
