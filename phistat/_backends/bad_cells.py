"""Run the check of cellwise="auto" on any backend's rows, and say what it found."""

import numpy as np

from phistat._core.config import Config
from phistat._fit.conflicts import FEATURES, allows, conflicts
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.sparse_rows import SparseRows
from phistat._notes import Note, on_data
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.limits import MAX_ORDER
from phistat._preprocessing.table import Table
from phistat._robust.cell_check import CHECKED_ROWS, CellHarm, check_cells


def cell_harm(
    rows: Floats, codes: Integers | None, passed: Mask, sampled: Integers, config: Config
) -> CellHarm | None:
    """Check the first of the rows that were ``sampled`` for the screen."""
    places = sampled[:CHECKED_ROWS]
    groups = None if codes is None else codes[places]
    return check_cells(
        rows, places, codes=groups, passed=passed[places], options=config.screen_options
    )


def conflict_with_cellwise(feature: str) -> str:
    """Return why a feature cannot go with cellwise=True, and the mend."""
    return next(conflicts({name: FEATURES[name] for name in (feature, "cellwise")}))


def obstacle(table: Table) -> str | None:
    """Return why this table's cells cannot be left out, and the mend. None means that they can."""
    features = ["sparse"] if isinstance(table.values, SparseRows) else []
    features += [name for step in reversed(table.layout.steps) for name in step.features]
    for feature in features:
        if not allows({feature: FEATURES[feature]}, "cellwise"):
            return conflict_with_cellwise(feature)
    if min(table.values.shape) > MAX_ORDER:
        return on_data.too_large_for_cells(MAX_ORDER)
    return None


def cells_kept(harm: CellHarm, layout: Layout, reason: str) -> Note:
    """Say that bad cells are still in the fit, and why."""
    return on_data.bad_cells_kept(harm.share, layout.variables[harm.columns], reason)


def cells_left_out(bad: Mask, layout: Layout, asked_for: bool) -> Note:
    """Count each column's bad cells. A caller who did not ask for them is told how to keep them."""
    counts = bad.sum(axis=0)[layout.coding.starts]
    by_column = {layout.columns[place]: int(counts[place]) for place in np.flatnonzero(counts)}
    wording = on_data.bad_cells if asked_for else on_data.bad_cells_left_out
    return wording(by_column, len(bad) * len(counts))
