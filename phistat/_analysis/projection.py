"""Scores and reconstructions, of the fitted rows or of new ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phistat._data.convert import is_dask
from phistat._fit import Fit, component_names
from phistat._kernels.arrays.algebra import Floats, squared_norms
from phistat._kernels.arrays.threads import pieces
from phistat._rows import RowMap


@dataclass(frozen=True)
class Projector:
    """The part of a fit that maps rows. It holds none, so Dask can ship it."""

    center: Floats
    scale: Floats
    axes: Floats

    @classmethod
    def of(cls, fit: Fit, count: int) -> "Projector":
        """Project on the first ``count`` axes."""
        return cls(fit.estimate.center, fit.estimate.scale, fit.axes[:, :count].copy())

    def standardise(self, rows: Floats) -> Floats:
        """Centre and scale."""
        return (rows - self.center) / self.scale

    def scores(self, rows: Floats) -> Floats:
        """Return the rows' coordinates on the axes."""
        scores = np.empty((len(rows), self.axes.shape[1]))
        for piece in pieces(rows.shape, at_least=256):
            scores[piece] = self.standardise(rows[piece]) @ self.axes
        return scores

    def split(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return the scores and the squared distances from the axes' span."""
        scores = self.scores(rows)
        residuals = np.empty(len(rows))
        for piece in pieces(rows.shape, at_least=256):
            residuals[piece] = squared_norms(
                self.standardise(rows[piece]) - scores[piece] @ self.axes.T
            )
        return scores, residuals


def tabulate(fit: Fit, new: Any, func: RowMap, purpose: str) -> Any:
    """Apply ``func`` to new data, or to the fitted rows. Dask data gives a lazy table."""
    if new is None:
        return fit.require_rows(purpose).tabulate(func)
    if is_dask(new):
        from phistat._dask.source import tabulate_lazily

        return tabulate_lazily(new, fit.layout, func)
    values, index = fit.layout.read(new)
    return func(values).set_axis(index)


def scores(fit: Fit, new: Any) -> Any:
    """Return the scores on the kept components."""
    projector, names = Projector.of(fit, fit.kept), component_names(fit.kept).rename(None)
    return tabulate(
        fit,
        new,
        lambda rows: pd.DataFrame(projector.scores(rows), columns=names, copy=False),
        "scores",
    )


def reconstruct(fit: Fit, new: Any, count: int) -> Any:
    """Return the rows' projections on ``count`` components, in the data's units."""
    projector, variables = Projector.of(fit, count), fit.layout.variables.copy()

    def func(rows: Floats) -> pd.DataFrame:
        restored = projector.scores(rows) @ (projector.axes.T * projector.scale) + projector.center
        return pd.DataFrame(restored, columns=variables, copy=False)

    return tabulate(fit, new, func, "reconstruct() without new data")
