"""Gather blocks' covariances for the estimator: from sites, Dask, or one pass over tall data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from phistat._core.config import Config
from phistat._core.mean.aggregate import Aggregator, covariance_root
from phistat._core.mean.ridge import Ridge
from phistat._core.mean.spectrum import RowMoments, Spectrum, require_variation
from phistat._core.mean.tails import ColumnShapes, winsor_weights
from phistat._core.screening import Screened, screen_of
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.moments import Moments, PackedStack, typical_row
from phistat._linalg.partition import random_stacks
from phistat._linalg.threads import pieces, sum_pieces
from phistat._robust.noise import NoiseRule
from phistat._robust.sites import consistent_blocks


@dataclass(frozen=True)
class Pooled:
    """Some rows' moments, before any scaling.

    Attributes
    ----------
    center, covariance
        Their mean and covariance.
    dof
        The covariance's divisor.
    """

    center: Floats
    covariance: Floats
    dof: float

    @classmethod
    def of(cls, origin: Floats, moments: Moments, size: float | None = None) -> "Pooled":
        """Finish sums about an origin. Weighted ones need their effective number of rows."""
        if size is None:
            size = float(moments.count)
        divisor = moments.count - moments.count / size
        return cls(origin + moments.mean, moments.covariance(divisor), size - 1)

    def scaled(self, scale: Floats) -> RowMoments:
        """Return the summary in these units."""
        covariance = self.covariance / np.outer(scale, scale)
        require_variation(np.trace(covariance))
        return RowMoments(
            center=self.center,
            scale=scale,
            variances=np.diag(covariance).copy(),
            covariance=covariance,
            dof=self.dof,
        )


@dataclass(frozen=True)
class MomentBlocks:
    """Blocks that are known only by their moments, all unscaled. See `BlockStatistics`.

    Attributes
    ----------
    kept
        The retained rows.
    passed
        The rows that pass the screen, if those are others.
    blocks, sizes
        The blocks' covariances and numbers of rows, a partition at a time.
    variances
        The columns' variances over all the rows in the blocks.
    nobs
        The number of rows.
    any_set_aside
        Whether any of them was set aside.
    config
        What is to be computed.
    sample, shapes
        Some of the rows that pass and the shapes of their columns, if any rows are known.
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
        sizes = np.array([kept.dof + 1])
        variances = np.diag(kept.covariance)
        return cls(
            kept=kept,
            passed=None,
            blocks=kept.covariance[None],
            sizes=sizes,
            variances=variances,
            nobs=nobs,
            any_set_aside=False,
            config=config,
        )

    @cached_property
    def retained(self) -> RowMoments:
        """See `BlockStatistics`."""
        return self.kept.scaled(
            self.config.scaling.divisors(np.diag(self.kept.covariance), self.kept.center)
        )

    @cached_property
    def inliers(self) -> RowMoments:
        """See `BlockStatistics`."""
        if self.passed is None:
            return self.retained
        return self.passed.scaled(self.retained.scale)

    @cached_property
    def winsorised(self) -> RowMoments | None:
        """See `BlockStatistics`. It comes from the sample."""
        if self.sample is None or self.shapes is None:
            return None
        inliers = self.inliers
        every = np.ones(len(self.sample), dtype=bool)
        pulls = winsor_weights(
            self.sample, chosen=every, shapes=self.shapes, summary=inliers, lift=self.lift
        )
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
        own = self.retained.own
        count = self.most_components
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
        return _pool(means[chosen], blocks=blocks[chosen], sizes=sizes[chosen], between=between)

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


class Scan(NamedTuple):
    """How `scan_rows` reads the rows.

    Attributes
    ----------
    origin
        A typical row.
    read
        Takes a copy of some rows, which it may overwrite, to their deviations from the origin as
        the estimator takes them, and tells which pass the screen.
    sampled
        The rows that the screen was fitted to.
    noise
        The rule by which rows are taken for noise, if any are.
    """

    origin: Floats
    read: Callable[[Floats], tuple[Floats, Mask]]
    sampled: Integers
    noise: NoiseRule | None

    @classmethod
    def of_complete_rows(cls, rows: Floats, config: Config) -> "Scan":
        """Fit the screen to a sample."""
        screen, sampled = screen_of(rows, config)
        origin = typical_row(rows, np.ones(len(rows), bool)) if screen is None else screen.origin
        # Broadcasting a whole tile is faster than broadcasting one short row.
        origins = np.tile(origin, (2 * max(pieces(rows.shape)[0].stop, 2 * len(origin)), 1))

        def read(part: Floats) -> tuple[Floats, Mask]:
            part -= origins[: len(part)]
            return part, np.ones(len(part), bool) if screen is None else screen.admits(part)

        return cls(origin, read, sampled, screen.noise if screen else None)


def scan_rows(
    rows: Floats, scan: Scan, config: Config, seed: np.random.SeedSequence
) -> tuple[Screened, MomentBlocks]:
    """Screen very tall data and sum its blocks in one pass, so that it is read only once."""
    nobs, nvar = rows.shape
    origin, read, sampled, noise = scan
    kept = np.ones(nobs, dtype=bool)
    stacks = next(random_stacks(kept, m=config.m, repeats=1, seed=seed))
    # A block too long for the cache is summed in stretches.
    stretches = pieces((stacks[0].shape[1], nvar), at_least=2 * nvar)
    covariances = PackedStack.empty(config.m, nvar)
    sizes = np.empty(config.m)

    def sum_stretch(members: Integers) -> Moments:
        deviations, admitted = read(rows.take(members.ravel(), axis=0))
        blocks = deviations.reshape(*members.shape, nvar)
        admitted = admitted.reshape(members.shape)
        kept[members[~admitted]] = False
        blocks[~admitted] = 0.0
        return replace(Moments.of(blocks), count=admitted.sum(axis=1, dtype=float))

    def sum_batch(batch: tuple[int, Integers]) -> Moments:
        first, members = batch
        moments = reduce(add, (sum_stretch(members[:, stretch]) for stretch in stretches))
        places = slice(first, first + len(members))
        sizes[places], covariances[places] = moments.block_covariances()
        return moments.pooled()

    batches = [
        (first + piece.start, stack[piece])
        for first, stack in zip((0, len(stacks[0])), stacks, strict=False)
        for piece in pieces((*stack.shape, nvar))
    ]
    retained = Pooled.of(origin, sum_pieces(sum_batch, batches))
    given = rows[sampled[kept[sampled]]]
    sample = given
    if np.isnan(given).any():
        sample = origin + read(given.copy())[0]
    statistics = MomentBlocks(
        kept=retained,
        passed=None,
        blocks=covariances,
        sizes=sizes,
        variances=np.diag(retained.covariance),
        nobs=nobs,
        any_set_aside=not kept.all(),
        config=config,
        sample=sample,
        shapes=ColumnShapes.of(given),
    )
    verdicts = Screened(rows, codes=None, weights=None, passed=kept, noise=noise, sampled=sampled)
    return verdicts, statistics
