"""The test of a factor model's fit, and the indices that journals ask for."""

from typing import NamedTuple

import numpy as np
from scipy import special

from phistat._analysis.factors.extraction import FactorModel, degrees_of_freedom
from phistat._analysis.factors.influence import Derivative, Moves
from phistat._analysis.factors.matrix import correlation_matrix
from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, descending_eigh

# The share outside each limit of the RMSEA's interval.
_RMSEA_TAIL = 0.05
_SINGULAR = 1e-8


class FitIndices(NamedTuple):
    """See `FactorResults.fit_indices`."""

    chi2: float
    df: float
    pvalue: float
    rmsea: float
    rmsea_lower: float
    rmsea_upper: float
    tli: float
    cfi: float
    srmr: float


def root_mean_square(residuals: Floats) -> float:
    """Return that of the entries off the diagonal."""
    return float(np.sqrt(np.mean(residuals[np.triu_indices(len(residuals), 1)] ** 2)))


def _whitener(implied: Floats) -> Floats:
    values, axes = descending_eigh(implied)
    return axes / np.sqrt(values)


def _likelihood_discrepancy(correlations: Floats, implied: Floats) -> float:
    """Return tr(Σ⁻¹R) - log|Σ⁻¹R| - p, or NaN for a singular R."""
    whitener = _whitener(implied)
    ratios = np.linalg.eigvalsh(whitener.T @ correlations @ whitener)
    return float(np.sum(ratios - np.log(ratios) - 1)) if ratios[0] > _SINGULAR else np.nan


def _entries(matrices: Floats) -> Floats:
    """Return symmetric matrices' entries, as (entries, cases), whose squares add up to half."""
    first, second = np.tril_indices(matrices.shape[1])
    return (matrices[:, first, second] * np.where(first == second, np.sqrt(0.5), 1)).T


def _moments(derivative: Derivative, pair_errors: Floats) -> tuple[float, float, float]:
    """Return the likelihood ratio's mean and half its variance, and its mean with no factors."""
    fit = derivative.fit
    whitener = _whitener(derivative.model.implied)

    def residuals(moves: Moves) -> Floats:
        """Return the model's whitened residuals, and then the length of those of no factors."""
        of_model = _entries(whitener.T @ (moves.correlations - moves.implied) @ whitener)
        return np.vstack([of_model, np.linalg.norm(_entries(moves.correlations), axis=0)])

    found = derivative.applied(residuals, pair_errors)
    products = found[:-1].T @ found[:-1]
    mean = float(np.trace(products))
    half_variance = float(np.sum(products**2))
    if fit.cov_type != "normal":
        # Each entry's own sampling error adds to the sum of their squares.
        half_variance -= mean**2 / (fit.dependence.units or fit.effective_rows)
    return mean, half_variance, float(found[-1] @ found[-1])


def _rmsea_limit(ratio: float, scale: float, dof: int, below: float, nobs: float) -> float:
    """Return the RMSEA at which a share of the likelihood ratios fall ``below`` this one.

    Tails multiply the ratio by ``scale`` (Brosseau-Liard, Savalei and Li, 2012).
    """
    if special.chdtr(dof, ratio / scale) <= below:
        return 0.0
    noncentrality = scale * special.chndtrinc(ratio / scale, dof, below)
    return float(np.sqrt(noncentrality / (nobs - 1) / dof))


def is_plain(fit: Fit) -> bool:
    """Tell whether the likelihood ratio is χ² as it stands."""
    return fit.cov_type == "normal" and fit.paired_share == 1


def fit_indices(fit: Fit, model: FactorModel, pair_errors: Floats) -> FitIndices:
    """Return them as psych defines them, corrected for what the rows' tails and design do."""
    correlations = correlation_matrix(fit)
    nvar, count = model.loadings.shape
    nobs = fit.effective_rows
    dof = degrees_of_freedom(nvar, count)
    null_dof = nvar * (nvar - 1) // 2
    srmr = root_mean_square(correlations - model.implied)
    if not dof:
        return FitIndices(*np.full(9, np.nan))._replace(df=0, srmr=srmr)
    # Bartlett's multipliers.
    null_size = nobs - 1 - (2 * nvar + 5) / 6
    size = null_size - 2 * count / 3
    chi2 = ratio = size * _likelihood_discrepancy(correlations, model.implied)
    null_ratio = null_size * _likelihood_discrepancy(correlations, np.eye(nvar))
    mean: float = dof
    if not is_plain(fit):
        derivative = Derivative(fit, model, if_true=True)
        mean, half_variance, null_mean = _moments(derivative, pair_errors)
        # Give it the two moments of χ² (Asparouhov and Muthén, 2010). No tails lower its variance.
        half_variance = max(half_variance, mean**2 / dof)
        chi2 = np.maximum(dof + (ratio - mean) * np.sqrt(dof / half_variance), 0)
        null_ratio += null_dof - null_mean
    # What Gaussian rows would give on average, at the same misfit.
    likelihood_ratio = ratio - mean + dof
    misfit = np.maximum(ratio - mean, 0)
    null_per_degree = null_ratio / null_size / null_dof
    return FitIndices(
        chi2=chi2,
        df=dof,
        pvalue=special.chdtrc(dof, chi2),
        rmsea=np.sqrt(np.maximum(likelihood_ratio / (dof * nobs) - 1 / (nobs - 1), 0)),
        rmsea_lower=_rmsea_limit(ratio, mean / dof, dof, 1 - _RMSEA_TAIL, nobs),
        rmsea_upper=_rmsea_limit(ratio, mean / dof, dof, _RMSEA_TAIL, nobs),
        tli=(null_per_degree - likelihood_ratio / size / dof) / (null_per_degree - 1 / size),
        cfi=1 - misfit / np.max([null_ratio - null_dof, misfit, 1e-300]),
        srmr=srmr,
    )
