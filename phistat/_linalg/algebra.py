"""Array aliases and small array helpers."""

from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

EPS = float(np.finfo(float).eps)
# What is shared without the rows rests on at least this many of them.
FEWEST_SHARED = 3
MAD_TO_SD = 1.482602218505602
# An eigenvalue this share of the largest still has half its digits.
_GRADED_STEP = 1e-8
_CHUNK_CELLS = 2**18
# Up to this many cells, a general inverse costs less than the calls of a triangular one.
_FEW_CELLS = 64**2


class Additive:
    """A dataclass of sums over some rows. Those of two sets of rows add up field by field."""

    def __add__(self: Any, other: Any) -> Any:
        names = [each.name for each in fields(self)]
        return type(self)(*(getattr(self, name) + getattr(other, name) for name in names))


def squared_norms(rows: Floats) -> Floats:
    """Return the squared length of each vector along the last axis."""
    return np.einsum("...j,...j->...", rows, rows)


def column_chunks(values: Floats) -> list[slice]:
    """Cut a wide matrix's columns into runs that are cheap to copy and sort."""
    step = max(_CHUNK_CELLS // max(len(values), 1), 64)
    return [slice(start, start + step) for start in range(0, values.shape[1], step)]


def lower_median(values: Floats) -> Floats:
    """Return column medians that are values of the data, so that ties stay exact."""
    if values.ndim == 2 and len(chunks := column_chunks(values)) > 1:
        return np.concatenate([lower_median(values[:, chunk]) for chunk in chunks])
    columns = np.array(values.T, order="C")
    middle = (columns.shape[-1] - 1) // 2
    columns.partition(middle, axis=-1)
    return columns[..., middle].copy()


def orient(axes: Floats) -> Floats:
    """Return the signs that make each column's largest entry positive."""
    size = np.abs(axes)
    # Rounding must not choose between entries of equal size.
    first = np.argmax(size >= size.max(axis=0) * (1 - 1e-9), axis=0)
    return np.where(axes[first, np.arange(axes.shape[1])] < 0, -1.0, 1.0)


def descending_eigh(matrix: Floats) -> tuple[Floats, Floats]:
    """Return a symmetric matrix's eigenvalues, largest first, and its eigenvectors."""
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1].copy(), np.ascontiguousarray(vectors[:, ::-1])


def graded_eigh(matrix: Floats) -> tuple[Floats, Floats]:
    """Return `descending_eigh`, keeping the digits of columns in very small units.

    LAPACK's errors are relative to the largest eigenvalue, so the small end is decomposed
    again on its own.
    """
    values, vectors = descending_eigh(matrix)
    diagonal = np.abs(np.diag(matrix))
    start = 0
    while diagonal[diagonal > 0].min(initial=np.inf) < _GRADED_STEP * values[start]:
        start += int(np.count_nonzero(values[start:] > _GRADED_STEP * values[start]))
        rest = vectors[:, start:]
        if rest.shape[1] == 0:
            break
        values[start:], turn = descending_eigh(rest.T @ matrix @ rest)
        vectors[:, start:] = rest @ turn
    return values, vectors


def inverse_cholesky(matrices: Floats) -> Floats:
    """Return L⁻¹ for each positive definite LLᵀ in a stack."""
    factors = np.linalg.cholesky(matrices)
    if factors.size <= _FEW_CELLS:
        # An upper triangle needs no pivoting, so its inverse keeps exact zeros.
        return np.linalg.inv(factors.mT).mT
    _invert_lower(factors if factors.ndim == 3 else factors[None])
    return factors


def _invert_lower(lower: Floats) -> None:
    # NumPy has no batched triangular inverse. Halving turns it into matrix products.
    count, size, _ = lower.shape
    if size <= 8:
        _substitute_forward(lower)
        return
    half = (size + 1) // 2
    rest = size // 2
    # Both halves go down in one stack, so the calls grow as log(size).
    halves = np.zeros((2 * count, half, half))
    halves[count:, -1, -1] = 1.0
    top = halves[:count]
    bottom = halves[count:, :rest, :rest]
    top[...] = lower[:, :half, :half]
    bottom[...] = lower[:, half:, half:]
    _invert_lower(halves)
    np.matmul(bottom, -(lower[:, half:, :half] @ top), out=lower[:, half:, :half])
    lower[:, :half, :half] = top
    lower[:, half:, half:] = bottom


def _substitute_forward(lower: Floats) -> None:
    # With the stack's axis last, each step works on long vectors.
    cells = np.ascontiguousarray(lower.transpose(1, 2, 0))
    for row in range(len(cells)):
        pivot = 1 / cells[row, row]
        cells[row, :row] = -pivot * np.einsum("ks,kjs->js", cells[row, :row], cells[:row, :row])
        cells[row, row] = pivot
    lower[...] = cells.transpose(2, 0, 1)


def principal_cosines(first: Floats, second: Floats) -> Floats:
    """Return the cosines of the principal angles between two orthonormal bases."""
    return np.minimum(np.linalg.svd(first.T @ second, compute_uv=False), 1.0)


def blurred_median(lines: Floats) -> Floats:
    """Return medians along the last axis that are no one row's value. NaN is skipped.

    Each lies halfway from the lower median to its nearer neighbour, so a tie stays as it is.
    """
    ordered = np.sort(lines, axis=-1)
    last = np.maximum((ordered == ordered).sum(axis=-1, keepdims=True) - 1, 0)
    places = np.clip(last // 2 + np.array([-1, 0, 1]), 0, last)
    below, middle, above = np.moveaxis(np.take_along_axis(ordered, places, axis=-1), -1, 0)
    is_lower_nearer = (middle - below < above - middle) & (last[..., 0] > 1)
    return middle + (np.where(is_lower_nearer, below, above) - middle) / 2


def without_negative_eigenvalues(matrix: Floats, values: Floats, axes: Floats) -> Floats:
    """Set a matrix's negative eigenvalues to zero, given its `eigh`, and restore its ones."""
    if values[0] >= 0:
        return matrix
    roots = axes * np.sqrt(np.maximum(values, 0))
    roots *= (np.diag(matrix) / np.maximum(np.linalg.norm(roots, axis=1), 1e-300))[:, None]
    return roots @ roots.T
