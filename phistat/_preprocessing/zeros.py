"""Zeros, which have no logarithm: how many there are, and the least value above them."""

from dataclasses import dataclass

import numpy as np

from phistat._linalg.algebra import Floats, Integers


@dataclass(frozen=True)
class ZeroCounts:
    """Each column's number of zeros, and its least positive value. They add up over partitions."""

    zeros: Integers
    least_positive: Floats

    @classmethod
    def of(cls, values: Floats, frequencies: Floats | None) -> "ZeroCounts":
        """Count them, each as often as its row was observed."""
        is_zero = values == 0
        zeros = is_zero.sum(axis=0) if frequencies is None else frequencies @ is_zero
        least = values.min(axis=0, where=values > 0, initial=np.inf)
        return cls(zeros.round().astype(int), least)

    def __add__(self, other: "ZeroCounts") -> "ZeroCounts":
        least = np.minimum(self.least_positive, other.least_positive)
        return ZeroCounts(self.zeros + other.zeros, least)
