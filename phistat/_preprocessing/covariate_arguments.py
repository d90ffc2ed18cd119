"""From the argument ``covariates`` to a formula and its columns."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from pandas.api import types

from phistat._preprocessing.formula.spec import quoted_name
from phistat._preprocessing.roles import names_a_column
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
    names = list(given) if types.is_list_like(given) else [given]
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


@contextmanager
def blamed_on_covariates() -> Iterator[None]:
    """Name the argument in any error of the formula."""
    try:
        yield
    except FormulaError as error:
        raise FormulaError(f"covariates: {error}") from error
