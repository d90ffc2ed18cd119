"""Rules for the number of components."""

import numpy as np
import scipy

from phistat._analysis.adequacy import count_by_map
from phistat._analysis.refits import with_every_axis
from phistat._analysis.signflip import count_by_signflip
from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats
from phistat._preprocessing.limits import MAX_ORDER
from phistat._utils.checks import Seed, fraction, one_of, seed_sequence, whole_number


def select_ncomp(
    fit: Fit, rule: str = "parallel", share: float = 0.9, n_sim: int = 40, rng: Seed = 0
) -> int:
    """Return a number from 1 to the number of kept components."""
    one_of("rule", rule, ("parallel", "signflip", "variance", "gap", "kaiser", "map"))
    share, n_sim = fraction("share", share), whole_number("n_sim", n_sim)
    if rule == "gap" and fit.rows is not None and min(fit.counts.nobs, len(fit.axes)) <= MAX_ORDER:
        fit = with_every_axis(fit, "select_ncomp('gap')")
    shares = fit.shares[: fit.rank]
    if rule == "variance":
        count = int(np.searchsorted(np.cumsum(shares), share - 1e-12)) + 1
    elif rule == "gap":
        # The smallest eigenvalues scatter widely in ratio, so only the upper half competes.
        upper = shares[: (fit.data_rank + 1) // 2 + 1]
        count = int(np.argmax(upper[:-1] / upper[1:])) + 1 if len(upper) > 1 else 1
    elif rule == "kaiser":
        count = int(np.count_nonzero(shares * fit.dimension > 1 + 1e-9))
    elif rule == "map":
        count = count_by_map(fit)
    elif rule == "signflip":
        count = count_by_signflip(fit, n_sim, np.random.default_rng(seed_sequence(rng)))
    else:
        noise = noise_shares(fit, n_sim, np.random.default_rng(seed_sequence(rng)))
        both = min(len(shares), len(noise))
        count = int(np.argmin(np.r_[shares[:both] > noise[:both], False]))
    return int(np.clip(count, 1, min(fit.kept, fit.rank)))


def noise_shares(fit: Fit, n_sim: int, rng: np.random.Generator) -> Floats:
    """Return the 95th percentile of each share in spherical Gaussian data of this size."""
    if fit.config.ordinal:
        return _latent_noise_shares(fit, n_sim, rng)
    nvar = max(1, fit.dimension)
    small, large = sorted((nvar, max(1, int(fit.estimate.dof * fit.paired_share))))
    count = min(small, len(fit.eigenvalues))
    draws, wanted = np.empty((n_sim, count)), "i" if count < small else "a"
    for draw in draws:
        # A Wishart's eigenvalues are those of a bidiagonal's square (Dumitriu and Edelman,
        # 2002), so the cost does not grow with the larger side.
        diagonal = np.sqrt(rng.chisquare(large - np.arange(small)))
        below = np.sqrt(rng.chisquare(np.arange(small - 1, 0, -1)))
        squares = diagonal**2 + np.r_[0, below**2]
        values = scipy.linalg.eigvalsh_tridiagonal(
            squares, diagonal[:-1] * below, wanted, (small - count, small - 1)
        )
        draw[:] = values[::-1] / squares.sum()
    return np.quantile(draws, 0.95, axis=0)


def _latent_noise_shares(fit: Fit, n_sim: int, rng: np.random.Generator) -> Floats:
    """Do the same for latent correlations, which are Pearson's over the roots of reliabilities."""
    gains = 1 / np.sqrt(fit.reliabilities[fit.estimate.variances > 0])
    nvar, dof = len(gains), max(1, int(fit.estimate.dof * fit.paired_share))
    draws, identity = np.empty((n_sim, nvar)), np.eye(nvar)
    for draw in draws:
        # Bartlett's decomposition of a Wishart matrix.
        root = np.tril(rng.standard_normal((nvar, min(nvar, dof))))
        np.fill_diagonal(root, np.sqrt(rng.chisquare(dof - np.arange(root.shape[1]))))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        noise = identity + (root @ root.T - identity) * np.outer(gains, gains)
        draw[:] = np.maximum(np.linalg.eigvalsh(noise)[::-1], 0)
    return np.quantile(draws / draws.sum(axis=1, keepdims=True), 0.95, axis=0)


def subspace_size(fit: Fit, ncomp: int | None) -> int:
    """Return the size of the subspace: as asked, as fitted, or by the default rule."""
    if ncomp is not None:
        return fit.count(ncomp)
    return fit.ncomp or select_ncomp(fit)
