"""Scores and reconstructions, of the fitted rows or of new ones."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from phistat._fit.fit import Fit, component_names
from phistat._fit.rows import RowMap
from phistat._linalg.algebra import Floats, Mask, squared_norms
from phistat._linalg.centred import Centred
from phistat._linalg.sparse_rows import SparseRows
from phistat._linalg.threads import pieces
from phistat._preprocessing.batch import Batch
from phistat._preprocessing.containers import as_frame, has_column_names, is_dask
from phistat._preprocessing.layout import as_table
from phistat._preprocessing.sparse import is_sparse_matrix
from phistat.errors import RowsUnavailableError

# A change in a constant variable counts as this many times a typical row's length.
_JUMP = 3
# Among n rows, a variable looks constant by chance about once in n.
_ROWS_FOR_A_CONSTANT = 40


def _surely_constant(fit: Fit) -> tuple[int, ...]:
    """Return a standardised fit's constant variables, unless they are as many as rare counts."""
    places = np.flatnonzero(fit.estimate.variances <= 1e-20).tolist()
    are_few = len(places) <= max(1, fit.effective_rows / _ROWS_FOR_A_CONSTANT)
    return tuple(places) if are_few and fit.config.scaling.power == 1 else ()


@dataclass(frozen=True)
class Projector:
    """The part of a fit that gives rows their scores. It holds no rows, so Dask can ship it.

    Attributes
    ----------
    center, scale
        What is taken off each variable, and what it is then divided by.
    axes
        What a row is then multiplied by.
    left_over
        Each variable's variance off the axes' span.
    spreads
        Each variable's standard deviation, in the data's units.
    constant
        The places of the variables in which any change is far, as standardising gives them no unit.
    """

    center: Floats
    scale: Floats
    axes: Floats
    left_over: Floats
    spreads: Floats
    constant: tuple[int, ...] = ()

    @classmethod
    def of(cls, fit: Fit, count: int) -> "Projector":
        """Project on the first ``count`` axes."""
        rest = fit.axes[:, count:]
        left_over = (
            np.einsum("ij,ij,j->i", rest, rest, fit.eigenvalues[count:]) + fit.unfound_variances
        )
        found = fit.estimate
        spreads = np.sqrt(np.maximum(found.variances, 0)) * found.scale
        return cls(
            center=found.center,
            scale=found.scale,
            axes=fit.axes[:, :count].copy(),
            left_over=left_over,
            spreads=spreads,
            constant=_surely_constant(fit),
        )

    @classmethod
    def along(cls, fit: Fit, weights: Floats) -> "Projector":
        """Give scores with these weights, which need not be axes. Nothing else is of use."""
        unknown = np.full(len(weights), np.nan)
        return cls(
            center=fit.estimate.center,
            scale=fit.estimate.scale,
            axes=weights,
            left_over=unknown,
            spreads=unknown,
        )

    def standardise(self, rows: Floats) -> Floats:
        """Centre and scale."""
        return (rows - self.center) / self.scale

    def _pieces(self, rows: Floats) -> list[slice]:
        """Cut the rows so that each piece is worth reading the axes for."""
        return pieces(rows.shape, at_least=min(max(self.axes.shape[1], 16), 256))

    def scores(self, rows: Floats) -> Floats:
        """Return the rows' coordinates on the axes."""
        if isinstance(rows, SparseRows):
            return Centred(rows, self.center, 1 / self.scale).times(self.axes)
        scores = np.empty((len(rows), self.axes.shape[1]))
        for piece in self._pieces(rows):
            scores[piece] = self.standardise(rows[piece]) @ self.axes
        return scores

    def filled(self, rows: Floats, variances: Floats) -> Floats:
        """Return incomplete rows, with each gap where the components expect it.

        ``variances`` are the components'. The rest of a row is taken for noise of one size.
        """
        seen = ~np.isnan(rows)
        deviations = np.where(seen, self.standardise(rows), 0)
        noise = max(self.left_over.mean(), 1e-12 * variances[0])
        precisions = np.einsum("rv,vj,vk->rjk", seen, self.axes, self.axes, optimize=True)
        precisions += np.diag(noise / variances)
        scores = np.linalg.solve(precisions, (deviations @ self.axes)[..., None])[..., 0]
        return np.where(seen, rows, self.center + scores @ self.axes.T * self.scale)

    def residuals(self, rows: Floats, scores: Floats, gaps: Mask | None) -> Floats:
        """Return what is left of the rows off the axes' span.

        A filled cell, which ``gaps`` mark, lies too near the span. It gets its column's average.
        """
        offsets = self.standardise(rows) - scores @ self.axes.T
        if places := list(self.constant):
            has_moved = ~np.isclose(rows[:, places], self.center[places], rtol=1e-6, atol=1e-12)
            size = _JUMP * np.linalg.norm(self.spreads / self.scale)
            offsets[:, places] = size * has_moved * np.sign(offsets[:, places])
        if gaps is None:
            return offsets
        return np.where(gaps & ~np.isnan(offsets), np.sqrt(self.left_over), offsets)

    def split(self, rows: Floats, gaps: Mask | None) -> tuple[Floats, Floats]:
        """Return the scores and the squared distances from the axes' span."""
        scores = self.scores(rows)
        squares = np.empty(len(rows))
        for piece in self._pieces(rows):
            own = None if gaps is None else gaps[piece]
            squares[piece] = squared_norms(self.residuals(rows[piece], scores[piece], own))
        return scores, squares


def tabulate(fit: Fit, new: Any, func: RowMap, purpose: str) -> Any:
    """Apply ``func`` to new data, or to the fitted rows. Dask data gives a lazy table."""
    if new is None:
        return fit.require_rows(purpose).tabulate(func)
    if fit.blocking == "matrix":
        raise RowsUnavailableError(
            "New rows cannot be scored, since a covariance matrix does not hold the means of its "
            "rows. Centre and scale them yourself, and multiply by loadings_frame()."
        )
    new = as_table(new, fit.layout)
    if is_dask(new):
        from phistat._backends.dask.source import tabulate_lazily

        return tabulate_lazily(new, fit.layout, fit.imputer_of_new_rows, func)
    if is_sparse_matrix(new):
        return func(fit.layout.sparse_batch(new, fit.imputer_of_new_rows))
    frame = as_frame(new)
    batch = fit.layout.batch(frame, has_column_names(new), fit.imputer_of_new_rows)
    return func(batch).set_axis(frame.index)


def scores(fit: Fit, new: Any, factors: Floats | float = 1.0) -> Any:
    """Return the scores on the kept components, each times its factor."""
    projector = Projector.of(fit, fit.kept)
    names = component_names(fit.kept).rename(None)
    projector = replace(projector, axes=projector.axes * factors)
    return tabulate(
        fit,
        new,
        func=lambda batch: pd.DataFrame(projector.scores(batch.values), columns=names, copy=False),
        purpose="scores",
    )


def reconstruct(fit: Fit, new: Any, count: int) -> Any:
    """Return the rows' projections on ``count`` components, in the data's units."""
    projector = Projector.of(fit, count)
    layout = fit.layout

    def func(batch: Batch) -> pd.DataFrame:
        restored = (
            projector.scores(batch.values) @ (projector.axes.T * projector.scale) + projector.center
        )
        table = layout.decoded(restored, batch.frame, batch.row_scales)
        table.attrs["ncomp"] = count
        return table

    return tabulate(fit, new, func, "reconstruct() without new data")
