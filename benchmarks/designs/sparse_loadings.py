"""Rows with two sparse components, and how well an estimate finds them."""

import numpy as np
import scipy


def sparse_rows(
    rng, nrows=100, nvar=500, nonzero=20, variances=(20, 12), shared=0, wild=0.0, dof=None
):
    """Return rows with unit noise, and their true axes. `nonzero=None` makes those dense."""
    axes = np.zeros((nvar, 2))
    if nonzero is None:
        axes = np.linalg.qr(rng.normal(size=(nvar, 2)))[0]
    else:
        for column, start in enumerate([0, nonzero - shared]):
            axes[start : start + nonzero, column] = rng.choice([-1, 1], nonzero) / np.sqrt(nonzero)
    rows = rng.normal(size=(nrows, 2)) * np.sqrt(variances) @ axes.T
    rows += rng.normal(size=rows.shape)
    if dof is not None:
        rows /= np.sqrt(rng.chisquare(dof, (nrows, 1)) / dof)
    count = round(wild * nrows)
    rows[:count] = 10 * rng.normal(size=(count, nvar))
    return rows, axes


def subspace_error(estimate, truth):
    """Return the sum of the squared sines of the principal angles: from 0 to 2 for two axes."""
    first, second = scipy.linalg.orth(estimate), scipy.linalg.orth(truth)
    return second.shape[1] - np.square(first.T @ second).sum()


def false_share(estimate, truth):
    """Return the share of the picked variables that are on no true axis."""
    return np.mean(~truth[estimate.any(axis=1)].any(axis=1))
