"""The estimator. Memory, Dask and sites differ only in the `BlockStatistics` they bring."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from phistat._core.config import Config
from phistat._core.mean.aggregate import Aggregator, decompose, decompose_product, make_aggregator
from phistat._core.mean.ridge import Ridge, auto_ridge, paper_ridge
from phistat._core.mean.spectrum import (
    RowMoments,
    Spectrum,
    Tail,
    captured_shares,
    measure,
    nearest_own_axes,
    pooled,
    settle_null_axes,
)
from phistat._core.mean.tails import ColumnShapes, ranking_variances
from phistat._linalg.algebra import Floats, orient
from phistat._linalg.threads import product


class Coordinates(Protocol):
    """The rows' moments, in working coordinates."""

    @property
    def retained(self) -> RowMoments:
        """The rows that were not set aside."""

    @property
    def winsorised(self) -> RowMoments | None:
        """The inlying rows with the long ones pulled in, if their tails are heavy."""

    def lift(self, axes: Floats) -> Floats:
        """Express axes over the columns."""


class BlockStatistics(Coordinates, Protocol):
    """Data cut into blocks, in those coordinates."""

    @property
    def inliers(self) -> RowMoments:
        """The rows that pass the screen. They shape the ridge, even if none is set aside."""

    @property
    def shapes(self) -> ColumnShapes | None:
        """Which columns are discrete or skewed, if any rows are at hand to tell."""

    @property
    def any_set_aside(self) -> bool:
        """Whether any row was set aside."""

    @property
    def block_size(self) -> float:
        """The mean number of rows in a block."""

    @property
    def most_components(self) -> int:
        """The smaller of the numbers of rows and columns."""

    def rank(self, product: bool) -> int:
        """Return the most directions that the blocks' mean, or their product, can span."""

    def total_variance(self) -> float:
        """Return the trace of the scaled covariance of the rows in the blocks."""

    def classical(self) -> Spectrum:
        """Return classical PCA of the retained rows."""

    def phi_average(self, aggregator: Aggregator, ridge: Ridge) -> Floats:
        """Return the size-weighted mean of φ over the blocks, after the ridge's whitening."""

    def product(self) -> Floats:
        """Return S₁^½·S₂^½, averaged over partitions into two blocks."""


@dataclass(frozen=True)
class Estimate:
    """The numbers of a fit.

    Attributes
    ----------
    spectrum
        The axes and their variances.
    center, scale
        What is taken off each variable, and what it is then divided by.
    variances
        The scaled variables' variances over the retained rows.
    ridge
        The ridge's size.
    dof
        The divisor of the retained rows' covariance.
    captured
        How well the axes match the retained rows' own, if the blocks held other rows too. See
        `captured_shares`.
    ridges
        The ridge along each of the rows' own axes, or None if it is the same along all.
    tail
        What a truncated fit knows of the components that it did not find.
    """

    spectrum: Spectrum
    center: Floats
    scale: Floats
    variances: Floats
    ridge: float
    dof: float
    captured: tuple[float, ...]
    ridges: Floats | None
    tail: Tail | None = None

    def leading(self, count: int) -> "Estimate":
        """Drop the components past ``count``."""
        spectrum = self.spectrum.select(np.arange(min(count, len(self.spectrum.raw))))
        ridges = None if self.ridges is None else self.ridges[:count]
        tail = self.tail and replace(self.tail, covariances=self.tail.covariances[:, :count])
        return replace(self, spectrum=spectrum, ridges=ridges, tail=tail)

    def of_residuals(self, lost: int, power: float) -> "Estimate":
        """Allow for a regression that took ``lost`` degrees of freedom from the rows.

        The variances rise. As far as the scaling's ``power`` standardises, the scale takes that
        rise.
        """
        dof = max(self.dof - lost, min(self.dof, 1))
        gain = (self.dof / dof) ** (1 - power)
        spectrum = self.spectrum
        tail = self.tail
        return replace(
            self,
            spectrum=replace(
                spectrum,
                score_covariance=gain * spectrum.score_covariance,
                eigenvalues=gain * spectrum.eigenvalues,
            ),
            scale=self.scale * np.where(self.variances > 0, self.dof / dof, 1) ** (power / 2),
            variances=gain * self.variances,
            dof=dof,
            tail=tail and Tail(gain * tail.values, gain * tail.masses, gain * tail.covariances),
        )


def estimate(data: BlockStatistics, config: Config, count: int | None = None) -> Estimate:
    """Fit gathered data: every component, or the first ``count``."""
    kept = data.retained
    ridge = _choose_ridge(data, config)
    spectrum, cosines = _aggregate(data, config, ridge)
    captured: tuple[float, ...] = ()
    if config.screen == "variances" and data.any_set_aside:
        captured = captured_shares(spectrum.axes, data.winsorised or kept)
    spectrum = ordered(spectrum, cosines, data, config, count)
    ridges = None
    if ridge.by_component is not None:
        ridges = ridge.by_component[: len(spectrum.raw)]
    return Estimate(
        spectrum=spectrum,
        center=kept.center,
        scale=kept.scale,
        variances=kept.variances,
        ridge=ridge.size,
        dof=kept.dof,
        captured=captured,
        ridges=ridges,
    )


def _choose_ridge(data: BlockStatistics, config: Config) -> Ridge:
    """Return the ridge that the configuration asks for."""
    nvar = len(data.retained.center)
    if isinstance(config.aggregation, str):
        return Ridge(0.0)
    if config.ridge == "auto":
        ridge = auto_ridge(data.inliers, data.winsorised, config.aggregation, data.block_size)
        return _with_room(ridge, data)
    if config.ridge == "paper":
        return paper_ridge(data.total_variance(), nvar)
    return Ridge(config.ridge)


def _with_room(ridge: Ridge, data: BlockStatistics) -> Ridge:
    """Widen the ridge along discrete and skewed columns, so that rare values look ordinary."""
    if data.shapes is None or data.shapes.symmetric.all() or ridge.axes is None:
        return ridge
    kept = data.retained
    room = data.shapes.squared_ranges(kept.scale, kept.variances, kept.dof) / data.block_size
    if not room.any():
        return ridge
    return ridge.widened(data.lift(ridge.axes)[room > 0] * np.sqrt(room[room > 0])[:, None])


def _aggregate(
    data: BlockStatistics, config: Config, ridge: Ridge
) -> tuple[Spectrum, Floats | None]:
    """Decompose the blocks' mean. Also return its axes in terms of the retained rows' own.

    Those cosines are None for classical PCA, whose axes are the rows' own.
    """
    if config.aggregation == "pca":
        return data.classical(), None
    own = data.retained.own
    if isinstance(config.aggregation, str):
        raw, axes = decompose_product(data.product())
    else:
        aggregator = make_aggregator(config.aggregation, ridge, data.inliers.own.values)
        raw, axes = decompose(data.phi_average(aggregator, ridge), aggregator, ridge)
    if ridge.axes is not own.axes:
        axes = product(own.axes.T, axes if ridge.axes is None else product(ridge.axes, axes))
    count = data.most_components
    cosines = settle_null_axes(axes, data.rank(config.aggregation == "ppca"), own)[:, :count]
    return measure(cosines, raw[:count], own), cosines


def ordered(
    spectrum: Spectrum,
    cosines: Floats | None,
    data: Coordinates,
    config: Config,
    count: int | None = None,
) -> Spectrum:
    """Return the components over the columns, with their signs and in their order."""
    order = np.argsort(-_ranking(spectrum, data, config), kind="stable")
    spectrum = pooled(spectrum.select(order))
    if count is not None:
        spectrum = spectrum.select(np.arange(len(order))[:count])
    signs_from = None
    if not (cosines is None or config.ridge == "paper"):
        signs_from = cosines[:, order[:count]]
    return _lift_and_sign(spectrum, signs_from, data)


def _ranking(spectrum: Spectrum, data: Coordinates, config: Config) -> Floats:
    """Return what orders the components: their variances, unless the blocks held outliers."""
    variances = spectrum.eigenvalues
    if not config.screens_blocks:
        # A stable sort then keeps the mean's order, but for components with no variance.
        return 1.0 * (variances > 0)
    if config.classical or data.winsorised is None:
        return variances
    return ranking_variances(variances, data.winsorised.along(spectrum.axes), data.winsorised.dof)


def _lift_and_sign(spectrum: Spectrum, cosines: Floats | None, data: Coordinates) -> Spectrum:
    """Express the axes over the columns, each with its largest entry positive.

    The blocks' noise must not choose between two entries of nearly one size. So given
    ``cosines``, the retained rows' own axis decides wherever it is nearly the same.
    """
    axes = data.lift(spectrum.axes)
    signs = orient(axes)
    if cosines is not None:
        places, own = nearest_own_axes(cosines, data.retained.own)
        signs[places] = orient(data.lift(own))
    return spectrum.signed(axes, signs)
