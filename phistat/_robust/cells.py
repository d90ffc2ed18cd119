"""The frozen rule that tells a row's bad cells from its others."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from phistat._impute.fit import group_medians
from phistat._impute.gaps import Gaps
from phistat._impute.model import ImputationModel, MaskedRows, masked
from phistat._linalg.algebra import MAD_TO_SD, Floats, Integers, Mask
from phistat._linalg.threads import map_pieces
from phistat._robust.univariate import CUTOFF, UnivariateCutoffs, robust_spreads

# A bad cell also makes its neighbours look bad. So each round takes only the cells within
# this share of the row's worst, and gives back only this share of those that fit.
_NEAR_WORST = 0.7
_GIVEN_BACK = 0.25
# A row's own spread is judged as if it had this many more cells, all ordinary.
_PRIOR_CELLS = 6
# A row is bad as a whole if over this share of its observed cells are, and two at least.
_WHOLE_SHARE = 0.4
# So it is if it has more than chance would give it this often, were cells bad independently: at
# the typical row's rate, or at least at this one. Its other cells are then likely to be off too.
_WHOLE_LEVEL = 1e-4
_LEAST_BAD_RATE = 0.05
# A group of this many rows is judged by its own spread, if that is this many times the usual.
_ROWS_FOR_A_SPREAD = 5
_WIDELY_SPREAD = 2


def group_widths(deviations: Floats, codes: Integers | None) -> Floats | None:
    """Return, by group and column, how many times the usual spread a widely spread group has.

    A large country's population moves by far more than most, and none of its cells is bad for it.
    The other groups have 1. Without groups, return None.
    """
    if codes is None:
        return None
    spreads = MAD_TO_SD * group_medians(masked(np.abs(deviations), codes))
    usual = robust_spreads(deviations)
    ratios = spreads / np.where(usual > 0, usual, np.inf)
    is_known = np.bincount(codes)[:, None] >= _ROWS_FOR_A_SPREAD
    return np.where(is_known & (ratios > _WIDELY_SPREAD), ratios, 1)


@dataclass(frozen=True)
class CellRule:
    """A cell is bad if it is far from what the good cells of its row predict.

    Attributes
    ----------
    model
        What makes the prediction.
    origins
        The columns' medians, with a line for each group of rows.
    univariate
        Each column's own limits about those. Within them, a long tail raises the cut-off.
    cutoff
        How many standard deviations count as far.
    leniency
        The most by which the cut-off is multiplied in a row whose good cells are spread widely too.
    bad_rate
        The share of its cells that an ordinary row has bad.
    widths
        If the rows have groups, see `group_widths`.
    """

    model: ImputationModel
    origins: Floats
    univariate: UnivariateCutoffs
    cutoff: float = CUTOFF
    leniency: float = 1.0
    bad_rate: float = 1.0
    widths: Floats | None = None

    def _deviations(self, data: MaskedRows, centers: Floats) -> Floats:
        deviations = data.rows - data.each(centers)
        return deviations if self.widths is None else deviations / data.each(self.widths)

    def _judged(self, missing: Mask) -> Mask:
        """Tell which cells could be bad: those that are observed, and no level."""
        return ~missing & self.univariate.judged

    def with_rate_of(self, bad: Mask, missing: Mask) -> "CellRule":
        """Return the rule for a table with these bad cells."""
        shares = bad.sum(axis=1) / np.maximum(self._judged(missing).sum(axis=1), 1)
        return replace(self, bad_rate=max(float(np.median(shares)), _LEAST_BAD_RATE))

    def bad_as_a_whole(self, bad: Mask, missing: Mask) -> Mask:
        """Tell which rows have too many bad cells to be imputed."""
        counts = bad.sum(axis=1)
        observed = self._judged(missing).sum(axis=1)
        has_several = counts > 1
        chances = np.ones(len(counts))
        chances[has_several] = special.bdtrc(
            counts[has_several] - 1, observed[has_several], self.bad_rate
        )
        is_large_share = counts > _WHOLE_SHARE * observed
        return has_several & (is_large_share | (chances < _WHOLE_LEVEL))

    def outside(self, data: MaskedRows) -> Mask:
        """Tell which cells lie beyond their column's univariate cut-offs."""
        deviations = self._deviations(data, self.origins)
        return (deviations < self.univariate.lower) | (deviations > self.univariate.upper)

    def detect(self, data: MaskedRows) -> tuple[Floats, Mask]:
        """Return the cells' standardised residuals, and which are bad. Hidden ones are missing."""
        found = map_pieces(lambda piece: self._detect(data[piece]), data.pieces)
        return np.vstack([part[0] for part in found]), np.vstack([part[1] for part in found])

    def residuals(self, data: MaskedRows, bad: Mask) -> Floats:
        """Return the cells' standardised residuals, given which are bad."""
        deviations = self._deviations(data, self.model.centers)
        parts = map_pieces(
            lambda piece: self._residuals(deviations[piece], (bad | data.hidden)[piece]),
            data.pieces,
        )
        return np.vstack(parts)

    def _residuals(self, deviations: Floats, hidden: Mask) -> Floats:
        departures, variances = self.model.gaussian.departures(deviations, Gaps(hidden))
        return departures / np.sqrt(variances + self.univariate.jitter)

    def _detect(self, data: MaskedRows) -> tuple[Floats, Mask]:
        deviations = np.where(data.hidden, 0, self._deviations(data, self.model.centers))
        bad = self.outside(data)
        weights = ~data.hidden / np.where(bad, 1, self.univariate.tails) / self.cutoff
        residuals = self._residuals(deviations, bad | data.hidden)

        def settle(change: Callable[[Floats, Mask, Mask], Mask], doubted: Mask) -> None:
            """Change the verdicts in the rows with doubted cells, until none changes."""
            rows = np.flatnonzero(doubted.any(axis=1))
            while len(rows):
                excess = np.abs(residuals[rows]) * weights[rows]
                changed = change(excess, bad[rows], data.hidden[rows])
                moving = changed.any(axis=1)
                rows = rows[moving]
                bad[rows] ^= changed[moving]
                if len(rows):
                    hidden = bad[rows] | data.hidden[rows]
                    residuals[rows] = self._residuals(deviations[rows], hidden)

        settle(self._newly_bad, ~bad & (np.abs(residuals) * weights > 1))
        settle(self._given_back, bad & (np.abs(residuals) * weights <= self.leniency))
        return np.where(data.hidden, np.nan, residuals), bad

    def _newly_bad(self, excess: Floats, bad: Mask, missing: Mask) -> Mask:
        """Mark each row's worst cells among the good ones. An excess over 1 is too far."""
        excess = np.where(bad, 0, excess)
        return excess > np.maximum(_NEAR_WORST * excess.max(axis=1, keepdims=True), 1)

    def _given_back(self, excess: Floats, bad: Mask, missing: Mask) -> Mask:
        """Mark the bad cells that fit after all, now that the others are hidden, best first."""
        squares = (np.where(bad, 0, np.minimum(excess, 1)) ** 2).sum(axis=1) * self.cutoff**2
        good = (~bad & self._judged(missing)).sum(axis=1)
        spreads = np.sqrt((_PRIOR_CELLS + squares) / (_PRIOR_CELLS + good))
        fitting = bad & (excess <= np.clip(spreads, 1, self.leniency)[:, None])
        rows = np.flatnonzero(fitting.any(axis=1))
        ordered = np.sort(np.where(fitting[rows], excess[rows], np.inf), axis=1)
        places = (_GIVEN_BACK * (fitting[rows].sum(axis=1) - 1)).astype(int)
        fitting[rows] &= excess[rows] <= ordered[np.arange(len(rows)), places][:, None]
        return fitting
