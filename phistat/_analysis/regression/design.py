"""Read a regression's formula, and find its columns among the scores and the caller's data."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.regression.families import Family
from phistat._analysis.solution import Solution
from phistat._linalg.algebra import Floats, Integers
from phistat._preprocessing import misread
from phistat._preprocessing.containers import as_frame, has_column_names, is_dask
from phistat._preprocessing.formula.syntax import is_named_in
from phistat._preprocessing.roles import named_column, per_row
from phistat._preprocessing.schema import Kind, Schema
from phistat._preprocessing.table import Table
from phistat._preprocessing.text import refuse_numbers_as_text
from phistat._utils.text import counted, listing, shorten
from phistat.errors import ArgumentError, DataError, FormulaError, InputTypeError

_COMPONENT = re.compile(r"[PRS]C\d+")
_WORD = re.compile(r"[^\W\d]\w*")
# A score moves by this share of its spread, to find a term's derivative.
_STEP = 1e-6


@contextmanager
def _blamed_on_formula(text: str) -> Iterator[None]:
    """Turn formulaic's errors into ours, and its warning of an unseen level into an error."""
    from formulaic.errors import DataMismatchWarning, FormulaicError

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            yield
        except DataMismatchWarning as error:
            levels = re.search(r"\{.*\}", str(error))
            raise DataError(
                f"The new data has levels that the regression has not seen: "
                f"{shorten(levels[0] if levels else str(error), 200)}. Recode or drop those rows."
            ) from error
        except (FormulaicError, SyntaxError, ValueError) as error:
            cause = shorten(str(error).splitlines()[0], 300)
            raise FormulaError(f"formula {text!r} cannot be evaluated: {cause}") from error


def in_memory_frame(data: Any, argument: str) -> pd.DataFrame:
    """Return further columns, in any container that is not lazy, as a frame."""
    if is_dask(data):
        raise ArgumentError(f"{argument} must be in memory. Pass {argument}.compute().")
    return as_frame(data)


def named_columns(text: str, frame: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the columns and index levels that a formula names."""
    names = [name for name in (*frame.index.names, *frame.columns) if is_named_in(text, name)]
    misread.refuse_duplicate_names(frame.columns[frame.columns.isin(names)])
    return {name: named_column(frame, name) for name in names}


def _fitted_columns(text: str, table: Table, data: Any) -> dict[str, pd.Series]:
    """Return the named columns for each of the caller's rows. ``data`` goes before the fit's."""
    known = (*table.index.names, *table.side.columns, *table.layout.numbers)
    columns = {name: table.column(name, "formula") for name in known if is_named_in(text, name)}
    if data is None:
        return columns
    has_index = isinstance(data, pd.DataFrame | pd.Series)
    if not (has_index or has_column_names(data)):
        raise InputTypeError("data must have named columns, as a DataFrame or a dict does.")
    for name, column in named_columns(text, in_memory_frame(data, "data")).items():
        # A table without an index of its own goes by position.
        is_numbered = not has_index and isinstance(column.index, pd.RangeIndex)
        if is_numbered and len(column) == len(table.index):
            column = column.set_axis(table.index)
        columns[name] = _aligned(column, table.index)
    return columns


def _aligned(column: pd.Series, index: pd.Index) -> pd.Series:
    """Match a column to the fitted rows by their labels. A row that it lacks has no value."""
    if column.index.equals(index):
        return column
    if not (column.index.is_unique and index.isin(column.index).any()):
        raise ArgumentError(
            "data must have the fitted rows' index, with each label once, and it has "
            f"{listing(column.index, 3)} for the fit's {listing(index, 3)}. Use set_index() or "
            "set_axis()."
        )
    return column.reindex(index)


def _plain_types(frame: pd.DataFrame) -> pd.DataFrame:
    """Give formulaic only floats, booleans and categories, whatever the columns' backends."""
    frame = frame.copy(deep=False)
    for name, kind in zip(frame.columns, Schema.of(frame).kinds, strict=True):
        column = frame[name]
        if isinstance(column.dtype, pd.CategoricalDtype):
            continue
        has_numpy_type = isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
        if kind is Kind.TEXT:
            frame[name] = column.astype(object).where(column.notna(), None)
        elif kind is Kind.NUMBER and not has_numpy_type:
            whole = pd.api.types.is_integer_dtype(column) and not column.hasnans
            frame[name] = column.astype(int if whole else float)
    return frame


@dataclass(frozen=True)
class Terms:
    """The right side of a formula, once it has learnt its levels and transforms.

    Attributes
    ----------
    text
        The whole formula.
    spec
        formulaic's description of the terms.
    context
        The caller's variables that the formula uses.
    inputs
        The columns that it reads, other than the scores.
    positions
        The components that it reads.
    """

    text: str
    spec: Any
    context: Mapping[str, Any]
    inputs: tuple[str, ...]
    positions: list[int]

    def evaluate(self, frame: pd.DataFrame) -> Floats:
        """Return the regressors of any rows, with NaN for those that lack a value."""
        frame = _plain_types(frame.reset_index(drop=True))
        with _blamed_on_formula(self.text):
            found = self.spec.get_model_matrix(frame, context=self.context)
        return pd.DataFrame(found).reindex(frame.index).to_numpy(float)

    def column_of(self, name: str) -> int | None:
        """Return the place of a component's slope, if it enters the formula by itself alone."""
        terms = [term for term in self.spec.terms if is_named_in(str(term), name)]
        if len(terms) == 1 and [factor.expr for factor in terms[0].factors] == [name]:
            return int(self.spec.term_indices[terms[0]][0])
        return None


@dataclass(frozen=True)
class Design:
    """The rows of a regression.

    Attributes
    ----------
    terms
        What makes the regressors.
    frame
        The scores and the other columns, for the rows that are used.
    places
        Where those rows stand among the retained ones.
    regressors, outcome
        The numbers of the two sides.
    outcome_name, outcome_inputs
        What the summary calls the outcome, and the columns that it is made of.
    """

    terms: Terms
    frame: pd.DataFrame
    places: Integers
    regressors: Floats
    outcome: Floats
    outcome_name: str
    outcome_inputs: tuple[str, ...]

    @property
    def names(self) -> pd.Index:
        """The regressors' names."""
        return pd.Index(list(self.terms.spec.column_names), object)

    def slopes(self, name: str) -> Floats:
        """Return the regressors' derivatives by one score: a line for each row, or one for all."""
        if (column := self.terms.column_of(name)) is not None:
            return np.eye(self.regressors.shape[1])[[column]]
        scores = self.frame[name]
        # Stepping inward keeps a spline within its knots.
        steps = np.where(scores > scores.median(), -_STEP, _STEP) * scores.std()
        moved = self.terms.evaluate(self.frame.assign(**{name: scores + steps}))
        unmoved = self.terms.evaluate(self.frame)
        return np.nan_to_num((moved - unmoved) / steps[:, None])


def _parsed(text: Any) -> Any:
    from formulaic import Formula

    if not isinstance(text, str):
        raise InputTypeError(f"formula must be text, such as 'y ~ PC1 + age', not {text!r}.")
    if not text.partition("~")[0].strip() or "~" not in text:
        raise FormulaError(f"formula {text!r} has no outcome. Put one before ~, as in 'y ~ PC1'.")
    with _blamed_on_formula(text):
        formula = Formula(text)
    if isinstance(formula.lhs, tuple) or isinstance(formula.rhs, tuple):
        raise FormulaError(f"formula {text!r} has several parts. Leave out the |.")
    return formula


def _refuse_unknown(formula: Any, known: set[str], solution: Solution, table: Table) -> None:
    """Name the first bare term that is neither a component nor a column."""
    components = listing(solution.names, 8)
    for side, role in ((formula.lhs, "The outcome"), (formula.rhs, "The term")):
        factors = (factor for term in side for factor in term.factors)
        for name in (factor.expr for factor in factors if factor.eval_method.value == "lookup"):
            if name in known:
                continue
            if _COMPONENT.fullmatch(name):
                raise FormulaError(f"formula: {name!r} is not a component. They are {components}.")
            raise FormulaError(
                f"{role} {name!r} is not among the columns, which are "
                f"{listing([*table.side.columns, *table.layout.numbers], 8)}, or the components, "
                f"{components}. Pass a frame that has it as data=."
            )


def read_design(
    text: Any, data: Any, family: Family, solution: Solution, context: Mapping[str, Any]
) -> Design:
    """Evaluate a formula on the retained rows."""
    rows = solution.fit.require_memory_rows("regress()")
    formula = _parsed(text)
    columns = _fitted_columns(text, rows.table, data)
    free = set(_WORD.findall(text)) - {*columns, *solution.names}
    context = {name: context[name] for name in free if name in context}
    for name, value in list(context.items()):
        if isinstance(value, pd.Series | np.ndarray) and value.shape == rows.table.used.shape:
            columns[name] = per_row(name, context.pop(name), rows.table.index)
    _refuse_unknown(formula, {*columns, *solution.names}, solution, rows.table)
    left, _, right = text.partition("~")
    positions = [j for j, name in enumerate(solution.names) if is_named_in(right, name)]
    if on_left := [name for name in solution.names if is_named_in(left, name)]:
        raise FormulaError(
            f"formula has the component {listing(on_left)} as its outcome. Put the components "
            "after ~, or use supplementary_tests() to see how they differ with a column."
        )
    if not positions:
        raise FormulaError(
            f"formula {text!r} has no component. Add some, as in 'y ~ {solution.names[0]} + age'."
        )
    retained = rows.spread(rows.retained, False)
    frame = pd.DataFrame({name: column.array[retained] for name, column in columns.items()})
    unmarked = [name for name in frame.columns if not re.search(rf"C\(`?{re.escape(name)}", text)]
    refuse_numbers_as_text(frame[Schema.of(frame).among(unmarked, Kind.TEXT)], True)
    scores = solution.scores(rows.batch.values, positions)[rows.retained]
    frame = _plain_types(frame).assign(
        **{solution.names[j]: column for j, column in zip(positions, scores.T, strict=True)}
    )
    outcome, regressors = _evaluated(text, formula, frame, context)
    places = regressors.index.to_numpy()
    name, values = _one_outcome(outcome, family)
    inputs = tuple(name for name in columns if is_named_in(right, name))
    return Design(
        terms=Terms(
            text=text,
            spec=regressors.model_spec,
            context=context,
            inputs=inputs,
            positions=positions,
        ),
        frame=frame.iloc[places],
        places=places,
        regressors=_finite(pd.DataFrame(regressors)),
        outcome=values,
        outcome_name=name,
        outcome_inputs=tuple(name for name in columns if is_named_in(left, name)),
    )


def _evaluated(
    text: str, formula: Any, frame: pd.DataFrame, context: Mapping[str, Any]
) -> tuple[Any, Any]:
    """Return both sides, over the rows that have every value. Only their levels count."""
    if len(empty := frame.columns[frame.isna().all()]):
        raise DataError(f"{listing(empty)} is missing in every retained row. Check that column.")
    labels = frame.columns[~Schema.of(frame).numeric]
    with _blamed_on_formula(text):
        found = formula.get_model_matrix(frame, context=context)
        used = frame.loc[found.rhs.index]
        for name in used.select_dtypes("category"):
            used[name] = used[name].cat.remove_unused_categories()
        has_idle_levels = any(used[name].dtype != frame[name].dtype for name in labels)
        if len(used) and (has_idle_levels or (used.nunique() < frame.nunique())[labels].any()):
            found = formula.get_model_matrix(used, context=context)
    if len(found.rhs) <= found.rhs.shape[1]:
        raise DataError(
            f"formula has {counted(found.rhs.shape[1], 'coefficient')}, and only "
            f"{counted(len(found.rhs), 'retained row')} with every value. Use fewer terms, and "
            "check them for missing values."
        )
    return found.lhs, found.rhs


def _finite(side: pd.DataFrame) -> Floats:
    values = side.to_numpy(float)
    if len(names := side.columns[~np.isfinite(values).all(axis=0)]):
        raise DataError(
            f"formula: {listing(names)} is infinite in some rows, as the logarithm of zero is. "
            "Change the term, or mark those values as missing."
        )
    return values


def _one_outcome(side: Any, family: Family) -> tuple[str, Floats]:
    """Return the outcome's name and values. Of two levels, the second counts as 1, as in R."""
    has_two_levels = side.shape[1] == 2 and len(side.model_spec.terms) == 1
    if side.shape[1] != 1 and not (has_two_levels and family.name == "binomial"):
        raise FormulaError(
            f"The outcome must be one column of numbers, and it has {listing(side.columns)}. For "
            "two levels use family='binomial', and for more, pick one, as in I(kind == 'a')."
        )
    name = str(side.columns[-1])
    values = _finite(pd.DataFrame(side))[:, -1]
    least, greatest = family.bounds
    if values.min() < least or values.max() > greatest:
        raise DataError(
            f"The outcome {name!r} runs from {values.min():g} to {values.max():g}, and "
            f"family={family.name!r} needs it from {least:g} to {greatest:g}. Recode it, or choose "
            "another family."
        )
    if np.ptp(values) == 0:
        raise DataError(f"The outcome {name!r} is constant over the rows used. Choose another.")
    return name, values
