"""All that a backend hands over: block statistics, and plain facts about the rows."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from phistat._core.block_statistics import BlockStatistics
from phistat._core.config import Config
from phistat._core.truncated.solver import TruncatedRows
from phistat._fit.rows import Rows
from phistat._linalg.algebra import Floats, Integers
from phistat._notes import Note
from phistat._preprocessing.layout import Layout
from phistat._robust.noise import NoiseRule


class SetAside(NamedTuple):
    """How many rows were set aside, the first labels, and their weight if rows have weights.

    A backend without rows may say what ``traits`` they share. ``noisy`` counts those that are
    taken for noise.
    """

    nrows: int
    first: tuple[str, ...] = ()
    weight: float = 0.0
    traits: Note | None = None
    noisy: int = 0


class Weighting(NamedTuple):
    """The weights' column, kind and sum, and the number of rows with a weight of zero."""

    column: Any
    frequency: bool
    total: float
    zero_rows: int


class Imputed(NamedTuple):
    """Each column's number of missing cells, and whether EM converged."""

    gaps: Integers
    converged: bool


@dataclass(frozen=True)
class Gathered:
    """``nobs`` rows were used, and ``incomplete`` dropped.

    ``blocking`` is "random", "groups" or "sites". ``neighbours`` are some consecutive retained
    rows, from a backend whose rows at hand are only a sample.
    """

    statistics: BlockStatistics | TruncatedRows
    config: Config
    blocking: str
    layout: Layout
    nobs: int
    incomplete: int
    set_aside: SetAside
    notes: tuple[Note, ...]
    rows: Rows | None = None
    weighting: Weighting | None = None
    imputed: Imputed | None = None
    neighbours: Floats | None = None
    noise: NoiseRule | None = None
