"""Gather covariance matrices, as from sites or Dask, for the estimator."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phistat._core.config import Config
from phistat._core.mean.aggregate import Aggregator, covariance_root
from phistat._core.mean.ridge import Ridge
from phistat._core.mean.spectrum import RowMoments, Spectrum, require_variation
from phistat._core.mean.tails import ColumnShapes, winsor_weights
from phistat._linalg.algebra import Floats, Mask
from phistat._linalg.moments import Moments, PackedStack
from phistat._robust.sites import consistent_blocks


@dataclass(frozen=True)
class Pooled:
    """The unscaled centre and covariance of some rows, and its divisor."""

    center: Floats
    covariance: Floats
    dof: float

    @classmethod
    def of(cls, origin: Floats, moments: Moments, size: float | None = None) -> "Pooled":
        """Finish sums about an origin. Weighted ones need their effective number of rows."""
        size = float(moments.count) if size is None else size
        divisor = moments.count - moments.count / size
        return cls(origin + moments.mean, moments.covariance(divisor), size - 1)

    def scaled(self, scale: Floats) -> RowMoments:
        """Return the summary in these units."""
        covariance = self.covariance / np.outer(scale, scale)
        require_variation(np.trace(covariance))
        return RowMoments(self.center, scale, np.diag(covariance).copy(), covariance, self.dof)


@dataclass(frozen=True)
class MomentBlocks:
    """See `BlockStatistics`. Every field is unscaled.

    ``kept`` are the retained rows, and ``passed`` those that pass the screen if they differ.
    ``blocks`` are the block covariances, a partition at a time, and ``variances`` are the
    columns' over all the rows in them. ``sample`` is some of the rows that pass, if any are known.
    """

    kept: Pooled
    passed: Pooled | None
    blocks: Floats | PackedStack
    sizes: Floats
    variances: Floats
    nobs: int
    any_set_aside: bool
    config: Config
    sample: Floats | None = None
    shapes: ColumnShapes | None = None

    @classmethod
    def of_matrix(cls, kept: Pooled, config: Config, nobs: int) -> "MomentBlocks":
        """Take one covariance matrix, to be decomposed as it is."""
        sizes, variances = np.array([kept.dof + 1]), np.diag(kept.covariance)
        return cls(kept, None, kept.covariance[None], sizes, variances, nobs, False, config)

    @cached_property
    def retained(self) -> RowMoments:
        """See `BlockStatistics`."""
        return self.kept.scaled(
            self.config.scaling.divisors(np.diag(self.kept.covariance), self.kept.center)
        )

    @cached_property
    def inliers(self) -> RowMoments:
        """See `BlockStatistics`."""
        return self.retained if self.passed is None else self.passed.scaled(self.retained.scale)

    @cached_property
    def winsorised(self) -> RowMoments | None:
        """See `BlockStatistics`. It comes from the sample."""
        if self.sample is None or self.shapes is None:
            return None
        inliers, every = self.inliers, np.ones(len(self.sample), dtype=bool)
        pulls = winsor_weights(self.sample, every, self.shapes, inliers, self.lift)
        if pulls is None:
            return None
        moments = Moments.of((self.sample - inliers.center) / inliers.scale, pulls)
        return replace(inliers, covariance=moments.covariance(len(pulls) - 1))

    @property
    def block_size(self) -> float:
        """See `BlockStatistics`."""
        return float(self.sizes.mean())

    @property
    def most_components(self) -> int:
        """See `BlockStatistics`."""
        return min(self.nobs, len(self.variances))

    def rank(self, product: bool) -> int:
        """See `BlockStatistics`."""
        return int(np.maximum(self.sizes - 1, 0).sum()) // (2 if product else 1)

    def total_variance(self) -> float:
        """See `BlockStatistics`."""
        return float((self.variances / self.retained.scale**2).sum())

    def classical(self) -> Spectrum:
        """See `BlockStatistics`."""
        own, count = self.retained.own, self.most_components
        return Spectrum.exact(own.values[:count], own.axes[:, :count])

    def phi_average(self, aggregator: Aggregator, ridge: Ridge) -> Floats:
        """See `BlockStatistics`."""
        return aggregator.over_covariances(self.blocks, self.sizes, self.retained.scale, ridge)

    def product(self) -> Floats:
        """See `BlockStatistics`."""
        squares = np.outer(self.retained.scale, self.retained.scale)
        roots = np.array([covariance_root(block / squares) for block in self.blocks[:]])
        return (roots[::2] @ roots[1::2]).mean(axis=0)

    def lift(self, axes: Floats) -> Floats:
        """See `BlockStatistics`."""
        return axes


def _pool(means: Floats, blocks: Floats, sizes: Floats, between: bool) -> Pooled:
    """Pool blocks: within them, or ``between`` them too as classical PCA does."""
    center = means[0] + np.average(means - means[0], axis=0, weights=sizes)
    scatter = np.tensordot(sizes - 1, blocks, axes=1)
    dof = float((sizes - 1).sum())
    if between:
        scatter += ((means - center).T * sizes) @ (means - center)
        dof = float(sizes.sum() - 1)
    return Pooled(center, scatter / dof, dof)


def screen_sites(
    means: Floats, blocks: Floats, sizes: Floats, config: Config, between: bool
) -> tuple[MomentBlocks, Mask]:
    """Screen the sites, each of which is a block. Also return which are retained."""

    def pool(chosen: Mask, between: bool) -> Pooled:
        return _pool(means[chosen], blocks[chosen], sizes[chosen], between)

    everyone = np.ones(len(sizes), dtype=bool)
    passed = consistent_blocks(blocks, sizes) if config.needs_screen else everyone
    kept = config.retained(passed)
    blocked = config.blocked(kept)
    statistics = MomentBlocks(
        kept=pool(kept, between),
        passed=None if np.array_equal(passed, kept) else pool(passed, between),
        blocks=blocks[blocked],
        sizes=sizes[blocked],
        variances=np.diag(pool(blocked, True).covariance),
        nobs=int(sizes.sum()),
        any_set_aside=not kept.all(),
        config=config,
    )
    return statistics, kept
