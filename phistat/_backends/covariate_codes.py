"""Notice a covariate whose whole numbers are labels, such as batches 1 to 4."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from phistat._core.estimate import Estimate
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats
from phistat._notes import Note, on_data

_MOST_ROWS = 2000
_MOST_CODES = 30
# The codes' own means must explain this share of PC1 beyond the slope, and not by chance.
_EXPLAINED = 0.2
_LEVEL = 1e-4


def codes_as_slopes(rows: MemoryRows, found: Estimate) -> Iterator[Note]:
    """Name each numeric covariate whose values still tell the first component's scores apart."""
    table = rows.table
    if not table.layout.other_inputs:
        return
    places = np.flatnonzero(rows.retained)
    places = places[:: 1 + len(places) // _MOST_ROWS]
    scores = rows.scored(places) @ (found.spectrum.axes[:, 0] / found.scale)
    for step in table.layout.steps:
        terms = step.slope_terms(table.side)[table.used].iloc[places]
        for name, term in terms.items():
            if _explains(term.to_numpy(float), scores):
                yield on_data.codes_as_slope(name)


def _explains(values: Floats, scores: Floats) -> bool:
    """Test the means of the scores by value, as a one-way analysis of variance does."""
    count = len(np.unique(values))
    if not 2 < count <= min(_MOST_CODES, len(values) / 2) or (values % 1).any():
        return False
    means = pd.Series(scores).groupby(values).transform("mean").to_numpy()
    explained = min(means.var() / max(scores.var(), 1e-300), 1)
    pvalue = special.betainc((len(values) - count) / 2, (count - 2) / 2, 1 - explained)
    return bool(explained > _EXPLAINED and pvalue < _LEVEL)
