"""A sparse matrix that stands in for a dense one wherever rows are read a piece at a time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.threads import pieces

# Products take a stretch of this many stored values at a time.
_STRETCH = 2**19


@dataclass(frozen=True)
class SparseRows:
    """A CSR ``matrix`` of floats. Indexing gives dense rows, but ``[:]`` gives this again."""

    matrix: Any

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self.matrix.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Any:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        if isinstance(key, slice) and key == slice(None):
            return self
        if isinstance(columns, slice) and columns == slice(None):
            return self.matrix[rows].toarray()
        chosen = self.matrix[rows][:, [columns] if isinstance(columns, int) else columns].toarray()
        return chosen[:, 0] if isinstance(columns, int) else chosen

    def take(self, places: Integers, axis: int) -> Floats:
        """Return these rows, in the shape of ``places``."""
        assert axis == 0
        return self[places.ravel()].reshape(*places.shape, self.shape[1])

    def mean(self, axis: int, where: Any = True) -> Floats:
        """Return the column means of the rows ``where``."""
        assert axis == 0
        chosen = np.broadcast_to(where, (len(self), 1))[:, 0]
        return chosen @ self.matrix / np.count_nonzero(chosen)

    @cached_property
    def stretches(self) -> list[tuple[slice, Any]]:
        """Runs of rows, each with a matrix that shares this one's memory."""
        whole = self.matrix
        found = []
        for rows in pieces((len(self), 2**18), _STRETCH * len(self) // max(whole.nnz, 1)):
            # SciPy's constructor would copy a small view of a large array.
            part = scipy.sparse.csr_array((rows.stop - rows.start, whole.shape[1]))
            starts = whole.indptr[rows.start : rows.stop + 1]
            stored = slice(starts[0], starts[-1])
            part.data = whole.data[stored]
            part.indices = whole.indices[stored]
            part.indptr = starts - starts[0]
            found.append((rows, part))
        return found


def subset(rows: Any, chosen: slice | Mask | Integers) -> Floats:
    """Return some rows, which may be many. Sparse ones stay sparse."""
    if isinstance(rows, SparseRows) and not isinstance(chosen, slice):
        return as_rows(rows.matrix[chosen])
    return rows[chosen]


def cells_at(rows: Any, places: Integers, columns: Integers) -> Floats:
    """Return some columns of some rows as an array, without copying the rows' other cells."""
    if isinstance(rows, SparseRows):
        return rows[places, columns]
    return rows[np.ix_(places, columns)]


def as_rows(matrix: Any) -> Any:
    """Wrap a CSR matrix for the code that is typed for dense rows."""
    return SparseRows(matrix)


def densified(rows: Any) -> Floats:
    """Return rows as an array, for a result that is as large anyway."""
    return rows.matrix.toarray() if isinstance(rows, SparseRows) else rows
