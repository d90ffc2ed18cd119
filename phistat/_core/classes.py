"""Judge each row against its own class, so that no class is set aside for being different."""

from dataclasses import replace

import numpy as np

from phistat._core.config import Config
from phistat._core.imputer import nearest_groups
from phistat._core.screening import Screened, screen_of
from phistat._impute.fit import group_medians
from phistat._impute.model import masked
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.moments import group_means, subtract_group_medians
from phistat._linalg.threads import map_pieces, pieces
from phistat._linalg.weights import Weights
from phistat._robust.forward_search import MARGIN
from phistat._robust.screen import Screen
from phistat._robust.univariate import robust_spreads

# In a smaller class, nothing tells which row is the odd one.
LEAST_JUDGED = 3
_ROWS_FOR_SPREADS = 1000
# The most spread class widens the cut-off of the others by at most this factor.
_MOST_SHARED = 2


def with_nearest_classes(rows: Floats, codes: Integers) -> Integers:
    """Give each row that has no class, whose code is -1, the nearest one."""
    labelled = codes >= 0
    if labelled.all():
        return codes
    medians = group_medians(masked(rows[labelled], codes[labelled]))
    places = np.flatnonzero(labelled)[:: 1 + len(rows) // _ROWS_FOR_SPREADS]
    spreads = robust_spreads(rows[places] - medians[codes[places]])
    return nearest_groups(rows, codes, medians, spreads)


def screen_within_classes(
    rows: Floats, classes: Integers | None, weights: Weights | None, config: Config
) -> Screened:
    """Screen the rows about their classes' medians. The estimator gets them as they are."""
    assert classes is not None
    passed = np.ones(len(rows), dtype=bool)
    judged = np.flatnonzero(np.bincount(classes)[classes] >= LEAST_JUDGED)
    if not config.needs_screen or not len(judged):
        return Screened(rows, None, weights, passed)
    deviations = subtract_group_medians(rows, classes)
    medians = group_means(rows - deviations, classes, np.ones(len(rows)))
    deviations = deviations[judged]
    screen, sampled = screen_of(deviations, config)
    if screen is None:
        return Screened(rows, None, weights, passed, sampled=judged[sampled])
    passed[judged] = _verdicts(screen, deviations, classes[judged])
    noise = screen.noise and screen.noise.moved(medians)
    return Screened(rows, None, weights, passed, noise=noise, sampled=judged[sampled])


def _verdicts(screen: Screen, deviations: Floats, classes: Integers) -> Mask:
    """Tell which rows are retained, allowing for classes that are more spread than the others."""
    retained = screen.retains(deviations)
    if retained.all():
        return retained
    chunks = pieces(deviations.shape, at_least=32)
    excess = np.concatenate(map_pieces(lambda chunk: screen.excess(deviations[chunk]), chunks))
    if retained.any():
        usual = np.clip(np.median(excess[retained]), 1e-100, 1)
    else:
        usual = 1
    spreads = group_medians(masked(excess[:, None], classes))[:, 0] / usual
    sizes = np.bincount(classes)
    # Where classes differ in spread, the tight ones' cut-off says too little of what is real.
    allowance = np.maximum(spreads, np.clip(spreads[sizes > 0].max(), 1, _MOST_SHARED))[classes]
    # A row that the screen rejects short of its cut-off was taken for noise, or hugs the span.
    retained |= (excess > 1) & (excess <= allowance)
    mostly_lost = 2 * np.bincount(classes, retained) <= sizes
    return retained | (mostly_lost[classes] & (excess <= allowance * MARGIN))


def without_lost_classes(data: Screened, classes: Integers, config: Config) -> Screened:
    """Judge again, within itself, any class that a model of the cells has mostly set aside."""
    data = replace(data, codes=None)
    sizes = np.bincount(classes)
    lost = (2 * np.bincount(classes, data.passed) < sizes) | (sizes < LEAST_JUDGED)
    if not (lost[classes] & ~data.passed).any():
        return data
    again = screen_within_classes(data.rows, classes, data.weights, config)
    return replace(data, passed=np.where(lost[classes], again.passed, data.passed))
