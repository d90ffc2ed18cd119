"""Each rotated component's items, and Cronbach's alpha of their sum."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from phistat._analysis.factors.solution import FactorSolution
from phistat._analysis.rotation import owners
from phistat._analysis.solution import Solution
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._inference.influence import design_effect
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
        found["design_effect"] = np.array([design_effect(fit)])
    # Alpha is of the answers as given: not of latent values, and not of filled cells.
    has_fills = fit.imputer is not None and fit.groups is None
    needs_answers = fit.layout.coding.has_latent_variables or has_fills
    if needs_answers and isinstance(fit.rows, MemoryRows) and len(fit.axes) <= MOST_ORDINAL_COLUMNS:
        found["item_covariance"] = _pairwise(fit, fit.rows)
    return found


def _pairwise(fit: Fit, rows: MemoryRows) -> Floats:
    """Return the covariances of the answers as given, each over the rows that have both."""
    values = fit.layout.coding.with_answer_points(rows.batch.visible[rows.retained])
    weights = rows.table.weights
    weights = np.ones(len(values)) if weights is None else weights[rows.retained]
    seen = 1.0 - np.isnan(values)
    values = np.nan_to_num(values - np.nanmean(values, axis=0))
    totals = (seen.T * weights) @ seen
    sums = (values.T * weights) @ seen
    with np.errstate(invalid="ignore", divide="ignore"):
        scatter = (values.T * weights) @ values - sums * sums.T / totals
        return scatter / (totals - weights.sum() / fit.effective_rows)


class Scale(NamedTuple):
    """One component's items.

    Attributes
    ----------
    items
        Their places among the variables.
    signs
        -1 for a reversed item, and else 1.
    """

    items: Integers
    signs: Floats


def scales_of(solution: Solution, cutoff: float, purpose: str) -> list[Scale]:
    """Give each item to the component on which it loads most, if that is at least the cut-off."""
    fit = solution.fit
    cutoff = real_number("cutoff", cutoff, least=0)
    if fit.config.indicators:
        raise ArgumentError(
            f"{purpose} adds up items, and a categorical column's levels have no order. Fit "
            "without those columns, or pass them as ordinal."
        )
    loadings = solution.loadings(solution.every)
    owner = owners(loadings, fit.estimate.variances, cutoff)
    by_scale = [np.flatnonzero(owner == component) for component in solution.every]
    return [
        Scale(items, np.where(loadings[items, component] < 0, -1.0, 1.0))
        for component, items in enumerate(by_scale)
    ]


class _ItemMoments:
    """The items' variances, and their covariances with any sum, in the items' own units."""

    def __init__(self, fit: Fit, purpose: str) -> None:
        self.fit = fit
        self.purpose = purpose
        facts = of_items(fit)
        self.design_effect = facts.get("design_effect", [1])[0]
        self.covariance = facts.get("item_covariance")
        if self.covariance is not None:
            self.variances = np.diag(self.covariance)
            return
        if fit.layout.coding.has_latent_variables:
            fit.require_rows(f"{purpose} of ordinal answers")
        self.variances = fit.estimate.variances * fit.estimate.scale**2

    def with_sum(self, items: Integers, factors: Floats) -> Floats:
        """Return the covariance of each item, times its factor, with the sum of them all."""
        if self.covariance is not None:
            return factors * (self.covariance[np.ix_(items, items)] @ factors)
        found = self.fit.estimate
        if found.tail is None:
            axes = (factors * found.scale[items])[:, None] * self.fit.axes[items]
            return axes @ (found.spectrum.score_covariance @ axes.sum(axis=0))
        rows = self.fit.require_memory_rows(f"{self.purpose} of a truncated fit")
        units = np.zeros(len(found.center))
        units[items] = factors
        weights = rows.retained * (1.0 if rows.table.weights is None else rows.table.weights)
        weights *= (1 + 1 / found.dof) / weights.sum()
        matrix = Centred(rows.completed(), found.center, units)
        return matrix.scatter_times(np.ones((len(units), 1)), weights)[items, 0]

    def alpha(self, items: Integers, factors: Floats) -> float:
        """Return Cronbach's alpha of the items, each times its factor."""
        own = self.variances[items] @ factors**2
        return float(_alpha(len(items), own, self.with_sum(items, factors).sum()))


def _alpha(count: int, own: Floats, whole: Floats) -> Floats:
    """Return alpha, given the sum of the items' variances and the variance of their sum."""
    if count < 2:
        return np.full(np.shape(own), np.nan)
    return count / (count - 1) * (1 - own / np.where(whole > 0, whole, np.nan))


def reliability(solution: Solution, cutoff: float, alpha: float) -> pd.DataFrame:
    """Return the table of `RotatedResults.reliability`."""
    fit = solution.fit
    alpha = fraction("alpha", alpha)
    scales = scales_of(solution, cutoff, "reliability()")
    moments = _ItemMoments(fit, "reliability()")
    dof = fit.estimate.dof * np.sqrt(fit.paired_share) / moments.design_effect
    lines = []
    for items, signs in scales:
        value = moments.alpha(items, signs)
        # Feldt's (1965) interval.
        ratios = special.fdtri(dof, dof * max(len(items) - 1, 1), [1 - alpha / 2, alpha / 2])
        lower, upper = 1 - (1 - value) * ratios
        lines.append(
            {
                "items": fit.layout.variables[items].tolist(),
                "reversed": fit.layout.variables[items[signs < 0]].tolist(),
                "alpha": value,
                "lower": lower,
                "upper": upper,
                "std_alpha": moments.alpha(items, signs / np.sqrt(moments.variances[items])),
            }
        )
    return pd.DataFrame(lines, pd.Index(solution.names, object, name="component"))


def omegas(solution: FactorSolution, cutoff: float) -> list[float]:
    """Return each scale's omega: the common variance of its items' sum, over the whole."""
    model = solution.model
    found = []
    for items, signs in scales_of(solution, cutoff, "reliability()"):
        common = np.sum((signs @ model.loadings[items]) ** 2)
        unique = model.uniquenesses[items].sum()
        found.append(common / (common + unique) if len(items) > 1 else np.nan)
    return found


def item_statistics(solution: Solution, cutoff: float) -> pd.DataFrame:
    """Return the table of `RotatedResults.item_statistics`."""
    variables = solution.fit.layout.variables
    scales = scales_of(solution, cutoff, "item_statistics()")
    moments = _ItemMoments(solution.fit, "item_statistics()")
    components = np.full(len(variables), None)
    is_reversed = np.zeros(len(variables), dtype=bool)
    item_rest, alpha_without = np.full((2, len(variables)), np.nan)
    for name, (items, signs) in zip(solution.names, scales, strict=True):
        components[items] = name
        is_reversed[items] = signs < 0
        if len(items) < 2:
            continue
        own = moments.variances[items]
        with_sum = moments.with_sum(items, signs)
        of_rest = with_sum.sum() - 2 * with_sum + own
        item_rest[items] = (with_sum - own) / np.sqrt(own * np.where(of_rest > 0, of_rest, np.nan))
        alpha_without[items] = _alpha(len(items) - 1, own.sum() - own, of_rest)
    columns = {
        "component": components,
        "reversed": is_reversed,
        "item_rest": item_rest,
        "alpha_without": alpha_without,
    }
    return pd.DataFrame(columns, variables.copy())
