"""Zeros, which have no logarithm: how many there are, and what to advise."""

from dataclasses import dataclass

import numpy as np

from phistat._linalg.algebra import Floats, Integers

_ROWS_INSPECTED = 2000
# Whole numbers are counts if the least positive one is at most this, in most columns with zeros.
_SMALL_COUNT = 5
_MENDS = {
    "replace": "zeros='replace', if a zero is an amount too small to be detected",
    "log1p": "transformation='log1p', for counts",
    "hellinger": "transformation='hellinger', for shares with many true zeros",
}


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


def mends_for_zeros(kind: str, values: Floats, is_new: bool) -> str:
    """Offer the ways to take zeros, the best for these cells first. There is none for negatives."""
    if (values < 0).any():
        return ""
    if is_new:
        return f"Fit again with {_MENDS['replace']}"
    sample = values[:: 1 + len(values) // _ROWS_INSPECTED]
    found = ZeroCounts.of(sample, None)
    least = found.least_positive[found.zeros >= min(found.zeros.max(), 1)]
    are_counts = not (sample % 1 > 0).any() and np.median(least) <= _SMALL_COUNT
    if kind == "clr" and np.mean(sample == 0) > 0.5:
        order = ["hellinger", "replace", "log1p"]
    elif kind == "log" and are_counts:
        order = ["log1p", "replace", "hellinger"]
    else:
        order = ["replace", "hellinger", "log1p"]
    first, *others = (_MENDS[name] for name in order)
    return f"Use {first}. Or use {'; or '.join(others)}"
