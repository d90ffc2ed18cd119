"""The frozen rule that retains a row or sets it aside."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phistat._kernels.arrays.algebra import Floats, Mask
from phistat._kernels.arrays.moments import rows_pieces
from phistat._kernels.arrays.threads import map_pieces


@dataclass(frozen=True)
class Screen:
    """An ellipsoid in the span of ``axes``, and a shell around that span.

    Both lie about ``center``, in the units (row - origin)·weights, and the limits are on
    squared distances. ``common`` is a row that much of the data repeats, and is always
    retained. ``apart`` is the share of the rows that are retained as a group of their own.
    """

    origin: Floats
    weights: Floats
    center: Floats
    axes: Floats
    whitening: Floats
    limit: float
    shell: tuple[float, float] | None
    common: Floats | None
    apart: float

    @cached_property
    def _projection(self) -> tuple[Floats, Floats, Floats]:
        """Return the lines that give the scores and the centre's pull, their offsets, and forms.

        Along the ellipsoid's own axes, both squared distances are sums of the squared scores.
        """
        turn, scales, _ = np.linalg.svd(self.whitening)
        lines = np.vstack([(self.axes @ turn).T, 2 * self.center])
        offsets = np.append(lines[:-1] @ self.center, self.center @ self.center)[:, None]
        forms = np.array([np.append(scales**2, 0), -np.ones(len(lines))])
        return np.asfortranarray(lines * self.weights), offsets, forms

    def admits(self, deviations: Floats) -> Mask:
        """Tell which rows, given less ``origin``, are retained."""
        lines, offsets, forms = self._projection
        # With one line for each axis, NumPy's inner loops run over the many rows.
        terms = lines @ deviations.T
        terms -= offsets
        with np.errstate(over="ignore", invalid="ignore"):
            np.square(terms[:-1], out=terms[:-1])
            within, across = forms @ terms
            kept = within <= self.limit
            if self.shell is not None:
                if np.ptp(self.weights):
                    across += np.square(deviations) @ self.weights**2
                else:
                    across += np.vecdot(deviations, deviations) * self.weights[0] ** 2
                kept &= (self.shell[0] <= across) & (across <= self.shell[1])
        if self.common is not None:
            kept |= (deviations == self.common - self.origin).all(axis=1)
        return kept

    def retains(self, rows: Floats) -> Mask:
        """Tell which rows are retained."""
        parts = map_pieces(lambda piece: self.admits(rows[piece] - self.origin), rows_pieces(rows))
        return np.concatenate(parts)
