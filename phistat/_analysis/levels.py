"""How categorical columns and their levels relate to the components."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from phistat._analysis.interpret import correlations
from phistat._analysis.solution import Solution
from phistat._fit.fit import Fit, component_names
from phistat._linalg.algebra import Floats, Integers
from phistat._notes import Note, on_data
from phistat.errors import ArgumentError

# A level with under this share of the rows is rare, and this many components are looked at.
_RARE_SHARE = 0.05
_LEADING = 5


def _variance_shares(fit: Fit) -> Floats:
    """Return the share of each kept score's variance that each level's mean makes up."""
    variances = np.diag(fit.estimate.spectrum.score_covariance)[: fit.kept]
    weights = fit.config.scaling.weights(len(fit.axes))
    return fit.covariances**2 / weights[:, None] / np.where(variances > 0, variances, np.nan)


def _levels(fit: Fit) -> tuple[Integers, pd.MultiIndex]:
    """Return the indicators' places among the variables, and their columns and levels."""
    coding = fit.layout.coding
    places = np.array(fit.config.indicators, dtype=int)
    columns = [(place, coding.levels[place]) for place in coding.categorical]
    pairs = [(fit.layout.columns[place], level) for place, levels in columns for level in levels]
    parts = [pd.Index([pair[k] for pair in pairs], object, tupleize_cols=False) for k in (0, 1)]
    # Factorising keeps the columns' own order, and needs no comparison between unlike levels.
    codes, uniques = zip(*map(pd.factorize, parts), strict=True)
    return places, pd.MultiIndex(uniques, codes, names=["variable", "level"])


def level_scores(solution: Solution) -> pd.DataFrame:
    """Return the mean score of each level's retained rows. It follows from their covariance."""
    fit = solution.fit
    found = fit.estimate
    places, index = _levels(fit)
    # A score takes from an answer only the reliable part of its latent variable.
    shown = solution.weights(solution.every) * fit.layout.coding.reliabilities[:, None]
    covariances = fit.axes[places] @ found.spectrum.score_covariance @ (fit.axes.T @ shown)
    weights = fit.config.scaling.weights(len(fit.axes))
    means = covariances / (weights * found.scale)[places, None]
    means[found.center[places] <= 0] = np.nan
    return pd.DataFrame(means, index, pd.Index(solution.names, object))


def associations(fit: Fit) -> pd.DataFrame:
    """Return r² for each numeric or ordinal column, and η² for each categorical one."""
    shares = correlations(fit) ** 2
    places = list(fit.config.indicators)
    if places:
        shares[places] = _variance_shares(fit)[places]
        shares = np.minimum(np.add.reduceat(shares, fit.layout.coding.starts), 1)
    return pd.DataFrame(shares, fit.layout.columns.copy(), component_names(fit.kept).rename(None))


def has_categories_alone(fit: Fit) -> bool:
    """Tell a multiple correspondence analysis."""
    is_weighted = bool(fit.config.column_weights)
    return not is_weighted and 1 < len(fit.layout.coding.categorical) == len(fit.layout.columns)


def adjusted_inertia(fit: Fit) -> pd.DataFrame:
    """Return the table of `PhiPCAResults.adjusted_inertia`."""
    if not has_categories_alone(fit):
        raise ArgumentError(
            "adjusted_inertia() needs a fit of two or more categorical columns and no others, "
            "without weights on them. For this fit, use explained_variance_ratio."
        )
    count = np.count_nonzero(np.bincount(fit.layout.coding.sources, fit.estimate.variances > 0))
    excess = np.maximum(fit.eigenvalues - 1, 0) ** 2
    # What the columns share, which is the Burt matrix's inertia off its diagonal blocks.
    shared = np.sum(fit.estimate.spectrum.score_covariance**2) - fit.dimension
    table = {
        "inertia": fit.eigenvalues / count,
        "benzecri": excess / max(excess.sum(), 1e-12),
        "greenacre": excess * count / max(count - 1, 1) / max(shared, 1e-12),
    }
    return pd.DataFrame(table, component_names(len(excess))).iloc[: fit.kept]


def rare_levels(fit: Fit) -> Iterator[Note]:
    """Name the first rare level whose rows hold most of a leading component's variance."""
    places, index = _levels(fit)
    if not len(places):
        return
    shares = fit.estimate.center[places]
    held = _variance_shares(fit)[places, :_LEADING]
    found = np.argwhere(((held > 0.5) & (shares < _RARE_SHARE)[:, None]).T)
    for component, place in found[:1]:
        column, level = index[place]
        yield on_data.rare_level(
            column, level, share=shares[place], component=component, held=held[place, component]
        )
