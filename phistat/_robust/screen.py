"""The frozen rule that retains a row or sets it aside."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phistat._linalg.algebra import Floats, Integers, Mask, squared_norms
from phistat._linalg.centred import Centred
from phistat._linalg.sparse_rows import SparseRows
from phistat._linalg.threads import map_pieces, pieces
from phistat._robust.noise import NoiseRule


@dataclass(frozen=True)
class Region:
    """The rows that lie near some axes, and not too far along them.

    A row is measured as (row - the screen's origin)·weights - center. The cut-offs are on squared
    distances.

    Attributes
    ----------
    weights
        What puts the columns in comparable units.
    center
        The region's middle, in those units.
    axes
        Orthonormal axes, as columns.
    whitening
        Turns the scores on them into uncorrelated ones of unit variance.
    score_cutoff
        The limit on the distance within the axes' span.
    orthogonal_cutoffs
        The lower and upper limits on the distance from it. None if the axes span every column.
    """

    weights: Floats
    center: Floats
    axes: Floats
    whitening: Floats
    score_cutoff: float
    orthogonal_cutoffs: tuple[float, float] | None

    @cached_property
    def _projection(self) -> tuple[Floats, Floats, Floats]:
        """Prepare to find both distances of many rows with one matrix product.

        ``lines @ row - offsets`` gives the row's scores on the ellipsoid's own axes, and last the
        cross term of its squared distance from the centre. Once the scores are squared, the two
        lines of ``forms`` add them up to the score distance, and to the orthogonal one less the
        row's own squared length.
        """
        turn, scales, _ = np.linalg.svd(self.whitening)
        lines = np.vstack([(self.axes @ turn).T, 2 * self.center])
        offsets = np.append(lines[:-1] @ self.center, self.center @ self.center)[:, None]
        forms = np.array([np.append(scales**2, 0), -np.ones(len(lines))])
        return np.asfortranarray(lines * self.weights), offsets, forms

    def _squared_distances(self, deviations: Floats) -> tuple[Floats, Floats]:
        """Return the squared score distances, and the orthogonal ones if they have cut-offs."""
        lines, offsets, forms = self._projection
        # With one line for each axis, NumPy's inner loops run over the many rows.
        terms = lines @ deviations.T
        terms -= offsets
        with np.errstate(over="ignore", invalid="ignore"):
            np.square(terms[:-1], out=terms[:-1])
            score, orthogonal = forms @ terms
            if self.orthogonal_cutoffs is None:
                return score, orthogonal
            if np.ptp(self.weights):
                orthogonal += np.square(deviations) @ self.weights**2
            else:
                orthogonal += np.vecdot(deviations, deviations) * self.weights[0] ** 2
        return score, orthogonal

    def contains(self, deviations: Floats) -> Mask:
        """Tell which rows, given less the origin, are within the cut-offs."""
        return self._within(*self._squared_distances(deviations))

    def contains_rows(self, rows: Floats, origin: Floats) -> Mask:
        """Tell the same for rows as they are, by products alone, so that sparse ones stay so."""
        matrix = Centred(rows, origin, self.weights)
        scores = matrix.times(np.column_stack([self.axes, self.center]))
        lengths = matrix.squared_lengths() - 2 * scores[:, -1] + self.center @ self.center
        scores = scores[:, :-1] - self.center @ self.axes
        return self._within(squared_norms(scores @ self.whitening), lengths - squared_norms(scores))

    def _within(self, score: Floats, orthogonal: Floats) -> Mask:
        if self.orthogonal_cutoffs is None:
            return score <= self.score_cutoff
        lower, upper = self.orthogonal_cutoffs
        return (score <= self.score_cutoff) & (lower <= orthogonal) & (orthogonal <= upper)

    def excess(self, deviations: Floats) -> Floats:
        """Return the larger of each row's two distances, as a multiple of its upper cut-off."""
        score, orthogonal = self._squared_distances(deviations)
        if self.orthogonal_cutoffs is None:
            upper = np.inf
        else:
            upper = self.orthogonal_cutoffs[1]
        return np.sqrt(np.maximum(score / self.score_cutoff, orthogonal / upper))

    def without_lower_cutoff(self) -> "Region":
        """Return the region with rows near the span allowed."""
        if self.orthogonal_cutoffs is None:
            return self
        return replace(self, orthogonal_cutoffs=(-np.inf, self.orthogonal_cutoffs[1]))


@dataclass(frozen=True)
class Screen:
    """Retains a row that is in every region and is no noise, or is in a subgroup, or is common.

    Attributes
    ----------
    origin
        The columns' medians, from which rows are measured.
    regions
        The default screen's region and, for the strict screen, a second one.
    common
        A row that is much repeated, such as all zeros, if there is one.
    noise
        The rule for rows with noise in most columns, if any were found.
    columns
        The columns that the regions and the common row are over. None means all.
    subgroups
        The regions of large subgroups. The strict screen ignores them.
    """

    origin: Floats
    regions: tuple[Region, ...]
    common: Floats | None
    noise: NoiseRule | None = None
    columns: Integers | None = None
    subgroups: tuple[Region, ...] = ()

    @property
    def _kept_subgroups(self) -> tuple[Region, ...]:
        return self.subgroups if len(self.regions) == 1 else ()

    def _judged(self, rows: Floats) -> Floats:
        return rows if self.columns is None else rows.take(self.columns, axis=-1)

    @property
    def _noise_offset(self) -> Floats:
        assert self.noise is not None
        return self.origin[self.noise.columns] - self.noise.origins[0]

    @property
    def default(self) -> "Screen":
        """The default screen, which is the first region of a strict one."""
        return replace(self, regions=self.regions[:1])

    def admits(self, deviations: Floats) -> Mask:
        """Tell which rows, given less ``origin``, are retained."""
        judged = self._judged(deviations)
        kept = self.regions[0].contains(judged)
        for region in self.regions[1:]:
            kept &= region.contains(judged)
        if self.noise is not None:
            kept &= ~self.noise.flags_cells(deviations[:, self.noise.columns] + self._noise_offset)
        for subgroup in self._kept_subgroups:
            kept |= subgroup.contains(judged)
        if self.common is not None:
            kept |= (judged == self.common - self._judged(self.origin)).all(axis=1)
        return kept

    def retains(self, rows: Floats) -> Mask:
        """Tell which rows are retained."""
        if isinstance(rows, SparseRows):
            kept = np.all([each.contains_rows(rows, self.origin) for each in self.regions], axis=0)
            if self.noise is not None:
                kept &= ~self.noise.flags(rows)
            for subgroup in self._kept_subgroups:
                kept |= subgroup.contains_rows(rows, self.origin)
            if self.common is not None:
                kept |= Centred(rows, self.common, np.ones(rows.shape[1])).squared_lengths() == 0
            return kept
        chunks = pieces(rows.shape, at_least=32) or [slice(0, 0)]
        parts = map_pieces(lambda piece: self.admits(rows[piece] - self.origin), chunks)
        return np.concatenate(parts)

    def excess(self, rows: Floats) -> Floats:
        """Return how far out each row lies, as a multiple of the nearest cut-off."""
        deviations = self._judged(rows - self.origin)
        from_bulk = np.max([region.excess(deviations) for region in self.regions], axis=0)
        from_subgroups = [subgroup.excess(deviations) for subgroup in self._kept_subgroups]
        return np.min([from_bulk, *from_subgroups], axis=0)

    def moved(self, origin: Floats, unit: float) -> "Screen":
        """Return the same rule for rows in other units: origin + unit·(the old row)."""
        regions = tuple(replace(each, weights=each.weights / unit) for each in self.regions)
        common = None if self.common is None else origin + unit * self.common
        noise = self.noise and self.noise.moved(origin, unit)
        subgroups = tuple(replace(each, weights=each.weights / unit) for each in self.subgroups)
        return Screen(origin + unit * self.origin, regions, common, noise, subgroups=subgroups)

    def without_lower_cutoffs(self) -> "Screen":
        """Return the screen for rows with imputed cells, which lack noise and so hug the span."""
        return replace(self, regions=tuple(each.without_lower_cutoff() for each in self.regions))
