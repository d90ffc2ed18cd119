"""Fill the few gaps of a very tall table in the one pass that screens and sums it."""

from dataclasses import replace

import numpy as np

from phistat._core.config import Config
from phistat._core.from_moments import Scan
from phistat._core.imputer import SAMPLE_ROWS, Imputation, impute_rows, stands_for_table
from phistat._impute.fit import MOST_FULL_VARIABLES
from phistat._impute.model import masked
from phistat._linalg.algebra import Floats, Mask
from phistat._linalg.sampling import lowest, priorities
from phistat._robust.fit_screen import sample_size

# The filled rows are a further step of EM, which keeps only the hidden share of a model's error.
# So a model of the share (hidden / this)² of the rows errs by about a tenth of a standard error.
_HIDDEN_SHARE_FOR_ALL = 0.07


def scan_with_gaps(rows: Floats, config: Config) -> tuple[Scan, Imputation] | None:
    """Return how to read the rows, by a model of some of them. None if that would not do."""
    nobs, nvar = rows.shape
    if nvar > MOST_FULL_VARIABLES:
        return None
    keys = priorities(rows)
    hidden = np.isnan(rows[lowest(keys, SAMPLE_ROWS)])
    needed = max(int(nobs * (hidden.mean(axis=0).max() / _HIDDEN_SHARE_FOR_ALL) ** 2), SAMPLE_ROWS)
    if 2 * needed > nobs or not hidden.any() or not stands_for_table(hidden):
        return None
    places = lowest(keys, needed)
    found = impute_rows(masked(rows[places]), config, nobs)
    imputer = found.imputer
    detector = replace(found.detector, model=imputer.model)
    origin = imputer.model.centers[0]
    stretching = np.eye(nvar) + imputer.stretch

    def read(part: Floats) -> tuple[Floats, Mask]:
        data = masked(part)
        filled = imputer.model.fill(data)
        passed = detector.within(detector.screen, data, filled)
        filled -= origin
        return filled @ stretching, passed

    return Scan(origin, read, places[: sample_size(nvar)], found.noise), found
