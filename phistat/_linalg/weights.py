"""Rows' weights, and the copies by which a heavy row is shared among blocks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phistat._linalg.algebra import Floats, Integers, Mask

# Counts become repeated rows while those take this many cells, and multiplications.
_MOST_CELLS = 4e6
_MOST_WORK = 2e9
# Past that, this many copies for each row, and a few more, stand for them all.
_THINNED = 20
_THINNED_LEAST = 1000
# So that rounding, which a change of scale moves, cannot decide a tie.
_NUDGE = 1e-9


@dataclass(frozen=True)
class Weights:
    """The rows' weights, and what they say of sampling error.

    Attributes
    ----------
    values
        Each row's weight, which is positive.
    unit_weights
        What one independent observation in the row weighs. A sampled row is one observation. A row
        with a frequency weight is that many, each weighing 1.
    """

    values: Floats
    unit_weights: Floats

    @classmethod
    def of(cls, values: Floats, frequency: bool) -> "Weights":
        """Take the weights of whole rows."""
        return cls(values, np.ones_like(values) if frequency else values)

    def __getitem__(self, chosen: slice | Mask | Integers) -> "Weights":
        return Weights(self.values[chosen], self.unit_weights[chosen])

    def sizes(self, kept: Mask, codes: Integers | None = None) -> tuple[Floats, Floats]:
        """Return each group's weight, and its effective number of rows (Kish, 1965)."""
        if codes is None:
            codes = np.zeros(len(kept), int)
        totals = np.bincount(codes, self.values * kept).astype(float)
        squares = np.bincount(codes, self.values * self.unit_weights * kept)
        return totals, totals**2 / np.where(squares > 0, squares, 1)

    def normalised(self, kept: Mask) -> "Weights":
        """Scale them so that the kept ones add up to their effective number of rows."""
        (total,), (size,) = self.sizes(kept)
        return Weights(self.values * (size / total), self.unit_weights * (size / total))

    def dof(self, kept: Mask, codes: Integers | None) -> float:
        """Return what the weighted scatter within groups is divided by."""
        totals, sizes = self.sizes(kept, codes)
        return max(float(totals @ (1 - 1 / np.maximum(sizes, 1))), 1e-12)


def plain(weights: Weights | None) -> Floats | None:
    """Return the weights as bare numbers, if there are any."""
    return None if weights is None else weights.values


class Copies(NamedTuple):
    """Rows cut into copies of about equal weight, to be dealt to the blocks.

    Attributes
    ----------
    places
        The row that each copy is of.
    weights
        The copies' weights, unless they all count alike.
    """

    places: Integers | slice
    weights: Weights | None

    @property
    def relative_weights(self) -> Floats | None:
        """The copies' weights with a mean of 1, unless they count alike."""
        if self.weights is None:
            return None
        return self.weights.values / self.weights.values.mean()

    def firsts(self) -> Integers | slice:
        """Return the place of each row's first copy."""
        if isinstance(self.places, slice):
            return self.places
        return np.flatnonzero(np.diff(self.places, prepend=-1))


def copy_weight(total: float, nobs: int, nvar: int, frequency: bool) -> float:
    """Return about what one copy weighs: the mean weight, or a count of 1 if there is room."""
    room = min(_MOST_CELLS / nvar, max(_MOST_WORK / nvar**2, np.cbrt(_MOST_WORK)))
    if not frequency:
        return total / nobs
    if total <= room:
        return 1.0
    return total / max(nobs, min(room, _THINNED * nobs + _THINNED_LEAST))


def copies_of(weights: Weights | None, unit: float) -> Copies:
    """Cut each row into copies of about the weight ``unit``.

    In one block, a heavy row would look like an outlier and be played down.
    """
    if weights is None:
        return Copies(slice(None), None)
    counts = np.maximum(np.floor(weights.values / unit + 0.5 + _NUDGE), 1).astype(int)
    places = np.repeat(np.arange(len(counts)), counts)
    shared = Weights(weights.values / counts / unit, weights.unit_weights / unit)[places]
    alike = np.allclose([shared.values, shared.unit_weights], 1, rtol=0, atol=1e-12)
    return Copies(places, None if alike else shared)
