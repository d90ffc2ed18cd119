"""Read a regression's formula, and choose its rows."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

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
from phistat._analysis.regression.families import BOUNDS
from phistat._analysis.regression.rare_cases import rows_restored
from phistat._analysis.solution import Solution
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._preprocessing.formula.locality import reads_neighbours
from phistat._preprocessing.formula.model_matrix import ModelFormula
from phistat._preprocessing.formula.syntax import has_dot, is_named_in, sides_of
from phistat._utils.text import listing
from phistat.errors import DataError, FormulaError, InputTypeError

_COMPONENT = re.compile(r"[PRS]C\d+|F\d+")
# A score moves by this share of its spread, to find a term's derivative.
_STEP = 1e-6


@dataclass(frozen=True)
class Design:
    """The rows of a regression.

    Attributes
    ----------
    model, outcome_model
        What makes the regressors, and the outcome.
    columns
        What the formula names other than the scores, for each of the caller's rows.
    frame
        Those and the scores, for the rows on which the terms were evaluated.
    is_used
        Which of those have every value, and are used.
    positions
        The components that the terms read.
    covered
        The fitted rows that the regression may use: those retained, and any that it restores.
    places
        Where the rows that are used stand among those.
    regressors, outcome
        The numbers of the two sides.
    names, outcome_name
        Their labels.
    """

    model: ModelFormula
    outcome_model: ModelFormula
    columns: pd.DataFrame
    frame: pd.DataFrame
    is_used: Mask
    positions: list[int]
    covered: Mask
    places: Integers
    regressors: Floats
    outcome: Floats
    names: pd.Index
    outcome_name: str

    def regressors_of(self, factors: pd.DataFrame) -> Floats:
        """Return any rows' regressors, with NaN for those that lack a value."""
        matrix = self.model.matrix(factors.replace([np.inf, -np.inf], np.nan))
        return np.hstack([np.ones((len(matrix), int(self.model.intercept))), matrix])

    def reads(self, name: str) -> Mask:
        """Tell which regressors read a component."""
        by_term = [term == name or is_named_in(term, name) for term in self.model.terms]
        return np.array([False] * self.model.intercept + by_term)

    def column_of(self, name: str) -> int | None:
        """Return the place of a component's slope, if it enters the formula by itself alone."""
        places = np.flatnonzero(self.reads(name))
        return int(places[0]) if len(places) == 1 and self.names[places[0]] == name else None

    def slopes(self, name: str) -> Floats:
        """Return the regressors' derivatives by one score: a line for each row, or one for all."""
        if (column := self.column_of(name)) is not None:
            return np.eye(self.regressors.shape[1])[[column]]
        scores = self.frame[name]
        # Stepping inward keeps a spline within its knots.
        steps = np.where(scores > scores.median(), -_STEP, _STEP) * scores.std()
        moved = self.model.factors(self.frame.assign(**{name: scores + steps}))[self.is_used]
        changes = self.regressors_of(moved) - self.regressors
        return np.nan_to_num(changes / steps[self.is_used, None])


def _sides(text: Any) -> tuple[str, str]:
    if not isinstance(text, str):
        raise InputTypeError(f"formula must be text, such as 'y ~ PC1 + age', not {text!r}.")
    left, right = sides_of(text)
    if not left:
        raise FormulaError(f"formula {text!r} has no outcome. Put one before ~, as in 'y ~ PC1'.")
    return left, right


def _refuse_unknown(side: str, role: str, known: pd.Index, solution: Solution) -> None:
    """Name the first bare term that is neither a component nor a column."""
    components = listing(solution.names, 8)
    table = solution.fit.require_memory_rows("regress()").table
    for name in unknown_terms(side, known):
        if _COMPONENT.fullmatch(name):
            raise FormulaError(f"formula: {name!r} is not a component. They are {components}.")
        raise FormulaError(
            f"{role} {name!r} is not among the columns, which are "
            f"{listing([*table.side.columns, *table.layout.numbers], 8)}, or the components, "
            f"{components}. Pass a frame that has it as data=."
        )


def _outcome(
    left: str, frame: pd.DataFrame, family: str, context: Mapping[str, Any]
) -> tuple[ModelFormula, pd.Series]:
    """Return the outcome of every row. Of two levels, the second counts as 1, as in R."""
    model, factors = model_of(f"{left} - 1", frame, context)
    is_known = factors.notna().all(axis=1).to_numpy()
    model = with_levels_of(model, factors[is_known])
    has_two_levels = model.sizes.tolist() == [2] and bool(model.coding.levels)
    is_one_number = model.sizes.tolist() == [1] and not model.coding.levels
    if not (is_one_number or (has_two_levels and family == "binomial")):
        raise FormulaError(
            f"The outcome must be one column of numbers, and it has {listing(model.names)}. For "
            "two levels use family='binomial', and for more, pick one, as in I(kind == 'a')."
        )
    if is_one_number:
        values = factors.to_numpy(float).prod(axis=1)
    else:
        values = model.matrix(factors)[:, -1]
    return model, pd.Series(values, name=str(model.names[-1]))


def _check_outcome(outcome: pd.Series, family: str) -> None:
    least, greatest = BOUNDS[family]
    if np.isinf(outcome).any():
        raise DataError(
            f"The outcome {outcome.name!r} is infinite in some rows, as the logarithm of zero is. "
            "Change it, or mark those values as missing."
        )
    if outcome.min() < least or outcome.max() > greatest:
        raise DataError(
            f"The outcome {outcome.name!r} runs from {outcome.min():g} to {outcome.max():g}, and "
            f"family={family!r} needs it from {least:g} to {greatest:g}. Recode it, or choose "
            "another family."
        )
    if outcome.nunique() == 1:
        raise DataError(
            f"The outcome {outcome.name!r} is constant over the rows used. Choose another."
        )


def _learnt_terms(
    right: str, frame: pd.DataFrame, covered: Mask, context: Mapping[str, Any], reserved: list[Any]
) -> tuple[ModelFormula, pd.DataFrame, Mask]:
    """Return the terms, their factors, and the rows that those are of."""
    model, factors = model_of(right, frame[covered], context, reserved)
    if covered.all() or not (model.spec.risky or reads_neighbours(model.spec)):
        return model, factors, covered
    # A lag means the caller's row before, even if that one is not used.
    return *model_of(right, frame, context, reserved), np.ones(len(covered), dtype=bool)


def read_design(
    text: Any, data: Any, family: str, solution: Solution, context: Mapping[str, Any]
) -> Design:
    """Evaluate a formula on the retained rows."""
    rows: MemoryRows = solution.fit.require_memory_rows("regress()")
    left, right = _sides(text)
    columns = named_columns(text, rows.table, data, context)
    columns = columns.drop(columns=list(solution.names), errors="ignore")
    known = pd.Index([*columns.columns, *solution.names], dtype=object, tupleize_cols=False)
    _refuse_unknown(left, "The outcome", known, solution)
    _refuse_unknown(right, "The term", known, solution)
    if len(empty := columns.columns[columns.isna().all()]) and not has_dot(right):
        raise DataError(f"{listing(empty)} is missing in every retained row. Check that column.")

    candidates = [j for j, name in enumerate(solution.names) if is_named_in(text, name)]
    scores = solution.scores(rows.batch.values, candidates)

    def with_scores(covered: Mask) -> pd.DataFrame:
        every = rows.spread(np.where(covered[:, None], scores, np.nan), np.nan)
        return columns.assign(**{solution.names[j]: every[:, i] for i, j in enumerate(candidates)})

    outcome_model, outcome = _outcome(left, with_scores(rows.retained), family, context)
    if on_left := [name for name in outcome_model.spec.inputs if name in solution.names]:
        raise FormulaError(
            f"formula has the component {listing(on_left)} as its outcome. Put the components "
            "after ~, or use supplementary_tests() to see how they differ with a column."
        )
    covered = rows.retained | rows_restored(outcome[rows.table.used], rows.retained, scores)
    is_covered = rows.spread(covered, False)
    frame = with_scores(covered)
    reserved = [*outcome_model.spec.inputs, *solution.names, *solution.fit.layout.inputs]
    model, factors, is_evaluated = _learnt_terms(right, frame, is_covered, context, reserved)
    positions = [j for j in candidates if solution.names[j] in model.spec.inputs]
    if not positions:
        raise FormulaError(
            f"formula {text!r} has no component. Add some, as in 'y ~ {solution.names[0]} + age'."
        )

    is_used = is_covered & outcome.notna().to_numpy()
    is_used[is_evaluated] &= factors.notna().all(axis=1).to_numpy()
    factors = factors[is_used[is_evaluated]]
    require_room(len(model.products) + model.intercept, len(factors))
    model = with_levels_of(model, factors)
    require_room(int(model.sizes.sum()) + model.intercept, len(factors))
    _check_outcome(outcome[is_used], family)
    model = model.with_contrasts(context)
    regressors = finite_matrix(model, factors)
    return Design(
        model=model,
        outcome_model=outcome_model,
        columns=columns,
        frame=frame[is_evaluated],
        is_used=is_used[is_evaluated],
        positions=positions,
        covered=covered,
        places=np.flatnonzero(is_used[is_covered]),
        regressors=regressors.to_numpy(),
        outcome=outcome[is_used].to_numpy(),
        names=regressors.columns,
        outcome_name=str(outcome.name),
    )
