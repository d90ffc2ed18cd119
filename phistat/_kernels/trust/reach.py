"""Where a sample of distances stops being regular, and where it becomes gross."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from phistat._kernels.arrays.algebra import MAD_TO_SD, Floats

_GROSS_LEVEL = 0.005  # chance that clean data loses any row
_SUSPECT_LEVEL = 0.01  # false discovery rate of the rows that reweighting leaves out
_LEAST_GROSS_RATIO = 1.5
_SURELY_GROSS_RATIO = 8.0
# Under this log spread the rows form a thin shell, as many independent noise columns do.
_SHELL_SPREAD = 0.1


@dataclass(frozen=True)
class Cutoffs:
    """A distance is regular from ``least`` to ``regular``, and gross past ``gross``."""

    regular: float
    gross: float
    least: float = 0.0


NO_CUTOFFS = Cutoffs(np.inf, np.inf)


@lru_cache(maxsize=256)
def _chi_spread(dof: int) -> float:
    """Return the upper-half spread of a Gaussian's log distance."""
    middle, upper = special.chdtri(dof, [0.5, 0.25])
    return float(MAD_TO_SD * np.log(upper / middle) / 2)


def _sorted_logs(distances: Floats) -> Floats:
    positive = distances[distances > 0]
    return np.sort(np.log(positive)) if len(positive) else np.zeros(1)


def _median_and_spread(logs: Floats) -> tuple[float, float]:
    middle = float(logs[len(logs) // 2])
    return middle, MAD_TO_SD * float(np.sort(np.abs(logs - middle))[len(logs) // 2])


def bulk_of_logs(distances: Floats, dof: int) -> tuple[float, float]:
    """Return the centre and spread of the bulk of the log distances.

    Many outliers inflate a plain MAD until it hides them, so this starts from the
    shortest half and grows. The spread is never below a Gaussian's, which keeps ties in
    discrete data from collapsing it.
    """
    logs = _sorted_logs(distances)
    half = len(logs) // 2
    widths = logs[half:] - logs[: len(logs) - half]
    start = int(np.argmin(widths))
    centre, spread = float(logs[start + half // 2]), MAD_TO_SD * float(widths[start]) / 2
    for _ in range(4):
        reach = 3 * max(spread, _chi_spread(dof))
        centre, spread = _median_and_spread(logs[np.abs(logs - centre) <= reach])
    return centre, max(spread, _chi_spread(dof))


def _end_of_tail(scores: Floats) -> float:
    """Follow the bulk's tail of standard scores out to its first gap or second mode."""
    edges = np.arange(2, 13)
    counts = np.histogram(scores, edges)[0]
    lowest, valley = np.inf, 2.0
    # A tail that starts thinner than a lognormal's is not the bulk's own.
    if counts[0] < max(5, 0.02 * len(scores)):
        return valley
    for edge, count in zip(edges, counts, strict=False):
        if count == 0:
            return float(edge)
        if count > lowest + 2 * np.sqrt(lowest + 1):
            break
        if count < lowest:
            lowest, valley = count, edge + 0.5
    return float(valley)


def calibrate(distances: Floats, dof: int, nobs: int, slack: float = 0.0) -> Cutoffs:
    """Set the cut-offs for ``nobs`` rows from a sample of their distances.

    ``slack`` is for discrete data: a squared distance up to that much above the typical one
    is always regular.
    """
    logs = _sorted_logs(distances)
    count = len(logs)
    centre, spread = bulk_of_logs(distances, dof)
    freedom = max(count - 1, 1)
    quantile = -special.stdtrit(freedom, _GROSS_LEVEL / nobs)
    gross = centre + max(quantile * spread, np.log(_LEAST_GROSS_RATIO))

    # Benjamini-Hochberg: strict on clean data, and keener the more outliers there are.
    tail = special.stdtr(freedom, (centre - logs[::-1][: count // 2]) / spread)
    passed = np.flatnonzero(tail <= _SUSPECT_LEVEL * np.arange(1, len(tail) + 1) / count)
    share = (passed[-1] + 1) / count if len(passed) else 1 / nobs
    regular = centre - special.stdtrit(freedom, _SUSPECT_LEVEL * share) * spread
    if logs[-1] > gross:
        # Outliers keep company: once one is gross, the suspects are likely its kin.
        gross = max(min(regular, gross), centre + np.log(_LEAST_GROSS_RATIO))
    least = 0.0
    if spread < _SHELL_SPREAD:
        # A row well inside the shell does not come from the same source either.
        least = 0.0 if slack else float(np.exp(2 * centre - regular))
    else:
        # A long tail that joins the bulk is skewness, and belongs to the data.
        reach = min(_end_of_tail((logs - centre) / spread) * spread, np.log(_SURELY_GROSS_RATIO))
        regular, gross = max(regular, centre + reach), max(gross, centre + reach)
    with np.errstate(over="ignore"):
        limits = np.maximum(
            np.exp([min(regular, gross), gross]), np.sqrt(np.exp(2 * centre) + slack)
        )
    return Cutoffs(float(limits[0]), float(limits[1]), least)
