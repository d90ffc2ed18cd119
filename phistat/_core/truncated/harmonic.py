"""The blocks' harmonic mean, within a subspace that holds its leading axes.

With R the ridge and Xₖ a block over the root of its divisor, let B be the mean over the blocks of
Xₖᵀ(I + XₖR⁻¹Xₖᵀ)⁻¹Xₖ. By Woodbury's identity the harmonic mean less R is (B⁻¹ - R⁻¹)⁻¹. That needs
only the blocks' Gram matrices.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phistat._linalg.algebra import EPS, Floats, Integers, descending_eigh, squared_norms
from phistat._linalg.centred import Centred
from phistat._linalg.threads import sum_pieces


@dataclass(frozen=True)
class LowRankRidge:
    """The ridge diag(``diagonal``) + FFᵀ, with F the ``root``."""

    diagonal: Floats
    root: Floats

    @cached_property
    def correction(self) -> Floats:
        """C such that the inverse is diag(1 / diagonal) - CCᵀ."""
        spreads = np.sqrt(self.diagonal)[:, None]
        axes, sizes, _ = np.linalg.svd(self.root / spreads, full_matrices=False)
        return axes * (sizes / np.hypot(1, sizes)) / spreads

    def solve(self, vectors: Floats) -> Floats:
        """Return the inverse times some vectors."""
        return vectors / self.diagonal[:, None] - self.correction @ (self.correction.T @ vectors)

    def along(self, axes: Floats) -> Floats:
        """Return the ridge's variance along each axis."""
        return self.diagonal @ axes**2 + squared_norms(axes.T @ self.root)


@dataclass(frozen=True)
class HarmonicMean:
    """The blocks' harmonic mean, which is never formed as a p×p matrix.

    Attributes
    ----------
    matrix, weights
        The rows, and their weights if they have any.
    ridge
        What is added to each block's covariance.
    """

    matrix: Centred
    weights: Floats | None
    ridge: LowRankRidge

    @cached_property
    def _corrections(self) -> Floats:
        return self.matrix.times(self.ridge.correction)

    def row_weights(self, block_size: float) -> Floats:
        """Return about how much each row counts in B, whichever block it is in."""
        lengths = self.matrix.squared_lengths(1 / self.ridge.diagonal)
        lengths = np.maximum(lengths - squared_norms(self._corrections), 0)
        each = 1.0 if self.weights is None else self.weights / self.weights.mean()
        return each / (1 + each * lengths / max(block_size - 1, 1))

    def decompose(
        self, basis: Floats, scores: Floats, partitions: Iterable[list[Integers]]
    ) -> tuple[Floats, Floats]:
        """Return the eigenvalues and axes of the mean less the ridge, by Rayleigh-Ritz."""
        corrections = self._corrections
        inverse = 1 / self.ridge.diagonal

        def term(members: Integers) -> Floats:
            if self.weights is None:
                each: Floats = np.ones(len(members))
            else:
                each = self.weights[members]
            shares = each / each.sum()
            roots = np.sqrt(shares * len(members) / (len(members) - 1))[:, None]
            gram = self.matrix.gram(members, inverse)
            # A wild row's rounding error must not make the matrix indefinite.
            rounding = 8 * EPS * np.trace(gram) / len(members)
            gram = _centred(_centred(gram, shares).T, shares)
            lowered = _centred(corrections[members], shares)
            gram = roots * (gram - lowered @ lowered.T) * roots.T
            np.einsum("ii->i", gram)[...] += 1 + rounding
            own = roots * _centred(scores[members], shares)
            return each.sum() * own.T @ np.linalg.solve(gram, own)

        blocks = [members for stacks in partitions for stack in stacks for members in stack]
        mass = sum(len(x) if self.weights is None else self.weights[x].sum() for x in blocks)
        values, axes = descending_eigh(sum_pieces(term, blocks) / mass)
        # This form inverts no singular B.
        root = axes * np.sqrt(np.maximum(values, 0))
        fractions, turn = np.linalg.eigh(root.T @ (basis.T @ self.ridge.solve(basis)) @ root)
        root = root @ turn / np.sqrt(np.maximum(1 - fractions, 1e-8))
        axes, sizes, _ = np.linalg.svd(root)
        return sizes**2, axes


def _centred(rows: Floats, shares: Floats) -> Floats:
    return rows - shares @ rows
