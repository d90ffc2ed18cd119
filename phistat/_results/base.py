"""What every part of the results object reads."""

from phistat._fit.fit import Fit
from phistat._inference.standard_errors import StandardErrors


class FitMethods:
    """The base of the classes that each give the results object the methods for one job."""

    _std_errors: StandardErrors

    @property
    def _fit(self) -> Fit:
        return self._std_errors.fit
