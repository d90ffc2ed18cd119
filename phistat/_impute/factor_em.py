"""Fit factors and noise by EM, with as many factors as stand clear of the noise."""

import numpy as np

from phistat._impute.factor_gaussian import FactorGaussian
from phistat._impute.fixed_point import MOST_STEPS
from phistat._impute.model import ImputationModel, MaskedRows, counted_shares, means
from phistat._linalg.algebra import Floats, descending_eigh, squared_norms
from phistat._linalg.threads import product
from phistat._utils.progress import tick

MOST_FACTORS = 30
# No column is thought to be all factors: this share of its variance stays its own.
_LEAST_NOISE = 1e-4
# No column's variance is taken for more than this many times that of its visible cells.
MOST_INFLATION = 25
# The fills have settled when a step moves them by this many standard deviations, on average.
_TOLERANCE = 1e-3


def _signals(values: Floats, aspect_ratio: float) -> Floats:
    """Estimate the true signal behind sample eigenvalues, in units of the noise.

    This is the best shrinkage in the Frobenius norm (Donoho, Gavish and Johnstone, 2018). It falls
    smoothly to zero at the edge of the noise.
    """
    excess = np.maximum(values - 1 - aspect_ratio, 2 * np.sqrt(aspect_ratio))
    spikes = (excess + np.sqrt(np.maximum(excess**2 - 4 * aspect_ratio, 0))) / 2
    signals = (spikes**2 - aspect_ratio) / (spikes + aspect_ratio)
    return np.where(signals > 1e-6, signals, 0)


def fit_factors(
    data: MaskedRows,
    start: ImputationModel,
    variances: Floats,
    most_factors: int = MOST_FACTORS,
    most_steps: int | None = None,
) -> tuple[ImputationModel, bool]:
    """Return the model, and whether EM converged. ``variances`` are the visible cells'."""
    count, nvar = data.rows.shape
    ngroups = len(start.centers)
    sizes = data.group_sums(np.ones((count, 1)), ngroups)
    dof = max(round(sizes.sum()) - np.count_nonzero(sizes), 1)
    varying = variances > 0
    order = max(1, min(most_factors, dof // 3, int(varying.sum()) // 2))
    basis: Floats = np.random.default_rng(0).standard_normal((nvar, order))
    gaussian = FactorGaussian.independent(variances)
    if isinstance(start.gaussian, FactorGaussian) and start.gaussian.loadings.any():
        gaussian = FactorGaussian(
            start.gaussian.loadings * varying[:, None], start.gaussian.noise * varying
        )
        spreads = np.sqrt(np.where(gaussian.noise > 0, gaussian.noise, np.inf))
        known = gaussian.loadings[:, :order] / spreads[:, None]
        basis[:, : known.shape[1]] = known + 1e-6 * basis[:, : known.shape[1]]
    centers = start.centers
    gaps = data.gaps
    counted = counted_shares(sizes, data.group_sums(1.0 - data.hidden, ngroups))
    seen = max(1 - data.hidden.mean(), 1e-3)
    # A column with few values fits the factors by chance, so it keeps more of its own variance.
    hidden_shares = data.hidden.mean(axis=0)
    own_share = _LEAST_NOISE + hidden_shares / np.maximum(count * (1 - hidden_shares), 2)
    for _ in range(most_steps or MOST_STEPS):
        tick()
        filled, covariances = gaussian.expectations(data.rows - data.each(centers), gaps)
        unseen = gaussian.unseen(covariances, gaps) * counted
        shifts = means(data.group_sums(filled, ngroups), sizes)
        centers = centers + shifts
        filled -= data.each(shifts)
        filled = data.weighted(filled)
        totals = (squared_norms(filled.T) + unseen) / dof * varying
        totals = np.minimum(totals, MOST_INFLATION * variances)
        spreads = np.sqrt(np.maximum(gaussian.noise, _LEAST_NOISE * totals))
        scales = 1 / np.where(varying, spreads * np.sqrt(dof), np.inf)
        shared = gaussian.shared_unseen(covariances, gaps)
        own = np.maximum(unseen - squared_norms(shared.T), 0)
        stacked = np.vstack([filled, shared])
        stacked *= scales
        values, basis = _leading(stacked, own * scales**2, basis)
        # Filled cells add no noise, so only the visible share of the noise's spread is there.
        signals = seen * _signals(1 + (values - 1) / seen, max(varying.sum(), 1) / dof)
        kept = max(1, np.count_nonzero(signals))
        loadings = (basis * np.sqrt(signals))[:, :kept] * (spreads * varying)[:, None]
        # Factors that claimed more than a column's variance would feed on their own fills.
        claimed = squared_norms(loadings)
        most = totals * (1 - own_share)
        allowed = np.divide(most, claimed, np.ones(len(most)), where=claimed > most)
        loadings *= np.sqrt(allowed)[:, None]
        noise = totals - squared_norms(loadings)
        former = gaussian
        gaussian = FactorGaussian(loadings, noise)
        if _change(former, gaussian, shifts) <= _TOLERANCE:
            return ImputationModel(centers, gaussian), True
    return ImputationModel(centers, gaussian), False


def _leading(rows: Floats, diagonal: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """Take two steps of subspace iteration toward the leading axes of rowsᵀrows + diag."""
    for _ in range(2):
        basis = np.linalg.qr(product(rows.T, product(rows, basis)) + diagonal[:, None] * basis)[0]
    scores = product(rows, basis)
    values, turn = descending_eigh(scores.T @ scores + (basis.T * diagonal) @ basis)
    return values, basis @ turn


def _change(former: FactorGaussian, gaussian: FactorGaussian, shifts: Floats) -> float:
    """Return how far a step has moved the model, as one number by which to stop."""
    totals = np.where(gaussian.variances > 0, gaussian.variances, np.inf)
    moves = [
        (gaussian.noise - former.noise) / totals,
        (gaussian.variances - former.variances) / totals,
    ]
    return float(np.sqrt(np.mean(np.square(moves)) + np.mean(shifts**2 / totals)))


def factors_of_components(
    axes: Floats, values: Floats, variances: Floats, dof: float
) -> FactorGaussian:
    """Return the factor model that leading components suggest, given the columns' variances."""
    nvar = int(np.count_nonzero(variances))
    order = max(1, min(MOST_FACTORS, int(dof) // 3, nvar // 2))
    values = values[:order]
    # The leading components have taken the noise of as many of the rows' dimensions.
    left = max(nvar - len(values), 1) * max(1 - len(values) / dof, 0.5)
    level = max((variances.sum() - values.sum()) / left, _LEAST_NOISE * variances.mean())
    signals = level * _signals(values / level, nvar / dof)
    kept = max(1, np.count_nonzero(signals))
    loadings = axes[:, :kept] * np.sqrt(signals[:kept])
    noise = np.maximum(variances - squared_norms(loadings), _LEAST_NOISE * variances)
    return FactorGaussian(loadings, noise)
