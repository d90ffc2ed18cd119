"""A matrix in memory, in working coordinates: centred on its groups, scaled, and narrowed."""

from dataclasses import dataclass

import numpy as np

from phistat._kernels.arrays.algebra import (
    EPS,
    Floats,
    Integers,
    Mask,
    descending_eigh,
    squared_norms,
)
from phistat._kernels.arrays.blocks import centred_triangle
from phistat._kernels.arrays.moments import (
    center_groups,
    column_scale,
    kept_moments,
    typical_row,
)
from phistat._kernels.arrays.span import RowSpan, reduce_to_span
from phistat._kernels.arrays.threads import pieces, sum_pieces
from phistat._kernels.gathered import Summary
from phistat._kernels.mean.spectrum import Spectrum, require_variation


@dataclass(frozen=True)
class Workspace:
    """All that does not depend on the partition, so refits can share it.

    ``rows / divisor`` are the working coordinates of ``source``, and ``kept`` marks the
    retained rows.
    """

    source: Floats
    codes: Integers | None
    rows: Floats
    divisor: Floats | None
    span: RowSpan | None
    kept: Mask
    retained: Summary

    def scaled(self, rows: Floats) -> Floats:
        """Put differences of ``rows`` in working coordinates."""
        return rows if self.divisor is None else rows / self.divisor

    def lift(self, axes: Floats) -> Floats:
        """Express axes over the columns."""
        return axes if self.span is None else self.span.lift(axes)

    def covariance_of(self, chosen: Mask) -> tuple[Floats, int]:
        """Return other rows' covariance in the same coordinates, and its divisor."""
        rows = self.source if self.span is None else self.rows
        if self.codes is not None:
            rows = center_groups(rows, self.codes, chosen)
        dof = _dof(chosen, self.codes)
        covariance = kept_moments(rows, chosen, typical_row(rows, chosen)).covariance(dof)
        return self.scaled(self.scaled(covariance).T), dof

    def classical(self) -> Spectrum:
        """Return classical PCA of the retained rows."""
        dof = int(self.retained.dof)
        values, axes = descending_eigh(self.retained.covariance)
        if values[-1] < 1e-7 * values[0]:
            # The covariance has squared away the small components; the rows still hold them.
            triangle = centred_triangle(self.rows, self.scaled, np.flatnonzero(self.kept))
            _, singular, directions = np.linalg.svd(triangle)
            singular[singular < 8 * EPS * np.sqrt(len(self.rows)) * singular[0]] = 0.0
            singular[dof:] = 0.0
            values, axes = singular**2 / dof, directions.T
        return Spectrum.exact(values, axes)


def _dof(kept: Mask, codes: Integers | None) -> int:
    means = 1 if codes is None else len(np.unique(codes[kept]))
    return max(int(kept.sum()) - means, 1)


def prepare(
    source: Floats,
    kept: Mask,
    codes: Integers | None,
    standardize: bool,
) -> Workspace:
    """Take the centre, scale and covariance from the retained rows."""
    rows, (nobs, nvar), dof = source, source.shape, _dof(kept, codes)
    origin = typical_row(rows, kept)
    center = None
    if codes is not None:
        total = sum_pieces(lambda part: kept[part] @ (source[part] - origin), pieces(rows.shape))
        center = origin + total / kept.sum()
        rows = center_groups(rows, codes, kept)
        origin = np.zeros(nvar)
    scale: Floats = np.ones(nvar)
    divisor, span = None, None
    if nvar > nobs:
        # Left off-centre, the n rows span n dimensions: one for each component.
        rows = rows - origin
        shift = kept @ rows / kept.sum()
        center = origin + shift if center is None else center
        variances = squared_norms((rows[kept] - shift).T) / dof
        if standardize:
            scale = column_scale(variances, center)
            rows /= scale
        rows, span = reduce_to_span(rows)
        covariance = kept_moments(rows, kept, typical_row(rows, kept)).covariance(dof)
    else:
        moments = kept_moments(rows, kept, origin)
        center = origin + moments.mean if center is None else center
        covariance = moments.covariance(dof)
        variances = np.diag(covariance)
        if standardize:
            scale = divisor = column_scale(variances, center)
            covariance = covariance / scale / scale[:, None]
    require_variation(covariance)
    summary = Summary(center, scale, variances / scale**2, covariance, dof)
    return Workspace(source, codes, rows, divisor, span, kept, summary)
