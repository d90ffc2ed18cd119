"""The φ-mean of block covariances and its decomposition, and product PCA."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from phistat._core.mean.phi import HARMONIC, CustomMean, Mean, PowerMean
from phistat._core.mean.ridge import Ridge
from phistat._linalg.algebra import (
    EPS,
    Floats,
    Integers,
    Mask,
    descending_eigh,
    graded_eigh,
    inverse_cholesky,
)
from phistat._linalg.blocks import BlockSource, is_long
from phistat._linalg.moments import PackedStack
from phistat._linalg.threads import pieces, sum_pieces
from phistat.errors import ArgumentError

# A Gram matrix squares the condition number. Past this trace / ridge a block gets an SVD.
_GRAM_LIMIT = 1e10
# A negative power's values below this share of its largest one are rounding error.
_RESOLUTION = 1e-14
# A saturated eigenvalue is held to this many ridges, so that it costs the others few digits.
_CEILING = 1e8


@dataclass(frozen=True)
class Aggregator:
    """Sums φ(S + ridge·I) over blocks, by the cheapest route that keeps its digits.

    Attributes
    ----------
    mean
        The function φ.
    ridge
        What is added to every variance.
    unit
        What variances are measured in: the ridge, or a typical variance if that is zero.
    largest
        The retained rows' first eigenvalue.
    """

    mean: Mean
    ridge: float
    unit: float
    largest: float

    def over_rows(self, source: BlockSource, partitions: Iterable[list[Integers]]) -> Floats:
        """Return the size-weighted mean of φ over blocks of rows."""
        nvar = source.rows.shape[1]

        def term(members: Integers) -> Floats:
            mass = source.mass(members)
            if is_long(members.shape[1], nvar):
                return mass * np.sum([self._long_block(source, one) for one in members], 0)
            return mass * self._sum_blocks(source.centred(members))

        total = np.zeros((nvar, nvar))
        weight = 0.0
        for stacks in partitions:
            batches = [
                stack[piece]
                for stack in stacks
                # A batch of 2p rows makes its p×p product worth the writing.
                for piece in pieces((*stack.shape, nvar), 2 * nvar // stack.shape[1])
            ]
            total += sum_pieces(term, batches)
            weight += sum(len(stack) * source.mass(stack) for stack in stacks)
        return total / weight

    def over_covariances(
        self, covariances: Floats | PackedStack, sizes: Floats, scale: Floats, ridge: Ridge
    ) -> Floats:
        """Return the size-weighted mean of φ over covariances, once scaled and whitened."""
        nvar = len(scale)
        whitening = ridge.whitening
        mapping = (np.eye(nvar) if whitening is None else whitening) / scale[:, None]
        root = ridge.root(nvar) * scale[:, None]
        unscaled_ridge = root @ root.T

        def term(piece: slice) -> Floats:
            """Return the sum over the blocks, and that of any inverses still to be whitened."""
            blocks = covariances[piece]
            sums = np.zeros((2, nvar, nvar))
            spreads = np.sqrt(np.abs(np.einsum("kii->ki", blocks)))
            largest = ((spreads @ np.abs(mapping)) ** 2).max(axis=1, keepdims=True)
            if self.mean == HARMONIC and largest.max() < _GRAM_LIMIT * self.ridge:
                # The harmonic mean commutes with the map, so one map serves every block.
                roots = inverse_cholesky(blocks + unscaled_ridge)
                roots *= np.sqrt(sizes[piece, None, None])
                sums[1] = roots.reshape(-1, nvar).T @ roots.reshape(-1, nvar)
                return sums
            values, vectors = np.linalg.eigh(mapping.T @ blocks @ mapping)
            noise = EPS * np.maximum(nvar * values[:, -1:], largest)
            # Where an outlier's rounding error drowns the ridge, a variance below it is
            # unknown, not zero. Calling it zero would give the block the greatest say.
            unknown = np.where(noise > 0.01 * self.unit, noise, 0.0)
            images = self.phi(np.where(values > noise, values, unknown)) * sizes[piece, None]
            sums[0] = _weighted_outer(vectors.swapaxes(1, 2), images)
            return sums

        direct, inverses = sum_pieces(term, pieces((len(sizes), nvar, nvar)))
        return (direct - root.T @ inverses @ root) / sizes.sum()

    def phi(self, variances: Floats) -> Floats:
        """Return φ(variances + ridge)."""
        images = self.mean.apply(variances + self.ridge, self.unit)
        if np.isfinite(images).all():
            return images
        if self.ridge == 0:
            raise ArgumentError(
                "ridge=0 cannot be used: a block's covariance is singular and φ(0) is not "
                "finite. Use ridge='auto', or a positive ridge."
            )
        raise ArgumentError(
            f"method: φ is not finite at block variances up to {variances.max():.3g}. "
            "Use a power nearer to zero, or method='hm'."
        )

    def _safe(self, grams: Floats) -> Mask:
        """Tell which blocks are tame enough for their Gram matrix to keep its digits."""
        return np.einsum("kii->k", grams) < _GRAM_LIMIT * self.ridge

    def _long_block(self, source: BlockSource, members: Integers) -> Floats:
        """Return φ of one block that is too long to be copied whole."""
        covariances = source.covariance(members)[None]
        if self._safe(covariances).all():
            return self._sum_dense(covariances)
        return self._sum_by_svd(source.triangle(members)[None], len(members))

    def _sum_blocks(self, blocks: Floats) -> Floats:
        """Sum φ over a stack of centred blocks. Those with wild values take an SVD."""
        size, nvar = blocks.shape[1:]
        flipped = blocks.swapaxes(1, 2)
        grams = blocks @ flipped if size <= nvar else flipped @ blocks
        grams /= size - 1
        safe = self._safe(grams)
        if safe.all():
            return self._sum_by_gram(blocks, grams)
        total = self._sum_by_svd(blocks[~safe], size)
        if safe.any():
            return total + self._sum_by_gram(blocks[safe], grams[safe])
        return total

    def _sum_dense(self, covariances: Floats) -> Floats:
        """Sum φ over p×p covariances."""
        if self.mean == HARMONIC:
            roots = inverse_cholesky(_shift_diagonal(covariances, self.ridge))
            flat = roots.reshape(-1, roots.shape[-1])
            return -self.unit * (flat.T @ flat)
        values, vectors = _nonnegative_eigh(covariances)
        return _weighted_outer(vectors.swapaxes(1, 2), self.phi(values))

    def _sum_by_gram(self, blocks: Floats, grams: Floats) -> Floats:
        """Sum φ over blocks, from the smaller of their two Gram matrices."""
        count, size, nvar = blocks.shape
        if size > nvar:
            return self._sum_dense(grams)
        if self.mean == HARMONIC:
            # Woodbury: -ε(S + εI)⁻¹ is -I plus a term of the block's rank.
            roots = inverse_cholesky(_shift_diagonal(grams, self.ridge))
            flat = (roots @ blocks).reshape(-1, nvar)
            return _shift_diagonal(flat.T @ flat / (size - 1), -count)
        values, vectors = _nonnegative_eigh(grams)
        directions = vectors.swapaxes(1, 2) @ blocks
        directions /= np.sqrt(np.where(values > 0, values, np.inf) * (size - 1))[..., None]
        return self._sum_low_rank(directions, values)

    def _sum_by_svd(self, blocks: Floats, size: int) -> Floats:
        """Sum over centred blocks of ``size`` rows, or over their triangular factors."""
        nvar = blocks.shape[2]
        _, singular, directions = np.linalg.svd(blocks, full_matrices=False)
        if self.ridge == 0:
            singular[singular < EPS * max(size, nvar) * singular[:, :1]] = 0.0
        values = singular**2 / (size - 1)
        if size > nvar:
            return _weighted_outer(directions, self.phi(values))
        # Centring leaves one direction that holds nothing but rounding error.
        return self._sum_low_rank(directions[:, :-1], values[:, :-1])

    def _sum_low_rank(self, directions: Floats, values: Floats) -> Floats:
        """Sum φ over blocks that have these variances in a few directions, and none in others."""
        base = float(self.phi(np.zeros(1))[0])
        excess = _weighted_outer(directions, self.phi(values) - base)
        return _shift_diagonal(excess, len(values) * base)


def _nonnegative_eigh(grams: Floats) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(grams)
    return np.where(values > EPS * values.shape[1] * values[:, -1:], values, 0.0), vectors


def _weighted_outer(directions: Floats, weights: Floats) -> Floats:
    """Return Σ weight·vvᵀ, by the cheaper symmetric product where the signs allow."""
    flat = directions.reshape(-1, directions.shape[-1])
    weights = weights.ravel()
    if weights.min() >= 0:
        flat = flat * np.sqrt(weights)[:, None]
        return flat.T @ flat
    return (flat.T * weights) @ flat


def _shift_diagonal(matrix: Floats, shift: float) -> Floats:
    np.einsum("...ii->...i", matrix)[...] += shift
    return matrix


def covariance_root(covariance: Floats) -> Floats:
    """Return the symmetric square root."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def product_of_halves(source: BlockSource, partitions: Iterable[list[Integers]]) -> Floats:
    """Return S₁^½·S₂^½, averaged over partitions into two blocks."""
    nvar = source.rows.shape[1]

    def root(members: Integers) -> Floats:
        long = len(members) > nvar
        block = source.triangle(members) if long else source.centred(members[None])[0]
        _, singular, directions = np.linalg.svd(block, full_matrices=False)
        return (directions.T * (singular / np.sqrt(len(members) - 1))) @ directions

    total = np.zeros((nvar, nvar))
    count = 0
    for stacks in partitions:
        halves = (stacks[0][::2], stacks[0][1::2]) if len(stacks) == 1 else stacks
        for first, second in zip(*halves, strict=True):
            total += root(first) @ root(second)
            count += 1
    return total / count


def decompose_product(product: Floats) -> tuple[Floats, Floats]:
    """Return product PCA's raw eigenvalues and axes."""
    left, raw, right = np.linalg.svd(product)
    agreement = np.where(np.einsum("ij,ji->j", left, right) < 0, -1.0, 1.0)
    return raw, np.linalg.qr(left + agreement * right.T)[0]


def make_aggregator(mean: Mean, ridge: Ridge, values: Floats) -> Aggregator:
    """Return the aggregator, having checked a user's φ over the range of these eigenvalues."""
    if ridge.along is not None:
        if isinstance(mean, PowerMean):
            # A power that overflows within the spectrum would leave nothing of the weaker axes.
            # This call refuses it.
            trial = Aggregator(mean=mean, ridge=ridge.size, unit=ridge.size, largest=0.0)
            trial.phi(np.minimum(values, _CEILING * ridge.size))
        values = values * ridge.size / ridge.along
    typical = float(values.mean())
    largest = float(values.max())
    if isinstance(mean, CustomMean):
        mean = mean.checked(max(ridge.size, 1e-6 * typical), ridge.size + 4 * largest)
    return Aggregator(mean=mean, ridge=ridge.size, unit=ridge.size or typical, largest=largest)


def decompose(average: Floats, aggregator: Aggregator, ridge: Ridge) -> tuple[Floats, Floats]:
    """Return the raw eigenvalues, largest first, and the axes: along the ridge's, if it has any.

    Vast outliers in every block can take a raw eigenvalue past what φ resolves. It is NaN.
    A shaped ridge is taken off, as it would turn the axes, and its size is added instead.
    """
    if ridge.axes is None or ridge.along is None:
        return _invert(average, aggregator)
    matrix, lost = _restore(average, aggregator)
    stretch = np.sqrt(ridge.along / ridge.size)
    _shift_diagonal(matrix, -ridge.size)
    values, turn = graded_eigh(matrix * stretch * stretch[:, None])
    raw = np.maximum(values, 0) + ridge.size
    if lost.size:
        span = np.linalg.qr(lost * stretch[:, None])[0]
        raw[((turn.T @ span) ** 2).sum(axis=1) > 0.5] = np.nan
    return raw, turn


def _restore(average: Floats, aggregator: Aggregator) -> tuple[Floats, Floats]:
    """Return φ⁻¹ of the average as a matrix, and the directions in which φ is saturated."""
    ceiling = _CEILING * aggregator.ridge
    if aggregator.mean == HARMONIC:
        # Inverting is several times as fast as decomposing.
        shifted = np.eye(len(average)) * _RESOLUTION * len(average) - average
        root = inverse_cholesky(shifted)
        matrix = aggregator.unit * (root.T @ root)
        if np.trace(matrix) < ceiling:
            return matrix, matrix[:, :0]
    raw, axes = _invert(average, aggregator)
    held = np.fmin(raw, ceiling) if _saturates(aggregator.mean) else raw
    return (axes * held) @ axes.T, axes[:, held != raw]


def _saturates(mean: Mean) -> bool:
    """Tell whether φ levels off, so that rounding can hide how large a variance was."""
    return not isinstance(mean, CustomMean) and mean.beta <= -0.25


def _invert(average: Floats, aggregator: Aggregator) -> tuple[Floats, Floats]:
    """Return the eigenvalues and axes of φ⁻¹ of the average. A lost eigenvalue is NaN."""
    images, axes = descending_eigh(average)
    if aggregator.ridge > 0:
        images = np.maximum(images, aggregator.phi(np.zeros(1)))
    raw = aggregator.mean.invert(images, aggregator.unit)
    lost = _saturates(aggregator.mean) & (images >= _RESOLUTION * images[-1])
    if lost.any():
        top, base = aggregator.phi(np.array([aggregator.largest, aggregator.unit]))
        if top / base > 100 * _RESOLUTION:
            return np.where(lost, np.nan, raw), axes
    if lost.any() or not np.isfinite(raw).all():
        raise ArgumentError(
            f"ridge={aggregator.ridge:.3g} is too small for this method: the leading "
            "eigenvalues are lost in rounding. Use ridge='auto' or a larger ridge."
        )
    return raw, axes
