"""Detect outlying sites, when only their covariances are known."""

import numpy as np
from scipy import special

from phistat._linalg.algebra import MAD_TO_SD, Floats, Mask

_SITE_LEVEL = 0.001
_LEAST_SITE_RATIO = 2.0
# A skewed column has real rows this many standard deviations out, and some site holds them.
_ORDINARY_EXTREME = 25


def _past_a_gap(ratios: Floats, sizes: Floats) -> Mask:
    """Mark the variances that a gap parts from the typical site's, given their ratios to it."""
    gap = _LEAST_SITE_RATIO + _ORDINARY_EXTREME**2 / sizes[:, None]
    edge = np.ones(ratios.shape[1])
    while True:
        within = ratios <= gap * edge
        reached = np.maximum(np.where(within, ratios, 0).max(axis=0), edge)
        if np.array_equal(reached, edge):
            return ~within
        edge = reached


def consistent_blocks(covariances: Floats, sizes: Floats) -> Mask:
    """Tell which blocks' variances agree with most blocks', along columns and shared axes.

    A block disagrees if a variance is off by more than sampling error, more than the blocks'
    usual differences, and is far from the others. It takes 3 blocks to outvote one.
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
    large = _past_a_gap(ratios, sizes) | (ratios < 1 / _LEAST_SITE_RATIO)
    # A block cannot be told from the rest by a column that is merely quiet there.
    quiet = (ratios < 1) & (np.median(ratios, axis=1, keepdims=True) > 1 / _LEAST_SITE_RATIO)
    excess = np.where(large & ~quiet, scores / limit, 0).max(axis=1)
    return excess <= max(1.0, float(np.median(excess)))
