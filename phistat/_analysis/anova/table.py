"""Each term's share of the total variance, and its test."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.anova.design import read_design
from phistat._analysis.anova.sign_flips import share_between_units, sign_flip_pvalue
from phistat._fit.cov_types import Dependent, Serial
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._impute.model import masked
from phistat._inference.standard_errors import DEPENDENT, MIN_CLUSTERS
from phistat._linalg.algebra import Floats, Integers, descending_eigh, squared_norms
from phistat._linalg.sparse_rows import densified
from phistat._preprocessing.limits import MOST_FILLED_CELLS
from phistat._utils.text import counted
from phistat.errors import DataError, SizeLimitError

# Under this share, a term hardly compares one unit with another.
_LEAST_BETWEEN_UNITS = 0.25
_ALIASED = 1e-9
_INDEPENDENT = "If the rows are independent, fit with cov_type='empirical'."


def _outcomes(fit: Fit, rows: MemoryRows, places: Integers) -> Floats:
    """Return these rows, scaled. Wide ones come in a basis of their own span, which is shorter."""
    if fit.classes is None or rows.imputer is None:
        values = densified(rows.batch.values)
    else:
        # A cell that is filled about its class's mean would vouch for that class's effect.
        about_centre = replace(rows.imputer.model, centers=fit.estimate.center[None])
        values = replace(rows.imputer, model=about_centre).fill(masked(rows.batch.visible))
    outcomes = values[places] - fit.estimate.center
    outcomes /= fit.estimate.scale
    if outcomes.shape[1] <= len(outcomes):
        return outcomes
    squares, axes = descending_eigh(outcomes @ outcomes.T)
    return axes * np.sqrt(np.maximum(squares, 0))


def _basis(columns: Floats, given: Floats) -> Floats:
    """Return an orthonormal basis of what these columns add to an orthonormal basis."""
    columns = _without(columns, given[:, :1])
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    directions, sizes, _ = np.linalg.svd(_without(columns, given), full_matrices=False)
    return directions[:, sizes > _ALIASED]


def _without(columns: Floats, basis: Floats) -> Floats:
    return columns - basis @ (basis.T @ columns)


def _follows_the_past(residuals: Floats, periods: Integers) -> bool:
    """Tell whether each period's residuals go with the last one's, by more than chance."""
    totals = pd.DataFrame(residuals).groupby(periods).sum().to_numpy()
    totals = totals - totals.mean(axis=0)
    products = np.vecdot(totals[1:], totals[:-1])
    return bool(products.sum() > 2 * np.sqrt(products @ products))


def _units(fit: Fit, rows: MemoryRows, places: Integers, residuals: Floats) -> Integers:
    """Return the same number for rows that may depend on each other, beyond the design."""
    units = rows.units
    if fit.caveat == DEPENDENT:
        raise DataError(f"anova() cannot allow for the dependence of sparse rows. {_INDEPENDENT}")
    if not isinstance(units, Dependent) or getattr(units, "repeats", None) is not None:
        return np.arange(len(places))
    codes = units.codes[places]
    # An experiment in the order of its treatments looks like a series, until they are taken out.
    if isinstance(units, Serial) and _follows_the_past(residuals, codes):
        raise DataError(
            "anova() has no test for a time series, and these rows still follow each other once "
            "the terms are taken out. Take differences, or cluster on a panel's subjects or on "
            f"long periods. {_INDEPENDENT}"
        )
    labels, codes = np.unique(codes, return_inverse=True)
    if len(labels) < MIN_CLUSTERS:
        raise DataError(
            f"anova() needs {MIN_CLUSTERS} clusters, and the fit has {len(labels)}. {_INDEPENDENT}"
        )
    return codes


def _units_of_term(
    name: str, term: Floats, both: Floats, units: Integers, roots: Floats
) -> Integers:
    """Return the units whose signs are flipped. ``both`` spans the term and the other terms."""
    if share_between_units(term, units) >= _LEAST_BETWEEN_UNITS:
        return units
    each_row = np.arange(len(units))
    by_unit = np.random.default_rng(0).normal(size=units.max() + 1)[units, None] * roots
    are_the_clusters = np.linalg.norm(_without(by_unit, both)) < 1e-6 * np.linalg.norm(by_unit)
    # Whether the clusters themselves differ is a question about their rows.
    if are_the_clusters and share_between_units(term, each_row) >= _LEAST_BETWEEN_UNITS:
        return each_row
    noun = "row" if units.max() + 1 == len(units) else "cluster"
    raise DataError(
        f"The term {name!r} cannot be tested, since its levels mostly have a single {noun}, whose "
        "own noise cannot be told from an effect. Merge levels, or leave the term out."
    )


def _copies(rows: MemoryRows, chosen: Integers, nvar: int) -> Integers:
    """Return each chosen row's place among them, as often as it was observed."""
    frequencies = rows.table.frequencies
    counts = np.rint(np.ones(len(chosen)) if frequencies is None else frequencies[chosen]).astype(
        int
    )
    if (cells := max(int(counts.sum()), len(rows.retained)) * nvar) > MOST_FILLED_CELLS:
        raise SizeLimitError(
            f"anova() needs a dense table of {cells:,} cells, and the limit is "
            f"{MOST_FILLED_CELLS:,}. Fit a sample of the rows or of the variables."
        )
    return np.repeat(np.arange(len(chosen)), counts)


def anova(fit: Fit, text: Any, data: Any, context: Mapping[str, Any]) -> pd.DataFrame:
    """Return the table of `PhiPCAResults.anova`."""
    rows = fit.require_memory_rows("anova()")
    table = rows.table
    design = read_design(text, data, rows, context)
    chosen = np.flatnonzero(design.chosen)
    copies = _copies(rows, chosen, len(fit.axes) + design.regressors.shape[1])
    places = chosen[copies]
    roots = np.ones((len(places), 1))
    if table.weights is not None and not table.frequency:
        roots = np.sqrt(table.weights[places, None])
    regressors = design.regressors[copies] * roots

    # The mean, the groups and the covariates are no part of the total.
    mean = roots / np.linalg.norm(roots)
    fixed = np.hstack([mean, _basis(table.design()[places] * roots, mean)])
    outcomes = _without(_outcomes(fit, rows, places) * roots, fixed)
    whole = np.hstack([fixed, _basis(regressors, fixed)])
    residuals = _without(outcomes, whole)
    residual_dof = len(places) - whole.shape[1]
    if residual_dof < 1:
        raise DataError(
            f"formula and the fit's covariates use up all {counted(len(places), 'row')}. Use "
            "fewer terms."
        )
    mean_square = squared_norms(residuals).sum() / residual_dof
    units = _units(fit, rows, places, residuals)

    lines = {}
    for name, own, given in design.terms:
        others = np.hstack([fixed, _basis(regressors[:, given], fixed)])
        term = _basis(regressors[:, own], others)
        if not (dof := term.shape[1]):
            raise DataError(
                f"The term {name!r} adds nothing to the other terms, and to the fit's covariates "
                "and groups. Leave it out, or the one that determines it."
            )
        squares = np.sum((term.T @ outcomes) ** 2)
        flipped = _units_of_term(name, term, np.hstack([others, term]), units, roots)
        rng = np.random.default_rng(0)
        lines[name] = {
            "df": dof,
            "r2": squares / squared_norms(outcomes).sum(),
            "F": squares / dof / mean_square,
            "pvalue": sign_flip_pvalue(term, others, _without(outcomes, others), flipped, rng),
        }
    found = pd.DataFrame(list(lines.values()), pd.Index(list(lines), object, name="term"))
    found.attrs = {"nobs": len(places), "df_resid": residual_dof}
    return found
