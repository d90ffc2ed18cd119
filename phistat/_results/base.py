"""What every part of the results object reads."""

from typing import TYPE_CHECKING

from phistat._fit.fit import Fit
from phistat._inference.standard_errors import StandardErrors

if TYPE_CHECKING:
    from phistat._report.tables import Report


class FitMethods:
    """The base of the classes that each give the results object the methods for one job."""

    _std_errors: StandardErrors

    @property
    def _fit(self) -> Fit:
        return self._std_errors.fit


class Reportable:
    """A result that prints as its summary. Only then does it import statsmodels."""

    def summary(self) -> "Report":
        """Return the summary."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
