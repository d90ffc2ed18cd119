"""The plotting methods of the results object."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from phistat._analysis.selection import subspace_size
from phistat._fit import Components, Fit
from phistat._inference.precision import Precision

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The overview's two plots of rows name this many, and so the same ones.
_LABELLED = 5


class PlotMethods:
    """Each method draws on ``ax``, or on a new figure, and returns the figure.

    Components are named as "PC2", or numbered from 1.
    """

    if TYPE_CHECKING:
        _fit: Fit

        @property
        def _precision(self) -> Precision: ...

    def plot_scree(
        self, ncomp: int | None = None, *, alpha: float = 0.05, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw the first ``ncomp`` eigenvalues (15 at most by default), with intervals."""
        from phistat._plots.estimates import scree

        return scree(self._precision, ncomp, alpha, ax)

    def plot_loadings(
        self,
        components: Components = None,
        *,
        top: int = 20,
        alpha: float = 0.05,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the ``top`` variables' loadings with intervals, by default on PC1 and PC2."""
        from phistat._plots.estimates import loadings

        return loadings(self._precision, components, top, alpha, ax)

    def plot_scores(
        self,
        components: Components = (1, 2),
        *,
        color: Any = None,
        ellipses: bool = True,
        label_outliers: int = 5,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the rows on two components. Rows far off the scale are pinned to its edge.

        Parameters
        ----------
        components : pair, default (1, 2)
        color : column name or one value for each row, optional
            Any column of the fitted frame will do, analysed or not.
        ellipses : bool, default True
            Draw each colour group's 95% Gaussian ellipse.
        label_outliers : int, default 5
            How many of the most outlying rows to label.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_wine(), standardize=True)
        >>> res.plot_scores(color="cultivar").axes[0].get_xlabel()[:5]
        'PC1 ('
        """
        from phistat._plots.rows import scores

        return scores(self._fit, components, color, ellipses, label_outliers, ax)

    def plot_biplot(
        self,
        components: Components = (1, 2),
        *,
        scale: float = 1.0,
        color: Any = None,
        top: int = 15,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the rows and the ``top`` variables together, as R's ``biplot.prcomp`` does.

        With s = (sdev·√n)^scale, the points are scores / s and the arrows are loadings · s.
        The arrows are read off the top and right axes.
        """
        from phistat._plots.variables import biplot

        return biplot(self._fit, components, scale, color, top, ax)

    def plot_correlation_circle(
        self, components: Components = (1, 2), *, top: int = 15, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw the variables' correlations with two components, and label the ``top`` ones."""
        from phistat._plots.variables import correlation_circle

        return correlation_circle(self._fit, components, top, ax)

    def plot_outliers(
        self, ncomp: int | None = None, *, label_outliers: int = 8, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw the outlier map: orthogonal against score distance, with the cut-offs."""
        from phistat._plots.rows import outlier_map

        return outlier_map(self._fit, subspace_size(self._fit, ncomp), label_outliers, ax)

    def plot_cells(
        self, new: Any = None, *, rows: int = 40, top: int = 30, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw a map of the bad and missing cells. It needs ``cellwise=True``.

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
        from phistat._plots.cells import cell_map

        return cell_map(self._fit, new, rows, top, ax)

    def plot(self, *, color: Any = None) -> "Figure":
        """Draw the scree plot, loadings, scores and outlier map on one page.

        A fit without rows gets the correlation circle in place of the last two.
        """
        from phistat._plots.canvas import page

        with_rows = self._fit.rows is not None
        plane = self._fit.kept > 1
        panels: list[Callable[..., Any]] = [
            self.plot_scree,
            lambda ax: self.plot_loadings(top=14, ax=ax),
        ]
        if plane and with_rows:
            panels.append(lambda ax: self.plot_scores(color=color, label_outliers=_LABELLED, ax=ax))
        if with_rows:
            panels.append(lambda ax: self.plot_outliers(label_outliers=_LABELLED, ax=ax))
        elif plane:
            panels.append(self.plot_correlation_circle)
        return page(panels)
