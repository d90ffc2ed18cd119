"""The kinds of outcome, and the estimates of a generalised linear model with its natural link."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from phistat._linalg.algebra import Floats
from phistat.errors import DataError

_MOST_STEPS = 60
_TOLERANCE = 1e-8
# A step changes no row's linear predictor by more than this, so that it cannot overflow.
_LONGEST_STEP = 10


@dataclass(frozen=True)
class Family:
    """One kind of outcome.

    Attributes
    ----------
    name, link_name
        What the caller and the summary call it, and its link.
    link, mean
        The link, and its inverse.
    variance
        The outcome's variance as a function of its mean, but for a constant factor.
    deviance
        Each row's part in the deviance, given its outcome and its mean.
    bounds
        The least and the greatest outcome.
    """

    name: str
    link_name: str
    link: Callable[[Floats], Floats]
    mean: Callable[[Floats], Floats]
    variance: Callable[[Floats], Floats]
    deviance: Callable[[Floats, Floats], Floats]
    bounds: tuple[float, float]


FAMILIES = {
    "gaussian": Family(
        name="gaussian",
        link_name="identity",
        link=np.asarray,
        mean=np.asarray,
        variance=np.ones_like,
        deviance=lambda y, mean: (y - mean) ** 2,
        bounds=(-np.inf, np.inf),
    ),
    "binomial": Family(
        name="binomial",
        link_name="logit",
        link=special.logit,
        mean=special.expit,
        variance=lambda mean: mean * (1 - mean),
        deviance=lambda y, mean: 2 * (special.kl_div(y, mean) + special.kl_div(1 - y, 1 - mean)),
        bounds=(0, 1),
    ),
    "poisson": Family(
        name="poisson",
        link_name="log",
        link=np.log,
        mean=np.exp,
        variance=np.asarray,
        deviance=lambda y, mean: 2 * special.kl_div(y, mean),
        bounds=(0, np.inf),
    ),
}


def coefficients(family: Family, outcome: Floats, basis: Floats, shares: Floats) -> Floats:
    """Maximise the likelihood by Newton's method, for orthonormal regressors.

    statsmodels' GLM gives the same, but takes several times as long and only warns of separation.
    """
    start = family.link(np.full(len(outcome), shares @ outcome))
    found = basis.T @ (shares * (outcome if family.name == "gaussian" else start))
    if family.name == "gaussian":
        return found
    for _ in range(_MOST_STEPS):
        means = family.mean(basis @ found)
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
