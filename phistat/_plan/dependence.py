"""Choose the covariance type: independent rows, clusters, or a time series."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phistat._backends.dependence import leading_scores, scores_of, standardised, with_units
from phistat._fit.cov_types import COV_TYPES, Dependent, Serial
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._inference.standard_errors import DEPENDENT, MIN_CLUSTERS, TREND
from phistat._linalg.algebra import Floats, Integers
from phistat._linalg.sparse_rows import SparseRows
from phistat._notes import Note, on_choices
from phistat._plan import labels
from phistat._plan.call import IndexLevel
from phistat._plan.related_rows import (
    LEAST_EFFECT,
    centred_ranks,
    follow_each_other,
    form_a_series,
    move_together,
    trend_or_wander,
)
from phistat._preprocessing.roles import named_column
from phistat._preprocessing.times import as_times, times_of
from phistat._utils.text import listing
from phistat.errors import PhistatError

# The tests read this many rows from the start, and as many from all over.
_ROWS = 2000
_MOST_CANDIDATES = 30
_COLUMNS_COMPARED = 30
# One label with most of the rows makes no clusters, however many rare ones stand beside it.
_LEAST_EFFECTIVE_CLUSTERS = 5
# The rows without a label count as one cluster, which must not rule the others.
_MOST_UNLABELLED = 0.1
# The stretches of any series differ a little. Classes hold this share of a component's variance.
_CLASS_SHARE = 0.25
# A component with less of the variance than this share of the first one's may trend.
_MINOR = 0.25
# Among this many columns, neighbours that correlate so closely are the points of a curve.
_LEAST_WAVELENGTHS = 20
_SMOOTH = 0.98


class Design(NamedTuple):
    """A ``cov_type`` with its ``keywords``, and their ``source`` in a summary's words."""

    cov_type: str
    keywords: Mapping[str, Any]
    source: str


@dataclass(frozen=True)
class _Evidence:
    """What a fit's rows show of their dependence.

    Attributes
    ----------
    fit, rows
        The fit with independent rows, and those that are at hand.
    kinds
        The kind of each numeric column that the plan took for a label.
    """

    fit: Fit
    rows: MemoryRows
    kinds: Mapping[Any, str]

    @cached_property
    def places(self) -> Integers:
        """The rows that are tested, among the used ones."""
        counted = np.flatnonzero(self.rows.counted)
        if len(counted) <= 2 * _ROWS:
            return counted
        spread = np.random.default_rng(0).integers(_ROWS, len(counted), _ROWS)
        return counted[np.unique(np.r_[np.arange(_ROWS), spread])]

    def lines(self, places: Integers) -> Floats:
        """Return the leading scores, which move centres and slopes, and then their squares."""
        codes = self.rows.table.codes
        scores = scores_of(self.rows, places, self.fit.estimate)
        scores = standardised(scores, None if codes is None else codes[places])
        return np.vstack([scores, scores**2])

    @cached_property
    def ranks(self) -> Floats:
        """The ranks of the tested rows' `lines`."""
        return centred_ranks(self.lines(self.places))

    @cached_property
    def every_line(self) -> Floats:
        """All counted rows' `lines`, with the few largest drawn in, since they would rule a sum."""
        lines = self.lines(np.flatnonzero(self.rows.counted))
        limits = np.quantile(np.abs(lines[:, :: 1 + lines.shape[1] // _ROWS]), 0.99, axis=1)
        return np.clip(lines, -limits[:, None], limits[:, None])

    def tested(self, column: pd.Series) -> pd.Series:
        """Return a column's values in the tested rows."""
        used = self.rows.table.used
        return column.iloc[self.places if used.all() else np.flatnonzero(used)[self.places]]

    def effects(self, units: Dependent) -> Floats:
        """Return by how much these units multiply the variance of each line's mean."""
        lines = self.every_line
        counted = self.rows.counted
        units = units.tuned(lines[: len(lines) // 2], counted).over(counted)
        variances = units.finish([(lines.copy(), None)], diagonal=True)
        return variances / np.maximum(lines.var(axis=1), 1e-300)

    def trends(self, units: Dependent) -> bool:
        """Tell whether a major component trends or wanders over these periods."""
        values = self.fit.eigenvalues[: len(self.every_line) // 2]
        major = np.flatnonzero(values >= _MINOR * values[0])
        return trend_or_wander(self.every_line[major], units.codes[self.rows.counted])


def _labels(evidence: _Evidence) -> Iterator[tuple[Any, pd.Series]]:
    """Yield the index's levels and the columns that are not analysed, if a name reaches them."""
    table = evidence.rows.table
    layout = table.layout
    levels = [name for name in table.index.names if name is not None]
    for name in [*levels, *table.side.columns[:_MOST_CANDIDATES]]:
        column = named_column(table.side, name)
        if column is not None and name not in layout.inputs and name != table.weights_name:
            yield name, column


def _clusters(evidence: _Evidence, times: Mapping[Any, Any]) -> Iterator[Design]:
    """Yield the labels whose rows move together, and that have levels enough to be clusters."""
    table = evidence.rows.table
    candidates = [
        (name, column, listing([name]))
        for name, column in _labels(evidence)
        if name not in times and not _is_measurement(evidence, column, name)
    ]
    # An index without a name can be passed only as its values.
    for level, name in enumerate(table.index.names):
        if name is None and not isinstance(table.index, pd.RangeIndex):
            values = table.index.get_level_values(level)
            if times_of(values) is None:
                candidates.append((IndexLevel(level), values.to_series(), "the index"))
    for key, column, source in candidates:
        # Lists and other containers are no labels.
        with suppress(TypeError, NotImplementedError):
            codes = pd.factorize(evidence.tested(column))[0]
            if _are_clusters(codes) and move_together(evidence.ranks, codes):
                yield Design("cluster", {"groups": key}, source)


def _is_measurement(evidence: _Evidence, column: pd.Series, name: Any) -> bool:
    """Tell a number that a formula only passes over, such as an age or an outcome, from a label."""
    if column.dtype.kind not in "iuf" or name in evidence.kinds:
        return False
    if column.dtype.kind == "f":
        return True
    if name in column.index.names or labels.is_named_as_subject(name):
        return False
    return not labels.stand_in_runs(evidence.tested(column).dropna().to_numpy(float))


def _are_clusters(codes: Integers) -> bool:
    if np.mean(codes < 0) > _MOST_UNLABELLED:
        return False
    sizes = np.bincount(codes[codes >= 0])
    return bool(
        MIN_CLUSTERS <= len(sizes) < sizes.sum()
        and sizes.sum() ** 2 / (sizes @ sizes) >= _LEAST_EFFECTIVE_CLUSTERS
    )


def _time_columns(evidence: _Evidence) -> dict[Any, bool]:
    """Return the labels that hold times, and whether each is only a part, such as the month."""
    found = {}
    for name, column in _labels(evidence):
        is_number = column.dtype.kind in "iuf"
        is_named_level = is_number and name in column.index.names and labels.is_named_as_time(name)
        if evidence.kinds.get(name) in (labels.YEAR, labels.DATE) or is_named_level:
            found[name] = labels.is_calendar_part(labels.words_of(name))
        elif is_number:
            continue
        elif as_times(evidence.tested(column).iloc[:: 1 + len(evidence.places) // 50]) is not None:
            found[name] = False
    return found


def _series(evidence: _Evidence, times: Mapping[Any, bool]) -> Iterator[Design]:
    """Yield each order in time in which the rows follow each other, or share their periods."""
    table = evidence.rows.table
    own = times_of(table.index)
    # Without a year, a count of days or weeks does not start afresh.
    times = times if own is not None or not all(times.values()) else dict.fromkeys(times, False)
    whole = [name for name in times if not times[name] and (own is None or name != own.name)]
    parts = sorted((name for name in times if times[name]), key=labels.calendar_rank)
    designs = [Design("HAC", {"time": name}, listing([name])) for name in whole[:3]]
    if whole and parts:
        designs.insert(0, Design("HAC", {"time": [whole[0], *parts]}, listing([whole[0], *parts])))
    if own is not None:
        designs.insert(0, Design("HAC", {}, "the index"))
    counted = np.flatnonzero(evidence.rows.counted)
    for design in designs:
        with suppress(PhistatError):
            periods = Serial.read(table, design.keywords).codes
            places = evidence.places
            ranks = evidence.ranks
            if len(places) < len(counted):
                # Neighbours in time are seldom both in a sample.
                places = counted[np.argsort(periods[counted], kind="stable")[: 2 * _ROWS]]
                ranks = centred_ranks(evidence.lines(places))
            enough = len(np.unique(periods)) >= MIN_CLUSTERS
            periods = periods[places]
            if enough and (follow_each_other(ranks, periods) or move_together(ranks, periods)):
                yield design


def _are_spectra(rows: Floats) -> bool:
    if rows.shape[1] < _LEAST_WAVELENGTHS:
        return False
    first = rows[:, : 5 * _LEAST_WAVELENGTHS]
    first = (first - first.mean(axis=0)) / np.maximum(first.std(axis=0), 1e-300)
    return bool(np.median((first[:, 1:] * first[:, :-1]).mean(axis=0)) > _SMOOTH)


def _is_series_by_order(fit: Fit, rows: Floats, codes: Integers | None) -> bool:
    """Tell whether consecutive rows are a series. Spectra stand in the order of their samples."""
    scores = standardised(leading_scores(rows, fit.estimate), codes)
    columns = rows[:, :: 1 + rows.shape[1] // _COLUMNS_COMPARED].T
    ranks = centred_ranks(np.vstack([scores, scores**2]))
    return form_a_series(ranks, columns) and not _are_spectra(rows)


def _is_sorted_by_class(evidence: _Evidence) -> bool:
    """Tell whether a label's rows stand together, and differ from the other labels' rows."""
    for _, column in _labels(evidence):
        with suppress(TypeError, NotImplementedError):
            codes = pd.factorize(evidence.tested(column))[0]
            runs = 1 + np.count_nonzero(np.diff(codes))
            if runs <= 2 * (codes.max() + 1) and move_together(evidence.ranks, codes, _CLASS_SHARE):
                return True
    return False


def _by_order(evidence: _Evidence, neighbours: Floats | None) -> Iterator[Design]:
    table = evidence.rows.table
    if times_of(table.index) is not None and neighbours is None:
        return
    codes = None
    if neighbours is None:
        count = int(np.clip(500_000 // len(evidence.fit.axes), 100, _ROWS))
        places = evidence.places[:count]
        neighbours = evidence.rows.scored(places)
        codes = None if table.codes is None else table.codes[places]
    if _is_series_by_order(evidence.fit, neighbours, codes) and not _is_sorted_by_class(evidence):
        yield Design("HAC", {}, "the rows' order")


def _given(design: Design, rows: MemoryRows) -> dict[str, Any]:
    """Return the keywords as a caller would pass them."""
    index = rows.table.index
    return {
        name: index.get_level_values(key.level) if isinstance(key, IndexLevel) else key
        for name, key in design.keywords.items()
    }


def _strongest(
    evidence: _Evidence, designs: Iterator[Design]
) -> list[tuple[float, Design, Dependent]]:
    """Return the designs that widen some interval, by their effect on the variances' own.

    A panel's years may move the scores' mean most, while its subjects hold the squares together.
    """
    found = []
    for design in designs:
        with suppress(PhistatError):
            units = COV_TYPES[design.cov_type].read(
                evidence.rows.table, _given(design, evidence.rows)
            )
            assert isinstance(units, Dependent)
            effects = evidence.effects(units)
            if effects.max() >= LEAST_EFFECT:
                on_squares = effects[len(effects) // 2 :]
                found.append((float(on_squares.mean()), design, units))
    return sorted(found, key=lambda each: -each[0])


def _is_trending_panel(evidence: _Evidence, periods: Dependent) -> bool:
    """Tell a panel whose years trend. Its subjects are then the sample, and the years are given."""
    return len(periods.codes) >= 2 * periods.count and evidence.trends(periods)


def with_dependence(fit: Fit, kinds: Mapping[Any, str]) -> tuple[Fit, dict[str, Any], list[Note]]:
    """Return the fit with the covariance type that its rows need, its arguments, and why."""
    assert fit.rows is not None
    evidence = _Evidence(fit, fit.rows.at_hand(), kinds)
    if len(evidence.places) < MIN_CLUSTERS:
        return fit, {"cov_type": fit.cov_type}, []
    times = _time_columns(evidence)
    clusters = _strongest(evidence, _clusters(evidence, times))
    series = _strongest(evidence, _series(evidence, times))
    if clusters:
        series = [each for each in series if not _is_trending_panel(evidence, each[2])]
    best = max([*clusters[:1], *series[:1]], key=lambda each: each[0], default=None)
    if best is None and (order := list(_by_order(evidence, fit.rows.neighbours()))):
        best = 1.0, order[0], Serial.read(evidence.rows.table, {})
    if best is None:
        return fit, {"cov_type": fit.cov_type}, []
    _, design, units = best
    if not isinstance(fit.rows, MemoryRows) or isinstance(fit.rows.table.values, SparseRows):
        return replace(fit, caveat=DEPENDENT), {}, []
    fit = with_units(fit, design.cov_type, _given(design, fit.rows), units)
    arguments: dict[str, Any] = {"cov_type": design.cov_type}
    if design.keywords:
        arguments["cov_kwds"] = design.keywords
    why = on_choices.clustered if design.cov_type == "cluster" else on_choices.serial
    return fit, arguments, [why(design.source)]


def without_intervals_for_trends(fit: Fit) -> Fit:
    """Withhold the intervals of a series that trends or wanders."""
    rows = fit.rows
    if not isinstance(rows, MemoryRows) or not isinstance(rows.units, Serial):
        return fit
    return replace(fit, caveat=TREND) if _Evidence(fit, rows, {}).trends(rows.units) else fit
