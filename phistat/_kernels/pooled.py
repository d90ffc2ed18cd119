"""The estimator when only covariance matrices are at hand, as from sites or Dask."""

from dataclasses import dataclass, replace

import numpy as np

from phistat._kernels.arrays.algebra import Floats, Mask, descending_eigh
from phistat._kernels.arrays.moments import column_scale
from phistat._kernels.estimate import Estimate, Recipe
from phistat._kernels.mean.aggregate import covariance_root, decompose_product
from phistat._kernels.mean.spectrum import (
    auto_ridge,
    captured_shares,
    make_aggregator,
    measure,
    paper_ridge,
    require_variation,
)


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
