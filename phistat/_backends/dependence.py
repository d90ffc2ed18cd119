"""How the fitted rows depend on each other, under their covariance type."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from phistat._core.estimate import Estimate
from phistat._fit.cov_types import Dependence, Dependent, Independent
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Integers
from phistat._linalg.centred import Centred
from phistat._linalg.threads import pieces
from phistat._linalg.weights import Weights

# The leading components stand for all, and this many neighbouring rows for the table.
_COMPONENTS = 3
ROWS_IN_ORDER = 2000


def leading_scores(values: Floats, found: Estimate) -> Floats:
    """Return rows' scores on the first components."""
    count = min(_COMPONENTS, np.count_nonzero(found.spectrum.eigenvalues))
    return Centred(values, found.center, 1 / found.scale).times(found.spectrum.axes[:, :count])


def scores_of(rows: MemoryRows, places: Integers, found: Estimate) -> Floats:
    """Return those of some of the used rows."""
    parts = pieces((len(places), len(found.center)))
    return np.vstack([leading_scores(rows.scored(places[piece]), found) for piece in parts])


def standardised(scores: Floats, codes: Integers | None) -> Floats:
    """Return scores with unit variance within their groups, and a line for each component."""
    if codes is not None:
        scores = scores - pd.DataFrame(scores).groupby(codes).transform("mean").to_numpy()
    scores = scores - scores.mean(axis=0)
    return (scores / np.maximum(scores.std(axis=0), 1e-300)).T


def assess(rows: MemoryRows, found: Estimate) -> tuple[Independent, Dependence]:
    """Choose what the covariance type left open, such as its lags, and describe the dependence."""
    if not isinstance(rows.units, Dependent):
        return rows.units, Dependence()
    table = rows.table
    places = np.flatnonzero(rows.counted)
    weights = (table.weighting or Weights.of(np.ones(len(table.values)), False))[places]
    codes = None if table.codes is None else table.codes[places]
    scores = standardised(scores_of(rows, places, found), codes)
    units = rows.units.tuned(scores, rows.counted)
    return units, units.dependence(scores, weights, rows.counted, found.dof + 1)


def with_units(fit: Fit, cov_type: str, keywords: Mapping[str, Any], units: Dependent) -> Fit:
    """Return a fit of rows in memory under another covariance type. No estimate changes."""
    assert isinstance(fit.rows, MemoryRows) and fit.options is not None
    tuned, dependence = assess(replace(fit.rows, units=units), fit.estimate)
    return replace(
        fit,
        cov_type=cov_type,
        options=replace(fit.options, cov_type=cov_type, cov_kwds=keywords),
        rows=replace(fit.rows, units=tuned),
        dependence=dependence,
    )
