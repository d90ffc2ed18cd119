"""Deflated sign-flip parallel analysis (Hong, Sheng and Dobriban, 2020; Dobriban and Owen, 2019).

Flipping cells' signs at random destroys the components, and keeps every row's and column's noise.
"""

import numpy as np
import scipy

from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Integers
from phistat._linalg.moments import center_groups
from phistat._linalg.threads import borrowed_threads, map_pieces
from phistat._linalg.weights import plain

# Larger data is sampled.
_MOST_CELLS, _LEAST_ROWS = 1_000_000, 2000
# A few draws will do for a component that is this many times their range past them.
_FIRST_DRAWS, _SAFE_RANGES = 6, 3


def _matrix(fit: Fit, rows: MemoryRows, rng: np.random.Generator) -> tuple[Floats, Integers]:
    """Return the retained rows as analysed, and the units within which they may depend."""
    table, units, places = rows.table, rows.units, np.arange(len(rows.retained))
    weights = table.weights
    if table.frequency:
        places, weights = places[rows.copies.places], plain(rows.copies.weights)
    each = np.ones(len(places)) if weights is None else weights
    chosen = np.flatnonzero(rows.counted[places])
    chosen = rng.permutation(chosen)[: max(_LEAST_ROWS, _MOST_CELLS // len(fit.axes))]
    values, each, places = rows.completed()[places[chosen]], each[chosen], places[chosen]
    codes = np.zeros(len(places), int) if table.codes is None else table.codes[places]
    values = center_groups(values, codes, each) / fit.estimate.scale * np.sqrt(each)[:, None]
    return values, np.unique(units.together(places), return_inverse=True)[1]


def _top_value(matrix: Floats) -> float:
    gram = matrix.T @ matrix if len(matrix) > matrix.shape[1] else matrix @ matrix.T
    return float(scipy.linalg.eigvalsh(gram, subset_by_index=[len(gram) - 1] * 2)[0])


def _flipped_tops(
    residuals: Floats, units: Integers, draws: int, rng: np.random.Generator
) -> Floats:
    """Return the first squared singular value, for each of some random flips."""

    def flipped(stream: np.random.Generator) -> float:
        shape = units.max() + 1, residuals.shape[1]
        return _top_value(
            residuals * (2 * stream.integers(2, size=shape, dtype=np.int8) - 1)[units]
        )

    # Flips cannot change one column, and rounding must not decide that tie.
    return np.array(map_pieces(flipped, rng.spawn(draws))) * (1 + 1e-9)


def count_by_signflip(fit: Fit, n_sim: int, rng: np.random.Generator) -> int:
    """Keep the components that beat the flipped data, take them out, and ask again."""
    rows = fit.require_rows("select_ncomp('signflip')").at_hand()
    matrix, units = _matrix(fit, rows, rng)
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    count, most = 0, min(fit.kept, fit.rank, len(singular))
    with borrowed_threads():
        while count < most:
            residuals = left[:, count:] * singular[count:] @ right[count:]
            # The components took some noise with them. Each row and column gets its share back.
            for shape, taken in (((-1, 1), left[:, :count]), ((1, -1), right[:count].T)):
                residuals /= np.sqrt(np.maximum(1 - (taken**2).sum(axis=1), 0.01)).reshape(shape)
            tops = _flipped_tops(residuals, units, _FIRST_DRAWS, rng)
            edge = tops.max() + _SAFE_RANGES * np.ptp(tops)
            if singular[count] ** 2 <= edge:
                edge = np.quantile(
                    _flipped_tops(residuals, units, n_sim, rng), 0.95, method="higher"
                )
            beating = int((singular**2 > edge).sum())
            if beating <= count:
                break
            count = beating
    return count
