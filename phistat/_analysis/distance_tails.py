"""Widen a Gaussian cut-off to the tail that a table's own distances have.

Past a high quantile, the distances are taken to grow as a power of Gaussian ones. The power comes
from their mean log excess, as in Hill's (1975) estimator. So Gaussian rows keep their cut-off, and
the rule reaches levels below 1/n.
"""

from collections.abc import Callable

import numpy as np

from phistat._linalg.algebra import Floats

# The tail is described from each of these shares of the rows on, and by at least this many rows.
TAIL_SHARES = np.array([0.25, 0.1, 0.04, 0.015])
_LEAST_ROWS = 12
# A level is read from the nearest share that is at least this many times as large.
_REACH = 4
# A cut-off starts to widen when the evidence is the first of these many standard errors, and has
# done so in full at the second. Chance must not cost Gaussian rows their power.
_EVIDENCE = (1.2, 2.4)
# With this many rows it takes twice the evidence, since the Gaussian cut-off is unsure too.
_FEW_ROWS = 25
# An estimate that falls short costs more alarms than one that overshoots saves. So it gets this
# multiple of the error that a heavy tail adds, to spare.
_SPARE = 2.0
# What is known of the tail from each share on.
TAIL_FACTS = ("rows", "level", "threshold", "mean_log_excess")


def describe_tails(distances: Floats) -> Floats:
    """Return the `TAIL_FACTS` of each column of distances, by fact, share and column."""
    nobs = len(distances)
    facts = np.zeros((len(TAIL_FACTS), len(TAIL_SHARES), distances.shape[1]))
    if nobs < 2 * _LEAST_ROWS:
        return facts
    ordered = np.maximum(-np.sort(-distances, axis=0), 1e-150)
    for place, share in enumerate(TAIL_SHARES):
        count = max(int(share * nobs), _LEAST_ROWS)
        facts[0, place] = count
        facts[1, place] = (count + 1) / (nobs + 1)
        facts[2, place] = ordered[count]
        facts[3, place] = np.log(ordered[:count] / ordered[count]).mean(axis=0)
    return facts


def widening(facts: Floats, gaussian: Callable[[Floats], Floats], alpha: float) -> float:
    """Return how much wider than a Gaussian's a cut-off must be, for real rows' long tail.

    The factor is at least 1. ``gaussian`` gives the cut-off for any level, and ``facts`` are one
    column's from `describe_tails`.
    """
    place = max(int(np.count_nonzero(_REACH * alpha <= TAIL_SHARES)) - 1, 0)
    count, level, threshold, excess = facts[:, place]
    if not count or alpha >= level or threshold <= 1e-150:
        return 1.0
    start, cutoff = gaussian(np.array([level, alpha]))
    if not cutoff > start > 0:
        return 1.0
    # Gaussian distances would have this mean log excess, and would rise this far to the cut-off.
    levels = level * (np.arange(count) + 0.5) / count
    usual_excess = np.log(gaussian(levels) / start).mean()
    rise = np.log(cutoff / start)
    log_factor = np.log(threshold / cutoff) + rise * excess / usual_excess
    error = np.hypot(usual_excess, rise) / np.sqrt(count)
    evidence = log_factor / error / (1 + _FEW_ROWS * level / count)
    trust = np.interp(evidence, _EVIDENCE, (0, 1))
    log_factor += _SPARE * error * max(excess / usual_excess - 1, 0)
    return float(np.exp(min(log_factor, 100) * trust))
