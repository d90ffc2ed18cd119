"""Notes on regressions and rankings that use the scores."""

from collections.abc import Mapping, Sequence
from typing import Any

from phistat._notes import note
from phistat._utils.text import counted, joined, label_text, listing_with_and


@note
def rows_left_out(by_reason: Mapping[str, int]) -> str:
    reasons = joined([f"{count:,} {reason}" for reason, count in by_reason.items()])
    return f"Left out {counted(sum(by_reason.values()), 'row')}: {reasons}."


@note
def rows_restored(count: int) -> str:
    return (
        f"Used {counted(count, 'row')} that the fit set aside, as such rows hold many of the "
        "outcome's rare cases."
    )


@note
def estimated_axes() -> str:
    return "Standard errors allow for the components having been estimated from these rows."


@note
def tied_slopes(names: Sequence[str]) -> str:
    return (
        f"Tied with a neighbouring component: {joined(names)}. Another sample would mix them "
        "differently, so their slopes have no intervals. Put all the tied components in "
        "the formula, and read variable_effects."
    )


@note
def doubtful(caveats: Mapping[str, str]) -> str:
    each = joined([f"{label_text(name)} ({caveat})" for name, caveat in caveats.items()])
    return (
        f"The fit gives no intervals for the loadings of {each}, so there are none here "
        "either. See its summary."
    )


@note
def outcome_analysed(columns: Sequence[Any]) -> str:
    return (
        f"The outcome {listing_with_and(columns)} is itself among the analysed variables, so the "
        "components partly predict it from itself. Fit them without it."
    )


@note
def stepped(names: Sequence[str]) -> str:
    return (
        f"{joined(names)} enters only in steps, where no interval could allow for its estimated "
        "axis. Use a smooth term."
    )


@note
def noisy_scores() -> str:
    return (
        "With this many variables for the rows, noise adds to the scores' spread. That draws the "
        "slopes toward zero, so there are no intervals."
    )
