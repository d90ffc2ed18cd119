"""The results of a rotation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from phistat._analysis.interpret import communalities
from phistat._analysis.rotation import (
    Criterion,
    rotate,
    rotated_variances,
)
from phistat._analysis.rotation_errors import RotationErrors
from phistat._fit.fit import by_variable, component_names
from phistat._fit.rows import MemoryRows
from phistat._inference.standard_errors import StandardErrors
from phistat._io.parts import SavedRotation
from phistat._linalg.algebra import Floats, Integers
from phistat._results.conclusions import Conclusions
from phistat._results.named_components import NamedComponents
from phistat._results.rotated_inference import RotatedInference
from phistat._results.scales import ScaleMethods
from phistat._results.side_by_side import Comparison
from phistat._utils.checks import flag, real_number

if TYPE_CHECKING:
    from phistat._report.tables import Report

# Up to this many components, a summary and a plot find the standard errors unasked.
_MOST_CHECKED = 12


@dataclass(frozen=True, eq=False, repr=False)
class RotatedResults(
    RotatedInference, ScaleMethods, Conclusions, NamedComponents, opens=SavedRotation
):
    """Rotated components RC1, RC2, ..., from `PhiPCAResults.rotate`. `rename` names them.

    Their scores have unit variance.

    Attributes
    ----------
    method : str
    loadings : DataArray (variable, component)
        The pattern: the axes times the roots of their eigenvalues, times ``rotation``.
    rotation : DataFrame
        From the principal components (rows) to the rotated ones.
    factor_correlations : DataFrame
        The identity for varimax.
    variance : Series
        What each rotated component accounts for. The sum is that of the eigenvalues.

    Examples
    --------
    >>> from phistat import datasets, phipca
    >>> rotated = phipca(datasets.load_wine(), standardize=True).rotate(ncomp=3)
    >>> rotated.scores.columns.tolist()
    ['RC1', 'RC2', 'RC3']
    """

    method: str
    loadings: xr.DataArray
    rotation: pd.DataFrame
    factor_correlations: pd.DataFrame
    variance: pd.Series
    _std_errors: StandardErrors = field(kw_only=True)
    _criterion: Criterion = field(kw_only=True)
    _known: RotationErrors | None = field(kw_only=True, default=None)
    _prefix = "RC"

    @classmethod
    def _of(
        cls,
        std_errors: StandardErrors,
        criterion: Criterion,
        turn: Floats,
        labels: Sequence[str] | None = None,
        known: RotationErrors | None = None,
    ) -> "RotatedResults":
        fit = std_errors.fit
        count = len(turn)
        names = pd.Index(list(component_names(count, "RC") if labels is None else labels), object)
        loadings = fit.scaled_axes(count) @ turn
        return cls(
            method=criterion.method,
            loadings=by_variable(fit, values=loadings, name="loadings", names=names),
            rotation=pd.DataFrame(turn, component_names(count), names),
            factor_correlations=pd.DataFrame(np.linalg.inv(turn.T @ turn), names, names),
            variance=pd.Series(rotated_variances(fit, turn), names, name="variance"),
            _std_errors=std_errors,
            _criterion=criterion,
            _known=known,
        )

    @classmethod
    def _opened(cls, std_errors: StandardErrors, components: SavedRotation) -> "RotatedResults":
        return cls._of(std_errors, *components)

    def _rearranged(
        self, order: Integers, signs: Floats, names: tuple[str, ...]
    ) -> "RotatedResults":
        turn = self.rotation.to_numpy()[:, order] * signs
        known = self._errors_so_far
        if known is not None:
            known = RotationErrors(
                known.loadings[:, order], known.correlations[np.ix_(order, order)]
            )
        return self._of(self._std_errors, self._criterion, turn, labels=names, known=known)

    def compare_groups(self, groups: Any) -> Comparison:
        """Fit and rotate each group in the same way. See `PhiPCAResults.compare_groups`.

        Each group's components take the order, signs and names of these.
        """

        def rotated(std_errors: StandardErrors) -> RotatedResults:
            turn = rotate(std_errors.fit, self._criterion, self.ncomp)
            alike = self._of(std_errors, self._criterion, turn).orient(like=self)
            return alike.rename(dict(zip(alike._names, self._names, strict=True)))

        return Comparison._of_groups(self._fit, groups, self.ncomp, rotated)

    @property
    def _errors_so_far(self) -> RotationErrors | None:
        """The standard errors, if a file held them or they have been computed."""
        return vars(self).get("_errors", self._known)

    def _pickled_components(self) -> SavedRotation:
        turn = self.rotation.to_numpy()
        return SavedRotation(self._criterion, turn, self._names, self._errors_so_far)

    def _saved_components(self) -> SavedRotation:
        errors = self._errors if self._has_errors else None
        return self._pickled_components()._replace(errors=errors)

    def _drawn_limits(self, alpha: float) -> dict[int, Floats]:
        # Each standard error depends on every plane of the rotation, so many are slow.
        if self._errors_so_far is None and self.ncomp > _MOST_CHECKED:
            return {}
        return self._limits(self.ncomp, alpha)

    @property
    def communalities(self) -> xr.DataArray:
        """The share of each variable's variance that the rotated components hold."""
        return by_variable(self._fit, communalities(self._fit, self.ncomp), "communalities")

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
        from phistat._report.rotation_summary import rotation_summary

        full = flag("full", full)
        sort = flag("sort", sort)
        cutoff = real_number("cutoff", cutoff, least=0)
        # Dask data is not read again unless that is asked for.
        at_hand = self._known or isinstance(self._fit.rows, MemoryRows)
        errors = None
        if flag("se", se) or (at_hand and self.ncomp <= _MOST_CHECKED):
            errors = self._errors
        return rotation_summary(self._solution, errors, full=full, sort=sort, cutoff=cutoff, se=se)
