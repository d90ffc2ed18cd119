"""Blocks of rows, held as stacks: one matrix of row numbers for each block size."""

import math
from collections.abc import Iterator

import numpy as np

from phistat._linalg.algebra import Integers, Mask

# Smaller data has several partitions drawn together, which saves calls.
_ROWS_AT_ONCE = 2**15
# The multiplications that further partitions may cost: some tens of milliseconds.
_REPEATS_BUDGET = 3e8
_MOST_REPEATS = 30


def default_block_count(nobs: int) -> int:
    """Return ⌊√n⌋."""
    return math.isqrt(nobs)


def is_tall(nobs: int, nvar: int, m: int) -> bool:
    """Tell whether the rows are many, and the blocks' covariances much smaller than they."""
    return nobs >= max(3 * m * nvar, _ROWS_AT_ONCE)


def default_repeats(nobs: int, nvar: int, m: int) -> int:
    """Return enough partitions to make their noise small beside sampling noise.

    One partition's excess variance grows with p / (block size) and peaks where the two
    meet. Averaging divides it by the number of partitions. Small fits can afford many;
    large ones get what keeps the excess near a tenth.
    """
    if is_tall(nobs, nvar, m):
        return 1
    aspect_ratio = min(nvar, nobs) * m / nobs
    affordable = int(_REPEATS_BUDGET / (nobs * min(nvar, nobs) ** 2))
    return min(math.ceil(40 * aspect_ratio), _MOST_REPEATS, max(affordable, 2))


def random_stacks(
    chosen: Mask, m: int, repeats: int, seed: np.random.SeedSequence
) -> Iterator[list[Integers]]:
    """Yield the blocks of ``repeats`` random partitions of the chosen rows, several at a time."""
    places = np.arange(len(chosen), dtype=np.int32 if len(chosen) < 2**31 else int)[chosen]
    nobs = len(places)
    rng = np.random.default_rng(seed)
    size, larger = divmod(nobs, m)
    cut = larger * (size + 1)
    at_once = max(1, _ROWS_AT_ONCE // nobs)
    for done in range(0, repeats, at_once):
        orders = np.tile(places, (min(at_once, repeats - done), 1))
        for order in orders:
            rng.shuffle(order)
        stacks = [orders[:, :cut].reshape(-1, size + 1), orders[:, cut:].reshape(-1, size)]
        yield [stack for stack in stacks if stack.size]


def first_partition(chosen: Mask, m: int, seed: np.random.SeedSequence) -> Integers:
    """Return each row's block number in the first partition that ``seed`` gives, or -1."""
    labels = np.full(len(chosen), -1, dtype=np.int64)
    done = 0
    for stack in next(random_stacks(chosen, m, 1, seed)):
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
