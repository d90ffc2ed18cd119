"""The variables that drive a component, with a false discovery rate."""

import numpy as np
import pandas as pd
import scipy

from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats
from phistat._utils.checks import whole_number
from phistat.errors import ArgumentError


def only(positions: list[int]) -> int:
    """Return the one component that was asked for."""
    if len(positions) > 1:
        raise ArgumentError("component must name one component. Call it once for each.")
    return positions[0]


def top_variables(
    std_errors: StandardErrors, loadings: Floats, errors: Floats, n: int | None, gain: float = 1.0
) -> pd.DataFrame:
    """Test each loading, times ``gain``, against zero. Return the ``n`` largest.

    With a gain of NaN there are no tests.
    """
    count = len(loadings) if n is None else whole_number("n", n)
    sizes = gain * np.abs(loadings) / np.where(errors > 0, errors, np.nan)
    pvalues = std_errors.pvalues(sizes)
    qvalues = pvalues.copy()
    tested = ~np.isnan(pvalues)
    if tested.any():
        qvalues[tested] = scipy.stats.false_discovery_control(pvalues[tested])
    columns = {"loading": loadings, "se": errors, "pvalue": pvalues, "qvalue": qvalues}
    variables = std_errors.fit.layout.variables
    table = pd.DataFrame(
        columns, variables.rename("variable") if variables.nlevels == 1 else variables
    )
    return table.iloc[np.argsort(-np.abs(loadings), kind="stable")[:count]].copy()
