"""What a backend hands over, once it has read and screened the rows."""

from collections.abc import Sequence
from dataclasses import dataclass

from phistat._core.config import Config
from phistat._core.solve import SolverInput
from phistat._fit.fit import Counts
from phistat._fit.rows import Rows
from phistat._notes import Note
from phistat._robust.noise import NoiseRule


@dataclass(frozen=True)
class Gathered:
    """All that `solve_and_assemble` needs, whether the rows are in memory or on Dask.

    Attributes
    ----------
    data
        What the estimator takes.
    config
        The options, with what the steps have learnt.
    rows
        The fitted rows, for the results to use.
    counts
        What became of them.
    notes
        What the backend found worth saying, beyond the table's own notes.
    weightless
        How many rows have a weight of zero.
    noise
        The rule by which rows were taken for noise, if any were.
    cell_notes
        What it says of missing and bad cells. These follow the note on the weights.
    """

    data: SolverInput
    config: Config
    rows: Rows
    counts: Counts
    notes: list[Note]
    weightless: int
    noise: NoiseRule | None
    cell_notes: Sequence[Note] = ()
