"""Say how many cells were missing, and how the fit dealt with them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Integers
from phistat._notes import Note, on_data
from phistat._utils.checks import warn
from phistat.errors import ConvergenceWarning


def _by_column(gaps: Integers, columns: pd.Index) -> dict[Any, int]:
    return {columns[place]: int(gaps[place]) for place in np.flatnonzero(gaps)}


def pairwise_notes(gaps: Integers, nobs: int, columns: pd.Index) -> Iterator[Note]:
    """Describe each column's missing cells, where each pair of columns used the rows it has."""
    if gaps.any():
        yield on_data.pairwise(_by_column(gaps, columns), nobs * len(gaps))


def fill_notes(gaps: Integers, nobs: int, rows: MemoryRows, converged: bool) -> Iterator[Note]:
    """Describe each column's filled cells, and warn if EM did not converge."""
    assert rows.imputer is not None
    table = rows.table
    columns = table.layout.columns
    if gaps.any():
        in_formula = table.layout.formula is not None
        yield on_data.imputed(_by_column(gaps, columns), nobs * len(gaps), in_formula)
    if not converged:
        note = on_data.not_converged(columns[gaps.argmax()])
        yield note
        warn(str(note), ConvergenceWarning)
    if table.centre_codes is not None:
        lacking = pd.DataFrame(np.isnan(table.values)).groupby(table.centre_codes).all().to_numpy()
        if groups := int(lacking.any(axis=1).sum()):
            yield on_data.unobserved_in_groups(columns[lacking.any(axis=0)], groups)
