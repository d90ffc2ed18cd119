"""A model about a centre for each group: all that filling a row needs."""

from collections.abc import Sequence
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
    """Rows of which some cells are not to be looked at.

    Attributes
    ----------
    rows
        The values.
    hidden
        Which cells are missing or bad.
    codes, weights
        The rows' groups and weights, if they have any.
    """

    rows: Floats
    hidden: Mask
    codes: Integers | None
    weights: Floats | None = None

    @classmethod
    def stacked(cls, parts: Sequence["MaskedRows"]) -> "MaskedRows":
        """Put the parts one below another."""
        codes = [part.codes for part in parts if part.codes is not None]
        return cls(
            rows=np.vstack([part.rows for part in parts]),
            hidden=np.vstack([part.hidden for part in parts]),
            codes=np.concatenate(codes) if codes else None,
            weights=np.concatenate([part.row_weights for part in parts]),
        )

    def __getitem__(self, chosen: slice | Mask | Integers) -> "MaskedRows":
        codes = None if self.codes is None else self.codes[chosen]
        weights = None if self.weights is None else self.weights[chosen]
        return MaskedRows(
            rows=self.rows[chosen], hidden=self.hidden[chosen], codes=codes, weights=weights
        )

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def row_weights(self) -> Floats:
        """The weights, or ones."""
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def gaps(self) -> Gaps:
        """The hidden cells, arranged for solving."""
        return Gaps(self.hidden, self.weights)

    def weighted(self, values: Floats) -> Floats:
        """Scale a matrix's rows so that its products are weighted."""
        if self.weights is None:
            return values
        return values * np.sqrt(self.weights)[:, None]

    @property
    def pieces(self) -> list[slice]:
        """Slices of the rows that fit the cache."""
        # Filling holds several arrays of a piece's size at once.
        return pieces((*self.rows.shape, 2), at_least=64) or [slice(0, 0)]

    def each(self, by_group: Floats) -> Floats:
        """Look up each row's line in a table that has one for each group."""
        return by_group[0] if self.codes is None else by_group[self.codes]

    def group_sums(self, values: Floats | Mask, count: int) -> Floats:
        """Add up a matrix over each of ``count`` groups' rows, by their weights."""
        if self.codes is None:
            return (self.row_weights @ values)[None]
        sums = np.zeros((count, values.shape[1]))
        np.add.at(sums, self.codes, values * self.row_weights[:, None])
        return sums


def means(totals: Floats, weights: Floats) -> Floats:
    """Divide, giving zero where there is no weight."""
    return totals / np.where(weights > 0, weights, np.inf)


def masked(
    rows: Floats, codes: Integers | None = None, weights: Floats | None = None
) -> MaskedRows:
    """Hide the cells that are NaN."""
    return MaskedRows(rows, np.isnan(rows), codes, weights)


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
        if stretch is None and not data.hidden.any():
            return data.rows.copy()
        filled = np.empty(data.rows.shape)

        def fill_piece(piece: slice) -> None:
            part = data[piece]
            centers = part.each(self.centers)
            gaps = part.gaps
            deviations = self.gaussian.expectations(part.rows - centers, gaps)[0]
            if stretch is not None:
                deviations += self.gaussian.restored(deviations, gaps, stretch, times)
                np.add(deviations, centers, out=filled[piece])
                return
            deviations += centers
            filled[piece] = part.rows
            filled[piece].ravel()[gaps.places] = deviations.take(gaps.places)

        map_pieces(fill_piece, data.pieces)
        return filled

    def drawn(self, data: MaskedRows) -> Floats:
        """Return the rows with hidden cells drawn from their model, by a fixed stream."""
        if not data.hidden.any():
            return data.rows.copy()
        noise = self.gaussian.draw(len(data), np.random.default_rng(0))
        shifted = self.fill(MaskedRows(data.rows - noise, data.hidden, data.codes))
        return np.where(data.hidden, shifted + noise, data.rows)
