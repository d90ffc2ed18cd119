"""Retained rows that lie apart from the bulk, and what they do to the leading components."""

from dataclasses import replace

import numpy as np

from phistat._analysis.refit import Sample, refit
from phistat._analysis.selection import suggested_count
from phistat._core.config import Config
from phistat._core.screening import screen_of
from phistat._fit.rows import MemoryRows
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats, Mask, principal_cosines
from phistat._linalg.sparse_rows import subset
from phistat._linalg.threads import borrowed_threads
from phistat._notes import Note, on_rows
from phistat._robust.screen import Screen

# The rows lie apart if three quarters of them are this many times the strict cut-off away. A long
# tail starts right at the cut-off.
_APART = 1.32
# They matter if they turn the span of the leading axes by this many degrees, or multiply the
# first variance by this.
_TURN = 20
_INFLATION = 1.6
_MOST_AXES = 5
_ROWS_TRIED = 1000


def rows_apart(std_errors: StandardErrors) -> tuple[Note, ...]:
    """Compare a default fit with classical PCA of the rows that the strict screen would retain."""
    fit = std_errors.fit
    if fit.apart_notes is not None:
        return fit.apart_notes
    if fit.rows is None or fit.config.screen != "full" or fit.classes:
        return ()
    rows = fit.rows.at_hand()
    places = rows.copies.places
    with borrowed_threads():
        apart = _far_outside(rows)
        if not apart.any():
            return ()
        bulk = rows.retained[places] & ~apart
        classical = fit.config.for_classical_pca(_MOST_AXES)
        found = refit(rows, Sample(rows.copies, passed=bulk), classical, count=_MOST_AXES)
    without = found.estimate.spectrum
    # Components that are mere noise turn at any change of the rows.
    real = suggested_count(std_errors)
    ncomp = min(max(real, 1), fit.kept, _MOST_AXES, len(without.eigenvalues))
    cosines = principal_cosines(fit.axes[:, :ncomp], without.axes[:, :ncomp])
    angle = float(np.degrees(np.arccos(cosines.min()))) if real else 0.0
    inflation = float(fit.eigenvalues[0] / without.eigenvalues[0])
    if angle < _TURN and inflation < _INFLATION:
        return ()
    apart = apart[rows.copies.firsts()]
    note = on_rows.rows_apart(
        count=round(apart.mean() * fit.counts.nobs),
        share=float(apart.mean()),
        first=rows.table.first_labels(np.flatnonzero(apart)),
        ncomp=ncomp,
        angle=angle if angle >= _TURN else None,
        inflation=inflation if inflation >= _INFLATION else None,
    )
    return (note,)


def _far_outside(rows: MemoryRows) -> Mask:
    """Mark the retained rows that the strict screen would set aside, if they lie far out."""
    retained = rows.retained[rows.copies.places]
    config = replace(rows.config, screen="strict")
    # Rows that matter show in a small sample. Rarer ones would be far enough to be set aside.
    sample = None if config.leading else rows.drawn_sample(_ROWS_TRIED)
    if sample is not None and _screen_with_far_rows(*sample, config, len(retained)) is None:
        return np.zeros_like(retained)
    values = rows.as_screened()
    screen = _screen_with_far_rows(values, retained, config, len(retained))
    if screen is None:
        return np.zeros_like(retained)
    return retained & ~screen.retains(values)


def _screen_with_far_rows(
    values: Floats, retained: Mask, config: Config, nobs: int
) -> Screen | None:
    """Return the strict screen, if the retained rows that it would set aside lie far out."""
    screen, sampled = screen_of(values, config, nobs)
    if screen is None:
        return None
    sample = subset(values, sampled[retained[sampled]])
    outside = sample[np.flatnonzero(~screen.retains(sample))]
    far_out = len(outside) and np.quantile(screen.excess(outside), 0.25) >= _APART
    return screen if far_out else None
