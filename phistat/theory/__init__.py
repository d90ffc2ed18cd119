"""The theory of φ-PCA, after Hung, Jou, Huang and Eguchi (2025).

The perturbation results put a share ε of the data at one point x, all within one of the m
blocks. The data has mean zero and covariance Σ. Each function returns the coefficient of ε²
in a difference from classical PCA; the terms in ε are the same for both.

Notes
-----
The functions are tested against the exact population functionals in 60-digit arithmetic. A block
with a share δ at x has the covariance (1 - δ)Σ + δ(1 - δ)xxᵀ. The paper's expansions of the
eigenvalues and of τ hold, with these exceptions:

- Theorem 2's second line is wrong as printed. Orthonormality makes that sum zero to order ε², so
  it is not implemented.
- An outlier orthogonal to the signal does move the signal's eigenvalues relative to PCA's, by
  ε²(m - 1)φ''λ/(2φ').
- The best m is of order n^(1/2), not n^(-1/2).
- V depends on the eigenvalues and axes alone only for Gaussian data.
"""

from phistat.theory._perturbation import (
    delta,
    delta_beta,
    eigenvalue_perturbation,
    rho,
    tau,
    tau_am,
    tau_gm,
    tau_hm,
    tau_ppca,
)
from phistat.theory._spiked import (
    default_m,
    gm_flips,
    hm_flips,
    immunity_threshold,
    optimal_m,
    spiked_eigenvalues,
)

__all__ = [
    "default_m",
    "delta",
    "delta_beta",
    "eigenvalue_perturbation",
    "gm_flips",
    "hm_flips",
    "immunity_threshold",
    "optimal_m",
    "rho",
    "spiked_eigenvalues",
    "tau",
    "tau_am",
    "tau_gm",
    "tau_hm",
    "tau_ppca",
]
