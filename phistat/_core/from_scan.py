"""Gather tall data for the estimator in one pass, which screens each block as it sums it."""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from phistat._core.config import Config
from phistat._core.from_moments import MomentBlocks, Pooled
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.moments import Moments, PackedStack, typical_row
from phistat._linalg.partition import random_stacks
from phistat._linalg.threads import pieces, sum_pieces
from phistat._robust.screen import Screen


def scan_rows(
    rows: Floats, screen: Screen | None, config: Config, seed: np.random.SeedSequence
) -> tuple[MomentBlocks, Mask]:
    """Return the blocks of one partition, less the rows set aside, and which rows are retained."""
    nobs, nvar = rows.shape
    kept = np.ones(nobs, dtype=bool)
    origin = typical_row(rows, kept) if screen is None else screen.origin
    stacks = next(random_stacks(kept, config.m, 1, seed))
    # A block too long for the cache is summed in stretches.
    stretches = pieces((stacks[0].shape[1], nvar), at_least=2 * nvar)
    # Broadcasting a whole tile is faster than broadcasting one short row.
    origins = np.tile(origin, (stretches[0].stop, 1))
    covariances, sizes = PackedStack.empty(config.m, nvar), np.empty(config.m)

    def sum_stretch(members: Integers) -> Moments:
        blocks = rows.take(members, axis=0)
        blocks -= origins[: members.shape[1]]
        if screen is None:
            return Moments.of(blocks)
        admitted = screen.admits(blocks.reshape(-1, nvar)).reshape(members.shape)
        kept[members[~admitted]], blocks[~admitted] = False, 0.0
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
    statistics = MomentBlocks(
        kept=retained,
        passed=None,
        blocks=covariances,
        sizes=sizes,
        variances=np.diag(retained.covariance),
        nobs=nobs,
        any_set_aside=not kept.all(),
        config=config,
    )
    return statistics, kept
