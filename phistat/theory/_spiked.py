"""The spiked working model, and the choice of m.

One axis has variance a > 1 and the rest have 1. A share ε of the data, all in one block,
lies along a noise axis with second moment η. So that block's share is δ = mε.
"""

import numpy as np
import scipy
from scipy import special

from phistat._linalg.partition import default_block_count
from phistat._utils.checks import fraction, real_number, whole_number
from phistat.errors import ArgumentError
from phistat.theory._curvature import power_of


def _block_share(m: int, epsilon: float) -> float:
    share = whole_number("m", m) * real_number("epsilon", epsilon, 0, 1)
    if share >= 1:
        raise ArgumentError(
            f"m * epsilon is {share:g}, so the outliers would fill their block. Keep it under 1."
        )
    return share


def spiked_eigenvalues(
    a: float, eta: float, *, m: int, epsilon: float, beta: float | str = -1.0
) -> tuple[float, float, float]:
    """Return the aggregate's eigenvalues on the signal axis, the outliers' axis and the rest.

    Parameters
    ----------
    a : float
        The signal's variance, at least 1.
    eta : float
        The outliers' second moment along their axis.
    m : int
        The number of blocks.
    epsilon : float
        The outliers' share of all the data, under 1/m.
    beta : float, "hm", "gm" or "am", default -1

    Examples
    --------
    >>> from phistat import theory
    >>> [round(v, 3) for v in theory.spiked_eigenvalues(2, 1e9, m=10, epsilon=0.01)]
    [1.978, 1.111, 0.989]
    """
    share = _block_share(m, epsilon)
    power = power_of(beta)
    spoiled = 1 - share + share * np.array([0, real_number("eta", eta, least=0)])
    rest, outlying = special.inv_boxcox(special.boxcox(spoiled, power) / m, power)
    return real_number("a", a, least=1) * float(rest), float(outlying), float(rest)


def hm_flips(a: float, eta: float, *, m: int, epsilon: float) -> bool:
    """Tell whether the outliers' axis overtakes the signal under the harmonic mean.

    The arguments are those of `spiked_eigenvalues`. Past `immunity_threshold`, no η does it.

    Examples
    --------
    >>> from phistat import theory
    >>> theory.hm_flips(2, 1e12, m=10, epsilon=0.01)
    False
    """
    signal, outlying, _ = spiked_eigenvalues(a, eta, m=m, epsilon=epsilon, beta=-1)
    return outlying > signal


def gm_flips(a: float, eta: float, *, m: int, epsilon: float) -> bool:
    """Tell the same for the geometric mean, where it happens once η > (aᵐ - 1)(1 - δ)/δ.

    Examples
    --------
    >>> from phistat import theory
    >>> theory.gm_flips(2, 1e12, m=10, epsilon=0.01)
    True
    """
    signal, outlying, _ = spiked_eigenvalues(a, eta, m=m, epsilon=epsilon, beta=0)
    return outlying > signal


def immunity_threshold(m: int, epsilon: float = 0.0, *, beta: float | str = -1.0) -> float:
    """Return the signal variance past which no outlier, however far, changes the order.

    For the harmonic mean it is 1 + 1/((m - 1)(1 - δ)). It is infinite for β ≥ 0 or m = 1.

    Examples
    --------
    >>> from phistat import theory
    >>> theory.immunity_threshold(5)
    1.25
    """
    share = _block_share(m, epsilon)
    power = power_of(beta)
    if power >= 0 or m == 1:
        return np.inf
    with np.errstate(over="ignore"):
        return float(np.power(1 + (1 - share) ** power / (m - 1), -1 / power))


def optimal_m(epsilon: float, *, alpha: float = 1.0) -> int:
    """Return the m that minimises 1/((m - 1)(1 - mε)) + α·mε.

    The first term is the immunity margin, and the second stands for small blocks' noise.
    The answer is of order ε^(-1/2), which is √n when there are few outliers.

    Examples
    --------
    >>> from phistat import theory
    >>> theory.optimal_m(1e-4)
    101
    """
    epsilon = fraction("epsilon", epsilon)
    alpha = real_number("alpha", alpha, least=0)
    _block_share(2, epsilon)

    def cost(m: float) -> float:
        if m * epsilon < 1:
            return 1 / ((m - 1) * (1 - m * epsilon)) + alpha * m * epsilon
        return np.inf

    # The cost is convex, so the best whole number lies next to the best real one.
    best = int(scipy.optimize.minimize_scalar(cost, bounds=(1, 1 / epsilon), method="bounded").x)
    return min(range(max(2, best - 2), best + 4), key=cost)


def default_m(n: int) -> int:
    """Return ⌊√n⌋, the number of blocks that `phipca` uses by default.

    Examples
    --------
    >>> from phistat import theory
    >>> theory.default_m(400)
    20
    """
    return default_block_count(whole_number("n", n))
