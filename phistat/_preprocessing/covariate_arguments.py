"""From the argument ``covariates`` to a formula and its columns."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd
from pandas.api import types

from phistat._preprocessing.formula.spec import formula_name, quoted_name
from phistat._preprocessing.roles import named_column, names_a_column
from phistat._preprocessing.times import in_years
from phistat._utils.text import listing
from phistat.errors import (
    ArgumentError,
    FormulaError,
    InputTypeError,
)


def as_formula(given: Any, columns: pd.Index) -> str:
    """Return the argument as a formula, given that or columns' names."""
    if isinstance(given, str) and given not in columns and not given.isidentifier():
        return given
    names = given if types.is_list_like(given) else [given]
    if isinstance(given, pd.Series | pd.DataFrame) or not all(map(types.is_hashable, names)):
        raise InputTypeError(
            "covariates must be a formula, such as '~ age + C(batch)', or columns' names. Join "
            "their values to the data first."
        )
    if (absent := [name for name in names if name not in columns]) or not len(names):
        raise ArgumentError(
            f"covariates names {listing(absent) or 'nothing'}, which is not among the data's "
            f"columns: {listing(columns, 8)}."
        )
    return "~ " + " + ".join(map(quoted_name, names))


def is_spare_name(name: Any, columns: pd.Index) -> bool:
    """Tell whether a formula could use this name of an index level, as no column has it."""
    return isinstance(name, str) and not names_a_column(columns, name)


def with_index_levels(
    frame: pd.DataFrame, names: Sequence[str], times: Sequence[str]
) -> pd.DataFrame:
    """Return the frame with these levels of its index as columns, and the ``times`` in years."""
    found = {name: named_column(frame, name) for name in names}
    added = {
        name: (in_years(column) if name in times else column).array
        for name, column in found.items()
        if column is not None
    }
    if not added:
        return frame
    return frame.set_axis(frame.columns.to_flat_index(), axis=1).assign(**added)


@contextmanager
def blamed_on_covariates() -> Iterator[None]:
    """Name the argument in any error of the formula."""
    try:
        yield
    except FormulaError as error:
        raise FormulaError(f"covariates: {error}") from error


def places_of_term(term: str, columns: pd.Index) -> list[int]:
    """Return the place of a term's column, or of its several, such as poly(age, 2)[1]."""
    names = list(map(formula_name, columns))
    if term in names:
        return [names.index(term)]
    return [place for place, name in enumerate(names) if name.startswith(term + "[")]
