"""A fit's axes, and how a row's influence on the analysed matrix reaches them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from phistat._core.mean.spectrum import Tail
from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, Integers, squared_norms

Pairs = tuple[Integers, Integers]
# A sketched eigenvalue is known only to about this share.
_LEAST_GAP = 0.02


class Piece(NamedTuple):
    """Some rows. Their ``scores`` and, if standardised, ``squares`` have a column for each."""

    rows: Floats
    scores: Floats
    squares: Floats | None


Lines = Callable[[Piece], Floats]


def pairs_with(component: int, count: int) -> Pairs:
    """Pair one component with each of the first ``count``."""
    return np.full(count, component), np.arange(count)


def _picker(places: Integers) -> slice | Integers:
    """Return what picks these lines, without a copy if they are one line or a run."""
    if len(places) and (places == places[0]).all():
        return slice(places[0], places[0] + 1)
    if len(places) and (np.diff(places) == 1).all():
        return slice(places[0], places[-1] + 1)
    return places


def _pair_lines(
    count: int,
    first: slice | Integers,
    second: slice | Integers,
    terms: Floats | None,
    piece: Piece,
) -> Floats:
    _, scores, squares = piece
    lines = np.empty((count, scores.shape[1]), scores.dtype)
    np.multiply(scores[first], scores[second], out=lines)
    if terms is not None and squares is not None:
        lines -= terms.T.astype(squares.dtype, copy=False) @ squares
    return lines


@dataclass(frozen=True)
class Basis:
    """The part of a fit that influences need. It holds no rows, so Dask can ship it.

    ``indicators`` are the places of the levels' variables, and ``steps`` their scales over their
    shares.
    """

    axes: Floats
    eigenvalues: Floats
    standardize: bool
    indicators: Integers
    steps: Floats
    tail: Tail | None

    @classmethod
    def of(cls, fit: Fit) -> "Basis":
        """Take it from a fit."""
        places, found = np.array(fit.config.indicators, dtype=int), fit.estimate
        steps = found.scale[places] / np.maximum(found.center[places], 1e-300)
        return cls(fit.axes, fit.eigenvalues, fit.config.standardize, places, steps, found.tail)

    def squares(self, rows: Floats) -> Floats:
        """Return the rows' influences on the squared scales, with a line for each variable.

        That is x² for a number, and for a level its indicator over its share.
        """
        squares = (rows**2).T
        squares[self.indicators] = 1 + (rows[:, self.indicators] * self.steps).T
        return squares

    def piece(self, rows: Floats) -> Piece:
        """Take some centred and scaled rows."""
        rows = rows.astype(self.axes.dtype, copy=False)
        # With one line for each component, picking pairs copies whole lines.
        return Piece(rows, self.axes.T @ rows.T, self.squares(rows) if self.standardize else None)

    def scale_terms(self, pairs: Pairs) -> Floats:
        """Return h for each pair, such that estimating the scales subtracts hᵀx²."""
        first, second = pairs
        middle = (self.eigenvalues[first] + self.eigenvalues[second]) / 2
        return self.axes[:, first] * self.axes[:, second] * middle

    def forms(self, pairs: Pairs) -> Floats:
        """Return the symmetric A of each pair, such that its influence is xᵀAx."""
        halves = self.axes.T[pairs[0], :, None] * self.axes.T[pairs[1], None] / 2
        forms = halves + halves.swapaxes(1, 2)
        if self.standardize:
            np.einsum("kii->ki", forms)[...] -= self.scale_terms(pairs).T
        return forms

    def pair_lines(self, pairs: Pairs) -> Lines:
        """Return the function that takes some rows to these pairs' influences."""
        terms = self.scale_terms(pairs) if self.standardize else None
        return partial(_pair_lines, len(pairs[0]), _picker(pairs[0]), _picker(pairs[1]), terms)

    def value_lines(self, piece: Piece) -> Floats:
        """Return the influences on the eigenvalues and then, if there is a tail, on its sum."""
        each = np.arange(len(self.eigenvalues))
        lines = self.pair_lines((each, each))(piece)
        if self.tail is None:
            return lines
        # Standardised, the total variance is fixed.
        total = 0 if self.standardize else squared_norms(piece.rows)
        return np.vstack([lines, total - lines.sum(axis=0)])

    def loading_map(self, component: int) -> Floats:
        """Return the matrix that takes a component's pairs to its axis: (λI - Σ)⁺Γ."""
        return self.axes / self._gaps(component)

    def _gaps(self, component: int) -> Floats:
        gaps = self.eigenvalues[component] - self.eigenvalues
        return np.where(np.abs(gaps) > 1e-10 * self.eigenvalues[component], gaps, np.inf)

    def _outside_gain(self, component: int) -> float:
        """Return one value for 1/(λ - λₖ) over all directions outside the span of the axes."""
        value, tail = self.eigenvalues[component], self.tail
        if tail is None or not tail.total:
            return float(1 / value) if value > 0 else 0.0
        gaps = np.maximum(np.abs(value - tail.values), _LEAST_GAP * tail.values)
        return float(np.sqrt(tail.masses @ gaps**-2 / tail.total))

    def parameter_lines(self, components: Sequence[int]) -> Lines:
        """Return what gives the influence on these eigenvalues, and then on their axes."""
        chosen = np.asarray(components)
        parts = [self.pair_lines((chosen, chosen)), *map(self.axis_lines, components)]
        return lambda piece: np.vstack([part(piece) for part in parts])

    def axis_lines(self, component: int) -> Lines:
        """Return what gives the influence on an axis, within and outside the axes' span."""
        pairs = self.pair_lines(pairs_with(component, len(self.eigenvalues)))
        gain, gaps = self._outside_gain(component), self._gaps(component)
        pull = (gain * self.eigenvalues[component] - 0.5) * self.axes[:, [component]]
        axes, pull = self.axes, pull.astype(self.axes.dtype)

        def lines(piece: Piece) -> Floats:
            outside = piece.rows * (gain * piece.scores[component, :, None])
            if piece.squares is not None:
                outside -= (pull * piece.squares).T
            inside = (pairs(piece).T / gaps).astype(axes.dtype)
            outside += (inside - outside @ axes) @ axes.T
            return outside.T

        return lines
