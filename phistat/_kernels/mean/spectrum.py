"""From axes and the retained rows' covariance to variances, the ridge and drift."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression

from phistat._kernels.arrays.algebra import EPS, Floats, descending_eigh, orient
from phistat._kernels.arrays.threads import product
from phistat._kernels.mean.aggregate import Aggregator
from phistat._kernels.mean.phi import CustomMean, Mean
from phistat.errors import DataError

_RIDGE_QUANTILE = 0.35
_DRIFT_COMPONENTS = 5
# Under this in `captured_shares`, the axes have been turned.
DRIFT_LIMIT = 0.7


@dataclass(frozen=True)
class Spectrum:
    """Every axis of a fit.

    ``score_covariance`` is the retained rows' covariance in the basis of ``axes``.
    """

    axes: Floats
    raw: Floats
    score_covariance: Floats

    @property
    def eigenvalues(self) -> Floats:
        """The variances along the axes, pooled where they would increase."""
        variances = np.diag(self.score_covariance)
        return isotonic_regression(variances, increasing=False).x

    def oriented(self, axes: Floats | None = None) -> "Spectrum":
        """Give each axis, or its lifted version, a positive largest entry."""
        axes = self.axes if axes is None else axes
        signs = orient(axes)
        covariance = self.score_covariance * signs * signs[:, None]
        return replace(self, axes=axes * signs, score_covariance=covariance)


def measure(axes: Floats, raw: Floats, covariance: Floats) -> Spectrum:
    """Measure a covariance along axes. What is within rounding of zero becomes zero."""
    along = product(axes.T, product(covariance, axes))
    spreads = np.sqrt(np.maximum(np.diag(covariance), 0))
    rounding = 8 * EPS * (spreads @ np.abs(axes)) ** 2 + 1e-28 * np.trace(covariance)
    real = np.diag(along) > rounding
    return Spectrum(axes, raw, along if real.all() else along * real * real[:, None])


def settle_null_axes(axes: Floats, rank: int, covariance: Floats) -> Floats:
    """Replace the axes past an aggregate's rank, which rounding chose, by their span's own PCA."""
    null = axes[:, rank:]
    if null.shape[1] < 2:
        return axes
    return np.hstack([axes[:, :rank], null @ descending_eigh(null.T @ covariance @ null)[1]])


def require_variation(covariance: Floats) -> None:
    """Refuse data in which nothing varies."""
    if not np.trace(covariance) > 0:
        raise DataError(
            "Every column is constant (within groups, and apart from any gross outliers), so "
            "there is no variance to decompose. Check the columns that were passed."
        )
    if np.trace(covariance) < 1e-140:
        raise DataError("The data varies by under 1e-70, so its powers underflow. Rescale it.")


def auto_ridge(values: Floats, mean: Mean, dof: float, nvar: int, block_size: float) -> float:
    """Return a ridge of the order of the noise variance, from a descending spectrum."""
    real = values[values > EPS * len(values) * values[0]]
    # With p > n, the noise of p directions is packed into n eigenvalues.
    noise = np.exp(np.quantile(np.log(real), _RIDGE_QUANTILE)) * min(1.0, dof / nvar)
    # Tiny blocks play down ordinary large rows too, which costs efficiency.
    noise *= np.clip((12 / block_size) ** 2, 1, 3)
    # A block can tell apart only about a third as many directions as it has rows. The weaker
    # ones act as a ridge themselves; under a fast decay they are too weak, so top them up.
    resolved = max(2, int(block_size / 3))
    if resolved < len(real) and block_size < 2 * len(real):
        noise = max(noise, real[resolved] - 2 * real[resolved + 1 :].sum() / block_size)
    steepness = 1.0 if isinstance(mean, CustomMean) else max(1.0, -mean.beta)
    # φ(largest) / φ(ridge) must stay well clear of rounding.
    return float(max(noise, values[0] * 1e-9 ** (1 / steepness)))


def paper_ridge(total_variance: float, nvar: int) -> float:
    """Return 1e-8·tr(S)/p."""
    return 1e-8 * total_variance / nvar


def make_aggregator(mean: Mean, ridge: float, values: Floats) -> Aggregator:
    """Return the aggregator, having checked a user's φ over this spectrum's range."""
    typical = float(values.mean())
    if isinstance(mean, CustomMean):
        mean = mean.checked(max(ridge, 1e-6 * typical), ridge + 4 * values[0])
    return Aggregator(mean, ridge, ridge or typical, float(values[0]))


def captured_shares(axes: Floats, covariance: Floats, values: Floats) -> tuple[float, ...]:
    """Return each leading axis's variance over that of the best axis of its rank.

    ``values`` are the covariance's own eigenvalues. Unlike an angle, this does not
    mind axes that turn within a tie.
    """
    count = min(_DRIFT_COMPONENTS, int((values > 1e-5 * values[0]).sum()))
    leading = axes[:, :count]
    held = np.einsum("ij,ij->j", leading, covariance @ leading)
    return tuple((held / values[:count]).tolist())
