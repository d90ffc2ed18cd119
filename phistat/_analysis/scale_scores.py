"""Each row's mean answer on each scale."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.reliability import scales_of
from phistat._analysis.solution import Solution
from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, Integers, lower_median
from phistat._linalg.sparse_rows import densified
from phistat._preprocessing.coding import answer_points
from phistat._utils.checks import is_number
from phistat._utils.text import listing
from phistat.errors import ArgumentError, DataError

# An answer is no stray one if this many rows, and this share of them, reach it.
_LEAST_ROWS = 3
_LEAST_SHARE = 0.01
# An item with this share of its answers at an end does stop there.
_SHARE_AT_AN_END = 0.05


def _answers(fit: Fit) -> Floats:
    """Return all of the caller's rows as they were given, with NaN for a missing or bad cell."""
    rows = fit.require_memory_rows("scale_scores()")
    layout = fit.layout
    values = densified(rows.every_row().visible)
    if not layout.fills and rows.imputer is None:
        values = np.where(np.isnan(values).any(axis=1, keepdims=True), np.nan, values)
    answers = layout.coding.with_answer_points(values)
    if not layout.changes_numbers:
        return answers
    table = rows.table
    given = layout.inverted(values, table.side, table.row_scales)
    given[table.used] = table.as_given(np.ones(len(table.values), dtype=bool))
    return np.where(layout.coding.is_number & ~np.isnan(values), given, answers)


def _highest(answers: Floats) -> Floats:
    """Return each item's highest possible answer, given rows × items."""
    columns = [np.sort(column[~np.isnan(column)]) for column in answers.T]
    depths = [min(max(_LEAST_ROWS, round(_LEAST_SHARE * len(c))), len(c)) for c in columns]
    ends = np.array([column[-depth] for column, depth in zip(columns, depths, strict=True)])
    # The other items tell an answer that is only rare from one that is not on offer.
    usual = -lower_median(-ends[:, None])[0]
    for place, column in enumerate(columns):
        end = ends[place]
        if end < usual and not (column % 1).any():
            has_higher = ((column > end) & (column <= usual)).any()
            if has_higher or np.mean(column == end) < _SHARE_AT_AN_END:
                ends[place] = usual
    return ends


def _stated(answer_range: Any, variables: pd.Index) -> dict[Any, tuple[float, float]]:
    """Read the argument as a pair of ends for each of some items."""
    if answer_range is None:
        return {}
    if not isinstance(answer_range, Mapping):
        answer_range = dict.fromkeys(variables, answer_range)
    if unknown := [name for name in answer_range if name not in variables]:
        raise ArgumentError(f"answer_range names {listing(unknown)}, which is not an item.")
    for ends in answer_range.values():
        if np.shape(ends) != (2,) or not all(map(is_number, ends)) or not ends[0] < ends[1]:
            raise ArgumentError(
                "answer_range must be the lowest and the highest answer, such as (1, 5), or a "
                f"dict of those by item, not {ends!r}."
            )
    return dict(answer_range)


def _ends(fit: Fit, answers: Floats, items: Integers, answer_range: Any) -> Floats:
    """Return these items' lowest and highest answers: as stated, as declared, or as they show."""
    layout = fit.layout
    rows = fit.require_memory_rows("scale_scores()")
    retained = answers[rows.spread(rows.retained, False)][:, items]
    ends = np.column_stack([-_highest(-retained), _highest(retained)])
    stated = _stated(answer_range, layout.variables)
    for own, item in zip(ends, items, strict=True):
        name = layout.variables[item]
        if isinstance(levels := layout.coding.levels.get(item), pd.CategoricalIndex):
            own[:] = answer_points(levels.categories)[[0, -1]]
        if name in stated:
            own[:] = stated[name]
            is_outside = (answers[:, item] < own[0] - 1e-9) | (answers[:, item] > own[1] + 1e-9)
            if is_outside.any():
                raise DataError(
                    f"Item {listing([name])} has the answer {answers[is_outside, item][0]:g}, "
                    "outside answer_range. Correct it, or fit with it among the na_values."
                )
    return ends


def scale_scores(solution: Solution, cutoff: float, answer_range: Any) -> pd.DataFrame:
    """Return the table of `RotatedResults.scale_scores`."""
    fit = solution.fit
    scales = scales_of(solution, cutoff, "scale_scores()")
    answers = _answers(fit)
    means = np.full((len(answers), len(scales)), np.nan)
    for place, (items, signs) in enumerate(scales):
        if len(items):
            own = answers[:, items]
            turned = _ends(fit, answers, items, answer_range).sum(axis=1) - own
            means[:, place] = pd.DataFrame(np.where(signs < 0, turned, own)).mean(axis=1)
    index = fit.require_memory_rows("scale_scores()").table.index
    return pd.DataFrame(means, index.copy(), pd.Index(solution.names, object))
