"""φ's curvature between two eigenvalues: the only way φ enters the perturbation."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, polynomial
from scipy import special

from phistat._core.mean.phi import CustomMean
from phistat._fit.estimator import NAMED_POWERS, Method, Phi, checked_method
from phistat._linalg.algebra import Floats
from phistat.errors import ArgumentError

# Within this relative gap, a series replaces the difference quotient, which would cancel.
_NEAR = 0.02
_DEGREE = 12


def power_of(beta: Method) -> float:
    """Return the power that a number or a mean's name stands for."""
    method = checked_method(beta)
    if isinstance(method, Phi) or method in ("pca", "ppca"):
        raise ArgumentError(f"beta must be a number, 'hm', 'gm' or 'am', not {beta!r}.")
    return NAMED_POWERS[method] if isinstance(method, str) else method


def curvature(values: Floats, phi: Method) -> Floats:
    """Return λⱼ·φ[λⱼ, λⱼ, λₖ] / φ′(λⱼ), with φ[...] a divided difference, for each j and k.

    At a tie, the diagonal included, it is the limit λφ″/(2φ′).
    """
    gaps = values / values[:, None] - 1
    if isinstance(phi, Phi):
        mean = CustomMean(phi.func, phi.inverse).checked(0.9 * values[-1], 1.1 * values[0])
        taylor = np.array([_taylor(mean, value) for value in values])
        images = mean.apply(values, 1.0)
        rises = (images - images[:, None]) / taylor[:, 1:2]
        series = taylor[:, 2:] / taylor[:, 1:2]
    else:
        beta = power_of(phi)
        rises = special.boxcox(values / values[:, None], beta)
        orders = np.arange(2, _DEGREE + 1)
        series = np.cumprod((beta - orders + 1) / orders)[None, :]
    near = np.abs(gaps) < _NEAR
    limits = polynomial.polyval(np.where(near, gaps, 0), series.T[..., None], tensor=False)
    return np.where(near, limits, (rises - gaps) / np.where(near, 1, gaps) ** 2)


def _taylor(mean: CustomMean, value: float) -> Floats:
    """Return the coefficients of u ↦ φ(value·(1 + u)), from an interpolant near zero."""
    local = Chebyshev.interpolate(lambda u: mean.apply(value * (1 + u), 1.0), _DEGREE, [-0.1, 0.1])
    coefficients = local.convert(kind=Polynomial).coef
    return np.pad(coefficients, (0, _DEGREE + 1 - len(coefficients)))
