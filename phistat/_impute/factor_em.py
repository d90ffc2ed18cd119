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
    data: MaskedRows, start: ImputationModel, variances: Floats
) -> tuple[ImputationModel, bool]:
    """Return the model, and whether EM converged. ``variances`` are the visible cells'."""
    count, nvar = data.rows.shape
    ngroups = len(start.centers)
    sizes = data.group_sums(np.ones((count, 1)), ngroups)
    dof = max(round(sizes.sum()) - np.count_nonzero(sizes), 1)
    varying = variances > 0
    order = max(1, min(MOST_FACTORS, dof // 3, int(varying.sum()) // 2))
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
    for _ in range(MOST_STEPS):
        tick()
        filled, covariances = gaussian.expectations(data.rows - data.each(centers), gaps)
        unseen = gaussian.unseen(covariances, gaps) * counted
        shifts = means(data.group_sums(filled, ngroups), sizes)
        centers = centers + shifts
        filled -= data.each(shifts)
        filled = data.weighted(filled)
        totals = (squared_norms(filled.T) + unseen) / dof * varying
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
        noise = np.maximum(totals - squared_norms(loadings), _LEAST_NOISE * totals)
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
