"""Every axis of a truncated fit, for the results that need them all."""

from dataclasses import replace

from phistat._analysis.refit import refit, whole_sample
from phistat._fit.fit import Fit
from phistat._linalg.threads import borrowed_threads
from phistat._preprocessing.limits import MAX_ORDER
from phistat.errors import SizeLimitError


def with_every_axis(fit: Fit, purpose: str) -> Fit:
    """Return the fit or, if it is truncated, the full solver's fit of the same retained rows."""
    if not fit.config.leading:
        return fit
    rows = fit.require_memory_rows(purpose)
    smaller_side = min(rows.table.values.shape)
    if smaller_side > MAX_ORDER:
        raise SizeLimitError(
            f"{purpose} needs every axis, and for that the data's smaller side may be at most "
            f"{MAX_ORDER:,}. Fit a sample of the rows for it."
        )
    config = replace(fit.config, leading=0)
    with borrowed_threads(smaller_side):
        sample = whole_sample(rows, config)
        found = refit(rows, sample, config, count=len(fit.axes), seed=rows.seed)
    return replace(fit, config=config, estimate=found.estimate)
