"""Gather blocks of rows: short ones whole, and long ones a stretch at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from phistat._linalg.algebra import Floats, Integers, lower_median
from phistat._linalg.moments import Moments
from phistat._linalg.threads import pieces


def _stretches(size: int, nvar: int) -> list[slice]:
    return pieces((size, nvar), at_least=4 * nvar)


def is_long(size: int, nvar: int) -> bool:
    """Tell whether a block is too long to gather whole."""
    return len(_stretches(size, nvar)) > 1


@dataclass(frozen=True)
class BlockSource:
    """Rows from which blocks are cut.

    Attributes
    ----------
    rows
        The rows.
    convert
        A linear map that each block goes through once it is centred.
    weights
        The rows' weights, if they have any. Within each block they are scaled to a mean of 1.
    """

    rows: Floats
    convert: Callable[[Floats], Floats]
    weights: Floats | None = None

    def mass(self, members: Integers) -> float:
        """Return the mean weight of a stack's blocks."""
        size = members.shape[1]
        if self.weights is None:
            return size
        return size * float(self.weights[members].mean())

    def _within(self, members: Integers) -> Floats | None:
        if self.weights is None:
            return None
        return self.weights[members] / self.weights[members].mean(axis=-1, keepdims=True)

    def centred(self, members: Integers) -> Floats:
        """Return a stack of blocks, each less its own mean."""
        blocks = self.rows.take(members, axis=0)
        weights = self._within(members)
        size = members.shape[1]
        if weights is None:
            blocks -= (np.ones(size) @ blocks / size)[:, None, :]
        else:
            blocks -= weights[:, None, :] @ blocks / size
            blocks *= np.sqrt(weights)[..., None]
        return self.convert(blocks.reshape(-1, blocks.shape[2])).reshape(blocks.shape)

    def _deviations(self, members: Integers) -> Iterator[tuple[Floats, Floats | None]]:
        origin = lower_median(self.rows[members[:: max(1, len(members) // 32)]])
        weights = self._within(members)
        for stretch in _stretches(len(members), self.rows.shape[1]):
            deviations = self.rows.take(members[stretch], axis=0)
            deviations -= origin
            yield self.convert(deviations), None if weights is None else weights[stretch]

    def covariance(self, members: Integers) -> Floats:
        """Return the covariance of one block."""
        moments = reduce(add, (Moments.of(*stretch) for stretch in self._deviations(members)))
        return moments.covariance(len(members) - 1)

    def triangle(self, members: Integers) -> Floats:
        """Return the p×p factor R of one centred block QR, which squares no condition number."""
        triangle: Any = np.zeros((self.rows.shape[1] + 1,) * 2)
        for deviations, weights in self._deviations(members):
            # A leading column of ones takes the mean out of the others.
            bordered = np.column_stack([np.ones(len(deviations)), deviations])
            if weights is not None:
                bordered *= np.sqrt(weights)[:, None]
            triangle = np.linalg.qr(np.vstack([triangle, bordered]), mode="r")
        return triangle[1:, 1:]
