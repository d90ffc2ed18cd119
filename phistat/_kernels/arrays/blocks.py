"""Gather blocks of rows: short ones whole, and long ones a stretch at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from phistat._kernels.arrays.algebra import Floats, Integers, lower_median
from phistat._kernels.arrays.moments import Moments
from phistat._kernels.arrays.threads import pieces


@dataclass(frozen=True)
class ScannedBlocks:
    """Blocks of one size. A row of ``triangles`` is half of a block's unscaled covariance.

    ``layout`` gives each cell of a covariance its place in that row. A block whose row is NaN
    must be summed again about its own mean.
    """

    members: Integers
    triangles: Floats
    layout: Integers

    def covariances(self) -> Floats:
        """Return a new stack of the whole matrices."""
        return self.triangles.take(self.layout, axis=1)


def centred_blocks(rows: Floats, scale: Floats | None, members: Integers) -> Floats:
    """Return a stack of blocks of ``rows / scale``, each less its own mean."""
    blocks = rows.take(members, axis=0)
    size = members.shape[1]
    blocks -= (np.ones(size) @ blocks / size)[:, None, :]
    if scale is not None:
        blocks /= scale
    return blocks


def _stretches(size: int, nvar: int) -> list[slice]:
    return pieces((size, nvar), at_least=4 * nvar)


def is_long(size: int, nvar: int) -> bool:
    """Tell whether a block is too long to gather whole."""
    return len(_stretches(size, nvar)) > 1


def _deviations(rows: Floats, scale: Floats | None, members: Integers) -> Iterator[Floats]:
    origin = lower_median(rows[members[:: max(1, len(members) // 32)]])
    for stretch in _stretches(len(members), rows.shape[1]):
        deviations = rows.take(members[stretch], axis=0)
        deviations -= origin
        yield deviations if scale is None else deviations / scale


def block_covariance(rows: Floats, scale: Floats | None, members: Integers) -> Floats:
    """Return the covariance of one block of ``rows / scale``."""
    moments = reduce(add, map(Moments.of, _deviations(rows, scale, members)))
    return moments.covariance(len(members) - 1)


def centred_triangle(rows: Floats, scale: Floats | None, members: Integers) -> Floats:
    """Return the p×p factor R of one centred block QR, which squares no condition number."""
    triangle: Any = np.zeros((rows.shape[1] + 1,) * 2)
    for deviations in _deviations(rows, scale, members):
        # A leading column of ones takes the mean out of the others.
        bordered = np.column_stack([np.ones(len(deviations)), deviations])
        triangle = np.linalg.qr(np.vstack([triangle, bordered]), mode="r")
    return triangle[1:, 1:]
