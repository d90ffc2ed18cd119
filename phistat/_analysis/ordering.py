"""The theory of ordering robustness, applied to a fit."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from phistat import theory
from phistat._analysis.outliers import OutlierRule
from phistat._analysis.projection import Projector
from phistat._fit import Fit, component_names
from phistat._kernels.mean.phi import PowerMean
from phistat._report.summary import ordering_summary
from phistat._report.tables import Report, Reportable
from phistat._rows import MemoryRows


@dataclass(frozen=True, eq=False, repr=False)
class OrderingRobustness(Reportable):
    """How safe the order of a fit's components is, from `PhiPCAResults.ordering_robustness`.

    Attributes
    ----------
    threshold : float
        `theory.immunity_threshold` for the fit's m and one outlier in n. It is infinite for
        methods with no immunity, and NaN for a `Phi`.
    gaps : DataFrame
        Each eigenvalue's ``ratio`` to the next, the same with the ridge added to both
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

    def summary(self) -> Report:
        """Return the tables as a statsmodels Summary."""
        return ordering_summary(self, self._fit)


def _threshold(fit: Fit) -> float:
    mean = fit.recipe.aggregation
    if isinstance(mean, PowerMean):
        return theory.immunity_threshold(fit.recipe.m, 1 / fit.tally.nobs, beta=mean.beta)
    return np.inf if isinstance(mean, str) else np.nan


def _tau(fit: Fit, count: int) -> pd.Series:
    if not isinstance(fit.rows, MemoryRows) or count >= fit.rank or fit.method == "custom":
        return pd.Series([], dtype=float, name="tau")
    table = fit.rows.table
    flagged = OutlierRule.of(fit, count)(table.values)["outlier"].to_numpy()
    scores = Projector.of(fit, fit.rank).scores(table.values[flagged])
    variances = fit.eigenvalues[: fit.rank] + fit.estimate.ridge
    if fit.recipe.m == 1:
        gains = np.zeros(len(scores))
    elif fit.method == "ppca":
        gains = theory.tau_ppca(scores, variances, r=count)
    else:
        gains = theory.tau(scores, variances, r=count, m=fit.recipe.m, beta=fit.method)
    return pd.Series(gains, table.index[table.complete][flagged], name="tau")


def ordering_robustness(fit: Fit, count: int) -> OrderingRobustness:
    """Set the fit's gaps against the threshold, and compute τ for its flagged rows."""
    values, ridge, threshold = fit.eigenvalues[: fit.rank], fit.estimate.ridge, _threshold(fit)
    ridged = (values[:-1] + ridge) / (values[1:] + ridge)
    gaps = {
        "ratio": values[:-1] / values[1:],
        "ridged_ratio": ridged,
        "threshold": threshold,
        "immune": ridged > threshold,
    }
    table = pd.DataFrame(gaps, component_names(fit.rank - 1)).iloc[: fit.kept]
    return OrderingRobustness(threshold, table, _tau(fit, count), count, _fit=fit)
