"""The plotting methods of the results object."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pandas as pd

from phistat._analysis import outliers, selection
from phistat._analysis.selection import subspace_size
from phistat._fit.fit import Components
from phistat._preprocessing.containers import is_dask
from phistat._results.rows import RowMethods
from phistat._results.solution_plots import SolutionPlots
from phistat._utils.checks import fraction
from phistat.errors import ArgumentError, DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The overview's two plots of rows name this many, and so the same ones.
_LABELLED = 5


class PlotMethods(RowMethods, SolutionPlots):
    """Each method draws on ``ax``, or on a new figure, and returns the figure.

    Components are named as "PC2", or numbered from 1.
    """

    def plot_scree(
        self, ncomp: int | None = None, *, alpha: float = 0.05, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw the first ``ncomp`` eigenvalues, with intervals.

        By default it draws 15, or five more than the fit kept, and shades those.
        The cumulative share has the right axis, and the upright line is where `select_ncomp`
        cuts. If parallel analysis agrees, a dashed line shows what it expects of noise.
        """
        from phistat._report.plots.estimates import scree

        return scree(self._std_errors, ncomp, alpha, ax)

    def plot_loadings(
        self,
        components: Components = None,
        *,
        top: int = 20,
        alpha: float = 0.05,
        kind: str = "auto",
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw loadings with their intervals, in the order of the columns.

        Parameters
        ----------
        components : optional
            By default the first two as dots, the first three as curves or four as maps.
        top : int, default 20
            The most variables that are drawn as dots. Those with the largest loadings are chosen.
        kind : {"auto", "dot", "line", "map"}, default "auto"
            "auto" draws maps, without intervals, for an xarray field on a plane. It draws curves if
            the names lie along a scale, as dates, wavelengths and maturities such as "3M" and "2Y"
            do. Columns that are only numbered must also change smoothly.
        """
        from phistat._report.plots.loadings import loadings

        return loadings(self._std_errors, components, top, alpha, kind, ax)

    def plot_contributions(
        self,
        components: Components = 1,
        *,
        of: str = "variables",
        top: int = 20,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the ``top`` contributions of the "variables" or the "rows", as bars.

        Several components count in proportion to their variances, as in factoextra.
        """
        from phistat._report.plots.estimates import contributions

        return contributions(self._fit, components, of, top, ax)

    def _judged(
        self, new: Any, ncomp: int | None, alpha: float, mended: bool = True
    ) -> pd.DataFrame:
        count = selection.subspace_size(self._std_errors, ncomp)
        table = outliers.outliers(self._fit, new, count, alpha, lambda: self._for_new_rows, mended)
        if is_dask(table):
            raise ArgumentError("The rows must be in memory to be drawn. Pass some as new.")
        if not table["score_distance"].count():
            raise DataError("new has no complete row to draw. Check its rows and their gaps.")
        return table

    def plot_outliers(
        self,
        ncomp: int | None = None,
        *,
        new: Any = None,
        alpha: float = 0.025,
        label_outliers: int = 8,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the outlier map: orthogonal against score distance, with the cut-offs.

        Given ``new`` rows, it judges those, and draws any fitted rows faintly behind them.
        ``alpha`` is as in `outliers`.
        """
        from phistat._report.plots.rows import outlier_map

        count = subspace_size(self._std_errors, ncomp)
        alpha = fraction("alpha", alpha)
        judged = None if new is None else self._judged(new, count, alpha)
        return outlier_map(
            fit=self._fit, count=count, alpha=alpha, most=label_outliers, new=judged, ax=ax
        )

    def plot_monitoring(
        self, new: Any = None, ncomp: int | None = None, *, alpha: float = 0.025, ax: Any = None
    ) -> "Figure":
        """Draw both distances of the ``new`` rows in their order, with their limits.

        These are the control charts of T² and Q, as roots. Each names the variable with the largest
        part in the rows past its limit. ``ax`` is a pair of axes. For ``alpha``, see `outliers`.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> wine = datasets.load_wine()
        >>> figure = phipca(wine[::2], standardize=True).plot_monitoring(wine[1::2])
        >>> [ax.get_ylabel() for ax in figure.axes]
        ['Score distance', 'Orthogonal distance']
        """
        from phistat._report.plots.monitoring import control_charts

        table = self._judged(new, ncomp, alpha, mended=False)
        blamed = {}
        for name in ("score", "orthogonal"):
            past = (table[f"{name}_distance"] > table.attrs[f"{name}_cutoff"]).to_numpy()
            if past.any():
                blamed[name] = self.outlier_contributions(new, ncomp, name)[past].sum().idxmax()
        return control_charts(table, blamed, alpha, ax)

    def plot_cells(
        self, new: Any = None, *, rows: int = 40, top: int = 30, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw a map of the bad and missing cells. It needs a fit that is `cellwise`.

        Parameters
        ----------
        new : DataFrame or array, optional
            By default, the fitted rows.
        rows, top : int, default 40 and 30
            The most rows and variables to draw. Those with the worst cells are chosen, and
            keep their order. A strip above the map counts each variable's bad cells in all rows.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_state_crime(), standardize=True, cellwise=True)
        >>> len(res.plot_cells(rows=10).axes[0].get_yticklabels())
        10
        """
        from phistat._report.plots.cells import cell_map

        return cell_map(self._fit, new, most_rows=rows, top=top, ax=ax)

    def plot(self, *, color: Any = None) -> "Figure":
        """Draw the scree plot, loadings, scores and outlier map on one page.

        A fit without rows gets the correlation circle in place of the last two.
        """
        from phistat._report.plots.canvas import page
        from phistat._report.plots.rows import scores_beside_map

        with_rows = self._fit.rows is not None
        plane = self._fit.kept > 1
        panels: list[Callable[..., Any]] = [
            self.plot_scree,
            lambda ax: self.plot_loadings(top=14, ax=ax),
        ]
        if plane and with_rows:
            panels.append(lambda ax: scores_beside_map(self._std_errors, color, _LABELLED, ax))
        if with_rows:
            panels.append(lambda ax: self.plot_outliers(label_outliers=_LABELLED, ax=ax))
        elif plane:
            panels.append(self.plot_correlation_circle)
        return page(panels)
