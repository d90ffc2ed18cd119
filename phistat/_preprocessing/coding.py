"""Categorical and ordinal columns as numbers, and back.

A column's levels first become *codes* 0, 1, ... Then a categorical column expands into one
indicator for each level, and an ordinal one into each answer's expected latent value.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.threads import map_pieces, pieces
from phistat._preprocessing.levels import factorized, refuse_unseen
from phistat._utils.text import columns_that, label_text, plain
from phistat.errors import DataError


@dataclass(frozen=True)
class Coding:
    """The analysed ``columns``, and the ``levels`` of those that have any, by their places.

    The levels are all ``ordered`` or all not. ``shares`` are the ordered ones' in the fitted rows.
    """

    columns: pd.Index
    levels: Mapping[int, pd.Index]
    ordered: bool
    shares: Mapping[int, Floats] = field(default_factory=dict)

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
        if not self.ordered:
            widths[list(self.levels)] = [len(levels) for levels in self.levels.values()]
        return np.repeat(np.arange(len(widths)), widths)

    @cached_property
    def starts(self) -> Integers:
        """The place of each column's first variable."""
        return np.flatnonzero(np.diff(self.sources, prepend=-1))

    @property
    def coded(self) -> tuple[int, ...]:
        """The places of the variables that come from levels."""
        return tuple(np.flatnonzero(~self.is_number[self.sources]).tolist())

    @property
    def variables(self) -> pd.Index:
        """The variables' labels. An indicator's is "column[level]"."""
        if self.ordered:
            return self.columns
        labels: list[Any] = []
        for place, name in enumerate(self.columns):
            if place not in self.levels:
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
        frame = frame.copy(deep=False)
        for place, levels in self.levels.items():
            column, known = frame.iloc[:, place], {level: k for k, level in enumerate(levels)}
            codes, found = factorized(column)
            if unseen := [level for level in found if level not in known]:
                refuse_unseen(self.columns[place], unseen, levels)
            frame.isetitem(place, np.array([*map(known.get, found), np.nan])[codes])
        return frame

    def with_shares(self, codes: Floats, weights: Floats | None) -> "Coding":
        """Learn the ordered levels' shares. One that no fitted row has counts as half a row."""
        shares = {}
        for place, levels in self.levels.items() if self.ordered else ():
            given = np.nan_to_num(codes[:, place], nan=len(levels)).astype(int)
            counts = np.bincount(given, weights, len(levels) + 1)[:-1]
            counts = np.where(counts > 0, counts, 0.5)
            shares[place] = counts / counts.sum()
        return replace(self, shares=shares)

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
        return found

    def expanded(self, codes: Floats) -> Floats:
        """Return the variables, given a matrix of numbers and codes."""
        if self.ordered:
            values = codes.copy()
            for place in self.levels:
                known = np.r_[self.latent_values(place), np.nan]
                values[:, place] = known[np.nan_to_num(codes[:, place], nan=-1).astype(int)]
            return values
        values = np.empty((len(codes), len(self.sources)))
        own_codes = np.arange(len(self.sources)) - self.starts[self.sources]
        is_level = ~self.is_number[self.sources]

        def expand(piece: slice) -> None:
            cells = codes[piece].take(self.sources, axis=1)
            values[piece] = np.where(is_level & (cells == cells), cells == own_codes, cells)

        map_pieces(expand, pieces(values.shape))
        return values

    def decoded(self, values: Floats) -> pd.DataFrame:
        """Return the columns, each with the level that these values of the variables point to."""
        frame = pd.DataFrame(values[:, self.starts], columns=self.columns.copy())
        for place, levels in self.levels.items():
            own = values[:, self.sources == place]
            if self.ordered:
                codes = np.searchsorted(self.thresholds(place), own[:, 0])
            else:
                codes = own.argmax(axis=1)
            codes[np.isnan(own[:, 0])] = -1
            frame.isetitem(place, pd.Series(levels).reindex(codes).array)
        return frame
