"""Solve many estimating equations for correlations at once, and differentiate them."""

from collections.abc import Callable

import numpy as np

from phistat._linalg.algebra import Floats, Integers

LARGEST = 0.999
# An answer is never thought less likely than this, so rounding error cannot decide a score.
LEAST_PROBABILITY = 1e-9
STEP = 1e-5
_TOLERANCE = 1e-9
_MOST_STEPS = 60


def solve(
    equation: Callable[[Floats, Integers], Floats], start: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Find where falling functions are zero, by secant steps that stay within a bracket.

    ``equation`` is given correlations, and the places of those that are still sought. One
    without a root ends at its bound. SciPy's secant method for arrays keeps no bracket.
    """
    found = np.clip(start, lower, upper)
    lower = lower.copy()
    upper = upper.copy()
    active = np.arange(len(found))
    former = found - STEP
    former_values = equation(found - STEP, active)
    for _ in range(_MOST_STEPS):
        now = found[active]
        values = equation(now, active)
        lower[active] = np.where(values >= 0, now, lower[active])
        upper[active] = np.where(values <= 0, now, upper[active])
        with np.errstate(all="ignore"):
            step = now - values * (now - former) / (values - former_values)
        inside = (lower[active] <= step) & (step <= upper[active])
        found[active] = np.where(inside, step, (lower[active] + upper[active]) / 2)
        moving = np.abs(found[active] - now) > _TOLERANCE
        active = active[moving]
        former = now[moving]
        former_values = values[moving]
        if not len(active):
            break
    return found


def slope(func: Callable[[float], Floats]) -> Floats:
    """Return the derivative at zero, by central differences."""
    return (func(STEP) - func(-STEP)) / (2 * STEP)


def threshold_slopes(func: Callable[[Floats], Floats], thresholds: Floats) -> Floats:
    """Return the derivatives by each inner threshold, along a last axis."""

    def along(shift: Floats) -> Floats:
        return slope(lambda step: func(thresholds + step * shift))

    return np.stack(list(map(along, np.eye(thresholds.shape[-1])[1:-1])), axis=-1)


def gain(information: Floats) -> Floats:
    """Return the factor that turns an estimating equation's value into an influence.

    It is zero for a pair of columns whose rows say nothing of their correlation.
    """
    return 1 / np.where(information > 1e-12, information, np.inf)
