"""Patterns in the cells that call for a change to the data before it is analysed."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats
from phistat._notes import Note, on_data
from phistat._preprocessing.advice import advice
from phistat._preprocessing.coding import Coding
from phistat._preprocessing.totals import column_of_totals

_ROWS_INSPECTED = 2000
_COLUMNS_INSPECTED = 300
# Surveys write 9, 99 or 999, then count down from those or repeat a digit. Others use a minus.
_CODE = re.compile(r"-[1-9]|-?9+(\.9+)?|-?9*[678]|-?77+|-?88+")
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
    """Return the notes on patterns in the cells, such as codes for a missing value."""
    sample = values[:: 1 + len(values) // _ROWS_INSPECTED]
    yield from _codes_for_missing(coding, sample[:, :_COLUMNS_INSPECTED])
    yield from _alphabetical(coding, sample)
    yield from _constant_sum(coding, sample, offers_clr)
    numbers = coding.columns[coding.is_number]
    if found := column_of_totals(sample[:, coding.is_number] if coding.levels else sample):
        total = numbers[found[0]]
        yield on_data.column_of_totals(total, numbers[found[1]], advice().code("drop", [total]))


def _codes_for_missing(coding: Coding, sample: Floats) -> Iterator[Note]:
    """Name the columns in which a value such as 99 seems to stand for a gap."""
    found: dict[Any, list[float]] = {}
    ends = np.array([np.fmin.reduce(sample, initial=np.inf), np.fmax.reduce(sample, initial=0)])
    # Only a value that recurs can be a code, which spares most measurements a sort.
    recurs = ((sample == ends[0]).sum(axis=0) > 1) | ((sample == ends[1]).sum(axis=0) > 1)
    for place in np.flatnonzero(recurs).tolist():
        if coding.is_number[place] and not any(map(_is_code, ends[:, place].tolist())):
            continue
        cells = sample[~np.isnan(sample[:, place]), place]
        levels = coding.levels.get(place)
        if levels is not None:
            numbers = pd.Index(list(levels))
            if place in coding.categorical or numbers.dtype.kind not in "iuf":
                continue
            cells = numbers.to_numpy(float)[cells.astype(int)]
        if codes := _codes_in(cells):
            found[coding.columns[place]] = codes
    if found:
        codes = [int(c) if c.is_integer() else c for c in sorted(set().union(*found.values()))]
        yield on_data.missing_codes(list(found), codes, advice().blank(list(found), codes))


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.10g}"))


def _codes_in(cells: Floats) -> list[float]:
    """Return the recurring values at either end that look like codes, and lie far from the rest."""
    distinct, counts = np.unique(cells, return_counts=True)
    if len(distinct) < 3 or distinct[0] == -distinct[-1]:
        return []
    found = []
    for values, sizes in ((distinct, counts), (distinct[::-1], counts[::-1])):
        for count in range(1, min(4, len(values) - 2) + 1):
            if not _is_code(values[count - 1]):
                break
            rest = values[count:]
            gap = abs(values[count] - values[count - 1])
            if 1 < abs(values[count - 1] - values[max(count - 2, 0)]) < 10 and values[0] > 0:
                break
            if (values[0] < 0) != (values[0] < rest[0]) or 0 < values[0] < 9:
                break
            # A long tail thins out before a gap. A scale of answers ends abruptly.
            is_scale = np.abs(np.diff(rest[:3])).max() == 1 and sizes[count] >= 5 and gap >= 2
            is_far = gap > max(np.ptp(rest), 5) and abs(values[0]) >= 9
            if (is_scale or is_far) and 2 + is_scale <= sizes[:count].sum() < len(cells) / 2:
                found += values[:count].tolist()
                break
    return found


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
    for chosen in choices:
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


def _last_digit(cells: Floats) -> float:
    """Return the step to which the cells were rounded, or 0 if it is under a thousandth."""
    steps = (1, 0.1, 0.01, 0.001)
    return next(
        (step for step in steps if np.abs((cells / step + 0.5) % 1 - 0.5).max(initial=0) < 1e-6), 0
    )
