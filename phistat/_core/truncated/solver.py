"""The estimator's steps, within a subspace that block Lanczos finds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phistat._core.config import Config
from phistat._core.estimate import Estimate, ordered
from phistat._core.mean.ridge import noise_level, ridge_along
from phistat._core.mean.spectrum import RowMoments, Spectrum, Tail, measure, require_variation
from phistat._core.mean.tails import ColumnShapes, long_row_weights
from phistat._core.truncated.harmonic import HarmonicMean, LowRankRidge
from phistat._linalg.algebra import Floats, Mask, squared_norms
from phistat._linalg.centred import Centred, Ritz, block_lanczos, orthogonal_to
from phistat._linalg.moments import typical_row
from phistat._linalg.partition import random_stacks
from phistat._linalg.weights import Weights, plain

# Components past those asked for. They speed the search, and show ties with the last one.
_SPARE = 6
# The search stops at this relative change in the variances. Classical PCA is expected to be
# exact, and a mean has the blocks' noise anyway.
_CLASSICAL_TOLERANCE = 1e-4
_TOLERANCE = 6e-3


@dataclass(frozen=True)
class _Projected:
    """The rows' moments within a subspace. See `Coordinates`.

    Attributes
    ----------
    basis
        The subspace's orthonormal axes.
    retained, winsorised
        The moments in the coordinates of those.
    """

    basis: Floats
    retained: RowMoments
    winsorised: RowMoments | None

    def lift(self, axes: Floats) -> Floats:
        return self.basis @ axes


@dataclass(frozen=True)
class TruncatedRows:
    """Screened rows, dense or sparse, of which only the leading components are wanted.

    Attributes
    ----------
    rows, weighting
        The rows, and their weights if they have any.
    passed
        Which of them pass the screen.
    shapes
        Which columns are discrete or skewed. Classical PCA does not need to know.
    config, seed
        What is to be computed, and the source of the partitions.
    """

    rows: Floats
    weighting: Weights | None
    passed: Mask
    shapes: ColumnShapes | None
    config: Config
    seed: np.random.SeedSequence

    @cached_property
    def _kept(self) -> Mask:
        return self.config.retained(self.passed)

    def _shares(self, chosen: Mask) -> tuple[Floats, float]:
        """Return the weights that make these rows' sum of squares a variance, and its divisor."""
        if self.weighting is None:
            dof = max(float(chosen.sum()) - 1, 1)
            return chosen / dof, dof
        weights = self.weighting.normalised(chosen)
        dof = weights.dof(chosen, None)
        return chosen * weights.values / dof, dof

    @cached_property
    def _columns(self) -> RowMoments:
        """The retained rows' centre, scale and variances, with no covariance yet."""
        shares, dof = self._shares(self._kept)
        origin = typical_row(self.rows, self._kept)
        sums, squares = Centred(self.rows, origin, np.ones(len(origin))).column_sums(shares, (1, 2))
        center = origin + sums / shares.sum()
        variances = np.maximum(squares - sums**2 / shares.sum(), 0)
        scale = self.config.scaling.divisors(variances, center)
        require_variation((variances / scale**2).sum())
        return RowMoments(
            center=center,
            scale=scale,
            variances=variances / scale**2,
            covariance=np.empty((0, 0)),
            dof=dof,
        )

    @cached_property
    def _matrix(self) -> Centred:
        columns = self._columns
        return Centred(self.rows, columns.center, (columns.variances > 0) / columns.scale)

    @property
    def _count(self) -> int:
        return min(self.config.leading + _SPARE, *self.rows.shape)

    def _lanczos(self, weights: Floats, matrix: Centred | None = None) -> Ritz:
        tolerance = _CLASSICAL_TOLERANCE if self.config.classical else _TOLERANCE
        wanted = min(self.config.leading, self._count)
        return block_lanczos(
            matrix or self._matrix, weights, wanted, width=self._count, tolerance=tolerance
        )

    def _moments(self, scores: Floats, weights: Floats) -> RowMoments:
        roots = (scores - weights @ scores / weights.sum()) * np.sqrt(weights)[:, None]
        return replace(self._columns, covariance=roots.T @ roots)

    def estimate(self) -> Estimate:
        """Fit the leading components."""
        columns = self._columns
        shares = self._shares(self._kept)[0]
        plain_axes = self._lanczos(shares)
        if self.config.classical:
            basis = plain_axes.axes
            scores = self._matrix.times(plain_axes.axes)
            data = _Projected(basis, self._moments(scores, shares), None)
            own = data.retained.own
            size = 0.0
            ridges = None
            spectrum = ordered(
                Spectrum.exact(own.values, own.axes), cosines=None, data=data, config=self.config
            )
        else:
            basis, scores, spectrum, size, ridges = self._harmonic(plain_axes, shares)
        spectrum = spectrum.select(np.arange(self._count))
        scores = scores @ (basis.T @ spectrum.axes) * shares[:, None]
        tail = _tail(
            plain_axes,
            spectrum=spectrum,
            variances=columns.variances,
            covariances=self._matrix.transposed_times(scores),
        )
        return Estimate(
            spectrum=spectrum,
            center=columns.center,
            scale=columns.scale,
            variances=columns.variances,
            ridge=size,
            dof=columns.dof,
            captured=(),
            ridges=ridges,
            tail=tail,
        )

    def _harmonic(
        self, plain_axes: Ritz, shares: Floats
    ) -> tuple[Floats, Floats, Spectrum, float, Floats]:
        """Find the harmonic mean's leading axes, within a subspace that holds them.

        Return the subspace's basis, the scores on it, the spectrum, the ridge's size, and the ridge
        along each axis.
        """
        config = self.config
        matrix = self._matrix
        blocked = self.config.blocked(self._kept)
        block_size = np.count_nonzero(blocked) / config.m
        shaping, winsorised = self._shaping(plain_axes, shares)
        size, ridge = self._ridge(shaping, winsorised is not None, block_size)
        mean = HarmonicMean(matrix, plain(self.weighting), ridge)
        basis = shaping.axes
        # One step from the shaping axes toward the mean's, which weighs the rows differently.
        leading = basis[:, : self._count]
        toward = leading + ridge.solve(leading * shaping.values[: self._count])
        further = [matrix.scatter_times(toward, mean.row_weights(block_size) * blocked)]
        if shaping is not plain_axes:
            further.append(plain_axes.axes)
        basis = np.hstack([basis, orthogonal_to(basis, np.hstack(further))])
        scores = matrix.times(basis)
        partitions = random_stacks(blocked, config.m, config.repeats, self.seed)
        raw, axes = mean.decompose(basis, scores, partitions)
        pulled = None if winsorised is None else self._moments(scores, winsorised)
        data = _Projected(basis, self._moments(scores, shares), pulled)
        cosines = data.retained.own.axes.T @ axes
        spectrum = ordered(measure(cosines, raw + size, data.retained.own), cosines, data, config)
        return basis, scores, spectrum, size, ridge.along(leading)

    def _shaping(self, plain_axes: Ritz, shares: Floats) -> tuple[Ritz, Floats | None]:
        """Return the axes that shape the ridge and, under heavy tails, the winsorised weights."""
        found = plain_axes
        matrix = self._matrix
        if not np.array_equal(self.passed, self._kept):
            shares = self._shares(self.passed)[0]
            center = typical_row(self.rows, self.passed)
            shifts = Centred(self.rows, center, np.ones(len(center))).column_sums(shares, (1,))[0]
            matrix = replace(matrix, center=center + shifts / shares.sum())
            found = self._lanczos(shares, matrix)
        assert self.shapes is not None
        columns = self.shapes.symmetric
        roots = (found.axes * np.sqrt(found.values[: found.axes.shape[1]]))[columns, : self._count]
        rest = found.masses[self._count :] @ found.values[self._count :] * columns.mean() ** 2
        trace = float(np.square(roots.T @ roots).sum() + rest)
        pulls = long_row_weights(
            matrix,
            chosen=self.passed,
            columns=columns,
            trace_of_square=lambda: trace,
            divisor=self._columns.dof,
        )
        if pulls is None:
            return found, None
        return self._lanczos(shares * pulls, matrix), shares * pulls

    def _ridge(self, shaping: Ritz, heavy: bool, block_size: float) -> tuple[float, LowRankRidge]:
        """Return the automatic ridge, with one value for all the axes that are not known."""
        columns = self._columns
        values = shaping.values
        real = values > 1e-13 * values[0]
        masses = np.r_[values[: self._count], shaping.masses[self._count :]][real]
        size = noise_level(
            values[real], counts=masses / values[real], rows=columns, block_size=block_size
        )
        along = ridge_along(values[real], size, heavy)
        known = min(self._count, len(along) - 1)
        # That value keeps the rows' mean squared length, once they are whitened by the ridge.
        rest = masses[known:].sum() / (masses / along)[known:].sum()
        assert self.shapes is not None
        room = self.shapes.squared_ranges(columns.scale, columns.variances, columns.dof)
        root = shaping.axes[:, :known] * np.sqrt(np.maximum(along[:known] - rest, 0))
        return size, LowRankRidge(rest + room / block_size, root)


def _tail(ritz: Ritz, spectrum: Spectrum, variances: Floats, covariances: Floats) -> Tail:
    """Describe the eigenvalues of the retained rows that the fit's axes do not stand for."""
    count = len(spectrum.raw)
    known = ritz.axes.shape[1]
    masses = np.r_[ritz.values[:count], ritz.masses[count:]]
    overlaps = squared_norms(ritz.axes.T @ spectrum.axes)
    masses[:known][np.argsort(-overlaps, kind="stable")[:count]] = 0
    left = variances.sum() - np.trace(spectrum.score_covariance)
    real = (masses > 0) & (ritz.values > 1e-13 * ritz.values[0]) & (left > 1e-12 * variances.sum())
    return Tail(
        ritz.values[real], masses[real] * left / max(masses[real].sum(), 1e-300), covariances
    )
