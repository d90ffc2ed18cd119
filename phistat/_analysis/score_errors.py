"""How each retained row moves the scores of all, through the centre, the scales and the axes.

A score is wᵀz, for the weights w and a centred and scaled row z. An influence has a line for each
quantity and a column for each covered row.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from phistat._analysis.rotation_errors import partition_shift
from phistat._analysis.solution import Solution
from phistat._fit.cov_types import Independent
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._inference.basis import LinearMap, Piece, pairs_with
from phistat._inference.influence import covariances
from phistat._inference.sources import Source, complete_rows, source_of
from phistat._linalg.algebra import Floats, Mask
from phistat._linalg.weights import Weights
from phistat.errors import SizeLimitError

# What keeps a number for each variable and row is refused past this many.
_MOST_CELLS = 2e8

# Takes the moves of the weights, by component, variable and row, to those of a statistic.
OfWeights = Callable[[Floats], Floats]


@dataclass(frozen=True)
class _EachRow(Independent):
    """Gives every row's influence, in place of their covariance."""

    def gather(self, influence: Floats, weights: Weights | None, diagonal: bool) -> Any:
        return [influence]

    def finish(self, total: Any, diagonal: bool) -> Floats:
        return np.hstack(total)


@dataclass(frozen=True)
class ScoreErrors:
    """The errors of some components' scores.

    Attributes
    ----------
    solution, positions
        The components.
    rows
        The fitted rows.
    covered
        Those that the statistic is made of: the retained ones, and perhaps others.
    """

    solution: Solution
    positions: list[int]
    rows: MemoryRows
    covered: Mask

    @cached_property
    def fit(self) -> Fit:
        """The fit, with standard errors that come from its rows even if it assumed Gaussians."""
        fit = self.solution.fit
        cov_type = "empirical" if fit.cov_type == "normal" else fit.cov_type
        return replace(fit, rows=self.rows, cov_type=cov_type)

    @cached_property
    def row_weights(self) -> Weights:
        """The covered rows' weights."""
        every = self.rows.table.weighting or Weights.of(np.ones(len(self.rows.retained)), False)
        return every[self.covered]

    @cached_property
    def scores(self) -> Floats:
        """The covered rows' scores."""
        return self.solution.scores(self.rows.batch.values, self.positions)[self.covered]

    def require_room(self, purpose: str) -> None:
        """Refuse to hold an influence on every variable, if those are too many."""
        cells = len(self.rows.table.used) * len(self.fit.axes)
        if cells > _MOST_CELLS:
            raise SizeLimitError(
                f"{purpose} needs {cells:,} numbers, one for each row and variable, and the limit "
                f"is {_MOST_CELLS:,.0f}. Fit a sample of the rows."
            )

    def through_weights(self, func: OfWeights) -> tuple[Floats, Floats]:
        """Return the rows' influences on a statistic, by way of the scales and the axes.

        Also return, as one column, how far the mean over blocks has moved that statistic.
        """
        weights = self.solution.weights(self.positions).T
        pairs, of_axes, reads_rows, *_ = self.solution.weights_map(self.positions)
        assert of_axes is not None

        def axes_moves(lines: Floats, piece: Piece) -> Floats:
            return of_axes(lines, piece).reshape(*weights.shape, lines.shape[1])

        def scale_moves(piece: Piece) -> Floats:
            assert piece.stretches is not None
            return (weights / -2).astype(piece.stretches.dtype)[:, :, None] * piece.stretches

        by_axes = LinearMap(pairs, lambda lines, piece: func(axes_moves(lines, piece)), reads_rows)
        shift = partition_shift(self.fit, by_axes)
        source = source_of(self.fit)
        if not self.fit.config.scaling.is_estimated:
            return self._influences(by_axes, source), shift
        if source is complete_rows:
            by_both = LinearMap(
                pairs, lambda lines, piece: func(axes_moves(lines, piece) + scale_moves(piece))
            )
            return self._influences(by_both, source), shift
        # The other sources know only the scaled matrix, which says nothing of the scales.
        by_scales = LinearMap(pairs_with([], 0), lambda _, piece: func(scale_moves(piece)))
        return self._influences(by_axes, source) + self._influences(by_scales, complete_rows), shift

    def _influences(self, mapping: LinearMap, source: Source) -> Floats:
        each_row = mapping._replace(reads_rows=True, sandwich=_EachRow())
        (found,) = covariances(self.fit, [each_row], source)
        counted = self.rows.counted[self.covered]
        if counted.all():
            return found
        # A row that was set aside, or is alone in its group, has no say in the axes.
        every = np.tile(found.mean(axis=1, keepdims=True), len(counted))
        every[:, counted] = found
        return every / self._retained_share

    @property
    def _retained_share(self) -> float:
        """The share of the covered rows' weight that the fit itself rests on."""
        return float(np.average(self.rows.retained[self.covered], weights=self.row_weights.values))

    @cached_property
    def design(self) -> Floats:
        """What the covered rows were centred on: a constant, and any covariates."""
        if not self.fit.layout.other_inputs:
            return np.ones((len(self.scores), 1))
        return self.rows.table.design()[self.covered]

    def through_centre(self, place: int) -> Floats:
        """Return the rows' influences on the `design`'s coefficients in one component's scores."""
        retained = self.rows.retained[self.covered]
        shares = retained * self.row_weights.values / self.row_weights.values.sum()
        inverse = np.linalg.pinv(self.design.T * shares @ self.design, hermitian=True)
        return -inverse @ self.design.T * (retained * self.scores[:, place])

    def covariance(self, influences: Floats, diagonal: bool = False) -> Floats:
        """Return a statistic's covariance, allowing for the fit's weights, clusters and time."""
        rows = self.rows
        units = rows.units.over(self.covered)
        weights = None if rows.table.weights is None else self.row_weights
        total = units.gather(influences, weights, diagonal)
        effective_rows = self.row_weights.sizes(np.ones(len(self.scores), dtype=bool))[1][0]
        return units.finish(total, diagonal) / effective_rows
