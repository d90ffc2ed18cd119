"""The generalised means: φ and its inverse, applied to eigenvalues."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from phistat._linalg.algebra import Floats
from phistat.errors import ArgumentError

# Below this |β|, u**β is so near 1 that only the Box-Cox form keeps its digits.
_BOX_COX_BELOW = 0.25


@dataclass(frozen=True)
class PowerMean:
    """φ(u) = u**β up to an affine change, which leaves the mean alone. φ increases."""

    beta: float

    def apply(self, values: Floats, unit: float) -> Floats:
        """Return φ(values / unit). The unit keeps the powers in range."""
        with np.errstate(divide="ignore", over="ignore"):
            if abs(self.beta) >= _BOX_COX_BELOW:
                return np.sign(self.beta) * (values / unit) ** self.beta
            logs = np.log(values / unit)
            return logs if self._is_log else np.expm1(self.beta * logs) / self.beta

    def invert(self, values: Floats, unit: float) -> Floats:
        """Undo `apply`."""
        with np.errstate(divide="ignore", over="ignore"):
            if abs(self.beta) >= _BOX_COX_BELOW:
                return unit * np.abs(values) ** (1 / self.beta)
            if self._is_log:
                return unit * np.exp(values)
            return unit * np.exp(np.log1p(np.maximum(self.beta * values, -1)) / self.beta)

    @property
    def _is_log(self) -> bool:
        return abs(self.beta) < 1e-20


@dataclass(frozen=True)
class CustomMean:
    """A mean of the user's own.

    Attributes
    ----------
    func, inverse
        The function φ, and its inverse.
    direction
        1, or -1 if φ must be turned over so that it increases.
    """

    func: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    direction: float = 1.0

    def apply(self, values: Floats, unit: float) -> Floats:
        """Return ±φ(values). A general φ is not scale-free, so the unit is ignored."""
        with np.errstate(all="ignore"):
            return self.direction * _call(self.func, values)

    def invert(self, values: Floats, unit: float) -> Floats:
        """Undo `apply`."""
        with np.errstate(all="ignore"):
            return _call(self.inverse, self.direction * values)

    def checked(self, low: float, high: float) -> "CustomMean":
        """Return φ turned to increase, if it is monotone and invertible on [low, high]."""
        grid = np.geomspace(low, max(high, 2 * low), 257)
        where = f"between {grid[0]:.3g} and {grid[-1]:.3g}"
        images = self.apply(grid, 1.0)
        turn = 1.0 if images[-1] > images[0] else -1.0
        if not (np.isfinite(images).all() and (turn * np.diff(images) > 0).all()):
            raise ArgumentError(
                f"method: Phi's func is not finite and strictly monotone {where}. "
                "Choose a func that is, such as np.log, or rescale the data."
            )
        restored = self.invert(images, 1.0)
        if not np.allclose(restored, grid, rtol=1e-5, atol=0):
            worst = np.argmax(np.nan_to_num(np.abs(restored / grid - 1), nan=np.inf))
            raise ArgumentError(
                f"method: Phi's inverse does not undo its func {where}: "
                f"inverse(func({grid[worst]:.6g})) is {restored[worst]:.6g}. Pass the true inverse."
            )
        return replace(self, direction=turn * self.direction)


def _call(func: Callable[[Floats], Floats], values: Floats) -> Floats:
    try:
        images = np.asarray(func(values.copy()), dtype=float)
    except TypeError as error:
        raise ArgumentError(
            f"method: Phi's functions must work on arrays, as np.log does ({error})."
        ) from error
    return np.broadcast_to(images, values.shape)


Mean = PowerMean | CustomMean
HARMONIC = PowerMean(-1.0)
