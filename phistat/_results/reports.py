"""Results that print as their summary, and the two that are little more."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from phistat._analysis.adequacy import Bartlett
from phistat._fit.fit import Fit

if TYPE_CHECKING:
    from phistat._report.tables import Report


class Reportable:
    """A result that prints as its summary. Only then does it import statsmodels."""

    def summary(self) -> "Report":
        """Return the summary."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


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


@dataclass(frozen=True, eq=False, repr=False)
class OrderingRobustness(Reportable):
    """How safe the order of a fit's components is, from `PhiPCAResults.ordering_robustness`.

    Attributes
    ----------
    threshold : float
        `theory.immunity_threshold` for the fit's m and one outlier in n. It is infinite for
        methods with no immunity, and NaN for a `Phi`.
    gaps : DataFrame
        Each eigenvalue's ``ratio`` to the next, the same with the next one's ridge added to both
        (``ridged_ratio``), and whether that passes the threshold (``immune``).
    tau : Series
        `theory.tau` for each row that `outliers` flags. Empty unless the rows are in memory.
    ncomp : int
        The number of signal components behind ``tau``.

    Examples
    --------
    >>> from phistat import datasets, phipca
    >>> res = phipca(datasets.load_state_crime(), standardize=True)
    >>> res.ordering_robustness(ncomp=2).gaps["immune"].tolist()[:2]
    [True, True]
    """

    threshold: float
    gaps: pd.DataFrame
    tau: pd.Series
    ncomp: int
    _fit: Fit = field(kw_only=True)

    def summary(self) -> "Report":
        """Return the tables as a statsmodels Summary."""
        from phistat._report.other_summaries import ordering_summary

        return ordering_summary(self._fit, self.threshold, self.gaps, self.tau, self.ncomp)
