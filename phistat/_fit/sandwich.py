"""From the rows' influence values to a covariance: one class for each way that rows depend.

An influence has a line for each quantity and a column for each row. A covariance is that of √n
times the weighted mean, with n the effective number of rows.
"""

from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np
import scipy

from phistat._linalg.algebra import Floats, Integers, Mask, squared_norms
from phistat._linalg.weights import Weights


class Sandwich(Protocol):
    """Gathers pieces of rows, in order, into terms that add up, and then finishes their sum."""

    def gather(self, influence: Floats, weights: Weights | None, diagonal: bool) -> Any:
        """Return one piece's term."""

    def finish(self, total: Any, diagonal: bool) -> Floats:
        """Return the covariance, or only its diagonal."""


def _gram(lines: Floats, diagonal: bool) -> Floats:
    return np.asarray(squared_norms(lines) if diagonal else lines @ lines.T, dtype=float)


@dataclass(frozen=True)
class _Sums:
    """Sums by the weights, then by weight times unit weight, and the number of observations."""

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
            total = np.asarray(influence @ np.ones(count, influence.dtype), dtype=float)
            return _Sums(count, total, count, total, _gram(influence, diagonal), count)
        each, squares = weights.values, weights.values * weights.unit_weights
        return _Sums(
            each.sum(),
            influence @ each,
            squares.sum(),
            influence @ squares,
            _gram(influence * np.sqrt(squares), diagonal),
            (each / weights.unit_weights).sum(),
        )

    def finish(self, total: _Sums, diagonal: bool) -> Floats:
        """See `Sandwich`."""
        mean = total.total / total.weight
        pull = total.square_total - total.square_weight * mean / 2
        cross = mean * pull if diagonal else np.outer(mean, pull)
        scatter = total.products - cross - cross.T
        return scatter / total.square_weight * (total.count / max(total.count - 1, 1))

    def mean_products(self, total: _Sums) -> Floats:
        """Return what `finish` would, if the influence were not centred."""
        return total.products / total.square_weight


_Pieces = list[tuple[Floats, Weights | None]]


@dataclass(frozen=True)
class _ByUnit:
    """Rows whose influences are first added up within ``count`` units, which ``codes`` number."""

    codes: Integers
    count: int

    def over(self, chosen: Mask) -> Self:
        """Keep some of the rows. A unit that loses all of its own still counts."""
        return replace(self, codes=self.codes[chosen])

    def gather(self, influence: Floats, weights: Weights | None, diagonal: bool) -> _Pieces:
        """See `Sandwich`."""
        return [(influence, weights)]

    def _totals(self, pieces: _Pieces) -> Floats:
        """Return the centred and weighted influences' sums, with a column for each unit."""
        influence = np.hstack([lines for lines, _ in pieces])
        weights = [w or Weights.of(np.ones(lines.shape[1]), False) for lines, w in pieces]
        each = np.concatenate([w.values for w in weights])
        influence -= (influence @ each / each.sum())[:, None]
        each = each / np.sqrt(sum(w.values @ w.unit_weights for w in weights))
        adding = scipy.sparse.csr_array(
            (each, (np.arange(len(each)), self.codes)), (len(each), self.count)
        )
        return influence @ adding


@dataclass(frozen=True)
class Clustered(_ByUnit):
    """Independent clusters, drawn within ``strata``, which has a code for each cluster.

    A cluster may have no row, as in a subpopulation. With ``repeats``, each stands for that many.
    """

    strata: Integers
    repeats: Floats | None = None

    def finish(self, total: _Pieces, diagonal: bool) -> Floats:
        """See `Sandwich`."""
        totals = self._totals(total).T
        repeats = np.ones(self.count) if self.repeats is None else self.repeats
        sizes = np.bincount(self.strata, repeats)
        sums = np.zeros((len(sizes), totals.shape[1]))
        np.add.at(sums, self.strata, totals)
        deviations = totals / repeats[:, None] - (sums / sizes[:, None])[self.strata]
        return _gram(deviations.T * np.sqrt(repeats * (sizes / (sizes - 1))[self.strata]), diagonal)


@dataclass(frozen=True)
class Serial(_ByUnit):
    """Periods in order, with Bartlett's weights up to ``maxlags`` (Newey and West, 1987)."""

    maxlags: int

    def finish(self, total: _Pieces, diagonal: bool) -> Floats:
        """See `Sandwich`."""
        # Those weights are the overlaps of moving sums, whose cost does not grow with the lags.
        # statsmodels' S_hac_simple gives the same with one product for each lag.
        width = self.maxlags + 1
        running = np.pad(self._totals(total), ((0, 0), (width, width - 1))).cumsum(axis=1)
        windows = running[:, width:] - running[:, :-width]
        return _gram(windows, diagonal) * (self.count / (self.count - 1) / width)
