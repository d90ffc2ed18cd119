"""The intervals of a fit from a file of format 1, which made no corrections for p."""

from functools import cached_property

import numpy as np

from phistat._inference.bias import high_dimensional_bias
from phistat._inference.standard_errors import ERRORS, StandardErrors
from phistat._linalg.algebra import Floats, Mask


class Format1StandardErrors(StandardErrors):
    """Gives what the fit gave when it was saved."""

    allows_for_ties = False

    @property
    def shrinkage(self) -> float:
        """See `StandardErrors`."""
        return 0.0

    @cached_property
    def spectrum(self) -> dict[str, Floats]:
        """See `StandardErrors`. A file without rows holds nothing of the effects of p."""
        stored, count = self.fit.stored, len(self.fit.eigenvalues)
        if stored is None:
            return super().spectrum
        found = self.effects_of_p(high_dimensional_bias(self.fit, np.ones((count, count))))
        return found | {name: stored[name] for name in ERRORS} | {"shrinkage": np.zeros(count)}

    @property
    def withheld(self) -> Mask:
        """Every component, if the variables are many."""
        return np.full(len(self.fit.eigenvalues), self.is_high_dimensional)
