"""Gather blocks of rows and form their covariances."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from phistat._kernels.arrays import Floats, Integers, Mask
from phistat._kernels.moments import Moments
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


def scan_blocks(
    rows: Floats, kept: Mask, origin: Floats, stacks: list[Integers]
) -> tuple[list[ScannedBlocks], Moments]:
    """Return one partition's covariances and, from the same pass, the kept rows' moments."""
    nvar = rows.shape[1]
    all_kept = kept.all()

    def scan(batch: ScannedBlocks) -> Moments:
        members, covariances = batch.members, batch.covariances
        count, size = members.shape
        sums = []
        for piece in pieces((count, size, nvar)):
            blocks = rows.take(members[piece], axis=0)
            blocks -= origin
            moments = Moments.of(blocks)
            covariances[piece] = moments.covariance(size - 1)
            if not all_kept and not (mask := kept[members[piece]]).all():
                # Subtracting an outlier's share would cancel digits, so sum afresh.
                sums.append(Moments.of(blocks[mask]))
            else:
                sums.append(moments.pooled())
        return reduce(add, sums)

    batches = []
    for stack in stacks:
        # One large allocation is much cheaper to touch than many small ones.
        store = np.empty((len(stack), nvar, nvar))
        batches += [ScannedBlocks(stack[piece], store[piece]) for piece in pieces(store.shape)]
    return batches, sum_pieces(scan, batches)
