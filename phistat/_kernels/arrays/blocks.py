"""Gather blocks of rows: short ones whole, and long ones a stretch at a time."""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from phistat._kernels.arrays.algebra import Floats, Integers, lower_median
from phistat._kernels.arrays.moments import Moments
from phistat._kernels.arrays.threads import pieces

# A linear map of rows.
Convert = Callable[[Floats], Floats]


def centred_blocks(rows: Floats, convert: Convert, members: Integers) -> Floats:
    """Return a stack of blocks of converted rows, each less its own mean."""
    blocks = rows.take(members, axis=0)
    size = members.shape[1]
    blocks -= (np.ones(size) @ blocks / size)[:, None, :]
    return convert(blocks.reshape(-1, blocks.shape[2])).reshape(blocks.shape)


def _stretches(size: int, nvar: int) -> list[slice]:
    return pieces((size, nvar), at_least=4 * nvar)


def is_long(size: int, nvar: int) -> bool:
    """Tell whether a block is too long to gather whole."""
    return len(_stretches(size, nvar)) > 1


def _deviations(rows: Floats, convert: Convert, members: Integers) -> Iterator[Floats]:
    origin = lower_median(rows[members[:: max(1, len(members) // 32)]])
    for stretch in _stretches(len(members), rows.shape[1]):
        deviations = rows.take(members[stretch], axis=0)
        deviations -= origin
        yield convert(deviations)


def block_covariance(rows: Floats, convert: Convert, members: Integers) -> Floats:
    """Return the covariance of one block of converted rows."""
    moments = reduce(add, map(Moments.of, _deviations(rows, convert, members)))
    return moments.covariance(len(members) - 1)


def centred_triangle(rows: Floats, convert: Convert, members: Integers) -> Floats:
    """Return the p×p factor R of one centred block QR, which squares no condition number."""
    triangle: Any = np.zeros((rows.shape[1] + 1,) * 2)
    for deviations in _deviations(rows, convert, members):
        # A leading column of ones takes the mean out of the others.
        bordered = np.column_stack([np.ones(len(deviations)), deviations])
        triangle = np.linalg.qr(np.vstack([triangle, bordered]), mode="r")
    return triangle[1:, 1:]
