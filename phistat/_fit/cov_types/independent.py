"""Independent rows, which are also the base of the other covariance types."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from phistat._linalg.algebra import Floats, Integers, Mask, squared_norms
from phistat._linalg.partition import group_stacks
from phistat._linalg.weights import Copies, Weights
from phistat._notes import Note
from phistat._preprocessing.table import Table

Arrays = Mapping[str, tuple[tuple[str, ...], np.ndarray]]


@dataclass(frozen=True)
class Dependence:
    """What the intervals allow for, and what they miss.

    ``units`` counts the clusters or periods. ``dof`` replaces the intervals' usual degrees of
    freedom. ``autocorrelation`` is that of neighbouring rows, if it is clear and was not allowed
    for, and ``timed`` tells whether the index holds times.
    """

    units: int = 0
    strata: int = 1
    maxlags: int = 0
    dof: float | None = None
    autocorrelation: float = 0.0
    timed: bool = False


def sums_of_products(lines: Floats, diagonal: bool) -> Floats:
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


def resample_within(count: int, codes: Integers | None, rng: np.random.Generator) -> Integers:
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

    ``keywords`` are what ``cov_kwds`` may hold, and a resample draws what ``drawn`` names.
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
        """Return one piece of rows' term of a sum."""
        if weights is None:
            count = influence.shape[1]
            total = np.asarray(influence @ np.ones(count, influence.dtype), dtype=float)
            return _Sums(count, total, count, total, sums_of_products(influence, diagonal), count)
        each, squares = weights.values, weights.values * weights.unit_weights
        return _Sums(
            each.sum(),
            influence @ each,
            squares.sum(),
            influence @ squares,
            sums_of_products(influence * np.sqrt(squares), diagonal),
            (each / weights.unit_weights).sum(),
        )

    def finish(self, total: Any, diagonal: bool) -> Floats:
        """Turn the sum into the covariance, or only its diagonal."""
        mean = total.total / total.weight
        # Centre the products on the mean, which was not known when they were summed.
        offsets = total.square_total - total.square_weight * mean / 2
        cross = mean * offsets if diagonal else np.outer(mean, offsets)
        scatter = total.products - cross - cross.T
        return scatter / total.square_weight * (total.count / max(total.count - 1, 1))
