"""Gather covariance matrices, as from sites or Dask, for the estimator."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phistat._kernels.arrays.algebra import Floats, Mask, descending_eigh
from phistat._kernels.arrays.moments import column_scale
from phistat._kernels.estimate import Retained
from phistat._kernels.mean.aggregate import Aggregator, covariance_root
from phistat._kernels.mean.spectrum import (
    Spectrum,
    measure,
    require_variation,
)
from phistat._kernels.recipe import Recipe


@dataclass(frozen=True)
class Pooled:
    """Unscaled summaries of the data.

    ``center``, ``covariance`` and ``dof`` are the retained rows'. ``regular`` is the regular
    rows' covariance, or None if no row is irregular. ``all_variances`` are over every row.
    ``blocks`` are the block covariances, a partition at a time.
    """

    center: Floats
    covariance: Floats
    dof: float
    regular: Floats | None
    all_variances: Floats
    blocks: Floats
    sizes: Floats


@dataclass(frozen=True)
class MomentBlocks:
    """See `Gathered`."""

    pooled: Pooled
    recipe: Recipe

    @cached_property
    def retained(self) -> Retained:
        """See `Gathered`."""
        pooled = self.pooled
        scale: Floats = np.ones(len(pooled.center))
        if self.recipe.standardize:
            scale = column_scale(np.diag(pooled.covariance), pooled.center)
        covariance = pooled.covariance / np.outer(scale, scale)
        require_variation(covariance)
        return Retained(pooled.center, scale, np.diag(covariance).copy(), covariance, pooled.dof)

    @property
    def _squares(self) -> Floats:
        return np.outer(self.retained.scale, self.retained.scale)

    @property
    def block_size(self) -> float:
        """See `Gathered`."""
        return float(self.pooled.sizes.mean())

    def rank(self, product: bool) -> int:
        """See `Gathered`."""
        return len(self.pooled.center)

    def total_variance(self) -> float:
        """See `Gathered`."""
        return float((self.pooled.all_variances / self.retained.scale**2).sum())

    def regular_covariance(self) -> Floats | None:
        """See `Gathered`."""
        return None if self.pooled.regular is None else self.pooled.regular / self._squares

    def classical(self) -> Spectrum:
        """See `Gathered`."""
        values, axes = descending_eigh(self.retained.covariance)
        spectrum = measure(axes, np.maximum(values, 0), self.retained.covariance)
        return replace(spectrum, score_covariance=np.diag(spectrum.eigenvalues))

    def phi_average(self, aggregator: Aggregator) -> Floats:
        """See `Gathered`."""
        return aggregator.over_covariances(self.pooled.blocks, self._squares, self.pooled.sizes)

    def product(self) -> Floats:
        """See `Gathered`."""
        roots = np.array([covariance_root(block / self._squares) for block in self.pooled.blocks])
        return (roots[::2] @ roots[1::2]).mean(axis=0)

    def lift(self, spectrum: Spectrum) -> Spectrum:
        """See `Gathered`. As in memory, there are no more components than rows."""
        count = int(self.pooled.sizes.sum()) // self.recipe.repeats
        axes, raw, covariance = spectrum.axes, spectrum.raw, spectrum.score_covariance
        return Spectrum(axes[:, :count], raw[:count], covariance[:count, :count]).oriented()


def pool_blocks(means: Floats, blocks: Floats, sizes: Floats, kept: Mask, between: bool) -> Pooled:
    """Pool the kept blocks: within them, or ``between`` them too as classical PCA does."""
    origin = means[kept][0]
    center = origin + np.average(means[kept] - origin, axis=0, weights=sizes[kept])
    scatter = np.tensordot(sizes[kept] - 1, blocks[kept], axes=1)
    dof = float((sizes[kept] - 1).sum())
    if between:
        scatter += ((means - center).T * sizes) @ (means - center)
        dof = float(sizes.sum() - 1)
    offsets = means - np.average(means, axis=0, weights=sizes)
    squares = (sizes - 1) @ np.einsum("kii->ki", blocks) + sizes @ offsets**2
    covariance = scatter / dof
    regular = None if kept.all() else covariance
    return Pooled(center, covariance, dof, regular, squares / (sizes.sum() - 1), blocks, sizes)
