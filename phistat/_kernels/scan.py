"""One pass over tall data that grades its rows and sums its blocks."""

from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from phistat._kernels.arrays.algebra import Floats, Integers, Mask, lower_median
from phistat._kernels.arrays.blocks import ScannedBlocks
from phistat._kernels.arrays.moments import Moments
from phistat._kernels.arrays.threads import pieces, sum_pieces
from phistat._kernels.trust.screen import Screen, Sieve

# A batch is one thread's task. This bounds its rows, as the cache bounds its covariances.
_PIECES_IN_BATCH = 8
# A squared mean this many times the variance cancels four of the variance's digits.
_CANCELLATION_LIMIT = 1e4


@dataclass(frozen=True)
class Scan:
    """One partition's blocks, every row's grade, and the retained rows' moments."""

    blocks: list[ScannedBlocks]
    grades: Integers
    origin: Floats
    moments: Moments


def scan_blocks(rows: Floats, stacks: list[Integers], screen: Screen, worst_kept: int) -> Scan:
    """Do in one pass, while each block is in the cache, all that needs the rows."""
    nobs, nvar = rows.shape
    origin = _regular_origin(rows, stacks, screen)
    sieve = Sieve(screen, origin)
    grades = np.zeros(nobs, dtype=np.int8)
    # A block too long for the cache is summed in stretches.
    stretches = pieces((max(stack.shape[1] for stack in stacks), nvar), at_least=2 * nvar)
    # Broadcasting a whole tile is faster than broadcasting one short row.
    origins = np.tile(origin, (stretches[0].stop, 1))
    triangle, layout = _triangle_places(nvar)

    def sum_stretch(members: Integers) -> tuple[Moments, Moments]:
        blocks = rows.take(members, axis=0)
        blocks -= origins[: members.shape[1]]
        doubtful = sieve.doubtful(blocks)
        aside = np.zeros_like(doubtful)
        if doubtful.any():
            places = members[doubtful]
            grades[places] = screen.grade_in_full(rows[places])
            aside[doubtful] = grades[places] > worst_kept
        return _all_and_kept(blocks, aside)

    def scan(batch: ScannedBlocks) -> Moments:
        count, size = batch.members.shape
        retained = []
        for piece in pieces((count, size, nvar)):
            whole, kept = sum_stretch(batch.members[piece, stretches[0]])
            for stretch in stretches[1:]:
                more = sum_stretch(batch.members[piece, stretch])
                whole, kept = whole + more[0], kept + more[1]
            cells = _trusted_covariances(whole, size).reshape(-1, nvar**2)
            batch.triangles[piece] = cells.take(triangle, axis=1)
            retained.append(kept)
        return reduce(add, retained)

    batches = []
    for stack in stacks:
        # One large allocation is much cheaper to touch than many small ones.
        store = np.empty((len(stack), len(triangle)))
        cells_each = max(nvar**2, stack.shape[1] * nvar // _PIECES_IN_BATCH)
        batches += [
            ScannedBlocks(stack[piece], store[piece], layout)
            for piece in pieces((len(stack), cells_each))
        ]
    return Scan(batches, grades, origin, sum_pieces(scan, batches))


def _regular_origin(rows: Floats, stacks: list[Integers], screen: Screen) -> Floats:
    """Return an origin for the sums. One among the outliers would cost them their digits."""
    stride = max(1, len(rows) // 101)
    sample = rows[np.concatenate([stack.flat[::stride] for stack in stacks])]
    grades = screen.grade_in_full(sample)
    return lower_median(sample[grades == grades.min()])


def _trusted_covariances(blocks: Moments, size: int) -> Floats:
    """Return the blocks' covariances, or NaN for a block too far from the origin to have one."""
    covariances = blocks.covariance(size - 1)
    variances = np.einsum("kii->ki", covariances)
    covariances[(blocks.mean**2 > _CANCELLATION_LIMIT * variances).any(axis=1)] = np.nan
    return covariances


def _triangle_places(order: int) -> tuple[Integers, Integers]:
    """Return a triangle's places in a flattened symmetric matrix, and the reverse map."""
    down, across = np.tril_indices(order)
    layout = np.empty((order, order), dtype=np.intp)
    layout[down, across] = layout[across, down] = np.arange(len(down))
    return down * order + across, layout


def _all_and_kept(blocks: Floats, aside: Mask) -> tuple[Moments, Moments]:
    """Return each block's moments, and the kept rows' pooled ones. This spoils ``blocks``."""
    if not aside.any():
        whole = Moments.of(blocks)
        return whole, whole.pooled()
    # Subtracting an outlier's share would cancel digits, so it is summed apart and added.
    counts = aside.sum(axis=1).astype(float)
    outliers = np.zeros((len(blocks), int(counts.max()), blocks.shape[2]))
    outliers[np.arange(outliers.shape[1]) < counts[:, None]] = blocks[aside]
    blocks[aside] = 0.0
    kept = replace(Moments.of(blocks), count=blocks.shape[1] - counts)
    return kept + replace(Moments.of(outliers), count=counts), kept.pooled()
