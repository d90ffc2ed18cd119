"""Choose the columns to analyse, and say which were left out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Mask
from phistat._notes import Note, on_data
from phistat._preprocessing import misread
from phistat._preprocessing.cleaning import Cleaning
from phistat._preprocessing.coding import Coding
from phistat._preprocessing.column_weights import ColumnWeights
from phistat._preprocessing.covariates import Covariates
from phistat._preprocessing.formula.parse import parse
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.levels import (
    Discrete,
    could_be_levels,
    levels_of,
    require_within_limits,
)
from phistat._preprocessing.schema import Kind, Schema
from phistat._preprocessing.step import Step
from phistat._preprocessing.text import refuse_numbers_as_text
from phistat._preprocessing.transformation import Transformation
from phistat._utils.text import columns_that, listing
from phistat.errors import ArgumentError, DataError


@dataclass(frozen=True)
class Chosen:
    """What the plan chose for a table. By default, nothing.

    Attributes
    ----------
    cleaning
        What is done to the cells.
    left_out
        The columns that are analysed only if a formula names them.
    row_names
        The column that names the rows, in a tuple, if one does.
    totals
        By column, the values of a row that is the total of the others.
    """

    cleaning: Cleaning = field(default_factory=Cleaning)
    left_out: tuple[Any, ...] = ()
    row_names: tuple[Any, ...] = ()
    totals: Mapping[Any, float] = field(default_factory=dict)

    def is_row_of_totals(self, frame: pd.DataFrame) -> Mask:
        """Mark that row, if it is among these."""
        marks = np.full(len(frame), bool(self.totals))
        for name, total in self.totals.items():
            marks &= (
                pd.to_numeric(frame[name], errors="coerce").eq(total).to_numpy(bool, na_value=False)
            )
        return marks


@dataclass(frozen=True)
class Choice:
    """The arguments that choose and prepare the columns.

    Attributes
    ----------
    formula, transformation, covariates, zeros, column_weights, column_groups
        As in `phipca`.
    context
        The caller's functions and variables, which a formula may use.
    discrete
        Which columns are categorical or ordinal.
    chosen
        What the plan has added.
    """

    formula: Any = None
    context: Mapping[str, Any] = field(default_factory=dict)
    discrete: Discrete = field(default_factory=Discrete)
    transformation: str | Mapping[Any, str] | None = None
    covariates: Any = None
    zeros: str = "raise"
    column_weights: Any = None
    column_groups: Any = None
    chosen: Chosen = field(default_factory=Chosen)

    def weights_of(self, columns: pd.Index) -> ColumnWeights | None:
        """Return the weights of the analysed columns, if any were asked for."""
        return ColumnWeights.of(self.column_weights, self.column_groups, columns)


def choose_columns(
    frame: pd.DataFrame,
    reserved: Collection[Any],
    named: bool,
    choice: Choice,
    fills: bool,
) -> tuple[pd.DataFrame, Layout, list[Note]]:
    """Return the columns to analyse, their layout, and notes on those left out.

    A ``reserved`` column is analysed only if it is asked for by name.
    """
    schema = Schema.of(frame)
    discrete = choice.discrete
    covariates = None
    if choice.covariates is not None:
        covariates = Covariates.of(choice.covariates, frame, choice.context)
        reserved = [*reserved, *covariates.inputs]
    is_measured = schema.numeric & np.array([name not in reserved for name in frame.columns], bool)
    reserved = {*reserved, *choice.chosen.left_out} - set(discrete.listed)
    free = np.array([name not in reserved for name in frame.columns], dtype=bool)
    labels = _label_columns(frame, schema, discrete)
    spec = None
    marked = list[Any]()
    if choice.formula is None:
        discrete.require_among(frame.columns, "the data's columns")
        used = free & (schema.numeric | frame.columns.isin(labels))
        inputs = _columns(frame, used)
        left_out = list(frame.columns[free & ~used])
    else:
        spec, left_out, marked = parse(
            text=choice.formula,
            frame=frame,
            schema=schema,
            reserved=reserved,
            context=choice.context,
            with_levels=labels,
        )
        inputs = frame[list(spec.inputs)]
        misread.refuse_empty(inputs.columns[inputs.isna().all().to_numpy(dtype=bool)])
    asked = {*discrete.listed, *marked}
    texts = schema.among([c for c in (*inputs.columns, *left_out) if c not in asked], Kind.TEXT)
    refuse_numbers_as_text(frame[texts], bool(discrete.given or marked))
    misread.refuse_empty(schema.among(left_out, Kind.EMPTY))
    offered = None
    if any(could_be_levels(frame[c]) for c in left_out):
        offered = discrete.argument
    notes = [on_data.not_numeric(left_out, offered)] if left_out else []
    if spec is not None:
        given = inputs
        spec, inputs = spec.learn(given, schema)
        notes += _unnoticed_gaps(given, inputs)
        discrete.require_among(inputs.columns, "the formula's terms")
    if inputs.shape[1] == 0:
        _refuse_no_columns(left_out, discrete)
    coding = _coding(inputs, discrete, marked)
    layout = Layout(
        steps=_steps(choice, covariates, coding),
        named=named,
        formula=spec,
        fills=fills,
        column_weights=choice.weights_of(coding.columns),
        cleaning=choice.chosen.cleaning,
        row_names=choice.chosen.row_names,
        positions=frame.columns[is_measured] if (is_measured & ~free).any() else None,
    )
    return inputs, layout, notes


def _steps(choice: Choice, covariates: Covariates | None, coding: Coding) -> tuple[Step, ...]:
    """Return the steps that were asked for, in the order in which they run."""
    steps: list[Step] = []
    if choice.transformation:
        replaces_zeros = choice.zeros == "replace"
        steps.append(Transformation.of(choice.transformation, coding, replaces_zeros))
    if covariates is not None:
        if both := [name for name in covariates.inputs if name in coding.columns]:
            raise ArgumentError(
                f"{columns_that(both, 'is a covariate', 'are covariates')}, and cannot be analysed "
                "too. Leave such columns out of the formula."
            )
        steps.append(covariates)
    return (*steps, coding)


def _columns(frame: pd.DataFrame, chosen: Mask) -> pd.DataFrame:
    """Select columns, without a copy if that is all of them."""
    return frame if chosen.all() else frame.loc[:, chosen]


def _label_columns(frame: pd.DataFrame, schema: Schema, discrete: Discrete) -> list[Any]:
    """Return the columns that are not numeric, but whose levels are analysed."""
    others = frame.columns[~schema.numeric] if discrete.given else []
    return [name for name in others if discrete.kind(frame[name], schema[name])]


def _coding(inputs: pd.DataFrame, discrete: Discrete, marked: Sequence[Any]) -> Coding:
    columns = inputs.columns.copy(deep=True)
    levels = {}
    ordinal = []
    held = Schema.of(inputs).kinds if discrete.given or marked else ()
    for place, kind in enumerate(held):
        column = inputs.iloc[:, place]
        if asked := "categorical" if column.name in marked else discrete.kind(column, kind):
            levels[place] = levels_of(column, asked == "ordinal")
            if asked == "ordinal":
                ordinal.append(place)
    coding = Coding(columns, levels, tuple(ordinal))
    nominal = [levels[place] for place in coding.categorical]
    require_within_limits(nominal, len(coding.sources), bool(ordinal))
    return coding


def _refuse_no_columns(left_out: Sequence[Any], discrete: Discrete) -> None:
    if left_out:
        cause = f": {listing(left_out)} hold text, categories or dates"
    else:
        cause = ""
    raise DataError(
        f"The data has no numeric column{cause}. Convert the measurements to numbers, or check "
        "the sep= and skiprows= that the file was read with. "
        + on_data.how_to_analyse(discrete.argument)
    )


def _unnoticed_gaps(given: pd.DataFrame, terms: pd.DataFrame) -> list[Note]:
    """Name the columns whose gaps leave no trace in the terms."""
    gaps = given.isna().to_numpy() & terms.notna().all(axis=1).to_numpy()[:, None]
    if not gaps.any():
        return []
    return [on_data.gaps_given_numbers(given.columns[gaps.any(axis=0)])]
