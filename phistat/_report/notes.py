"""Which notes a fit's summary gets."""

from collections.abc import Iterator

import numpy as np

from phistat._analysis.apart import rows_apart
from phistat._analysis.levels import rare_levels
from phistat._core.mean.spectrum import DRIFT_LIMIT
from phistat._fit.fit import Fit
from phistat._inference.standard_errors import MIN_ROWS, TIED, StandardErrors
from phistat._notes import Note, on_data, on_intervals, on_rows
from phistat._utils.checks import warn
from phistat.errors import RobustnessWarning

# The strict screen seldom takes this share of a Gaussian table.
_TAIL_SHARE = 0.01
# A column with this share of the variance is probably in other units than the rest.
_DOMINANT_SHARE = 0.9


def _axes_turned(fit: Fit) -> Iterator[Note]:
    """Say so if rows that were set aside, but left in the blocks, have turned the axes."""
    shares = fit.estimate.captured[: fit.kept]
    if (worst := min(shares, default=1.0)) < DRIFT_LIMIT:
        yield on_rows.axes_turned(shares.index(worst), max(worst, 0))


def _many_set_aside(fit: Fit) -> Iterator[Note]:
    """Say so if the fit describes markedly fewer rows than it was given."""
    counts, strict = fit.counts, fit.config.strict and fit.blocking != "sites"
    if counts.traits is not None:
        yield on_rows.many_set_aside(
            counts.share_aside, bool(counts.weighting), counts.traits, strict, fit.config.reweight
        )


def warn_of_outliers(fit: Fit) -> None:
    """Warn at once, since a script may never print the summary."""
    for note in (*_many_set_aside(fit), *_axes_turned(fit)):
        warn(str(note), RobustnessWarning)


def _row_notes(fit: Fit) -> Iterator[Note]:
    counts, config = fit.counts, fit.config
    in_blocks = config.screen == "variances" and not config.reweight
    rows_aside = 0 if fit.blocking == "sites" else counts.set_aside
    if rows_aside:
        maybe_tail = config.strict and counts.share_aside > _TAIL_SHARE
        yield on_rows.set_aside(
            rows_aside, counts.first_set_aside, in_blocks, maybe_tail, counts.one_cell
        )
    yield from _many_set_aside(fit)
    yield from rows_apart(fit)
    yield from rare_levels(fit)
    if turned := list(_axes_turned(fit)):
        yield from turned
    elif in_blocks and rows_aside > config.m:
        yield on_rows.outliers_outnumber_blocks(rows_aside, config.m)
    if config.m == 1 and fit.method != "pca" and not (config.strict or config.ordinal):
        yield on_rows.one_block()
    elif counts.observations < MIN_ROWS and config.m > 1:
        yield on_rows.few_blocks(counts.observations, config.m)
    if fit.blocking != "random" and config.m > 1:
        yield on_rows.fixed_blocks(fit.blocking)


def _column_notes(fit: Fit) -> Iterator[Note]:
    variances, variables = fit.estimate.variances, fit.layout.variables
    constant = variances <= (1e-20 if fit.config.standardize else 0)
    if constant.any():
        yield on_data.constant(variables[constant])
    share = variances.max() / variances.sum()
    if not fit.config.standardize and (~constant).sum() > 1 and share > _DOMINANT_SHARE:
        yield on_data.dominant_column(variables[variances.argmax()], share)


def _order_notes(fit: Fit) -> Iterator[Note]:
    if pooled := np.flatnonzero(fit.pooled[: fit.kept]).tolist():
        yield on_intervals.pooled(pooled, by_mean=not fit.config.screens_blocks)
    if ascending := np.flatnonzero(fit.ascending[: fit.kept]).tolist():
        yield on_intervals.ascending(ascending)


def _dependence_notes(fit: Fit) -> Iterator[Note]:
    found = fit.dependence
    if found.dof is not None and fit.cov_type == "cluster":
        yield on_intervals.clustered_errors(found.units, found.strata, found.dof)
    elif found.dof is not None:
        yield on_intervals.serial_errors(found.maxlags, found.dof)
    if found.autocorrelation and found.timed:
        yield on_intervals.serial_rows(found.autocorrelation)
    elif found.autocorrelation:
        yield on_intervals.related_neighbours(found.autocorrelation)


def _interval_notes(std_errors: StandardErrors, shown: int) -> Iterator[Note]:
    fit, caveats = std_errors.fit, np.array(std_errors.caveats[:shown])
    nvar, rows, sure = len(fit.axes), fit.effective_rows, std_errors.sure_values[:shown]
    if std_errors.spectrum["shrinkage"][:shown][sure].any():
        yield on_intervals.debiased(nvar, rows)
    if tied := np.flatnonzero((caveats == TIED) & sure).tolist():
        yield on_intervals.tied_loadings(tied)
    for caveat in on_intervals.CAVEATS:
        if affected := np.flatnonzero((caveats == caveat) & ~sure).tolist():
            yield on_intervals.no_intervals(
                affected, caveat, nvar, rows, fit.dependence.units, fit.config.screen != "off"
            )


def fit_notes(std_errors: StandardErrors, shown: int) -> list[Note]:
    """Return the notes, given how many components are shown."""
    fit = std_errors.fit
    on_fit = [*_row_notes(fit), *fit.notes, *_column_notes(fit), *_order_notes(fit)]
    return [*on_fit, *_dependence_notes(fit), *_interval_notes(std_errors, shown)]
