"""What older formats knew of alarms, as today's arrays, so that their cut-offs stay."""

from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.cutoffs import ALPHA, ALPHAS
from phistat._analysis.distance_tails import TAIL_FACTS, TAIL_SHARES
from phistat._analysis.held_out import FOLDS, folds_of_units
from phistat._io import labels
from phistat._linalg.algebra import Floats, Integers
from phistat._linalg.sampling import scramble
from phistat._preprocessing.times import times_of

_ROWS_HELD_OUT = 400


def cutoffs_from_2(arrays: dict[str, np.ndarray]) -> None:
    """Convert the cut-offs that formats 1 and 2 held, for one level alone."""
    orthogonal = arrays.pop("stored_orthogonal_cutoffs")
    least_cutoffs = np.full((2, len(ALPHAS), len(orthogonal)), np.nan)
    score = arrays.pop("stored_score_cutoffs", 0 * orthogonal)
    least_cutoffs[:, ALPHAS.tolist().index(ALPHA)] = score, orthogonal
    arrays["stored_tied_distances"] = least_cutoffs
    arrays["stored_fitted_distances"] = np.zeros((2, len(orthogonal)))


def gaussian_tails(kept: int) -> Floats:
    """Until format 5, no cut-off widened for long tails. These tails have no rows."""
    return np.zeros((2, len(TAIL_FACTS), len(TAIL_SHARES), kept))


def folds_until_5(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Integers:
    """Return `MemoryRows.folds` as those formats dealt them. Only format 5 kept units together."""
    rows = arrays["rows"]
    weights = np.random.default_rng(0).uniform(1, 2, min(rows.shape[1], 4))
    sums = (np.nan_to_num(rows[:, :4]) * weights).sum(axis=1)
    order = np.argsort(scramble(sums.view(np.uint64)), kind="stable")
    counted = arrays["retained"].astype(bool)
    if (groups := arrays.get("group_codes")) is not None:
        counted &= np.bincount(groups, counted)[groups] > 1
    places = order[counted[order]]
    folds = np.zeros(len(rows), dtype=int)
    folds[places] = np.arange(len(places)) % FOLDS
    units = arrays.get("unit_codes")
    times = times_of(labels.decode_index(header["rows"]["index"]))
    if units is None and times is not None and header["dependence"].get("autocorrelation"):
        units = pd.factorize(times, sort=True)[0][arrays["complete"].astype(bool)]
    if header["follows_tails"] and units is not None and np.ptp(units[places]):
        folds[places] = folds_of_units(units[places], header["cov_type"] != "cluster")
    if not header["follows_tails"]:
        # The folds past the first few hundred rows were not used.
        sizes = np.bincount(folds[places])
        folds[folds > np.searchsorted(np.cumsum(sizes), _ROWS_HELD_OUT)] = -1
    return np.array([np.argsort(order), folds])
