"""What both tests share: the spread of the spans, the shortening of rows, and the result."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from phistat._linalg.algebra import Floats, squared_norms

# A row's squared length counts up to this multiple of the median row's.
_LONGEST = 3
INSTEAD = "Use compare() on a fit of each group, which gives the angles without a test."


class SpanTest(NamedTuple):
    """The test that several groups' components span one space.

    Attributes
    ----------
    statistic, pvalue
        Its result.
    df
        Its degrees of freedom, or NaN if the p-value comes from permutations.
    """

    statistic: float
    df: float
    pvalue: float


def spread(bases: Sequence[Floats], weights: Floats) -> float:
    """Return the weighted sum of the spans' squared distances from their mean."""
    sines = [[a.shape[1] - np.sum((a.T @ b) ** 2) for a in bases] for b in bases]
    return max(float(weights @ np.array(sines) @ weights / weights.sum() / 2), 0.0)


def pull_factors(deviations: Floats, retained: Any = slice(None)) -> Floats:
    """Return the factor that shortens each row, if it is long, as a column."""
    squares = squared_norms(deviations)
    longest = _LONGEST * np.median(squares[retained])
    if longest:
        return np.sqrt(longest / np.maximum(squares, longest))[:, None]
    return np.ones((1, 1))
