"""Keep the classes that a text column names, where the screen would set one aside."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._notes import Note, on_choices, on_rows
from phistat.errors import PhistatError

# A class is lost if over half of its rows are set aside, and so many that chance is no explanation.
_LEAST_LOST = 3
_BY_CHANCE = 0.01
_MOST_COLUMNS = 50
_MOST_TRIALS = 3


class LostClasses(NamedTuple):
    """The ``levels`` of a ``column`` that were mostly set aside, with ``lost`` of ``size`` rows."""

    column: Any
    levels: pd.Index
    lost: int
    size: int


def lost_classes(rows: MemoryRows) -> Iterator[LostClasses]:
    """Find them in each column of labels."""
    table = rows.table
    aside = ~rows.retained
    if aside.sum() < _LEAST_LOST:
        return
    layout = table.layout
    for name, column in table.side.iloc[:, :_MOST_COLUMNS].items():
        is_read = name in layout.inputs or name in layout.other_inputs
        if is_read or column.dtype.kind in "iufcmM":
            continue
        # Lists and other containers are no labels.
        with suppress(TypeError, NotImplementedError):
            codes, levels = pd.factorize(column[table.used])
            sizes, lost = (np.bincount(codes + 1, w, len(levels) + 1)[1:] for w in (None, aside))
            chance = len(levels) * special.bdtrc(lost - 1, sizes, aside.mean())
            is_lost = (2 * lost > sizes) & (lost >= _LEAST_LOST) & (chance < _BY_CHANCE)
            if is_lost.any():
                yield LostClasses(
                    name, levels[is_lost], int(lost[is_lost].sum()), int(sizes[is_lost].sum())
                )


def with_classes_kept(fit: Fit, refit: Callable[[Any], Fit] | None) -> tuple[Fit, Any, list[Note]]:
    """Return the fit that loses fewest classes, the column that it took them from, and remarks.

    ``refit`` fits with a column as the classes. It is None if the other arguments rule those out.
    """
    assert fit.rows is not None
    rows = fit.rows.at_hand()
    found = sorted(lost_classes(rows), key=lambda each: -each.lost)
    if not found:
        return fit, None, []
    trials = []
    for candidate in found[:_MOST_TRIALS]:
        if refit is None:
            break
        with suppress(PhistatError):
            trial = refit(candidate.column)
            assert trial.rows is not None
            still_lost = sum(each.lost for each in lost_classes(trial.rows.at_hand()))
            trials.append((still_lost, trial, candidate))
            if not still_lost:
                break
    if not trials:
        note = on_rows.class_set_aside(*found[0], sampled=len(rows.retained) < fit.counts.nobs)
        return replace(fit, notes=(*fit.notes, note)), None, []
    _, best, candidate = min(trials, key=lambda trial: trial[0])
    return best, candidate.column, [on_choices.classes_chosen(candidate.column, candidate.levels)]
