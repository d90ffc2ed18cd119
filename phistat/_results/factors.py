"""The results of a factor analysis."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from phistat._analysis import reliability
from phistat._analysis.factors import matrix
from phistat._analysis.factors.extraction import extract
from phistat._analysis.factors.goodness import FitIndices
from phistat._analysis.factors.solution import FactorInference, FactorSolution
from phistat._analysis.rotation import Criterion, rotate
from phistat._analysis.rotation_errors import RotationErrors
from phistat._fit.fit import Fit, by_variable, component_names
from phistat._fit.rows import MemoryRows
from phistat._inference.standard_errors import StandardErrors
from phistat._io.components import SavedComponents, SavedFactors, SavedRotation
from phistat._linalg.algebra import Floats, Integers
from phistat._linalg.threads import borrowed_threads
from phistat._results.rotation import RotatedResults
from phistat._results.side_by_side import Comparison
from phistat._utils.checks import warn
from phistat.errors import ArgumentError, UsageWarning

if TYPE_CHECKING:
    from phistat._report.rotation_summary import Shown
    from phistat._report.tables import Report

# Up to this many rows times variables squared, a summary tests the fit unasked.
_MOST_CHECKED = 2e8


@dataclass(frozen=True, eq=False, repr=False)
class FactorResults(RotatedResults, opens=SavedFactors):
    """Common factors F1, F2, ..., from `PhiPCAResults.factors`, with a rotation's members.

    The loadings are those of standardised variables. The scores are the factors' expected values
    given a row (Thurstone's), so they vary a little less than the factors do.

    Examples
    --------
    >>> from phistat import datasets, phipca
    >>> factors = phipca(datasets.load_wine()).factors(3)
    >>> factors.scores.columns.tolist()
    ['F1', 'F2', 'F3']
    """

    _solution: FactorSolution
    _known_indices: FitIndices | None = None
    _prefix = "F"
    _unrotated_prefix = "F"

    @classmethod
    def _extracted(cls, fit: Fit, count: int, criterion: Criterion, extraction: str) -> Self:
        with borrowed_threads():
            fit = matrix.with_exact_axes(fit)
            if extraction == "ml":
                matrix.require_likelihood(fit)
            model = extract(matrix.correlation_root(fit), count, extraction)
            if (found := np.linalg.matrix_rank(model.loadings, tol=1e-4)) < count:
                raise ArgumentError(
                    f"nfactors={count} is too many: {found} leave no correlation to explain."
                )
            turn = rotate(model.loadings, np.ones(len(fit.axes)), criterion)
        names = tuple(component_names(count, cls._prefix))
        solution = FactorSolution(fit, names, criterion, turn, model)
        for note in solution.on_heywood_cases():
            warn(str(note), UsageWarning)
        return cls(StandardErrors(fit), solution)

    @classmethod
    def _opened(cls, std_errors: StandardErrors, components: Any) -> Self:
        (criterion, turn, names, errors), model, indices = components
        solution = FactorSolution(std_errors.fit, names, criterion, turn, model)
        return cls(std_errors, solution, errors, indices)

    @cached_property
    def _inference(self) -> FactorInference:
        if self._known and self._known_indices:
            return FactorInference(self._known, self._known_indices)
        with borrowed_threads():
            return self._solution.inference(self._std_errors)

    @cached_property
    def _errors(self) -> RotationErrors:
        return self._inference.errors

    @property
    def _errors_so_far(self) -> RotationErrors | None:
        return self._errors if "_inference" in vars(self) else self._known

    @property
    def _indices_so_far(self) -> FitIndices | None:
        return self._inference.indices if self._errors_so_far else None

    def _rearranged(self, order: Integers, signs: Floats, names: tuple[str, ...]) -> Self:
        rearranged = super()._rearranged(order, signs, names)
        return replace(rearranged, _known_indices=self._indices_so_far)

    def _pickled_components(self) -> SavedComponents:
        rotation = super()._pickled_components()
        assert isinstance(rotation, SavedRotation)
        return SavedFactors(rotation, self._solution.model, self._indices_so_far)

    @property
    def _checks_unasked(self) -> bool:
        fit = self._fit
        is_small = fit.counts.nobs * len(fit.axes) ** 2 <= _MOST_CHECKED
        is_quick = fit.cov_type == "normal" or (isinstance(fit.rows, MemoryRows) and is_small)
        return bool(self._errors_so_far) or is_quick

    def _report(self, errors: RotationErrors | None, shown: "Shown") -> "Report":
        from phistat._report.rotation_summary import factor_summary

        return factor_summary(self._solution, errors, self._indices_so_far, shown)

    @property
    def extraction(self) -> str:
        """How the factors were found: "ml" or "minres"."""
        return self._solution.model.extraction

    @property
    def uniquenesses(self) -> xr.DataArray:
        """The share of each variable's variance that is its own. A Heywood case has 0.005."""
        return by_variable(self._fit, self._solution.model.uniquenesses, "uniquenesses")

    @property
    def fit_indices(self) -> pd.Series:
        """The test that these factors are enough, and measures of how near they come.

        ``chi2``, ``df`` and ``pvalue`` are the test's. ``rmsea`` has the 90% limits ``rmsea_lower``
        and ``rmsea_upper``. ``tli`` and ``cfi`` compare the model with no factors at all, and
        ``srmr`` is the root mean square of the residual correlations.

        Under ``cov_type="normal"`` they are those of R's psych. Otherwise the statistic is scaled
        and shifted for the rows' tails, gaps, weights and dependence, and the indices are corrected
        for them too.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> float(phipca(datasets.load_wine()).factors(3).fit_indices["df"])
        42.0
        """
        return pd.Series(self._inference.indices._asdict(), dtype=float, name="fit_indices")

    def reliability(self, cutoff: float = 0.3, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the table of `RotatedResults.reliability`, with McDonald's ``omega``.

        That is the factors' share of the variance of the standardised items' sum. With ``ordinal``
        columns it is that of the latent variables.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> omega = phipca(datasets.load_wine()).factors(3).reliability()["omega"]
        >>> bool(omega.between(0.6, 1).all())
        True
        """
        table = super().reliability(cutoff, alpha=alpha)
        return table.assign(omega=reliability.omegas(self._solution, cutoff))

    def compare_groups(self, groups: Any) -> Comparison:
        """Find each group's factors in the same way, and give their congruence with each other.

        They take the order, signs and names of these. There is no test of their being equal.
        """
        criterion = self._solution.criterion

        def factors(std_errors: StandardErrors) -> RotatedResults:
            matrix.require_factorable(std_errors.fit)
            return self._like(
                self._extracted(std_errors.fit, self.ncomp, criterion, self.extraction)
            )

        return Comparison._of_groups(self._fit, groups, self.ncomp, factors, tested=False)
