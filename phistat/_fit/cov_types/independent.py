"""Independent rows, which are also the base of the other covariance types."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from phistat._linalg.algebra import Additive, Floats, Integers, Mask, squared_norms
from phistat._linalg.partition import group_stacks
from phistat._linalg.weights import Copies, Weights
from phistat._notes import Note
from phistat._preprocessing.table import Table

Arrays = Mapping[str, tuple[tuple[str, ...], np.ndarray]]


@dataclass(frozen=True)
class Dependence:
    """How the rows depend on each other, as far as the fit knows.

    Attributes
    ----------
    units
        The number of clusters or periods, or 0 for independent rows.
    strata
        The number of strata from which the clusters were drawn.
    maxlags
        How many lags of a time series are counted.
    dof
        The degrees of freedom that replace the intervals' usual ones.
    unlabelled
        The number of rows without a cluster's label.
    """

    units: int = 0
    strata: int = 1
    maxlags: int = 0
    dof: float | None = None
    unlabelled: int = 0


def sums_of_products(lines: Floats, diagonal: bool) -> Floats:
    """Return the products of each two lines, or with ``diagonal`` only their squares."""
    return np.asarray(squared_norms(lines) if diagonal else lines @ lines.T, dtype=float)


@dataclass(frozen=True)
class _Sums(Additive):
    """What the covariance of independent rows needs. It adds up over pieces of rows.

    Attributes
    ----------
    weight, total
        The sum of the weights, and the influences' sum by those weights.
    square_weight, square_total
        The same, with each weight multiplied by that of one observation.
    products
        The influences' sums of products, by those squared weights.
    count
        The number of observations.
    """

    weight: float
    total: Floats
    square_weight: float
    square_total: Floats
    products: Floats
    count: float


def resample_within(count: int, codes: Integers | None, rng: np.random.Generator) -> Integers:
    """Draw ``count`` places with replacement, each from its own group if there are groups."""
    if codes is None:
        return rng.integers(count, size=count)
    picks = np.empty(count, dtype=int)
    for stack in group_stacks(codes):
        draws = rng.integers(stack.shape[1], size=stack.shape)
        picks[stack] = np.take_along_axis(stack, draws, axis=1)
    return picks


@dataclass(frozen=True)
class Independent:
    """Independent rows. The other types are its subclasses.

    Attributes
    ----------
    keywords
        What ``cov_kwds`` may hold.
    drawn
        What a resample draws, in the words of a summary.
    """

    keywords: ClassVar[tuple[str, ...]] = ()
    drawn: ClassVar[str] = "rows"

    @classmethod
    def read(cls, table: Table, keywords: Mapping[str, Any]) -> Self:
        """Find how a table's used rows depend."""
        return cls()

    @classmethod
    def restore(cls, arrays: Mapping[str, np.ndarray], found: Dependence) -> Self:
        """Undo `state`."""
        return cls()

    def state(self) -> Arrays:
        """Return what a file with rows must hold."""
        return {}

    @staticmethod
    def remarks(found: Dependence) -> list[Note]:
        """Say what the standard errors allow for."""
        return []

    def over(self, chosen: Mask) -> Self:
        """Keep some of the rows."""
        return self

    def together(self, places: Integers) -> Integers:
        """Return the same number for those of these rows that may depend on each other."""
        return np.arange(len(places))

    def resample(self, table: Table, rng: np.random.Generator) -> Copies:
        """Draw the rows again, as they might have come."""
        if table.weights is None or not table.frequency:
            return table.copies(resample_within(len(table.values), table.codes, rng))
        total = table.weights.sum()
        counts = rng.multinomial(int(total), table.weights / total).astype(float)
        return table.copies(np.flatnonzero(counts), counts[counts > 0])

    def gather(self, influence: Floats, weights: Weights | None, diagonal: bool) -> Any:
        """Reduce the influences of one piece of rows to a term that adds up over the pieces."""
        if weights is None:
            count = influence.shape[1]
            total = np.asarray(influence @ np.ones(count, influence.dtype), dtype=float)
            return _Sums(
                weight=count,
                total=total,
                square_weight=count,
                square_total=total,
                products=sums_of_products(influence, diagonal),
                count=count,
            )
        each = weights.values
        squares = weights.values * weights.unit_weights
        return _Sums(
            weight=each.sum(),
            total=influence @ each,
            square_weight=squares.sum(),
            square_total=influence @ squares,
            products=sums_of_products(influence * np.sqrt(squares), diagonal),
            count=(each / weights.unit_weights).sum(),
        )

    def finish(self, total: Any, diagonal: bool) -> Floats:
        """Turn the sum of those terms into the covariance, or only its diagonal."""
        mean = total.total / total.weight
        # Centre the products on the mean, which was not known when they were summed.
        offsets = total.square_total - total.square_weight * mean / 2
        cross = mean * offsets if diagonal else np.outer(mean, offsets)
        scatter = total.products - cross - cross.T
        return scatter / total.square_weight * (total.count / max(total.count - 1, 1))
