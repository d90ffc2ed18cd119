"""The one entry to the solvers, and the blocks of rows in memory that it gives the full one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phistat._core.config import Config
from phistat._core.estimate import Estimate, estimate
from phistat._core.from_moments import MomentBlocks
from phistat._core.latent.correlations import LatentCorrelations
from phistat._core.mean.aggregate import Aggregator, product_of_halves
from phistat._core.mean.ridge import Ridge
from phistat._core.mean.spectrum import RowMoments, Spectrum
from phistat._core.mean.tails import ColumnShapes, winsor_weights
from phistat._core.screening import Screened
from phistat._core.truncated.solver import TruncatedRows
from phistat._core.workspace import Workspace, prepare
from phistat._linalg.algebra import Floats, Integers, Mask, squared_norms
from phistat._linalg.blocks import BlockSource
from phistat._linalg.moments import rows_pieces, typical_row
from phistat._linalg.partition import group_stacks, random_stacks
from phistat._linalg.threads import borrowed_threads, map_pieces, sum_pieces
from phistat.errors import DataError

# With under this many rows a column in each block, whitening is most of the work. So up to
# this size, a whitened copy of the rows serves every partition.
_SHORT_BLOCK = 3
_COPY_BYTES = 64 * 2**20

SolverInput = Screened | MomentBlocks | LatentCorrelations


@dataclass(frozen=True)
class RowBlocks:
    """Rows in memory, dealt to blocks. See `BlockStatistics`.

    Attributes
    ----------
    work
        The rows in working coordinates.
    passed
        Which of them pass the screen.
    shapes
        Which columns are discrete or skewed, if that is known.
    config, seed
        What is to be computed, and the source of the partitions.
    """

    work: Workspace
    passed: Mask
    shapes: ColumnShapes | None
    config: Config
    seed: np.random.SeedSequence

    @property
    def retained(self) -> RowMoments:
        """See `BlockStatistics`."""
        return self.work.retained

    @cached_property
    def inliers(self) -> RowMoments:
        """See `BlockStatistics`."""
        if np.array_equal(self.passed, self.work.kept):
            return self.retained
        covariance, dof = self.work.covariance_of(self.passed)
        if not np.trace(covariance) > 0:
            return self.retained
        center = self.work.source.mean(axis=0, where=self.passed[:, None])
        return replace(self.retained, center=center, covariance=covariance, dof=dof)

    @cached_property
    def winsorised(self) -> RowMoments | None:
        """See `BlockStatistics`. Groups go without, so that they give what sites would."""
        work = self.work
        inliers = self.inliers
        if self.shapes is None or work.codes is not None:
            return None
        pulls = winsor_weights(
            work.source, chosen=self.passed, shapes=self.shapes, summary=inliers, lift=work.lift
        )
        if pulls is None:
            return None
        return replace(inliers, covariance=work.covariance_of(self.passed, pulls)[0])

    @property
    def any_set_aside(self) -> bool:
        """See `BlockStatistics`."""
        return not self.work.kept.all()

    @cached_property
    def _blocked(self) -> Mask:
        return self.config.blocked(self.work.kept)

    @property
    def block_size(self) -> float:
        """See `BlockStatistics`."""
        return np.count_nonzero(self._blocked) / self.config.m

    @property
    def most_components(self) -> int:
        """See `BlockStatistics`."""
        return self.work.rows.shape[1]

    def _partitions(self) -> Iterator[list[Integers]]:
        if self.work.codes is None:
            return random_stacks(self._blocked, self.config.m, self.config.repeats, self.seed)
        places = np.flatnonzero(self._blocked)
        stacks = group_stacks(self.work.codes[places])
        if self.work.weights is not None:
            # The blocks of one stack share a weight.
            stacks = [block[None] for stack in stacks for block in stack]
        return iter([[places[stack] for stack in stacks if stack.shape[1] > 1]])

    def rank(self, product: bool) -> int:
        """See `BlockStatistics`."""
        count = int(np.count_nonzero(self._blocked))
        means = self.config.m
        if self.work.codes is not None:
            means = len(np.unique(self.work.codes[self._blocked]))
        return self.config.repeats * (count // 2 - 1 if product else count - means)

    def total_variance(self) -> float:
        """See `BlockStatistics`."""
        rows = self.work.source
        blocked = self._blocked
        scale = self.retained.scale
        mean = rows.mean(axis=0, where=True if blocked.all() else blocked[:, None])

        def term(piece: slice) -> float:
            return squared_norms((rows[piece][blocked[piece]] - mean) / scale).sum()

        return sum_pieces(term, rows_pieces(rows)) / (np.count_nonzero(blocked) - 1)

    def classical(self) -> Spectrum:
        """See `BlockStatistics`."""
        return self.work.classical()

    def phi_average(self, aggregator: Aggregator, ridge: Ridge) -> Floats:
        """See `BlockStatistics`."""
        work = self.work
        partitions = self._partitions()
        whitening = ridge.whitening
        source = BlockSource(work.rows, work.scaled, work.row_weights)
        if whitening is None:
            return aggregator.over_rows(source, partitions)
        mapping = work.scaled(whitening.T).T
        short = self.block_size < _SHORT_BLOCK * len(mapping)
        small = isinstance(work.rows, np.ndarray) and work.rows.nbytes <= _COPY_BYTES
        if not (short and small and self.config.repeats > 1):
            return aggregator.over_rows(replace(source, convert=lambda x: x @ mapping), partitions)
        origin = typical_row(work.rows, work.kept)
        whitened = np.empty_like(work.rows)
        map_pieces(
            lambda piece: np.matmul(work.rows[piece] - origin, mapping, out=whitened[piece]),
            rows_pieces(work.rows),
        )
        return aggregator.over_rows(replace(source, rows=whitened, convert=lambda x: x), partitions)

    def product(self) -> Floats:
        """See `BlockStatistics`."""
        codes = self.work.codes
        if codes is not None and np.bincount(codes, self._blocked).min() < 2:
            raise DataError(
                "groups: the screen leaves one group under 2 rows, and method='ppca' needs both. "
                "Use screen='variances'."
            )
        source = BlockSource(self.work.rows, self.work.scaled, self.work.row_weights)
        return product_of_halves(source, self._partitions())

    def lift(self, axes: Floats) -> Floats:
        """See `BlockStatistics`."""
        return self.work.lift(axes)


def solve(
    data: SolverInput,
    config: Config,
    seed: np.random.SeedSequence | None = None,
    count: int | None = None,
) -> Estimate:
    """Estimate from rows, from their blocks' moments, or from latent correlations.

    Given a ``count``, the components past it may be left out.
    """
    if config.ties.discrete and not isinstance(data, LatentCorrelations) and data.shapes:
        numbers = np.setdiff1d(np.arange(len(data.shapes.room)), config.unscreened)
        data = replace(data, shapes=data.shapes.with_discrete(numbers[list(config.ties.discrete)]))
    found = _solve(data, config, seed, count)
    if config.lost_dof:
        return found.of_residuals(config.lost_dof, config.scaling.power)
    return found


def _solve(
    data: SolverInput,
    config: Config,
    seed: np.random.SeedSequence | None,
    count: int | None,
) -> Estimate:
    if isinstance(data, LatentCorrelations):
        with borrowed_threads():
            data = MomentBlocks.of_matrix(data.pooled(), config, max(data.values.shape))
    if isinstance(data, MomentBlocks):
        with borrowed_threads(data.most_components):
            return estimate(data, config, count)
    seed = seed or np.random.SeedSequence(0)
    with borrowed_threads(0 if config.leading else min(data.rows.shape)):
        if config.leading:
            rows = TruncatedRows(
                rows=data.rows,
                weighting=data.weights,
                passed=data.passed,
                shapes=data.shapes,
                config=config,
                seed=seed,
            )
            return rows.estimate()
        kept = config.retained(data.passed)
        work = data.work or prepare(
            data.rows, kept=kept, codes=data.codes, config=config, weights=data.weights
        )
        return estimate(RowBlocks(work, data.passed, data.shapes, config, seed), config, count)
