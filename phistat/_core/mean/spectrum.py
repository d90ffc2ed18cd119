"""From axes and the retained rows' covariance to variances, their order and the signs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from phistat._linalg.algebra import (
    EPS,
    Floats,
    Integers,
    descending_eigh,
    graded_eigh,
    squared_norms,
)
from phistat._linalg.threads import product
from phistat.errors import DataError

_DRIFT_COMPONENTS = 5
# Under this in `captured_shares`, the axes have been turned.
DRIFT_LIMIT = 0.7
# An axis with this cosine to one of the rows' own is the same axis, up to the blocks' noise.
_SAME_AXIS = 0.9


@dataclass(frozen=True)
class Spectrum:
    """Every axis of a fit, and the retained rows' variance along it.

    Attributes
    ----------
    axes
        As columns.
    raw
        The eigenvalues of the blocks' mean, largest first.
    score_covariance
        The retained rows' covariance in the basis of the axes.
    eigenvalues
        Its diagonal, but for any that were pooled to keep the order.
    """

    axes: Floats
    raw: Floats
    score_covariance: Floats
    eigenvalues: Floats

    @classmethod
    def exact(cls, values: Floats, axes: Floats) -> "Spectrum":
        """Return the spectrum of a covariance's own decomposition."""
        return cls(axes=axes, raw=values, score_covariance=np.diag(values), eigenvalues=values)

    def covariance_root(self) -> Floats:
        """Return R, such that RRᵀ is the retained rows' covariance within the axes' span."""
        values, turn = np.linalg.eigh(self.score_covariance)
        return self.axes @ (turn * np.sqrt(np.maximum(values, 0)))

    def select(self, places: Integers) -> "Spectrum":
        """Return these components, in this order."""
        covariance = self.score_covariance[np.ix_(places, places)]
        return Spectrum(
            axes=self.axes[:, places],
            raw=self.raw[: len(places)],
            score_covariance=covariance,
            eigenvalues=self.eigenvalues[places],
        )

    def signed(self, axes: Floats, signs: Floats) -> "Spectrum":
        """Return the spectrum with these axes, which may be lifted, times these signs."""
        covariance = self.score_covariance * signs * signs[:, None]
        return Spectrum(
            axes=axes * signs,
            raw=self.raw,
            score_covariance=covariance,
            eigenvalues=self.eigenvalues,
        )


@dataclass(frozen=True)
class Tail:
    """What a truncated fit knows of the components that it did not find.

    Attributes
    ----------
    values, masses
        About where their eigenvalues lie, and how much variance lies at each of those points.
    covariances
        The variables' covariances with the scores that were found.
    """

    values: Floats
    masses: Floats
    covariances: Floats

    @property
    def total(self) -> float:
        """Their variance in all."""
        return float(self.masses.sum())


@dataclass(frozen=True)
class Eigendecomposition:
    """A covariance's own decomposition.

    Attributes
    ----------
    values, axes
        Its eigenvalues, largest first, and its eigenvectors.
    rounding
        Each eigenvalue's rounding error.
    """

    values: Floats
    axes: Floats
    rounding: Floats

    @classmethod
    def of(cls, covariance: Floats) -> "Eigendecomposition":
        """Decompose it. What is within rounding of zero becomes zero."""
        values, axes = graded_eigh(covariance)
        spreads = np.sqrt(np.maximum(np.diag(covariance), 0))
        rounding = 8 * EPS * (spreads @ np.abs(axes)) ** 2 + 1e-28 * np.trace(covariance)
        values = np.where(values > rounding, values, 0.0)
        order = np.argsort(-values, kind="stable")
        return cls(values[order], axes[:, order], rounding[order])


@dataclass(frozen=True)
class RowMoments:
    """The moments of a set of rows.

    Attributes
    ----------
    center, scale
        What is taken off each column, and what it is then divided by.
    variances
        The columns' variances, after scaling.
    covariance
        In working coordinates: scaled, and within the rows' span if they are wide.
    dof
        Its divisor.
    """

    center: Floats
    scale: Floats
    variances: Floats
    covariance: Floats
    dof: float

    @cached_property
    def own(self) -> Eigendecomposition:
        """Their own decomposition."""
        return Eigendecomposition.of(self.covariance)

    def along(self, axes: Floats) -> Floats:
        """Return their variance along each of these axes."""
        return self.own.values @ product(self.own.axes.T, axes) ** 2


def measure(cosines: Floats, raw: Floats, own: Eigendecomposition) -> Spectrum:
    """Measure a covariance along the axes that have these cosines with its own.

    What is within rounding of zero becomes zero.
    """
    roots = cosines * np.sqrt(own.values)[:, None]
    roots *= squared_norms(roots.T) > own.rounding @ cosines**2
    along = roots.T @ roots
    return Spectrum(
        axes=product(own.axes, cosines),
        raw=raw,
        score_covariance=along,
        eigenvalues=np.diag(along).copy(),
    )


def pooled(spectrum: Spectrum) -> Spectrum:
    """Replace each run of variances that goes against the order by its mean."""
    if (np.diff(spectrum.eigenvalues) <= 0).all():
        return spectrum
    means = scipy.optimize.isotonic_regression(spectrum.eigenvalues, increasing=False).x
    return replace(spectrum, eigenvalues=means)


def nearest_own_axes(cosines: Floats, own: Eigendecomposition) -> tuple[Integers, Floats]:
    """Return which axes are nearly one of the rows' own, and those, turned the same way."""
    matches, places = np.nonzero(np.abs(cosines) > _SAME_AXIS)
    return places, own.axes[:, matches] * np.sign(cosines[matches, places])


def settle_null_axes(cosines: Floats, rank: int, own: Eigendecomposition) -> Floats:
    """Replace the axes past an aggregate's rank, which rounding chose, by their span's own PCA."""
    null = cosines[:, rank:]
    if null.shape[1] < 2:
        return cosines
    return np.hstack([cosines[:, :rank], null @ descending_eigh((null.T * own.values) @ null)[1]])


def require_variation(total_variance: float) -> None:
    """Refuse data in which nothing varies."""
    if not total_variance > 0:
        raise DataError(
            "Every column is constant (within groups, and apart from any gross outliers), so "
            "there is no variance to decompose. Check the columns that were passed."
        )
    if total_variance < 1e-140:
        raise DataError("The data varies by under 1e-70, so its powers underflow. Rescale it.")


def captured_shares(axes: Floats, rows: RowMoments) -> tuple[float, ...]:
    """Return each leading axis's variance over that of the best axis of its rank.

    Unlike an angle, this does not mind axes that turn within a tie.
    """
    values = rows.own.values
    count = min(_DRIFT_COMPONENTS, int((values > 1e-5 * values[0]).sum()), axes.shape[1])
    return tuple((rows.along(axes[:, :count]) / values[:count]).tolist())
