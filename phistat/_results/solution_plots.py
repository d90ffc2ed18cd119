"""The plots of a plane of components, principal or rotated."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from phistat._analysis.solution import Solution
from phistat._fit.fit import Components
from phistat._inference.standard_errors import StandardErrors
from phistat.errors import ArgumentError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class SolutionPlots:
    """Each method draws on ``ax``, or on a new figure, and returns the figure."""

    if TYPE_CHECKING:
        _std_errors: StandardErrors

        @property
        def _solution(self) -> Solution: ...

    def plot_scores(
        self,
        components: Components = (1, 2),
        *,
        color: Any = None,
        shape: Any = None,
        ellipses: bool = True,
        label_outliers: int = 5,
        labels: Any = None,
        supplementary: Any = None,
        new: Any = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the rows on two components, or on one against time.

        Rows far off the scale are pinned to its edge.

        Parameters
        ----------
        components : pair, or one component, default (1, 2)
            One, such as "PC1", is drawn against the times in the index or in a column that the
            fit left out, or else in the rows' order.
        color : column name or one value for each row, optional
            Any column of the fitted frame will do, analysed or not. Up to 20 groups get a colour
            and a marker each.
        shape : column name or one value for each row, optional
            A second grouping, of up to 8 groups, which sets the markers.
        ellipses : bool, default True
            Draw the 95% Gaussian ellipse of each group with 5 rows or more. With ``color`` and
            ``shape``, a group is one of their combinations.
        label_outliers : int, default 5
            How many of the rows farthest out in this plane to name, unless ``labels`` is given.
            Those that are outliers in it are ringed.
        labels : bool, int or list, optional
            Name every row (300 at most), this many of those farthest from the origin, or these.
        supplementary : column names, DataFrame or True, optional
            Columns whose categories are drawn at their mean scores. True takes all that the fit
            left out and that this plot can show.
        new : DataFrame, optional
            Supplementary rows. By default, any with a weight of zero.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_wine(), standardize=True)
        >>> res.plot_scores(color="cultivar").axes[0].get_xlabel()[:5]
        'PC1 ('
        """
        from phistat._report.plots.points import Grouping
        from phistat._report.plots.rows import rows_to_name, scores
        from phistat._report.plots.series import scores_in_time

        grouping = Grouping(color, shape, ellipses)
        named = partial(rows_to_name, labels, label_outliers)
        if components is not None and np.size(np.asarray(components, dtype=object)) == 1:
            if supplementary is not None or new is not None:
                raise ArgumentError(
                    "supplementary and new have no place in time. Leave them out, or name two "
                    "components."
                )
            (position,) = self._solution.positions(components)
            return scores_in_time(self._solution, position, grouping, named, ax)
        return scores(
            solution=self._solution,
            std_errors=self._std_errors,
            components=components,
            grouping=grouping,
            named=named,
            rings=labels is None,
            supplementary=supplementary,
            new=new,
            ax=ax,
        )

    def plot_biplot(
        self,
        components: Components = (1, 2),
        *,
        scale: float = 1.0,
        color: Any = None,
        shape: Any = None,
        ellipses: bool = False,
        top: int = 15,
        labels: Any = None,
        supplementary: Any = None,
        new: Any = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the rows and the ``top`` variables together, as R's ``biplot.prcomp`` does.

        With s = (sdev·√n)^scale, the points are scores / s and the arrows are loadings · s.
        The arrows are read off the top and right axes. The other arguments are those of
        `plot_scores`, but a numeric ``supplementary`` column is a dashed arrow, and up to 60 rows
        with names are named by default.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_state_crime(), standardize=True)
        >>> len(res.plot_biplot(labels=["Ohio", "Utah"]).axes[0].texts)
        9
        """
        from phistat._report.plots.points import Grouping
        from phistat._report.plots.variables import biplot

        grouping = Grouping(color, shape, ellipses)
        return biplot(
            self._solution, components, scale, grouping, top, labels, supplementary, new, ax
        )

    def plot_correlation_circle(
        self,
        components: Components = (1, 2),
        *,
        top: int = 15,
        supplementary: Any = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the variables' correlations with two components, and label each one's leaders.

        ``top`` variables get an arrow.

        Numeric ``supplementary`` columns are dashed arrows. After an oblique rotation, the
        components correlate, so an ellipse bounds the arrows.
        """
        from phistat._report.plots.variables import correlation_circle

        return correlation_circle(self._solution, components, top, supplementary, ax)

    def plot_levels(
        self,
        components: Components = (1, 2),
        *,
        top: int = 40,
        supplementary: Any = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw each level of the categorical columns at the mean score of its rows.

        The ``top`` levels that contribute most to these components are named. The categories of
        ``supplementary`` columns, given as in `plot_scores`, are added as hollow marks.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_penguins().dropna(), categorical=True)
        >>> len(res.plot_levels().axes[0].texts)
        8
        """
        from phistat._report.plots.levels import level_map

        return level_map(self._solution, components, top, supplementary, ax)
