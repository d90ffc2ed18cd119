"""How much a fit changes over partitions, resamples and the number of blocks."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from phistat._analysis.stability_draws import StabilityDraws
from phistat._fit.fit import Fit
from phistat._linalg.threads import borrowed_threads
from phistat._utils.checks import Seed, flag, seed_sequence, whole_number
from phistat.errors import ArgumentError, SizeLimitError

MAX_DRAW_CELLS = 100_000_000


def _default_count(fit: Fit, ncomp: int | None) -> int:
    if ncomp is not None:
        return fit.count(ncomp)
    return min(fit.ncomp or (fit.kept if fit.kept <= 20 else 10), fit.rank)


def _m_is_free(fit: Fit) -> bool:
    return fit.blocking == "random" and not isinstance(fit.config.aggregation, str)


def require_free_m(fit: Fit) -> None:
    if fit.classes is not None:
        raise ArgumentError(
            "A fit with classes has no blocks, so there is no profile over m. Refit with "
            "classes=False."
        )
    if not _m_is_free(fit):
        raise ArgumentError(
            "This fit's groups or method fix m, so there is no profile over it. Refit with "
            "method='hm' and random blocks."
        )


def _rows_dealt(fit: Fit) -> int:
    rows = fit.require_memory_rows("stability()")
    if rows.table.frequency:
        return len(rows.retained[rows.copies.places])
    return fit.counts.nobs


def _default_block_counts(fit: Fit) -> list[int]:
    nobs = _rows_dealt(fit)
    around = {round(math.sqrt(nobs) * factor) for factor in (0.25, 0.5, 1, 2)}
    return sorted(m for m in {1, 2, fit.config.m} | around if 1 <= m <= nobs // 2)


def profile_m(fit: Fit, m: Iterable[int] | None, ncomp: int | None, rng: Seed) -> pd.DataFrame:
    """Refit with each number of blocks."""
    rows = fit.require_memory_rows("profile_m()")
    require_free_m(fit)
    if m is None:
        asked: Iterable[int] = _default_block_counts(fit)
    else:
        asked = np.atleast_1d(np.array(m, dtype=object))
    counts = [whole_number("m", value, 1, _rows_dealt(fit) // 2) for value in asked]
    with borrowed_threads(len(fit.eigenvalues)):
        source = StabilityDraws(fit, rows, _default_count(fit, ncomp))
        return source.profile(counts, seed_sequence(rng))


def stability(
    fit: Fit, n_boot: int, resample: bool, ncomp: int | None, rng: Seed, progress: bool
) -> tuple[xr.Dataset, bool, pd.DataFrame | None]:
    """Refit ``n_boot`` times."""
    rows = fit.require_memory_rows("stability()")
    n_boot = whole_number("n_boot", n_boot, 2)
    resample = flag("resample", resample)
    count = _default_count(fit, ncomp)
    seed = seed_sequence(rng)
    if (cells := n_boot * count * len(fit.axes)) > MAX_DRAW_CELLS:
        raise SizeLimitError(
            f"The draws would hold {cells:,} loadings, and the limit is {MAX_DRAW_CELLS:,}. "
            "Lower n_boot or ncomp."
        )
    with borrowed_threads(len(fit.eigenvalues)):
        source = StabilityDraws(fit, rows, count)
        draws = source.draws(n_boot, resample, seed, flag("progress", progress))
        # With no ridge, smaller blocks than the fit's could be singular.
        counts = [m for m in _default_block_counts(fit) if fit.estimate.ridge or m <= fit.config.m]
        profile = source.profile(counts, seed) if _m_is_free(fit) else None
    return draws, resample, profile
