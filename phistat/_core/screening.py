"""Put rows in memory through the screen."""

from dataclasses import dataclass, replace

import numpy as np

from phistat._core.config import Config
from phistat._core.mean.tails import ColumnShapes
from phistat._core.workspace import Workspace
from phistat._impute.fit import group_medians
from phistat._impute.model import masked
from phistat._linalg.algebra import Floats, Integers, Mask, lower_median
from phistat._linalg.centred import Centred
from phistat._linalg.moments import group_means, subtract_group_medians
from phistat._linalg.sampling import lowest, priorities
from phistat._linalg.threads import map_pieces, pieces
from phistat._linalg.weights import Weights
from phistat._robust.fit_screen import fit_screen, sample_places, sample_size
from phistat._robust.noise import NoiseRule
from phistat._robust.screen import Screen

# The truncated solver's sample has at most this many cells, and half of the rows if they have
# over a tenth as many. But it has at least this many rows.
_MOST_CELLS = 20_000_000
_LEAST_ROWS = 100
# In typical deviations, a value this large is as wild as any, and its square is still finite.
_WILDEST = 1e15


@dataclass(frozen=True)
class Screened:
    """Rows with the screen's verdicts, as the estimator takes them.

    Attributes
    ----------
    rows, codes, weights
        The rows, and their groups and weights if they have any.
    passed
        Which rows pass the screen.
    shapes
        Which columns are discrete or skewed, if that is known.
    noise
        The rule by which rows were taken for noise, if any were.
    work
        What an earlier fit of the same rows has already computed.
    sampled
        The rows that the screen was fitted to.
    """

    rows: Floats
    codes: Integers | None
    weights: Weights | None
    passed: Mask
    shapes: ColumnShapes | None = None
    noise: NoiseRule | None = None
    work: Workspace | None = None
    sampled: Integers | None = None


def _lean_places(rows: Floats) -> Integers:
    """Choose the truncated solver's sample for the screen, without copying the matrix."""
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
    if sizes.any():
        unit = 2.0 ** np.round(np.log2(np.median(sizes[sizes > 0])))
    else:
        unit = 1.0
    sample = np.empty((len(places), len(origin)), np.float32)

    def fill(piece: slice) -> None:
        cells = rows[places[piece]]
        cells -= origin
        cells *= 1 / unit
        sample[piece] = np.clip(cells, -_WILDEST, _WILDEST, out=cells)

    map_pieces(fill, pieces(sample.shape))
    return sample, origin, unit


def screen_of(rows: Floats, config: Config, nobs: int = 0) -> tuple[Screen | None, Integers]:
    """Return the screen, and the rows that it was fitted to. They may be a sample of ``nobs``.

    For the truncated solver, a sample in single precision is the only copy that is made.
    """
    options = config.screen_options
    nobs = nobs or len(rows)
    if not config.leading:
        places = sample_places(rows, config.unscreened)
        return fit_screen(rows[places], nobs, options, overwrite=True), places
    places = _lean_places(rows)
    sample, origin, unit = _single(rows, places)
    options = options._replace(tie_steps=tuple(np.divide(options.tie_steps, unit)))
    screen = fit_screen(sample, nobs, options, overwrite=True)
    return screen and screen.moved(origin, unit), places


def screen_rows(
    rows: Floats, codes: Integers | None, weights: Weights | None, config: Config
) -> Screened:
    """Judge the rows, each about its group's median if they have groups."""
    passed = np.ones(len(rows), dtype=bool)
    if not config.needs_screen:
        return Screened(rows, codes, weights, passed)
    centred = rows if codes is None else subtract_group_medians(rows, codes)
    screen, places = screen_of(centred, config)
    noise = None
    shapes = None
    if screen is not None:
        passed = screen.retains(centred)
        noise = screen.noise
    if noise and codes is not None:
        noise = noise.moved(group_means(rows - centred, codes, np.ones(len(rows))))
    if not config.leading:
        shapes = ColumnShapes.of(centred[places[passed[places]]])
    elif not config.classical:
        sample, _, unit = _single(centred, places[passed[places]])
        shapes = ColumnShapes.of(sample)
        shapes = replace(shapes, ranges=unit * shapes.ranges)
    return Screened(rows, codes, weights, passed, shapes, noise, sampled=places)


def column_shapes(rows: Floats, codes: Integers | None, passed: Mask) -> ColumnShapes:
    """Describe the columns of the rows that pass the screen, in which NaN is a hidden cell."""
    if codes is not None:
        rows = rows - group_medians(masked(rows, codes))[codes]
    places = sample_places(np.nan_to_num(rows) if isinstance(rows, np.ndarray) else rows)
    return ColumnShapes.of(rows[places[passed[places]]])
