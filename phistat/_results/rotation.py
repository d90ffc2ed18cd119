"""The results of a rotation."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from phistat._analysis.interpret import communalities
from phistat._analysis.orient import chosen_signs, order_like
from phistat._analysis.rotation import rotated_scores, rotated_variances, simple_order
from phistat._analysis.solution import Solution
from phistat._fit.fit import Components, Fit, by_variable, component_names
from phistat._linalg.algebra import Floats
from phistat._results.reports import Reportable
from phistat._results.solution_plots import SolutionPlots
from phistat._utils.checks import flag, real_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from phistat._report.tables import Report


@dataclass(frozen=True, eq=False, repr=False)
class RotatedResults(SolutionPlots, Reportable):
    """Rotated components RC1, RC2, ..., from `PhiPCAResults.rotate`.

    Attributes
    ----------
    method : str
    loadings : DataArray (variable, component)
        The pattern: the axes times the roots of their eigenvalues, times ``rotation``.
    rotation : DataFrame
        From the principal components (rows) to the rotated ones.
    factor_correlations : DataFrame
        The identity for varimax.
    variance : Series
        What each rotated component accounts for. The sum is that of the eigenvalues.

    Examples
    --------
    >>> from phistat import datasets, phipca
    >>> rotated = phipca(datasets.load_wine(), standardize=True).rotate(ncomp=3)
    >>> rotated.scores.columns.tolist()
    ['RC1', 'RC2', 'RC3']
    """

    method: str
    loadings: xr.DataArray
    rotation: pd.DataFrame
    factor_correlations: pd.DataFrame
    variance: pd.Series
    _fit: Fit = field(kw_only=True)

    @classmethod
    def _of(cls, fit: Fit, method: str, turn: Floats) -> "RotatedResults":
        count, names = len(turn), component_names(len(turn), "RC").rename(None)
        loadings = fit.axes[:, :count] * np.sqrt(fit.eigenvalues[:count]) @ turn
        return cls(
            method,
            by_variable(fit, loadings, "loadings", "RC"),
            pd.DataFrame(turn, component_names(count), names),
            pd.DataFrame(np.linalg.inv(turn.T @ turn), names, names),
            pd.Series(rotated_variances(fit, turn), names, name="variance"),
            _fit=fit,
        )

    @property
    def _solution(self) -> Solution:
        return Solution.rotated(self._fit, self.rotation.to_numpy(), self.variance.to_numpy())

    @property
    def ncomp(self) -> int:
        """The number of components that were rotated."""
        return len(self.variance)

    @property
    def communalities(self) -> xr.DataArray:
        """The share of each variable's variance that the rotated components hold."""
        return by_variable(self._fit, communalities(self._fit, self.ncomp), "communalities")

    def loadings_frame(self, *, sort: bool = False, cutoff: float = 0) -> pd.DataFrame:
        """Return the loadings as a DataFrame. The options are `summary`'s, with NaN for blank."""
        frame = pd.DataFrame(
            self.loadings.values, self._fit.layout.variables, self.variance.index
        ).copy()
        frame = frame.iloc[simple_order(frame.to_numpy())] if flag("sort", sort) else frame
        return frame.mask(frame.abs() < real_number("cutoff", cutoff, least=0))

    @property
    def scores(self) -> pd.DataFrame:
        """The fitted rows' rotated scores, scaled to unit variance."""
        return self.predict(None)

    def predict(self, new: Any) -> pd.DataFrame:
        """Return the rotated scores of new rows."""
        return rotated_scores(self._fit, self.rotation, new)

    def orient(self, *, like: Any = None, **signs: Any) -> "RotatedResults":
        """Return new results with the signs that you choose, as `PhiPCAResults.orient` does.

        Rotated components have no natural order, so ``like`` also puts them in the other's.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> rotated = phipca(datasets.load_wine(), standardize=True).rotate(ncomp=2)
        >>> bool((rotated.orient(RC2=-1).scores["RC2"] == -rotated.scores["RC2"]).all())
        True
        """
        order = slice(None) if like is None else order_like(self._fit, self.loadings.values, like)
        paired = self._of(self._fit, self.method, self.rotation.to_numpy()[:, order])
        flips = chosen_signs(self._fit, paired.loadings, like, signs)
        return self._of(self._fit, self.method, paired.rotation.to_numpy() * flips)

    def summary(self, full: bool = False, *, sort: bool = False, cutoff: float = 0) -> "Report":
        """Return the rotated loadings, communalities and variances as a statsmodels Summary.

        Parameters
        ----------
        full : bool, default False
            Print every variable and component, and not only the leading ones.
        sort : bool, default False
            Group the variables by the component on which they load most, as R's psych does.
        cutoff : float, default 0
            Leave loadings blank under this size, such as 0.3.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> rotated = phipca(datasets.load_wine(), standardize=True).rotate("oblimin", 3)
        >>> rotated.summary(sort=True, cutoff=0.3).tables[0][1][0].data
        'flavanoids'
        """
        from phistat._report.summary import rotation_summary

        options = flag("full", full), flag("sort", sort), real_number("cutoff", cutoff, least=0)
        return rotation_summary(self._fit, self, *options)

    def plot_loadings(
        self,
        components: Components = None,
        *,
        top: int = 40,
        kind: str = "auto",
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the rotated loadings, by default of the first 7. They have no intervals."""
        from phistat._report.plots.loadings import rotated_loadings

        return rotated_loadings(self._solution, components, top, kind, ax)

    def plot(self, *, color: Any = None) -> "Figure":
        """Draw the loadings and, if there are two components, the biplot or the circle."""
        from phistat._report.plots.canvas import page

        panels: list[Callable[..., Any]] = [lambda ax: self.plot_loadings(top=25, ax=ax)]
        # Many rows would bury the arrows.
        wanted = color is not None or (self._fit.rows is not None and self._fit.counts.nobs <= 500)
        if self.ncomp > 1 and wanted:
            panels.append(lambda ax: self.plot_biplot(color=color, labels=False, ax=ax))
        elif self.ncomp > 1:
            panels.append(self.plot_correlation_circle)
        return page(panels, height=6)
