"""What clusters and time series share: influences are added up within units first."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from phistat._fit.cov_types.independent import Arrays, Dependence, Independent
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.weights import Copies, Weights
from phistat._preprocessing.table import Table

# A variance of squared Gaussian scores has this many times the noise of one of the scores, less 1.
_SQUARES_NOISE = 6

_Pieces = list[tuple[Floats, Weights | None]]


@dataclass(frozen=True)
class Dependent(Independent):
    """Rows that may depend on each other within a unit: a cluster, or a period.

    Attributes
    ----------
    codes
        Each row's unit.
    count
        The number of units.
    """

    codes: Integers
    count: int

    def state(self) -> Arrays:
        """See `Independent`."""
        return {"unit_codes": (("complete_row",), self.codes.astype(np.int32))}

    def over(self, chosen: Mask) -> Self:
        """See `Independent`. A unit that loses all of its rows still counts."""
        return replace(self, codes=self.codes[chosen])

    def together(self, places: Integers) -> Integers:
        """See `Independent`."""
        return self.codes[places]

    def _drawn_units(self, table: Table, drawn: Integers) -> Copies:
        times = np.bincount(drawn, minlength=self.count)[self.codes]
        return table.copies(np.repeat(np.arange(len(times)), times))

    def tuned(self, scores: Floats, counted: Mask) -> Self:
        """Choose what the caller left open, from the counted rows' standardised scores."""
        return self

    def _design_and_size(
        self, weights: Weights, counted: Mask, effect: float
    ) -> tuple[Dependence, float]:
        """Return the design, and how many equal units would give a variance as precisely."""
        raise NotImplementedError

    def dependence(
        self, scores: Floats, weights: Weights, counted: Mask, nobs: float
    ) -> Dependence:
        """Describe the design, given the same scores and their weights.

        The degrees of freedom count two kinds of noise in a variance of squared scores: that of a
        sum over few units, and that of the squares' long tail.
        """
        variances = self.over(counted).finish([(scores, weights)], diagonal=True)
        design_effect = max(float(variances.mean()), 1.0)
        found, effective_units = self._design_and_size(weights, counted, design_effect)
        noise = 1 / effective_units + _SQUARES_NOISE * design_effect / nobs
        return replace(found, dof=max(1 / noise, 1.0))

    def gather(self, influence: Floats, weights: Weights | None, diagonal: bool) -> _Pieces:
        """See `Independent`."""
        return [(influence, weights)]

    def finish(self, total: _Pieces, diagonal: bool) -> Floats:
        """See `Independent`."""
        return self.covariance_of(self.totals(total), diagonal)

    def covariance_of(self, totals: Floats, diagonal: bool) -> Floats:
        """Return the covariance, or only its diagonal, given the units' `totals`."""
        raise NotImplementedError

    def totals(self, pieces: _Pieces) -> Floats:
        """Return the centred and weighted influences' sums, with a column for each unit."""
        influence = np.hstack([lines for lines, _ in pieces])
        weights = [w or Weights.of(np.ones(lines.shape[1]), False) for lines, w in pieces]
        each = np.concatenate([w.values for w in weights])
        influence -= (influence @ each / each.sum())[:, None]
        each = each / np.sqrt(sum(w.values @ w.unit_weights for w in weights))
        adding = scipy.sparse.csr_array(
            (each, (np.arange(len(each)), self.codes)), (len(each), self.count)
        )
        return influence @ adding
