"""The results of a rotation."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import xarray as xr

from phistat._analysis.rotation import (
    Criterion,
    rotate,
)
from phistat._analysis.rotation_errors import RotationErrors
from phistat._analysis.solution import RotatedSolution
from phistat._fit.fit import by_variable, component_names
from phistat._fit.rows import MemoryRows
from phistat._inference.standard_errors import StandardErrors
from phistat._io.components import SavedComponents, SavedRotation
from phistat._linalg.algebra import Floats, Integers
from phistat._results.conclusions import Conclusions
from phistat._results.named_components import NamedComponents
from phistat._results.rotated_inference import RotatedInference
from phistat._results.scales import ScaleMethods
from phistat._results.side_by_side import Comparison
from phistat._utils.checks import flag, real_number
from phistat.errors import ArgumentError

if TYPE_CHECKING:
    from phistat._report.rotation_summary import Shown
    from phistat._report.tables import Report

# Up to this many components, a summary and a plot find the standard errors unasked.
_MOST_CHECKED = 12


@dataclass(frozen=True, eq=False, repr=False)
class RotatedResults(
    RotatedInference, ScaleMethods, Conclusions, NamedComponents, opens=SavedRotation
):
    """Rotated components RC1, RC2, ..., from `PhiPCAResults.rotate`. `rename` names them.

    Their scores have unit variance.

    Examples
    --------
    >>> from phistat import datasets, phipca
    >>> rotated = phipca(datasets.load_wine(), standardize=True).rotate(ncomp=3)
    >>> rotated.scores.columns.tolist()
    ['RC1', 'RC2', 'RC3']
    """

    _std_errors: StandardErrors
    _solution: RotatedSolution
    _known: RotationErrors | None = None
    _prefix = "RC"
    _unrotated_prefix = "PC"

    @classmethod
    def _of(cls, std_errors: StandardErrors, criterion: Criterion, count: int) -> "RotatedResults":
        fit = std_errors.fit
        if count > fit.rank:
            raise ArgumentError(
                f"ncomp={count} includes components with no variance. Use at most {fit.rank}."
            )
        turn = rotate(fit.scaled_axes(count), fit.estimate.variances, criterion)
        names = tuple(component_names(count, cls._prefix))
        return cls(std_errors, RotatedSolution(fit, names, criterion, turn))

    @classmethod
    def _opened(cls, std_errors: StandardErrors, components: Any) -> Self:
        criterion, turn, names, errors = components
        return cls(std_errors, RotatedSolution(std_errors.fit, names, criterion, turn), errors)

    def _rearranged(self, order: Integers, signs: Floats, names: tuple[str, ...]) -> Self:
        turn = self._solution.turn[:, order] * signs
        known = self._errors_so_far
        return replace(
            self,
            _solution=replace(self._solution, names=names, turn=turn),
            _known=known and known.reordered(order),
        )

    def _like(self, other: "RotatedResults") -> "RotatedResults":
        """Give other results the order, signs and names of these."""
        alike = other.orient(like=self)
        return alike.rename(dict(zip(alike._names, self._names, strict=True)))

    def compare_groups(self, groups: Any) -> Comparison:
        """Fit and rotate each group in the same way. See `PhiPCAResults.compare_groups`.

        Each group's components take the order, signs and names of these.
        """

        def rotated(std_errors: StandardErrors) -> RotatedResults:
            return self._like(RotatedResults._of(std_errors, self._solution.criterion, self.ncomp))

        return Comparison._of_groups(self._fit, groups, self.ncomp, rotated)

    @property
    def _errors_so_far(self) -> RotationErrors | None:
        """The standard errors, if a file held them or they have been computed."""
        return vars(self).get("_errors", self._known)

    def _pickled_components(self) -> SavedComponents:
        found = self._solution
        return SavedRotation(found.criterion, found.turn, found.names, self._errors_so_far)

    def _saved_components(self) -> SavedComponents:
        if self._has_errors:
            # A file without rows cannot find them later.
            _ = self._errors
        return self._pickled_components()

    def _drawn_limits(self, alpha: float) -> dict[int, Floats]:
        # Each standard error depends on every plane of the rotation, so many are slow.
        if self._errors_so_far is None and self.ncomp > _MOST_CHECKED:
            return {}
        return self._limits(self.ncomp, alpha)

    @property
    def method(self) -> str:
        """The rotation's name."""
        return self._solution.criterion.method

    @property
    def rotation(self) -> pd.DataFrame:
        """What takes the unrotated loadings, one for each row, to the rotated ones."""
        unrotated = component_names(self.ncomp, self._unrotated_prefix)
        return pd.DataFrame(self._solution.turn, unrotated, self._index, copy=True)

    @property
    def variance(self) -> pd.Series:
        """What each accounts for. No rotation changes the sum."""
        return pd.Series(self._solution.variances, self._index, name="variance", copy=True)

    @property
    def communalities(self) -> xr.DataArray:
        """The share of each variable's variance that they hold together."""
        return by_variable(self._fit, self._solution.communalities, "communalities")

    @property
    def _checks_unasked(self) -> bool:
        """Whether a summary finds the standard errors. Dask data is not read again for them."""
        at_hand = bool(self._known) or isinstance(self._fit.rows, MemoryRows)
        return at_hand and self.ncomp <= _MOST_CHECKED

    def _report(self, errors: RotationErrors | None, shown: "Shown") -> "Report":
        from phistat._report.rotation_summary import rotation_summary

        return rotation_summary(self._solution, errors, shown)

    def summary(
        self, full: bool = False, *, sort: bool = False, cutoff: float = 0, se: bool = False
    ) -> "Report":
        """Return the rotated loadings, communalities and variances as a statsmodels Summary.

        Parameters
        ----------
        full : bool, default False
            Print every variable and component, and not only the leading ones.
        sort : bool, default False
            Group the variables by the component on which they load most, as R's psych does.
        cutoff : float, default 0
            Leave loadings blank under this size, such as 0.3.
        se : bool, default False
            Print standard errors beside the loadings and the components' correlations.

        Examples
        --------
        >>> from phistat import datasets, phipca
        >>> rotated = phipca(datasets.load_wine(), standardize=True).rotate("oblimin", 3)
        >>> rotated.summary(sort=True, cutoff=0.3).tables[0][1][0].data
        'flavanoids'
        """
        from phistat._report.rotation_summary import Shown

        cutoff = real_number("cutoff", cutoff, least=0)
        shown = Shown(flag("full", full), flag("sort", sort), cutoff, flag("se", se))
        return self._report(self._errors if se or self._checks_unasked else None, shown)
