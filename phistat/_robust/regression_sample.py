"""The rows that a robust regression is fitted to: a sample, and enough of each rare level."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phistat._linalg.algebra import Floats, Integers, lower_median
from phistat._linalg.sampling import priorities
from phistat._robust.fit_screen import sample_size

# A level needs this many rows in the sample to outvote a wild one.
_ROWS_PER_LEVEL = 25
_ROWS_PER_TERM = 5
# This many columns are enough to tell rows apart.
_KEY_COLUMNS = 200


def sample_of(values: Floats, at_least: int = 0) -> Integers:
    """Return the places of the rows that stand for the table."""
    keys = np.ascontiguousarray(np.nan_to_num(values[:, :_KEY_COLUMNS]))
    return np.argsort(priorities(keys))[: max(sample_size(keys.shape[1]), at_least)]


@dataclass(frozen=True)
class RegressionRows:
    """Some rows of a regression. Adding two sets stacks them.

    Attributes
    ----------
    design
        The terms, of which the first is the constant.
    baselines
        For each covariate with levels, 1 in the rows of the first level, which has no term.
    values, weights
        The columns that are regressed, and the rows' weights.
    """

    design: Floats
    baselines: Floats
    values: Floats
    weights: Floats

    def __getitem__(self, places: Integers) -> "RegressionRows":
        return RegressionRows(*(part[places] for part in vars(self).values()))

    def __add__(self, other: "RegressionRows") -> "RegressionRows":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return RegressionRows(*map(np.concatenate, pairs))

    def sample(self) -> "RegressionRows":
        """Return a uniform sample."""
        return self[sample_of(self.values, _ROWS_PER_TERM * self.design.shape[1])]

    def indicators(self) -> Floats:
        """Return the terms and the baselines, so that every level has a column."""
        return np.hstack([self.design[:, 1:], self.baselines])

    def key(self, place: int) -> bytes:
        """Return what tells one row from the others."""
        return self.design[place].tobytes() + self.values[place, :_KEY_COLUMNS].tobytes()


@dataclass(frozen=True)
class _RareLevels:
    """The levels of which a sample has too few rows.

    Attributes
    ----------
    columns, usual
        Their places among the `RegressionRows.indicators`, and what most rows have there.
    sampled
        The keys of those few rows.
    """

    columns: Integers
    usual: Floats
    sampled: frozenset[bytes]

    @classmethod
    def of(cls, sample: RegressionRows) -> "_RareLevels":
        """Find them in a sample."""
        indicators = sample.indicators()
        usual = lower_median(indicators)
        differs = indicators != usual
        columns = np.flatnonzero(differs.sum(axis=0) < _ROWS_PER_LEVEL)
        members = np.flatnonzero(differs[:, columns].any(axis=1))
        return cls(columns, usual[columns], frozenset(map(sample.key, members.tolist())))

    def further_rows(self, rows: RegressionRows) -> RegressionRows:
        """Return the first rows of each of these levels, less those that the sample has."""
        differs = rows.indicators()[:, self.columns] != self.usual
        firsts = [np.flatnonzero(members)[:_ROWS_PER_LEVEL] for members in differs.T]
        places = np.unique(np.concatenate(firsts))
        is_new = np.array([rows.key(place) not in self.sampled for place in places], dtype=bool)
        return rows[places[is_new]]


# Applies a function to each part of the data, and stacks the results. On Dask that takes a pass.
RowsTotal = Callable[[Callable[[RegressionRows], RegressionRows]], RegressionRows]


def with_rare_levels(sample: RegressionRows, total: RowsTotal) -> RegressionRows:
    """Add rows from all of the data, for each level of which the sample has too few."""
    rare = _RareLevels.of(sample)
    if not len(rare.columns):
        return sample
    from_each_part = total(rare.further_rows)
    return sample + rare.further_rows(from_each_part)
