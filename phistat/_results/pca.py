"""The results object. It only hands over to the modules that do the work."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import pandas as pd
import xarray as xr

from phistat._analysis import (
    cells,
    interpret,
    maps,
    ordering,
    outliers,
    projection,
    rotation,
    selection,
    stability,
    supplementary,
)
from phistat._fit.fit import Fit, component_names
from phistat._fit.labelled import by_component, by_variable
from phistat._fit.options import Method
from phistat._inference import parameters
from phistat._inference.standard_errors import StandardErrors
from phistat._io.fits import save_fit
from phistat._report.summary import fit_summary
from phistat._report.tables import Report, Reportable
from phistat._results.inference import InferenceMethods
from phistat._results.ordering import OrderingRobustness
from phistat._results.plotting import PlotMethods
from phistat._results.rotation import RotatedResults
from phistat._results.stability import StabilityResults
from phistat._utils.checks import Seed, flag
from phistat.errors import ArgumentError


@dataclass(frozen=True, eq=False, repr=False)
class PhiPCAResults(InferenceMethods, PlotMethods, Reportable):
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

    _fit: Fit

    @cached_property
    def _std_errors(self) -> StandardErrors:
        return StandardErrors(self._fit)

    # What was used

    @property
    def nobs(self) -> int:
        """The number of rows, less any dropped or without weight. Frequency weights count."""
        return self._fit.counts.observations

    @property
    def method(self) -> Method:
        """The method as given. A `Phi` is not saved, and reads "custom" after `load`."""
        return self._fit.method

    @property
    def m(self) -> int:
        """The number of blocks."""
        return self._fit.config.m

    @property
    def ridge(self) -> float:
        """The ridge that was added to each block's covariance.

        The automatic ridge has this size along axes near the noise level, and follows the
        variance along much stronger or weaker ones.
        """
        return self._fit.estimate.ridge

    @property
    def repeats(self) -> int:
        """The number of partitions that were averaged."""
        return self._fit.config.repeats

    @property
    def screen(self) -> str:
        """What became of outlying rows: "strict", "full", "variances" or "off". See `phipca`."""
        return self._fit.config.screen

    @property
    def ncomp(self) -> int:
        """The number of components kept."""
        return self._fit.kept

    @property
    def cov_type(self) -> str:
        """The kind of standard errors: "empirical", "normal", "cluster" or "HAC"."""
        return self._fit.cov_type

    @property
    def blocks(self) -> pd.Series:
        """Each row's group, or its block in the first partition (-1 if it is in none)."""
        return self._fit.require_rows("blocks").block_labels()

    @property
    def retained(self) -> pd.Series:
        """Whether each row was neither dropped nor set aside as outlying."""
        return self._fit.require_rows("retained").retained_labels()

    # Estimates

    @property
    def eigenvalues(self) -> xr.DataArray:
        """The variances of the retained rows' scores, largest first.

        A component that a few long rows make is ranked lower, and with ``screen="variances"`` or
        "off" the mean's order stands. Variances that go against the order are then pooled, that
        is replaced by their average, and the summary says so.
        """
        return by_component(self._fit, self._fit.eigenvalues, "eigenvalues")

    @property
    def raw_eigenvalues(self) -> xr.DataArray:
        """The aggregate's own eigenvalues, largest first, with `ridge`. They are not variances.

        One is NaN if vast outliers in every block have taken it past what φ can resolve.
        """
        return by_component(self._fit, self._fit.estimate.spectrum.raw, "raw_eigenvalues")

    @property
    def explained_variance_ratio(self) -> xr.DataArray:
        """Each eigenvalue's share of the total variance, whatever ``ncomp``."""
        return by_component(self._fit, self._fit.shares, "explained_variance_ratio")

    @property
    def loadings(self) -> xr.DataArray:
        """The axes: unit length, with the largest entry positive.

        Between entries of nearly one size, classical PCA of the retained rows decides, so no
        partition can flip a sign.
        """
        return by_variable(self._fit, self._fit.axes[:, : self.ncomp], "loadings")

    def loadings_frame(self) -> pd.DataFrame:
        """Return `loadings` as a DataFrame, with a row for each variable."""
        names = component_names(self.ncomp).rename(None)
        return pd.DataFrame(
            self._fit.axes[:, : self.ncomp], self._fit.layout.variables.copy(), names, copy=True
        )

    @property
    def center(self) -> xr.DataArray:
        """The mean of the retained rows."""
        return by_variable(self._fit, self._fit.estimate.center, "center")

    @property
    def scale(self) -> xr.DataArray:
        """What each variable was divided by: ones, unless ``standardize=True``."""
        return by_variable(self._fit, self._fit.estimate.scale, "scale")

    @property
    def scores(self) -> pd.DataFrame:
        """The fitted rows' coordinates on the components."""
        return projection.scores(self._fit, None)

    def predict(self, new: Any = None, adjust: bool = False) -> pd.DataFrame:
        """Return the scores of new rows.

        Parameters
        ----------
        new : DataFrame or array, optional
            Columns are matched by name, or by position for a bare array. An incomplete
            row gets NaN, unless the fit fills cells. By default, the fitted rows.
        adjust : bool, default False
            Where p is not small, the axes have fitted their own rows' noise, so new rows' scores
            come out too small. True multiplies each by its eigenvalue over the debiased one,
            except inside the noise.
        """
        if not flag("adjust", adjust):
            return projection.scores(self._fit, new)
        if new is None:
            raise ArgumentError("adjust=True is for new rows, as the fitted ones are not shrunk.")
        return projection.scores(self._fit, new, parameters.score_adjustments(self._std_errors))

    def reconstruct(self, new: Any = None, ncomp: int | None = None) -> pd.DataFrame:
        """Return rows as the leading ``ncomp`` components see them, in the data's units.

        Examples
        --------
        >>> import numpy as np
        >>> from phistat import datasets, phipca
        >>> plant = datasets.load_stackloss()
        >>> np.allclose(phipca(plant).reconstruct(ncomp=4), plant)
        True
        """
        return projection.reconstruct(self._fit, new, selection.subspace_size(self._fit, ncomp))

    def select_ncomp(
        self, rule: str = "parallel", *, share: float = 0.9, n_sim: int = 40, rng: Seed = 0
    ) -> int:
        """Choose a number of components, from 1 to the number kept.

        Parameters
        ----------
        rule : {"parallel", "signflip", "variance", "gap"}, default "parallel"
            "parallel" keeps components while their share beats the 95th percentile in
            ``n_sim`` draws of spherical Gaussian noise of the same size (Horn's analysis).
            "signflip" makes the noise by flipping the signs of the data's own cells, so columns
            may be unequally noisy. It takes out each component that it keeps, so a strong one
            hides none. It needs the rows, and samples a million cells of larger data.
            "variance" keeps enough to hold ``share`` of the variance. "gap" cuts at the largest
            ratio of adjacent eigenvalues in the spectrum's upper half.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> phipca(datasets.load_wine(), standardize=True).select_ncomp()
        3
        """
        return selection.select_ncomp(self._fit, rule, share, n_sim, rng)

    # Cells

    def imputed(self, new: Any = None) -> pd.DataFrame:
        """Return the frame with its missing and bad cells filled in, and the rest as it was.

        A cell gets its expectation given the row's other cells, so filled values vary less than
        real ones. It needs ``missing="impute"`` or ``cellwise=True``. With a formula, the
        columns are its terms.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> plant = datasets.load_stackloss().astype(float)
        >>> plant.iloc[9, 0] = None
        >>> filled = phipca(plant, missing="impute").imputed()
        >>> int(filled.isna().sum().sum()), filled.drop(10).equals(plant.drop(10))
        (0, True)
        """
        return cells.imputed(self._fit, new)

    def cell_residuals(self, new: Any = None) -> pd.DataFrame:
        """Return how far each cell is from what its row's good cells predict.

        The unit is the prediction's standard deviation, and a missing cell has NaN. It needs
        ``cellwise=True``.
        """
        return cells.cell_residuals(self._fit, new)

    def cell_outliers(self, new: Any = None) -> pd.DataFrame:
        """Return whether each cell is bad. It needs ``cellwise=True``.

        A bad cell's residual is past 3.6, or further in a skewed or discrete column.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> wine = datasets.load_wine()
        >>> wine.loc[4, "alcohol"] *= 10
        >>> bool(phipca(wine, cellwise=True).cell_outliers().loc[4, "alcohol"])
        True
        """
        return cells.cell_outliers(self._fit, new)

    # Diagnostics

    def outliers(self, new: Any = None, ncomp: int | None = None) -> pd.DataFrame:
        """Return each row's distances within and from the subspace, and its kind.

        The cut-offs are rrcov's, fixed by the fitted rows, and flag about 5% of clean
        Gaussian rows. In discrete data they are raised, so that rows which tie with many
        others are not flagged. The table's ``attrs`` hold them.

        Returns
        -------
        DataFrame
            ``score_distance``, ``orthogonal_distance``, ``outlier``, and ``kind``: "regular",
            "good leverage", "orthogonal" or "bad leverage".

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_state_crime(), standardize=True)
        >>> res.outliers(ncomp=2).loc["District of Columbia", "kind"]
        'bad leverage'
        """
        return outliers.outliers(self._fit, new, selection.subspace_size(self._fit, ncomp))

    def stability(
        self,
        n_boot: int = 200,
        resample: bool = False,
        *,
        ncomp: int | None = None,
        rng: Seed = 0,
        progress: bool = True,
    ) -> StabilityResults:
        """Refit over new random partitions, and see what changes.

        Parameters
        ----------
        n_boot : int, default 200
        resample : bool, default False
            Also draw the rows with replacement, which shows sampling error: whole clusters with
            ``cov_type="cluster"``, and stretches of time with "HAC". Each row keeps its verdict.
        ncomp : int, optional
            How many components to follow: by default those kept, or the first 10 if the fit
            kept all of more than 20.
        progress : bool, default True
            Show a progress bar after two seconds.
        """
        found = stability.stability(self._fit, n_boot, resample, ncomp, rng, progress)
        return StabilityResults(found.draws, found.resample, found.m_profile, _fit=self._fit)

    def profile_m(
        self, m: Iterable[int] | None = None, *, ncomp: int | None = None, rng: Seed = 0
    ) -> pd.DataFrame:
        """Refit with other numbers of blocks, by default from 1 to 2√n.

        Returns
        -------
        DataFrame
            For each m and component: its ``eigenvalue``, its ``cosine`` with the fit's axis,
            and the ``similarity`` of the subspace that ends with it.
        """
        return stability.profile_m(self._fit, m, ncomp, rng)

    def ordering_robustness(self, ncomp: int | None = None) -> OrderingRobustness:
        """Tell how safe the components' order is from outliers, by the theory of φ-PCA."""
        count = selection.subspace_size(self._fit, ncomp)
        return OrderingRobustness(*ordering.ordering_robustness(self._fit, count), _fit=self._fit)

    # Interpretation

    @property
    def correlations(self) -> xr.DataArray:
        """Each variable's correlation with each component, under the fitted covariance.

        That is loading·√eigenvalue, scaled so that a variable's squares add up to 1 over all
        the components. For classical PCA it is the correlation over the rows.
        """
        return by_variable(self._fit, interpret.correlations(self._fit), "correlations")

    @property
    def cos2(self) -> xr.DataArray:
        """The squared `correlations`: how well each component represents each variable."""
        return (self.correlations**2).rename("cos2")

    @property
    def contributions(self) -> xr.DataArray:
        """Each variable's part in each component, in percent."""
        return (100 * self.loadings**2).rename("contributions")

    def row_cos2(self, new: Any = None) -> pd.DataFrame:
        """Return the share of each row's squared distance from the centre in each component."""
        return interpret.row_cos2(self._fit, new)

    def row_contributions(self) -> pd.DataFrame:
        """Return each row's part in each component, in percent. A row set aside has none."""
        return interpret.row_contributions(self._fit)

    def supplementary(self, columns: Any = None) -> pd.DataFrame:
        """Relate other variables to the components, over the retained rows.

        Parameters
        ----------
        columns : name, list of names, Series or DataFrame, optional
            By default, the columns that the fit left out.

        Returns
        -------
        DataFrame
            By ``variable`` and ``level``: correlations for a numeric variable (its level is ""),
            and mean scores for each level of any other.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_wine(), standardize=True, ncomp=2)
        >>> res.supplementary("cultivar").shape
        (3, 2)
        """
        return supplementary.supplementary(self._fit, columns)

    def supplementary_tests(self, columns: Any = None) -> pd.DataFrame:
        """Test other variables against each component, as FactoMineR's ``dimdesc`` does.

        A numeric variable gets its ``correlation``. Any other gets the ``R2`` of an analysis of
        variance, and each level its ``effect``: its mean score less the mean of the levels' means.
        The p-values are not adjusted for their number. Sampling weights count as their effective
        number of rows, which is rough. ``columns`` is as in `supplementary`.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_wine(), standardize=True, ncomp=2)
        >>> res.supplementary_tests("cultivar").loc["PC1", "statistic"].tolist()
        ['R2', 'effect', 'effect', 'effect']
        """
        return supplementary.supplementary_tests(self._fit, columns)

    def rotate(
        self,
        method: str = "varimax",
        ncomp: int | None = None,
        *,
        normalize: bool | None = None,
        power: float = 4,
    ) -> RotatedResults:
        """Rotate the leading loadings, each scaled by the root of its eigenvalue.

        Parameters
        ----------
        method : {"varimax", "promax", "oblimin"}, default "varimax"
            The last two let the components correlate.
        ncomp : int, optional
            How many to rotate. With only one, there is a `UsageWarning`.
        normalize : bool, optional
            Give each variable unit length while rotating. As in R, varimax and promax do by
            default, and oblimin does not.
        power : float, default 4
            The power of promax's target.
        """
        count = selection.subspace_size(self._fit, ncomp)
        found = rotation.rotate(self._fit, method, count, normalize, power)
        return RotatedResults(method, *found, _fit=self._fit)

    # Output

    def summary(self, alpha: float = 0.05, *, full: bool = False) -> Report:
        """Return a statsmodels Summary, with ``as_html``, ``as_latex`` and ``as_csv``.

        It shows 10 eigenvalues, and 20 variables' loadings on 4 components. ``full=True`` shows
        every variable and kept component. Edits to its ``tables`` show in every rendering.
        """
        return fit_summary(self._std_errors, alpha, flag("full", full))

    def to_xarray(self) -> xr.Dataset:
        """Return the estimates as one Dataset, with the settings as its attributes."""
        arrays = [self.eigenvalues, self.raw_eigenvalues, self.explained_variance_ratio]
        arrays += [self.loadings, self.center, self.scale]
        config = self._fit.config
        attrs = {
            "method": self.method if isinstance(self.method, str | float) else "custom",
            **{name: getattr(self, name) for name in ("nobs", "m", "ridge", "repeats", "screen")},
            # netCDF has no booleans.
            **{"standardize": int(config.standardize), "reweight": int(config.reweight)},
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
        return maps.unstack(self._fit)

    def save(self, path: str | PathLike[str], *, rows: bool = False) -> None:
        """Write the fit to a netCDF file, atomically. `phistat.load` reads it.

        Parameters
        ----------
        rows : bool, default False
            Include the data. Without it a loaded fit still summarises, predicts and judges new
            rows, but has no scores and cannot refit.
        """
        save_fit(self._std_errors, path, flag("rows", rows))
