"""How far the estimates move because another sample would have had other rows set aside.

The screen is fitted again to resamples of the rows. Where it then judges a row differently, that
row's influence joins the estimate or leaves it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phistat._core.from_rows import screen_of
from phistat._fit.fit import Fit
from phistat._inference.basis import Basis, Lines, Piece
from phistat._linalg.algebra import Floats
from phistat._linalg.threads import borrowed_threads
from phistat._robust.fit_screen import fit_screen

# The resamples hold about this many cells in all, and their number is within this range.
_CELLS, _DRAWS = 2_000_000, (4, 24)
# A row this many times the cut-off away comes back only if the screen breaks down. So does one
# that is both noise and past the cut-off.
_SURELY_OUT = 3


class Reversals(NamedTuple):
    """Some rows, and with a column for each resample, the change in each one's share of the fit."""

    piece: Piece
    changes: Floats

    def shifts(self, lines: Lines) -> Floats:
        """Return S such that these quantities' covariance gains SSᵀ."""
        return lines(self.piece) @ self.changes


def reversals(fit: Fit) -> Reversals | None:
    """Resample the default screen, if it set aside any row that it might have retained."""
    config = fit.config
    if fit.rows is None or config.screen != "full" or config.strict or not config.finds_noise:
        return None
    rows = fit.rows.at_hand()
    if rows.retained.all():
        return None
    with borrowed_threads():
        screened = rows.as_screened()
        screen, places = screen_of(screened, config)
        if screen is None:
            return None
        sample = screened[places]
        noisy = screen.noise is not None and screen.noise.flags(sample)
        kept = screen.retains(sample)
        near = screen.excess(sample) < np.where(noisy, 1, _SURELY_OUT)
        if kept[near].all():
            return None
        rng, changes = np.random.default_rng(0), []
        # Whether the table has noise at all is taken as known.
        options = config.screen_options._replace(finds_noise=screen.noise is not None)
        for _ in range(np.clip(_CELLS // sample.size, *_DRAWS)):
            drawn = rng.integers(len(sample), size=len(sample))
            other = fit_screen(sample[drawn], len(screened), options, True) or screen
            other = replace(other, noise=other.noise or screen.noise)
            turned = near * (1.0 * other.retains(sample) - kept)
            changes.append(turned * np.bincount(drawn, minlength=len(sample)))
    weights = rows.copies.relative_weights
    weights = np.ones(len(places)) if weights is None else weights[places]
    shares, kept_shares = (each * weights / (kept @ weights) for each in (np.array(changes), kept))
    shares -= np.outer(shares.sum(axis=1), kept_shares)
    deviations = (sample - kept_shares @ sample) / fit.estimate.scale * near[:, None]
    return Reversals(Basis.of(fit).piece(deviations), shares.T / np.sqrt(len(shares)))
