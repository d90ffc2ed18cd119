"""The results object. It only hands over to the modules that do the work."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import pandas as pd
import xarray as xr
from statsmodels.stats.contrast import ContrastResults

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
)
from phistat._checks import Seed, flag
from phistat._fit import Components, Fit
from phistat._inference import hypotheses, parameters
from phistat._inference.precision import Precision
from phistat._labelled import by_component, by_variable
from phistat._options import Method
from phistat._report.summary import fit_summary
from phistat._report.tables import Report, Reportable
from phistat._results.ordering import OrderingRobustness
from phistat._results.plotting import PlotMethods
from phistat._results.rotation import RotatedResults
from phistat._results.stability import StabilityResults
from phistat._storage.fits import save_fit
from phistat.errors import ArgumentError


@dataclass(frozen=True, eq=False, repr=False)
class PhiPCAResults(PlotMethods, Reportable):
    """A frozen φ-PCA fit, as `phipca` returns it. It prints as its summary.

    Every attribute is a copy, and standard errors are computed on first use. Tables of rows
    are on the caller's whole index, with NaN for rows that were dropped; they are lazy if the data
    is on Dask. Where a method takes ``ncomp=None``, it uses the fit's ``ncomp`` or, if that
    was None, `select_ncomp`.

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
    def _precision(self) -> Precision:
        return Precision(self._fit)

    # What was used

    @property
    def nobs(self) -> int:
        """The number of rows, less any dropped or without weight. Frequency weights count."""
        return self._fit.tally.observations

    @property
    def method(self) -> Method:
        """The method as given. A `Phi` is not saved, and reads "custom" after `load`."""
        return self._fit.method

    @property
    def m(self) -> int:
        """The number of blocks."""
        return self._fit.recipe.m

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
        return self._fit.recipe.repeats

    @property
    def screen(self) -> str:
        """What became of outlying rows: "full", "variances" or "off". See `phipca`."""
        return self._fit.recipe.screen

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

        Unless `screen` is "full", the mean's order stands, and variances that go against it
        are pooled if sampling error explains that. The summary says so.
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
        return projection.scores(self._fit, new, parameters.score_adjustments(self._precision))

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

    # Inference

    @property
    def params(self) -> pd.Series:
        """The eigenvalues ("PC1", ...), then each component's loadings ("PC1.name", ...)."""
        return parameters.params(self._fit)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`.

        Where p is not small, they are those of the debiased values: see `variance_table`. They are
        NaN for zero or pooled eigenvalues and, if p > n/4, inside the noise.
        """
        return parameters.bse(self._precision)

    @property
    def eigenvalues_se(self) -> xr.DataArray:
        """The standard errors of the eigenvalues. See `bse`."""
        return by_component(self._fit, self._precision.spectrum["eigenvalues_se"], "eigenvalues_se")

    @property
    def loadings_se(self) -> xr.DataArray:
        """The standard errors of the loadings. Each kept component costs O(n·p²)."""
        return by_variable(self._fit, self._precision.loadings_se(range(self.ncomp)), "loadings_se")

    @property
    def V(self) -> pd.DataFrame:
        """The limiting covariance of √n·(`params` - truth). Refused past 5,000 rows."""
        return parameters.asymptotic_covariance(self._fit, range(self.ncomp))

    def cov_params(self, components: Components = None) -> pd.DataFrame:
        """Return the covariance of `params`, with ``bse**2`` on its diagonal.

        Parameters
        ----------
        components : name, number or a list of them, optional
            Such as ``["PC1", "PC2"]`` or ``[1, 2]``. By default, all that are kept.
        """
        chosen = self._fit.positions(components)
        limit = parameters.asymptotic_covariance(self._fit, chosen)
        return parameters.finite_covariance(self._precision, chosen, limit)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``lower`` and ``upper`` limits for the population's values of `params`.

        Where p is not small, the sample's values are biased, and may lie outside them.
        """
        return parameters.conf_int(self._precision, alpha)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return `params` with ``std_err``, limits, and any ``caveat`` against trusting them."""
        return parameters.summary_frame(self._precision, alpha)

    def variance_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the eigenvalues and their single and cumulative shares, with intervals.

        ``debiased`` estimates the population's eigenvalue, and ``cosine`` the axis's cosine with
        the true one. Both are NaN inside the noise. As p goes from 1.25√n to 2√n, the intervals
        move to the debiased values, and the loadings' to loading / cosine.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> images = datasets.load_mnist().head(60)
        >>> first = phipca(images).variance_table().loc["PC1"]
        >>> bool(first["debiased"] < first["eigenvalue"] and first["cosine"] < 1)
        True
        """
        return parameters.variance_table(self._precision, alpha)

    def t_test(self, r_matrix: Any) -> ContrastResults:
        """Test linear hypotheses on `params` one at a time, as in statsmodels.

        Parameters
        ----------
        r_matrix : str, list of str, dict, array R, or tuple (R, q)
            Text uses the names in `params`, in backquotes if you like. ``"A = B = 0"`` is two
            constraints, and so is ``{"A": 0, "B": 0}``.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> res = phipca(datasets.load_wine(), standardize=True)
        >>> bool(res.t_test("PC1.flavanoids = 0").pvalue < 0.001)
        True
        """
        return hypotheses.t_test(self._precision, r_matrix)

    def wald_test(
        self, r_matrix: Any, use_f: bool | None = True, *, scalar: bool = True
    ) -> ContrastResults:
        """Test linear hypotheses on `params` jointly, by an F or χ² statistic.

        ``r_matrix`` is as in `t_test`. Orthonormal axes make `V` singular, so the degrees of
        freedom are the rank of RVRᵀ. With ``scalar=False``, the statistic is a 1×1 array.
        """
        use_f = use_f is None or flag("use_f", use_f)
        return hypotheses.wald_test(self._precision, r_matrix, use_f, flag("scalar", scalar))

    def equality_test(self) -> pd.DataFrame:
        """Test that each eigenvalue equals the next. A large p-value marks a tie."""
        return hypotheses.equality_test(self._precision)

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
        return interpret.supplementary(self._fit, columns)

    def rotate(
        self,
        method: str = "varimax",
        ncomp: int | None = None,
        *,
        normalize: bool = True,
        power: float = 4,
    ) -> RotatedResults:
        """Rotate the leading loadings, each scaled by the root of its eigenvalue.

        Parameters
        ----------
        method : {"varimax", "promax"}, default "varimax"
        normalize : bool, default True
            Give each variable unit length while rotating, as R does.
        power : float, default 4
            The power of promax's target.
        """
        count = selection.subspace_size(self._fit, ncomp)
        found = rotation.rotate(self._fit, method, count, normalize, power)
        return RotatedResults(method, *found, _fit=self._fit)

    # Output

    def summary(self, alpha: float = 0.05) -> Report:
        """Return a statsmodels Summary, with ``as_html``, ``as_latex`` and ``as_csv``."""
        return fit_summary(self._precision, alpha)

    def to_xarray(self) -> xr.Dataset:
        """Return the estimates as one Dataset, with the settings as its attributes."""
        arrays = [self.eigenvalues, self.raw_eigenvalues, self.explained_variance_ratio]
        arrays += [self.loadings, self.center, self.scale]
        recipe = self._fit.recipe
        attrs = {
            "method": self.method if isinstance(self.method, str | float) else "custom",
            **{name: getattr(self, name) for name in ("nobs", "m", "ridge", "repeats", "screen")},
            # netCDF has no booleans.
            **{"standardize": int(recipe.standardize), "reweight": int(recipe.reweight)},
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
        save_fit(self._precision, path, flag("rows", rows))
