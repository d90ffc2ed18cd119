"""Notes on the columns and cells that were given."""

from collections.abc import Mapping, Sequence
from typing import Any

from phistat._notes import note
from phistat._utils.text import (
    columns_that,
    counted,
    joined,
    label_text,
    listing,
    listing_with_and,
    plain,
    shorten,
)

_COLUMNS_NAMED = 3
_LINE = 78


@note
def formula(text: str) -> str:
    return f"Formula: {shorten(label_text(text), 200)}"


def how_to_analyse(argument: str) -> str:
    """Say how columns that are not numeric can be analysed, for a note or an error."""
    if argument == "ordinal":
        return "ordinal= takes text once it has an order, from pd.Categorical(..., ordered=True)."
    return "categorical=True analyses text and categories too."


@note
def not_numeric(columns: Sequence[Any], argument: str | None = None) -> str:
    remedy = "" if argument is None else " " + how_to_analyse(argument)
    return f"Left out as not numeric: {listing(columns)}.{remedy}"


@note
def levels_alike(column: Any, levels: Sequence[Any]) -> str:
    return (
        f"The levels {listing_with_and(levels, 6)} of {listing([column])} differ only in "
        "capitals or spaces, and were kept apart. If they are the same, recode them, as with "
        ".str.strip().str.lower()."
    )


@note
def blank_levels(column: Any, levels: Sequence[Any]) -> str:
    return (
        f"Column {listing([column])} has {listing_with_and(levels)} among its levels. If that "
        "means missing, replace it with NaN."
    )


@note
def rare_level(column: Any, level: Any, share: float, component: int, held: float) -> str:
    return (
        f"The rare level {listing([level])} of {listing([column])} has {share:.1%} of the rows, "
        f"but makes {held:.0%} of PC{component + 1}'s variance by itself. Unless that is of "
        "interest, merge it with another level."
    )


@note
def undetermined_pairs(first: Sequence[Any], count: int) -> str:
    others = f", and for {counted(count - 1, 'more pair')}" if count > 1 else ""
    return (
        f"Empty cells leave the correlation of {listing(first[:1])} and {listing(first[1:])} "
        f"poorly determined{others}. Merge rare answers, or "
        "drop an item that repeats another."
    )


@note
def smoothed(change: float) -> str:
    return (
        "The matrix was not positive definite, so its negative eigenvalues were set to zero. That "
        f"moved no correlation by more than {change:.2g}."
    )


@note
def pairwise(by_column: Mapping[Any, int], cells: int) -> str:
    return (
        f"There are {counted(sum(by_column.values()), 'missing cell')} "
        f"{_cell_counts(by_column, cells)}. Each correlation uses the rows that have both answers, "
        "which assumes that whether an answer is missing does not depend on the row's answers."
    )


@note
def always_missing(count: int, total: int) -> str:
    return f"Left out as always missing: {counted(count, 'cell')} of {total:,}."


@note
def numeric_header(columns: Sequence[Any]) -> str:
    return (
        f"The column names ({listing(columns, 3)}) look like a row of data. If the file has no "
        "header, it lost its first row. Read the file with header=None."
    )


@note
def shifted_names(last: Any) -> str:
    return (
        f"The last column, {listing([last])}, is empty, and the index has no name. If the file's "
        "lines end in a separator, every name is on the wrong column: read it with "
        "index_col=False. Otherwise drop that column."
    )


@note
def renamed_duplicates(columns: Sequence[Any]) -> str:
    start = columns_that(columns, "looks like a duplicate name", "look like duplicate names")
    return f"{start} that pandas renamed. Remove a copy, or give it a name of its own."


@note
def column_of_totals(total: Any, parts: Sequence[Any]) -> str:
    return f"Column {listing([total])} is the sum of {listing(parts)}, so those count twice."


@note
def codes_as_slope(name: Any) -> str:
    return (
        f"The covariate {listing([name])} was taken for a number, but PC1 still differs between "
        f"its values. If they are labels, write C({name}) in a formula."
    )


@note
def dropped_alone(count: int) -> str:
    return f"Dropped {counted(count, 'row')} with no other usable row in the same group."


@note
def constant(columns: Sequence[Any]) -> str:
    return f"{columns_that(columns, 'is', 'are')} constant over the retained rows."


@note
def alphabetical(columns: Sequence[Any], order: Sequence[str]) -> str:
    return (
        f"{columns_that(columns, 'has its', 'have their')} answers in alphabetical order, which "
        "the other columns contradict. They suggest this one, or its reverse: "
        f"pd.Categorical(df[{plain(columns[0])!r}], {list(order)!r}, ordered=True)."
    )


@note
def constant_sum(columns: Sequence[Any], total: float, every: bool) -> str:
    subject = "The columns add" if every else columns_that(columns, "adds", "add")
    return (
        f"{subject} up to {total:.4g} in each row, which forces their correlations to be negative. "
        f"For the parts of a whole, use transformation='clr'{'' if every else ' on those alone'}."
    )


@note
def ticks(columns: Sequence[Any]) -> str:
    return (
        f"{columns_that(columns, 'holds', 'hold')} one value and otherwise nothing, like the ticks "
        "of a checklist. If a blank means no, fill it in: df.fillna('no'), or df.fillna(0) for "
        "numbers."
    )


@note
def adjusted_shares(shares: Sequence[float], columns: int) -> str:
    each = joined([f"{share:.1%} for PC{j + 1}" for j, share in enumerate(shares)])
    return (
        f"Adjusted shares (Greenacre), of the association between the columns: {each}. "
        f"FactoMineR's MCA eigenvalues are these variances divided by {columns}, the number of "
        "columns."
    )


@note
def covariates(text: str, lost: int) -> str:
    return (
        f"Covariates taken out: {shorten(label_text(text).lstrip('~ '), 120)} "
        f"({counted(lost, 'degree')} of freedom)."
    )


@note
def zeros_replaced(by_column: Mapping[Any, int], share: float) -> str:
    total = sum(by_column.values())
    if not total:
        return "There was no zero to replace."
    worst = sorted((name for name in by_column if by_column[name]), key=lambda n: -by_column[n])
    return (
        f"Replaced {counted(total, 'zero')}, in {listing(worst, _COLUMNS_NAMED)}, by {share:g} of "
        "the column's least positive values."
    )


@note
def column_groups(labels: Sequence[Any], ungrouped: Sequence[Any]) -> str:
    text = (
        f"Column groups: {listing(labels)}. Each is weighted so that its own first component has "
        "the variance 1."
    )
    if not len(ungrouped):
        return text
    return f"{text} In no group, and so a group by itself: {listing(ungrouped)}."


@note
def trend(name: Any) -> str:
    return f"The covariate {listing([name])} counts in years."


@note
def gaps_given_numbers(columns: Sequence[Any]) -> str:
    return f"Rows that lack {listing(columns)} are kept, as the formula gives them numbers."


@note
def learnt_from_sample(calls: Sequence[str]) -> str:
    return f"{listing(calls)} was fitted to a sample of the rows."


def incomplete_columns(columns: Sequence[Any], in_formula: bool) -> str:
    """List the columns that lack values, for a note or an error."""
    if in_formula:
        return f"{listing(columns)} (missing, or outside a transform's domain)"
    return listing(columns)


@note
def dropped_incomplete(
    count: int,
    columns: Sequence[Any],
    in_formula: bool,
    large_share: float | None,
    most_cells: int | None,
) -> str:
    where = incomplete_columns(columns, in_formula)
    text = f"Dropped {counted(count, 'incomplete row')}, for missing values in {where}."
    if large_share is not None:
        text += f" That is {large_share:.0%} of the rows."
    if most_cells is not None:
        text += f" Gaps are filled only in a table of up to {most_cells:,} cells."
    return text


@note
def dropped_empty(count: int) -> str:
    return (
        f"Dropped {counted(count, 'row')} with no observed cell. imputed() gives such a row the "
        "centre."
    )


@note
def dropped_unlabelled(count: int, columns: Sequence[Any]) -> str:
    cause = f"missing values in {listing(columns)}"
    if not len(columns):
        cause = "a gap beside a value that the transformation cannot take"
    return f"Dropped {counted(count, 'row')}, for {cause}."


def _share(count: int, cells: int) -> str:
    return f"{count / cells:.1%}" if count >= 0.001 * cells else "under 0.1%"


def _cell_counts(by_column: Mapping[Any, int], cells: int) -> str:
    """Give the share of all ``cells`` that these counts are, and the columns with the most."""
    worst = sorted(by_column, key=lambda name: -by_column[name])[:_COLUMNS_NAMED]
    named = ", ".join(f"{listing([name])} ({by_column[name]:,})" for name in worst)
    size = _share(sum(by_column.values()), cells)
    return f"({size}), {'most in' if len(by_column) > len(worst) else 'in'} {named}"


@note
def imputed(by_column: Mapping[Any, int], cells: int, in_formula: bool) -> str:
    total = sum(by_column.values())
    worst = listing([max(by_column, key=by_column.__getitem__)])
    where = f"{'most in' if len(by_column) > 1 else 'in'} {worst}"
    domain = " A value outside a transform's domain counts as missing." if in_formula else ""
    count = f"{counted(total, 'missing cell')} ({_share(total, cells)})"
    # The column is named only if the line has room for it.
    lines = [f"Filled {count}{place}, as missing at random." for place in (f", {where}", "")]
    return (lines[0] if len(lines[0]) <= _LINE else lines[1]) + domain


@note
def not_converged(sparsest: Any) -> str:
    return (
        "The iteration that fills the cells did not converge, so the estimates may be off. Drop "
        f"the sparsest columns, such as {listing([sparsest])}, or any that others determine "
        "exactly."
    )


@note
def unobserved_in_groups(columns: Sequence[Any], groups: int) -> str:
    return (
        f"{columns_that(columns, 'has', 'have')} no value in {counted(groups, 'group')}, so those "
        "gaps are filled about the overall median."
    )


@note
def bad_cells(by_column: Mapping[Any, int], cells: int) -> str:
    # It names no row, since a file that was saved without rows holds its text.
    if not by_column:
        return "No cell was found to be bad."
    return (
        f"Found {counted(sum(by_column.values()), 'bad cell')} {_cell_counts(by_column, cells)}, "
        "and fitted without them. See cell_outliers() and plot_cells()."
    )


@note
def bad_cells_left_out(by_column: Mapping[Any, int], cells: int) -> str:
    return f"{bad_cells(by_column, cells)} If they are real values, cellwise=False keeps them."


@note
def bad_cells_kept(share: float, columns: Sequence[Any]) -> str:
    return (
        f"About {max(share, 0.001):.1%} of the checked cells look like bad cells, most in "
        f"{listing(columns[:_COLUMNS_NAMED])}. They were not left out, so they distort the fit or "
        "cost it their rows. That needs dense rows, and not too many: fit a sample, and analyse "
        "its imputed(data). If they are real values, cellwise=False ends this warning."
    )
