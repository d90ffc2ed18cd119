"""The results of `adequacy`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from phistat._analysis.adequacy import Bartlett
from phistat._fit.fit import Fit
from phistat._results.base import Reportable

if TYPE_CHECKING:
    from phistat._report.tables import Report


@dataclass(frozen=True, eq=False, repr=False)
class Adequacy(Reportable):
    """Whether the variables share enough to be worth reducing, from `PhiPCAResults.adequacy`.

    Attributes
    ----------
    kmo : float
        The Kaiser-Meyer-Olkin measure, from 0 to 1. It is high if the correlation of two variables
        is mostly explained by the others. Over 0.8 is good, and under 0.5 is too low.
    kmo_by_variable : Series
        The same for each variable's own correlations.
    bartlett : named tuple
        The ``statistic``, ``df`` and ``pvalue`` of Bartlett's test that no two variables correlate.

    Examples
    --------
    >>> from phistat import datasets, phipca
    >>> round(phipca(datasets.load_wine(), "pca").adequacy().kmo, 2)
    0.78
    """

    kmo: float
    kmo_by_variable: pd.Series
    bartlett: Bartlett
    _fit: Fit = field(kw_only=True)

    def summary(self) -> "Report":
        """Return both measures as a statsmodels Summary."""
        from phistat._report.other_summaries import adequacy_summary

        return adequacy_summary(self._fit, self.kmo, self.kmo_by_variable, self.bartlett)
