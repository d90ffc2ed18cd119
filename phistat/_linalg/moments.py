"""Counts, means and covariances that add up across pieces of data."""

from dataclasses import dataclass, replace

import numpy as np

from phistat._linalg.algebra import EPS, Additive, Floats, Integers, Mask, lower_median
from phistat._linalg.partition import group_stacks
from phistat._linalg.threads import pieces, sum_pieces


@dataclass(frozen=True)
class Moments(Additive):
    """Sums of rows' deviations from a shared origin, which should lie within the data.

    Leading axes, if there are any, run over blocks.

    Attributes
    ----------
    count
        The number of rows, or their weight.
    total, products
        The sums of the deviations, and of their products.
    """

    count: Floats
    total: Floats
    products: Floats

    @classmethod
    def of(cls, deviations: Floats, weights: Floats | None = None) -> "Moments":
        """Sum over the rows of a matrix, or of each matrix in a stack."""
        if weights is not None:
            roots = deviations * np.sqrt(weights)[..., None]
            total = (weights[..., None, :] @ deviations)[..., 0, :]
            return cls(np.asarray(weights.sum(axis=-1)), total, roots.swapaxes(-1, -2) @ roots)
        size = deviations.shape[-2]
        return cls(
            np.full(deviations.shape[:-2], float(size)),
            np.ones(size) @ deviations,
            deviations.swapaxes(-1, -2) @ deviations,
        )

    def pooled(self) -> "Moments":
        """Add up a stack of blocks."""
        return Moments(self.count.sum(axis=0), self.total.sum(axis=0), self.products.sum(axis=0))

    @property
    def mean(self) -> Floats:
        """The mean deviation from the origin."""
        return self.total / self.count[..., None]

    def covariance(self, dof: float | Floats) -> Floats:
        """Return the scatter about the mean, divided by ``dof``."""
        scatter = np.einsum("...i,...j->...ij", self.total, self.mean)
        np.subtract(self.products, scatter, out=scatter)
        scatter /= np.asarray(dof)[..., None, None]
        return scatter

    def block_covariances(self, sizes: Floats | None = None) -> tuple[Floats, Floats]:
        """Return each block's weight and covariance. One with under 2 rows has no weight.

        ``sizes`` are the blocks' numbers of rows, if `count` holds their weights.
        """
        if sizes is None:
            sizes = self.count
        padded = replace(self, count=np.where(sizes < 2, 2, self.count))
        dof = padded.count - padded.count / np.maximum(sizes, 2)
        return sizes * (sizes >= 2), padded.covariance(dof)


@dataclass(frozen=True)
class PackedStack:
    """Symmetric matrices in half the room, read and written a slice at a time.

    Attributes
    ----------
    triangles
        Each matrix's lower triangle, in a line.
    lower
        Where those entries lie in a flattened matrix.
    layout
        Where each entry of a matrix lies in its line.
    """

    triangles: Floats
    lower: Integers
    layout: Integers

    @classmethod
    def empty(cls, count: int, order: int) -> "PackedStack":
        """Make room for ``count`` matrices."""
        down, across = np.tril_indices(order)
        layout = np.empty((order, order), dtype=np.intp)
        layout[down, across] = layout[across, down] = np.arange(len(down))
        return cls(np.empty((count, len(down))), down * order + across, layout)

    def __getitem__(self, places: slice) -> Floats:
        return self.triangles[places].take(self.layout, axis=1)

    def __setitem__(self, places: slice, matrices: Floats) -> None:
        self.triangles[places] = matrices.reshape(len(matrices), -1).take(self.lower, axis=1)


def typical_row(rows: Floats, kept: Mask) -> Floats:
    """Return an origin within the kept rows. It is exact in a constant column."""
    places = np.flatnonzero(kept)
    return lower_median(rows[places[:: max(1, len(places) // 32)]])


def rows_pieces(rows: Floats) -> list[slice]:
    """Cut rows into one piece or more, each long enough to be worth a p×p product."""
    return pieces(rows.shape, at_least=min(rows.shape[1], 1000)) or [slice(0, 0)]


def kept_moments(
    rows: Floats, kept: Mask, origin: Floats, weights: Floats | None = None
) -> Moments:
    """Sum the kept rows, a piece at a time."""

    def term(piece: slice) -> Moments:
        chosen = rows[piece] if kept[piece].all() else rows[piece][kept[piece]]
        return Moments.of(chosen - origin, None if weights is None else weights[piece][kept[piece]])

    return sum_pieces(term, rows_pieces(rows))


def column_scale(variances: Floats, center: Floats) -> Floats:
    """Return standard deviations, with 1 for a column that varies by rounding at most."""
    deviations = np.sqrt(np.maximum(variances, 0))
    return np.where(deviations > 2 * EPS * np.abs(center), deviations, 1.0)


def _group_batches(codes: Integers, nvar: int) -> list[Integers]:
    return [stack[piece] for stack in group_stacks(codes) for piece in pieces((*stack.shape, nvar))]


def subtract_group_medians(rows: Floats, codes: Integers) -> Floats:
    """Return a copy of the rows with each group's median removed."""
    centred = np.empty_like(rows)
    for stack in _group_batches(codes, rows.shape[1]):
        blocks = rows[stack]
        centred[stack] = blocks - np.median(blocks, axis=1, keepdims=True)
    return centred


def center_groups(rows: Floats, codes: Integers, kept: Mask | Floats) -> Floats:
    """Return a copy of the rows, each less its group's mean. ``kept`` picks or weighs rows."""
    centred = subtract_group_medians(rows, codes)
    means = group_means(centred, codes, kept)
    for piece in pieces(rows.shape):
        centred[piece] -= means[codes[piece]]
    return centred


def group_means(rows: Floats, codes: Integers, kept: Mask | Floats) -> Floats:
    """Return each group's mean over its kept rows, or zero if it has none."""
    means = np.zeros((codes.max() + 1, rows.shape[1]))
    for stack in _group_batches(codes, rows.shape[1]):
        weights = kept[stack] / np.maximum(kept[stack].sum(axis=1, keepdims=True), 1e-300)
        means[codes[stack[:, 0]]] = (weights[:, None, :] @ rows[stack])[:, 0]
    return means
