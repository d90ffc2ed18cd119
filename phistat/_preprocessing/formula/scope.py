"""What the names in a factor mean, and what its calls remember."""

import builtins
import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats
from phistat._preprocessing.formula import summaries
from phistat._preprocessing.formula.transforms import LEARNING, ColumnSummary, Learnt, Transform
from phistat._preprocessing.schema import Kind, kind_of
from phistat._utils.checks import is_number
from phistat._utils.text import listing
from phistat.errors import FormulaError

ELEMENTWISE: dict[str, Any] = {
    name: getattr(np, name) for name in ("abs", "exp", "exp2", "log", "log10", "log2")
} | {"exp10": lambda values: np.power(10.0, values)}
# C() only marks a term, whose levels are coded later.
ELEMENTWISE |= dict.fromkeys(("I", "C"), lambda values: values)


class UnlearntError(Exception):
    """A call cannot be made until all of the rows have been seen."""


def refuse_labels(name: str) -> None:
    """Refuse a factor that is not numbers."""
    raise FormulaError(
        f"formula: {listing([name])} is not numeric. Leave it out. To analyse its levels, it must "
        "be a column, and a term by itself within C()."
    )


def _is_summary(value: Any) -> bool:
    """Tell one number, date or duration."""
    return is_number(value) or isinstance(value, date | timedelta | pd.Period | np.datetime64)


def _as_first_computed(summary: Any, func: Any, args: Any) -> Any:
    """Give a remembered summary the NumPy type that it first had. A file loses that."""
    operand = args[0] if args else getattr(func, "__self__", None)
    if isinstance(operand, np.ndarray) and isinstance(summary, pd.Timestamp | pd.Timedelta):
        return summary.to_numpy()
    return np.float64(summary) if isinstance(summary, float) else summary


def takes_state(func: Any) -> bool:
    """Tell a function that was made with formulaic's ``stateful_transform``."""
    try:
        return "_state" in inspect.signature(func, follow_wrapped=False).parameters
    except (TypeError, ValueError):
        return False


@dataclass
class Scope:
    """Some rows and the caller's variables, in which a formula is evaluated.

    A call such as scale(a) or a.mean() must give new rows what it gave the fitted ones, so the
    scope remembers what each has learnt. On Dask, the partitions are first *surveyed* for what a
    call would be given, and it then learns from all of them at once.

    Attributes
    ----------
    columns, index
        The columns by name, with numbers as floats, and the rows' labels.
    context
        The caller's functions and variables.
    learnt
        What each call has learnt, by the call's text.
    mode
        What a call does if it has learnt nothing: "learn" from these rows, "survey" them, or fail,
        under "replay".
    seen
        Collects a survey's summaries, by the call's text.
    surveyed
        The summaries of all the rows, from which calls are to learn.
    own
        The rows that a survey counts. The others belong to neighbouring partitions.
    is_sample
        Whether the surveyed rows are more than these.
    estimated
        Collects the calls that had to learn from a sample.
    as_given
        The columns before their numbers became floats.
    exact_bounds
        As in `FormulaSpec`.
    """

    columns: Mapping[str, pd.Series]
    index: pd.Index
    context: Mapping[str, Any]
    learnt: dict[str, Any]
    mode: str
    seen: dict[str, list[ColumnSummary]] = field(default_factory=dict)
    surveyed: Mapping[str, list[ColumnSummary]] = field(default_factory=dict)
    own: slice = field(default_factory=lambda: slice(None))
    is_sample: bool = False
    estimated: list[str] = field(default_factory=list)
    as_given: Mapping[str, pd.Series] = field(default_factory=dict)
    exact_bounds: bool = False
    # The last result of poly(), and the degrees that its columns are to be named by.
    _degrees: tuple[Any, list[Any]] = (None, [])

    def value(self, name: str) -> Any:
        """Return a column, or else what the name means as a function."""
        return self.columns[name] if name in self.columns else self.function(name)

    def function(self, name: str) -> Any:
        """Return the caller's own, or else a transform or a builtin."""
        own = {"np": np, "Q": self.columns.__getitem__, "lag": self._lag}
        for source in (self.context, own, LEARNING, ELEMENTWISE, vars(builtins)):
            if name in source:
                return source[name]
        if name == "hashed":
            refuse_labels(f"{name}(...)")
        raise NameError(f"{name!r} is neither a column nor one of your variables or functions.")

    def _lag(self, values: Any, offset: int = 1) -> Any:
        if isinstance(values, pd.Series | pd.DataFrame):
            return values.shift(offset)
        return self._joined(self.split(values, "lag(...)")).shift(offset)

    def call(self, text: str, reads_rows: bool, func: Any, /, *args: Any, **kwargs: Any) -> Any:
        """Make a call as it was made on the fitted rows."""
        if isinstance(func, Transform):
            return self._transform(text, func, *args, **kwargs)
        if takes_state(func):
            return func(*args, **kwargs, _state=self.learnt.setdefault(text, {}))
        if _is_summary(self.learnt.get(text)):
            return _as_first_computed(self.learnt[text], func, args)
        result = summaries.call_past_gaps(func, args, kwargs)
        if self.mode == "replay" or not (reads_rows and _is_summary(result)):
            return result
        # A summary such as a.mean() belongs to the fitted rows, not to whichever are at hand.
        if self.mode == "survey":
            self.seen[text] = self._summarised(summaries.operand_of(func, args, kwargs))
            raise UnlearntError(text)
        if text in self.surveyed:
            result = self._of_all_rows(text, func, args, kwargs, of_sample=result)
        if isinstance(result, np.integer | np.floating) and is_number(result):
            self.learnt[text] = result.item()
        else:
            self.learnt[text] = result
        return result

    def _summarised(self, column: pd.Series | None) -> list[ColumnSummary]:
        """Return the summary of a column's own rows, or none if it cannot be made."""
        if column is None or kind_of(column) is not Kind.NUMBER:
            return []
        values = column.to_numpy(float, na_value=np.nan)
        every = range(len(self.index))
        if len(values) == len(every):
            return [ColumnSummary.of(values[self.own])]
        # Some rows were selected, and there is no telling which of them are a neighbour's.
        return [ColumnSummary.of(values)] if every[self.own] == every else []

    def _of_all_rows(self, text: str, func: Any, args: Any, kwargs: Any, of_sample: Any) -> Any:
        """Return a summary of all the rows that were surveyed, of which these are a sample."""
        for seen in self.surveyed[text]:
            if (exact := summaries.exact_summary(seen, func, args, kwargs)) is not None:
                return exact
            is_sampled = len(seen.values) < seen.count
            if not is_sampled or summaries.name_of(func) in summaries.QUANTILES:
                if is_sampled:
                    self.estimated.append(text)
                return summaries.call_on(pd.Series(seen.values), func, args, kwargs)
        if self.is_sample:
            raise FormulaError(
                f"formula: {text} needs all of the rows at once, and Dask reads a partition at a "
                "time. Compute it first, and write the number or a variable in its place."
            )
        return of_sample

    def _transform(
        self, text: str, func: Transform, values: Any, /, *args: Any, **kwargs: Any
    ) -> Any:
        """Apply a transform such as scale() or bs(), which first learns if it has not yet."""
        columns = self.split(values, text)
        if text not in self.learnt:
            self.learnt[text] = [
                self._learn(func, seen, args, kwargs) for seen in self._to_learn_from(text, columns)
            ]
        made: dict[Any, Floats] = {}
        for (outer, column), learnt in zip(columns.items(), self.learnt[text], strict=True):
            for inner, part in _applied(func, column, learnt, args, kwargs).items():
                made[_nested_key(outer, inner)] = part
        if func is not LEARNING["poly"]:
            return self._joined(made)
        # As in formulaic, this is a bare matrix, and only a whole factor shows its degrees.
        matrix = np.column_stack(list(made.values()))
        self._degrees = matrix, list(made)
        return matrix

    def _to_learn_from(self, text: str, columns: dict[Any, Floats]) -> list[ColumnSummary]:
        """Return a summary of each column for a transform, or end here if this is a survey."""
        if self.mode == "replay":
            raise FormulaError(f"The fit does not hold what {text} learnt. Fit it again.")
        seen = self.surveyed.get(text) or [
            ColumnSummary.of(column[self.own]) for column in columns.values()
        ]
        if self.mode == "survey":
            self.seen[text] = seen
            raise UnlearntError(text)
        exact = text.startswith(("center(", "scale(", "standardize("))
        if not exact and any(len(each.values) < each.count for each in seen):
            self.estimated.append(text)
        if not all(each.count for each in seen):
            raise FormulaError(
                f"formula: {text} has no finite value to learn from. Check its input."
            )
        return seen

    def _learn(self, func: Transform, seen: ColumnSummary, args: Any, kwargs: Any) -> Learnt:
        if self.exact_bounds:
            return func.learn(seen, *args, **kwargs)
        learnt = func.learn(seen.with_rounded_range(), *args, **kwargs)
        if "inner" in learnt and kwargs.get("knots") is None:
            learnt["inner"] = list(map(seen.blurred, learnt["inner"]))
        return learnt

    def _joined(self, columns: dict[Any, Floats]) -> pd.Series | pd.DataFrame:
        if None in columns:
            return pd.Series(columns[None], self.index)
        return pd.DataFrame(columns, self.index)

    def factor(self, values: Any, text: str) -> dict[Any, Floats]:
        """Return a whole factor's columns, by the keys that their names take."""
        columns = self.split(values, text)
        matrix, degrees = self._degrees
        if degrees and values is matrix:
            return dict(zip(degrees, columns.values(), strict=True))
        return columns

    def split(self, values: Any, text: str) -> dict[Any, Floats]:
        """Return columns as floats. A lone one has the key None."""
        if isinstance(values, dict | pd.DataFrame):
            return {key: self._column(column, text) for key, column in values.items()}
        if np.ndim(values) == 2:
            return {j: self._column(line, text) for j, line in enumerate(np.asarray(values).T)}
        return {None: self._column(values, text)}

    def _column(self, values: Any, text: str) -> Floats:
        """Return one value of an expression as floats, in the order of the rows."""
        if isinstance(values, pd.Series) and values.dtype == float and values.index.is_(self.index):
            return values.to_numpy()
        if np.ndim(values) == 0:
            values = np.full(len(self.index), values)
        column = values if isinstance(values, pd.Series) else pd.Series(values)
        if isinstance(values, pd.Series) and not column.index.equals(self.index):
            # A function that builds a new Series numbers it from 0, and means it by position.
            by_position = isinstance(column.index, pd.RangeIndex) and len(column) == len(self.index)
            if not by_position and column.index.is_unique and self.index.isin(column.index).all():
                column = column.reindex(self.index)
        if len(column) != len(self.index):
            raise ValueError(f"{text} gives {len(column):,} values for {len(self.index):,} rows.")
        if column.isna().all():
            return np.full(len(column), np.nan)
        if kind_of(column.rename(text)) is not Kind.NUMBER:
            refuse_labels(text)
        return column.to_numpy(dtype=float, na_value=np.nan)


def _nested_key(outer: Any, inner: Any) -> Any:
    """Return the key of one output of one input column, so that its name ends [outer][inner]."""
    if outer is None:
        return inner
    if inner is None:
        return outer
    return f"{outer}][{inner}"


def _applied(
    func: Transform, column: Floats, learnt: Learnt, args: Any, kwargs: Any
) -> dict[Any, Floats]:
    """Apply a transform to the finite values. The others stay as they are."""
    finite = np.isfinite(column)
    stand_in = learnt.get("ends", [0.0])[0]
    made = func.apply(np.where(finite, column, stand_in), learnt, *args, **kwargs)
    parts = made if isinstance(made, dict) else {None: made}
    return {key: np.where(finite, part, column) for key, part in parts.items()}
