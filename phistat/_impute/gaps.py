"""Which cells are hidden, arranged so that rows with about as many are solved together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phistat._linalg.algebra import Floats, Integers, Mask, inverse_cholesky
from phistat._linalg.threads import pieces

# Padding this many entries costs about as much as the calls for one more batch.
_FREE_PADDING = 6000
# Up to this order, sweeping a whole stack at once beats a factorisation for each matrix.
_SWEPT_ORDER = 14


@dataclass(frozen=True)
class Gaps:
    """A mask of hidden cells, and the rows' weights if they have any."""

    mask: Mask
    weights: Floats | None = None

    @cached_property
    def weighted_mask(self) -> Floats:
        """The mask, with each row's weight in place of 1."""
        if self.weights is None:
            return self.mask.astype(float)
        return self.mask * self.weights[:, None]

    @cached_property
    def places(self) -> Integers:
        """The hidden cells' places in the flattened rows."""
        return np.flatnonzero(self.mask)

    @cached_property
    def batches(self) -> list[tuple[Integers, Integers]]:
        """Rows, and their hidden columns with one line for each. Columns from p on are padding."""
        counts = np.bincount(self.places // self.mask.shape[1], minlength=len(self.mask))
        starts = np.cumsum(counts) - counts
        # Short whole numbers are sorted by their digits, which is much faster.
        order = np.argsort(counts.astype(np.min_scalar_type(self.mask.shape[1])), kind="stable")
        sizes = np.bincount(counts)
        ends = np.cumsum(sizes)
        present = (np.flatnonzero(sizes[1:]) + 1).tolist()
        found: list[tuple[Integers, Integers]] = []
        start = int(ends[0]) if len(ends) else 0
        for width, following in zip(present, [*present[1:], 0], strict=False):
            if following and (ends[width] - start) * (following**2 - width**2) < _FREE_PADDING:
                continue
            members = order[start : ends[width]]
            start = ends[width]
            for piece in pieces((len(members), 2 * width**2)):
                rows = members[piece]
                found.append((rows, self._columns(starts[rows], counts[rows], width)))
        return found

    def _columns(self, starts: Integers, counts: Integers, width: int) -> Integers:
        nvar = self.mask.shape[1]
        turns = np.arange(width)[:, None]
        hidden = self.places.take(starts + turns, mode="clip") % nvar
        return np.where(turns < counts, hidden, nvar + turns)

    @property
    def widest(self) -> int:
        """The most hidden cells in one row."""
        return len(self.batches[-1][1]) if self.batches else 0


def invert_stack(matrices: Floats) -> Floats:
    """Invert positive definite matrices, stacked along the last axis. They are overwritten."""
    if len(matrices) > _SWEPT_ORDER:
        roots = inverse_cholesky(matrices.transpose(2, 0, 1))
        return np.ascontiguousarray((roots.swapaxes(1, 2) @ roots).transpose(1, 2, 0))
    update = np.empty_like(matrices)
    for place, line in enumerate(matrices):
        pivot = 1 / line[place]
        scaled = line * pivot
        matrices -= np.multiply(line[:, None], scaled, out=update)
        matrices[place] = matrices[:, place] = scaled
        matrices[place, place] = -pivot
    return np.negative(matrices, out=matrices)
