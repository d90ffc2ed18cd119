"""Screen a large matrix, with a sample in single precision as the only copy."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phistat._core.config import Config
from phistat._core.mean.tails import ColumnShapes
from phistat._linalg.algebra import Floats, Integers, Mask, lower_median
from phistat._linalg.centred import Centred
from phistat._linalg.sampling import lowest, priorities
from phistat._linalg.threads import map_pieces, pieces
from phistat._robust.fit_screen import fit_screen, sample_size
from phistat._robust.noise import NoiseRule
from phistat._robust.screen import Screen

# The sample has at most this many cells, and half of the rows if they have over a tenth as many.
# But it has at least this many rows.
_MOST_CELLS, _LEAST_ROWS = 20_000_000, 100
# In typical deviations, a value this large is as wild as any, and its square is still finite.
_WILDEST = 1e15


class Verdicts(NamedTuple):
    """Which rows pass the screen, the shapes of their columns, and the rule for any noise."""

    passed: Mask
    shapes: ColumnShapes | None = None
    noise: NoiseRule | None = None


def _sample_places(rows: Floats) -> Integers:
    nobs, nvar = rows.shape
    affordable = min(_MOST_CELLS // nvar, max(nobs // 2, _MOST_CELLS // 10 // nvar))
    # Two products stand for a row. Rounded, they are the same whether it is dense or sparse.
    mixing = np.random.default_rng(0).uniform(-1, 1, (nvar, 2))
    mantissas, exponents = np.frexp(Centred(rows, np.zeros(nvar), np.ones(nvar)).times(mixing))
    keys = priorities(np.ldexp(mantissas.round(6), exponents))
    return lowest(keys, min(sample_size(nvar), max(affordable, _LEAST_ROWS)))


def _single(rows: Floats, places: Integers) -> tuple[Floats, Floats, float]:
    """Return (some rows - origin) / unit in single precision, with that origin and unit."""
    head = rows[places[:15]]
    origin = lower_median(head)
    sizes = np.abs(head - origin)
    # A power of two divides without rounding.
    unit = 2.0 ** np.round(np.log2(np.median(sizes[sizes > 0]))) if sizes.any() else 1.0
    sample = np.empty((len(places), len(origin)), np.float32)

    def fill(piece: slice) -> None:
        cells = rows[places[piece]]
        cells -= origin
        cells *= 1 / unit
        sample[piece] = np.clip(cells, -_WILDEST, _WILDEST, out=cells)

    map_pieces(fill, pieces(sample.shape))
    return sample, origin, unit


def lean_screen(rows: Floats, config: Config) -> tuple[Screen | None, Integers]:
    """Return the screen, and the rows that it was fitted to."""
    places = _sample_places(rows)
    sample, origin, unit = _single(rows, places)
    screen = fit_screen(sample, len(rows), config.screen_options, overwrite=True)
    if screen is None:
        return None, places
    regions = tuple(replace(region, weights=region.weights / unit) for region in screen.regions)
    common = None if screen.common is None else origin + unit * screen.common
    noise = screen.noise and screen.noise.moved(origin, unit)
    return Screen(origin + unit * screen.origin, regions, common, noise), places


def screen_large(rows: Floats, config: Config) -> Verdicts:
    """Put the rows through the screen."""
    passed = np.ones(len(rows), dtype=bool)
    if not config.needs_screen:
        return Verdicts(passed)
    screen, places = lean_screen(rows, config)
    passed = passed if screen is None else screen.retains(rows)
    noise = screen.noise if screen else None
    if config.classical:
        return Verdicts(passed, None, noise)
    sample, _, unit = _single(rows, places[passed[places]])
    shapes = ColumnShapes.of(sample)
    return Verdicts(passed, replace(shapes, ranges=unit * shapes.ranges), noise)
