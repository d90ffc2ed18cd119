"""Grade rows as regular, suspect or gross by their distances from a robust pilot fit.

A row has a Mahalanobis distance from the pilot's core and, if there are fewer axes than
columns, a distance from their span.
"""

from dataclasses import dataclass

import numpy as np

from phistat._kernels.arrays.algebra import EPS, Floats, Integers, Mask, squared_norms
from phistat._kernels.arrays.threads import map_pieces, pieces
from phistat._kernels.trust.cutoffs import NO_CUTOFFS, Cutoffs

REGULAR, SUSPECT, GROSS = 0, 1, 2


@dataclass(frozen=True)
class Ellipsoid:
    """A centre and principal axes in the pilot's score space, with their cut-offs."""

    center: Floats
    axes: Floats
    variances: Floats
    cutoffs: Cutoffs = NO_CUTOFFS

    def distances(self, scores: Floats) -> Floats:
        """Return the Mahalanobis distances."""
        whitening = self.axes / np.sqrt(self.variances)
        return np.sqrt(squared_norms((scores - self.center) @ whitening))


@dataclass(frozen=True)
class Span:
    """The pilot's axes, in columns multiplied by ``weights``."""

    center: Floats
    weights: Floats | None
    axes: Floats
    rounding: float

    def weigh(self, rows: Floats) -> Floats:
        """Put rows in the columns' weighted units."""
        return rows if self.weights is None else rows * self.weights

    def split(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return the scores and the distances from the span."""
        deviations = self.weigh(rows - self.center)
        scores = deviations @ self.axes
        residual = squared_norms(deviations) - squared_norms(scores)
        return scores, np.sqrt(np.maximum(residual, 0) + self.rounding)


@dataclass(frozen=True)
class Screen:
    """A frozen rule that grades any rows.

    ``whole`` is set when a large, compact group lies apart from the core. Such a group
    is a subpopulation: its rows are suspect, but gross only by the wider ellipsoid.
    ``common`` is a central row that much of the data repeats, and is always regular.
    """

    span: Span
    off_span: Cutoffs
    core: Ellipsoid
    whole: Ellipsoid | None
    common: Floats | None = None

    def grade(self, rows: Floats) -> Integers:
        """Return REGULAR, SUSPECT or GROSS for each row."""
        sieve = Sieve(self, self.span.center)
        grades = np.zeros(len(rows), dtype=np.int8)

        def grade_piece(piece: slice) -> None:
            doubtful = sieve.doubtful(rows[piece] - self.span.center)
            if doubtful.any():
                grades[piece][doubtful] = self.grade_in_full(rows[piece][doubtful])

        map_pieces(grade_piece, pieces(rows.shape, 64))
        return grades

    def grade_in_full(self, rows: Floats) -> Integers:
        """Grade rows without the help of a `Sieve`."""
        scores, off_span = self.span.split(rows)
        grades = _grades(self.core.distances(scores), self.core.cutoffs)
        if self.whole is not None:
            gross = self.whole.distances(scores) > self.whole.cutoffs.gross
            grades = np.minimum(grades, SUSPECT + gross.astype(np.int8))
        grades = np.maximum(grades, _grades(off_span, self.off_span))
        if self.common is not None:
            grades[(rows == self.common).all(axis=1)] = REGULAR
        return grades


def _grades(distances: Floats, cutoffs: Cutoffs) -> Integers:
    irregular = (distances > cutoffs.regular) | (distances < cutoffs.least)
    return irregular.astype(np.int8) + (distances > cutoffs.gross)


class Sieve:
    """Finds, in few passes, the rows that a screen may not call regular.

    Along the core's own axes, both squared distances are sums of the same squared scores.
    The rows are given less ``origin``, which should lie within the data.
    """

    def __init__(self, screen: Screen, origin: Floats) -> None:
        span, core = screen.span, screen.core
        axes = span.axes @ core.axes
        # A move within the span changes no distance from it.
        center = span.weigh(span.center - origin) + span.axes @ core.center
        self._span = span
        self._needs_lengths = screen.off_span != NO_CUTOFFS
        self._directions = np.asfortranarray(span.weigh(np.vstack([axes.T, 2 * center])))
        self._offsets = np.append(center @ axes, center @ center + span.rounding)[:, None]
        self._forms = np.array([np.append(1 / core.variances, 0), -np.ones(len(self._offsets))])
        limits = np.array([[c.least, c.regular] for c in (core.cutoffs, screen.off_span)])
        with np.errstate(over="ignore"):
            low, high = limits.T[..., None] ** 2
        # Expanding the square about a far origin loses digits. Near a limit, that means doubt.
        margin = np.array([[0.0], [100 * EPS * (center @ center)]])
        self._low, self._high = np.where(low > 0, low + margin, -np.inf), high - margin

    def doubtful(self, deviations: Floats) -> Mask:
        """Tell which rows of a matrix, or of a stack of blocks, need grading in full."""
        # With one line for each axis, NumPy's inner loops run over the many rows.
        terms = self._directions @ deviations.swapaxes(-1, -2)
        terms -= self._offsets
        scores = terms[..., :-1, :]
        np.square(scores, out=scores)
        squares = self._forms @ terms
        if self._needs_lengths:
            weighted = self._span.weigh(deviations)
            squares[..., 1, :] += np.vecdot(weighted, weighted)
        return ~((squares >= self._low) & (squares <= self._high)).all(axis=-2)
