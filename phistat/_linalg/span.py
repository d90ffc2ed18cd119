"""Coordinates within the rows' span, so that wide data needs no p×p matrix."""

from dataclasses import dataclass

import numpy as np

from phistat._linalg.algebra import Floats, inverse_cholesky, squared_norms
from phistat._linalg.threads import product

# The Gram route loses orthogonality as eps·condition. Past this, Householder QR takes over.
_CONDITION_LIMIT = 1e6


@dataclass(frozen=True)
class RowSpan:
    """An orthonormal basis, held as ``vectors @ mixing``."""

    vectors: Floats
    mixing: Floats | None

    def lift(self, axes: Floats) -> Floats:
        """Turn axes in the span's coordinates into axes over the columns."""
        return product(self.vectors, axes if self.mixing is None else product(self.mixing, axes))


def reduce_to_span(rows: Floats) -> tuple[Floats, RowSpan]:
    """Return the n×n coordinates of n×p rows, and their basis.

    Each row keeps its own relative precision, however large another row is.
    """
    gram = rows @ rows.T
    lengths = np.sqrt(np.diag(gram))
    if lengths.all():
        cosines = gram / lengths / lengths[:, None]
        try:
            root = inverse_cholesky(cosines)
        except np.linalg.LinAlgError:
            pass
        else:
            if squared_norms(root).sum() < _CONDITION_LIMIT:
                mixing = root.T / lengths[:, None]
                return product(gram, mixing), RowSpan(rows.T, mixing)
    basis, triangle = np.linalg.qr(rows.T)
    return np.ascontiguousarray(triangle.T), RowSpan(basis, None)
