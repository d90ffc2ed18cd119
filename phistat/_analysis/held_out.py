"""How far rows lie from a subspace that was fitted without them.

Fitted rows lie nearer their own subspace than new rows do: much nearer, if p is not small
against n. So the cut-off for new rows comes from cross-validation.
"""

from contextlib import suppress

import numpy as np

from phistat._analysis.classical import classical_pca
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Mask, squared_norms
from phistat._linalg.moments import group_means
from phistat._linalg.sampling import priorities
from phistat._linalg.threads import borrowed_threads
from phistat.errors import DataError

# Folds are held out in turn, until there are this many distances. Larger folds are cut short.
_FOLDS, _ENOUGH_ROWS, _LARGEST_FOLD = 15, 400, 2000
_MOST_CELLS = 4_000_000


def held_out_squares(fit: Fit, rows: MemoryRows, values: Floats) -> Floats:
    """Return squared orthogonal distances, with a column for each subspace size up to the kept.

    ``values`` are the used rows, complete. A weighted row is repeated as often as it has copies.
    """
    places = np.flatnonzero(rows.counted)
    # The values pick the folds, so the order of the rows has no say.
    places = places[np.argsort(priorities(values)[places])]
    copies = np.bincount(np.arange(len(values))[rows.copies.places], minlength=len(values))
    found, count = [np.empty((0, fit.kept))], 0
    largest = min(_LARGEST_FOLD, max(_MOST_CELLS // values.shape[1], _ENOUGH_ROWS // 2))
    with borrowed_threads(len(fit.eigenvalues)):
        for first in range(min(_FOLDS, len(places))):
            held = np.zeros(len(values), dtype=bool)
            held[places[first::_FOLDS][:largest]] = True
            # In tiny data, the other rows may have no variation.
            with suppress(DataError):
                scored, squares = _fold(fit, rows, values, held)
                found.append(np.repeat(squares, copies[scored], axis=0))
                count += len(squares)
            if count >= _ENOUGH_ROWS:
                break
    return np.vstack(found)


def _fold(fit: Fit, rows: MemoryRows, values: Floats, held: Mask) -> tuple[Mask, Floats]:
    """Fit classical PCA to the other retained rows. Return which rows it scored, and how far."""
    table, others = rows.table, rows.retained & ~held
    found = classical_pca(values, others, table.codes, table.weighting, fit.config, fit.kept)
    centers = found.center
    if table.codes is not None:
        held = held & (np.bincount(table.codes, others) > 0)[table.codes]
        weights = others if table.weights is None else others * table.weights
        centers = group_means(values, table.codes, weights)[table.codes[held]]
    deviations = (values[held] - centers) / found.scale
    axes = found.axes * (found.eigenvalues > 0)
    scores = deviations @ axes
    # Adding up from the last component keeps the digits of small distances.
    beyond = squared_norms(deviations - scores @ axes.T)
    later = np.cumsum(scores[:, :0:-1] ** 2, axis=1)[:, ::-1]
    return held, beyond[:, None] + np.pad(later, ((0, 0), (0, fit.kept - later.shape[1])))
