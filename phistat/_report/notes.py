"""What a fit's summary says in words: remarks under its tables, and a few numbered notes.

A remark says what was done, or is the key to a table. A note changes how the numbers are read, or
what to do next.
"""

from collections.abc import Iterator

import numpy as np

from phistat._analysis.apart import rows_apart
from phistat._analysis.levels import rare_levels
from phistat._core.mean.spectrum import DRIFT_LIMIT
from phistat._fit.cov_types import COV_TYPES
from phistat._fit.fit import Fit
from phistat._inference.standard_errors import MIN_CLUSTERS, MIN_ROWS, POOLED, StandardErrors
from phistat._notes import Note, on_choices, on_data, on_intervals, on_rows
from phistat._utils.checks import warn
from phistat.errors import RobustnessWarning

# The strict screen seldom takes this share of a Gaussian table.
_TAIL_SHARE = 0.01
# With fewer degrees of freedom, an interval is over 1.6 times as wide as with many.
_FEW_DEGREES = 3
# The notes' topics, most important first: wrong data, then wrong components, then wrong intervals.
# "saved" is for a file's note whose topic is not known. Any other topic is a remark in the header.
_IMPORTANCE = (
    *("numeric_header", "shifted_names", "renamed_duplicates"),
    *("column_of_totals", "codes_as_slope"),
    *("alphabetical", "ticks", "bad_cells_kept", "bad_cells_left_out"),
    *("levels_alike", "blank_levels", "constant_sum"),
    *("not_converged", "class_set_aside", "many_set_aside", "axes_turned"),
    *("played_down", "tiny_classes", "without_class"),
    *("outliers_outnumber_blocks", "one_block", "few_blocks", "rare_level", "far_site_means"),
    *("weights_within_groups", "fixed_blocks", "unobserved_in_groups"),
    *("undetermined_pairs", "smoothed", "ascending", "saved"),
    *("no_intervals", "few_degrees"),
)
_UNEXPECTED_CELLS = ("bad_cells_kept", "bad_cells_left_out")


def _axes_turned(fit: Fit) -> Iterator[Note]:
    """Say so if rows that were set aside, but left in the blocks, have turned the axes."""
    shares = fit.estimate.captured[: fit.kept]
    if (worst := min(shares, default=1.0)) < DRIFT_LIMIT:
        yield on_rows.axes_turned(shares.index(worst), max(worst, 0))


def _many_set_aside(fit: Fit) -> Iterator[Note]:
    """Say so if the fit describes markedly fewer rows than it was given."""
    counts = fit.counts
    strict = fit.config.strict
    if counts.traits is not None:
        yield on_rows.many_set_aside(
            share=counts.share_aside,
            weighted=bool(counts.weighting),
            traits=counts.traits,
            strict=strict,
            classical=fit.method == "pca",
            may_be_class=fit.classes is None and fit.blocking == "random",
        )


def warn_of_outliers(fit: Fit) -> None:
    """Warn at once, since a script may never print the summary."""
    on_cells = [note for note in fit.notes if note.topic in _UNEXPECTED_CELLS]
    for note in (*on_cells, *_many_set_aside(fit), *_axes_turned(fit)):
        warn(str(note), RobustnessWarning)


def _on_rows(std_errors: StandardErrors) -> Iterator[Note]:
    fit = std_errors.fit
    counts = fit.counts
    config = fit.config
    in_blocks = config.screen == "variances"
    rows_aside = 0 if fit.blocking == "sites" else counts.set_aside
    if rows_aside:
        maybe_tail = config.strict and counts.share_aside > _TAIL_SHARE
        yield on_rows.set_aside(
            rows_aside,
            first=counts.first_set_aside,
            in_blocks=in_blocks,
            maybe_tail=maybe_tail,
            one_cell=counts.one_cell,
        )
    if counts.noisy:
        yield on_rows.noisy(counts.noisy)
    yield from _many_set_aside(fit)
    yield from rows_apart(std_errors)
    if turned := list(_axes_turned(fit)):
        yield from turned
    elif in_blocks and rows_aside > config.m:
        yield on_rows.outliers_outnumber_blocks(rows_aside, config.m)
    if config.m == 1 and fit.method != "pca" and not (config.strict or fit.layout.has_no_blocks):
        yield on_rows.one_block()
    elif counts.observations < MIN_ROWS and config.m > 1:
        yield on_rows.few_blocks(counts.observations, config.m)
    if fit.blocking != "random" and config.m > 1:
        yield on_rows.fixed_blocks(fit.blocking)


def _on_columns(fit: Fit) -> Iterator[Note]:
    variances = fit.estimate.variances
    variables = fit.layout.variables
    constant = variances <= (1e-20 if fit.config.scaling.power == 1 else 0)
    if constant.any():
        yield on_data.constant(variables[constant])
    yield from rare_levels(fit)
    if ascending := np.flatnonzero(fit.ascending[: fit.kept]).tolist():
        yield on_intervals.ascending(ascending)


def _on_intervals(std_errors: StandardErrors, shown: int) -> Iterator[Note]:
    fit = std_errors.fit
    found = std_errors.fit.dependence
    yield from COV_TYPES[fit.cov_type].remarks(found)
    if (
        found.units >= MIN_CLUSTERS
        and found.dof is not None
        and found.dof < _FEW_DEGREES
        and not fit.caveat
    ):
        yield on_intervals.few_degrees(found.dof, found.units, fit.cov_type == "cluster")
    for caveat in on_intervals.OF_THE_FIT:
        if caveat in std_errors.caveats[:shown]:
            yield on_intervals.no_intervals(
                caveat, nvar=len(fit.axes), rows=fit.effective_rows, units=found.units
            )


def remarks_and_notes(std_errors: StandardErrors, shown: int) -> tuple[list[Note], list[Note]]:
    """Return the header's remarks and the notes, given how many components are shown."""
    fit = std_errors.fit
    formula = std_errors.fit.layout.formula
    every = [] if formula is None else [on_data.formula(formula.text)]
    every += [remark for step in fit.layout.steps for remark in step.remarks()]
    if fit.layout.column_weights is not None:
        every += fit.layout.column_weights.remarks()
    every += [*fit.notes, *_on_rows(std_errors), *_on_columns(fit)]
    every += _on_intervals(std_errors, shown)
    notes = [note for note in every if note.topic in _IMPORTANCE]
    notes.sort(key=lambda note: _IMPORTANCE.index(note.topic))
    others = (*_IMPORTANCE, *on_choices.TOPICS)
    return [note for note in every if note.topic not in others], notes


def choices(fit: Fit) -> list[Note]:
    """Return what the plan chose, for the summary to open with."""
    found = [note for note in fit.notes if note.topic in on_choices.TOPICS]
    return sorted(found, key=lambda note: on_choices.TOPICS.index(note.topic))


def marks(std_errors: StandardErrors, shown: int) -> list[str]:
    """Return a word for each component that lacks some interval, for a reason of its own."""
    # Pooling can come with other caveats, and it is what changes the printed number.
    caveats = np.where(std_errors.fit.pooled, POOLED, std_errors.caveats)[:shown]
    return [on_intervals.MARKS.get(caveat, "") for caveat in caveats]


def key_to_marks(fit: Fit, used: list[str]) -> list[Note]:
    """Explain each of those words once."""
    facts = len(fit.axes), fit.effective_rows, fit.config.screen
    return [on_intervals.key(mark, *facts) for mark in dict.fromkeys(used) if mark]
