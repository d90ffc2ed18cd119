"""The results of a rotation."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from phistat._analysis.rotation import rotated_scores
from phistat._fit import Fit
from phistat._report.summary import rotation_summary
from phistat._report.tables import Report, Reportable


@dataclass(frozen=True, eq=False, repr=False)
class RotatedResults(Reportable):
    """Rotated components RC1, RC2, ..., from `PhiPCAResults.rotate`.

    Attributes
    ----------
    method : str
    loadings : DataArray (variable, component)
        The pattern: the axes times the roots of their eigenvalues, times ``rotation``.
    rotation : DataFrame
        From the principal components (rows) to the rotated ones.
    factor_correlations : DataFrame
        The identity for varimax.
    variance : Series
        What each rotated component accounts for. The sum is that of the eigenvalues.

    Examples
    --------
    >>> from phistat import datasets, phipca
    >>> rotated = phipca(datasets.load_wine(), standardize=True).rotate(ncomp=3)
    >>> rotated.scores.columns.tolist()
    ['RC1', 'RC2', 'RC3']
    """

    method: str
    loadings: xr.DataArray
    rotation: pd.DataFrame
    factor_correlations: pd.DataFrame
    variance: pd.Series
    _fit: Fit = field(kw_only=True)

    @property
    def scores(self) -> pd.DataFrame:
        """The fitted rows' rotated scores, scaled to unit variance."""
        return self.predict(None)

    def predict(self, new: Any) -> pd.DataFrame:
        """Return the rotated scores of new rows."""
        return rotated_scores(self._fit, self.rotation, new)

    def summary(self) -> Report:
        """Return the rotated loadings and variances as a statsmodels Summary."""
        return rotation_summary(
            self._fit, self.method, self.loadings.values, self.variance, self.factor_correlations
        )
