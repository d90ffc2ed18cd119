"""A matrix in memory, in working coordinates: centred on its groups, scaled, and narrowed."""

from dataclasses import dataclass

import numpy as np

from phistat._core.config import Config
from phistat._core.mean.spectrum import RowMoments, Spectrum, require_variation
from phistat._linalg.algebra import (
    EPS,
    Floats,
    Integers,
    Mask,
    descending_eigh,
    inverse_cholesky,
    squared_norms,
)
from phistat._linalg.blocks import BlockSource
from phistat._linalg.moments import center_groups, kept_moments, typical_row
from phistat._linalg.sparse_rows import densified
from phistat._linalg.threads import pieces, product, sum_pieces
from phistat._linalg.weights import Weights, plain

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


@dataclass(frozen=True)
class Workspace:
    """All that does not depend on the partition, so that refits can share it.

    Attributes
    ----------
    source, codes
        The rows as they were given, and their groups if they have any.
    rows, divisor
        Their working coordinates are rows / divisor. None stands for 1.
    span
        For wide data, the basis in which those coordinates lie.
    kept, retained
        Which rows are retained, and their moments.
    weights
        The rows' weights, scaled to add up to their effective number.
    """

    source: Floats
    codes: Integers | None
    rows: Floats
    divisor: Floats | None
    span: RowSpan | None
    kept: Mask
    retained: RowMoments
    weights: Weights | None

    @property
    def row_weights(self) -> Floats | None:
        """The rows' weights as plain numbers."""
        return plain(self.weights)

    def scaled(self, rows: Floats) -> Floats:
        """Put differences of ``rows`` in working coordinates."""
        return rows if self.divisor is None else rows / self.divisor

    def lift(self, axes: Floats) -> Floats:
        """Express axes over the columns."""
        return axes if self.span is None else self.span.lift(axes)

    def covariance_of(self, chosen: Mask, pulls: Floats | None = None) -> tuple[Floats, float]:
        """Return other rows' covariance in the same coordinates, and its divisor.

        ``pulls`` multiply the rows' weights, but not the divisor.
        """
        rows = self.source if self.span is None else self.rows
        weights = self.row_weights
        if self.codes is not None:
            rows = center_groups(rows, self.codes, chosen if weights is None else chosen * weights)
        if pulls is not None:
            weights = pulls if weights is None else pulls * weights
        dof = _dof(chosen, self.codes, self.weights)
        moments = kept_moments(rows, kept=chosen, origin=typical_row(rows, chosen), weights=weights)
        return self.scaled(self.scaled(moments.covariance(dof)).T), dof

    def classical(self) -> Spectrum:
        """Return classical PCA of the retained rows."""
        values, axes = descending_eigh(self.retained.covariance)
        if values[-1] < 1e-7 * values[0]:
            # The covariance has squared away the small components; the rows still hold them.
            source = BlockSource(self.rows, self.scaled, self.row_weights)
            places = np.flatnonzero(self.kept)
            _, singular, directions = np.linalg.svd(source.triangle(places))
            singular[singular < 8 * EPS * np.sqrt(len(self.rows)) * singular[0]] = 0.0
            singular[int(_dof(self.kept, self.codes, None)) :] = 0.0
            values = singular**2 / self.retained.dof * (source.mass(places[None]) / len(places))
            axes = directions.T
        return Spectrum.exact(values, axes)


def _dof(kept: Mask, codes: Integers | None, weights: Weights | None) -> float:
    if weights is not None:
        return weights.dof(kept, codes)
    means = 1 if codes is None else len(np.unique(codes[kept]))
    return max(int(kept.sum()) - means, 1)


def prepare(
    source: Floats,
    kept: Mask,
    codes: Integers | None,
    config: Config,
    weights: Weights | None = None,
) -> Workspace:
    """Take the centre, scale and covariance from the retained rows."""
    weights = None if weights is None else weights.normalised(kept)
    each = plain(weights)
    counted: Mask | Floats = kept if each is None else kept * each
    rows = source
    nobs, nvar = source.shape
    dof = _dof(kept, codes, weights)
    origin = typical_row(rows, kept)
    center = None
    if codes is not None:
        total = sum_pieces(lambda part: counted[part] @ (source[part] - origin), pieces(rows.shape))
        center = origin + total / counted.sum()
        rows = center_groups(rows, codes, counted)
        origin = np.zeros(nvar)
    scale: Floats = np.ones(nvar)
    divisor = None
    span = None
    if nvar > nobs:
        # Left off-centre, the n rows span n dimensions: one for each component.
        rows = densified(rows) - origin
        shift = counted @ rows / counted.sum()
        if center is None:
            center = origin + shift
        variances = counted[kept] @ (rows[kept] - shift) ** 2 / dof
        if config.scaling.rescales:
            scale = config.scaling.divisors(variances, center)
            rows /= scale
        rows, span = reduce_to_span(rows)
        moments = kept_moments(rows, kept, origin=typical_row(rows, kept), weights=each)
        covariance = moments.covariance(dof)
    else:
        moments = kept_moments(rows, kept, origin, each)
        if center is None:
            center = origin + moments.mean
        covariance = moments.covariance(dof)
        variances = np.diag(covariance)
        if config.scaling.rescales:
            scale = divisor = config.scaling.divisors(variances, center)
            covariance = covariance / scale / scale[:, None]
    require_variation(np.trace(covariance))
    summary = RowMoments(
        center=center, scale=scale, variances=variances / scale**2, covariance=covariance, dof=dof
    )
    return Workspace(
        source=source,
        codes=codes,
        rows=rows,
        divisor=divisor,
        span=span,
        kept=kept,
        retained=summary,
        weights=weights,
    )
