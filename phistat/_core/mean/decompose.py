"""From the mean of φ back to axes and raw eigenvalues."""

import numpy as np

from phistat._core.mean.aggregate import Aggregator
from phistat._core.mean.phi import HARMONIC, CustomMean, Mean, PowerMean
from phistat._core.mean.ridge import Ridge
from phistat._linalg.algebra import Floats, descending_eigh, graded_eigh, inverse_cholesky
from phistat.errors import ArgumentError

# A negative power's values below this share of its largest one are rounding error.
_RESOLUTION = 1e-14
# A saturated eigenvalue is held to this many ridges, so that it costs the others few digits.
_CEILING = 1e8


def make_aggregator(mean: Mean, ridge: Ridge, values: Floats) -> Aggregator:
    """Return the aggregator, having checked a user's φ over the range of these eigenvalues."""
    if ridge.along is not None:
        if isinstance(mean, PowerMean):
            # A power that overflows within the spectrum leaves nothing of the weaker axes.
            Aggregator(mean, ridge.size, ridge.size, 0.0).phi(
                np.minimum(values, _CEILING * ridge.size)
            )
        values = values * ridge.size / ridge.along
    typical, largest = float(values.mean()), float(values.max())
    if isinstance(mean, CustomMean):
        mean = mean.checked(max(ridge.size, 1e-6 * typical), ridge.size + 4 * largest)
    return Aggregator(mean, ridge.size, ridge.size or typical, largest)


def decompose(average: Floats, aggregator: Aggregator, ridge: Ridge) -> tuple[Floats, Floats]:
    """Return the raw eigenvalues, largest first, and the axes: along the ridge's, if it has any.

    Vast outliers in every block can take a raw eigenvalue past what φ resolves. It is NaN.
    A shaped ridge is taken off, as it would turn the axes, and its size is added instead.
    """
    if ridge.axes is None or ridge.along is None:
        return _invert(average, aggregator)
    matrix, lost = _restore(average, aggregator)
    stretch = np.sqrt(ridge.along / ridge.size)
    np.einsum("ii->i", matrix)[...] -= ridge.size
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
    return (axes * held) @ axes.T, axes[:, ~(held == raw)]


def _saturates(mean: Mean) -> bool:
    return not isinstance(mean, CustomMean) and mean.beta <= -0.25


def _invert(average: Floats, aggregator: Aggregator) -> tuple[Floats, Floats]:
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
