"""The standard errors and intervals of rotated components."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from phistat._analysis.rotation_errors import RotationErrors, limits, rotation_errors
from phistat._analysis.solution import RotatedSolution
from phistat._analysis.top_variables import only, top_variables
from phistat._fit.fit import Fit, by_variable
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats
from phistat._utils.checks import warn
from phistat.errors import UsageWarning


class RotatedInference:
    """The methods of `RotatedResults` that judge its numbers."""

    if TYPE_CHECKING:
        _std_errors: StandardErrors
        _known: RotationErrors | None

        @property
        def _fit(self) -> Fit: ...

        @property
        def _solution(self) -> RotatedSolution: ...

    @property
    def _names(self) -> tuple[str, ...]:
        return self._solution.names

    @property
    def _index(self) -> pd.Index:
        return pd.Index(list(self._names), object)

    @property
    def loadings(self) -> xr.DataArray:
        """The pattern: the variables' coefficients on the rotated components or factors."""
        return by_variable(self._fit, self._solution.pattern, name="loadings", names=self._names)

    @property
    def factor_correlations(self) -> pd.DataFrame:
        """Their correlations with each other: the identity for varimax."""
        return pd.DataFrame(self._solution.correlation_matrix(), self._index, self._index)

    @cached_property
    def _errors(self) -> RotationErrors:
        found = self._solution
        return self._known or rotation_errors(self._std_errors, found.criterion, found.turn)

    @property
    def _has_errors(self) -> bool:
        return bool(self._known or self._fit.rows or self._fit.cov_type == "normal")

    def _checked_errors(self) -> RotationErrors:
        for note in self._solution.withheld(self._errors):
            warn(str(note), UsageWarning)
        return self._errors

    def _doubts(self, positions: list[int]) -> dict[str, str]:
        """Return the caveat of each of these components that has one."""
        if caveat := self._std_errors.fit_caveat:
            return {self._names[j]: caveat for j in positions}
        undetermined = self._errors.undetermined
        return {self._names[j]: "not determined" for j in positions if undetermined[j]}

    def _interval(self, errors: RotationErrors, alpha: float) -> Floats:
        are_correlations = (
            self._solution.criterion.method == "varimax" and self._solution.is_standardised
        )
        if are_correlations:
            bound = max(1.0, float(np.abs(self.loadings).max()))
        else:
            bound = np.inf
        return limits(
            self._std_errors,
            estimates=self.loadings.values,
            errors=errors.loadings,
            alpha=alpha,
            bound=bound,
        )

    def _limits(self, count: int, alpha: float) -> dict[int, Floats]:
        """Return the loadings' limits for each component that has any."""
        if not self._has_errors or self._std_errors.fit_caveat:
            return {}
        found = self._interval(self._errors, alpha).transpose(1, 2, 0)
        return {j: found[j] for j in range(count) if not self._errors.undetermined[j]}

    @property
    def loadings_se(self) -> xr.DataArray:
        """The standard errors of `loadings`, under the fit's covariance type.

        A component that the data does not determine has NaN, and a `UsageWarning` says so. That
        happens if the variables favour no rotation, or if components of mere noise were rotated.
        """
        return by_variable(
            self._fit, values=self._checked_errors().loadings, name="loadings_se", names=self._names
        )

    def conf_int(self, alpha: float = 0.05) -> xr.DataArray:
        """Return limits for `loadings`, with a last dimension ``bound`` of "lower" and "upper".

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> rotated = phipca(datasets.load_wine(), standardize=True).rotate(ncomp=3)
        >>> limits = rotated.conf_int().sel(variable="flavanoids", component="RC1")
        >>> limits.values.round(2).tolist()
        [0.85, 0.94]
        """
        found = self._interval(self._checked_errors(), alpha)
        return (
            self.loadings.expand_dims(bound=["lower", "upper"], axis=-1)
            .copy(data=found)
            .rename("conf_int")
        )

    @property
    def factor_correlations_se(self) -> pd.DataFrame:
        """The standard errors of `factor_correlations`."""
        return pd.DataFrame(
            self._checked_errors().correlations, *self.factor_correlations.axes, copy=True
        )

    def factor_correlations_conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each pair's ``correlation``, ``se``, ``lower`` and ``upper``.

        The limits are symmetric in Fisher's z.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> rotated = phipca(datasets.load_wine(), standardize=True).rotate("oblimin", 3)
        >>> rotated.factor_correlations_conf_int().index.tolist()
        [('RC1', 'RC2'), ('RC1', 'RC3'), ('RC2', 'RC3')]
        """
        pairs = np.triu_indices(len(self._names), 1)
        values = self.factor_correlations.to_numpy()[pairs]
        errors = self._checked_errors().correlations[pairs]
        ends = limits(
            self._std_errors,
            estimates=np.arctanh(values),
            errors=errors / (1 - values**2),
            alpha=alpha,
            bound=np.inf,
        )
        index = pd.MultiIndex.from_arrays([self._index[each] for each in pairs])
        columns = ["correlation", "se", "lower", "upper"]
        return pd.DataFrame(np.column_stack([values, errors, np.tanh(ends)]), index, columns)

    def top_variables(self, n: int | None = 10, component: int | str = 1) -> pd.DataFrame:
        """Return a component's largest loadings. See `PhiPCAResults.top_variables`."""
        j = only(self._solution.positions(component))
        errors = self._checked_errors() if self._errors.undetermined[j] else self._errors
        return top_variables(
            self._std_errors,
            loadings=self.loadings.values[:, j],
            errors=errors.loadings[:, j],
            n=n,
        )
