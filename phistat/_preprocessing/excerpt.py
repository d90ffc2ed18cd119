"""The few rows from which a plan is made, whatever holds the table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Integers

HEAD_ROWS = 1000
# Units, totals and footers stand at a table's ends.
END_ROWS = 5
_SAMPLE_ROWS = (100, 2000)
_SAMPLE_CELLS = 100_000


@dataclass(frozen=True)
class Excerpt:
    """Some of a table's rows, and a way to reach them all.

    Attributes
    ----------
    head
        The first rows, which show how neighbours follow each other.
    sample
        Evenly spaced rows, with those at both ends. It is the head, if that has every row.
    nrows
        The number of all rows.
    total
        Adds up a function of some rows over the whole table. On Dask that takes a pass.
    """

    head: pd.DataFrame
    sample: pd.DataFrame
    nrows: int
    total: Callable[[Callable[[pd.DataFrame], Any]], Any]

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Excerpt":
        """Take it from a frame in memory."""
        nrows = len(frame)
        places = sampled_places(*frame.shape)
        if len(places) == nrows:
            return cls(frame, frame, nrows, lambda func: func(frame))
        head = frame.iloc[: min(HEAD_ROWS, len(places))]
        return cls(head, frame.take(places), nrows, lambda func: func(frame))

    @property
    def is_whole(self) -> bool:
        """Whether the sample has every row."""
        return len(self.sample) == self.nrows


def sampled_places(nrows: int, ncolumns: int) -> Integers:
    """Return the places of a sample's rows."""
    count = int(np.clip(_SAMPLE_CELLS // max(ncolumns, 1), *_SAMPLE_ROWS))
    if nrows <= count:
        return np.arange(nrows)
    # The golden ratio's multiples are spread evenly, and fall in step with no period of a panel.
    inner = (np.arange(count) * (np.sqrt(5) - 1) / 2 % 1 * nrows).astype(int)
    ends = np.arange(END_ROWS)
    return np.unique(np.r_[ends, inner, nrows - 1 - ends])
