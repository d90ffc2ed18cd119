"""Blocks of rows, held as stacks: one matrix of row numbers for each block size."""

import math
from collections.abc import Iterator

import numpy as np

from phistat._kernels.arrays.algebra import Integers

# Smaller data has several partitions drawn together, which saves calls.
ROWS_AT_ONCE = 2**15


def default_block_count(nobs: int) -> int:
    """Return ⌊√n⌋."""
    return math.isqrt(nobs)


def default_repeats(nobs: int, nvar: int, m: int) -> int:
    """Return enough partitions to make their noise small beside sampling noise.

    One partition's excess variance grows with p / (block size) and peaks where the two
    meet. Averaging divides it by the number of partitions. Small fits can afford many;
    large ones get what keeps the excess near a twentieth.
    """
    crowding = min(nvar, nobs) * m / nobs
    affordable = int(1.5e9 / (nobs * min(nvar, nobs) ** 2))
    needed = min(math.ceil(14 * crowding), 8)
    return max(needed, min(math.ceil(40 * crowding), 30, affordable))


def random_stacks(
    nobs: int, m: int, repeats: int, seed: np.random.SeedSequence
) -> Iterator[list[Integers]]:
    """Yield the blocks of ``repeats`` random partitions, several partitions at a time."""
    rng = np.random.default_rng(seed)
    size, larger = divmod(nobs, m)
    cut = larger * (size + 1)
    at_once = max(1, ROWS_AT_ONCE // nobs)
    for done in range(0, repeats, at_once):
        orders = np.empty((min(at_once, repeats - done), nobs), np.int32 if nobs < 2**31 else int)
        orders[:] = np.arange(nobs, dtype=orders.dtype)
        for order in orders:
            rng.shuffle(order)
        stacks = [orders[:, :cut].reshape(-1, size + 1), orders[:, cut:].reshape(-1, size)]
        yield [stack for stack in stacks if stack.size]


def first_partition(nobs: int, m: int, seed: np.random.SeedSequence) -> Integers:
    """Return each row's block number in the first partition that ``seed`` gives."""
    labels = np.empty(nobs, dtype=np.int64)
    done = 0
    for stack in next(random_stacks(nobs, m, 1, seed)):
        labels[stack] = done + np.arange(len(stack))[:, None]
        done += len(stack)
    return labels


def group_stacks(codes: Integers) -> list[Integers]:
    """Return the blocks that group codes 0, 1, ... define."""
    order = np.argsort(codes, kind="stable")
    sizes = np.bincount(codes)
    starts = np.cumsum(sizes) - sizes
    return [
        order[starts[sizes == size][:, None] + np.arange(size)]
        for size in np.unique(sizes[sizes > 0])
    ]
