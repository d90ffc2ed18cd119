"""The scores, reconstructions and cells of fitted or new rows."""

from typing import Any

import pandas as pd

from phistat._analysis import (
    cells,
    projection,
    selection,
)
from phistat._inference import parameters
from phistat._results.base import FitMethods
from phistat._utils.checks import flag
from phistat.errors import ArgumentError


class RowMethods(FitMethods):
    """The scores, reconstructions and cells of fitted or new rows."""

    @property
    def scores(self) -> pd.DataFrame:
        """The fitted rows' coordinates on the components."""
        return projection.scores(self._fit, None)

    def predict(self, new: Any = None, adjust: bool = False) -> pd.DataFrame:
        """Return the scores of new rows.

        Parameters
        ----------
        new : DataFrame or array, optional
            Columns are matched by name, or by position for a bare array. An incomplete
            row gets NaN, unless the fit fills cells. By default, the fitted rows.
        adjust : bool, default False
            Where p is not small, the axes have fitted their own rows' noise, so new rows' scores
            come out too small. True multiplies each by its eigenvalue over the debiased one,
            except inside the noise.
        """
        if not flag("adjust", adjust):
            return projection.scores(self._fit, new)
        if new is None:
            raise ArgumentError("adjust=True is for new rows, as the fitted ones are not shrunk.")
        return projection.scores(self._fit, new, parameters.score_adjustments(self._std_errors))

    def reconstruct(self, new: Any = None, ncomp: int | None = None) -> pd.DataFrame:
        """Return rows as the leading ``ncomp`` components see them, in the data's units.

        A categorical or ordinal column gets the level that they point to.

        Examples
        --------
        >>> import numpy as np
        >>> from phistat import datasets, phipca
        >>> plant = datasets.load_stackloss()
        >>> np.allclose(phipca(plant).reconstruct(ncomp=4), plant)
        True
        """
        return projection.reconstruct(self._fit, new, selection.subspace_size(self._fit, ncomp))

    def imputed(self, new: Any = None) -> pd.DataFrame:
        """Return the frame with its missing and bad cells filled in, and the rest as it was.

        A cell gets its expectation given the row's other cells, so filled values vary less than
        real ones. It needs ``missing="impute"`` or ``cellwise=True``. With a formula, the
        columns are its terms. A categorical or ordinal column gets its likeliest level.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> plant = datasets.load_stackloss().astype(float)
        >>> plant.iloc[9, 0] = None
        >>> filled = phipca(plant, missing="impute").imputed()
        >>> int(filled.isna().sum().sum()), filled.drop(10).equals(plant.drop(10))
        (0, True)
        """
        return cells.imputed(self._fit, new)

    def cell_residuals(self, new: Any = None) -> pd.DataFrame:
        """Return how far each cell is from what its row's good cells predict.

        The unit is the prediction's standard deviation, and a missing cell has NaN. It needs
        ``cellwise=True``.
        """
        return cells.cell_residuals(self._fit, new)

    def cell_outliers(self, new: Any = None) -> pd.DataFrame:
        """Return whether each cell is bad. It needs ``cellwise=True``.

        A bad cell's residual is past 3.6, or further in a skewed or discrete column.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> wine = datasets.load_wine()
        >>> wine.loc[4, "alcohol"] *= 10
        >>> bool(phipca(wine, cellwise=True).cell_outliers().loc[4, "alcohol"])
        True
        """
        return cells.cell_outliers(self._fit, new)
