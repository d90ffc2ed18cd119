"""Gather blocks of rows and form their covariances."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from phistat._kernels.arrays import Floats, Integers, lower_median
from phistat._kernels.moments import Moments
from phistat._kernels.screen import Screen
from phistat._kernels.threads import pieces, sum_pieces


def centred_blocks(rows: Floats, scale: Floats | None, members: Integers) -> Floats:
    """Return a stack of blocks of ``rows / scale``, each less its own mean."""
    blocks = rows.take(members, axis=0)
    size = members.shape[1]
    blocks -= (np.ones(size) @ blocks / size)[:, None, :]
    if scale is not None:
        blocks /= scale
    return blocks


@dataclass(frozen=True)
class ScannedBlocks:
    """Blocks of one size, with their unscaled covariances."""

    members: Integers
    covariances: Floats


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
    origin = lower_median(rows[max(stacks, key=np.size).ravel()[:101]])
    grades = np.zeros(nobs, dtype=np.int8)

    def scan(batch: ScannedBlocks) -> Moments:
        count, size = batch.members.shape
        sums = []
        for piece in pieces((count, size, nvar)):
            members = batch.members[piece].ravel()
            flat = rows.take(members, axis=0)
            graded = screen.grade_piece(flat)
            flat -= origin
            moments = Moments.of(flat.reshape(-1, size, nvar))
            batch.covariances[piece] = moments.covariance(size - 1)
            if graded.any():
                grades[members] = graded
            kept = graded <= worst_kept
            # Subtracting an outlier's share would cancel digits, so sum afresh.
            sums.append(moments.pooled() if kept.all() else Moments.of(flat[kept]))
        return reduce(add, sums)

    batches = []
    for stack in stacks:
        # One large allocation is much cheaper to touch than many small ones.
        store = np.empty((len(stack), nvar, nvar))
        batches += [ScannedBlocks(stack[piece], store[piece]) for piece in pieces(store.shape)]
    return Scan(batches, grades, origin, sum_pieces(scan, batches))
