"""Note the columns' ties before a step blurs them, or a rare answer would pass for an outlier."""

import numpy as np
import pandas as pd

from phistat._core.config import Ties
from phistat._core.mean.tails import ColumnShapes
from phistat._linalg.algebra import Floats, lower_median
from phistat._robust.regression_sample import sample_of
from phistat._robust.subspace import Units

# Ties that matter show among this many rows.
_FIRST_ROWS = 40


def ties_of(values: Floats) -> Ties:
    """Find them in a sample of the rows. NaN is a gap."""
    sample = sample_of(values)
    head = np.sort(values[sample[:_FIRST_ROWS]].T, axis=1)
    tied = np.flatnonzero((head[:, 1:] == head[:, :-1]).any(axis=1))
    if not len(tied):
        return Ties()
    cells = values[np.ix_(sample, tied)]
    steps = np.zeros(values.shape[1])
    discrete = tied[list(ColumnShapes.of(cells).discrete)]
    # A gap takes a value that its column has, so the share of ties stays about the same.
    if np.isnan(cells).any():
        cells = pd.DataFrame(cells).ffill().bfill().to_numpy()
    steps[tied] = Units.of(cells - lower_median(cells), True).tie_steps
    return Ties(tuple(discrete.tolist()), tuple(steps.tolist()))
