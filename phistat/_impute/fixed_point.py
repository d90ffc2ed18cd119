"""Iterate a slowly contracting map to its fixed point, with Anderson's acceleration."""

from collections.abc import Callable

import numpy as np

from phistat._linalg.algebra import Floats

MOST_STEPS = 1000
_MEMORY = 8
# Slow progress is along directions of which the data says little, where digits are worth little.
# So past the first steps the tolerance grows tenfold in this many, up to a limit.
_STEPS_TO_LOOSEN = 20
_LOOSEST = 1e-4


def fixed_point(
    step: Callable[[Floats], Floats],
    state: Floats,
    weights: Floats,
    tolerance: float,
    is_valid: Callable[[Floats], bool],
    most_steps: int | None = None,
) -> tuple[Floats, bool]:
    """Return the fixed point, and whether a step's weighted change fell within the tolerance.

    An extrapolated state is used only if it is valid, and while the changes do not grow.
    """
    images: list[Floats] = []
    changes: list[Floats] = []
    last = np.inf
    for count in range(MOST_STEPS if most_steps is None else most_steps):
        image = step(state)
        change = (image - state) * weights
        loosened = tolerance * 10 ** min(count / _STEPS_TO_LOOSEN - 1, 10)
        if np.abs(change).max() <= max(tolerance, min(loosened, _LOOSEST)):
            return image, True
        if (size := float(change @ change)) > 4 * last:
            images = []
            changes = []
        images = [*images[-_MEMORY:], image]
        changes = [*changes[-_MEMORY:], change]
        state = image
        last = size
        if len(images) > 1:
            turns = np.diff(changes, axis=0)
            gram = turns @ turns.T
            gram += np.diag(1e-10 * np.diag(gram) + 1e-300)
            leap = image - np.linalg.solve(gram, turns @ change) @ np.diff(images, axis=0)
            state = leap if is_valid(leap) else image
    return image, False
