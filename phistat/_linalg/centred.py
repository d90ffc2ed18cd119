"""Products with a centred and scaled matrix that is never formed, and its leading axes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from phistat._linalg.algebra import Floats, Integers, descending_eigh, squared_norms
from phistat._linalg.sparse_rows import SparseRows
from phistat._linalg.threads import map_pieces, pieces, sum_pieces

# Fewer rows would not be worth a product that has a line for each column.
_LEAST_ROWS = 128
# The sketch needs this many steps, even if the axes have settled sooner.
_LEAST_STEPS = 4
_MOST_STEPS = 30


@dataclass(frozen=True)
class Centred:
    """The matrix (rows - center)·units, which is never formed.

    Attributes
    ----------
    rows
        A dense or sparse matrix.
    center, units
        What is taken off each column, and what it is then multiplied by.
    """

    rows: Floats
    center: Floats
    units: Floats

    @cached_property
    def _parts(self) -> list[tuple[slice, Any]]:
        if isinstance(self.rows, SparseRows):
            return self.rows.stretches
        return [(piece, self.rows[piece]) for piece in pieces(self.rows.shape, _LEAST_ROWS)]

    def times(self, axes: Floats) -> Floats:
        """Return the rows' scores on these axes."""
        mapping = np.ascontiguousarray(axes * self.units[:, None])
        scores = np.empty((len(self.rows), axes.shape[1]))
        offset = self.center @ mapping

        def fill(part: tuple[slice, Any]) -> None:
            np.subtract(part[1] @ mapping, offset, out=scores[part[0]])

        map_pieces(fill, self._parts)
        return scores

    def transposed_times(self, scores: Floats) -> Floats:
        """Return each column's products with these columns of scores."""
        total = sum_pieces(lambda part: scores[part[0]].T @ part[1], self._parts)
        return ((total - np.outer(scores.sum(axis=0), self.center)) * self.units).T

    def scatter_times(self, axes: Floats, weights: Floats) -> Floats:
        """Return Xᵀ·diag(weights)·X·axes, reading each row once."""
        mapping = np.ascontiguousarray(axes * self.units[:, None])
        offset = self.center @ mapping
        sums = np.empty((len(self._parts), axes.shape[1]))

        def term(place: int) -> Floats:
            piece, rows = self._parts[place]
            scores = (rows @ mapping - offset) * weights[piece, None]
            sums[place] = scores.sum(axis=0)
            return scores.T @ rows

        total = sum_pieces(term, range(len(self._parts)))
        return ((total - np.outer(sums.sum(axis=0), self.center)) * self.units).T

    def _raised(self, part: Any, power: int) -> Any:
        """Return a sparse part's deviations to a power, less what a zero gives."""
        centers = self.center[part.indices]
        raised = part.copy()
        raised.data = _power(part.data - centers, power) - _power(-centers, power)
        return raised

    def squared_lengths(self, weights: Floats | float = 1.0) -> Floats:
        """Return each row's sum of squares, with these weights on the columns."""
        each = weights * self.units**2
        if isinstance(self.rows, SparseRows):
            stored = map_pieces(lambda part: self._raised(part[1], 2) @ each, self._parts)
            return np.maximum(np.concatenate(stored) + self.center**2 @ each, 0)
        lengths = map_pieces(
            lambda piece: _power(self.rows[piece] - self.center, 2) @ each, pieces(self.rows.shape)
        )
        return np.concatenate(lengths)

    def column_sums(self, weights: Floats, powers: tuple[int, ...]) -> Floats:
        """Return each column's weighted sums, with a line for each of some powers: 1, 2 or 4."""

        def dense(piece: slice) -> Floats:
            cells = self.rows[piece] - self.center
            sums = []
            reached = 1
            for power in powers:
                sums.append(weights[piece] @ _power(cells, power // reached))
                reached = power
            return np.array(sums)

        def sparse(part: tuple[slice, Any]) -> Floats:
            each = weights[part[0]]
            cells = part[1].copy()
            deviations = cells.data - self.center[cells.indices]
            cells.data = np.ones(cells.nnz)
            # Rounding must give no weight to the zeros of a column that has none.
            has_zeros = (each > 0) @ cells < np.count_nonzero(each)
            zeros = (each.sum() - each @ cells) * has_zeros
            sums = []
            for power in powers:
                cells.data = _power(deviations.copy(), power)
                sums.append(each @ cells + zeros * _power(-self.center, power))
            return np.array(sums)

        if isinstance(self.rows, SparseRows):
            sums = sum_pieces(sparse, self._parts)
        else:
            sums = sum_pieces(dense, pieces(self.rows.shape))
        return sums * self.units ** np.array(powers)[:, None]

    def gram(self, members: Integers, weights: Floats) -> Floats:
        """Return some rows' products, with weights on the columns, about an arbitrary origin."""
        roots = np.sqrt(weights) * self.units
        if isinstance(self.rows, SparseRows):
            block = self.rows.matrix[members]
            block.data *= roots[block.indices]
            return (block @ block.T).toarray()
        block = self.rows.take(members, axis=0)
        block -= self.center
        block *= roots
        return block @ block.T


def _power(scratch: Floats, power: int) -> Floats:
    """Raise to the power 1, 2 or 4 in place. Squaring is much faster than NumPy's power."""
    for _ in range(power.bit_length() - 1):
        np.square(scratch, out=scratch)
    return scratch


@dataclass(frozen=True)
class Ritz:
    """What block Lanczos knows of a spectrum.

    Attributes
    ----------
    values
        Every Ritz value, largest first.
    axes
        The axes of the leading ones.
    masses
        The variance of the eigenvalues that each value stands for: the weights of a Gauss
        quadrature (Ubaru, Chen and Saad, 2017).
    """

    values: Floats
    axes: Floats
    masses: Floats


def orthogonal_to(basis: Floats, vectors: Floats) -> Floats:
    """Return orthonormal vectors that add these to an orthonormal basis."""
    vectors = np.linalg.qr(vectors - basis @ (basis.T @ vectors))[0]
    # What was left of a vector in the span is rounding error, so it is projected again.
    vectors -= basis @ (basis.T @ vectors)
    sizes, turn = np.linalg.eigh(vectors.T @ vectors)
    return vectors @ (turn[:, sizes > 1e-4] / np.sqrt(sizes[sizes > 1e-4]))


def block_lanczos(
    matrix: Centred, weights: Floats, wanted: int, width: int, tolerance: float
) -> Ritz:
    """Decompose Xᵀ·diag(weights)·X, ``width`` vectors at a time, and return twice that many axes.

    It stops once a step raises none of the ``wanted`` values by more than the share ``tolerance``.
    """
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(weights), width))
    block, start = np.linalg.qr(matrix.transposed_times(probes * np.sqrt(weights)[:, None]))
    basis = block
    projected = np.zeros((0, 0))
    former: Floats = np.zeros(wanted)
    for step in range(1, _MOST_STEPS + 1):
        image = matrix.scatter_times(block, weights)
        products = basis.T @ image
        added = block.shape[1]
        projected = np.pad(projected, (0, added))
        projected[:, -added:] = products
        projected[-added:] = products.T
        values = np.linalg.eigvalsh(projected)[: -wanted - 1 : -1]
        settled = (values - former <= tolerance * values + 1e-14 * values[0]).all()
        if step == _MOST_STEPS or (settled and step >= _LEAST_STEPS):
            break
        block = orthogonal_to(basis, image)
        former = values
        if not block.shape[1]:
            break
        basis = np.hstack([basis, block])
    values, turn = descending_eigh(projected)
    masses = squared_norms(turn[: len(start)].T @ start) / width
    return Ritz(np.maximum(values, 0), basis @ turn[:, : 2 * width], masses)
