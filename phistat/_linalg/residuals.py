"""Residuals that are independent of each other, for tests that flip or permute rows."""

import numpy as np
import scipy

from phistat._linalg.algebra import Floats, Integers


def column_basis(design: Floats) -> Floats:
    """Return an orthonormal basis of the columns' span, whatever their units."""
    return scipy.linalg.orth(design / np.maximum(np.abs(design).max(axis=0), 1e-300), rcond=1e-9)


def free_residuals(values: Floats, design: Floats) -> tuple[Floats, Integers]:
    """Return one uncorrelated residual for each degree of freedom, and whose row each is.

    Plain residuals are tied to each other by the regression. These are Theil's (1965): its degrees
    of freedom are taken from a few rows, and the others stay nearly as they are.
    """
    basis = column_basis(design)
    residuals = values - basis @ (basis.T @ values)
    spent = scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    left, singular, right = np.linalg.svd(basis[spent])
    correction = right.T / (1 + singular) @ left.T @ residuals[spent]
    kept = np.delete(np.arange(len(values)), spent)
    return (residuals - basis @ correction)[kept], kept
