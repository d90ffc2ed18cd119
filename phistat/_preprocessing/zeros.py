"""Zeros, which have no logarithm: how many there are, and the limit of detection above them."""

from dataclasses import dataclass

import numpy as np

from phistat._linalg.algebra import FEWEST_SHARED, Floats, Integers

_VALUES_KEPT = 64
# The least values are errors if they lie this many times under the next, and are at most this many
# or this share of all.
_GAP = 3
_FEW_ERRORS = 2
_SHARE_OF_ERRORS = 0.05
# The limit is a mean of the least values, so that it is no row's own. This power keeps it under
# 1.5 times the least.
_POWER = -3


@dataclass(frozen=True)
class ZeroCounts:
    """What the columns hold at their low end. They add up over partitions.

    Attributes
    ----------
    zeros, positives
        Each column's number of such cells.
    least
        Its least positive values in order, as values × columns, padded with infinity.
    """

    zeros: Integers
    positives: Integers
    least: Floats

    @classmethod
    def of(cls, values: Floats, frequencies: Floats | None) -> "ZeroCounts":
        """Count them, each as often as its row was observed."""
        counts = np.ones(len(values)) if frequencies is None else frequencies
        least = np.full((_VALUES_KEPT, values.shape[1]), np.inf)
        for column, own in zip(values.T, least.T, strict=True):
            places = np.flatnonzero(column > 0)
            if len(places) > _VALUES_KEPT:
                places = places[np.argpartition(column[places], _VALUES_KEPT)[:_VALUES_KEPT]]
            repeats = np.minimum(counts[places], _VALUES_KEPT).astype(int)
            found = np.sort(np.repeat(column[places], repeats))[:_VALUES_KEPT]
            own[: len(found)] = found
        zeros, positives = (
            (counts @ each).round().astype(int) for each in (values == 0, values > 0)
        )
        return cls(zeros, positives, least)

    def __add__(self, other: "ZeroCounts") -> "ZeroCounts":
        least = np.sort(np.vstack([self.least, other.least]), axis=0)[:_VALUES_KEPT]
        return ZeroCounts(self.zeros + other.zeros, self.positives + other.positives, least)

    @property
    def limits(self) -> Floats:
        """Each column's limit of detection, or infinity if it has no positive value."""
        return np.array([_limit(*each) for each in zip(self.least.T, self.positives, strict=True)])


def _limit(least: Floats, count: int) -> float:
    least = least[np.isfinite(least)]
    if not len(least):
        return np.inf
    most_errors = min(max(_FEW_ERRORS, int(_SHARE_OF_ERRORS * count)), len(least) // 4)
    gaps = np.flatnonzero(least[1 : most_errors + 1] > _GAP * least[:most_errors])
    # A small count is no error.
    if len(gaps) and (least % 1).any():
        least = least[gaps[-1] + 1 :]
    ratios = least[:FEWEST_SHARED] / least[0]
    return float(least[0] * np.mean(ratios**_POWER) ** (1 / _POWER))
