"""Each rotated component's items, and Cronbach's alpha of their sum."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from phistat._fit.cov_types import Independent
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._inference.basis import Basis
from phistat._inference.influence import covariances
from phistat._linalg.algebra import Floats, Integers
from phistat._linalg.centred import Centred
from phistat._preprocessing.levels import MOST_ORDINAL_COLUMNS
from phistat._utils.checks import fraction, real_number
from phistat.errors import ArgumentError


def of_items(fit: Fit) -> dict[str, Floats]:
    """Return what reliability needs of the rows, which a file without them stores."""
    if fit.rows is None:
        return fit.stored or {}
    found = {}
    if fit.dependence.units:
        values = Basis.of(fit).of_values()._replace(diagonal=True)
        design, plain = covariances(fit, [values, values._replace(sandwich=Independent())])
        found["design_effect"] = np.maximum(design[:1] / plain[:1], 1)
    as_given = fit.config.ordinal or (fit.imputer is not None and fit.groups is None)
    if as_given and isinstance(fit.rows, MemoryRows) and len(fit.axes) <= MOST_ORDINAL_COLUMNS:
        found["item_covariance"] = _pairwise(fit, fit.rows)
    return found


def _points(levels: pd.Index) -> Floats:
    """Return what an item's answers count, rising in their order: their own numbers, or ranks."""
    if levels.dtype.kind in "iuf" and levels.is_monotonic_increasing:
        return levels.to_numpy(float)
    if levels.dtype.kind in "iuf" and levels.is_monotonic_decreasing:
        return -levels.to_numpy(float)
    return np.arange(len(levels), dtype=float)


def _pairwise(fit: Fit, rows: MemoryRows) -> Floats:
    """Return the covariances of the answers as given, each over the rows that have both."""
    values, coding = rows.batch.visible[rows.retained], fit.layout.coding
    codes = coding.invert(values, pd.DataFrame()) if coding.ordinal else values
    for place in coding.ordinal:
        levels = pd.Index(list(coding.levels[place]))
        points = _points(levels)
        at = np.nan_to_num(codes[:, place], nan=-1).astype(int)
        values[:, coding.starts[place]] = np.r_[points, np.nan][at]
    each = np.ones(len(values)) if rows.table.weights is None else rows.table.weights[rows.retained]
    seen, values = 1.0 - np.isnan(values), np.nan_to_num(values - np.nanmean(values, axis=0))
    totals, sums = (seen.T * each) @ seen, (values.T * each) @ seen
    with np.errstate(invalid="ignore", divide="ignore"):
        scatter = (values.T * each) @ values - sums * sums.T / totals
        return scatter / (totals - each.sum() / fit.effective_rows)


def _item_variances(fit: Fit, covariance: Floats | None) -> Floats:
    """Return each item's variance, in its own units."""
    if covariance is not None:
        return np.diag(covariance)
    return fit.estimate.variances * fit.estimate.scale**2


def _alpha(fit: Fit, items: Integers, signs: Floats, covariance: Floats | None) -> float:
    """Return alpha of the items' sum, each in its own units and times its entry of ``signs``."""
    if len(items) < 2:
        return np.nan
    found = fit.estimate
    own = _item_variances(fit, covariance)[items] @ signs**2
    if covariance is not None:
        whole = signs @ covariance[np.ix_(items, items)] @ signs
    elif found.tail is None:
        along = signs * found.scale[items] @ fit.axes[items]
        whole = along @ found.spectrum.score_covariance @ along
    else:
        rows, keys = fit.require_memory_rows("reliability() of a truncated fit"), 0 * found.center
        keys[items] = signs
        sums = Centred(rows.completed(), found.center, keys).times(np.ones((len(keys), 1)))[:, 0]
        each = rows.retained * (1 if rows.table.weights is None else rows.table.weights)
        whole = np.average(sums**2, weights=each) * (1 + 1 / found.dof)
    return float(len(items) / (len(items) - 1) * (1 - own / whole)) if whole > 0 else np.nan


def reliability(
    fit: Fit, loadings: Floats, names: Sequence[str], cutoff: float, alpha: float
) -> pd.DataFrame:
    """Return the table of `RotatedResults.reliability`."""
    cutoff, alpha = real_number("cutoff", cutoff, least=0), fraction("alpha", alpha)
    if fit.config.indicators:
        raise ArgumentError(
            "reliability() adds up items, and a categorical column's levels have no order. Fit "
            "without those columns, or pass them as ordinal."
        )
    facts, variables, lines = of_items(fit), fit.layout.variables, []
    if fit.config.ordinal and "item_covariance" not in facts:
        fit.require_rows("reliability() of ordinal answers")
    spreads = np.sqrt(np.maximum(fit.estimate.variances, 0))
    sizes = np.abs(loadings) / np.where(spreads > 0, spreads, np.inf)[:, None]
    owners = np.where((sizes.max(axis=1) >= cutoff) & (spreads > 0), sizes.argmax(axis=1), -1)
    dof = fit.estimate.dof * np.sqrt(fit.paired_share) / facts.get("design_effect", [1])[0]
    for component in range(len(names)):
        items = np.flatnonzero(owners == component)
        signs = np.where(loadings[items, component] < 0, -1.0, 1.0)
        # A component's own sign is arbitrary, so the fewer items are the reversed ones.
        signs *= -1 if signs.sum() < 0 else 1
        covariance = facts.get("item_covariance")
        value = _alpha(fit, items, signs, covariance)
        spreads = np.sqrt(_item_variances(fit, covariance)[items])
        standardized = _alpha(fit, items, signs / spreads, covariance)
        # Feldt's (1965) interval.
        ratios = special.fdtri(dof, dof * max(len(items) - 1, 1), [1 - alpha / 2, alpha / 2])
        listed = variables[items].tolist(), variables[items[signs < 0]].tolist()
        lines.append([*listed, value, *(1 - (1 - value) * ratios), standardized])
    index = pd.Index(list(names), object, name="component")
    return pd.DataFrame(lines, index, ["items", "reversed", "alpha", "lower", "upper", "std_alpha"])
