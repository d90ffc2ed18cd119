"""The intervals of a fit from a file of format 1, which made no corrections for p."""

import numpy as np

from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Mask


class Format1StandardErrors(StandardErrors):
    """Gives what the fit gave when it was saved."""

    allows_for_ties = False

    @property
    def shrinkage(self) -> float:
        """See `StandardErrors`."""
        return 0.0

    @property
    def withheld(self) -> Mask:
        """Every component, if the variables are many."""
        return np.full(len(self.fit.eigenvalues), self.is_high_dimensional)
