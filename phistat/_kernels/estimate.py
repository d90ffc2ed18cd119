"""The estimator on a matrix in memory."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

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
from phistat._kernels.mean.aggregate import decompose_product, product_of_halves
from phistat._kernels.mean.phi import Mean
from phistat._kernels.mean.spectrum import (
    Spectrum,
    auto_ridge,
    captured_shares,
    make_aggregator,
    measure,
    paper_ridge,
    require_variation,
    settle_null_axes,
)
from phistat._kernels.scan import Scan, ScannedBlocks, scan_blocks
from phistat._kernels.trust.pilot import grade_rows, sampled_screen
from phistat._kernels.trust.screen import GROSS, REGULAR

Ridge = float | Literal["auto", "paper"]
Aggregation = Mean | Literal["pca", "ppca"]

# Fewer suspects than this share cannot turn the axes, so they get no pass of their own.
NEGLIGIBLE_SUSPECTS = 0.01


@dataclass(frozen=True)
class Recipe:
    """What to compute."""

    aggregation: Aggregation
    m: int
    repeats: int
    ridge: Ridge
    standardize: bool
    reweight: bool

    @property
    def worst_grade_kept(self) -> int:
        """Reweighting keeps the regular rows; otherwise only the gross ones go."""
        return REGULAR if self.reweight else GROSS - 1


@dataclass(frozen=True)
class Estimate:
    """The numbers of a fit.

    ``captured`` compares the axes with the regular rows' own (see `captured_shares`).
    ``dof`` is the divisor of the retained rows' covariance, and ``variances`` are its
    diagonal after scaling.
    """

    spectrum: Spectrum
    center: Floats
    scale: Floats
    variances: Floats
    ridge: float
    dof: float
    captured: tuple[float, ...]


@dataclass(frozen=True)
class Workspace:
    """All that does not depend on the partition, so refits can share it.

    ``rows / divisor`` are the working coordinates, and ``covariance`` is that of the
    retained rows in them.
    """

    rows: Floats
    divisor: Floats | None
    span: RowSpan | None
    retained: Mask
    center: Floats
    scale: Floats
    variances: Floats
    covariance: Floats
    dof: int
    scanned: Sequence[ScannedBlocks] = ()

    @cached_property
    def values(self) -> Floats:
        """The retained rows' own eigenvalues, largest first."""
        return np.linalg.eigvalsh(self.covariance)[::-1]

    def lift(self, spectrum: Spectrum) -> Spectrum:
        """Express a spectrum over the columns."""
        return spectrum.oriented(None if self.span is None else self.span.lift(spectrum.axes))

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
    dof = int(retained.sum()) - 1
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
    return Workspace(
        rows, divisor, span, retained, center, scale, variances, covariance, dof, scanned
    )


def center_groups(rows: Floats, codes: Integers, retained: Mask) -> Floats:
    """Return a copy of the rows, each less the mean of its group's retained rows."""
    centred = subtract_group_medians(rows, codes)
    means = group_means(centred, codes, retained)
    for piece in pieces(rows.shape):
        centred[piece] -= means[codes[piece]]
    return centred


def classical_spectrum(work: Workspace) -> Spectrum:
    """Return classical PCA of the retained rows."""
    values, axes = descending_eigh(work.covariance)
    if values[-1] < 1e-7 * values[0]:
        # The covariance has squared away the small components; the rows still hold them.
        triangle = centred_triangle(work.rows, work.divisor, np.flatnonzero(work.retained))
        _, singular, directions = np.linalg.svd(triangle)
        singular[singular < 8 * EPS * np.sqrt(len(work.rows)) * singular[0]] = 0.0
        singular[work.dof :] = 0.0
        values, axes = singular**2 / work.dof, directions.T
    return Spectrum(axes, values, np.diag(values))


def draw_partitions(
    nobs: int, codes: Integers | None, recipe: Recipe, seed: np.random.SeedSequence
) -> Iterator[list[Integers]]:
    """Yield the recipe's blocks: the groups, or else random ones."""
    if codes is None:
        return random_stacks(nobs, recipe.m, recipe.repeats, seed)
    return iter([group_stacks(codes)])


def aggregate_spectrum(
    work: Workspace, recipe: Recipe, partitions: Iterable[list[Integers]]
) -> Spectrum:
    """Return the aggregate's axes in working coordinates. The ridge must be a number."""
    if recipe.aggregation == "pca":
        return classical_spectrum(work)
    if isinstance(recipe.aggregation, str):
        raw, axes = decompose_product(product_of_halves(work.rows, work.divisor, partitions))
        rank = len(work.rows) // 2 - 1
    else:
        aggregator = make_aggregator(recipe.aggregation, float(recipe.ridge), work.values)
        average = aggregator.over_rows(work.rows, work.divisor, partitions, work.scanned)
        raw, axes = aggregator.decompose(average)
        rank = len(work.rows) - recipe.m
    axes = settle_null_axes(axes, recipe.repeats * rank, work.covariance)
    return measure(axes, raw, work.covariance)


def resolve_ridge(rows: Floats, work: Workspace, recipe: Recipe) -> float:
    """Return the recipe's ridge as a number."""
    if isinstance(recipe.aggregation, str):
        return 0.0
    nobs, nvar = rows.shape
    if recipe.ridge == "auto":
        return auto_ridge(work.values, recipe.aggregation, work.dof, nvar, nobs / recipe.m)
    if recipe.ridge == "paper":
        mean = rows.mean(axis=0)
        squares = sum_pieces(
            lambda piece: squared_norms((rows[piece] - mean) / work.scale).sum(), pieces(rows.shape)
        )
        return paper_ridge(squares / (nobs - 1), nvar)
    return float(recipe.ridge)


def _captured(work: Workspace, grades: Integers, axes: Floats) -> tuple[float, ...]:
    regular = grades == REGULAR
    if regular.all():
        return ()
    if np.mean(work.retained & ~regular) < NEGLIGIBLE_SUSPECTS:
        return captured_shares(axes, work.covariance, work.values)
    moments = kept_moments(work.rows, regular, typical_row(work.rows, regular))
    covariance = work.scaled(work.scaled(moments.covariance(regular.sum())).T)
    return captured_shares(axes, covariance, np.linalg.eigvalsh(covariance)[::-1])


def estimate(
    rows: Floats, codes: Integers | None, recipe: Recipe, seed: np.random.SeedSequence
) -> tuple[Estimate, Integers]:
    """Fit the rows. Return the estimate and each row's grade."""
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
    ridge = resolve_ridge(rows, work, recipe)
    spectrum = aggregate_spectrum(work, replace(recipe, ridge=ridge), partitions)
    captured = () if recipe.reweight else _captured(work, grades, spectrum.axes)
    if recipe.reweight:
        spectrum = replace(classical_spectrum(work), raw=spectrum.raw)
    spectrum = work.lift(spectrum)
    found = Estimate(spectrum, work.center, work.scale, work.variances, ridge, work.dof, captured)
    return found, grades
