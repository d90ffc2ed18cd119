"""A weak prior toward a factor model, for covariances that the visible cells leave open."""

from typing import NamedTuple

import numpy as np

from phistat._impute.factor_em import fit_factors
from phistat._impute.factor_gaussian import FactorGaussian
from phistat._impute.model import ImputationModel, MaskedRows
from phistat._linalg.algebra import Floats

# Two columns must share this many rows for each variable, to support their regressions on the
# others. With none, the prior is worth one row for each variable.
SHARED_PER_VARIABLE = 3
# With no more complete rows than variables, the likelihood is unbounded, and EM drifts toward a
# singular matrix unless the columns share this many. The prior makes up a share of the shortfall.
_SHARED_WITHOUT_COMPLETE_ROWS = 10
_MADE_UP = 0.01
# A rough model will do.
_ROWS_FOR_FACTORS = 1000
_FACTORS = 8
_STEPS = 20


class Prior(NamedTuple):
    """A ``covariance``, which counts as so many further ``rows``."""

    covariance: Floats
    rows: float


def prior_for(data: MaskedRows, origins: Floats, variances: Floats) -> Prior | None:
    """Return the prior that these rows need. With enough of them, that is none."""
    nvar = len(variances)
    gappy = data.hidden.any(axis=0)
    if not gappy.any():
        return None
    seen = (~data.hidden[:, gappy]).astype(np.float32)
    shared = (seen.T * data.row_weights.astype(np.float32)) @ seen
    rows = max(nvar - shared.min() / SHARED_PER_VARIABLE, 0)
    if data.row_weights @ ~data.hidden.any(axis=1) <= nvar + len(origins) - 1:
        rows += _MADE_UP * max(_SHARED_WITHOUT_COMPLETE_ROWS * nvar - np.median(shared), 0)
    if not rows:
        return None
    # A sample would lose a sparse column's few values, so their rows join it.
    is_sparse = (~data.hidden).sum(axis=0) < len(data) / 20
    chosen = np.asarray((~data.hidden[:, is_sparse]).any(axis=1))
    chosen[:: 1 + len(data) // _ROWS_FOR_FACTORS] = True
    start = ImputationModel(origins, FactorGaussian.independent(variances))
    factors = fit_factors(data[chosen], start, variances, _FACTORS, _STEPS)[0].gaussian
    assert isinstance(factors, FactorGaussian)
    return Prior(factors.loadings @ factors.loadings.T + np.diag(factors.noise), float(rows))
