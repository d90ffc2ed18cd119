"""The parameter vector ξ: its names, values, covariance and intervals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import linalg, special

from phistat._checks import fraction
from phistat._fit import Fit, component_names
from phistat._inference.influence import loading_map, pair_covariances
from phistat._inference.precision import Precision
from phistat._kernels.arrays.algebra import Floats
from phistat._text import label_text
from phistat.errors import SizeLimitError

MAX_PARAMETERS = 5000


def names(fit: Fit, components: Sequence[int]) -> pd.Index:
    """Return "PC1", "PC2", ... for the eigenvalues, then "PC1.a", "PC1.b", ..."""
    variables = [label_text(label) for label in fit.layout.variables]
    if len(set(variables)) < len(variables):
        variables = [repr(label) for label in fit.layout.variables]
    heads = [f"PC{j + 1}" for j in components]
    return pd.Index(heads + [f"{head}.{name}" for head in heads for name in variables])


def _stacked(fit: Fit, eigenvalues: Floats, loadings: Floats) -> pd.Series:
    values = np.concatenate([eigenvalues[: fit.kept], loadings[:, : fit.kept].T.ravel()])
    return pd.Series(values, names(fit, range(fit.kept)))


def params(fit: Fit) -> pd.Series:
    """Return ξ."""
    return _stacked(fit, fit.eigenvalues, fit.axes).rename("params")


def bse(precision: Precision) -> pd.Series:
    """Return the standard errors of ξ."""
    loadings = precision.loadings_se(range(precision.fit.kept))
    return _stacked(precision.fit, precision.spectrum["eigenvalues_se"], loadings).rename("bse")


def asymptotic_covariance(fit: Fit, components: Sequence[int]) -> pd.DataFrame:
    """Return V, the limiting covariance of √n·(ξ̂ - ξ), for these components."""
    size = len(components) * (len(fit.axes) + 1)
    if size > MAX_PARAMETERS:
        raise SizeLimitError(
            f"This covariance matrix would have {size:,} rows, and the limit is "
            f"{MAX_PARAMETERS:,}. Ask for fewer with cov_params(components=['PC1', ...]), or use "
            "bse, which forms no such matrix."
        )
    count, chosen = len(fit.eigenvalues), np.asarray(components)
    first = np.r_[chosen, np.repeat(chosen, count)]
    second = np.r_[chosen, np.tile(np.arange(count), len(chosen))]
    (covariance,) = pair_covariances(fit, [(first, second)])
    mapping = linalg.block_diag(np.eye(len(chosen)), *(loading_map(fit, j) for j in components))
    matrix = mapping @ covariance @ mapping.T
    labels = names(fit, components)
    return pd.DataFrame((matrix + matrix.T) / 2, labels, labels)


def finite_covariance(precision: Precision, chosen: list[int], limit: pd.DataFrame) -> pd.DataFrame:
    """Return V/n plus the finite-sample term, with NaN where there is no standard error."""
    fit = precision.fit
    by_axis = np.diag(limit)[len(chosen) :].reshape(len(chosen), -1)
    shifts = [precision.eigenvalue_shifts[chosen], *map(precision.axis_shift, chosen, by_axis)]
    matrix = limit.to_numpy() / fit.effective_rows
    matrix += linalg.block_diag(*(np.outer(shift, shift) for shift in shifts))
    undefined = ~precision.defined[chosen]
    undefined = np.r_[undefined, np.repeat(undefined, len(fit.axes))]
    matrix[undefined] = matrix[:, undefined] = np.nan
    return pd.DataFrame(matrix, limit.index, limit.columns)


def _quantile(precision: Precision, alpha: float) -> float:
    return float(-special.stdtrit(precision.dof, fraction("alpha", alpha) / 2))


def eigenvalue_interval(precision: Precision, alpha: float) -> Floats:
    """Return lower and upper limits, symmetric in the logarithm and so positive."""
    values = precision.fit.eigenvalues
    reach = _quantile(precision, alpha) * precision.spectrum["eigenvalues_se"] / values
    return values * np.exp(np.outer([-1, 1], np.minimum(reach, 100)))


def loading_interval(precision: Precision, components: Sequence[int], alpha: float) -> Floats:
    """Return lower and upper limits, within [-1, 1]."""
    reach = _quantile(precision, alpha) * precision.loadings_se(components)
    return np.clip(precision.fit.axes[:, list(components)] + np.stack([-reach, reach]), -1, 1)


def _share_interval(shares: Floats, reach: Floats) -> Floats:
    """Return limits that are symmetric in the logit, and so within [0, 1]."""
    inner = np.clip(shares, 1e-300, 1 - 1e-12)
    limits = special.expit(special.logit(inner) + np.outer([-1, 1], reach / (inner * (1 - inner))))
    return np.where((shares >= 1 - 1e-12) & ~np.isnan(reach), 1.0, limits)


def variance_table(precision: Precision, alpha: float) -> pd.DataFrame:
    """Return the kept eigenvalues and shares, with their intervals."""
    fit, errors = precision.fit, precision.spectrum
    quantile = _quantile(precision, alpha)
    table = {"eigenvalue": fit.eigenvalues, "std_err": errors["eigenvalues_se"]}
    table["lower"], table["upper"] = eigenvalue_interval(precision, alpha)
    cumulative = np.minimum(np.cumsum(fit.shares), 1)
    for name, shares in (("share", fit.shares), ("cumulative", cumulative)):
        table[name] = shares
        limits = _share_interval(shares, quantile * errors[f"{name}_se"])
        table[f"{name}_lower"], table[f"{name}_upper"] = limits
    frame = pd.DataFrame(table, component_names(len(fit.eigenvalues)))
    return frame.assign(caveat=precision.caveats).iloc[: fit.kept]


def conf_int(precision: Precision, alpha: float) -> pd.DataFrame:
    """Return the limits for ξ."""
    fit = precision.fit
    eigenvalues = eigenvalue_interval(precision, alpha)
    loadings = loading_interval(precision, range(fit.kept), alpha)
    lower, upper = (_stacked(fit, *side) for side in zip(eigenvalues, loadings, strict=True))
    return pd.DataFrame({"lower": lower, "upper": upper})


def summary_frame(precision: Precision, alpha: float) -> pd.DataFrame:
    """Return ξ with its standard errors, limits and caveats."""
    fit = precision.fit
    caveats = precision.caveats[: fit.kept]
    frame = pd.DataFrame({"estimate": params(fit), "std_err": bse(precision)})
    frame = pd.concat([frame, conf_int(precision, alpha)], axis=1)
    return frame.assign(caveat=np.r_[caveats, np.repeat(caveats, len(fit.axes))])
