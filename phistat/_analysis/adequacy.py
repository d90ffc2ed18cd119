"""What the correlations say of factors: sampling adequacy, sphericity, and Velicer's rule."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from phistat._analysis.every_axis import with_every_axis
from phistat._fit.fit import Fit
from phistat._inference.influence import design_effect
from phistat._linalg.algebra import Floats, descending_eigh
from phistat._utils.text import listing
from phistat.errors import ArgumentError, DataError, SizeLimitError

MOST_VARIABLES = 2000
_SINGULAR = 1e-10
# Past its minimum the mean square climbs, so the search stops at this multiple of the least.
_CLEAR_RISE = 3


class Bartlett(NamedTuple):
    """Bartlett's test that no two variables correlate.

    Attributes
    ----------
    statistic, df, pvalue
        Its chi-squared, degrees of freedom and p-value.
    """

    statistic: float
    df: int
    pvalue: float


def require_numbers(fit: Fit, purpose: str) -> None:
    """Refuse a fit that has categorical columns."""
    if fit.config.indicators:
        raise ArgumentError(
            f"{purpose} needs correlations between numbers or ordinal answers, and a categorical "
            "column's levels depend on each other exactly. Fit without those columns."
        )


def require_inverse(
    fit: Fit, correlations: Floats, variables: pd.Index, purpose: str, mend: str
) -> None:
    """Refuse singular correlations, and name the cause."""
    values, axes = descending_eigh(correlations)
    if values[-1] >= _SINGULAR:
        return
    involved = variables[np.argsort(-np.abs(axes[:, -1]))[:3]]
    cause = f"some columns, such as {listing(involved)}, determine each other"
    if len(variables) > fit.estimate.dof:
        cause = "there are no more rows than variables"
    elif any(note.topic == "smoothed" for note in fit.notes):
        cause = "the ordinal correlations were not positive definite"
    raise DataError(
        f"{purpose} needs the inverse of the correlation matrix, which has none: {cause}. {mend}"
    )


def _correlations(fit: Fit, purpose: str) -> tuple[Floats, pd.Index]:
    """Return the correlations among the variables that vary, and which variables those are."""
    require_numbers(fit, purpose)
    if len(fit.axes) > MOST_VARIABLES:
        raise SizeLimitError(
            f"{purpose} forms the whole correlation matrix, and takes {MOST_VARIABLES:,} "
            f"variables at most, not {len(fit.axes):,}. Select fewer."
        )
    fit = with_every_axis(fit, purpose)
    varies = fit.estimate.variances > 0
    if varies.sum() < 2:
        raise DataError(f"{purpose} needs two variables that vary. Add another.")
    axes = fit.axes[varies]
    covariance = axes @ fit.estimate.spectrum.score_covariance @ axes.T
    spreads = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    return covariance / spreads / spreads[:, None], fit.layout.variables[varies]


def adequacy(fit: Fit) -> tuple[float, pd.Series, Bartlett]:
    """Return the Kaiser-Meyer-Olkin measure, each variable's own, and Bartlett's test."""
    correlations, variables = _correlations(fit, "adequacy()")
    require_inverse(fit, correlations, variables, "adequacy()", mend="Drop some columns.")
    values, axes = descending_eigh(correlations)
    roots = axes / np.sqrt(values)
    roots /= np.linalg.norm(roots, axis=1, keepdims=True)
    plain, partial = (_off_diagonal_squares(each) for each in (correlations, roots @ roots.T))
    with np.errstate(invalid="ignore"):
        overall = plain.sum() / (plain + partial).sum()
        each = plain / (plain + partial)
    by_variable = pd.Series(each, variables, name="kmo").reindex(fit.layout.variables)
    return float(overall), by_variable, _bartlett(fit, correlations)


def _off_diagonal_squares(matrix: Floats) -> Floats:
    return ((matrix - np.diag(np.diag(matrix))) ** 2).sum(axis=1)


def _bartlett(fit: Fit, correlations: Floats) -> Bartlett:
    """Test that no two variables correlate, by the determinant of their correlations.

    Latent correlations are noisier than Pearson's. Multiplying them by the roots of the
    reliabilities undoes that, so the statistic is still χ².
    """
    roots = np.sqrt(fit.layout.coding.reliabilities[fit.estimate.variances > 0])
    observed = correlations * np.outer(roots, roots)
    np.fill_diagonal(observed, 1)
    count = len(roots)
    nobs = fit.effective_rows * fit.paired_share
    statistic = max(-(nobs - 1 - (2 * count + 5) / 6) * float(np.linalg.slogdet(observed)[1]), 0)
    # Dependent rows are worth fewer (Rao and Scott, 1981).
    statistic /= design_effect(fit)
    dof = count * (count - 1) // 2
    return Bartlett(statistic, dof, float(special.chdtrc(dof, statistic)))


def count_by_map(fit: Fit) -> int:
    """Return how many components leave the least squared partial correlations (Velicer, 1976)."""
    left = _correlations(fit, "select_ncomp('map')")[0]
    values, axes = descending_eigh(left)
    squares = []
    for value, axis in zip(values[:-1], axes.T, strict=False):
        variances = np.diag(left)
        if variances.min() < _SINGULAR:
            break
        squares.append(float((1 / variances) @ left**2 @ (1 / variances)) - len(left))
        if squares[-1] > _CLEAR_RISE * min(squares) and np.argmin(squares) > 0:
            break
        left = left - value * np.outer(axis, axis)
    return int(np.argmin(squares))
