"""The results of `stability`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from phistat._analysis.stability import require_free_m
from phistat._fit.fit import Fit, component_names
from phistat._results.reports import Reportable
from phistat._utils.checks import fraction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from phistat._report.tables import Report


@dataclass(frozen=True, eq=False, repr=False)
class StabilityResults(Reportable):
    """Refits matched to a fit's components, from `PhiPCAResults.stability`.

    Attributes
    ----------
    draws : xarray.Dataset
        For each ``draw``: the matched ``eigenvalues`` and sign-aligned ``loadings``, their
        ``cosine`` with the fit's axis and their ``rank`` in the refit, and the ``similarity``
        of the leading subspace of each ``size``.
    resample : bool
    m_profile : DataFrame or None
        `PhiPCAResults.profile_m`, where m is free to choose.

    Examples
    --------
    >>> from phistat import datasets, phipca
    >>> res = phipca(datasets.load_wine(), standardize=True, ncomp=2)
    >>> res.stability(n_boot=20, resample=True).components["keeps_rank"].tolist()
    [1.0, 1.0]
    """

    draws: xr.Dataset
    resample: bool
    m_profile: pd.DataFrame | None
    _fit: Fit = field(kw_only=True)

    @property
    def components(self) -> pd.DataFrame:
        """For each component: its eigenvalue's spread, its cosine, how often it keeps its rank.

        ``lower`` and ``upper`` hold 95% of the refits. They are not confidence limits.
        """
        values = self.draws["eigenvalues"].values
        cosines = self.draws["cosine"].values
        count = values.shape[1]
        table = {
            "eigenvalue": self._fit.eigenvalues[:count].copy(),
            "std": values.std(axis=0, ddof=1),
            "lower": np.quantile(values, 0.025, axis=0),
            "upper": np.quantile(values, 0.975, axis=0),
            "cosine": cosines.mean(axis=0),
            "cosine_5%": np.quantile(cosines, 0.05, axis=0),
            "keeps_rank": np.diag(self.rank_swaps),
        }
        return pd.DataFrame(table, component_names(count))

    @property
    def rank_swaps(self) -> pd.DataFrame:
        """The share of refits in which each component (row) takes each rank (column)."""
        ranks = self.draws["rank"].values
        count = ranks.shape[1]
        shares = (np.minimum(ranks, count + 1)[..., None] == np.arange(1, count + 2)).mean(axis=0)
        columns = pd.Index([*range(1, count + 1), "later"], name="rank")
        table = pd.DataFrame(shares, component_names(count), columns)
        return table if count < len(self._fit.eigenvalues) else table.iloc[:, :-1]

    @property
    def subspace_similarity(self) -> pd.DataFrame:
        """The mean cosine between the fit's leading subspace and a refit's, for each size."""
        similarity = self.draws["similarity"].to_pandas()
        return pd.DataFrame({"mean": similarity.mean(), "5%": similarity.quantile(0.05)})

    def loadings_interval(self, alpha: float = 0.05) -> xr.Dataset:
        """Return the ``lower`` and ``upper`` percentiles of the refits' loadings.

        They show spread. For confidence limits, use the fit's ``conf_int``.
        """
        tail = fraction("alpha", alpha) / 2
        loadings = self.draws["loadings"]
        limits = {"lower": tail, "upper": 1 - tail}
        return xr.Dataset(
            {
                name: loadings.quantile(q, "draw").drop_vars("quantile")
                for name, q in limits.items()
            },
            attrs={"limits": "spread of the refits, not confidence limits"},
        )

    def summary(self) -> "Report":
        """Return the tables as a statsmodels Summary."""
        from phistat._report.other_summaries import stability_summary

        return stability_summary(self)

    def plot(self) -> "Figure":
        """Draw the cosines, rank swaps, subspace similarity and profile over m on one page."""
        from phistat._report.plots.stability import overview

        return overview(self)

    def plot_cosines(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the spread of each component's cosine with the fit's axis."""
        from phistat._report.plots.stability import cosines

        return cosines(self, ax)

    def plot_rank_swaps(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the rank-swap table."""
        from phistat._report.plots.stability import rank_swaps

        return rank_swaps(self, ax)

    def plot_subspace(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the similarity of the leading subspace against its size."""
        from phistat._report.plots.stability import subspace

        return subspace(self, ax)

    def plot_m_profile(self, ax: "Axes | None" = None) -> "Figure":
        """Draw each component's cosine with the fit's axis against m."""
        from phistat._report.plots.stability import m_profile

        require_free_m(self._fit)
        return m_profile(self, ax)
