"""A model about a centre for each group: all that filling a row needs."""

from dataclasses import dataclass

import numpy as np

from phistat._impute.factor_gaussian import FactorGaussian
from phistat._impute.full_gaussian import FullGaussian
from phistat._impute.gaps import Gaps
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.threads import map_pieces, pieces

Gaussian = FullGaussian | FactorGaussian


@dataclass(frozen=True)
class MaskedRows:
    """Rows, which of their cells are hidden, and their groups if they have any."""

    rows: Floats
    hidden: Mask
    codes: Integers | None

    def __getitem__(self, chosen: slice | Mask | Integers) -> "MaskedRows":
        codes = None if self.codes is None else self.codes[chosen]
        return MaskedRows(self.rows[chosen], self.hidden[chosen], codes)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def pieces(self) -> list[slice]:
        """Slices of the rows that fit the cache."""
        return pieces(self.rows.shape, at_least=64) or [slice(0, 0)]

    def each(self, by_group: Floats) -> Floats:
        """Return each row's line of a table over the groups."""
        return by_group[0] if self.codes is None else by_group[self.codes]

    def group_sums(self, values: Floats, count: int) -> Floats:
        """Add up a matrix over each of ``count`` groups' rows."""
        if self.codes is None:
            return (np.ones(len(values)) @ values)[None]
        sums = np.zeros((count, values.shape[1]))
        np.add.at(sums, self.codes, values)
        return sums


def masked(rows: Floats, codes: Integers | None = None) -> MaskedRows:
    """Hide the cells that are NaN."""
    return MaskedRows(rows, np.isnan(rows), codes)


def counted_shares(sizes: Floats, visible: Floats) -> Floats:
    """Return the share of each column's hidden cells whose variance counts, given counts by group.

    A group's mean takes up one of its cells, which is a hidden one if none is visible.
    """
    unobserved = ((sizes > 0) & (visible == 0)).sum(axis=0)
    return 1 - unobserved / np.maximum((sizes - visible).sum(axis=0), 1)


@dataclass(frozen=True)
class ImputationModel:
    """``centers`` has a line for each group, or one line."""

    centers: Floats
    gaussian: Gaussian

    def fill(self, data: MaskedRows, stretch: Floats | None = None, times: int = 1) -> Floats:
        """Return the rows with hidden cells at their expectations.

        Without ``stretch``, no visible cell changes. With it, see `Gaussian.restored`.
        """
        filled = np.empty(data.rows.shape)

        def fill_piece(piece: slice) -> None:
            part = data[piece]
            centers, gaps = part.each(self.centers), Gaps(part.hidden)
            deviations = self.gaussian.fill(part.rows - centers, gaps)[0]
            filled[piece] = np.where(part.hidden, deviations + centers, part.rows)
            if stretch is not None:
                filled[piece] += self.gaussian.restored(deviations, gaps, stretch, times)

        map_pieces(fill_piece, data.pieces)
        return filled

    def drawn(self, data: MaskedRows) -> Floats:
        """Return the rows with hidden cells drawn from their model, by a fixed stream."""
        noise = self.gaussian.draw(len(data), np.random.default_rng(0))
        shifted = self.fill(MaskedRows(data.rows - noise, data.hidden, data.codes))
        return np.where(data.hidden, shifted + noise, data.rows)
