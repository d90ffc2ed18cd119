"""The ridge: its size, and its shape along the inlying rows' own axes."""

from dataclasses import dataclass

import numpy as np

from phistat._core.mean.phi import CustomMean, Mean
from phistat._core.mean.spectrum import RowMoments
from phistat._linalg.algebra import Floats, graded_eigh
from phistat._linalg.threads import product

# The noise variance is this quantile of the spectrum. The mean would be too large, and let
# outliers overtake small components.
_NOISE_QUANTILE = 0.35
# Along each axis the ridge is within these multiples of the variance. With less, the blocks'
# noise mixes a strong axis into weaker ones; with more, an outlier can reorder weak axes.
_LEAST_MULTIPLE = 1.5
_GREATEST_MULTIPLE = 30.0
# Under heavy tails, playing down long rows gains more than a smaller ridge costs.
_LEAST_HEAVY_MULTIPLE = 0.75
# Blocks with fewer rows play down ordinary large rows too, so they get up to thrice the ridge.
_SMALL_BLOCK = 12
# A power's steepness over this keeps φ(variance + ridge) / φ(ridge) clear of rounding.
_STEEPNESS_BORNE = 20
# The ridge is at least this many times a variance's rounding error.
_ROUNDING_MARGIN = 1e7


@dataclass(frozen=True)
class Ridge:
    """What is added to each block's covariance.

    Attributes
    ----------
    size
        If there are no axes, the ridge is this times the identity.
    axes, along
        Otherwise, its own axes and its variance along each.
    by_component
        Its variance along each of the rows' principal axes.
    """

    size: float
    axes: Floats | None = None
    along: Floats | None = None
    by_component: Floats | None = None

    @property
    def whitening(self) -> Floats | None:
        """The map of rows to the coordinates in which the ridge is ``size``·I."""
        if self.axes is None or self.along is None:
            return None
        return self.axes * np.sqrt(self.size / self.along)

    def root(self, order: int) -> Floats:
        """Return F such that the ridge is FFᵀ."""
        if self.axes is None or self.along is None:
            return np.sqrt(self.size) * np.eye(order)
        return self.axes * np.sqrt(self.along)

    def widened(self, root: Floats) -> "Ridge":
        """Return this shaped ridge plus FᵀF, given F in the basis of its axes."""
        assert self.axes is not None and self.along is not None
        matrix = np.diag(self.along) + root.T @ root
        along, turn = graded_eigh(matrix)
        along = np.maximum(along, self.along.min())
        return Ridge(
            size=self.size,
            axes=product(self.axes, turn),
            along=along,
            by_component=np.diag(matrix).copy(),
        )


def auto_ridge(
    inliers: RowMoments, winsorised: RowMoments | None, mean: Mean, block_size: float
) -> Ridge:
    """Return the noise variance, held along each axis within a range of that axis's own.

    Under heavy tails the winsorised rows give the axes, so that no long row makes room for itself.
    """
    own = inliers.own if winsorised is None else winsorised.own
    real = own.values[own.values > 0]
    size = noise_level(real, counts=None, rows=inliers, block_size=block_size)
    steepness = 0.0 if isinstance(mean, CustomMean) else -mean.beta
    # An axis with no variance takes the weakest real one's ridge.
    values = np.maximum(own.values, real.min())
    along = ridge_along(values, size, winsorised is not None, steepness)
    along = np.maximum(along, _ROUNDING_MARGIN * own.rounding)
    return Ridge(size, own.axes, along, along)


def noise_level(
    values: Floats, counts: Floats | None, rows: RowMoments, block_size: float
) -> float:
    """Return the ridge's size, given the non-zero eigenvalues and perhaps how often each occurs."""
    if counts is None:
        noise = np.exp(np.quantile(np.log(values), _NOISE_QUANTILE))
    else:
        noise = np.quantile(values, _NOISE_QUANTILE, weights=counts, method="inverted_cdf")
    # With p > n, the noise of p directions is packed into n eigenvalues.
    noise *= min(1.0, rows.dof / len(rows.center))
    return float(noise * np.clip((_SMALL_BLOCK / block_size) ** 2, 1, 3))


def ridge_along(values: Floats, size: float, heavy: bool, steepness: float = 1) -> Floats:
    """Return the ridge along axes with these variances."""
    least = max(_LEAST_HEAVY_MULTIPLE if heavy else _LEAST_MULTIPLE, steepness / _STEEPNESS_BORNE)
    return np.maximum(np.minimum(size, _GREATEST_MULTIPLE * values), least * values)


def paper_ridge(total_variance: float, nvar: int) -> Ridge:
    """Return 1e-8·tr(S)/p."""
    return Ridge(1e-8 * total_variance / nvar)
