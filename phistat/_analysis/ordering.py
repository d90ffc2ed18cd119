"""The theory of ordering robustness, applied to a fit."""

import numpy as np
import pandas as pd

from phistat import theory
from phistat._analysis.every_axis import with_every_axis
from phistat._analysis.outliers import OutlierRule
from phistat._analysis.projection import Projector
from phistat._core.mean.phi import PowerMean
from phistat._fit.fit import Fit, component_names
from phistat._fit.rows import MemoryRows
from phistat._linalg.sparse_rows import subset


def _threshold(fit: Fit) -> float:
    mean = fit.config.aggregation
    if isinstance(mean, PowerMean):
        return theory.immunity_threshold(fit.config.m, 1 / fit.counts.observations, beta=mean.beta)
    return np.inf if isinstance(mean, str) else np.nan


def _tau(fit: Fit, count: int) -> pd.Series:
    if not isinstance(fit.rows, MemoryRows) or count >= fit.rank or fit.method == "custom":
        return pd.Series([], dtype=float, name="tau")
    rows = fit.rows
    table = fit.rows.table
    flagged = OutlierRule.of(fit, count)(rows.batch)["outlier"].to_numpy()
    fit = with_every_axis(fit, "ordering_robustness()")
    scores = Projector.of(fit, fit.rank).scores(subset(rows.batch.values, flagged))
    variances = fit.eigenvalues[: fit.rank] + fit.estimate.ridge
    if fit.config.m == 1:
        gains = np.zeros(len(scores))
    elif fit.method == "ppca":
        gains = theory.tau_ppca(scores, variances, r=count)
    else:
        gains = theory.tau(scores, variances, r=count, m=fit.config.m, beta=fit.method)
    return pd.Series(gains, table.index[table.used][flagged], name="tau")


def ordering_robustness(fit: Fit, count: int) -> tuple[float, pd.DataFrame, pd.Series]:
    """Set the fit's gaps against the threshold, and compute τ for its flagged rows."""
    values = fit.eigenvalues[: fit.rank]
    threshold = _threshold(fit)
    # An outlier along the weaker axis gains a share of that axis's variance and ridge.
    ridges = fit.estimate.ridges
    ridge = fit.estimate.ridge if ridges is None else ridges[1 : fit.rank]
    ridged = (values[:-1] + ridge) / (values[1:] + ridge)
    gaps = {
        "ratio": values[:-1] / values[1:],
        "ridged_ratio": ridged,
        "threshold": threshold,
        "immune": ridged > threshold,
    }
    table = pd.DataFrame(gaps, component_names(fit.rank - 1)).iloc[: fit.kept]
    return threshold, table, _tau(fit, count)
