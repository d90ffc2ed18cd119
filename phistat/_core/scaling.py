"""What each variable is divided by, and how a row moves that."""

from dataclasses import dataclass

import numpy as np

from phistat._linalg.algebra import Floats
from phistat._linalg.moments import column_scale


@dataclass(frozen=True)
class Scaling:
    """Divides by a ``power`` of the standard deviation: 0 for none, and 1 to standardise.

    ``indicators`` and ``ordinal`` are the places of the variables that come from levels.
    """

    power: float
    indicators: tuple[int, ...] = ()
    ordinal: tuple[int, ...] = ()

    def divisors(self, variances: Floats, center: Floats) -> Floats:
        """Return what each variable is divided by.

        As in factor analysis of mixed data, that is the root of an indicator's share. Taking it
        from the variance gives the numbers and the levels one divisor.
        """
        places, variances = list(self.indicators), variances.copy()
        others = 1 - center[places]
        variances[places] /= np.where(others > 1e-12, others, np.inf)
        variances[list(self.ordinal)] = 1
        return column_scale(variances, center) ** self.power

    def derivative(self, center: Floats, divisors: Floats, variances: Floats) -> Floats:
        """Return a and b, such that a scaled value x adds ax² + bx to log(divisor²).

        ``variances`` are those after scaling. A level's divisor follows its share.
        """
        places, slopes = list(self.indicators), np.zeros((2, len(center)))
        slopes[0] = self.power / np.where(variances > 0, variances, np.inf)
        slopes[0, places] = 0
        slopes[1, places] = divisors[places] / np.maximum(center[places], 1e-300)
        return slopes
