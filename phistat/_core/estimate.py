"""The estimator. Memory, Dask and sites differ only in the `BlockStatistics` they bring."""

from dataclasses import dataclass, replace

import numpy as np

from phistat._core.block_statistics import BlockStatistics, Coordinates
from phistat._core.config import Config
from phistat._core.mean.aggregate import decompose_product
from phistat._core.mean.decompose import decompose, make_aggregator
from phistat._core.mean.ridge import Ridge, auto_ridge, paper_ridge
from phistat._core.mean.spectrum import (
    Spectrum,
    Tail,
    captured_shares,
    measure,
    nearest_own_axes,
    ranked,
    settle_null_axes,
)
from phistat._core.mean.tails import ranking_variances
from phistat._linalg.algebra import Floats, orient
from phistat._linalg.threads import product


@dataclass(frozen=True)
class Estimate:
    """The numbers of a fit.

    ``dof`` is the divisor of the retained rows' covariance, and ``variances`` are its
    diagonal after scaling. ``captured`` compares the axes with the retained rows' own, if
    the blocks held others too (see `captured_shares`). ``ridges`` is the ridge along each of
    the rows' own axes, or None if it is ``ridge`` along all. A truncated fit has a ``tail``.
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
        return replace(self, spectrum=spectrum, ridges=ridges)


def estimate(data: BlockStatistics, config: Config) -> Estimate:
    """Fit gathered data."""
    kept = data.retained
    ridge = choose_ridge(data, config)
    spectrum, cosines = aggregate(data, config, ridge)
    if config.reweight:
        spectrum, cosines = replace(data.classical(), raw=spectrum.raw), None
    exposed = config.screen == "variances" and data.any_set_aside and not config.reweight
    captured = captured_shares(spectrum.axes, data.winsorised or kept) if exposed else ()
    spectrum = ordered(spectrum, cosines, data, config)
    ridges = None if ridge.by_component is None else ridge.by_component[: len(spectrum.raw)]
    return Estimate(
        spectrum, kept.center, kept.scale, kept.variances, ridge.size, kept.dof, captured, ridges
    )


def choose_ridge(data: BlockStatistics, config: Config) -> Ridge:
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
    """Widen the ridge along each discrete or skewed column, so its rare values look ordinary."""
    if data.shapes is None or data.shapes.symmetric.all() or ridge.axes is None:
        return ridge
    kept = data.retained
    room = data.shapes.squared_ranges(kept.scale, kept.variances, kept.dof) / data.block_size
    if not room.any():
        return ridge
    return ridge.widened(data.lift(ridge.axes)[room > 0] * np.sqrt(room[room > 0])[:, None])


def aggregate(
    data: BlockStatistics, config: Config, ridge: Ridge
) -> tuple[Spectrum, Floats | None]:
    """Return the aggregate's axes, and their cosines with the retained rows' own if others."""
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
    spectrum: Spectrum, cosines: Floats | None, data: Coordinates, config: Config
) -> Spectrum:
    """Return the components over the columns, with their signs and in their order."""
    keys = ranking(spectrum, data, config)
    return ranked(
        _lift_and_sign(spectrum, None if config.ridge == "paper" else cosines, data), keys
    )


def ranking(spectrum: Spectrum, data: Coordinates, config: Config) -> Floats:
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
