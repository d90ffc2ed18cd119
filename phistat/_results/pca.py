"""The results object. It only hands over to the modules that do the work."""

from dataclasses import dataclass
from os import PathLike
from types import NoneType
from typing import TYPE_CHECKING, Any

import xarray as xr

from phistat._analysis import orient
from phistat._analysis.maps import unstack
from phistat._inference.standard_errors import StandardErrors
from phistat._io.fits import save_fit
from phistat._results.conclusions import Conclusions
from phistat._results.estimates import EstimateMethods
from phistat._results.inference import InferenceMethods
from phistat._results.interpretation import InterpretationMethods
from phistat._results.pickles import Picklable
from phistat._results.plotting import PlotMethods
from phistat._results.reports import Reportable
from phistat._results.rows import RowMethods
from phistat._utils.checks import flag

if TYPE_CHECKING:
    from phistat._report.tables import Report


@dataclass(frozen=True, eq=False, repr=False)
class PhiPCAResults(
    EstimateMethods,
    InterpretationMethods,
    InferenceMethods,
    PlotMethods,
    RowMethods,
    Conclusions,
    Reportable,
    Picklable,
    opens=NoneType,
):
    """A frozen φ-PCA fit, as `phipca` returns it. It prints as its summary.

    Every attribute is a copy, and standard errors are computed on first use. Tables of rows
    are on the caller's whole index, with NaN for rows that were dropped; they are lazy if the data
    is on Dask. Where a method takes ``ncomp=None``, it uses the fit's ``ncomp`` or, if that
    was None, `select_ncomp`. The summary says how many that is, and so does each result: in its
    ``ncomp``, or ``attrs["ncomp"]``.

    Examples
    --------
    >>> from phistat import datasets, phipca
    >>> wine = datasets.load_wine()
    >>> res = phipca(wine, standardize=True, ncomp=3)
    >>> res.loadings.dims
    ('variable', 'component')
    >>> res.predict(wine.head(2)).shape
    (2, 3)
    """

    _std_errors: StandardErrors

    @classmethod
    def _opened(cls, std_errors: StandardErrors, components: None) -> "PhiPCAResults":
        return cls(std_errors)

    def summary(self, alpha: float = 0.05, *, full: bool = False) -> "Report":
        """Return a statsmodels Summary, with ``as_html``, ``as_latex`` and ``as_csv``.

        It shows 10 eigenvalues, and the loadings of 4 components. Of more than 40 variables it
        lists each component's largest. ``full=True`` shows every variable and kept component.
        Edits to its ``tables`` show in every rendering.
        """
        from phistat._report.summary import fit_summary

        return fit_summary(self._std_errors, alpha, flag("full", full))

    def orient(self, *, like: Any = None, **signs: Any) -> "PhiPCAResults":
        """Return new results whose components point the way that you choose.

        A component's sign is arbitrary, so this changes no variance. Loadings, scores, intervals,
        plots and saved files all follow.

        Parameters
        ----------
        like : results, optional
            Point each component as this other fit's of the same rank, as for a rolling fit.
        **signs
            Such as ``PC1="income"``, which makes that variable's loading positive, or ``PC2=-1``,
            which flips the component. They apply after ``like``.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_state_crime(), standardize=True).orient(PC1="hs_grad")
        >>> bool(res.loadings.sel(variable="hs_grad", component="PC1") > 0)
        True
        """
        fit = orient.with_signs(
            self._fit, orient.chosen_signs(self._fit, self.loadings, like, signs)
        )
        return PhiPCAResults(StandardErrors(fit))

    def to_xarray(self) -> xr.Dataset:
        """Return the estimates as one Dataset, with the settings as its attributes."""
        arrays = [self.eigenvalues, self.raw_eigenvalues, self.explained_variance_ratio]
        arrays += [self.loadings, self.center, self.scale]
        config = self._fit.config
        scaling = self._fit.config.standardize
        attrs = {
            "method": self.method if isinstance(self.method, str | float) else "custom",
            **{name: getattr(self, name) for name in ("nobs", "m", "ridge", "repeats", "screen")},
            # netCDF has no booleans.
            **{
                "standardize": scaling if isinstance(scaling, str) else int(scaling),
                "reweight": int(config.classical and config.strict),
            },
        }
        return xr.Dataset({array.name: array for array in arrays}, attrs=attrs)

    def unstack(self) -> xr.Dataset:
        """Return a field's loadings, correlations, centre and scale as maps on its own dimensions.

        Cells that were left out are NaN.

        Examples
        --------
        >>> import numpy as np, xarray as xr
        >>> from phistat import phipca
        >>> values = np.random.default_rng(0).normal(size=(60, 3, 4))
        >>> field = xr.DataArray(values, dims=("time", "lat", "lon"))
        >>> phipca(field, dim="time", ncomp=2).unstack()["loadings"].dims
        ('component', 'lat', 'lon')
        """
        return unstack(self._solution)

    def save(self, path: str | PathLike[str], *, rows: bool = False) -> None:
        """Write the fit to a netCDF file, atomically. `phistat.load` reads it.

        Parameters
        ----------
        rows : bool, default False
            Include the data. Without it a loaded fit still summarises, predicts and judges new
            rows, but has no scores and cannot refit.
        """
        save_fit(self._std_errors, path, flag("rows", rows))
