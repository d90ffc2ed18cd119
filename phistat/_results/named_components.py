"""What rotated and sparse results share: scores, names, signs, plots and saving."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from phistat._analysis import supplementary
from phistat._analysis.maps import unstack
from phistat._analysis.orient import chosen_signs, order_like
from phistat._analysis.rotation import simple_order
from phistat._fit.fit import Components, Fit, by_variable, component_names
from phistat._io.components import SavedComponents
from phistat._io.fits import save_fit
from phistat._linalg.algebra import Floats, Integers
from phistat._results.pickles import Picklable
from phistat._results.reports import Reportable
from phistat._results.solution_plots import SolutionPlots
from phistat._utils.checks import flag, real_number
from phistat._utils.text import listing
from phistat.errors import ArgumentError, InputTypeError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More rows than this would bury a biplot's arrows.
_MOST_BIPLOT_ROWS = 500


class NamedComponents(SolutionPlots, Reportable, Picklable):
    """Components that are made from a fit's principal ones, and that the user may name."""

    # What the components are called before they are renamed, as "RC" in "RC1".
    _prefix: ClassVar[str]

    @property
    def _fit(self) -> Fit:
        return self._std_errors.fit

    def _rearranged(self, order: Integers, signs: Floats, names: tuple[str, ...]) -> Self:
        """Return results with the components in this order, and then these signs and names."""
        raise NotImplementedError

    def _saved_components(self) -> SavedComponents | None:
        """Return what a file holds beside the fit. A pickle may hold less, if that is quicker."""
        return self._pickled_components()

    def _drawn_limits(self, alpha: float) -> dict[int, Floats]:
        """Return the limits of the loadings that a plot shows, by component."""
        return {}

    @property
    def ncomp(self) -> int:
        """The number of components."""
        return len(self._solution.names)

    @property
    def scores(self) -> pd.DataFrame:
        """The fitted rows' scores."""
        return self.predict(None)

    def predict(self, new: Any) -> pd.DataFrame:
        """Return the scores of new rows."""
        solution = self._solution
        return solution.score_table(new, solution.every)

    @property
    def structure(self) -> xr.DataArray:
        """Each variable's correlation with each component, over the retained rows.

        After an oblique rotation they differ from `loadings`, which hold the other components
        fixed. With ``ordinal`` columns, they are those of the latent variables.
        """
        solution = self._solution
        correlations = solution.correlations(solution.every)
        return by_variable(self._fit, values=correlations, name="structure", names=solution.names)

    def loadings_frame(self, *, sort: bool = False, cutoff: float = 0) -> pd.DataFrame:
        """Return the loadings as a DataFrame.

        ``sort`` groups the variables by the component on which they load most. Loadings under
        ``cutoff`` in size become NaN.
        """
        solution = self._solution
        loadings = solution.printed_loadings(solution.every)
        names = pd.Index(list(solution.names), object)
        frame = pd.DataFrame(loadings, self._fit.layout.variables, names).copy()
        if flag("sort", sort):
            frame = frame.iloc[simple_order(loadings)]
        return frame.mask(frame.abs() < real_number("cutoff", cutoff, least=0))

    def supplementary(self, columns: Any = None) -> pd.DataFrame:
        """Relate other variables to these components. See `PhiPCAResults.supplementary`."""
        return supplementary.supplementary(self._solution, columns)

    def unstack(self) -> xr.Dataset:
        """Return a field's components as maps. See `PhiPCAResults.unstack`."""
        return unstack(self._solution)

    def rename(self, names: Mapping[str, str]) -> Self:
        """Return new results whose scores, tables and plots carry these names.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> rotated = phipca(datasets.load_wine(), standardize=True).rotate(ncomp=2)
        >>> rotated.rename({"RC1": "Phenols"}).scores.columns.tolist()
        ['Phenols', 'RC2']
        """
        former = self._solution.names
        if not isinstance(names, Mapping) or not all(isinstance(n, str) for n in names.values()):
            raise InputTypeError(
                f"names must map components to text, as in {{'{self._prefix}1': 'Anxiety'}}."
            )
        if unknown := [name for name in names if name not in former]:
            raise ArgumentError(
                f"names has {listing(unknown)}, which is not a component. They are "
                f"{listing(former, 12)}."
            )
        labels = pd.Index([names.get(name, name) for name in former])
        if labels.has_duplicates:
            raise ArgumentError(
                f"names would call two components {listing(labels[labels.duplicated()])}. Give "
                "each its own name."
            )
        return self._rearranged(np.arange(self.ncomp), np.ones(self.ncomp), tuple(labels))

    def orient(self, *, like: Any = None, **signs: Any) -> Self:
        """Return new results with the signs that you choose, as `PhiPCAResults.orient` does.

        These components have no natural order, so ``like`` also puts them in the other's.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> rotated = phipca(datasets.load_wine(), standardize=True).rotate(ncomp=2)
        >>> bool((rotated.orient(RC2=-1).scores["RC2"] == -rotated.scores["RC2"]).all())
        True
        """
        solution = self._solution
        loadings = solution.printed_loadings(solution.every)
        order: Integers = np.arange(self.ncomp)
        if like is not None:
            order = order_like(self._fit, loadings, like)
        names = solution.names
        # A name of the user's goes with its component, and number 1 is whichever comes first.
        if names != tuple(component_names(self.ncomp, self._prefix)):
            names = tuple(names[position] for position in order)
        ordered = by_variable(self._fit, values=loadings[:, order], name="loadings", names=names)
        return self._rearranged(
            order, chosen_signs(self._fit, loadings=ordered, like=like, wanted=signs), names
        )

    def save(self, path: str | PathLike[str], *, rows: bool = False) -> None:
        """Write these components and their fit, as `PhiPCAResults.save` does."""
        save_fit(
            self._std_errors,
            path,
            with_rows=flag("rows", rows),
            components=self._saved_components(),
        )

    def plot_loadings(
        self,
        components: Components = None,
        *,
        top: int = 40,
        alpha: float = 0.05,
        kind: str = "auto",
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the loadings, by default of the first 7 components.

        ``kind`` is as in `PhiPCAResults.plot_loadings`, or "heatmap", which shows every component
        and sorts the variables by the one on which they load most. Rotated loadings have intervals.
        Past 12 components those are slow, so they are drawn only once ``loadings_se`` or
        ``conf_int`` has been asked for.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> rotated = phipca(datasets.load_wine(), standardize=True).rotate(ncomp=3)
        >>> rotated.plot_loadings(kind="heatmap").axes[0].get_yticklabels()[0].get_text()
        'flavanoids'
        """
        from phistat._report.plots.loadings import named_loadings

        return named_loadings(
            solution=self._solution,
            limits=self._drawn_limits,
            components=components,
            top=top,
            alpha=alpha,
            kind=kind,
            ax=ax,
        )

    def plot(self, *, color: Any = None) -> "Figure":
        """Draw the loadings and, if there are two components, the biplot or the circle."""
        from phistat._report.plots.canvas import page

        fit = self._fit
        panels: list[Callable[..., Any]] = [lambda ax: self.plot_loadings(top=25, ax=ax)]
        has_few_rows = fit.rows is not None and fit.counts.nobs <= _MOST_BIPLOT_ROWS
        if self.ncomp > 1 and (has_few_rows or color is not None):
            panels.append(lambda ax: self.plot_biplot(color=color, labels=False, ax=ax))
        elif self.ncomp > 1:
            panels.append(self.plot_correlation_circle)
        return page(panels, height=6)
