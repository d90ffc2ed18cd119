"""How the fitted rows depend on each other, as their scores show."""

import numpy as np
import pandas as pd

from phistat._backends.time_order import is_in_time_order
from phistat._core.estimate import Estimate
from phistat._fit.cov_types import Dependence, times_of
from phistat._fit.rows import MemoryRows
from phistat._fit.sandwich import Clustered, Serial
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
# The default lags are at least 1.3√T (Lazarus, Lewis, Stock and Watson, 2018), and at most T/4.
_LAGS_PER_ROOT, _MOST_LAGS = 1.3, 0.25
# A variance of squared Gaussian scores has this many times the noise of one of the scores, less 1.
_SQUARES_NOISE = 6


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


def _lag_correlations(lines: Floats) -> Floats:
    lines = lines - lines.mean(axis=-1, keepdims=True)
    return np.vecdot(lines[..., 1:], lines[..., :-1]) / np.maximum(np.vecdot(lines, lines), 1e-300)


def clear_autocorrelation(values: Floats, codes: Integers | None) -> float:
    """Return neighbouring scores' strongest autocorrelation that chance cannot explain, or 0."""
    if len(values) < _CLEAR**2:
        return 0.0
    # Ranks hold the test's size under any tails. Sizes show spells of high variance.
    scores = _standardised(values, codes).round(9)
    ranks = pd.DataFrame(np.vstack([scores, np.abs(scores)]).T).rank().to_numpy().T
    lagged = _lag_correlations(ranks).reshape(2, -1)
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


def _automatic_lags(scores: Floats, serial: Serial) -> int:
    """Return twice Andrews' (1991) lags for AR(1), since his rule leaves intervals too short."""
    squares = [np.bincount(serial.codes, line**2 - 1, serial.count) for line in scores]
    rho = float(np.clip(_lag_correlations(np.array(squares)).max(), 0, 0.97))
    andrews = 1.1447 * np.cbrt(4 * rho**2 / (1 - rho**2) ** 2 * serial.count)
    least = _LAGS_PER_ROOT * np.sqrt(serial.count)
    return int(min(max(2 * andrews, least), _MOST_LAGS * serial.count))


def _satterthwaite(parts: Floats) -> float:
    return float(parts.sum() ** 2 / (parts @ parts))


def _design_effect(scores: Floats, weights: Weights, sandwich: Clustered | Serial) -> float:
    return max(float(sandwich.finish([(scores, weights)], True).mean()), 1.0)


def _cluster_count(weights: Weights, clusters: Clustered, effect: float) -> float:
    """Return how many equal clusters would give a variance as precisely."""
    if clusters.repeats is not None:
        return float(clusters.repeats.sum() - clusters.strata.max() - 1)
    apart = np.bincount(clusters.codes, weights.values * weights.unit_weights).astype(float)
    together = np.bincount(clusters.codes, weights.values) ** 2
    share = min((effect - 1) / max(together.sum() / apart.sum() - 1, 1e-9), 1)
    free = 1 - (clusters.strata.max() + 1) / clusters.count
    return _satterthwaite(apart + share * (together - apart)) * free


def _unit_count(sandwich: Clustered | Serial) -> int:
    """Count the periods, or the clusters that hold a row."""
    if isinstance(sandwich, Serial):
        return sandwich.count
    repeats = sandwich.repeats
    return len(np.unique(sandwich.codes)) if repeats is None else round(repeats.sum())


def assess(rows: MemoryRows, found: Estimate) -> tuple[Clustered | Serial | None, Dependence]:
    """Complete the sandwich from the fit, and describe it.

    Its degrees of freedom count two kinds of noise in a variance of squared scores: that of a sum
    over few units, and that of the squares' long tail.
    """
    if (sandwich := rows.dependent) is None:
        return None, _unallowed(rows, found)
    table, places = rows.table, np.flatnonzero(rows.counted)
    weights = (table.weighting or Weights.of(np.ones(len(table.values)), False))[places]
    codes = None if table.codes is None else table.codes[places]
    scores = _standardised(_scores_of(rows, places, found), codes)
    if isinstance(sandwich, Serial) and sandwich.maxlags < 0:
        lags = _automatic_lags(scores, sandwich.over(rows.counted))
        sandwich = Serial(sandwich.codes, sandwich.count, lags)
    fitted = sandwich.over(rows.counted)
    effect = _design_effect(scores, weights, fitted)
    if isinstance(fitted, Serial):
        units, strata, lags = 1.5 * fitted.count / (fitted.maxlags + 1.5), 1, fitted.maxlags
    else:
        units, lags = _cluster_count(weights, fitted, effect), 0
        strata = int(fitted.strata.max()) + 1
    dof = 1 / (1 / units + _SQUARES_NOISE * effect / (found.dof + 1))
    return sandwich, Dependence(_unit_count(sandwich), strata, lags, max(dof, 1.0))
