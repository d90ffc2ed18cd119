"""Spread cache-sized pieces of work over the threads that BLAS would have used.

BLAS threads gain little on small blocks and nothing on copies and gathers. So a fit
holds BLAS to one thread and runs whole pieces side by side. The pieces and the order
of their sum are fixed, so a result does not depend on the number of threads.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, reduce
from itertools import pairwise
from operator import add
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from phistat._linalg.algebra import Floats
from phistat._utils.progress import tick

Item = TypeVar("Item")
Result = TypeVar("Result")

_PIECE_CELLS = 2**18
_MAX_LANES = 16
# From this matrix order on, one factorisation dominates and BLAS threads pay.
_LARGE_ORDER = 1200


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _Lease:
    """BLAS limits are process-wide, so overlapping fits share one lease."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.owner: threading.Thread | None = None
        self.local = threading.local()
        self.pool: ThreadPoolExecutor | None = None
        self.limits = ExitStack()

    def start_afresh(self) -> None:
        """After a fork only the forking thread lives on, and none of the pool's."""
        self.holders = getattr(self.local, "depth", 0)
        self.pool = None
        self.limits.close()
        self.lock.release()


_lease = _Lease()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lease.lock.acquire,
        after_in_parent=_lease.lock.release,
        after_in_child=_lease.start_afresh,
    )


@contextmanager
def borrowed_threads(order: int = 0) -> Iterator[None]:
    """Take over BLAS's threads for work on matrices of this order."""
    if order >= _LARGE_ORDER:
        yield
        return
    with _lease.lock:
        if _lease.holders == 0:
            workers = min((pool["num_threads"] for pool in _blas().info()), default=1)
            if workers > 1:
                _lease.limits.enter_context(_blas().limit(limits=1))
                _lease.owner = threading.current_thread()
                _lease.pool = ThreadPoolExecutor(workers)
        _lease.local.depth = getattr(_lease.local, "depth", 0) + 1
        _lease.holders += 1
    try:
        yield
    finally:
        idle = None
        with _lease.lock:
            _lease.local.depth -= 1
            _lease.holders -= 1
            # threadpoolctl lets only the thread that set a limit lift it.
            if _lease.local.depth == 0 and _lease.owner is threading.current_thread():
                _lease.limits.close()
            if _lease.holders == 0:
                idle = _lease.pool
                _lease.pool = None
        if idle is not None:
            idle.shutdown()


def pieces(shape: Sequence[int], at_least: int = 1) -> list[slice]:
    """Cut an array of this shape, along its first axis, into slices that fit the cache."""
    count = shape[0]
    cells_each = math.prod(shape[1:])
    step = max(at_least, _PIECE_CELLS // max(cells_each, 1), 1)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def _run_lanes(run: Callable[[Sequence[Item]], Result], items: Sequence[Item]) -> Iterator[Result]:
    # Where lanes differ in length the longer ones go first, so the threads end together.
    least, longer = divmod(len(items), _MAX_LANES)
    starts = [lane * least + min(lane, longer) for lane in range(_MAX_LANES + 1)]
    lanes = [items[start:stop] for start, stop in pairwise(starts) if start < stop]
    # Only a holder may use the pool: for anyone else it could close at any moment.
    if _lease.pool is None or len(lanes) < 2 or not getattr(_lease.local, "depth", 0):
        results: Iterator[Result] = map(run, lanes)
    else:
        results = _lease.pool.map(run, lanes)
    for result in results:
        tick()
        yield result


def map_pieces(func: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply ``func`` to each item, keeping the order."""
    lanes = _run_lanes(lambda lane: [func(item) for item in lane], items)
    return [result for lane in lanes for result in lane]


def sum_pieces(func: Callable[[Item], Any], items: Sequence[Item]) -> Any:
    """Add up ``func`` over the items without holding every term."""
    return reduce(add, _run_lanes(lambda lane: reduce(add, map(func, lane)), items))


def product(left: Floats, right: Floats) -> Floats:
    """Return ``left @ right``, with the rows shared among the threads."""
    if len(left) < 256 or not right.size:
        return left @ right
    out = np.empty((len(left), right.shape[1]))
    quarters = pieces((len(left), _PIECE_CELLS), at_least=-(-len(left) // 4))
    map_pieces(lambda piece: np.matmul(left[piece], right, out=out[piece]), quarters)
    return out
