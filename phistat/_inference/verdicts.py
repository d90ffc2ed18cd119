"""How far the estimates move because another sample would have had other rows set aside.

The screen is fitted again to resamples of the rows. Where it then judges a row differently, that
row's influence joins the estimate or leaves it.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from phistat._core.screening import screen_of
from phistat._fit.fit import Fit
from phistat._inference.basis import Basis, LinearMap
from phistat._linalg.algebra import Floats
from phistat._linalg.sparse_rows import subset
from phistat._linalg.threads import borrowed_threads, pieces, sum_pieces
from phistat._robust.fit_screen import fit_screen

# The resamples hold about this many cells in all, and their number is within this range.
_CELLS, _DRAWS = 2_000_000, (4, 24)
# A row this many times the cut-off away comes back only if the screen breaks down. So does one
# that is both noise and past the cut-off.
_SURELY_OUT = 3


# Takes a statistic's map to S, such that its covariance gains SSᵀ.
Shifts = Callable[[LinearMap], Floats]


def _no_shifts(_: LinearMap) -> Floats:
    return np.zeros((1, 1))


def verdict_shifts(fit: Fit) -> Shifts:
    """Resample the default screen, if it set aside any row that it might have retained."""
    config = fit.config
    if fit.rows is None or config.screen != "full" or config.strict or not config.finds_noise:
        return _no_shifts
    rows = fit.rows.at_hand()
    if rows.retained.all() or fit.classes is not None:
        return _no_shifts
    with borrowed_threads():
        screened = rows.as_screened()
        screen, places = screen_of(screened, config)
        if screen is None:
            return _no_shifts
        sample, chunks = subset(screened, places), pieces((len(places), len(fit.axes)), 32)
        noisy = screen.noise is not None and screen.noise.flags(sample)
        kept = screen.retains(sample)
        excess = np.concatenate([screen.excess(sample[chunk]) for chunk in chunks])
        near = excess < np.where(noisy, 1, _SURELY_OUT)
        if kept[near].all():
            return _no_shifts
        rng, changes = np.random.default_rng(0), []
        # Whether the table has noise at all is taken as known.
        options = config.screen_options._replace(finds_noise=screen.noise is not None)
        for _ in range(np.clip(_CELLS // math.prod(sample.shape), *_DRAWS)):
            drawn = rng.integers(len(sample), size=len(sample))
            other = fit_screen(sample[drawn], len(screened), options, True) or screen
            other = replace(other, noise=other.noise or screen.noise)
            turned = near * (1.0 * other.retains(sample) - kept)
            changes.append(turned * np.bincount(drawn, minlength=len(sample)))
    weights = rows.copies.relative_weights
    weights = np.ones(len(places)) if weights is None else weights[places]
    shares, kept_shares = (each * weights / (kept @ weights) for each in (np.array(changes), kept))
    shares -= np.outer(shares.sum(axis=1), kept_shares)
    if not shares.any():
        return _no_shifts
    center = sum_pieces(lambda chunk: kept_shares[chunk] @ sample[chunk], chunks)
    return partial(_shifts, fit, sample, center, (shares * near).T / np.sqrt(len(shares)))


def _shifts(fit: Fit, sample: Floats, center: Floats, shares: Floats, mapping: LinearMap) -> Floats:
    basis, then = Basis.of(fit), mapping.then or (lambda lines, _: lines)
    # A far row has no share, and its square need not be finite.
    counted = np.flatnonzero(shares.any(axis=1))

    def term(chunk: slice) -> Floats:
        piece = basis.piece((sample[counted[chunk]] - center) / fit.estimate.scale)
        lines = basis.between(piece, mapping.pairs)
        return (then(lines, piece) if mapping.reads_rows else lines) @ shares[counted[chunk]]

    total = sum_pieces(term, pieces((len(counted), len(center)), 32))
    return total if mapping.reads_rows else then(total, None)
