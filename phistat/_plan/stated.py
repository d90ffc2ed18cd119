"""What the caller has said of a table. It always wins."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pandas.api import types

from phistat._preprocessing.columns import Choice
from phistat._preprocessing.formula.spec import formula_name
from phistat._preprocessing.formula.syntax import has_dot, is_named_in


@dataclass(frozen=True)
class Stated:
    """What the caller has said of the table, which the plan must leave as it is.

    Attributes
    ----------
    choice
        The arguments that choose and prepare the columns.
    roles
        The columns that hold groups, classes or clusters.
    weights
        The column that holds the weights, in a list, if one does.
    na_values, ncomp
        As in `phipca`.
    fills
        Whether incomplete rows are fitted.
    is_field
        Whether the columns are the cells of a grid, of which none is a label.
    """

    choice: Choice
    roles: Sequence[Any] = ()
    weights: Sequence[Any] = ()
    na_values: Any = "auto"
    ncomp: int | None = None
    fills: bool = False
    is_field: bool = False

    def in_formula(self, name: Any) -> bool:
        """Tell whether the formula names a column, other than to take it away."""
        formula = self.choice.formula
        if not isinstance(formula, str):
            return False
        text = formula_name(name)
        taken_away = rf"(?<![(*/]) *- *`?{re.escape(text)}`?(?= *([-+]|$))"
        return is_named_in(re.sub(taken_away, "", formula), text)

    def reads(self, name: Any) -> bool:
        """Tell whether the fit may read a column's cells."""
        formula = self.choice.formula
        if not isinstance(formula, str) or self.in_formula(name):
            return True
        by_dot = has_dot(formula) and not is_named_in(formula, formula_name(name))
        return by_dot or self.is_covariate(name) or name in self.weights

    def is_covariate(self, name: Any) -> bool:
        """Tell whether the covariates name a column."""
        given = self.choice.covariates
        if isinstance(given, str):
            return is_named_in(given, formula_name(name))
        return types.is_list_like(given) and any(each is name or each == name for each in given)

    def has_levels(self, name: Any) -> bool:
        """Tell whether an argument takes a column's values for levels."""
        texts = [
            each for each in (self.choice.formula, self.choice.covariates) if type(each) is str
        ]
        marked = rf"\bC\(\s*`?{re.escape(formula_name(name))}`?\s*\)"
        is_marked = any(re.search(marked, text) for text in texts)
        return is_marked or name in self.choice.discrete.listed or name in self.roles

    def analyses(self, name: Any) -> bool:
        """Tell whether an argument takes it for granted that a column is analysed."""
        choice = self.choice
        weights = choice.column_weights
        is_weighted = isinstance(weights, Mapping | pd.Series) and name in weights
        groups = choice.column_groups.values() if isinstance(choice.column_groups, Mapping) else ()
        is_grouped = any(name in (g if types.is_list_like(g) else [g]) for g in groups)
        is_transformed = (
            isinstance(choice.transformation, Mapping) and name in choice.transformation
        )
        return is_weighted or is_grouped or is_transformed or name in choice.discrete.listed

    def needs(self, ncolumns: int) -> int:
        """Return how many of so many numeric columns the arguments need to be analysed."""
        weights = self.choice.column_weights
        by_position = types.is_list_like(weights) and not isinstance(weights, Mapping | pd.Series)
        if by_position and len(weights) == ncolumns:
            return ncolumns
        if self.choice.discrete.given or self.choice.formula is not None:
            return 0
        return self.ncomp or 1
