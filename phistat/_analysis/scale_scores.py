"""Each row's mean answer on each scale."""

import numpy as np
import pandas as pd

from phistat._analysis.reliability import scales_of
from phistat._analysis.solution import Solution
from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats
from phistat._linalg.sparse_rows import densified


def _answers(fit: Fit) -> Floats:
    """Return the used rows as they were given, with NaN for a missing or bad cell."""
    rows = fit.require_memory_rows("scale_scores()")
    layout = fit.layout
    values = densified(rows.batch.visible)
    answers = fit.layout.coding.with_answer_points(values).copy()
    if layout.changes_numbers:
        given = rows.table.as_given(np.ones(len(values), dtype=bool))
        answers = np.where(layout.coding.is_number & ~np.isnan(values), given, answers)
    return answers


def scale_scores(solution: Solution, cutoff: float) -> pd.DataFrame:
    """Return the table of `RotatedResults.scale_scores`."""
    scales = scales_of(solution, cutoff, "scale_scores()")
    rows = solution.fit.require_memory_rows("scale_scores()")
    answers = _answers(solution.fit)
    means = np.full((len(answers), len(scales)), np.nan)
    for place, (items, signs) in enumerate(scales):
        if not len(items):
            continue
        own = answers[:, items]
        # An item may lack its highest answer, so the whole scale sets the range.
        ends = np.nanmin(own[rows.retained]) + np.nanmax(own[rows.retained])
        means[:, place] = pd.DataFrame(np.where(signs < 0, ends - own, own)).mean(axis=1)
    names = pd.Index(solution.names, object)
    return pd.DataFrame(rows.spread(means, np.nan), rows.table.index.copy(), names)
