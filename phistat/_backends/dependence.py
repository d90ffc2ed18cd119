"""How the fitted rows depend on each other, as their scores show."""

import numpy as np
import pandas as pd

from phistat._backends.time_order import is_in_time_order
from phistat._core.estimate import Estimate
from phistat._fit.cov_types import Dependence, Dependent, Independent, lag_correlations, times_of
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.centred import Centred
from phistat._linalg.threads import pieces
from phistat._linalg.weights import Weights
from phistat._preprocessing.table import Table

# The leading components stand for all, and this many neighbouring rows for the table.
_COMPONENTS, ROWS_IN_ORDER = 3, 2000
# Rows are clearly dependent past this many standard errors, and past these autocorrelations of
# the scores and of their sizes. Smaller ones would hardly widen an interval.
_CLEAR, _LEAST_CORRELATIONS = 3.5, np.array([[0.25], [0.1]])


def leading_scores(values: Floats, found: Estimate, skipped: Mask | bool = False) -> Floats:
    """Return rows' scores on the first components, from the variables that are not skipped."""
    count = min(_COMPONENTS, np.count_nonzero(found.spectrum.eigenvalues))
    units = np.where(skipped, 0, 1 / found.scale)
    return Centred(values, found.center, units).times(found.spectrum.axes[:, :count])


def _scores_of(
    rows: MemoryRows, places: Integers, found: Estimate, skipped: Mask | bool = False
) -> Floats:
    parts = pieces((len(places), len(found.center)))
    return np.vstack(
        [leading_scores(rows.scored(places[piece]), found, skipped) for piece in parts]
    )


def _standardised(scores: Floats, codes: Integers | None) -> Floats:
    """Return scores with unit variance within their groups, and a line for each component."""
    if codes is not None:
        scores = scores - pd.DataFrame(scores).groupby(codes).transform("mean").to_numpy()
    scores = scores - scores.mean(axis=0)
    return (scores / np.maximum(scores.std(axis=0), 1e-300)).T


def clear_autocorrelation(values: Floats, codes: Integers | None) -> float:
    """Return neighbouring scores' strongest autocorrelation that chance cannot explain, or 0."""
    if len(values) < _CLEAR**2:
        return 0.0
    # Ranks hold the test's size under any tails. Sizes show spells of high variance.
    scores = _standardised(values, codes).round(9)
    ranks = pd.DataFrame(np.vstack([scores, np.abs(scores)]).T).rank().to_numpy().T
    lagged = lag_correlations(ranks).reshape(2, -1)
    # Centring on small groups makes their rows look opposed.
    sizes = np.abs(lagged) if codes is None else lagged
    sizes[1] = lagged[1] * (codes is None)
    clear = lagged[sizes > np.maximum(_LEAST_CORRELATIONS, _CLEAR / np.sqrt(len(values)))]
    return float(clear[np.abs(clear).argmax()]) if len(clear) else 0.0


def label_columns(table: Table) -> Mask | bool:
    """Mark the variables that look like labels, since an ID counts up by design."""
    notes = [note for note in table.notes if note.code == "look_like_labels"]
    labels = {name for note in notes for names in note.facts["by_kind"].values() for name in names}
    return bool(labels) and np.array([name in labels for name in table.layout.variables])


def _unallowed(rows: MemoryRows, found: Estimate) -> Dependence:
    """Look for dependence in the order of the rows, and of their times."""
    table, places = rows.table, np.flatnonzero(rows.retained)
    orders, times = [places[:ROWS_IN_ORDER]], times_of(table.index)
    if times is not None and not times.is_monotonic_increasing:
        periods = pd.factorize(times, sort=True)[0][table.used][places]
        orders.append(places[np.argsort(periods, kind="stable")[:ROWS_IN_ORDER]])
    scores = [_scores_of(rows, order, found, label_columns(table)) for order in orders]
    return serial_dependence(
        table, scores, [None if table.codes is None else table.codes[order] for order in orders]
    )


def serial_dependence(
    table: Table, scores: list[Floats], codes: list[Integers | None]
) -> Dependence:
    """Describe the dependence of neighbouring rows' scores, in some orders, if in a series."""
    autocorrelation = max(map(clear_autocorrelation, scores, codes), key=abs)
    timed = times_of(table.index) is not None
    if autocorrelation and not (timed or is_in_time_order(table, scores[0])):
        return Dependence()
    return Dependence(autocorrelation=autocorrelation, timed=timed)


def assess(rows: MemoryRows, found: Estimate) -> tuple[Independent, Dependence]:
    """Complete the covariance type from the fit, and describe it."""
    if not isinstance(rows.units, Dependent):
        return rows.units, _unallowed(rows, found)
    table, places = rows.table, np.flatnonzero(rows.counted)
    weights = (table.weighting or Weights.of(np.ones(len(table.values)), False))[places]
    codes = None if table.codes is None else table.codes[places]
    scores = _standardised(_scores_of(rows, places, found), codes)
    units = rows.units.tuned(scores, rows.counted)
    return units, units.dependence(scores, weights, rows.counted, found.dof + 1)
