"""Read the terms of a design, and choose the rows on which they are tested."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phistat._analysis.further_columns import (
    finite_matrix,
    model_of,
    named_columns,
    require_room,
    unknown_terms,
    with_levels_of,
)
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import FEWEST_SHARED, Floats, Mask
from phistat._preprocessing.formula.model_matrix import ModelFormula
from phistat._preprocessing.formula.syntax import sides_of
from phistat._utils.checks import warn
from phistat._utils.text import counted, listing
from phistat.errors import FormulaError, InputTypeError, SizeLimitError, UsageWarning

_MOST_COEFFICIENTS = 1000


class Term(NamedTuple):
    """One term of a design.

    Attributes
    ----------
    name
        As the caller wrote it.
    own, given
        Which regressors are its own, and which it is tested beside. As in a Type II analysis of
        variance, an interaction is not held fixed for the terms that it is made of.
    """

    name: str
    own: Mask
    given: Mask


class Design(NamedTuple):
    """Which of a fit's used rows are ``chosen``, their ``regressors``, and the ``terms``."""

    chosen: Mask
    regressors: Floats
    terms: list[Term]


def _right_side(text: Any) -> str:
    if not isinstance(text, str):
        raise InputTypeError(f"formula must be text, such as '~ diet + age', not {text!r}.")
    left, right = sides_of(text)
    if left:
        raise FormulaError(
            f"formula has {left!r} before ~, but the outcome is the fit's whole table. Write "
            f"'~ {right}'."
        )
    return right


def _levels_set_aside(model: ModelFormula, factors: pd.DataFrame, retained: Mask) -> Mask:
    """Mark the rows of each level that the screen mostly set aside: those are the effect."""
    found = np.zeros(len(retained), dtype=bool)
    for place in model.coding.levels:
        codes = pd.factorize(factors.iloc[:, place], use_na_sentinel=False)[0]
        aside = np.bincount(codes, ~retained)
        found |= ((aside >= FEWEST_SHARED) & (aside > np.bincount(codes) / 2))[codes]
    return found


def _terms(model: ModelFormula) -> list[Term]:
    names = np.array(model.terms, dtype=object)
    factors = [frozenset(each.factor for each in mentions) for mentions in model.written]
    by_regressor = np.repeat(np.array(factors), model.sizes)
    return [
        Term(name, own=names == name, given=~(by_regressor >= own_factors))
        for name, own_factors in dict(zip(names, by_regressor, strict=True)).items()
    ]


def read_design(text: Any, data: Any, rows: MemoryRows, context: Mapping[str, Any]) -> Design:
    """Evaluate a formula on the fitted rows."""
    table = rows.table
    right = _right_side(text)
    columns = named_columns(right, table, data, context)
    if unknown := unknown_terms(right, columns.columns):
        raise FormulaError(
            f"The term {unknown[0]!r} is not among the columns, which are "
            f"{listing([*table.side.columns, *table.layout.numbers], 8)}. Pass a frame that has "
            "it as data=."
        )
    model, factors = model_of(right, columns, context, reserved=table.layout.inputs)
    factors = factors[table.used]
    chosen = rows.retained | _levels_set_aside(model, factors, rows.retained)
    is_missing = factors[chosen].isna()
    if lacking := int(is_missing.any(axis=1).sum()):
        warn(
            f"anova() leaves out {counted(lacking, 'row')} with no value of "
            f"{listing(factors.columns[is_missing.any()])}.",
            UsageWarning,
        )
    chosen &= factors.notna().all(axis=1).to_numpy()
    factors = factors[chosen]
    require_room(len(model.products) + 1, len(factors))
    model = with_levels_of(model, factors)
    if alike := [model.coding.columns[j] for j, own in model.coding.levels.items() if len(own) < 2]:
        raise FormulaError(f"{listing(alike)} has one level in the rows used. Leave it out.")
    coefficients = int(model.sizes.sum()) + 1
    require_room(coefficients, len(factors))
    if coefficients > _MOST_COEFFICIENTS:
        raise SizeLimitError(
            f"formula has {coefficients:,} coefficients, and the limit is {_MOST_COEFFICIENTS:,}. "
            "Merge levels, or leave out an identifier."
        )
    regressors = finite_matrix(model, factors).to_numpy()[:, int(model.intercept) :]
    return Design(chosen, regressors, _terms(model))
