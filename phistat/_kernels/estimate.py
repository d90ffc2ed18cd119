"""The estimator. Memory, Dask and sites differ only in the `Gathered` that they bring to it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from phistat._kernels.arrays.algebra import Floats
from phistat._kernels.mean.aggregate import Aggregator, decompose_product
from phistat._kernels.mean.spectrum import (
    Spectrum,
    auto_ridge,
    captured_shares,
    make_aggregator,
    measure,
    paper_ridge,
    settle_null_axes,
)
from phistat._kernels.recipe import Recipe


@dataclass(frozen=True)
class Retained:
    """The retained rows' moments.

    ``covariance`` is in working coordinates: scaled, and within the rows' span if they are
    wide. ``dof`` is its divisor. ``variances`` are the columns', after scaling.
    """

    center: Floats
    scale: Floats
    variances: Floats
    covariance: Floats
    dof: float

    @cached_property
    def values(self) -> Floats:
        """Their own eigenvalues, largest first."""
        return np.linalg.eigvalsh(self.covariance)[::-1]


class Gathered(Protocol):
    """Data cut into blocks, in working coordinates."""

    @property
    def retained(self) -> Retained:
        """The retained rows' moments."""

    @property
    def block_size(self) -> float:
        """The mean number of rows in a block."""

    def rank(self, product: bool) -> int:
        """Return the most directions that the blocks' mean, or their product, can span."""

    def total_variance(self) -> float:
        """Return the trace of the scaled covariance of every row, retained or not."""

    def regular_covariance(self) -> Floats | None:
        """Return the regular rows' covariance, or None if every row is regular."""

    def classical(self) -> Spectrum:
        """Return classical PCA of the retained rows."""

    def phi_average(self, aggregator: Aggregator) -> Floats:
        """Return the size-weighted mean of φ over the blocks."""

    def product(self) -> Floats:
        """Return S₁^½·S₂^½, averaged over partitions into two blocks."""

    def lift(self, spectrum: Spectrum) -> Spectrum:
        """Express a spectrum over the columns."""


@dataclass(frozen=True)
class Estimate:
    """The numbers of a fit.

    ``captured`` compares the axes with the regular rows' own (see `captured_shares`).
    ``dof`` is the divisor of the retained rows' covariance, and ``variances`` are its
    diagonal after scaling.
    """

    spectrum: Spectrum
    center: Floats
    scale: Floats
    variances: Floats
    ridge: float
    dof: float
    captured: tuple[float, ...]


def estimate(data: Gathered, recipe: Recipe) -> Estimate:
    """Fit gathered data."""
    kept = data.retained
    ridge = choose_ridge(data, recipe)
    spectrum = aggregate(data, recipe, ridge)
    captured: tuple[float, ...] = ()
    if recipe.reweight:
        spectrum = replace(data.classical(), raw=spectrum.raw)
    elif (regular := data.regular_covariance()) is not None:
        values = kept.values if regular is kept.covariance else np.linalg.eigvalsh(regular)[::-1]
        captured = captured_shares(spectrum.axes, regular, values)
    spectrum = data.lift(spectrum)
    return Estimate(spectrum, kept.center, kept.scale, kept.variances, ridge, kept.dof, captured)


def choose_ridge(data: Gathered, recipe: Recipe) -> float:
    """Return the recipe's ridge as a number."""
    kept = data.retained
    nvar = len(kept.center)
    if isinstance(recipe.aggregation, str):
        return 0.0
    if recipe.ridge == "auto":
        return auto_ridge(kept.values, recipe.aggregation, kept.dof, nvar, data.block_size)
    if recipe.ridge == "paper":
        return paper_ridge(data.total_variance(), nvar)
    return recipe.ridge


def aggregate(data: Gathered, recipe: Recipe, ridge: float) -> Spectrum:
    """Return the aggregate's axes in working coordinates."""
    kept = data.retained
    if recipe.aggregation == "pca":
        return data.classical()
    if isinstance(recipe.aggregation, str):
        raw, axes = decompose_product(data.product())
    else:
        aggregator = make_aggregator(recipe.aggregation, ridge, kept.values)
        raw, axes = aggregator.decompose(data.phi_average(aggregator))
    axes = settle_null_axes(axes, data.rank(recipe.aggregation == "ppca"), kept.covariance)
    return measure(axes, raw, kept.covariance)
