"""Choose the model for some rows, and fit it."""

from collections.abc import Callable

import numpy as np

from phistat._impute.factor_em import fit_factors
from phistat._impute.full_em import FullFitter
from phistat._impute.model import ImputationModel, MaskedRows, means
from phistat._impute.patterns import compressed
from phistat._impute.prior import prior_for
from phistat._linalg.algebra import Floats, squared_norms
from phistat._linalg.partition import group_stacks

# A full covariance needs this many values in a column for each variable. Past this many
# variables, its cost for each row is too great.
_VALUES_PER_VARIABLE = 4
MOST_FULL_VARIABLES = 200
_ROWS_FOR_ORIGINS = 200


def supports_full_covariance(cells: int, nvar: int, ngroups: int = 1) -> bool:
    """Tell whether this many observed cells support a full covariance."""
    return nvar <= MOST_FULL_VARIABLES and cells / nvar - ngroups + 1 >= _VALUES_PER_VARIABLE * nvar


def _medians(cells: Floats) -> Floats:
    """Return lower medians along the last axis, skipping NaN."""
    ordered = np.sort(cells, axis=-1)
    places = np.maximum((ordered == ordered).sum(axis=-1, keepdims=True) - 1, 0) // 2
    return np.take_along_axis(ordered, places, axis=-1)[..., 0]


def group_medians(
    data: MaskedRows, fallback: Floats | None = None, median: Callable[[Floats], Floats] = _medians
) -> Floats:
    """Return each group's medians of its visible cells, or the table's where it has none."""
    cells = np.where(data.hidden, np.nan, data.rows)
    overall = median(cells.T)
    if fallback is None:
        fallback = np.zeros((1 if data.codes is None else data.codes.max() + 1, len(overall)))
    medians = np.where(np.isnan(overall), fallback, overall)
    for stack in [] if data.codes is None else group_stacks(data.codes):
        assert data.codes is not None
        groups = data.codes[stack[:, 0]]
        own = median(cells[stack].swapaxes(1, 2))
        medians[groups] = np.where(np.isnan(own), medians[groups], own)
    return medians


def full_fitter(data: MaskedRows, start: ImputationModel, full: bool = True) -> FullFitter:
    """Return EM on these rows."""
    # Origins only keep the sums small, so a few rows give them well enough.
    origins = group_medians(data[:_ROWS_FOR_ORIGINS] if data.codes is None else data, start.centers)
    deviations = np.where(data.hidden, 0, data.rows - data.each(origins))
    counts = data.group_sums(1.0 - data.hidden, len(origins))
    shifts = means(data.group_sums(deviations, len(origins)), counts)
    squares = squared_norms(data.weighted((deviations - data.each(shifts)) * ~data.hidden).T)
    dof = np.maximum(np.maximum(counts - 1, 0).sum(axis=0), 1)
    variances = squares / dof
    if not full:
        return FullFitter(data, origins, variances)
    return FullFitter(compressed(data), origins, variances, prior_for(data, origins, variances))


def fit_model(
    data: MaskedRows, start: ImputationModel, full: bool, tolerance: float
) -> tuple[ImputationModel, bool]:
    """Fit the visible cells, going on from ``start``. Also tell whether EM converged."""
    fitter = full_fitter(data, start, full)
    if full:
        return fitter.fit(start, tolerance)
    centers = np.where(fitter.variances > 0, start.centers, fitter.origins)
    return fit_factors(data, ImputationModel(centers, start.gaussian), fitter.variances)
