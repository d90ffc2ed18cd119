"""Notes on the rows and sites: outlying ones, their weights, and their blocks."""

from collections.abc import Sequence
from typing import Any

from phistat._notes import Note, note, note_naming_rows
from phistat._utils.text import counted, listing, shorten_all

_COLUMNS_NAMED = 3


def _labels(first: Sequence[str], count: int) -> str:
    """Return " (a, b and 3 more)", or nothing if no label is known."""
    labels = ", ".join(shorten_all(first, 30))
    more = f" and {count - len(first):,} more" if count > len(first) else ""
    return f" ({labels}{more})" if first else ""


@note
def set_aside(
    count: int, first: Sequence[str], in_blocks: bool, maybe_tail: bool, one_cell: bool
) -> str:
    scope = "centre, scale and eigenvalues" if in_blocks else "fit"
    text = (
        f"Set aside from the {scope} as outlying: {counted(count, 'row')}{_labels(first, count)}."
    )
    if maybe_tail:
        text += " If they are a long tail and not errors, the variances are too low."
    if one_cell:
        subject = "It has" if count == 1 else "Most have"
        text += f" {subject} only one wild cell, and cellwise=True would keep the other cells."
    return text


@note
def noisy(count: int) -> str:
    return f"Taken for noise in most columns: {count:,} of those. screen='off' keeps them."


@note
def many_set_aside(
    share: float, weighted: bool, traits: Note, strict: bool, classical: bool, may_be_class: bool
) -> str:
    if strict:
        remedy = "use the default method and screen" if classical else "use screen='auto'"
    elif may_be_class:
        remedy = "give their labels as classes=, or use method='pca'"
    else:
        remedy = "use screen='off'"
    rows = "rows, by weight," if weighted else "rows"
    where = "outside the bulk" if strict else "far from the rest"
    return (
        f"{share:.1%} of the {rows} lie {where} and were set aside. {traits} If they are real "
        f"data, {remedy}."
    )


@note
def class_set_aside(column: Any, levels: Sequence[Any], lost: int, size: int, sampled: bool) -> str:
    rows = f"{size:,} sampled rows" if sampled else f"{size:,} rows"
    labelled = f"{rows} with {listing(levels)} in column {listing([column])}"
    if lost == size:
        subject = f"All {labelled}"
    else:
        subject = f"Of the {labelled}, {lost:,}"
    return (
        f"{subject} were set aside, so the components do not describe them. To keep them, use "
        "method='pca'."
    )


@note
def classes(column: Any, count: int) -> str:
    source = "" if column is None else f" in {listing([column])}"
    return (
        f"The rows are judged against their own class, of {count:,}{source}. The components keep "
        "the differences between the classes."
    )


@note
def tiny_classes(labels: Sequence[Any], least: int) -> str:
    subject = "Class {} has" if len(labels) == 1 else "Classes {} have"
    return (
        f"{subject.format(listing(labels))} under {least} rows, too few to tell an outlier, so "
        "all of them are kept. Check those rows, and the spelling of their labels."
    )


@note
def without_class(count: int) -> str:
    return (
        f"classes has no label for {counted(count, 'row')}. Such a row is judged against the "
        "nearest class, and is fitted if it passes."
    )


@note_naming_rows("first")
def played_down(
    count: int, first: Sequence[str], components: tuple[int, int], correlation: float
) -> str:
    one, other = (f"PC{place + 1}" for place in components)
    return (
        f"The mean plays down {counted(count, 'rare row')}{_labels(first, count)}, which leaves "
        f"{one} and {other} correlating {correlation:.2f}; to count every row in full, use "
        "method='pca'."
    )


def _subject(sites: bool) -> str:
    return "Their sites' variances are" if sites else "They are"


def _columns(labels: Sequence[Any]) -> str:
    """List columns. A bare number would read as a value."""
    names = listing(labels, _COLUMNS_NAMED)
    if isinstance(labels[0], str):
        return names
    return f"column {names}" if len(labels) == 1 else f"columns {names}"


@note
def high_or_low(sites: bool, columns: Sequence[tuple[Any, str, float]]) -> str:
    traits = ", ".join(
        f"{side} in {_columns([label])} ({share:.0%} of them)"
        for label, side, share in columns[:_COLUMNS_NAMED]
    )
    rest = len(columns) - _COLUMNS_NAMED
    more = f", and far out in {rest:,} more" if rest > 0 else ""
    return f"{_subject(sites)} {traits}{more}."


@note
def scattered(sites: bool, columns: Sequence[Any]) -> str:
    return f"{_subject(sites)} scattered, both high and low, in {_columns(columns)}."


@note
def far_in_various(sites: bool, columns: Sequence[Any]) -> str:
    names = _columns(columns[:_COLUMNS_NAMED])
    return f"{_subject(sites)} far out in various columns, most often {names}."


@note
def odd_combination(sites: bool) -> str:
    return f"{_subject(sites)} odd in how their columns combine, and not in any one column."


@note_naming_rows("first")
def rows_apart(
    count: int,
    share: float,
    first: Sequence[str],
    ncomp: int,
    angle: float | None,
    inflation: float | None,
) -> str:
    effects = []
    if angle is not None:
        axes = "PC1" if ncomp == 1 else f"the span of PC1-PC{ncomp}"
        effects.append(f"turn {axes} by {angle:.0f} degrees")
    if inflation is not None:
        effects.append(f"make PC1's variance {inflation:.1f} times as large")
    without = "screen='strict' describes the rest alone."
    if count == 1:
        verbs = " and ".join(effect.replace(" ", "s ", 1) for effect in effects)
        return f"One row{_labels(first, 1)} lies apart from the rest, and {verbs}. {without}"
    percent = f"{share:.0%}" if share >= 0.01 else f"{share:.2%}"
    return (
        f"About {percent} of the rows lie apart from the rest: {counted(count, 'row')}"
        f"{_labels(first, count)}. They {' and '.join(effects)}. {without}"
    )


@note
def axes_turned(component: int, share: float) -> str:
    return (
        f"Outliers have turned the axes: PC{component + 1} holds only {share:.0%} of the variance "
        "that the retained rows' own does. Use screen='full' to fit those rows alone."
    )


@note
def outliers_outnumber_blocks(outliers: int, blocks: int) -> str:
    return (
        f"The {outliers:,} outliers outnumber the {blocks:,} blocks, so most blocks hold one and "
        "the axes lose precision. Use screen='full'."
    )


@note
def one_block() -> str:
    return "With one block (m=1) this is classical PCA, which is not robust."


@note
def few_blocks(rows: int, blocks: int) -> str:
    return (
        f"With {rows} rows there are only {blocks} blocks, so expect protection from one very "
        "distant outlier at most."
    )


@note
def fewer_blocks(used: int, asked: int) -> str:
    return f"m is {used:,}, not {asked:,}, as each block needs 2 retained rows."


@note
def blocks_bounded(used: int) -> str:
    return f"m is {used:,}, not the root of n, to bound each Dask task's memory."


@note
def fixed_blocks(blocking: str) -> str:
    return (
        f"The blocks are the {blocking}, weighted by size. Differences between their means drop "
        "out: the eigenvalues are variances within them."
    )


@note
def weighted(column: Any, frequency: bool, effective_rows: float, zero_rows: int) -> str:
    source = "" if column is None else f" in {listing([column])}"
    if frequency:
        text = f"Each row counts as often as its weight{source} says."
    else:
        worth = f"{effective_rows:,.0f} equal ones"
        text = f"The rows have sampling weights{source}, and are worth {worth}."
    if zero_rows:
        text += f" Scored but not fitted, for a weight of zero: {counted(zero_rows, 'row')}."
    return text


@note
def weights_within_groups(bias: float) -> str:
    return (
        "The sampling weights depend on the values within groups this small, so PC1's variance is "
        f"about {abs(bias):.0%} too {'high' if bias > 0 else 'low'}. "
        "Merge the groups into larger ones."
    )


@note
def sites_set_aside(names: Sequence[Any]) -> str:
    return f"Set aside as far from the other sites: {listing(names)}."


@note
def far_site_means(names: Sequence[Any]) -> str:
    return f"The centre includes {listing(names)}, whose mean is far from the others'. Check it."
