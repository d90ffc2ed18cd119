"""A large covariance's leading axes, and a sketch of its other eigenvalues, by block Lanczos."""

from dataclasses import dataclass

import numpy as np

from phistat._linalg.algebra import Floats, descending_eigh, squared_norms
from phistat._linalg.centred import Centred

# The sketch needs this many steps, even if the axes have settled sooner.
_LEAST_STEPS, _MOST_STEPS = 4, 30


@dataclass(frozen=True)
class Ritz:
    """Every Ritz value, largest first, and the ``axes`` of the leading ones.

    ``masses`` estimate the variance of the eigenvalues that each value stands for: the weights of
    a Gauss quadrature (Ubaru, Chen and Saad, 2017).
    """

    values: Floats
    axes: Floats
    masses: Floats


def orthogonal_to(basis: Floats, vectors: Floats) -> Floats:
    """Return orthonormal vectors that add these to an orthonormal basis."""
    vectors = np.linalg.qr(vectors - basis @ (basis.T @ vectors))[0]
    # What was left of a vector in the span is rounding error, so it is projected again.
    vectors -= basis @ (basis.T @ vectors)
    sizes, turn = np.linalg.eigh(vectors.T @ vectors)
    return vectors @ (turn[:, sizes > 1e-4] / np.sqrt(sizes[sizes > 1e-4]))


def block_lanczos(
    matrix: Centred, weights: Floats, wanted: int, width: int, tolerance: float
) -> Ritz:
    """Decompose Xᵀ·diag(weights)·X, ``width`` vectors at a time, and return twice that many axes.

    It stops once a step raises none of the ``wanted`` values by more than the share ``tolerance``.
    """
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(weights), width))
    block, start = np.linalg.qr(matrix.transposed_times(probes * np.sqrt(weights)[:, None]))
    basis, projected = block, np.zeros((0, 0))
    former: Floats = np.zeros(wanted)
    for step in range(1, _MOST_STEPS + 1):
        image = matrix.scatter_times(block, weights)
        products, added = basis.T @ image, block.shape[1]
        projected = np.pad(projected, (0, added))
        projected[:, -added:], projected[-added:] = products, products.T
        values = np.linalg.eigvalsh(projected)[: -wanted - 1 : -1]
        settled = (values - former <= tolerance * values + 1e-14 * values[0]).all()
        if step == _MOST_STEPS or (settled and step >= _LEAST_STEPS):
            break
        block, former = orthogonal_to(basis, image), values
        if not block.shape[1]:
            break
        basis = np.hstack([basis, block])
    values, turn = descending_eigh(projected)
    masses = squared_norms(turn[: len(start)].T @ start) / width
    return Ritz(np.maximum(values, 0), basis @ turn[:, : 2 * width], masses)
