"""The matrix of polychoric, polyserial and Pearson correlations, and the rows' influences on it.

Each pair is estimated from the rows that have both.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phistat._core.from_moments import Pooled
from phistat._core.latent import equations
from phistat._core.latent.margins import Answers, Measurements, weighted_means
from phistat._core.latent.polychoric import Polychoric
from phistat._core.latent.polyserial import MomentPolyserial, Polyserial
from phistat._linalg.algebra import Floats, Integers, without_negative_eigenvalues
from phistat._linalg.threads import map_pieces
from phistat._linalg.weights import Weights


@dataclass(frozen=True)
class LatentCorrelations:
    """The correlations of variables, of which some are seen only as ordered answers.

    Attributes
    ----------
    values
        The rows, with NaN for a missing cell.
    ordinal
        The places of the columns that are taken for normal variables, cut into levels.
    weighting
        The rows' weights, if they have any.
    indicators
        The places of the columns that stand for unordered levels.
    """

    values: Floats
    ordinal: Sequence[int]
    weighting: Weights | None
    indicators: Sequence[int] = ()

    @cached_property
    def _weights(self) -> Floats:
        if self.weighting is None:
            each: Floats = np.ones(len(self.values))
        else:
            each = self.weighting.values
        return each / each.sum()

    @cached_property
    def _nobs(self) -> float:
        every = np.ones(len(self.values), dtype=bool)
        return float(len(every) if self.weighting is None else self.weighting.sizes(every)[1][0])

    @cached_property
    def _continuous(self) -> Integers:
        """The numbers, and then the indicators."""
        numbers = np.setdiff1d(np.arange(self.values.shape[1]), [*self.ordinal, *self.indicators])
        return np.r_[numbers, self.indicators].astype(int)

    @cached_property
    def _numbers(self) -> Measurements:
        return Measurements.of(self.values[:, self._continuous], self._weights)

    @cached_property
    def _polychoric(self) -> Polychoric:
        answers = Answers.of(self.values[:, self.ordinal], self._weights)
        return Polychoric(answers, self._weights, self._nobs)

    @cached_property
    def _polyserial(self) -> list[list[Polyserial | MomentPolyserial]]:
        """For each ordinal column, its estimators with the numbers and with the indicators."""
        count = len(self._continuous) - len(self.indicators)
        answers = self._polychoric.answers
        kinds = (Polyserial, self._continuous[:count]), (MomentPolyserial, self._continuous[count:])
        parts = [
            (kind, Measurements.of(self.values[:, places], self._weights))
            for kind, places in kinds
            if len(places)
        ]
        columns = range(len(self.ordinal) if parts else 0)
        return [[kind(answers, j, own, self._weights) for kind, own in parts] for j in columns]

    @cached_property
    def _serial(self) -> list[Floats]:
        return map_pieces(lambda own: np.hstack([e.correlations for e in own]), self._polyserial)

    @cached_property
    def _pearson(self) -> tuple[Floats, Floats]:
        """The continuous columns' correlations, and the share of the rows behind each."""
        scores = self._numbers.scores
        visible = self._numbers.visible
        squares = (scores.T**2 * self._weights) @ visible
        products = (scores.T * self._weights) @ scores
        seen = np.maximum((visible.T * self._weights) @ visible, 1e-300)
        return products / np.maximum(np.sqrt(squares * squares.T), 1e-300), seen

    def _assembled(
        self, polychoric: Floats, polyserial: Sequence[Floats], pearson: Floats
    ) -> Floats:
        """Put the three kinds in symmetric matrices, along the last two axes."""
        ordinal = np.array(self.ordinal)
        nvar = self.values.shape[1]
        upper = np.zeros((*pearson.shape[:-2], nvar, nvar))
        first, second = self._polychoric.pairs
        upper[..., ordinal[first], ordinal[second]] = polychoric
        for place, line in zip(ordinal, polyserial, strict=False):
            upper[..., place, self._continuous] = line
        upper[..., self._continuous[:, None], self._continuous] = np.triu(pearson, 1)
        return upper + upper.swapaxes(-1, -2)

    @cached_property
    def _varies(self) -> Floats:
        varies = np.empty(self.values.shape[1])
        varies[list(self.ordinal)] = np.count_nonzero(self._polychoric.answers.shares, axis=1) > 1
        varies[self._continuous] = self._numbers.variances > 0
        return varies

    @cached_property
    def pairwise(self) -> Floats:
        """The correlations as they were estimated. A constant column has zeros."""
        matrix = self._assembled(self._polychoric.correlations, self._serial, self._pearson[0])
        return matrix + np.diag(self._varies)

    @cached_property
    def matrix(self) -> Floats:
        """Those with any negative eigenvalues set to zero, and the diagonal scaled back to 1."""
        return without_negative_eigenvalues(self.pairwise, *np.linalg.eigh(self.pairwise))

    @property
    def undetermined(self) -> Integers:
        """The pairs of columns whose rows would fit a correlation of ±1, one in each line."""
        limit = equations.LARGEST - equations.STEP
        serial = [1.0 * (np.abs(each) > limit) for each in self._serial]
        marks = self._assembled(1.0 * self._polychoric.one_sided, serial, 0 * self._pearson[0])
        return np.argwhere(np.triu(marks))

    def pooled(self) -> Pooled:
        """Return the covariance in the columns' own units, in which a latent variance is 1."""
        spreads = np.ones(self.values.shape[1])
        dof = max(self._nobs - 1, 1e-12)
        spreads[self._continuous] = np.sqrt(self._numbers.variances * self._nobs / dof)
        center = weighted_means(self.values, self._weights)
        return Pooled(center, self.matrix * np.outer(spreads, spreads), dof)

    def influence(self, rows: slice) -> Floats:
        """Return each of these rows' influence on the matrix."""
        scores = self._numbers.scores[rows]
        visible = self._numbers.visible[rows]
        correlations, seen = self._pearson
        squares = scores[:, :, None] ** 2 * visible[:, None]
        pearson = scores[:, :, None] * scores[:, None]
        pearson -= correlations * (squares + squares.swapaxes(1, 2)) / 2
        serial = [np.hstack([each.influence(rows) for each in own]) for own in self._polyserial]
        influence = self._assembled(self._polychoric.influence(rows), serial, pearson / seen)
        if len(self.indicators):
            return self._for_levels(influence, rows)
        return influence

    def _for_levels(self, influence: Floats, rows: slice) -> Floats:
        """Go from correlations to the analysed matrix, where a level has 1 less its share."""
        places = list(self.indicators)
        shares, seen = self._level_shares
        roots = np.ones(len(self.matrix))
        slopes = np.zeros(influence.shape[:2])
        roots[places] = np.sqrt(1 - shares)
        deviations = np.nan_to_num(self.values[rows][:, places] - shares) / seen
        slopes[:, places] = -deviations / np.maximum(2 * (1 - shares), 1e-12)
        stretches = slopes[:, :, None] + slopes[:, None]
        return (influence + self.matrix * stretches) * np.outer(roots, roots)

    @cached_property
    def _level_shares(self) -> tuple[Floats, Floats]:
        """Each level's share, and the share of the rows in which it is seen."""
        cells = self.values[:, list(self.indicators)]
        seen = np.maximum(self._weights @ ~np.isnan(cells), 1e-300)
        return weighted_means(cells, self._weights), seen
