"""Statistics as linear maps of γₐᵀ·E·γᵦ, where E is a row's influence on the analysed matrix.

So the p²×p² covariance of E is never needed. E is xxᵀ for a covariance matrix. For a scaled one
R it is xxᵀ - (DR + RD)/2, where the diagonal D is the row's influence on the squared scales.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from phistat._core.mean.spectrum import Tail
from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, Integers, squared_norms

Pairs = tuple[Integers, Integers]
# A sketched eigenvalue is known only to about this share.
_LEAST_GAP = 0.02


class Piece(NamedTuple):
    """Some complete rows. Their ``scores`` and, if scaled, ``stretches`` D have a column each."""

    rows: Floats
    scores: Floats
    stretches: Floats | None


class LinearMap(NamedTuple):
    """A statistic's influence: that of some ``pairs`` of components, ``then`` a linear function.

    Both have a line for each quantity and a column for each row. If the function ``reads_rows``,
    its second argument is their `Piece`. With ``diagonal``, only the variances are wanted. A
    ``sandwich`` replaces the fit's.
    """

    pairs: Pairs
    then: Callable[[Floats, Any], Floats] | None = None
    reads_rows: bool = False
    diagonal: bool = False
    sandwich: Any = None

    def followed_by(self, func: Callable[[Floats], Floats]) -> "LinearMap":
        """Return the map of a statistic whose influence is ``func`` of this one's."""
        then = self.then or (lambda lines, _: lines)
        return self._replace(then=lambda lines, piece: func(then(lines, piece)))


def pairs_with(components: Sequence[int], count: int) -> Pairs:
    """Pair each of some components with each of the first ``count``."""
    return np.repeat(np.array(components, int), count), np.tile(np.arange(count), len(components))


def _picker(places: Integers) -> slice | Integers:
    """Return what picks these lines, without a copy if they are one line or a run."""
    if len(places) and (places == places[0]).all():
        return slice(places[0], places[0] + 1)
    if len(places) and (np.diff(places) == 1).all():
        return slice(places[0], places[-1] + 1)
    return places


@dataclass(frozen=True)
class Basis:
    """The part of a fit that influences need. It holds no rows, so Dask can ship it.

    The variables were divided by a ``power`` of their spreads, whose derivative is ``slopes``.
    ``group_axes`` is a sparse matrix with a column for each group of columns: its first axis.
    """

    axes: Floats
    eigenvalues: Floats
    power: float
    slopes: Floats
    tail: Tail | None
    group_axes: Any = None

    @classmethod
    def of(cls, fit: Fit, dtype: Any = np.float64) -> "Basis":
        """Take it from a fit, to work in this precision."""
        found, scaling = fit.estimate, fit.config.scaling
        slopes: Floats = scaling.derivative(found.center, found.scale, found.variances).astype(
            dtype
        )
        axes: Floats = fit.axes.astype(dtype, copy=False)
        group_axes = None
        if scaling.column_groups:
            places = np.arange(len(axes)), scaling.column_groups
            group_axes = scipy.sparse.csr_array((fit.group_axes.astype(dtype), places))
        return cls(axes, fit.eigenvalues, scaling.power, slopes, found.tail, group_axes)

    @property
    def has_scales(self) -> bool:
        """Whether the variables were divided by anything that the rows decide."""
        return bool(self.power) or self.group_axes is not None

    @property
    def leaves_span(self) -> bool:
        """Whether an axis can leave the span of all: into a tail, or by estimating the scales."""
        return (self.has_scales or self.tail is not None) and len(self.axes) > len(self.eigenvalues)

    def piece(self, rows: Floats) -> Piece:
        """Take some centred and scaled rows."""
        rows, stretches = rows.astype(self.axes.dtype, copy=False), None
        if self.has_scales:
            stretches = rows * self.slopes[0]
            stretches += self.slopes[1]
            stretches *= rows
        if self.group_axes is not None:
            # A group is also divided by its first eigenvalue, which that makes 1.
            on_eigenvalues = (rows @ self.group_axes) ** 2 - stretches @ self.group_axes**2
            stretches += on_eigenvalues[:, self.group_axes.indices]
        # With one line for each component, picking pairs copies whole lines.
        return Piece(rows, self.axes.T @ rows.T, None if stretches is None else stretches.T)

    def scale_terms(self, pairs: Pairs) -> Floats:
        """Return h for each pair, such that estimating the scales subtracts hᵀ·diag(D)."""
        first, second = pairs
        middle = (self.eigenvalues[first] + self.eigenvalues[second]) / 2
        return self.axes[:, first] * self.axes[:, second] * middle.astype(self.axes.dtype)

    def between(self, piece: Piece, pairs: Pairs) -> Floats:
        """Return some complete rows' influences on these pairs."""
        lines = np.empty((len(pairs[0]), len(piece.rows)), piece.scores.dtype)
        np.multiply(piece.scores[_picker(pairs[0])], piece.scores[_picker(pairs[1])], out=lines)
        if piece.stretches is not None:
            lines -= self.scale_terms(pairs).T @ piece.stretches
        return lines

    def of_values(self) -> LinearMap:
        """Map to the eigenvalues and then, if there is a tail, to its sum."""
        each = np.arange(len(self.eigenvalues))

        def with_tail(lines: Floats, piece: Piece) -> Floats:
            total = (1 - self.power) * squared_norms(piece.rows)
            return np.vstack([lines, total - lines.sum(axis=0)])

        if self.tail is None:
            return LinearMap((each, each))
        return LinearMap((each, each), with_tail, reads_rows=True)

    def gains(self, component: int) -> Floats:
        """Return 1/(λ - λₖ), by which a component's pair with the kth turns its axis."""
        gaps = self.eigenvalues[component] - self.eigenvalues
        return 1 / np.where(np.abs(gaps) > 1e-10 * self.eigenvalues[component], gaps, np.inf)

    def of_axes(self, components: Sequence[int], gains: Floats | None = None) -> LinearMap:
        """Map to these axes, one after another. Other ``gains`` have a line for each."""
        gains = np.array([self.gains(j) for j in components]) if gains is None else gains
        gains, count = gains.astype(self.axes.dtype), len(self.eigenvalues)

        def then(lines: Floats, piece: Piece) -> Floats:
            turns = lines.reshape(len(components), count, -1) * gains[..., None]
            if not self.leaves_span:
                return (self.axes @ turns).reshape(len(components) * len(self.axes), -1)
            moves = np.empty((len(piece.rows), len(components), len(self.axes)), turns.dtype)
            for place, component in enumerate(components):
                # Within the span, the turns take the place of this pull.
                pull = self._pull(piece, component)
                np.add(pull, (turns[place].T - pull @ self.axes) @ self.axes.T, out=moves[:, place])
            return moves.reshape(len(moves), len(components) * len(self.axes)).T

        return LinearMap(pairs_with(components, count), then, self.leaves_span)

    def of_parameters(self, components: Sequence[int]) -> LinearMap:
        """Map to these eigenvalues, and then to their axes."""
        (first, second), of_axes, *_ = self.of_axes(components)
        assert of_axes is not None

        def then(lines: Floats, piece: Piece) -> Floats:
            return np.vstack([lines[first == second], of_axes(lines, piece)])

        return LinearMap((first, second), then, self.leaves_span)

    def _pull(self, piece: Piece, component: int) -> Floats:
        """Return each row's influence on an axis, at the one gain that holds off the span."""
        value, tail = self.eigenvalues[component], self.tail
        gain = float(1 / value) if value > 0 else 0.0
        if tail is not None and tail.total:
            gaps = np.maximum(np.abs(value - tail.values), _LEAST_GAP * tail.values)
            gain = float(np.sqrt(tail.masses @ gaps**-2 / tail.total))
        pull = piece.rows * (gain * piece.scores[component, :, None])
        if piece.stretches is not None:
            pull -= piece.stretches.T * (float(gain * value - 0.5) * self.axes[:, component])
        return pull
