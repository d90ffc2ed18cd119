"""The forward search: admit every row within a cut-off of the inliers, refit, and repeat.

It goes in batches, as BACON does (Billor, Hadi and Velleman, 2000).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from phistat._linalg.algebra import Floats, Mask, inverse_cholesky, squared_norms
from phistat._robust import tuning
from phistat._robust.screen import Region
from phistat._robust.subspace import Subspace

# A bound on the work. Real tables settle in a few rounds.
MOST_ROUNDS = 50
# Rounding must not expel the row that set a cut-off.
MARGIN = 1 + 1e-9


@dataclass(frozen=True)
class Ellipsoid:
    """The inliers' mean and covariance, and how far every row is from them.

    Attributes
    ----------
    inliers
        Which rows it was fitted to.
    center, whitening
        Their mean, and what gives their scores unit covariance.
    squares
        Every row's squared Mahalanobis distance.
    cutoff
        The limit on that.
    """

    inliers: Mask
    center: Floats
    whitening: Floats
    squares: Floats
    cutoff: float = np.inf

    @classmethod
    def of(cls, space: Subspace, inliers: Mask) -> "Ellipsoid":
        """Fit the inliers' scores, with the jitter."""
        chosen = space.scores[inliers]
        center = chosen.mean(axis=0)
        chosen -= center
        scatter = chosen.T @ chosen / len(chosen) + space.score_jitter
        # A constant column has no variance and no jitter.
        np.einsum("ii->i", scatter)[...] += 1e-13 * np.trace(scatter)
        whitening = inverse_cholesky(scatter).T
        return cls(inliers, center, whitening, squared_norms((space.scores - center) @ whitening))

    def region(self, space: Subspace, orthogonal_cutoffs: tuple[float, float] | None) -> Region:
        """Freeze the cut-offs, as a rule for any row."""
        cutoff = MARGIN * max(self.cutoff, self.squares[self.inliers].max())
        center = space.center + space.axes @ self.center
        return Region(
            weights=space.weights,
            center=center,
            axes=space.axes,
            whitening=self.whitening,
            score_cutoff=cutoff,
            orthogonal_cutoffs=orthogonal_cutoffs,
        )


def start_size(count: int, naxes: int) -> int:
    """Return how many of ``count`` rows the search starts from."""
    return min(max(int(tuning.START_SHARE * count), naxes + 2, tuning.FEW_ROWS), count)


def prediction_cutoff(count: int, naxes: int, level: float) -> float:
    """Return Hotelling's limit for a new Gaussian row's squared distance from ``count`` others."""
    dof = max(count - naxes, 1)
    return float(naxes * (count + 1) / dof * special.fdtri(naxes, dof, 1 - level))


def least_outlying(outlyingness: Floats, eligible: Mask, size: int) -> Mask:
    """Return the ``size`` eligible rows that are least outlying, and any that tie with them."""
    place = min(size, int(eligible.sum())) - 1
    return eligible & (outlyingness <= MARGIN * np.partition(outlyingness[eligible], place)[place])


def forward_search(
    space: Subspace, inliers: Mask, eligible: Mask, cutoff_of: Callable[[Ellipsoid], float]
) -> Ellipsoid:
    """Grow the inliers among the eligible rows, until none is within the squared cut-off."""
    for _ in range(MOST_ROUNDS):
        found = Ellipsoid.of(space, inliers)
        cutoff = cutoff_of(found)
        joining = eligible & ~inliers & (found.squares <= cutoff)
        if not joining.any():
            break
        inliers = inliers | joining
    return replace(found, cutoff=cutoff)
