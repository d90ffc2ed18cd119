"""The results of a regression on the components."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from phistat._analysis.regression.model import Regression
from phistat._inference.standard_errors import POOLED, TIED, StandardErrors
from phistat._linalg.algebra import Mask
from phistat._preprocessing.formula.context import picklable, with_modules
from phistat._results.inference import ModelNames
from phistat._results.reports import Reportable

if TYPE_CHECKING:
    from phistat._report.tables import Report


@dataclass(frozen=True, eq=False, repr=False)
class RegressionResults(Reportable):
    """A regression on components, from `PhiPCAResults.regress`. It prints as its summary.

    Its members are named as in statsmodels.

    Examples
    --------
    >>> from phistat import datasets, phipca
    >>> meat = datasets.load_meat_spectra()
    >>> res = phipca(meat.drop(columns="fat"), transformation="snv", ncomp=3)
    >>> model = res.regress("fat ~ PC1 + PC2 + PC3", meat)
    >>> model.params.index.tolist()
    ['Intercept', 'PC1', 'PC2', 'PC3']
    >>> bool(model.predict(meat).corr(meat["fat"]) > 0.9)
    True
    """

    _model: Regression
    _std_errors: StandardErrors
    _doubts: Mapping[str, str]
    _components: Any
    _formula: str

    def __reduce__(self) -> Any:
        design = self._model.design
        context = {**design.outcome_model.spec.context, **design.model.spec.context}
        call = self._formula, design.columns, self._model.family
        return _unpickle_regression, (self._components, *call, *picklable(context))

    @property
    def model(self) -> ModelNames:
        """The names that statsmodels' ``summary_col`` asks a result's model for."""
        design = self._model.design
        return ModelNames(design.outcome_name, list(design.names))

    @property
    def rsquared(self) -> float:
        """R², or for the other families the share of the deviance that the terms explain."""
        return self._model.explained

    @property
    def rsquared_adj(self) -> float:
        """`rsquared`, less what so many terms would explain by chance."""
        model = self._model
        ratio = (self.nobs - model.spans_constant) / (self.nobs - len(model.params))
        return 1 - ratio * (1 - self.rsquared)

    @property
    def df_model(self) -> int:
        """The number of slopes."""
        return self._model.slopes_test[1]

    @property
    def fvalue(self) -> float:
        """Wald's F for all of the slopes being zero."""
        return self._model.slopes_test[0] / self.df_model

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`. It holds for tied components too."""
        clusters = self._std_errors.fit.dependence.units
        if self._std_errors.fit_caveat or 0 < clusters <= self.df_model:
            return np.nan
        return float(special.fdtrc(self.df_model, self.df_resid, self.fvalue))

    @property
    def nobs(self) -> int:
        """The number of retained rows that have every value. Frequency weights count."""
        return self._model.nobs

    @property
    def df_resid(self) -> float:
        """The degrees of freedom of intervals and tests, which are at most the fit's."""
        return min(self._std_errors.dof, self.nobs - len(self._model.params))

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return pd.Series(self._model.params, self._model.design.names, name="params", copy=True)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of `params`."""
        names = self._model.design.names
        return pd.DataFrame(self._model.covariance, names, names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`. They count the estimated centre, scales and axes."""
        variances = np.maximum(np.diag(self._model.covariance), 0)
        return pd.Series(np.sqrt(variances), self._model.design.names, name="bse")

    @property
    def tvalues(self) -> pd.Series:
        """Each of `params` over its standard error."""
        return (self.params / self.bse).rename("tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for `tvalues`. They are NaN where `conf_int` is."""
        pvalues = self._std_errors.pvalues(self.tvalues, self.df_resid)
        return pvalues.mask(self._withheld).rename("pvalues")

    @property
    def _withheld(self) -> Mask:
        """Which coefficients have no intervals."""
        model = self._model
        attenuated = model.is_attenuated(self._std_errors)
        return model.terms_with([*self._doubts, *model.stepped]) | attenuated

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``lower`` and ``upper`` limits for `params`.

        They are NaN where the summary's notes say that no interval would hold.
        """
        reach = self._std_errors.quantile(alpha, self.df_resid) * self.bse.mask(self._withheld)
        return pd.DataFrame({"lower": self.params - reach, "upper": self.params + reach})

    @property
    def variable_effects(self) -> pd.DataFrame:
        """What one more unit of each variable adds to the linear predictor, through the components.

        The columns are ``effect``, ``se``, the 95% limits ``lower`` and ``upper``, and ``pvalue``.
        The unit is the variable's own, after any transformation. The effects depend only on the
        components' span, so they hold for tied components too, if the formula has them all.
        """
        effects, errors = self._model.variable_effects
        std_errors = self._std_errors
        only_ties = set(self._doubts.values()) <= {TIED, POOLED}
        usable = errors if only_ties and not self._model.is_attenuated(std_errors) else np.nan
        reach = std_errors.quantile(0.05, self.df_resid) * usable
        sizes = effects / np.where(errors > 0, usable, np.nan)
        columns = {
            "effect": effects,
            "se": errors,
            "lower": effects - reach,
            "upper": effects + reach,
            "pvalue": std_errors.pvalues(sizes, self.df_resid),
        }
        return pd.DataFrame(columns, self._std_errors.fit.layout.variables.copy(), copy=True)

    def predict(self, new: Any = None) -> pd.Series:
        """Return the expected outcome: a mean, a probability or a count.

        ``new`` needs the fit's columns, and any others in the formula's terms. A row that lacks a
        value gets NaN. By default, these are the fitted values of the rows that were used.
        """
        return self._model.predict(new)

    def summary(self, alpha: float = 0.05) -> "Report":
        """Return a statsmodels Summary, with ``as_html``, ``as_latex`` and ``as_csv``."""
        from phistat._report.regression_summary import regression_summary

        limits = self.conf_int(alpha)
        columns = {
            "coef": self.params,
            "std err": self.bse,
            "t": self.tvalues,
            "P>|t|": self.pvalues,
            f"[{alpha / 2:.3g}": limits["lower"],
            f"{1 - alpha / 2:.4g}]": limits["upper"],
        }
        test = self.fvalue, self.f_pvalue, self.df_resid
        return regression_summary(
            self._model, pd.DataFrame(columns), test, self._std_errors, self._doubts
        )


def _unpickle_regression(
    components: Any,
    formula: str,
    columns: pd.DataFrame,
    family: str,
    variables: dict[str, Any],
    modules: dict[str, str],
) -> RegressionResults:
    """Open a pickle. Pickles name this function, so its arguments and its place must stay."""
    return components._regress(formula, columns, family, with_modules(variables, modules))


_unpickle_regression.__module__ = "phistat"
