"""The results of `stability`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import xarray as xr

from phistat._analysis.refits import Refits
from phistat._analysis.stability import require_free_m
from phistat._results.reports import Reportable
from phistat._utils.checks import fraction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from phistat._report.tables import Report


@dataclass(frozen=True, eq=False, repr=False)
class StabilityResults(Refits, Reportable):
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
