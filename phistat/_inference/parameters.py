"""The parameter vector ξ: its names, values, covariance and intervals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import linalg, special

from phistat._fit.fit import Fit, component_names
from phistat._inference.influence import limit_covariance
from phistat._inference.standard_errors import NOISE, TIE_LEVEL, Corrections, Precision
from phistat._linalg.algebra import Floats, Mask
from phistat._utils.checks import fraction
from phistat._utils.text import label_text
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


def centres(precision: Precision) -> pd.Series:
    """Return the middles of the intervals: ξ, corrected for p."""
    fit, by = precision.fit, precision.corrections
    return _stacked(fit, fit.eigenvalues * by.on_values, fit.axes * by.on_axes)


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
    matrix = limit_covariance(fit, components)
    labels = names(fit, components)
    return pd.DataFrame((matrix + matrix.T) / 2, labels, labels)


def finite_covariance(precision: Precision, chosen: list[int], limit: pd.DataFrame) -> pd.DataFrame:
    """Return V/n plus the finite-sample term, corrected for p. It is NaN where `bse` is."""
    fit = precision.fit
    by_axis = np.diag(limit)[len(chosen) :].reshape(len(chosen), -1)
    shifts = [precision.eigenvalue_shifts[chosen], *map(precision.axis_shift, chosen, by_axis)]
    matrix = limit.to_numpy() / fit.effective_rows
    matrix += linalg.block_diag(*(np.outer(shift, shift) for shift in shifts))
    on_axes = np.repeat(precision.on_axis_errors[chosen], len(fit.axes))
    factors = np.r_[precision.corrections.on_value_errors[chosen], on_axes]
    matrix *= np.outer(factors, factors)
    undefined = ~precision.defined[chosen]
    undefined = np.r_[undefined, np.repeat(undefined, len(fit.axes))]
    matrix[undefined] = matrix[:, undefined] = np.nan
    return pd.DataFrame(matrix, limit.index, limit.columns)


def _quantile(precision: Precision, alpha: float) -> float:
    return float(-special.stdtrit(precision.dof, fraction("alpha", alpha) / 2))


def _reach_for_ties(precision: Precision) -> Floats:
    """Return how far to move each lower and upper limit, as a share of the estimate.

    In a chain of ties, the bias is about twice what the observed gaps suggest.
    """
    found = precision.spectrum
    left = (1 + (1 - found["fade"]) * found["push"]) ** 2 * (1 + found["fade"] * found["far_push"])
    stretch = np.where(precision.tied & (not precision.fit.uncorrected), 1 / left, 1)
    return np.array([np.minimum(stretch, 1), np.maximum(stretch, 1)])


def eigenvalue_interval(precision: Precision, alpha: float) -> Floats:
    """Return lower and upper limits, symmetric in the logarithm and so positive."""
    values = precision.fit.eigenvalues * precision.corrections.on_values
    reach = _quantile(precision, alpha) * precision.spectrum["eigenvalues_se"] / values
    return values * np.exp(np.outer([-1, 1], np.minimum(reach, 100))) * _reach_for_ties(precision)


def loading_interval(precision: Precision, components: Sequence[int], alpha: float) -> Floats:
    """Return lower and upper limits, within [-1, 1]."""
    chosen = list(components)
    middles = np.clip(precision.fit.axes[:, chosen] * precision.corrections.on_axes[chosen], -1, 1)
    reach = _quantile(precision, alpha) * precision.loadings_se(components)
    return np.clip(middles + np.stack([-reach, reach]), -1, 1)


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
    middles = fit.shares * precision.corrections.on_values
    table["share"] = fit.shares
    limits = _share_interval(middles, quantile * errors["share_se"]) * _reach_for_ties(precision)
    table["share_lower"], table["share_upper"] = np.minimum(limits, 1)
    table["cumulative"] = np.minimum(np.cumsum(fit.shares), 1)
    bias, fades = errors["cumulative_bias"], errors["fade"]
    lower, upper = _share_interval(
        table["cumulative"] - fades * bias, quantile * errors["cumulative_se"]
    )
    if not fit.uncorrected:
        lower -= 2 * (1 - fades) * np.maximum(bias, 0) * (precision.tie_pvalues > TIE_LEVEL)
    table["cumulative_lower"], table["cumulative_upper"] = np.maximum(lower, 0), upper
    frame = pd.DataFrame(table, component_names(len(fit.eigenvalues)))
    whole, known = population_corrections(precision)
    return frame.assign(
        caveat=precision.caveats,
        debiased=np.where(known, fit.eigenvalues * whole.on_values, np.nan),
        cosine=np.where(known, 1 / whole.on_axes, np.nan),
    ).iloc[: fit.kept]


def population_corrections(precision: Precision) -> tuple[Corrections, Mask]:
    """Return the corrections in full, and the components to which they apply."""
    found = precision.spectrum
    known = (precision.fit.eigenvalues > 0) & ~precision.in_noise("likely")
    return Corrections(found["push"], found["tangent"]), known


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
    of_values = np.where(precision.sure_values[: fit.kept], "", caveats)
    frame["caveat"] = np.r_[of_values, np.repeat(caveats, len(fit.axes))]
    if precision.spectrum["fade"].any():
        frame["debiased"] = centres(precision).where(frame["caveat"] != NOISE)
    return frame


def score_adjustments(precision: Precision) -> Floats:
    """Return what undoes the shrinkage of new rows' scores on the kept components."""
    whole, known = population_corrections(precision)
    return np.where(known, 1 / whole.on_values, 1)[: precision.fit.kept]


def tvalues(precision: Precision) -> pd.Series:
    """Return each parameter over its standard error, as `t_test` takes it."""
    errors = bse(precision)
    return (centres(precision) / errors.where(errors > 0)).rename("tvalues")


def pvalues(precision: Precision) -> pd.Series:
    """Return two-sided p-values for those."""
    return (2 * special.stdtr(precision.dof, -tvalues(precision).abs())).rename("pvalues")
