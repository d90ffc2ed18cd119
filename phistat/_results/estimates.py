"""The settings and the estimates."""

import pandas as pd
import xarray as xr

from phistat._analysis import (
    selection,
)
from phistat._analysis.solution import Solution
from phistat._fit.estimator import Method
from phistat._fit.fit import Fit, by_component, by_variable, component_names
from phistat._inference.standard_errors import StandardErrors
from phistat._utils.checks import Seed


class FitMethods:
    """The base of the classes that each give the results object the methods for one job."""

    _std_errors: StandardErrors

    @property
    def _fit(self) -> Fit:
        return self._std_errors.fit

    @property
    def _solution(self) -> Solution:
        return Solution.principal(self._fit)

    def _doubts(self, positions: list[int]) -> dict[str, str]:
        """Return the caveat of each of these components that has one."""
        caveats = self._std_errors.caveats
        return {f"PC{j + 1}": caveats[j] for j in positions if caveats[j]}


class EstimateMethods(FitMethods):
    """The settings and the estimates."""

    @property
    def call(self) -> str | None:
        """The call with every choice spelled out, as text. Running it gives the same numbers.

        Its table is called ``data``. An argument that holds a value for each row, or a function,
        goes by its own name. It is None for a fit of sites or of a matrix, and for a file that
        does not hold it.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> phipca(datasets.load_wine().assign(year=2026)).call
        "phipca(data, formula='~ . - year', standardize=True, cov_type='empirical')"
        """
        return self._fit.call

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
    def cellwise(self) -> bool:
        """Whether bad cells were looked for and left out, on request or by ``cellwise="auto"``."""
        return self._fit.config.cellwise

    @property
    def solver(self) -> str:
        """Whether every axis was found, "full", or only the leading ones, "truncated"."""
        return "truncated" if self._fit.config.leading else "full"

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
        """The axes: unit length, with the largest entry positive until `orient` changes that.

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
        """What each variable was divided by, to standardise it and to give it its weight."""
        return by_variable(self._fit, self._fit.estimate.scale, "scale")

    def select_ncomp(
        self, rule: str = "auto", *, share: float = 0.9, n_sim: int = 40, rng: Seed = 0
    ) -> int:
        """Choose a number of components, from 1 to the number kept.

        Parameters
        ----------
        rule : {"auto", "parallel", "signflip", "variance", "gap", "kaiser", "map"}, default "auto"
            "auto" keeps components up to the last that passes two of three checks: "parallel", a
            version of "signflip" that needs no rows, and being 1.5 times the next. It keeps none
            that the summary marks as noise, except that it returns 1 if the summary says "none".
            "parallel" keeps components while their share beats the 95th percentile in
            ``n_sim`` draws of spherical Gaussian noise of the same size (Horn's analysis).
            "signflip" makes the noise by flipping the signs of the data's own cells, so columns
            may be unequally noisy. It takes out each component that it keeps, so a strong one
            hides none. It needs the rows, and samples a million cells of larger data.
            "variance" keeps enough to hold ``share`` of the variance. "gap" cuts at the largest
            ratio of adjacent eigenvalues in the spectrum's upper half. "kaiser" keeps those above
            the mean eigenvalue, which is 1 for standardised data. "map" keeps as many as leave the
            least mean squared partial correlation (Velicer's minimum average partial).

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> phipca(datasets.load_wine(), standardize=True).select_ncomp()
        3
        """
        return selection.select_ncomp(self._std_errors, rule, share, n_sim, rng)
