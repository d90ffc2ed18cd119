"""What can be concluded from the scores, whether principal or rotated."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from phistat._analysis.ranking import score_intervals
from phistat._analysis.regression.design import read_design
from phistat._analysis.regression.families import BOUNDS
from phistat._analysis.regression.model import regress
from phistat._analysis.score_errors import ScoreErrors
from phistat._analysis.solution import Solution
from phistat._analysis.top_variables import only
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Mask
from phistat._linalg.threads import borrowed_threads
from phistat._notes import on_scores
from phistat._results.regression import RegressionResults
from phistat._utils.checks import caller_context, one_of, warn
from phistat.errors import ArgumentError, UsageWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LIMITS = ("lower", "upper", "best_rank", "worst_rank")


class Conclusions:
    """Regressions on the scores, and rankings by them."""

    if TYPE_CHECKING:
        _std_errors: StandardErrors

        @property
        def _solution(self) -> Solution: ...

        def _doubts(self, positions: list[int]) -> dict[str, str]: ...

    def _score_errors(
        self, positions: list[int], purpose: str, covered: Mask | None = None
    ) -> ScoreErrors:
        solution = self._solution
        rows = solution.fit.require_memory_rows(purpose)
        if max(positions) >= solution.fit.rank:
            raise ArgumentError(f"{solution.names[max(positions)]} has no variance. Leave it out.")
        return ScoreErrors(solution, positions, rows, rows.retained if covered is None else covered)

    def regress(
        self, formula: str, data: Any = None, family: str = "gaussian"
    ) -> RegressionResults:
        """Regress an outcome on the scores: principal component regression.

        The estimates are those of statsmodels on the retained rows' scores. The standard errors
        also count that the centre, the scales and the axes were estimated, and follow the fit's
        weights, clusters, gaps and ordinal columns. If the rows that were set aside hold much of
        an outcome's rare class, they are used too.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ PC1 + PC2 + age"``, in the grammar of ``covariates``. Put backquotes
            around a name with spaces. A "." stands for the other columns of ``data``.
        data : DataFrame, optional
            Further columns, on the fitted rows' index. Those of the fitted frame need no passing.
        family : {"gaussian", "binomial", "poisson"}, default "gaussian"
            Least squares, logistic regression, or a log-linear model of counts. A binomial outcome
            runs from 0 to 1, or has two levels, of which the second counts as 1.

        Returns
        -------
        RegressionResults

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> homes = datasets.load_houses()
        >>> res = phipca(homes.drop(columns="price"), ordinal=True, categorical=True)
        >>> model = res.orient(PC1="living_area").regress("np.log(price) ~ PC1", homes)
        >>> bool(model.conf_int().loc["PC1", "lower"] > 0)
        True
        """
        return self._regress(formula, data, one_of("family", family, BOUNDS), caller_context())

    def _regress(
        self, formula: str, data: Any, family: str, context: Mapping[str, Any]
    ) -> RegressionResults:
        with borrowed_threads():
            design = read_design(formula, data, family, self._solution, context)
            errors = self._score_errors(design.positions, "regress()", design.covered)
            model = regress(design, family, errors)
        return RegressionResults(
            _model=model,
            _std_errors=self._std_errors,
            _doubts=self._doubts(design.positions),
            _components=self,
            _formula=formula,
        )

    def score_intervals(self, component: int | str = 1, alpha: float = 0.05) -> pd.DataFrame:
        """Say how far each row's score and rank could be from those by the population's axes.

        The intervals count the estimated centre, scales and axes, and any cells that were filled
        in. They take the row's other cells as exact: **noise in its own measurements is left out**.
        Each is for one row at a time, and a rank is among the fitted rows.

        Parameters
        ----------
        component : name or number, default 1
            Such as "PC1". One that has no intervals in the summary has none here, and warns.
        alpha : float, default 0.05
            One less the intervals' level.

        Returns
        -------
        DataFrame
            By row: its ``score``, with ``se``, ``lower`` and ``upper``; its ``rank``, which is 1
            for the highest score, with ``best_rank`` and ``worst_rank``; and how many of its cells
            were ``filled``.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_state_crime(), standardize=True).orient(PC1="murder")
        >>> res.score_intervals().loc["District of Columbia", ["rank", "worst_rank"]].tolist()
        [1, 1]
        """
        positions = [only(self._solution.positions(component))]
        errors = self._score_errors(positions, "score_intervals()")
        table = score_intervals(self._std_errors, errors, alpha)
        if doubts := self._doubts(positions):
            warn(str(on_scores.doubtful(doubts)), UsageWarning)
            return table.assign(
                **{name: table[name].mask(table["score"].notna()) for name in _LIMITS}
            )
        return table

    def plot_ranking(
        self,
        component: int | str = 1,
        *,
        top: int = 40,
        alpha: float = 0.05,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the rows in order of their scores, with the intervals of `score_intervals`.

        Of more than ``top`` rows, it draws the highest and the lowest. Hollow dots are rows with
        filled cells.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_state_crime(), standardize=True).orient(PC1="murder")
        >>> res.plot_ranking().axes[0].get_yticklabels()[0].get_text()
        'District of Columbia'
        """
        from phistat._report.plots.ranking import ranking

        solution = self._solution
        position = only(solution.positions(component))
        correlations = np.nan_to_num(solution.correlations([position])[:, 0])
        closest = int(np.abs(correlations).argmax())
        table = self.score_intervals(component, alpha)
        names = solution.fit.require_memory_rows("plot_ranking()").table.labels
        return ranking(
            table.set_axis(names),
            title=solution.title(position),
            direction=(solution.fit.layout.variables[closest], bool(correlations[closest] > 0)),
            top=top,
            alpha=alpha,
            ax=ax,
        )
