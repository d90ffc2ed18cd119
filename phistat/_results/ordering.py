"""The results of `ordering_robustness`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from phistat._analysis.ordering import Ordering
from phistat._fit.fit import Fit
from phistat._results.base import Reportable

if TYPE_CHECKING:
    from phistat._report.tables import Report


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

        return ordering_summary(
            Ordering(self.threshold, self.gaps, self.tau, self.ncomp), self._fit
        )
