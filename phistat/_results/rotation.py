"""The results of a rotation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from phistat._analysis.interpret import communalities
from phistat._analysis.orient import chosen_signs, order_like
from phistat._analysis.rotation import (
    Criterion,
    rotate,
    rotated_variances,
    simple_order,
)
from phistat._analysis.rotation_errors import RotationErrors
from phistat._fit.fit import Components, by_variable, component_names
from phistat._fit.rows import MemoryRows
from phistat._inference.standard_errors import StandardErrors
from phistat._io.fits import save_fit
from phistat._io.parts import SavedRotation
from phistat._linalg.algebra import Floats, Integers
from phistat._results.conclusions import Conclusions
from phistat._results.pickles import Picklable
from phistat._results.reports import Reportable
from phistat._results.rotated_inference import RotatedInference
from phistat._results.scales import ScaleMethods
from phistat._results.side_by_side import Comparison
from phistat._results.solution_plots import SolutionPlots
from phistat._utils.checks import flag, real_number
from phistat._utils.text import listing
from phistat.errors import ArgumentError, InputTypeError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from phistat._report.tables import Report

# Up to this many components, a summary and a plot find the standard errors unasked.
_MOST_CHECKED = 12


@dataclass(frozen=True, eq=False, repr=False)
class RotatedResults(
    RotatedInference, ScaleMethods, Conclusions, SolutionPlots, Reportable, Picklable
):
    """Rotated components RC1, RC2, ..., from `PhiPCAResults.rotate`. `rename` names them.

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
    _std_errors: StandardErrors = field(kw_only=True)
    _criterion: Criterion = field(kw_only=True)
    _known: RotationErrors | None = field(kw_only=True, default=None)

    @classmethod
    def _of(
        cls,
        std_errors: StandardErrors,
        criterion: Criterion,
        turn: Floats,
        labels: Sequence[str] | None = None,
        known: RotationErrors | None = None,
    ) -> "RotatedResults":
        fit, count = std_errors.fit, len(turn)
        names = pd.Index(list(component_names(count, "RC") if labels is None else labels), object)
        loadings = fit.scaled_axes(count) @ turn
        return cls(
            criterion.method,
            by_variable(fit, loadings, "loadings", names),
            pd.DataFrame(turn, component_names(count), names),
            pd.DataFrame(np.linalg.inv(turn.T @ turn), names, names),
            pd.Series(rotated_variances(fit, turn), names, name="variance"),
            _std_errors=std_errors,
            _criterion=criterion,
            _known=known,
        )

    def rename(self, names: Mapping[str, str]) -> "RotatedResults":
        """Return new results whose scores, tables and plots carry these names.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> rotated = phipca(datasets.load_wine(), standardize=True).rotate(ncomp=2)
        >>> rotated.rename({"RC1": "Phenols"}).scores.columns.tolist()
        ['Phenols', 'RC2']
        """
        if not isinstance(names, Mapping) or not all(isinstance(n, str) for n in names.values()):
            raise InputTypeError("names must map components to text, as in {'RC1': 'Anxiety'}.")
        if unknown := [name for name in names if name not in self._names]:
            raise ArgumentError(
                f"names has {listing(unknown)}, which is not a component. They are "
                f"{listing(self._names, 12)}."
            )
        labels = pd.Index([names.get(name, name) for name in self._names])
        if labels.has_duplicates:
            raise ArgumentError(
                f"names would call two components {listing(labels[labels.duplicated()])}. Give "
                "each its own name."
            )
        known = vars(self).get("_errors", self._known)
        return self._of(self._std_errors, self._criterion, self.rotation.to_numpy(), labels, known)

    def compare_groups(self, groups: Any) -> Comparison:
        """Fit and rotate each group in the same way. See `PhiPCAResults.compare_groups`.

        Each group's components take the order, signs and names of these.
        """

        def rotated(std_errors: StandardErrors) -> RotatedResults:
            turn = rotate(std_errors.fit, self._criterion, self.ncomp)
            alike = self._of(std_errors, self._criterion, turn).orient(like=self)
            return alike.rename(dict(zip(alike._names, self._names, strict=True)))

        return Comparison._of_groups(self._fit, groups, self.ncomp, rotated)

    def save(self, path: str | PathLike[str], *, rows: bool = False) -> None:
        """Write the rotation and its fit, as `PhiPCAResults.save` does. `phistat.load` reads it."""
        errors = self._errors if self._has_errors else None
        saved = SavedRotation(self._criterion, self.rotation.to_numpy(), self._names, errors)
        save_fit(self._std_errors, path, flag("rows", rows), saved)

    @property
    def _errors_are_quick(self) -> bool:
        """Whether they are known, or few. Each depends on every plane of the rotation."""
        return bool(self._known) or "_errors" in vars(self) or self.ncomp <= _MOST_CHECKED

    def _pickled_rotation(self) -> SavedRotation:
        known = vars(self).get("_errors", self._known)
        return SavedRotation(self._criterion, self.rotation.to_numpy(), self._names, known)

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
        return self._solution.score_table(new, self._solution.every)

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
        order: Integers = np.arange(self.ncomp)
        order = order if like is None else order_like(self._fit, self.loadings.values, like)
        # A name of the user's goes with its component, and RC1 is whichever comes first.
        numbered = self._names == tuple(component_names(self.ncomp, "RC"))
        names = self._names if numbered else [self._names[j] for j in order]
        loadings = by_variable(self._fit, self.loadings.values[:, order], "", names)
        turn = self.rotation.to_numpy()[:, order] * chosen_signs(self._fit, loadings, like, signs)
        known = self._known and RotationErrors(
            self._known.loadings[:, order], self._known.correlations[np.ix_(order, order)]
        )
        return self._of(self._std_errors, self._criterion, turn, names, known)

    def summary(
        self, full: bool = False, *, sort: bool = False, cutoff: float = 0, se: bool = False
    ) -> "Report":
        """Return the rotated loadings, communalities and variances as a statsmodels Summary.

        Parameters
        ----------
        full : bool, default False
            Print every variable and component, and not only the leading ones.
        sort : bool, default False
            Group the variables by the component on which they load most, as R's psych does.
        cutoff : float, default 0
            Leave loadings blank under this size, such as 0.3.
        se : bool, default False
            Print standard errors beside the loadings and the components' correlations.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> rotated = phipca(datasets.load_wine(), standardize=True).rotate("oblimin", 3)
        >>> rotated.summary(sort=True, cutoff=0.3).tables[0][1][0].data
        'flavanoids'
        """
        from phistat._report.summary import rotation_summary

        options = flag("full", full), flag("sort", sort), real_number("cutoff", cutoff, least=0)
        # Dask data is not read again unless that is asked for.
        at_hand = self._known or isinstance(self._fit.rows, MemoryRows)
        errors = (
            self._errors if flag("se", se) or (at_hand and self.ncomp <= _MOST_CHECKED) else None
        )
        return rotation_summary(self._fit, self, *options, errors, se)

    def plot_loadings(
        self,
        components: Components = None,
        *,
        top: int = 40,
        alpha: float = 0.05,
        kind: str = "auto",
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the rotated loadings, by default of the first 7, with their intervals.

        ``kind`` is as in `PhiPCAResults.plot_loadings`, or "heatmap", which shows every component
        and sorts the variables by the one on which they load most. Past 12 components, intervals
        are slow, so they are drawn only once `loadings_se` or `conf_int` has been asked for.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> rotated = phipca(datasets.load_wine(), standardize=True).rotate(ncomp=3)
        >>> rotated.plot_loadings(kind="heatmap").axes[0].get_yticklabels()[0].get_text()
        'flavanoids'
        """
        from phistat._report.plots.loadings import rotated_loadings

        return rotated_loadings(
            self._solution,
            partial(self._limits, self.ncomp, alpha) if self._errors_are_quick else dict,
            components,
            top,
            alpha,
            kind,
            ax,
        )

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
