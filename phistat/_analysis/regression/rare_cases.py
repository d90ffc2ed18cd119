"""Rows that the screen set aside, but that hold the rare cases of a regression's outcome."""

import numpy as np
import pandas as pd
import scipy

from phistat._linalg.algebra import Floats, Mask

# The rows set aside must hold this share of the cases, and chance must not explain that.
_LEAST_SHARE = 0.1
_LEVEL = 0.001
# A row this many times as far out as the usual case among them is still taken for an error.
_REACH = 3


def rows_restored(outcome: pd.Series, retained: Mask, scores: Floats) -> Mask:
    """Mark the set-aside rows that a regression needs. ``scores`` is rows × components.

    The *cases* are the rows without the outcome's usual value, if half of all rows have that.
    Rows come back by their scores and not by their outcome, which would bias the slopes.
    """
    none = np.zeros(len(retained), dtype=bool)
    is_known = outcome.notna().to_numpy()
    aside = is_known & ~retained
    if not (aside.any() and scores.size):
        return none
    is_case = is_known & (outcome != outcome.mode().iloc[0]).to_numpy()
    cases = is_case.sum()
    lost = (is_case & aside).sum()
    if cases > is_known.sum() / 2 or lost < _LEAST_SHARE * cases:
        return none
    if scipy.stats.hypergeom.sf(lost - 1, is_known.sum(), cases, aside.sum()) > _LEVEL:
        return none
    distances = np.linalg.norm(scores / scores[retained].std(axis=0), axis=1)
    reach = max(_REACH * np.median(distances[is_case & aside]), distances[retained].max())
    return aside & (distances <= reach)
