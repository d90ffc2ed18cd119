"""Patterns in the cells that call for a change to the data before it is analysed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats, Mask
from phistat._notes import Note, on_data
from phistat._preprocessing.coding import Coding
from phistat._preprocessing.totals import column_of_totals

_ROWS_INSPECTED = 2000
# Below this correlation, the levels' order is not the one that the other columns show.
_SAME_ORDER = 0.8
# A sum is constant if it varies by this share of what independent parts would give.
_ROUNDING = 0.02
_MOST_PARTS_SOUGHT = 40
# Parts that were rounded may miss it by this many steps, times the root of their number, if that is
# within this share.
_ROUNDING_ERRORS = 0.7
_COARSE_ROUNDING = 0.1
_ROWS_FOR_SUMS = 200
_NORMAL_INTERDECILE_RANGE = 2.563


def notes_on_cells(coding: Coding, values: Floats, offers_clr: bool = True) -> Iterator[Note]:
    """Return the notes on patterns in the cells, such as a constant sum."""
    sample = values[:: 1 + len(values) // _ROWS_INSPECTED]
    yield from _alphabetical(coding, sample)
    yield from _constant_sum(coding, sample, offers_clr)
    numbers = coding.columns[coding.is_number]
    if found := column_of_totals(sample[:, coding.is_number] if coding.levels else sample):
        total = numbers[found[0]]
        yield on_data.column_of_totals(total, numbers[found[1]])


def _is_alphabetical(levels: list[Any]) -> bool:
    if len(levels) <= 2 or not all(isinstance(level, str) for level in levels):
        return False
    return levels in (sorted(levels), sorted(levels, key=str.casefold))


def _alphabetical(coding: Coding, sample: Floats) -> Iterator[Note]:
    """Name the ordinal text columns whose alphabetical order the other columns contradict."""
    places = [place for place in coding.ordinal if _is_alphabetical(list(coding.levels[place]))]
    if not places or len(coding.columns) < 2:
        return
    # Every level is a variable of its own here, so that no order is assumed.
    nominal = Coding(pd.RangeIndex(len(coding.columns)), coding.levels)
    cells = pd.DataFrame(nominal.apply(sample, pd.DataFrame()))
    scaled = ((cells - cells.mean()) / cells.std()).fillna(0).to_numpy()
    found = {}
    for place in places:
        own = nominal.sources == place
        roots = np.sqrt(cells.loc[:, own].mean().to_numpy())
        deviations = (cells.loc[:, own] - roots**2).fillna(0).to_numpy() / np.maximum(roots, 1e-9)
        best = np.linalg.svd(deviations.T @ scaled[:, ~own], full_matrices=False)[0][:, 0]
        ranks = np.arange(len(roots)) - roots**2 @ np.arange(len(roots))
        if abs(best @ (roots * ranks)) < _SAME_ORDER * np.linalg.norm(roots * ranks):
            found[place] = coding.levels[place][np.argsort(best / np.maximum(roots, 1e-9))]
    if found:
        order = list(next(iter(found.values())))
        yield on_data.alphabetical([coding.columns[place] for place in found], order)


def _constant_sum(coding: Coding, sample: Floats, offers_clr: bool) -> Iterator[Note]:
    """Name the positive columns that are the parts of a whole, unless all are so treated."""
    places = np.flatnonzero(coding.is_number & ~(sample[:50] < 0).any(axis=0))
    if len(places) < 3:
        return
    parts = sample.take(places, axis=1)
    rows = np.flatnonzero(~np.isnan(parts.sum(axis=1)))
    parts = parts[rows[:: 1 + len(rows) // _ROWS_FOR_SUMS]]
    if len(parts) < 8:
        return
    # Indicators add up to 1 too, but are no composition.
    varied = ((parts != parts.min(axis=0)) & (parts != parts.max(axis=0))).any(axis=0)
    parts = parts[:, varied]
    places = places[varied]
    choices = [np.ones(len(places), dtype=bool)]
    if 3 < len(places) <= min(_MOST_PARTS_SOUGHT, len(parts) / 2):
        # If some columns add up to a constant, the regression of 1 on all gives those one weight.
        sizes = parts.max(axis=0) - parts.min(axis=0)
        products = (parts / sizes).T @ (parts / sizes)
        products += 1e-13 * np.diag(np.diag(products))
        weights = np.linalg.solve(products, parts.sum(axis=0) / sizes) / sizes
        main = weights[np.argmax(weights * parts.mean(axis=0))]
        choices.append(np.abs(weights - main) < abs(main) / 4)
    # Deciles, since one wild cell would make any sum look constant beside a variance.
    ranked = np.sort(parts, axis=0)
    tenth = len(parts) // 10 + 1
    variances = ((ranked[-1 - tenth] - ranked[tenth]) / _NORMAL_INTERDECILE_RANGE) ** 2
    for candidates in choices:
        chosen = _without_bystanders(parts, candidates, variances)
        sums = np.sort(parts @ chosen)
        middle = float(sums[len(sums) // 2])
        spread = np.sqrt(variances @ chosen)
        rounding = _last_digit(parts[:10, chosen]) * np.sqrt(chosen.sum()) * _ROUNDING_ERRORS
        limit = np.clip(rounding, _ROUNDING * spread, _COARSE_ROUNDING * spread)
        if chosen.sum() > 2 and np.count_nonzero(np.abs(sums - middle) < limit) >= 0.9 * len(sums):
            names = coding.columns[places[chosen]]
            if offers_clr or len(names) < coding.is_number.sum():
                yield on_data.constant_sum(names, middle, len(names) == len(coding.columns))
            return


def _without_bystanders(parts: Floats, chosen: Mask, variances: Floats) -> Mask:
    """Leave out the columns that vary too little to spoil a sum, unless they steady it."""
    large = chosen & (variances > _ROUNDING**2 * (variances @ chosen))
    return large if np.std(parts @ large) < 1.2 * np.std(parts @ chosen) else chosen


def _last_digit(cells: Floats) -> float:
    """Return the step to which the cells were rounded, or 0 if it is under a thousandth."""
    steps = (1, 0.1, 0.01, 0.001)
    return next(
        (step for step in steps if np.abs((cells / step + 0.5) % 1 - 0.5).max(initial=0) < 1e-6), 0
    )
