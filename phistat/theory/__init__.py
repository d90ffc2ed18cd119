"""The theory of φ-PCA, after Hung, Jou, Huang and Eguchi (2025).

The perturbation results put a share ε of the data at one point x, all within one of the m
blocks. The data has mean zero and covariance Σ. Each function returns the coefficient of ε²
in a difference from classical PCA; the terms in ε are the same for both.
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
