"""Run the check of cellwise="auto" on any backend's rows, and say what it found."""

import numpy as np

from phistat._core.config import Config
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._notes import Note, on_data
from phistat._preprocessing.layout import Layout
from phistat._robust.cell_check import CHECKED_ROWS, CellHarm, check_cells


def cell_harm(
    rows: Floats,
    codes: Integers | None,
    passed: Mask,
    sampled: Integers,
    config: Config,
    layout: Layout,
) -> CellHarm | None:
    """Check the first of the rows that were ``sampled`` for the screen."""
    places = sampled[:CHECKED_ROWS]
    groups = None if codes is None else codes[places]
    options = config.screen_options
    if layout.centres_rows:
        # The other columns would predict any cell exactly, and vouch for a bad one.
        last = int(layout.coding.starts[layout.coding.is_number][-1])
        options = options._replace(
            unscreened=(*options.unscreened, last), tie_steps=options.tie_steps[:-1]
        )
    return check_cells(rows, places, codes=groups, passed=passed[places], options=options)


def cells_kept(harm: CellHarm, layout: Layout) -> Note:
    """Say that bad cells are still in the fit."""
    return on_data.bad_cells_kept(harm.share, layout.variables[harm.columns])


def cells_left_out(counts: Integers, nobs: int, layout: Layout, asked_for: bool) -> Note:
    """Give each variable's count of bad cells. One who did not ask is told how to keep them."""
    counts = counts[layout.coding.starts]
    by_column = {layout.columns[place]: int(counts[place]) for place in np.flatnonzero(counts)}
    wording = on_data.bad_cells if asked_for else on_data.bad_cells_left_out
    return wording(by_column, nobs * len(counts))
