"""The check behind cellwise="auto": whether bad cells harm a fit that judges only whole rows.

Most real tables have a few odd cells. So the question is not whether there are any, but whether
they change the result, or cost many rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phistat._impute.fit import group_medians
from phistat._impute.model import masked
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.sparse_rows import cells_at
from phistat._robust import tuning
from phistat._robust.cells import group_widths
from phistat._robust.fit_screen import ScreenOptions
from phistat._robust.suspects import Suspects, far_cells, find_suspects
from phistat._robust.univariate import CUTOFF, robust_spreads

# The check reads at most this many rows, and needs this many values in a column.
CHECKED_ROWS = 1000
_LEAST_ROWS = 20
# Of a wider table, it reads this many typical columns, and this many with the longest tails.
_TYPICAL_COLUMNS = 40
_EXTREME_COLUMNS = 10
# It picks those from about this many cells, in at least this many rows.
_CELLS_SURVEYED = 200_000
_ROWS_SURVEYED = 60
# In robust standard deviations, a value this large is as wild as any.
_WILDEST = 1e6
# It skips a row that was set aside, if over this share of its cells are far out.
_MOST_FAR = 0.5
# It stops early if far cells make up under these shares of the mean variance, and of any one.
_SLIGHT_SHARE = 0.025
_SLIGHT_IN_COLUMN = 0.15

# The suspects do harm if they hide this share of the leading components' part of the variance,
_HIDDEN_SHARE = 0.055
# or make up this share of the median column's variance,
_SHARE_OF_MEDIAN_COLUMN = 0.15
# or cost this share of the rows, and are in this share of all that are set aside.
_ROWS_LOST = 0.04
_MOST_OF_LOST = 0.7
# If they are all on one side of one column, they must cost this share.
_ROWS_LOST_TO_ONE_COLUMN = 0.17
# A column is spoiled if this share of its cells are suspect, and hold this share of its variance.
_COLUMN_RATE = 0.02
_SHARE_OF_COLUMN = 0.42
# In a column that was picked for its tails, they must hold this share.
_SHARE_OF_EXTREME_COLUMN = 0.85
# Its tails are short if its cut-offs are within this multiple of a Gaussian's.
_SHORT_TAILS = 1.25


@dataclass(frozen=True)
class CellHarm:
    """What the check found, if it found harm.

    Attributes
    ----------
    share
        The share of the checked cells that are suspect.
    columns
        The places of the columns that hold them, those with the most first.
    """

    share: float
    columns: Integers


def check_cells(
    rows: Floats, places: Integers, codes: Integers | None, passed: Mask, options: ScreenOptions
) -> CellHarm | None:
    """Look for harmful cells in the rows at these ``places``, a random sample.

    The rows may be sparse, or have NaN for gaps. ``codes`` are the sample's groups, and ``passed``
    are the screen's verdicts on it.
    """
    if np.count_nonzero(passed) < _LEAST_ROWS:
        return None
    columns, typical = _chosen_columns(rows, places, options.unscreened)
    deviations = _deviations(cells_at(rows, places, columns), codes)
    spreads = robust_spreads(deviations)
    usable = (spreads > 0) & (np.count_nonzero(~np.isnan(deviations), axis=0) >= _LEAST_ROWS)
    if np.count_nonzero(usable & typical) < 2:
        return None
    columns = columns[usable]
    with np.errstate(over="ignore"):
        scaled = np.clip(deviations[:, usable] / spreads[usable], -_WILDEST, _WILDEST)
    # Rows that are far out as a whole would take the extreme ranks, and hide single cells.
    judged = passed | (np.mean(np.abs(scaled) > CUTOFF, axis=1) <= _MOST_FAR)
    scaled = scaled[judged]
    passed = passed[judged]
    if _plainly_clean(scaled):
        return None
    steps = options.every_tie_step(rows.shape[1])[columns]
    suspects = find_suspects(scaled, steps / spreads[usable])
    if not _do_harm(suspects, given=scaled, passed=passed, typical=typical[usable]):
        return None
    counts = suspects.cells.sum(axis=0)
    worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return CellHarm(float(suspects.cells.mean()), columns[worst])


def _deviations(cells: Floats, codes: Integers | None) -> Floats:
    """Take each column's median, or each group's, off its cells, and even out groups' spreads."""
    data = masked(cells, codes)
    deviations = cells - data.each(group_medians(data))
    widths = group_widths(deviations, codes)
    return deviations if widths is None else deviations / data.each(widths)


def _chosen_columns(
    rows: Floats, places: Integers, unscreened: Sequence[int]
) -> tuple[Integers, Mask]:
    """Return the columns to check, and which of them stand for the table as a whole."""
    columns = np.delete(np.arange(rows.shape[1]), unscreened)
    if len(columns) <= _TYPICAL_COLUMNS + _EXTREME_COLUMNS:
        return columns, np.ones(len(columns), dtype=bool)
    # A vast table is surveyed in evenly spaced columns.
    columns = columns[:: 1 + len(columns) * _ROWS_SURVEYED // (10 * _CELLS_SURVEYED)]
    count = max(_CELLS_SURVEYED // len(columns), _ROWS_SURVEYED)
    deviations = _deviations(cells_at(rows, places[:count], columns), None)
    spreads = robust_spreads(deviations)
    varying = spreads > 0
    with np.errstate(over="ignore"):
        sizes = np.minimum(np.abs(deviations[:, varying]) / spreads[varying], _WILDEST)
    # The columns' tails put them in an order that neither their units nor their places decide.
    by_tails = columns[varying][np.argsort(np.nansum(sizes**2, axis=0), kind="stable")]
    middles = (np.arange(_TYPICAL_COLUMNS) + 0.5) / _TYPICAL_COLUMNS
    if len(by_tails):
        typical = by_tails[(middles * len(by_tails)).astype(int)]
    else:
        typical = by_tails
    chosen = np.union1d(typical, by_tails[-_EXTREME_COLUMNS:])
    return chosen, np.isin(chosen, typical)


def _plainly_clean(deviations: Floats) -> bool:
    """Tell whether the far cells are too few and too near to do harm, whatever they are."""
    far, shares = far_cells(deviations)
    several = far.sum(axis=0) > tuning.FEW_ROWS
    return bool(shares.mean() < _SLIGHT_SHARE and not (shares[several] > _SLIGHT_IN_COLUMN).any())


def _do_harm(suspects: Suspects, given: Floats, passed: Mask, typical: Mask) -> bool:
    """Tell whether the suspects cost many rows, or distort those that the screen has passed."""
    in_row = suspects.cells.any(axis=1)
    if np.count_nonzero(in_row) <= tuning.FEW_ROWS:
        return False
    if _cost_many_rows(suspects.cells[~passed], given[~passed] > 0, len(passed)):
        return True
    if np.count_nonzero(in_row & passed) <= tuning.FEW_ROWS:
        return False
    before = _covariance(given[passed])
    after = _covariance(suspects.mended[passed])
    variances = np.diag(before)
    shares = 1 - np.divide(np.diag(after), variances, np.ones(len(after)), where=variances > 0)
    if np.median(shares[typical]) > _SHARE_OF_MEDIAN_COLUMN:
        return True
    if _spoil_columns(suspects, passed, shares, typical):
        return True
    return _leading(before, typical) < (1 - _HIDDEN_SHARE) * _leading(after, typical)


def _cost_many_rows(cells: Mask, high: Mask, nobs: int) -> bool:
    """Tell whether many rows were set aside for their suspect ``cells``, some of them ``high``."""
    lost = np.count_nonzero(cells.any(axis=1))
    if lost <= max(_ROWS_LOST * nobs, _MOST_OF_LOST * len(cells), tuning.FEW_ROWS):
        return False
    # Rows that are all high or all low in one column may be a group, which the screen describes.
    by_side = np.hstack([cells & high, cells & ~high]).sum(axis=0)
    in_one_column = by_side.max() > _MOST_OF_LOST * lost
    return bool(lost > _ROWS_LOST_TO_ONE_COLUMN * nobs or not in_one_column)


def _covariance(cells: Floats) -> Floats:
    """Return the columns' covariance, with gaps at their medians."""
    return np.cov(np.where(np.isnan(cells), 0, cells), rowvar=False)


def _leading(covariance: Floats, columns: Mask) -> float:
    """Return the variance in the first two or three components of these columns, standardised."""
    part = covariance[np.ix_(columns, columns)]
    spreads = np.sqrt(np.where(np.diag(part) > 0, np.diag(part), 1))
    values = np.linalg.eigvalsh(part / np.outer(spreads, spreads))
    count = int(np.clip(len(part) // 5 + 1, 1, 3))
    return float(values[-count:].sum())


def _spoil_columns(suspects: Suspects, passed: Mask, shares: Floats, typical: Mask) -> bool:
    """Tell whether columns are plainly spoiled, given the suspects' shares of their variances."""
    counts = suspects.cells[passed].sum(axis=0)
    many = counts > max(_COLUMN_RATE * len(passed), tuning.FEW_ROWS)
    short_tails = suspects.tails < _SHORT_TAILS
    # The longest tails among very many columns are often real, as marker genes' are.
    many &= typical | (short_tails & (shares > _SHARE_OF_EXTREME_COLUMN))
    contradicted = 2 * suspects.contradicted[passed].sum(axis=0) > counts
    against_rows = many & contradicted & (shares > _SHARE_OF_COLUMN)
    past_a_gap = many & short_tails & (shares > _SHARE_OF_COLUMN)
    # In one column that the others cannot speak for, cells past a gap may be a subgroup's.
    return bool(against_rows.any() or past_a_gap.sum() > 1)
