"""What is ordinary in the data's tails, so that the mean plays down the right rows.

A rare "yes" or a skewed column's long tail is ordinary, and the ridge makes room for it. Among
symmetric columns, a long row is a heavy tail, and must not make room for itself.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from phistat._core.mean.spectrum import RowMoments
from phistat._linalg.algebra import Floats, Integers, Mask, column_chunks
from phistat._linalg.centred import Centred
from phistat._linalg.threads import map_pieces

# A column with at most this many values is discrete.
_MOST_LEVELS = 7
# A column is skewed if Kelly's coefficient, from its deciles, is past this size by this many
# times 1/√n, which is about its standard error.
_LEAST_SKEW = 0.1
_SKEW_ERRORS = 3
# In a block of b rows, a value at the end of its column's range adds range²/b to the variance.
# The ridge gets this many times as much.
_SKEWED_ROOM = 3
_DISCRETE_ROOM = 100
# The tails are heavy if the squared lengths vary this many standard errors more than Gaussian ones.
_HEAVY_ERRORS = 4
# Rows are then winsorised at the length that this share of Gaussian rows would exceed.
_WINSOR_TAIL = 0.2
# For its rank, a variance counts as at most max(√n/10, 1.05) times its winsorised one.
_ALLOWANCE_ROOT = 10
_LEAST_ALLOWANCE = 1.05

Lift = Callable[[Floats], Floats]


@dataclass(frozen=True)
class ColumnShapes:
    """Which columns are discrete or skewed, and so need a wider ridge.

    Attributes
    ----------
    room
        How much wider, in squared ranges. It is 0 for a symmetric column.
    ranges
        Each column's range in the sample.
    """

    room: Floats
    ranges: Floats

    @classmethod
    def of(cls, sample: Floats) -> "ColumnShapes":
        """Find the discrete and the skewed columns of rows that pass the screen. NaN is skipped."""
        if len(chunks := column_chunks(sample)) > 1:
            parts = map_pieces(lambda chunk: cls.of(sample[:, chunk]), chunks)
            return cls(*np.hstack([[part.room, part.ranges] for part in parts]))
        ordered = np.array(sample.T, order="C")
        ordered.sort(axis=1)
        counts = np.maximum(len(sample) - np.count_nonzero(np.isnan(ordered), axis=1), 1)
        places = np.rint(np.array([[0], [0.1], [0.5], [0.5], [0.9], [1]]) * (counts - 1))
        # Mirrored places, so that a column and its negative get one verdict.
        places[3:5] = counts - 1 - places[2:0:-1]
        least, low, *middles, high, greatest = ordered[np.arange(len(ordered)), places.astype(int)]
        levels = 1 + np.count_nonzero(ordered[:, 1:] > ordered[:, :-1], axis=1)
        discrete = levels <= np.minimum(_MOST_LEVELS, counts // 2)
        limit = _LEAST_SKEW + _SKEW_ERRORS / np.sqrt(counts)
        skewed = np.abs(high + low - sum(middles)) >= limit * (high - low)
        room = np.select([discrete, skewed], [_DISCRETE_ROOM, _SKEWED_ROOM], 0.0)
        return cls(room, np.nan_to_num(greatest - least).astype(float))

    @classmethod
    def all_symmetric(cls, nvar: int) -> "ColumnShapes":
        """Return the shapes of columns that need no room."""
        return cls(np.zeros(nvar), np.zeros(nvar))

    @property
    def discrete(self) -> tuple[int, ...]:
        """The places of the columns with few values."""
        return tuple(np.flatnonzero(self.room == _DISCRETE_ROOM).tolist())

    def with_discrete(self, places: Integers) -> "ColumnShapes":
        """Take these columns for discrete too."""
        room = self.room.copy()
        room[places] = _DISCRETE_ROOM
        return ColumnShapes(room, self.ranges)

    @property
    def symmetric(self) -> Mask:
        """Which columns are neither discrete nor skewed."""
        return self.room == 0

    def squared_ranges(self, scale: Floats, variances: Floats, nobs: float) -> Floats:
        """Return the room in scaled units. A step that the sample missed is taken for one row's."""
        return self.room * np.where(self.ranges > 0, (self.ranges / scale) ** 2, nobs * variances)


def winsor_weights(
    rows: Floats, chosen: Mask, shapes: ColumnShapes, summary: RowMoments, lift: Lift
) -> Floats | None:
    """Return `long_row_weights`, for rows with this summary."""
    matrix = Centred(rows, summary.center, 1 / summary.scale)
    columns = shapes.symmetric
    trace = partial(_trace_of_square, summary, columns, lift)
    return long_row_weights(matrix, chosen, columns, trace_of_square=trace, divisor=summary.dof)


def long_row_weights(
    matrix: Centred,
    chosen: Mask,
    columns: Mask,
    trace_of_square: Callable[[], float],
    divisor: float,
) -> Floats | None:
    """Return the weights that pull long rows in, or None unless the chosen rows have heavy tails.

    Only the symmetric ``columns`` count toward a row's length, and they must be the majority.
    """
    if columns.mean() <= 0.5:
        return None
    squares = matrix.squared_lengths(1.0 * columns)
    lengths = squares[chosen]
    # A Gaussian row's squared length has the variance 2·tr(Σ²), and is nearly χ² (Satterthwaite).
    trace = trace_of_square() - np.mean(lengths**2) / divisor
    least_trace = max(lengths.mean() ** 2 / np.count_nonzero(columns), 1e-300)
    dof = max(lengths.mean() ** 2 / max(trace, least_trace), 1)
    least_variance = lengths.var() / (1 + _HEAVY_ERRORS * np.sqrt((2 + 12 / dof) / len(lengths)))
    surplus = least_variance - 2 * lengths.mean() ** 2 / dof
    upper, middle = special.chdtri(dof, [_WINSOR_TAIL, 0.5])
    limit = np.median(lengths) * upper / middle
    if not (limit > 0 and surplus > 0):
        return None
    # Columns that each have a long tail of their own do not make long rows.
    second, fourth = matrix.column_sums(chosen / len(lengths), (2, 4))[:, columns]
    if surplus > (fourth - 3 * second**2).sum():
        return limit / np.maximum(squares, limit)
    return None


def _trace_of_square(summary: RowMoments, columns: Mask, lift: Lift) -> float:
    """Return tr(S²) for the covariance S of these columns."""
    own = summary.own
    if columns.all():
        return float(own.values @ own.values)
    roots = lift(own.axes * np.sqrt(own.values))[columns]
    return float(np.square(roots.T @ roots).sum())


def ranking_variances(variances: Floats, winsorised: Floats, dof: float) -> Floats:
    """Return the variances, but lower for a component that a few long rows make.

    With more rows, a smaller winsorised share of a variance is enough to vouch for all of it.
    """
    return np.minimum(variances, winsorised * max(_LEAST_ALLOWANCE, np.sqrt(dof) / _ALLOWANCE_ROOT))
