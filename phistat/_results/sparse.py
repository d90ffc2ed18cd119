"""The results of `sparsify`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from phistat._analysis.sparse.components import SparseComponents, SparseSolution
from phistat._analysis.top_variables import only
from phistat._fit.fit import by_variable
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats, Integers
from phistat._results.named_components import NamedComponents
from phistat._utils.checks import flag, whole_number

if TYPE_CHECKING:
    from phistat._report.tables import Report


@dataclass(frozen=True, eq=False, repr=False)
class SparseResults(NamedComponents, opens=SparseComponents):
    """Sparse components SC1, SC2, ..., from `PhiPCAResults.sparsify`. `rename` names them.

    A score is a centred and scaled row times the loadings. There are no intervals or p-values,
    since the same rows chose the variables and gave their loadings.

    Examples
    --------
    >>> from phistat import datasets, phipca
    >>> sparse = phipca(datasets.load_wine(), standardize=True).sparsify(2, nonzero=4)
    >>> sparse.nonzero.tolist()
    [4, 4]
    """

    _std_errors: StandardErrors
    _found: SparseComponents
    _prefix = "SC"

    @classmethod
    def _opened(cls, std_errors: StandardErrors, components: SparseComponents) -> "SparseResults":
        return cls(std_errors, components)

    @property
    def _solution(self) -> SparseSolution:
        return SparseSolution(self._fit, self._found.names, self._found)

    @property
    def _index(self) -> pd.Index:
        return pd.Index(list(self._found.names), object)

    def _rearranged(
        self, order: Integers, signs: Floats, names: tuple[str, ...]
    ) -> "SparseResults":
        return SparseResults(self._std_errors, self._found.rearranged(order, signs, names))

    def _pickled_components(self) -> SparseComponents:
        return self._found

    def _limits(self, count: int, alpha: float) -> dict[int, Floats]:
        return {}

    @property
    def loadings(self) -> xr.DataArray:
        """The axes, each of length 1. A variable that a component does not use has exactly 0."""
        return by_variable(
            self._fit, values=self._found.axes, name="loadings", names=self._found.names
        )

    @property
    def nonzero(self) -> pd.Series:
        """How many variables each component uses."""
        return pd.Series(np.count_nonzero(self._found.axes, axis=0), self._index, name="nonzero")

    @property
    def variance(self) -> pd.Series:
        """The variance that each component adds to those before it.

        Sparse scores may correlate, so their own variances would count some twice. These are the
        adjusted variances of Zou, Hastie and Tibshirani (2006).
        """
        return pd.Series(self._found.variances, self._index, name="variance", copy=True)

    @property
    def explained_variance_ratio(self) -> pd.Series:
        """Each `variance` as a share of the total."""
        return pd.Series(self._solution.shares, self._index, name="explained_variance_ratio")

    @property
    def factor_correlations(self) -> pd.DataFrame:
        """The correlations between the components' scores, over the retained rows."""
        return pd.DataFrame(self._solution.correlation_matrix(), self._index, self._index)

    @property
    def held_out_ratio(self) -> float:
        """The variance of held-out rows that they hold, over what the principal components hold.

        Well under 1, sparsity does harm. It is NaN if the fit had no rows.
        """
        held_out = self._found.held_out
        return np.nan if held_out is None else held_out.ratio

    def top_variables(self, n: int | None = 10, component: int | str = 1) -> pd.DataFrame:
        """Return the ``loading`` of the ``n`` largest variables that a component uses.

        With ``n=None``, it returns all that the component uses.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> sparse = phipca(datasets.load_wine(), standardize=True).sparsify(2, nonzero=4)
        >>> sparse.top_variables(1).index.tolist()
        ['flavanoids']
        """
        loadings = self.loadings_frame().iloc[:, only(self._solution.positions(component))]
        used = loadings[loadings != 0].sort_values(key=np.abs, ascending=False, kind="stable")
        if used.index.nlevels == 1:
            used = used.rename_axis("variable")
        return used.iloc[: None if n is None else whole_number("n", n)].to_frame("loading")

    def summary(self, full: bool = False) -> "Report":
        """Return each component's variance and variables as a statsmodels Summary.

        With ``full``, it prints every variable that is used, and not only the largest.
        """
        from phistat._report.sparse_summary import sparse_summary

        return sparse_summary(self._solution, self._std_errors, flag("full", full))
