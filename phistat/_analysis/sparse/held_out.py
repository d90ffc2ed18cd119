"""Whether sparse axes hold as much of new rows' variance as the principal ones."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from phistat._analysis.held_out import folds
from phistat._analysis.sparse.thresholding import Selection, sparse_axes, varimax_start
from phistat._core.mean.tails import long_row_weights
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, squared_norms
from phistat._linalg.centred import Centred, block_lanczos
from phistat._linalg.moments import center_groups

_FOLDS = 5
# Folds are held out in turn, until this many rows show the verdict by this many standard errors.
_LEAST_ROWS = 15
_PLAIN_ERRORS = 3
_SPARE_AXES = 4
_LANCZOS_TOLERANCE = 1e-2
# Sparsity does harm if it loses over this share of the variance, by this many standard errors.
_LEAST_LOSS = 0.05
_SURE_ERRORS = 2


@dataclass(frozen=True)
class AnalysedRows:
    """The fitted rows as the fit saw them.

    Attributes
    ----------
    matrix
        The rows, centred and scaled.
    shares
        The weights that make their sum of squares a variance. A row set aside has none.
    pulls
        Further weights, which pull in the long rows of a heavy tail as the fit's mean does.
        None if the tails are light.
    """

    matrix: Centred
    shares: Floats
    pulls: Floats | None

    @classmethod
    def of(cls, fit: Fit, rows: MemoryRows) -> "AnalysedRows":
        """Prepare them. A sparse matrix stays sparse."""
        table = rows.table
        found = fit.estimate
        weights = rows.counted * (1.0 if table.weights is None else table.weights)
        values = rows.completed()
        center = found.center
        if table.codes is not None:
            values = center_groups(values, table.codes, weights)
            center = np.zeros_like(center)
        matrix = Centred(values, center, (found.variances > 0) / found.scale)
        shares = weights * found.variances.sum() / (weights @ matrix.squared_lengths())
        pulls = None
        if not fit.config.classical:
            trace = partial(_trace_of_square, fit)
            pulls = long_row_weights(
                matrix,
                chosen=rows.counted,
                columns=found.variances > 0,
                trace_of_square=trace,
                divisor=found.dof,
            )
        return cls(matrix, shares, pulls)

    def robust_shares(self) -> Floats:
        """Return the shares with the long rows pulled in, so that the total variance stays."""
        if self.pulls is None:
            return self.shares
        lengths = self.matrix.squared_lengths()
        pulled = self.shares * self.pulls
        return pulled * (self.shares @ lengths) / (pulled @ lengths)


def _trace_of_square(fit: Fit) -> float:
    tail = fit.estimate.tail
    return float(fit.eigenvalues @ fit.eigenvalues + (tail.masses @ tail.values if tail else 0))


class HeldOutVariance(NamedTuple):
    """The variance of held-out rows in the sparse axes' span, over that in the principal ones'."""

    ratio: float
    std_error: float

    @property
    def is_harmful(self) -> bool:
        """Whether sparsity surely loses a part that matters."""
        return 1 - self.ratio > max(_LEAST_LOSS, _SURE_ERRORS * self.std_error)

    @property
    def is_plain(self) -> bool:
        """Whether more rows would hardly change that verdict."""
        return abs(1 - self.ratio - _LEAST_LOSS) > _PLAIN_ERRORS * self.std_error


def held_out_variance(
    fit: Fit, rows: MemoryRows, analysed: AnalysedRows, count: int, selection: Selection
) -> HeldOutVariance | None:
    """Find both kinds of axes without some rows, and measure them on those rows.

    It is None if the rows are too few to spare any.
    """
    shares = analysed.robust_shares()
    found = None
    sparse_parts: list[float] = []
    dense_parts: list[float] = []
    parts = folds(rows, analysed.matrix.rows)
    for turn in range(min(_FOLDS, len(parts))):
        held = np.concatenate(parts[turn::_FOLDS])
        training = shares.copy()
        training[held] = 0
        share = training.sum() / shares.sum()
        if np.count_nonzero(training) <= count + 1:
            continue
        both = _both_axes(
            analysed.matrix,
            shares=training / share,
            count=count,
            selection=selection.for_share_of_rows(share),
        )
        if both is None:
            continue
        squares = analysed.matrix.times(np.hstack(both))[held]
        sparse_parts.extend(shares[held] * squared_norms(squares[:, :count]))
        dense_parts.extend(shares[held] * squared_norms(squares[:, count:]))
        found = _ratio_of(np.array(sparse_parts), np.array(dense_parts))
        if found and found.is_plain and len(dense_parts) >= _LEAST_ROWS:
            break
    return found


def _ratio_of(sparse: Floats, dense: Floats) -> HeldOutVariance | None:
    """Compare the held-out rows' squared lengths in the two spans."""
    if not dense.sum() > 0:
        return None
    ratio = sparse.sum() / dense.sum()
    std_error = np.linalg.norm(sparse - ratio * dense) / dense.sum()
    return HeldOutVariance(float(ratio), float(std_error))


def _both_axes(
    matrix: Centred, shares: Floats, count: int, selection: Selection
) -> tuple[Floats, Floats] | None:
    """Return orthonormal bases of the sparse and the principal axes, if the rows have as many."""
    width = min(count + _SPARE_AXES, *matrix.rows.shape)
    found = block_lanczos(
        matrix, weights=shares, wanted=count, width=width, tolerance=_LANCZOS_TOLERANCE
    )
    if found.values[count - 1] <= 1e-12 * found.values[0]:
        return None
    principal = found.axes[:, :count]
    start = varimax_start(principal, found.values[:count])
    sparse = sparse_axes(partial(matrix.scatter_times, weights=shares), start, selection)
    return np.linalg.qr(sparse)[0], principal
