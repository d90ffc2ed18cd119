"""The estimator when only covariance matrices are at hand, as from sites or Dask."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from phistat._kernels.aggregate import covariance_root, decompose_product
from phistat._kernels.arrays import MAD_TO_SD, Floats, Mask, descending_eigh
from phistat._kernels.estimate import Estimate, Recipe
from phistat._kernels.moments import column_scale
from phistat._kernels.spectrum import (
    auto_ridge,
    captured_shares,
    make_aggregator,
    measure,
    paper_ridge,
    require_variation,
)

_SITE_LEVEL = 0.001
_LEAST_SITE_RATIO = 2.0


@dataclass(frozen=True)
class Pooled:
    """Unscaled summaries of the data.

    ``center``, ``covariance`` and ``dof`` are the retained rows'. ``regular`` is the regular
    rows' covariance, or None if no row is irregular. ``all_variances`` are over every row.
    ``blocks`` are the block covariances, a partition at a time.
    """

    center: Floats
    covariance: Floats
    dof: float
    regular: Floats | None
    all_variances: Floats
    blocks: Floats
    sizes: Floats


def estimate_pooled(pooled: Pooled, recipe: Recipe) -> Estimate:
    """Fit the summaries."""
    nvar = len(pooled.center)
    scale: Floats = np.ones(nvar)
    if recipe.standardize:
        scale = column_scale(np.diag(pooled.covariance), pooled.center)
    squares = np.outer(scale, scale)
    covariance = pooled.covariance / squares
    require_variation(covariance)
    values, own_axes = descending_eigh(covariance)
    raw, axes, ridge = np.maximum(values, 0), own_axes, 0.0
    if recipe.aggregation == "ppca":
        roots = np.array([covariance_root(block / squares) for block in pooled.blocks])
        raw, axes = decompose_product((roots[::2] @ roots[1::2]).mean(axis=0))
    elif not isinstance(recipe.aggregation, str):
        if recipe.ridge == "auto":
            ridge = auto_ridge(values, recipe.aggregation, pooled.dof, nvar, pooled.sizes.mean())
        elif recipe.ridge == "paper":
            ridge = paper_ridge(float((pooled.all_variances / scale**2).sum()), nvar)
        else:
            ridge = recipe.ridge
        aggregator = make_aggregator(recipe.aggregation, ridge, values)
        raw, axes = aggregator.decompose(
            aggregator.over_covariances(pooled.blocks, squares, pooled.sizes)
        )
    captured: tuple[float, ...] = ()
    if recipe.reweight:
        axes = own_axes
    elif pooled.regular is not None:
        regular = pooled.regular / squares
        captured = captured_shares(axes, regular, np.linalg.eigvalsh(regular)[::-1])
    order = min(nvar, int(pooled.sizes.sum()) // recipe.repeats)
    spectrum = measure(axes[:, :order], raw[:order], covariance)
    if recipe.reweight or recipe.aggregation == "pca":
        spectrum = replace(spectrum, score_covariance=np.diag(spectrum.eigenvalues))
    variances = np.diag(covariance).copy()
    return Estimate(
        spectrum.oriented(), pooled.center, scale, variances, ridge, pooled.dof, captured
    )


def consistent_blocks(covariances: Floats, sizes: Floats) -> Mask:
    """Tell which blocks' variances agree with most blocks', along columns and shared axes.

    A block disagrees if a variance is off by more than sampling error, more than the blocks'
    usual differences, and more than a factor of 2. It takes 3 blocks to outvote one.
    """
    count = len(covariances)
    diagonals = np.einsum("kii->ki", covariances)
    typical = np.median(diagonals, axis=0)
    varying = typical > 0
    if count < 3 or not varying.any():
        return np.ones(count, dtype=bool)
    spreads = np.sqrt(typical[varying])
    scaled = covariances[:, varying][:, :, varying] / np.outer(spreads, spreads)
    traces = np.maximum(np.einsum("kii->k", scaled), 1e-300)
    axes = np.linalg.eigh((scaled / traces[:, None, None]).mean(axis=0))[1]
    along = np.hstack([np.einsum("kii->ki", scaled), ((scaled @ axes) * axes).sum(axis=1)])
    middle = np.median(along, axis=0)
    ratios = along[:, middle > 1e-9] / middle[middle > 1e-9]
    # Wilson and Hilferty: the cube root of a variance ratio is nearly normal.
    errors = np.sqrt(2 / (9 * (sizes[:, None] - 1)) + np.pi / 9 / np.median(sizes) / count)
    scores = np.abs(np.cbrt(ratios) - 1) / errors
    usual = MAD_TO_SD * np.maximum(np.median(scores, axis=0), np.median(scores))
    limit = -special.ndtri(_SITE_LEVEL / scores.size / 2) * np.maximum(usual, 1)
    large = (ratios > _LEAST_SITE_RATIO) | (ratios < 1 / _LEAST_SITE_RATIO)
    # A block cannot be told from the rest by a column that is merely quiet there.
    quiet = (ratios < 1) & (np.median(ratios, axis=1, keepdims=True) > 1 / _LEAST_SITE_RATIO)
    excess = np.where(large & ~quiet, scores / limit, 0).max(axis=1)
    return excess <= max(1.0, float(np.median(excess)))


def pool_blocks(means: Floats, blocks: Floats, sizes: Floats, kept: Mask, between: bool) -> Pooled:
    """Pool the kept blocks: within them, or ``between`` them too as classical PCA does."""
    origin = means[kept][0]
    center = origin + np.average(means[kept] - origin, axis=0, weights=sizes[kept])
    scatter = np.tensordot(sizes[kept] - 1, blocks[kept], axes=1)
    dof = float((sizes[kept] - 1).sum())
    if between:
        scatter += ((means - center).T * sizes) @ (means - center)
        dof = float(sizes.sum() - 1)
    offsets = means - np.average(means, axis=0, weights=sizes)
    squares = (sizes - 1) @ np.einsum("kii->ki", blocks) + sizes @ offsets**2
    covariance = scatter / dof
    regular = None if kept.all() else covariance
    return Pooled(center, covariance, dof, regular, squares / (sizes.sum() - 1), blocks, sizes)
