"""The standard errors, intervals and tests of the results object."""

from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import xarray as xr

from phistat._analysis.anova.table import anova
from phistat._fit.fit import Components, by_component, by_variable
from phistat._inference import hypotheses, parameters
from phistat._linalg.threads import borrowed_threads
from phistat._results.estimates import FitMethods
from phistat._utils.checks import caller_context, flag

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults


class ModelNames(NamedTuple):
    """The title of a fit's column in a table of several, and the names of its rows."""

    endog_names: str
    exog_names: list[str]


class InferenceMethods(FitMethods):
    """Named as in statsmodels, where it has a name."""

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
        return parameters.bse(self._std_errors)

    @property
    def tvalues(self) -> pd.Series:
        """Each of `params`, corrected for p, over its standard error."""
        return parameters.tvalues(self._std_errors)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for `tvalues`. They are NaN where `conf_int` is."""
        return parameters.pvalues(self._std_errors)

    @property
    def df_resid(self) -> float:
        """The degrees of freedom of intervals and tests: about n/7, as variances are noisy."""
        return self._std_errors.dof

    @property
    def model(self) -> ModelNames:
        """The names that statsmodels' ``summary_col`` asks a result's model for.

        Examples
        --------
        >>> from statsmodels.iolib.summary2 import summary_col
        >>> from phistat import datasets, phipca
        >>> fits = [phipca(datasets.load_stackloss(), m, ncomp=1) for m in ("pca", "hm")]
        >>> summary_col(fits).tables[0].shape
        (10, 2)
        """
        method = self._fit.method
        names = parameters.names(self._fit, range(self._fit.kept))
        return ModelNames(str(method) if isinstance(method, str | float) else "custom", list(names))

    @property
    def eigenvalues_se(self) -> xr.DataArray:
        """The standard errors of the eigenvalues. See `bse`."""
        return by_component(
            self._fit, self._std_errors.spectrum["eigenvalues_se"], "eigenvalues_se"
        )

    @property
    def loadings_se(self) -> xr.DataArray:
        """The standard errors of the loadings. Each kept component costs O(n·p²)."""
        return by_variable(
            self._fit, self._std_errors.loadings_se(range(self._fit.kept)), "loadings_se"
        )

    @property
    def V(self) -> pd.DataFrame:
        """The limiting covariance of √n·(`params` - truth). Refused past 5,000 rows.

        For independent rows it is that of Theorem 1 of φ-PCA. Under ``cov_type="cluster"`` or
        "HAC", chosen or stated, the same influences are first added up within each cluster or
        over neighbouring times.
        """
        return parameters.asymptotic_covariance(self._fit, range(self._fit.kept))

    def cov_params(self, components: Components = None) -> pd.DataFrame:
        """Return the covariance of `params`, with ``bse**2`` on its diagonal.

        Parameters
        ----------
        components : name, number or a list of them, optional
            Such as ``["PC1", "PC2"]`` or ``[1, 2]``. By default, all that are kept.
        """
        chosen = self._fit.positions(components)
        limit = parameters.asymptotic_covariance(self._fit, chosen)
        return parameters.finite_covariance(self._std_errors, chosen, limit)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``lower`` and ``upper`` limits for the population's values of `params`.

        Where p is not small, the sample's values are biased, and may lie outside them. Where
        the summary withholds an interval, the limits are NaN: `summary_frame` says why.
        """
        return parameters.conf_int(self._std_errors, alpha)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return `params` with ``std_err``, limits, and the ``caveat`` where it has none."""
        return parameters.summary_frame(self._std_errors, alpha)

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
        return parameters.variance_table(self._std_errors, alpha)

    def t_test(self, r_matrix: Any) -> "ContrastResults":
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
        return hypotheses.t_test(self._std_errors, r_matrix)

    def wald_test(
        self, r_matrix: Any, use_f: bool | None = True, *, scalar: bool = True
    ) -> "ContrastResults":
        """Test linear hypotheses on `params` jointly, by an F or χ² statistic.

        ``r_matrix`` is as in `t_test`. Orthonormal axes make `V` singular, so the degrees of
        freedom are the rank of RVRᵀ. With ``scalar=False``, the statistic is a 1×1 array.
        """
        use_f = use_f is None or flag("use_f", use_f)
        return hypotheses.wald_test(self._std_errors, r_matrix, use_f, flag("scalar", scalar))

    def f_test(self, r_matrix: Any) -> "ContrastResults":
        """Return `wald_test` with an F statistic."""
        return self.wald_test(r_matrix, use_f=True)

    def equality_test(self) -> pd.DataFrame:
        """Test that each eigenvalue equals the next. A large p-value marks a tie."""
        return hypotheses.equality_test(self._std_errors)

    def anova(self, formula: str, data: Any = None) -> pd.DataFrame:
        """Test whether each term of a design moves the table as a whole, as PERMANOVA does.

        The sums of squares are those of the retained rows over all variables, after the fit's
        transformation and scaling, and within its groups and covariates. If the screen set aside
        most rows of some level, they are used too.

        Parameters
        ----------
        formula : str
            Such as ``"~ diet + age"``, in the grammar of ``covariates``.
        data : DataFrame, optional
            Further columns, on the fitted rows' index. Those of the fitted frame need no passing.

        Returns
        -------
        DataFrame
            By term, each given the others but for its own interactions: ``df``, its share of the
            total variance ``r2``, the pseudo-``F``, and ``pvalue``. That comes from 1,999 random
            flips of the signs of rows, or of the fit's clusters, so it holds also where the groups
            differ in spread. ``attrs`` has ``nobs`` and ``df_resid``.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> phipca(datasets.load_wine()).anova("~ cultivar")[["df", "pvalue"]].values.tolist()
        [[2.0, 0.0005]]
        """
        with borrowed_threads():
            return anova(self._fit, formula, data, caller_context())
