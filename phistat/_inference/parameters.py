"""The parameter vector ξ: its names, values, covariance and intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy import special

from phistat._fit.fit import Fit, component_names
from phistat._inference.basis import Basis
from phistat._inference.influence import MOST_PAIRS, covariances
from phistat._inference.standard_errors import NOISE, TIE_LEVEL, Corrections, StandardErrors
from phistat._linalg.algebra import Floats, Mask
from phistat._utils.text import label_text
from phistat.errors import SizeLimitError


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


def centres(std_errors: StandardErrors) -> pd.Series:
    """Return the middles of the intervals: ξ, corrected for p."""
    fit = std_errors.fit
    by = std_errors.corrections
    return _stacked(fit, fit.eigenvalues * by.on_values, fit.axes * by.on_axes)


def bse(std_errors: StandardErrors) -> pd.Series:
    """Return the standard errors of ξ."""
    loadings = std_errors.loadings_se(range(std_errors.fit.kept))
    return _stacked(std_errors.fit, std_errors.spectrum["eigenvalues_se"], loadings).rename("bse")


def asymptotic_covariance(fit: Fit, components: Sequence[int]) -> pd.DataFrame:
    """Return V, the limiting covariance of √n·(ξ̂ - ξ), for these components."""
    size = len(components) * (len(fit.axes) + 1)
    if size > MOST_PAIRS:
        raise SizeLimitError(
            f"This covariance matrix would have {size:,} rows, and the limit is "
            f"{MOST_PAIRS:,}. Ask for fewer with cov_params(components=['PC1', ...]), or use "
            "bse, which forms no such matrix."
        )
    (matrix,) = covariances(fit, [Basis.of(fit).of_parameters(components)])
    labels = names(fit, components)
    return pd.DataFrame((matrix + matrix.T) / 2, labels, labels)


def finite_covariance(
    std_errors: StandardErrors, chosen: list[int], limit: pd.DataFrame
) -> pd.DataFrame:
    """Return V/n plus the finite-sample term, corrected for p. It is NaN where `bse` is."""
    fit = std_errors.fit
    by_axis = np.diag(limit)[len(chosen) :].reshape(len(chosen), -1)
    shifts = [std_errors.eigenvalue_shifts[chosen], *map(std_errors.axis_shift, chosen, by_axis)]
    matrix = limit.to_numpy() / fit.effective_rows
    matrix += scipy.linalg.block_diag(*(np.outer(shift, shift) for shift in shifts))
    doubt = std_errors.verdict_shifts(Basis.of(fit).of_parameters(chosen))
    matrix += doubt @ doubt.T
    on_axes = np.repeat(std_errors.on_axis_errors[chosen], len(fit.axes))
    factors = np.r_[std_errors.corrections.on_value_errors[chosen], on_axes]
    matrix *= np.outer(factors, factors)
    undefined = ~std_errors.defined[chosen]
    undefined = np.r_[undefined, np.repeat(undefined, len(fit.axes))]
    matrix[undefined] = matrix[:, undefined] = np.nan
    return pd.DataFrame(matrix, limit.index, limit.columns)


def _tie_allowance(std_errors: StandardErrors) -> Floats:
    """Return the factors that widen the lower and the upper limits of nearly tied components.

    In a chain of ties, the bias is about twice what the observed gaps suggest.
    """
    found = std_errors.spectrum
    uncorrected = 1 + (1 - found["shrinkage"]) * found["relative_bias"]
    from_distant = 1 + found["shrinkage"] * found["distant_bias"]
    stretch = np.where(std_errors.tied, 1 / (uncorrected**2 * from_distant), 1)
    return np.array([np.minimum(stretch, 1), np.maximum(stretch, 1)])


def eigenvalue_interval(std_errors: StandardErrors, alpha: float) -> Floats:
    """Return lower and upper limits, symmetric in the logarithm and so positive."""
    values = std_errors.fit.eigenvalues * std_errors.corrections.on_values
    half_width = std_errors.quantile(alpha) * std_errors.spectrum["eigenvalues_se"] / values
    limits = values * np.exp(np.outer([-1, 1], np.minimum(half_width, 100)))
    limits *= _tie_allowance(std_errors)
    # Whatever its own interval says, a component is no larger than one before it.
    is_cap = std_errors.sure_values
    ceilings = np.minimum.accumulate(np.where(is_cap, limits[1], np.inf))
    limits[1] = np.where(is_cap, limits[1], np.minimum(limits[1], np.maximum(ceilings, values)))
    limits[:, ~std_errors.sure_values] = np.nan
    scaling = std_errors.fit.config.scaling
    if scaling.power != 1 or scaling.indicators or scaling.column_groups:
        return limits
    # Standardised variances have a known total.
    return np.clip(limits, *(std_errors.fit.total_variance * _possible_shares(std_errors.fit)))


def _possible_shares(fit: Fit) -> Floats:
    """Return the least and the most that each component can hold, given its rank."""
    ranks = np.arange(1, len(fit.eigenvalues) + 1)
    least = (ranks == 1) / max(fit.dimension, 1)
    most = 1 / ranks
    return np.array([np.minimum(least, fit.shares), np.maximum(most, fit.shares)])


def loading_interval(std_errors: StandardErrors, components: Sequence[int], alpha: float) -> Floats:
    """Return lower and upper limits, within [-1, 1]."""
    chosen = list(components)
    middles = np.clip(
        std_errors.fit.axes[:, chosen] * std_errors.corrections.on_axes[chosen], -1, 1
    )
    half_width = std_errors.quantile(alpha) * std_errors.loadings_se(components)
    half_width[:, ~std_errors.sure_axes[chosen]] = np.nan
    return np.clip(middles + np.stack([-half_width, half_width]), -1, 1)


def principal_limits(
    std_errors: StandardErrors, components: Sequence[int], alpha: float
) -> dict[int, Floats]:
    """Return the loadings' limits for those of these components whose intervals hold."""
    sure = [j for j in components if not std_errors.caveats[j]]
    limits: Any = np.moveaxis(loading_interval(std_errors, sure, alpha), 2, 0) if sure else []
    return dict(zip(sure, limits, strict=True))


def _share_interval(shares: Floats, half_width: Floats) -> Floats:
    """Return limits that are symmetric in the logit, and so within [0, 1]."""
    inner = np.clip(shares, 1e-300, 1 - 1e-12)
    limits = special.expit(
        special.logit(inner) + np.outer([-1, 1], half_width / (inner * (1 - inner)))
    )
    return np.where((shares >= 1 - 1e-12) & ~np.isnan(half_width), 1.0, limits)


def debiased_cumulative(std_errors: StandardErrors) -> Floats:
    """Return the cumulative shares about which their intervals lie."""
    found = std_errors.spectrum
    cumulative = np.minimum(np.cumsum(std_errors.fit.shares), 1)
    return cumulative - found["shrinkage"] * found["cumulative_bias"]


def variance_table(
    std_errors: StandardErrors, alpha: float, count: int | None = None
) -> pd.DataFrame:
    """Return the kept eigenvalues and shares, or the first ``count``, with their intervals."""
    fit = std_errors.fit
    errors = std_errors.spectrum
    quantile = std_errors.quantile(alpha)
    table = {"eigenvalue": fit.eigenvalues, "std_err": errors["eigenvalues_se"]}
    table["lower"], table["upper"] = eigenvalue_interval(std_errors, alpha)
    middles = fit.shares * std_errors.corrections.on_values
    table["share"] = fit.shares
    limits = _share_interval(middles, quantile * errors["share_se"]) * _tie_allowance(std_errors)
    limits[:, ~std_errors.sure_values] = np.nan
    table["share_lower"], table["share_upper"] = np.clip(limits, *_possible_shares(fit))
    table["cumulative"] = np.minimum(np.cumsum(fit.shares), 1)
    bias = errors["cumulative_bias"]
    shrinkages = errors["shrinkage"]
    lower, upper = _share_interval(
        debiased_cumulative(std_errors), quantile * errors["cumulative_se"]
    )
    lower -= 2 * (1 - shrinkages) * np.maximum(bias, 0) * (std_errors.tie_pvalues > TIE_LEVEL)
    # No leading components hold less than their even share.
    even = np.arange(1, len(lower) + 1) / max(fit.dimension, 1)
    lower = np.maximum(lower, np.minimum(even, np.maximum(debiased_cumulative(std_errors), 0)))
    table["cumulative_lower"] = np.where(std_errors.sure_subspaces, lower, np.nan)
    table["cumulative_upper"] = np.where(std_errors.sure_subspaces, upper, np.nan)
    frame = pd.DataFrame(table, component_names(len(fit.eigenvalues)))
    whole, known = population_corrections(std_errors)
    return frame.assign(
        caveat=std_errors.caveats,
        debiased=_descending(np.where(known, fit.eigenvalues * whole.on_values, np.nan), fit),
        cosine=np.where(known, 1 / whole.on_axes, np.nan),
    ).iloc[: count or fit.kept]


def _descending(debiased: Floats, fit: Fit) -> Floats:
    """Pool the variances that their corrections have pushed past each other."""
    places = np.flatnonzero(~np.isnan(debiased) & ~fit.ascending)
    if len(places):
        debiased[places] = scipy.optimize.isotonic_regression(debiased[places], increasing=False).x
    return debiased


def population_corrections(std_errors: StandardErrors) -> tuple[Corrections, Mask]:
    """Return the corrections in full, and the components to which they apply."""
    found = std_errors.spectrum
    known = (std_errors.fit.eigenvalues > 0) & ~std_errors.in_noise("likely")
    return Corrections(found["relative_bias"], found["tangent"]), known


def conf_int(std_errors: StandardErrors, alpha: float) -> pd.DataFrame:
    """Return the limits for ξ."""
    fit = std_errors.fit
    eigenvalues = eigenvalue_interval(std_errors, alpha)
    loadings = loading_interval(std_errors, range(fit.kept), alpha)
    lower, upper = (_stacked(fit, *side) for side in zip(eigenvalues, loadings, strict=True))
    return pd.DataFrame({"lower": lower, "upper": upper})


def summary_frame(std_errors: StandardErrors, alpha: float) -> pd.DataFrame:
    """Return ξ with its standard errors, limits and caveats."""
    fit = std_errors.fit
    caveats = std_errors.caveats[: fit.kept]
    frame = pd.DataFrame({"estimate": params(fit), "std_err": bse(std_errors)})
    frame = pd.concat([frame, conf_int(std_errors, alpha)], axis=1)
    of_values = np.where(std_errors.sure_values[: fit.kept], "", caveats)
    frame["caveat"] = np.r_[of_values, np.repeat(caveats, len(fit.axes))]
    if std_errors.spectrum["shrinkage"].any():
        frame["debiased"] = centres(std_errors).where(frame["caveat"] != NOISE)
    return frame


def score_adjustments(std_errors: StandardErrors) -> Floats:
    """Return what undoes the shrinkage of new rows' scores on the kept components."""
    whole, known = population_corrections(std_errors)
    return np.where(known, 1 / whole.on_values, 1)[: std_errors.fit.kept]


def tvalues(std_errors: StandardErrors) -> pd.Series:
    """Return each parameter over its standard error, as `t_test` takes it."""
    errors = bse(std_errors)
    return (centres(std_errors) / errors.where(errors > 0)).rename("tvalues")


def have_intervals(std_errors: StandardErrors) -> Mask:
    """Tell which of ξ's entries have intervals and tests."""
    fit = std_errors.fit
    of_axes = np.repeat(std_errors.sure_axes[: fit.kept], len(fit.axes))
    return np.r_[std_errors.sure_values[: fit.kept], of_axes]


def pvalues(std_errors: StandardErrors) -> pd.Series:
    """Return two-sided p-values for `tvalues`."""
    found = std_errors.pvalues(tvalues(std_errors))
    return found.where(have_intervals(std_errors)).rename("pvalues")
