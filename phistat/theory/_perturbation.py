"""Second-order effects of one outlier on the eigenvalues and on their order."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phistat._fit.estimator import Method
from phistat._linalg.algebra import Floats
from phistat._utils.checks import whole_number
from phistat.errors import ArgumentError, InputTypeError
from phistat.theory._curvature import curvature, power_of


def _finite(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputTypeError(f"{name} must be an array of numbers: {error}") from error
    if not np.isfinite(array).all():
        raise ArgumentError(f"{name} holds NaN or infinity. Pass finite numbers.")
    return array


def _spectrum(cov: ArrayLike) -> tuple[Floats, Floats]:
    matrix = _finite("cov", cov)
    if matrix.ndim == 1:
        matrix = np.diag(matrix)
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 0
    if not (square and np.allclose(matrix, matrix.T, 0, 1e-8 * np.abs(matrix).max())):
        raise ArgumentError("cov must be a symmetric matrix, or a vector of variances.")
    if np.count_nonzero(matrix) == np.count_nonzero(np.diag(matrix)):
        # Tied axes then keep the coordinates' order.
        values = np.diag(matrix)
        vectors = np.eye(len(matrix))
    else:
        values, vectors = np.linalg.eigh(matrix)
    if values.min() <= 0:
        raise ArgumentError(
            f"cov must be positive definite, but it has the eigenvalue {values.min():.3g}."
        )
    order = np.argsort(-values, kind="stable")
    return values[order], vectors[:, order]


def _standard_squares(x: ArrayLike, cov: ArrayLike) -> tuple[Floats, Floats]:
    """Return the eigenvalues and dⱼ = (γⱼᵀx)² / λⱼ."""
    values, vectors = _spectrum(cov)
    points = _finite("x", x)
    if points.ndim not in (1, 2) or points.shape[-1] != len(values):
        raise ArgumentError(
            f"x must have {len(values)} coordinates, as cov does, but its shape is {points.shape}."
        )
    return values, (points @ vectors) ** 2 / values


def _noise_less_signal(terms: Floats, r: int) -> Any:
    r = whole_number("r", r, 1, terms.shape[-1] - 1)
    return terms[..., r:].mean(axis=-1) - terms[..., :r].mean(axis=-1)


def eigenvalue_perturbation(x: ArrayLike, cov: ArrayLike, *, m: int, phi: Method = "hm") -> Floats:
    """Return how an outlier moves φ-PCA's eigenvalues, relative to classical PCA's.

    Parameters
    ----------
    x : array, shape (p,) or (k, p)
        One outlier, or several to be taken one at a time.
    cov : array, shape (p, p) or (p,)
        Σ, or its diagonal. Tied eigenvalues are taken as limits.
    m : int
        The number of blocks.
    phi : "hm", "gm", "am", float or Phi, default "hm"

    Returns
    -------
    ndarray, shaped like ``x``
        The coefficient of ε² in (λⱼ of φ-PCA - λⱼ of PCA) / λⱼ, largest eigenvalue first.

    Examples
    --------
    >>> from phistat import theory
    >>> theory.eigenvalue_perturbation([0, 3], [4, 1], m=2).round(6).tolist()
    [-1.0, -73.0]
    """
    values, squares = _standard_squares(x, cov)
    bends = curvature(values, phi)
    own = np.diag(bends)
    quadratic = squares @ (bends * values / values[:, None]).T
    return (whole_number("m", m) - 1) * (squares * (quadratic - 1 - 2 * own) + own)


def rho(cov: ArrayLike, *, r: int) -> Floats:
    """Return ρⱼₖ = λⱼ / (λⱼ + λₖ) for each signal j ≤ r (rows) and noise k > r (columns).

    Examples
    --------
    >>> from phistat import theory
    >>> theory.rho([9, 3, 1], r=1).tolist()
    [[0.75, 0.9]]
    """
    values = _spectrum(cov)[0]
    signal = values[: whole_number("r", r, 1, len(values) - 1), None]
    return signal / (signal + values[r:])


def delta(x: ArrayLike, cov: ArrayLike, *, r: int) -> Any:
    """Return Δ: the mean of x's squared standard scores on the noise axes, less the signal's.

    Examples
    --------
    >>> from phistat import theory
    >>> float(theory.delta([2, 3], [4, 1], r=1))
    8.0
    """
    return _noise_less_signal(_standard_squares(x, cov)[1], r)


def delta_beta(x: ArrayLike, cov: ArrayLike, *, r: int, beta: float | str) -> Any:
    """Return Δ_β, the part of `tau` that couples pairs of axes. It vanishes for β = ±1.

    Examples
    --------
    >>> from phistat import theory
    >>> round(float(theory.delta_beta([2, 3], [4, 1], r=1, beta=0)), 4)
    3.9096
    """
    values, squares = _standard_squares(x, cov)
    power = power_of(beta)
    coupling = -curvature(values, power) * values / values[:, None] - (1 - power) / 2
    return _noise_less_signal(squares * (squares @ coupling.T), r)


def tau(x: ArrayLike, cov: ArrayLike, *, r: int, m: int, beta: Method = -1.0) -> Any:
    """Return τ, how much better than classical PCA φ-PCA keeps the signal ahead of the noise.

    τ is the mean over j ≤ r < k of the gain in `rho`, each divided by ρ(1 - ρ).

    Parameters
    ----------
    x, cov, m
        As in `eigenvalue_perturbation`.
    r : int
        The number of signal components.
    beta : float, "hm", "gm", "am" or Phi, default -1

    Returns
    -------
    float, or an array with one value for each row of ``x``
        The coefficient of ε². Positive values favour φ-PCA.

    Examples
    --------
    >>> from phistat import theory
    >>> round(float(theory.tau([1.5, -2, 3, 1, 2], [9, 5, 2, 1.3, 0.6], r=2, m=4)), 5)
    124.18465
    """
    return -_noise_less_signal(eigenvalue_perturbation(x, cov, m=m, phi=beta), r)


def tau_hm(x: ArrayLike, cov: ArrayLike, *, r: int, m: int) -> Any:
    """Return `tau` for the harmonic mean: (m - 1)(xᵀΣ⁻¹x - 1)Δ.

    Examples
    --------
    >>> from phistat import theory
    >>> round(float(theory.tau_hm([0, 3], [4, 1], r=1, m=2)), 6)
    72.0
    """
    return tau(x, cov, r=r, m=m, beta=-1)


def tau_gm(x: ArrayLike, cov: ArrayLike, *, r: int, m: int) -> Any:
    """Return `tau` for the geometric mean: (m - 1)(xᵀΣ⁻¹x·Δ/2 + Δ₀).

    Examples
    --------
    >>> from phistat import theory
    >>> round(float(theory.tau_gm([0, 3], [4, 1], r=1, m=2)), 6)
    40.5
    """
    return tau(x, cov, r=r, m=m, beta=0)


def tau_am(x: ArrayLike, cov: ArrayLike, *, r: int, m: int) -> Any:
    """Return `tau` for the arithmetic mean: (m - 1)Δ.

    Examples
    --------
    >>> from phistat import theory
    >>> round(float(theory.tau_am([0, 3], [4, 1], r=1, m=2)), 6)
    9.0
    """
    return tau(x, cov, r=r, m=m, beta=1)


def tau_ppca(x: ArrayLike, cov: ArrayLike, *, r: int) -> Any:
    """Return `tau` for product PCA, which has two blocks (Hung and Huang, 2025).

    Examples
    --------
    >>> from phistat import theory
    >>> round(float(theory.tau_ppca([1.5, -2, 3, 1, 2], [9, 5, 2, 1.3, 0.6], r=2)), 6)
    25.929574
    """
    values, squares = _standard_squares(x, cov)
    leading = squares.sum(axis=-1) * _noise_less_signal(squares, r) / 2
    dominance = rho(values, r=r) - 0.5
    coupled = ((squares[..., :r] @ dominance) * squares[..., r:]).sum(axis=-1)
    return leading + len(values) / dominance.size * coupled
