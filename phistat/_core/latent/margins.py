"""Each column by itself: an ordinal one's thresholds, and a continuous one's z-scores."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from phistat._linalg.algebra import Floats, Integers
from phistat._linalg.moments import column_scale

# This many standard deviations stand for an infinite threshold.
_ENDLESS = 12.0


def density(values: Floats) -> Floats:
    """Return the standard normal density."""
    return np.exp(-(values**2) / 2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class Answers:
    """The ordinal columns, padded to one number of levels.

    Attributes
    ----------
    codes
        Each answer's level, counted from 0. A missing one has that number of levels.
    shares
        Each level's share of the answers, with a line for each column.
    seen
        The share of the rows that answer each column.
    """

    codes: Integers
    shares: Floats
    seen: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> "Answers":
        """Take each column's distinct values for its levels. ``weights`` add up to 1."""
        levels = [np.unique(column[~np.isnan(column)]) for column in values.T]
        most = max(2, *map(len, levels))
        codes = np.column_stack(list(map(np.searchsorted, levels, values.T)))
        codes[np.isnan(values)] = most
        counts = np.array([np.bincount(column, weights, most + 1)[:-1] for column in codes.T])
        seen = np.maximum(counts.sum(axis=1), 1e-300)
        return cls(codes, counts / seen[:, None], seen)

    @property
    def nlevels(self) -> int:
        """The most levels that a column has."""
        return self.shares.shape[1]

    @cached_property
    def _below(self) -> Floats:
        """The share of the answers below each threshold, which is exactly 1 in the padding."""
        above = np.cumsum(self.shares[:, ::-1], axis=1)[:, ::-1]
        return np.column_stack([np.zeros(len(above)), 1 - above[:, 1:], np.ones(len(above))])

    @cached_property
    def thresholds(self) -> Floats:
        """Each column's thresholds, with an endless one at either end."""
        return np.clip(special.ndtri(self._below), -_ENDLESS, _ENDLESS)

    @cached_property
    def latent_values(self) -> Floats:
        """Each level's expected latent value."""
        gains = -np.diff(density(self.thresholds), axis=1)
        return gains / np.where(self.shares > 0, self.shares, np.inf)

    @cached_property
    def influence(self) -> Floats:
        """At [column, code, t], an answer's influence on the column's inner threshold t."""
        inner = self.thresholds[:, 1:-1]
        codes = np.arange(self.nlevels + 1)
        errors = (codes[:, None] <= codes[:-2]) - self._below[:, None, 1:-1]
        errors[:, -1] = 0
        slopes = np.where(np.abs(inner) < _ENDLESS, density(inner) * self.seen[:, None], np.inf)
        return errors / slopes[:, None]


@dataclass(frozen=True)
class Measurements:
    """The continuous columns.

    Attributes
    ----------
    scores
        Their standardised values, with 0 for a gap.
    visible
        1 for an observed cell, and 0 for a gap.
    variances
        Their variances in their own units.
    """

    scores: Floats
    visible: Floats
    variances: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> "Measurements":
        """Standardise by the weighted mean and variance. A constant column has the scores 0."""
        visible = 1.0 - np.isnan(values)
        center = weighted_means(values, weights)
        variances = weighted_means((values - center) ** 2, weights)
        scale = column_scale(variances, center)
        varies = np.isclose(scale**2, variances, atol=0)
        return cls(np.nan_to_num((values - center) / scale) * varies, visible, variances * varies)


def weighted_means(values: Floats, weights: Floats) -> Floats:
    """Return each column's mean over the cells that are not NaN."""
    origin = np.nan_to_num(np.fmax.reduce(values))
    total = weights @ np.nan_to_num(values - origin)
    return origin + total / np.maximum(weights @ ~np.isnan(values), 1e-300)
