"""How far the estimates move because another sample would have retained rows that were set aside.

The screen's cut-off is itself an estimate. So a row just past it adds a part of its influence to
the covariance, and that part fades smoothly with the row's distance.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from phistat._core.screening import screen_of
from phistat._fit.fit import Fit
from phistat._inference.basis import Basis, LinearMap
from phistat._linalg.algebra import Floats
from phistat._linalg.sparse_rows import subset
from phistat._linalg.threads import borrowed_threads, pieces, sum_pieces

# A row at the cut-off is as likely in as out, so half of its squared influence counts. Nothing
# counts of a row that is this many times the cut-off away.
_AT_CUTOFF = np.sqrt(0.5)
_SURELY_OUT = 2

# Says how far a statistic would move if the doubtful rows were retained. The result S has a column
# for each such row, and SSᵀ is added to the statistic's covariance.
Shifts = Callable[[LinearMap], Floats]


def _no_shifts(_: LinearMap) -> Floats:
    return np.zeros((1, 1))


def verdict_shifts(fit: Fit) -> Shifts:
    """Find the rows that the default screen only just set aside, and return their `Shifts`."""
    config = fit.config
    is_default = config.screen == "full" and config.finds_noise
    if fit.rows is None or not is_default or fit.classes is not None:
        return _no_shifts
    rows = fit.rows.at_hand()
    if rows.retained.all():
        return _no_shifts
    with borrowed_threads():
        screened = rows.as_screened(draws=False)
        screen, places = screen_of(screened, config)
    if screen is None:
        return _no_shifts
    sample = subset(screened, places)
    chunks = pieces((len(places), len(fit.axes)), at_least=32)
    kept = rows.retained[rows.copies.places][places]
    excess = np.concatenate([screen.excess(sample[chunk]) for chunk in chunks])
    # A row that was set aside short of the cut-off is noise, and is surely out.
    near = np.flatnonzero(~kept & (excess > 1) & (excess < _SURELY_OUT))
    if not len(near) or not kept.any():
        return _no_shifts
    weights = rows.copies.relative_weights
    weights = np.ones(len(places)) if weights is None else weights[places]
    shares = weights / (kept @ weights)
    center = sum_pieces(lambda chunk: (kept * shares)[chunk] @ sample[chunk], chunks)
    fading = np.cos(np.pi / 2 * (excess[near] - 1) / (_SURELY_OUT - 1)) ** 2
    # The sample may stand for more rows, each of which then has less say.
    if len(places) < fit.counts.nobs:
        thinning = min(kept.sum() / fit.effective_rows, 1)
    else:
        thinning = 1
    sizes = _AT_CUTOFF * fading * shares[near] * np.sqrt(thinning)
    return partial(_shifts, fit, (sample[near] - center) / fit.estimate.scale, sizes)


def _shifts(fit: Fit, rows: Floats, sizes: Floats, mapping: LinearMap) -> Floats:
    """Return these rows' influences on a statistic, each in a column and times its size."""
    basis = Basis.of(fit)
    piece = basis.piece(rows)
    lines = basis.between(piece, mapping.pairs)
    if mapping.then is not None:
        lines = mapping.then(lines, piece)
    return lines * sizes
