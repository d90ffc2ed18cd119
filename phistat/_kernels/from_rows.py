"""Gather a matrix in memory for the estimator."""

from collections.abc import Iterable, Iterator, Sequence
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
    column_scale,
    group_means,
    kept_moments,
    subtract_group_medians,
    typical_row,
)
from phistat._kernels.arrays.partition import ROWS_AT_ONCE, group_stacks, random_stacks
from phistat._kernels.arrays.span import RowSpan, reduce_to_span
from phistat._kernels.arrays.threads import pieces, sum_pieces
from phistat._kernels.estimate import Retained
from phistat._kernels.mean.aggregate import Aggregator, product_of_halves
from phistat._kernels.mean.spectrum import (
    Spectrum,
    require_variation,
)
from phistat._kernels.recipe import Recipe
from phistat._kernels.scan import Scan, ScannedBlocks, scan_blocks
from phistat._kernels.trust.pilot import grade_rows, sampled_screen
from phistat._kernels.trust.screen import REGULAR

# Fewer suspects than this share cannot turn the axes, so they get no pass of their own.
NEGLIGIBLE_SUSPECTS = 0.01


@dataclass(frozen=True)
class Workspace:
    """All that does not depend on the partition, so refits can share it.

    ``rows / divisor`` are the working coordinates of ``source``, and ``kept`` marks the
    retained rows.
    """

    source: Floats
    rows: Floats
    divisor: Floats | None
    span: RowSpan | None
    kept: Mask
    retained: Retained
    scanned: Sequence[ScannedBlocks] = ()

    def scaled(self, rows: Floats) -> Floats:
        """Put rows, or differences of rows, in working coordinates."""
        return rows if self.divisor is None else rows / self.divisor


def prepare(
    rows: Floats,
    retained: Mask,
    codes: Integers | None,
    standardize: bool,
    scan: Scan | None = None,
) -> Workspace:
    """Take the centre, scale and covariance from the retained rows.

    A ``scan`` of the same rows saves the pass over them.
    """
    nobs, nvar = rows.shape
    source, dof = rows, int(retained.sum()) - 1
    origin = typical_row(rows, retained) if scan is None else scan.origin
    center = None
    if codes is not None:
        total = sum_pieces(lambda part: retained[part] @ (rows[part] - origin), pieces(rows.shape))
        center = origin + total / retained.sum()
        rows = center_groups(rows, codes, retained)
        origin = np.zeros(nvar)
        dof += 1 - len(np.unique(codes[retained]))
    dof = max(dof, 1)
    scale: Floats = np.ones(nvar)
    divisor, span = None, None
    scanned = () if scan is None else scan.blocks
    if nvar > nobs:
        # Left off-centre, the n rows span n dimensions: one for each component.
        rows = rows - origin
        shift = retained @ rows / retained.sum()
        center = origin + shift if center is None else center
        variances = squared_norms((rows[retained] - shift).T) / dof
        if standardize:
            scale = column_scale(variances, center)
            rows /= scale
        rows, span = reduce_to_span(rows)
        covariance = kept_moments(rows, retained, typical_row(rows, retained)).covariance(dof)
    else:
        moments = kept_moments(rows, retained, origin) if scan is None else scan.moments
        center = origin + moments.mean if center is None else center
        covariance = moments.covariance(dof)
        variances = np.diag(covariance)
        if standardize:
            scale = divisor = column_scale(variances, center)
            covariance = covariance / scale / scale[:, None]
    require_variation(covariance)
    variances = variances / scale**2
    summary = Retained(center, scale, variances, covariance, dof)
    return Workspace(source, rows, divisor, span, retained, summary, scanned)


def center_groups(rows: Floats, codes: Integers, retained: Mask) -> Floats:
    """Return a copy of the rows, each less the mean of its group's retained rows."""
    centred = subtract_group_medians(rows, codes)
    means = group_means(centred, codes, retained)
    for piece in pieces(rows.shape):
        centred[piece] -= means[codes[piece]]
    return centred


def classical_spectrum(work: Workspace) -> Spectrum:
    """Return classical PCA of the retained rows."""
    dof = int(work.retained.dof)
    values, axes = descending_eigh(work.retained.covariance)
    if values[-1] < 1e-7 * values[0]:
        # The covariance has squared away the small components; the rows still hold them.
        triangle = centred_triangle(work.rows, work.divisor, np.flatnonzero(work.kept))
        _, singular, directions = np.linalg.svd(triangle)
        singular[singular < 8 * EPS * np.sqrt(len(work.rows)) * singular[0]] = 0.0
        singular[dof:] = 0.0
        values, axes = singular**2 / dof, directions.T
    return Spectrum(axes, values, np.diag(values))


def draw_partitions(
    nobs: int, codes: Integers | None, recipe: Recipe, seed: np.random.SeedSequence
) -> Iterator[list[Integers]]:
    """Yield the recipe's blocks: the groups, or else random ones."""
    if codes is None:
        return random_stacks(nobs, recipe.m, recipe.repeats, seed)
    return iter([group_stacks(codes)])


@dataclass(frozen=True)
class RowBlocks:
    """See `Gathered`. The partitions can be read once."""

    work: Workspace
    recipe: Recipe
    partitions: Iterable[list[Integers]]
    regular: Mask

    @property
    def retained(self) -> Retained:
        """See `Gathered`."""
        return self.work.retained

    @property
    def block_size(self) -> float:
        """See `Gathered`."""
        return len(self.work.rows) / self.recipe.m

    def rank(self, product: bool) -> int:
        """See `Gathered`."""
        nobs = len(self.work.rows)
        return self.recipe.repeats * (nobs // 2 - 1 if product else nobs - self.recipe.m)

    def total_variance(self) -> float:
        """See `Gathered`."""
        rows, scale = self.work.source, self.retained.scale
        mean = rows.mean(axis=0)
        squares = sum_pieces(
            lambda piece: squared_norms((rows[piece] - mean) / scale).sum(), pieces(rows.shape)
        )
        return squares / (len(rows) - 1)

    def regular_covariance(self) -> Floats | None:
        """See `Gathered`."""
        work, regular = self.work, self.regular
        if regular.all():
            return None
        if np.mean(work.kept & ~regular) < NEGLIGIBLE_SUSPECTS:
            return self.retained.covariance
        moments = kept_moments(work.rows, regular, typical_row(work.rows, regular))
        return work.scaled(work.scaled(moments.covariance(regular.sum())).T)

    def classical(self) -> Spectrum:
        """See `Gathered`."""
        return classical_spectrum(self.work)

    def phi_average(self, aggregator: Aggregator) -> Floats:
        """See `Gathered`."""
        work = self.work
        return aggregator.over_rows(work.rows, work.divisor, self.partitions, work.scanned)

    def product(self) -> Floats:
        """See `Gathered`."""
        return product_of_halves(self.work.rows, self.work.divisor, self.partitions)

    def lift(self, spectrum: Spectrum) -> Spectrum:
        """See `Gathered`."""
        span = self.work.span
        return spectrum.oriented(None if span is None else span.lift(spectrum.axes))


def gather_rows(
    rows: Floats, codes: Integers | None, recipe: Recipe, seed: np.random.SeedSequence
) -> tuple[RowBlocks, Integers]:
    """Screen the rows and cut them into blocks. Return those and each row's grade."""
    nobs, nvar = rows.shape
    partitions = draw_partitions(nobs, codes, recipe, seed)
    rng = np.random.default_rng([*seed.generate_state(2), 1])
    # Tall blocks' covariances take little room, so one pass can serve every end.
    tall = codes is None and nobs >= max(3 * recipe.m * nvar, ROWS_AT_ONCE)
    scan = None
    if recipe.aggregation == "pca":
        grades: Integers = np.zeros(nobs, dtype=np.int8)
    elif tall and recipe.aggregation != "ppca":
        screen = sampled_screen(rows, recipe.standardize, rng)
        scan = scan_blocks(rows, next(partitions), screen, recipe.worst_grade_kept)
        grades = scan.grades
    else:
        centred = rows if codes is None else subtract_group_medians(rows, codes)
        grades = grade_rows(centred, recipe.standardize, rng)
        del centred
    work = prepare(rows, grades <= recipe.worst_grade_kept, codes, recipe.standardize, scan)
    return RowBlocks(work, recipe, partitions, grades == REGULAR), grades
