"""Categorical and ordinal columns as numbers, and back.

A column's levels first become *codes* 0, 1, ... Then a categorical column expands into one
indicator for each level, and an ordinal one into each answer's expected latent value.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special

from phistat._core.config import Config
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.threads import map_pieces, pieces
from phistat._preprocessing.levels import level_codes, refuse_unseen
from phistat._preprocessing.step import FittedRows, Step, Total
from phistat._utils.text import columns_that, label_text, plain
from phistat.errors import DataError


@dataclass(frozen=True)
class Coding(Step):
    """The analysed columns, and how those with levels become numbers.

    It is the last step of every layout.

    Attributes
    ----------
    columns
        The analysed columns, or a formula's terms.
    levels
        The levels of each column that has any, by the column's place.
    ordinal
        The places of the columns whose levels have an order.
    shares
        Those levels' shares of the fitted rows.
    """

    columns: pd.Index
    levels: Mapping[int, pd.Index] = field(default_factory=dict)
    ordinal: tuple[int, ...] = ()
    shares: Mapping[int, Floats] = field(default_factory=dict)
    key: ClassVar[str] = "coding"

    @cached_property
    def categorical(self) -> list[int]:
        """The places of the columns whose levels have no order."""
        return [place for place in self.levels if place not in self.ordinal]

    @property
    def names(self) -> list[Any]:
        """The columns that have levels."""
        return [self.columns[place] for place in self.levels]

    @cached_property
    def is_number(self) -> Mask:
        """Which columns have no levels."""
        return ~np.isin(np.arange(len(self.columns)), list(self.levels))

    @cached_property
    def sources(self) -> Integers:
        """The place of each variable's column."""
        widths = np.ones(len(self.columns), dtype=int)
        widths[self.categorical] = [len(self.levels[place]) for place in self.categorical]
        return np.repeat(np.arange(len(widths)), widths)

    @cached_property
    def starts(self) -> Integers:
        """The place of each column's first variable."""
        return np.flatnonzero(np.diff(self.sources, prepend=-1))

    def variables_of(self, places: Sequence[int]) -> tuple[int, ...]:
        """Return the places of the variables that come from these columns."""
        return tuple(np.flatnonzero(np.isin(self.sources, places)).tolist())

    @cached_property
    def variables(self) -> pd.Index:
        """The variables' labels. An indicator's is "column[level]"."""
        if not self.categorical:
            return self.columns
        labels: list[Any] = []
        for place, name in enumerate(self.columns):
            if place not in self.categorical:
                labels.append(name)
                continue
            texts = list(map(label_text, self.levels[place]))
            if len(set(texts)) < len(texts):
                texts = [repr(plain(level)) for level in self.levels[place]]
            labels += [f"{label_text(name)}[{text}]" for text in texts]
        variables = pd.Index(labels, dtype=object, tupleize_cols=False)
        if variables.has_duplicates:
            cause = columns_that(variables[variables.duplicated()], "has", "have")
            raise DataError(
                f"{cause} the name that a level gets. Drop such a column if it is that level's "
                "indicator, or rename it."
            )
        return variables

    def with_codes(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the columns with codes in place of levels, and NaN for a missing one."""
        if self.levels:
            frame = frame.copy(deep=False)
        for place, levels in self.levels.items():
            codes, unseen = level_codes(frame.iloc[:, place], levels)
            if len(unseen):
                refuse_unseen(self.columns[place], unseen, levels)
            frame.isetitem(place, codes)
        return frame

    def learn(self, table: FittedRows, config: Config, total: Total) -> "Coding":
        """Learn the ordered levels' shares. One that no fitted row has counts as half a row."""
        shares = {}
        for place in self.ordinal:
            count = len(self.levels[place])
            given = np.nan_to_num(table.values[:, place], nan=count).astype(int)
            counts = np.bincount(given, table.weights, count + 1)[:-1]
            counts = np.where(counts > 0, counts, 0.5)
            shares[place] = counts / counts.sum()
        return replace(self, shares=shares)

    def settings(self) -> dict[str, str]:
        """See `Step`."""
        kinds = {"Categorical columns:": self.categorical, "Ordinal columns:": self.ordinal}
        return {label: f"{len(places):,}" for label, places in kinds.items() if places}

    @property
    def method_name(self) -> str | None:
        """The name of the analysis, if the kind of the columns decides it."""
        return "polychoric PCA" if self.ordinal else None

    def thresholds(self, place: int) -> Floats:
        """Return where a standard normal variable is cut to give an ordinal column's levels."""
        return special.ndtri(np.cumsum(self.shares[place])[:-1])

    def latent_values(self, place: int) -> Floats:
        """Return that variable's mean within each level."""
        densities = np.exp(-(self.thresholds(place) ** 2) / 2) / np.sqrt(2 * np.pi)
        return -np.diff(densities, prepend=0, append=0) / self.shares[place]

    @property
    def reliabilities(self) -> Floats:
        """The share of each latent variable's variance that its answers show. A number has 1."""
        found = np.ones(len(self.columns))
        for place, shares in self.shares.items():
            found[place] = shares @ self.latent_values(place) ** 2
        return found[self.sources]

    @property
    def has_latent_variables(self) -> bool:
        """Whether the eigenvalues are of latent variables, which the answers show in part."""
        return bool(self.ordinal)

    def apply(self, values: Floats, others: pd.DataFrame) -> Floats:
        """Return the variables, given a matrix of numbers and codes."""
        if not self.levels:
            return values
        made = np.empty((len(values), len(self.sources)))
        own_codes = np.arange(len(self.sources)) - self.starts[self.sources]
        is_level = np.isin(self.sources, self.categorical)

        def expand(piece: slice) -> None:
            cells = values[piece].take(self.sources, axis=1)
            is_known_level = is_level & ~np.isnan(cells)
            made[piece] = np.where(is_known_level, cells == own_codes, cells)

        map_pieces(expand, pieces(made.shape))
        for place in self.ordinal:
            known = np.r_[self.latent_values(place), np.nan]
            # A gap gets the code -1, and so the NaN at the end.
            codes = np.nan_to_num(values[:, place], nan=-1).astype(int)
            made[:, self.starts[place]] = known[codes]
        return made

    def limits(self, limits: list[Floats], others: pd.DataFrame) -> list[Floats]:
        """See `Step`. What a filled level points to is always a level."""
        if not self.levels:
            return limits
        ends = zip(limits, (-np.inf, np.inf), strict=True)
        return [np.where(self.is_number, limit, end)[:, self.sources] for limit, end in ends]

    def invert(self, values: Floats, others: pd.DataFrame) -> Floats:
        """Return numbers, and the codes of the levels that these values point to."""
        codes = values[:, self.starts] if self.levels else values
        for place in self.levels:
            own = values[:, self.sources == place]
            if place in self.ordinal:
                found = np.searchsorted(self.thresholds(place), own[:, 0])
            else:
                found = own.argmax(axis=1)
            codes[:, place] = np.where(np.isnan(own[:, 0]), np.nan, found)
        return codes

    def with_answer_points(self, values: Floats) -> Floats:
        """Return variables with each ordinal answer's points in place of its latent value."""
        if not self.ordinal:
            return values
        codes = np.nan_to_num(self.invert(values, pd.DataFrame())[:, self.ordinal], nan=-1)
        values = values.copy()
        for place, column in zip(self.ordinal, codes.T.astype(int), strict=True):
            points = np.r_[answer_points(self.levels[place]), np.nan]
            values[:, self.starts[place]] = points[column]
        return values

    def with_levels(self, codes: Floats) -> pd.DataFrame:
        """Undo `with_codes`."""
        frame = pd.DataFrame(codes, columns=self.columns.copy(), copy=bool(self.levels))
        for place, levels in self.levels.items():
            found = np.nan_to_num(codes[:, place], nan=-1).astype(int)
            frame.isetitem(place, pd.Series(levels).reindex(found).array)
        return frame

    def state(self) -> dict[str, Any] | None:
        """See `Step`. Columns with no levels need none."""
        state = {
            "columns": self.columns,
            "levels": list(self.levels.items()),
            "ordered": not self.categorical,
            "shares": list(self.shares.items()),
        }
        return state if self.levels else None

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "Coding":
        """See `Step`."""
        shares = {int(place): np.array(each, dtype=float) for place, each in state["shares"]}
        levels = {int(place): each for place, each in state["levels"]}
        return cls(columns=state["columns"], levels=levels, ordinal=tuple(shares), shares=shares)


def answer_points(levels: pd.Index) -> Floats:
    """Return what an item's answers count, rising in their order: their own numbers, or ranks."""
    if isinstance(levels, pd.CategoricalIndex):
        # A declared answer counts even if nobody chose it.
        return answer_points(levels.categories)[levels.codes]
    levels = pd.Index(list(levels))
    if levels.dtype.kind in "iuf" and levels.is_monotonic_increasing:
        return levels.to_numpy(float)
    if levels.dtype.kind in "iuf" and levels.is_monotonic_decreasing:
        return levels[0] + levels[-1] - levels.to_numpy(float)
    return np.arange(1.0, len(levels) + 1)
