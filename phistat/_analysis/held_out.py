"""The distances that rows get from a fit in which they took no part, by cross-validation."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from phistat._analysis.distances import Whitening
from phistat._analysis.refit import Sample, refit
from phistat._fit.class_centres import ClassCentres
from phistat._fit.cov_types import Dependent, Serial
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Integers, Mask, squared_norms
from phistat._linalg.moments import group_means
from phistat._linalg.sampling import priorities
from phistat._linalg.threads import borrowed_threads
from phistat._linalg.weights import Copies
from phistat.errors import DataError

# Folds are held out in turn, until there are enough distances to show their tail.
# Larger folds are cut short.
FOLDS = 15
_STRIDE = 4
_ENOUGH_ROWS = (400, 3000)
_LARGEST_FOLD = 2000
_MOST_CELLS = 4_000_000
# In a small table, the company that a row keeps in its fold moves the cut-offs. So independent rows
# get as many folds as this many multiplications pay for, up to a limit.
_WORK_FOR_FOLDS = 2e8
_MOST_FOLDS = 120


class Squares(NamedTuple):
    """Rows' squared distances, with a column for each size of the subspace up to the kept."""

    score: Floats
    orthogonal: Floats


def held_out_squares(fit: Fit, rows: MemoryRows, values: Floats) -> Squares:
    """Hold out the retained rows a fold at a time.

    ``values`` are the used rows, complete. A weighted row is repeated as often as it has copies.
    """
    copies = np.bincount(np.arange(len(values))[rows.copies.places], minlength=len(values))
    affordable = max(_MOST_CELLS // values.shape[1], _ENOUGH_ROWS[0] // 2)
    enough = int(np.clip(affordable // 4, *_ENOUGH_ROWS))
    found = [np.empty((2, 0, fit.kept))]
    count = 0
    with borrowed_threads(len(fit.eigenvalues)):
        for fold in folds(rows, values):
            held = np.zeros(len(values), dtype=bool)
            held[fold[: min(_LARGEST_FOLD, affordable)]] = True
            # In tiny data, the other rows may have no variation.
            with suppress(DataError):
                scored, squares = _fold(fit, rows, values, held)
                found.append(np.repeat(squares, copies[scored], axis=1))
                count += int(scored.sum())
            if count >= enough:
                break
    return Squares(*np.hstack(found))


def folds(rows: MemoryRows, values: Floats) -> list[Integers]:
    """Split the retained rows. Rows that are alike for being near in time stay together."""
    places = np.flatnonzero(rows.counted)
    keys = priorities(values) if rows.folds is None else rows.folds[0]
    # The values pick the folds, so the order of the rows has no say.
    places = places[np.argsort(keys[places])]
    if rows.folds is not None:
        assigned = rows.folds[1, places]
    elif isinstance(rows.units, Dependent) and np.ptp(units := rows.units.codes[places]):
        assigned = folds_of_units(units, is_series=isinstance(rows.units, Serial))
    else:
        affordable = _WORK_FOR_FOLDS / (math.prod(values.shape) * min(values.shape))
        assigned = np.arange(len(places)) % int(np.clip(affordable, FOLDS, _MOST_FOLDS))
    return [places[assigned == fold] for fold in np.unique(assigned[assigned >= 0])]


def folds_of_units(codes: Integers, is_series: bool) -> Integers:
    """Give each row its fold, given its cluster or its period."""
    if not is_series:
        return pd.factorize(codes)[0] % FOLDS
    periods = np.unique(codes, return_inverse=True)[1]
    stretches = periods * FOLDS // (periods.max() + 1)
    # Only the first few folds may be used, so they must span the whole series.
    return stretches * _STRIDE % FOLDS


def _fold(fit: Fit, rows: MemoryRows, values: Floats, held: Mask) -> tuple[Mask, Floats]:
    """Fit classical PCA to the other retained rows. Return which rows it scored, and how far."""
    table = rows.table
    others = rows.retained & ~held
    sample = Sample(Copies(slice(None), table.weighting), passed=others)
    classical = fit.config.for_classical_pca(fit.kept)
    found, _, refitted = refit(rows.as_numbers(values), sample, classical, count=fit.kept)
    values = refitted.table.values
    count = min(int(np.count_nonzero(found.spectrum.eigenvalues)), fit.kept)
    whitening = Whitening(found.spectrum.eigenvalues[:count])
    centers = found.center
    if (codes := table.centre_codes) is not None:
        held = held & (np.bincount(codes, others) > 0)[codes]
        weights = others if table.weights is None else others * table.weights
        centers = group_means(values, codes, weights)[codes[held]]
        if table.classes is not None:
            within = ClassCentres.of(
                values, classes=codes, weights=weights, found=found, count=count
            ).score_covariance
            whitening = Whitening(within)
    deviations = (values[held] - centers) / found.scale
    axes = found.spectrum.axes * (found.spectrum.eigenvalues > 0)
    scores = deviations @ axes
    # Adding up from the last component keeps the digits of small distances.
    beyond = squared_norms(deviations - scores @ axes.T)
    later = np.cumsum(scores[:, :0:-1] ** 2, axis=1)[:, ::-1]
    orthogonal = beyond[:, None] + np.pad(later, ((0, 0), (0, fit.kept - later.shape[1])))
    parts = np.pad(whitening(scores[:, :count]) ** 2, ((0, 0), (0, fit.kept - count)))
    return held, np.array([np.cumsum(parts, axis=1), orthogonal])
