"""How one row moves a statistic: its influence, from which every standard error follows.

A row changes the analysed matrix by E. Any statistic of the components then changes by a linear
function of the numbers γₐᵀ·E·γᵦ, one for each pair of axes, so the p²×p² covariance of E is never
needed. E is xxᵀ for a covariance matrix. For a scaled one R it is xxᵀ - (DR + RD)/2, where the
diagonal D is the row's influence on the squared scales.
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
    """Some complete rows, as the maps read them.

    Attributes
    ----------
    rows
        Centred and scaled, with a line for each.
    scores
        Their scores, with a column for each row.
    stretches
        Their influences D on the squared scales, likewise. None if the scales are fixed.
    """

    rows: Floats
    scores: Floats
    stretches: Floats | None


class LinearMap(NamedTuple):
    """A statistic, described by how a row's influence on it is computed.

    An array of influences has a line for each quantity and a column for each row.

    Attributes
    ----------
    pairs
        The pairs of components whose influences it starts from.
    then
        The linear function that turns those into the statistic's. None leaves them as they are.
    reads_rows
        Whether that function also needs the rows' `Piece`, as its second argument.
    diagonal
        Whether only the variances are wanted, and no covariances.
    sandwich
        A covariance type to use in place of the fit's.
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

    Attributes
    ----------
    axes, eigenvalues, tail
        The fit's.
    power, slopes
        The `Scaling`'s power and derivative.
    group_axes
        If the columns have groups, a sparse matrix with each group's first axis as a column.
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
        found = fit.estimate
        scaling = fit.config.scaling
        derivative = scaling.derivative(found.center, found.scale, found.variances)
        slopes: Floats = derivative.astype(dtype)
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
        lacks_some_axes = len(self.eigenvalues) < len(self.axes)
        return lacks_some_axes and (self.has_scales or self.tail is not None)

    def piece(self, rows: Floats) -> Piece:
        """Take some centred and scaled rows."""
        rows = rows.astype(self.axes.dtype, copy=False)
        stretches = None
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
        """Return what estimating the scales costs each pair, as a column h: it subtracts hᵀD."""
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
        """Return the map for the eigenvalues and then, if there is a tail, for its sum."""
        each = np.arange(len(self.eigenvalues))

        def with_tail(lines: Floats, piece: Piece) -> Floats:
            total = (1 - self.power) * squared_norms(piece.rows)
            return np.vstack([lines, total - lines.sum(axis=0)])

        if self.tail is None:
            return LinearMap((each, each))
        return LinearMap((each, each), with_tail, reads_rows=True)

    def gains(self, component: int) -> Floats:
        """Return how far each other axis k can turn this one: 1/(λ - λₖ), or 0 for a tie."""
        gaps = self.eigenvalues[component] - self.eigenvalues
        return 1 / np.where(np.abs(gaps) > 1e-10 * self.eigenvalues[component], gaps, np.inf)

    def of_axes(self, components: Sequence[int], gains: Floats | None = None) -> LinearMap:
        """Return the map for these components' axes, one after another.

        A caller may replace their `gains`, with a line for each component.
        """
        if gains is None:
            gains = np.array([self.gains(j) for j in components])
        gains = gains.astype(self.axes.dtype)
        count = len(self.eigenvalues)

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
        """Return the map for these components' eigenvalues, and then their axes."""
        (first, second), of_axes, *_ = self.of_axes(components)
        assert of_axes is not None

        def then(lines: Floats, piece: Piece) -> Floats:
            return np.vstack([lines[first == second], of_axes(lines, piece)])

        return LinearMap((first, second), then, self.leaves_span)

    def _pull(self, piece: Piece, component: int) -> Floats:
        """Return how each row turns an axis toward the directions that the fit has no axis for.

        One gain serves them all: that for an eigenvalue of zero, or else the tail's average.
        """
        value = self.eigenvalues[component]
        tail = self.tail
        gain = float(1 / value) if value > 0 else 0.0
        if tail is not None and tail.total:
            gaps = np.maximum(np.abs(value - tail.values), _LEAST_GAP * tail.values)
            gain = float(np.sqrt(tail.masses @ gaps**-2 / tail.total))
        pull = piece.rows * (gain * piece.scores[component, :, None])
        if piece.stretches is not None:
            pull -= piece.stretches.T * (float(gain * value - 0.5) * self.axes[:, component])
        return pull
