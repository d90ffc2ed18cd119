"""From the rows' influence values to a covariance: one class for each way that rows depend.

An influence has a line for each quantity and a column for each row. A covariance is that of √n
times the weighted mean, with n the effective number of rows.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from phistat._kernels.arrays.algebra import Floats, squared_norms
from phistat._kernels.arrays.weights import Weights


class Sandwich(Protocol):
    """Gathers pieces of rows, in order, into terms that add up, and then finishes their sum."""

    def gather(self, influence: Floats, weights: Weights | None, diagonal: bool) -> Any:
        """Return one piece's term."""

    def finish(self, total: Any, diagonal: bool) -> Floats:
        """Return the covariance, or only its diagonal."""


def _gram(lines: Floats, diagonal: bool) -> Floats:
    return squared_norms(lines) if diagonal else lines @ lines.T


@dataclass(frozen=True)
class _Sums:
    """Sums by the weights, then by weight times grain, and the number of observations."""

    weight: float
    total: Floats
    square_weight: float
    square_total: Floats
    products: Floats
    count: float

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


@dataclass(frozen=True)
class Independent:
    """Independent rows. See `Sandwich`."""

    def gather(self, influence: Floats, weights: Weights | None, diagonal: bool) -> _Sums:
        """See `Sandwich`."""
        if weights is None:
            count = influence.shape[1]
            total = influence @ np.ones(count)
            return _Sums(count, total, count, total, _gram(influence, diagonal), count)
        each, squares = weights.values, weights.values * weights.grains
        return _Sums(
            each.sum(),
            influence @ each,
            squares.sum(),
            influence @ squares,
            _gram(influence * np.sqrt(squares), diagonal),
            (each / weights.grains).sum(),
        )

    def finish(self, total: _Sums, diagonal: bool) -> Floats:
        """See `Sandwich`."""
        mean = total.total / total.weight
        pull = total.square_total - total.square_weight * mean / 2
        cross = mean * pull if diagonal else np.outer(mean, pull)
        scatter = total.products - cross - cross.T
        return scatter / total.square_weight * (total.count / max(total.count - 1, 1))
