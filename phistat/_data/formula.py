"""Formulas, parsed and evaluated by formulaic and replayed on new data."""

import ast
import copy
import importlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec, SimpleFormula
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Factor, Term, Token
from formulaic.transforms import TRANSFORMS
from formulaic.utils.code import sanitize_variable_names

from phistat._data.convert import numeric_mask, to_matrix
from phistat._kernels.arrays.algebra import Mask
from phistat._text import label_text, listing
from phistat.errors import FormulaError, InputTypeError, PhistatError

# Each term is a product of factors: (expression, "lookup" or "python").
Terms = tuple[tuple[tuple[str, str], ...], ...]
_COLUMN_ONE = "1 (the column)"


@dataclass(frozen=True)
class _ModuleName:
    """Stands for a module in the context, since modules do not pickle."""

    name: str


@dataclass(frozen=True)
class FormulaSpec:
    """A parsed formula, with what its transforms learnt from the fitted rows.

    ``inputs`` are the labels of the columns that it reads. ``blocked`` says why a formula
    from a file may not be evaluated, and ``unsaved`` names the context that the file lacks.
    """

    text: str
    terms: Terms
    inputs: tuple[Any, ...]
    state: dict[str, Any] = field(default_factory=dict)
    context: Mapping[str, Any] = field(default_factory=dict)
    blocked: str | None = None
    unsaved: tuple[str, ...] = ()

    def learn(self, frame: pd.DataFrame, by_term: bool) -> "FormulaSpec":
        """Return the spec with its transforms fitted to the rows that `evaluate` would use."""
        state: dict[str, Any] = {}
        for part in self._parts(frame, by_term):
            state |= replace(part, state=state)._materialise(frame)[2].transform_state
        return replace(self, state=state)

    def evaluate(self, frame: pd.DataFrame, by_term: bool) -> pd.DataFrame:
        """Return the terms' values. A missing input makes its row NaN, or ``by_term`` its terms."""
        parts = [part._evaluate(frame) for part in self._parts(frame, by_term)]
        return pd.concat(parts, axis=1).set_axis(frame.index)

    def _parts(self, frame: pd.DataFrame, by_term: bool) -> list["FormulaSpec"]:
        if not by_term or self.blocked or frame[list(self.inputs)].notna().all(axis=None):
            return [self]
        labels = {_formula_name(label): label for label in self.inputs}
        return [
            replace(
                self,
                terms=(term,),
                inputs=tuple(labels[name] for name in _names_used([term]) if name in labels),
            )
            for term in self.terms
        ]

    def _evaluate(self, frame: pd.DataFrame) -> pd.DataFrame:
        values, complete, _ = self._materialise(frame)
        if not complete.all():
            values = values.set_axis(np.flatnonzero(complete)).reindex(range(len(frame)))
        return values.reset_index(drop=True)

    def _materialise(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, Mask, Any]:
        if self.blocked is not None:
            raise FormulaError(self.blocked)
        inputs = _as_floats(frame[list(self.inputs)])
        bare = {expr for term in self.terms for expr, how in term if how == "lookup"}
        _refuse_labels([name for name in inputs.columns[~numeric_mask(inputs)] if name in bare])
        # A NaN would otherwise spread through a transform such as center().
        complete = inputs.notna().all(axis=1).to_numpy()
        context = {
            name: importlib.import_module(value.name) if isinstance(value, _ModuleName) else value
            for name, value in self.context.items()
        }
        terms = [Term([Factor(expr, eval_method=how) for expr, how in term]) for term in self.terms]
        with _explained(self.text), np.errstate(all="ignore"):
            spec = ModelSpec(
                formula=SimpleFormula(terms, _ordering="none"),
                transform_state=copy.deepcopy(self.state),
                na_action="ignore",
                ensure_full_rank=False,
            )
            matrix = spec.get_model_matrix(inputs[complete].reset_index(drop=True), context=context)
        used = matrix.model_spec
        assert used is not None
        states = used.encoder_state.items()
        _refuse_labels([name for name, (kind, _) in states if kind.value == "categorical"])
        values = pd.DataFrame(matrix.__wrapped__)
        own = {_formula_name(label): label for label in self.inputs}
        names = pd.Index([own.get(name, name) for name in values.columns], tupleize_cols=False)
        return values.set_axis(names, axis=1), complete, used


def _refuse_labels(names: list[str]) -> None:
    if names:
        raise FormulaError(
            f"formula: {listing(names)} is not numeric. Leave it out, or make indicator columns "
            "first with pd.get_dummies."
        )


def _as_floats(frame: pd.DataFrame) -> pd.DataFrame:
    """Name the columns as a formula does, and widen numbers so that uint8 cannot wrap."""
    frame = frame.set_axis([_formula_name(name) for name in frame.columns], axis=1)
    frame = frame.reset_index(drop=True)
    numeric = numeric_mask(frame)
    floats = pd.DataFrame(to_matrix(frame.loc[:, numeric])[0], columns=frame.columns[numeric])
    return pd.concat([floats, frame.loc[:, ~numeric]], axis=1)


def _formula_name(label: Any) -> str:
    return label if isinstance(label, str) else label_text(label)


@contextmanager
def _explained(text: str) -> Iterator[None]:
    try:
        yield
    except PhistatError:
        raise
    except Exception as error:  # a formula runs the caller's code, which can raise anything
        reason = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        raise FormulaError(f"formula {text!r} cannot be used: {reason}") from error


def parse(
    text: Any, frame: pd.DataFrame, reserved: Sequence[Any], context: Mapping[str, Any]
) -> tuple[FormulaSpec, list[Any]]:
    """Parse a formula whose "." omits ``reserved``. Also return the non-numbers it passed over."""
    if not isinstance(text, str):
        raise InputTypeError(f"formula must be text such as '~ a + b', not {text!r}.")
    labels = {_formula_name(label): label for label in frame.columns}
    # formulaic would take a column called "1" for the intercept.
    available = [
        _COLUMN_ONE if name == "1" else name for name in labels if labels[name] not in reserved
    ]
    with _explained(text):
        parsed = Formula.from_spec(
            text.replace("`1`", f"`{_COLUMN_ONE}`"),
            ordering="none",
            context={"__formulaic_variables_available__": available},
        )
        tokens = [token.token for token in tokenize(text) if token.kind is Token.Kind.NAME]
    if not isinstance(parsed, SimpleFormula):
        raise FormulaError(
            f"formula {text!r} has a response or several parts, and PCA takes neither. Write one "
            "right-hand side, such as '~ a + b'."
        )
    if unknown := [name for name in tokens if name not in labels and name != "."]:
        raise FormulaError(
            f"formula names {listing(unknown)}, but the data has no such column. Its columns are "
            f"{listing(labels, 8)}. Put backquotes around a name with spaces."
        )
    numeric = dict(zip(labels, numeric_mask(frame), strict=True))
    terms, passed_over = [], []
    for term in parsed:
        factors = tuple(
            (factor.expr.replace(_COLUMN_ONE, "1"), factor.eval_method.value)
            for factor in term.factors
        )
        expr, how = factors[0]
        if len(factors) == 1 and how == "lookup" and not numeric[expr] and expr not in tokens:
            passed_over.append(labels[expr])
        elif any(how != "literal" for _, how in factors):
            terms.append(factors)
    if not terms:
        raise FormulaError(f"formula {text!r} selects no numeric column. Add one, as in '~ a + b'.")
    needed = _names_used(terms)
    inputs = tuple(label for name, label in labels.items() if name in needed)
    borrowed = borrow(needed - set(labels), context)
    return FormulaSpec(text, tuple(terms), inputs, context=borrowed), passed_over


def borrow(names: Iterable[str], context: Mapping[str, Any]) -> dict[str, Any]:
    """Take from the caller's variables those that a formula needs."""
    borrowed = {}
    for name in filter(context.__contains__, names):
        value = context[name]
        if value is TRANSFORMS.get(name):
            continue
        if isinstance(value, ModuleType):
            borrowed[name] = _ModuleName(value.__name__)
        elif callable(value):
            borrowed[name] = value
        elif name not in TRANSFORMS:  # a variable called "scale" must not hide scale()
            borrowed[name] = copy.copy(value)
    return borrowed


def _names_used(terms: list[tuple[tuple[str, str], ...]]) -> set[str]:
    names = set()
    for expr, how in {factor for term in terms for factor in term}:
        if how == "lookup":
            names.add(expr)
        elif how == "python":
            names |= python_names(expr)
    return names


def python_tree(expr: str) -> tuple[ast.Expression, dict[str, str]]:
    """Parse a factor as formulaic will. Also map stand-in names to the backquoted ones."""
    aliases: dict[str, str] = {}
    return ast.parse(sanitize_variable_names(expr, {}, aliases), mode="eval"), aliases


def python_names(expr: str) -> set[str]:
    """Return the columns, functions and variables that a factor names."""
    tree, aliases = python_tree(expr)
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            names.add(aliases.get(node.id, node.id))
        elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q":
            names |= {str(arg.value) for arg in node.args if isinstance(arg, ast.Constant)}
    return names
