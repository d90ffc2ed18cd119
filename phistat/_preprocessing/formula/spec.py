"""A parsed formula, with what it learnt from the fitted rows.

A formula is a sum of *terms*, and a term is a product of *factors*. A factor gives one column of n
values or, as a spline does, several. `learn` evaluates them on the fitted rows, and remembers what
any call such as scale(a) found there. `evaluate` gives other rows the same treatment. Both return a
frame of shape (n, columns). On Dask, `survey` and `learn_surveyed` take the place of `learn`.
"""

import copy
import importlib
import math
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from keyword import iskeyword
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats
from phistat._preprocessing.formula.allow_list import is_allowed
from phistat._preprocessing.formula.context import ModuleName
from phistat._preprocessing.formula.evaluate import Evaluator
from phistat._preprocessing.formula.scope import Scope, UnlearntError
from phistat._preprocessing.formula.syntax import code_of, explained
from phistat._preprocessing.formula.transforms import ColumnSummary
from phistat._preprocessing.matching import matched
from phistat._preprocessing.matrix import to_matrix
from phistat._preprocessing.schema import Kind, Schema, kind_of
from phistat._utils.checks import is_number, warn
from phistat._utils.text import label_text, listing
from phistat.errors import ArgumentError, DataWarning, FormulaError

# A factor is its text and its kind: "lookup" for a column, "literal" for a number, or "python".
Factor = tuple[str, str]
Terms = tuple[tuple[Factor, ...], ...]
_WIDEST_TERM = 100_000
_ROWS_TRIED = 4000
_LENGTHS = ("len(", "np.size(")


def formula_name(label: Any) -> str:
    """Return what a formula calls a column."""
    return label if isinstance(label, str) else label_text(label)


def quoted_name(label: Any) -> str:
    """Return that name as a formula's text must have it."""
    name = formula_name(label)
    return name if name.isidentifier() and not iskeyword(name) else f"`{name}`"


def _checksum(terms: pd.DataFrame) -> str:
    return str(pd.util.hash_pandas_object(terms, index=False).to_numpy().sum())


def by_name(labels: Iterable[Any]) -> dict[str, Any]:
    """Map each name that a formula can use to its column."""
    names = {formula_name(label): label for label in labels}
    # Python reads the micro sign as a Greek mu, and so on.
    return {unicodedata.normalize("NFKC", name): label for name, label in names.items()} | names


@dataclass(frozen=True)
class FormulaSpec:
    """A parsed formula, with what it learnt from the fitted rows.

    Attributes
    ----------
    text
        As the caller wrote it.
    terms
        Each is a product of factors.
    inputs
        The labels of the columns that it reads.
    learnt
        What each call has learnt. See `Scope`.
    context
        Those of the caller's functions and variables that it uses.
    per_row
        The variables of the context that go with the rows by their index.
    blocked
        Why a formula from a file may not be evaluated, if it may not.
    unsaved
        The names in the context that the file could not hold.
    labels
        The terms that stay as they are, since they have levels.
    unlearnt
        The terms whose value in a row depends on the other rows at hand.
    checksum
        If there are such terms, that of the fitted ones, by which to know the same rows again.
    exact_bounds
        Whether a spline may end at one row's own value. That is for a formula that is never saved.
    """

    text: str
    terms: Terms
    inputs: tuple[Any, ...]
    learnt: dict[str, Any] = field(default_factory=dict)
    context: Mapping[str, Any] = field(default_factory=dict)
    per_row: tuple[str, ...] = ()
    blocked: str | None = None
    unsaved: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    unlearnt: tuple[str, ...] = ()
    checksum: str = ""
    exact_bounds: bool = False

    @cached_property
    def _factors(self) -> Collection[Factor]:
        """The distinct factors that must give numbers."""
        as_given = {((name, kind),) for name in self.labels for kind in ("lookup", "python")}
        return {factor: None for term in self.terms if term not in as_given for factor in term}

    @cached_property
    def risky(self) -> Collection[Factor]:
        """The factors that need Python, since they leave the allow-list."""
        columns = by_name(self.inputs)
        numbers = {name for name, value in self.context.items() if is_number(value)}
        values = {*columns, *numbers}
        own = {*self.context, *self.unsaved}

        def allowed(text: str, kind: str) -> bool:
            if kind == "lookup":
                return text in columns
            try:
                return is_allowed(code_of(text), values, own)
            except (SyntaxError, ValueError, RecursionError, MemoryError):
                return False

        return {factor: None for term in self.terms for factor in term if not allowed(*factor)}

    def learn(self, frame: pd.DataFrame, schema: Schema) -> tuple["FormulaSpec", pd.DataFrame]:
        """Fit the calls to these rows. Also return the terms' values."""
        scope = self._scope(frame, schema, "learn")
        terms = self._terms(scope)
        spec = replace(self, learnt=scope.learnt)
        if self.risky and (unlearnt := spec._unlearnt(frame, terms)):
            spec = replace(spec, unlearnt=unlearnt, checksum=_checksum(terms))
        return spec, terms

    def with_labels_found(self, frame: pd.DataFrame, schema: Schema) -> "FormulaSpec":
        """Add to the ``labels`` the factors that give text or categories, as pd.cut does."""
        scope = self._scope(frame, schema, "learn")
        found = []
        with explained(self.text), np.errstate(all="ignore"):
            for text, kind in self._factors:
                if kind != "python":
                    continue
                evaluator = Evaluator(code_of(text), scope, as_python=(text, kind) in self.risky)
                values = evaluator(evaluator.code.tree)
                if np.ndim(values) == 1 and kind_of(pd.Series(values)) in (Kind.TEXT, Kind.OTHER):
                    found.append(text)
        return replace(self, labels=(*self.labels, *found))

    def warn_of_unlearnt(self, terms: pd.DataFrame) -> None:
        """Warn of terms that mean something else than in the fit, unless the rows are the same."""
        if self.unlearnt and _checksum(terms) != self.checksum:
            warn(
                f"formula: {listing(self.unlearnt)} is computed from the new rows alone, so a "
                "row's scores depend on the rows beside it. Make it a column first, by a fixed "
                "rule, such as pd.cut with the fitted rows' bins.",
                DataWarning,
            )

    def _unlearnt(self, frame: pd.DataFrame, terms: pd.DataFrame) -> tuple[str, ...]:
        """Name the terms that change when the last rows are evaluated by themselves."""
        numeric = Schema.of(terms).numeric
        changed = np.zeros(terms.shape[1], dtype=bool)
        tried = min(len(frame), _ROWS_TRIED)
        for count in {tried // 2, tried // 8} - {0}:
            part = frame.iloc[-count:]
            with suppress(FormulaError):
                alone = self.evaluate(part, Schema.of(part))
                if not alone.columns.equals(terms.columns):
                    continue
                # A lag or a window is cut short at the start, as it is in the fit.
                last_half = slice(-count // 2, None)
                own = alone.iloc[last_half, numeric].to_numpy(float)
                usual = terms.iloc[last_half, numeric].to_numpy(float)
                changed[numeric] |= (np.abs(own - usual) > 1e-6 * np.abs(usual) + 1e-12).any(axis=0)
        return tuple(map(label_text, terms.columns[changed]))

    def learn_surveyed(
        self, sample: pd.DataFrame, nrows: int, surveyed: Mapping[str, list[ColumnSummary]]
    ) -> tuple["FormulaSpec", list[str]]:
        """Fit the calls of a `survey` of ``nrows`` rows. Also return those that used a sample."""
        scope = self._scope(sample, Schema.of(sample), "learn")
        scope = replace(scope, surveyed=surveyed, is_sample=len(sample) < nrows)
        self._terms(scope)
        learnt = {text: scope.learnt[text] for text in surveyed}
        return replace(self, learnt=self.learnt | learnt), scope.estimated

    def survey(self, frame: pd.DataFrame, own: slice) -> dict[str, list[ColumnSummary]]:
        """Summarise a partition for the first call in each factor that has yet to learn.

        Only the rows ``own`` count. The others belong to its neighbours.
        """
        scope = replace(self._scope(frame, Schema.of(frame), "survey"), own=own)
        with explained(self.text), np.errstate(all="ignore"):
            for factor in self._factors:
                with suppress(UnlearntError):
                    self._factor(factor, scope)
            for name in self.labels:
                with suppress(UnlearntError):
                    self._levels(name, scope)
        return scope.seen

    def evaluate(self, frame: pd.DataFrame, schema: Schema) -> pd.DataFrame:
        """Return the terms' values."""
        return self._terms(self._scope(frame, schema, "replay"))

    def _scope(self, frame: pd.DataFrame, schema: Schema, mode: str) -> Scope:
        if self.blocked is not None:
            raise FormulaError(self.blocked)
        inputs = frame[list(self.inputs)]
        numeric = np.array(
            [schema[label] in (Kind.NUMBER, Kind.EMPTY) for label in self.inputs], bool
        )
        # As floats, small integers cannot wrap.
        floats = iter(to_matrix(inputs.loc[:, numeric])[0].T)
        series = {
            label: pd.Series(next(floats), frame.index, name=label) if is_numeric else column.copy()
            for (label, column), is_numeric in zip(inputs.items(), numeric, strict=True)
        }
        columns = {name: series[label] for name, label in by_name(self.inputs).items()}
        context = {name: self._variable(name, frame.index) for name in self.context}
        return Scope(
            columns=columns,
            index=frame.index,
            context=context,
            learnt=copy.deepcopy(self.learnt),
            mode=mode,
            exact_bounds=self.exact_bounds,
            as_given={name: inputs[label] for name, label in by_name(self.inputs).items()},
        )

    def _variable(self, name: str, index: pd.Index) -> Any:
        """Return one of the caller's variables. One that goes with the rows follows this index."""
        value = self.context[name]
        if isinstance(value, ModuleName):
            return importlib.import_module(value.name)
        labelled = name in self.per_row and isinstance(value, pd.Series | pd.DataFrame)
        if not labelled:
            return value
        try:
            return matched(name, value, index)
        except ArgumentError as error:
            raise FormulaError(
                f"formula uses your variable {name!r}, whose index does not match these rows one "
                "to one. Make it a column of the data, and fit again."
            ) from error

    def _factor(self, factor: Factor, scope: Scope) -> dict[Any, Floats]:
        """Return a factor's columns, by the keys that their names take."""
        text, kind = factor
        if kind == "lookup":
            return scope.split(scope.columns[text], text)
        try:
            return self._computed(factor, scope)
        except (ValueError, IndexError):
            # The fitted rows' number may stand in a ratio, but cannot be other rows' length.
            learnt = {k: v for k, v in scope.learnt.items() if not k.startswith(_LENGTHS)}
            if len(learnt) == len(scope.learnt):
                raise
            return self._computed(factor, replace(scope, learnt=learnt, mode="replay"))

    def _computed(self, factor: Factor, scope: Scope) -> dict[Any, Floats]:
        """Evaluate a factor. It is missing where a comparison with a missing value decides it."""
        text = factor[0]
        evaluator = Evaluator(code_of(text), scope, as_python=factor in self.risky)
        columns = scope.factor(evaluator(evaluator.code.tree), text)
        every = frozenset(evaluator.undecided)
        # Flip those comparisons one at a time, and all at once.
        trials = {every, *(frozenset([node]) for node in every)} - {frozenset()}
        for flipped in trials:
            other = replace(evaluator, flipped=flipped)(evaluator.code.tree)
            for key, values in scope.factor(other, text).items():
                # If the other answer would only pass the gap on, the term is there to fill it.
                agrees = (values == columns[key]) | np.isnan(values)
                columns[key] = np.where(agrees, columns[key], np.nan)
        return columns

    def _terms(self, scope: Scope) -> pd.DataFrame:
        """Evaluate every factor, and return the terms' columns."""
        with explained(self.text), np.errstate(all="ignore"):
            factors = {factor: self._factor(factor, scope) for factor in self._factors}
            levels = {name: self._levels(name, scope) for name in self.labels}
        # A term with levels holds its place with zeros, until the frame is made.
        for factor in product(self.labels, ("lookup", "python")):
            factors.setdefault(factor, {None: np.zeros(len(scope.index))})
        labels = by_name(self.inputs)
        names = []
        columns = []
        for term in self.terms:
            for name, values in self._multiplied_out(term, factors):
                is_plain_column = term == ((name, "lookup"),)
                names.append(labels[name] if is_plain_column else name)
                columns.append(values)
        index = pd.Index(names, tupleize_cols=False)
        if index.has_duplicates:
            raise FormulaError(
                f"formula gives two variables called {listing(index[index.duplicated()])}. Rename "
                "the column of that name."
            )
        terms = pd.DataFrame(np.column_stack(columns), scope.index, index, copy=False)
        for name, column in levels.items():
            terms.isetitem(list(index).index(labels.get(name, name)), column.array)
        return terms

    def _multiplied_out(
        self, term: tuple[Factor, ...], factors: Mapping[Factor, dict[Any, Floats]]
    ) -> Iterator[tuple[str, Floats]]:
        """Yield the name and values of each column of a term. Its first factor varies fastest."""
        if math.prod(len(factors[factor]) for factor in term) > _WIDEST_TERM:
            raise FormulaError(
                f"formula {self.text!r} has a term of over {_WIDEST_TERM:,} columns."
            )
        for backwards in product(*(factors[factor] for factor in reversed(term))):
            chosen = list(zip(term, reversed(backwards), strict=True))
            parts = [text if key is None else f"{text}[{key}]" for (text, _), key in chosen]
            with np.errstate(all="ignore"):
                values = np.prod([factors[factor][key] for factor, key in chosen], axis=0)
            yield ":".join(parts), values

    def _levels(self, name: str, scope: Scope) -> pd.Series:
        """Return one of the ``labels``: a column as it is, or whatever C() is given."""
        if name in scope.as_given:
            return scope.as_given[name]
        factor = name, "python"
        evaluator = Evaluator(code_of(name), scope, as_python=factor in self.risky)
        found = pd.Series(evaluator(evaluator.code.tree))
        if kind_of(found) is Kind.NUMBER:
            return pd.Series(self._computed(factor, scope)[None])
        if len(found) != len(scope.index):
            raise ValueError(f"{name} gives {len(found):,} values for {len(scope.index):,} rows.")
        # A level that a comparison with a missing value decides is missing too.
        for node in list(evaluator.undecided):
            other = replace(evaluator, flipped=frozenset([node]))(evaluator.code.tree)
            found = found.where(found.to_numpy(object) == np.asarray(other, dtype=object))
        return found
