"""The kinds of outcome, and the estimates of a generalised linear model with its natural link."""

from typing import Any

import numpy as np

from phistat._linalg.algebra import Floats
from phistat.errors import DataError

_MOST_STEPS = 60
_TOLERANCE = 1e-8
# A step changes no row's linear predictor by more than this, so that it cannot overflow.
_LONGEST_STEP = 10


# Each family's least and greatest outcome.
BOUNDS = {"gaussian": (-np.inf, np.inf), "binomial": (0, 1), "poisson": (0, np.inf)}


def family_of(name: str) -> Any:
    """Return statsmodels' family, with its natural link."""
    from statsmodels.genmod import families

    return getattr(families, name.capitalize())()


def coefficients(name: str, outcome: Floats, basis: Floats, shares: Floats) -> Floats:
    """Maximise the likelihood by Newton's method, for orthonormal regressors.

    statsmodels' GLM gives the same, but takes several times as long and only warns of separation.
    """
    if name == "gaussian":
        return basis.T @ (shares * outcome)
    family = family_of(name)
    found = basis.T @ shares * family.link(shares @ outcome)
    for _ in range(_MOST_STEPS):
        means = family.fitted(basis @ found)
        information = basis.T * (shares * family.variance(means)) @ basis
        values = np.linalg.eigvalsh(information)
        if not values[0] > 1e-13 * values[-1]:
            break
        step = np.linalg.solve(information, basis.T @ (shares * (outcome - means)))
        length = np.abs(basis @ step).max()
        if length < _TOLERANCE:
            return found + step
        found = found + step * min(1, _LONGEST_STEP / length)
    raise DataError(
        "There is perfect separation: the terms predict some rows' outcome exactly, so a "
        "coefficient would be infinite. Leave out a term, or merge the levels that have only one "
        "outcome."
    )
