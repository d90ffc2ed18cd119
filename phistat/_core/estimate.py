"""The estimator. Memory, Dask and sites differ only in the `Gathered` that they bring to it."""

from dataclasses import dataclass, replace

import numpy as np

from phistat._core.block_statistics import Gathered
from phistat._core.config import Recipe
from phistat._core.mean.aggregate import decompose_product
from phistat._core.mean.decompose import decompose, make_aggregator
from phistat._core.mean.ridge import Ridge, auto_ridge, paper_ridge
from phistat._core.mean.spectrum import (
    Spectrum,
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
    the rows' own axes, or None if it is ``ridge`` along all.
    """

    spectrum: Spectrum
    center: Floats
    scale: Floats
    variances: Floats
    ridge: float
    dof: float
    captured: tuple[float, ...]
    ridges: Floats | None

    def leading(self, count: int) -> "Estimate":
        """Drop the components past ``count``, which copies of rows add without any variance."""
        spectrum = self.spectrum.select(np.arange(min(count, len(self.spectrum.raw))))
        ridges = None if self.ridges is None else self.ridges[:count]
        return replace(self, spectrum=spectrum, ridges=ridges)


def estimate(data: Gathered, recipe: Recipe) -> Estimate:
    """Fit gathered data."""
    kept = data.retained
    ridge = choose_ridge(data, recipe)
    spectrum, cosines = aggregate(data, recipe, ridge)
    if recipe.reweight:
        spectrum, cosines = replace(data.classical(), raw=spectrum.raw), None
    exposed = recipe.screen == "variances" and data.any_set_aside and not recipe.reweight
    captured = captured_shares(spectrum.axes, data.winsorised or kept) if exposed else ()
    keys = ranking(spectrum, data, recipe)
    spectrum = _lift_and_sign(spectrum, None if recipe.ridge == "paper" else cosines, data)
    spectrum = ranked(spectrum, keys)
    ridges = None if ridge.by_component is None else ridge.by_component[: len(spectrum.raw)]
    return Estimate(
        spectrum, kept.center, kept.scale, kept.variances, ridge.size, kept.dof, captured, ridges
    )


def choose_ridge(data: Gathered, recipe: Recipe) -> Ridge:
    """Return the ridge that the recipe asks for."""
    nvar = len(data.retained.center)
    if isinstance(recipe.aggregation, str):
        return Ridge(0.0)
    if recipe.ridge == "auto":
        ridge = auto_ridge(data.trusted, data.winsorised, recipe.aggregation, data.block_size)
        return _with_room(ridge, data)
    if recipe.ridge == "paper":
        return paper_ridge(data.total_variance(), nvar)
    return Ridge(recipe.ridge)


def _with_room(ridge: Ridge, data: Gathered) -> Ridge:
    """Widen the ridge along each discrete or skewed column, so its rare values look ordinary."""
    if data.shapes is None or data.shapes.symmetric.all() or ridge.axes is None:
        return ridge
    kept = data.retained
    room = data.shapes.squared_ranges(kept.scale, kept.variances, kept.dof) / data.block_size
    if not room.any():
        return ridge
    return ridge.widened(data.lift(ridge.axes)[room > 0] * np.sqrt(room[room > 0])[:, None])


def aggregate(data: Gathered, recipe: Recipe, ridge: Ridge) -> tuple[Spectrum, Floats | None]:
    """Return the aggregate's axes, and their cosines with the retained rows' own if others."""
    if recipe.aggregation == "pca":
        return data.classical(), None
    own = data.retained.own
    if isinstance(recipe.aggregation, str):
        raw, axes = decompose_product(data.product())
    else:
        aggregator = make_aggregator(recipe.aggregation, ridge, data.trusted.own.values)
        raw, axes = decompose(data.phi_average(aggregator, ridge), aggregator, ridge)
    if ridge.axes is not own.axes:
        axes = product(own.axes.T, axes if ridge.axes is None else product(ridge.axes, axes))
    count = data.most_components
    cosines = settle_null_axes(axes, data.rank(recipe.aggregation == "ppca"), own)[:, :count]
    return measure(cosines, raw[:count], own), cosines


def ranking(spectrum: Spectrum, data: Gathered, recipe: Recipe) -> Floats:
    """Return what orders the components: their variances, unless the blocks held outliers."""
    variances = spectrum.eigenvalues
    if not recipe.screens_blocks:
        # A stable sort then keeps the mean's order, but for components with no variance.
        return 1.0 * (variances > 0)
    if recipe.classical or data.winsorised is None:
        return variances
    return ranking_variances(variances, data.winsorised.along(spectrum.axes), data.winsorised.dof)


def _lift_and_sign(spectrum: Spectrum, cosines: Floats | None, data: Gathered) -> Spectrum:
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
