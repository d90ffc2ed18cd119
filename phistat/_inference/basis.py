"""A fit's axes, and how a row's influence on the analysed matrix reaches them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, Integers

Pairs = tuple[Integers, Integers]


def pairs_with(component: int, count: int) -> Pairs:
    """Pair one component with each of the first ``count``."""
    return np.full(count, component), np.arange(count)


def _lines_of(scores: Floats, places: Integers) -> Floats:
    """Pick lines, without a copy if they are one line or a run."""
    if len(places) and (places == places[0]).all():
        return scores[places[0]][None]
    if len(places) and (np.diff(places) == 1).all():
        return scores[places[0] : places[-1] + 1]
    return scores[places]


def _pair_lines(
    pairs: Pairs, terms: Floats | None, scores: Floats, squares: Floats | None
) -> Floats:
    lines = np.empty((len(pairs[0]), scores.shape[1]), scores.dtype)
    np.multiply(_lines_of(scores, pairs[0]), _lines_of(scores, pairs[1]), out=lines)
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

    @classmethod
    def of(cls, fit: Fit) -> "Basis":
        """Take it from a fit."""
        places, found = np.array(fit.config.indicators, dtype=int), fit.estimate
        steps = found.scale[places] / np.maximum(found.center[places], 1e-300)
        return cls(fit.axes, fit.eigenvalues, fit.config.standardize, places, steps)

    def squares(self, rows: Floats) -> Floats:
        """Return the rows' influences on the squared scales, with a line for each variable.

        That is x² for a number, and for a level its indicator over its share.
        """
        squares = (rows**2).T
        squares[self.indicators] = 1 + (rows[:, self.indicators] * self.steps).T
        return squares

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

    def pair_lines(self, pairs: Pairs) -> Callable[[Floats, Floats | None], Floats]:
        """Return the function that takes scores and squared rows to these pairs' influences."""
        return partial(_pair_lines, pairs, self.scale_terms(pairs) if self.standardize else None)

    def loading_map(self, component: int) -> Floats:
        """Return the matrix that takes a component's pairs to its axis: (λI - Σ)⁺Γ."""
        gaps = self.eigenvalues[component] - self.eigenvalues
        distinct = np.abs(gaps) > 1e-10 * self.eigenvalues[component]
        return self.axes / np.where(distinct, gaps, np.inf)

    def axis_lines(self, component: int, scores: Floats, squares: Floats | None) -> Floats:
        """Return the influence on a standardised fit's axis, with its part outside their span."""
        assert squares is not None
        pairs = self.pair_lines(pairs_with(component, len(scores)))(scores, squares)
        pulls = squares * self.axes[:, [component]]
        outside = pulls - self.axes @ (self.axes.T @ pulls)
        return self.loading_map(component) @ pairs - outside / 2
