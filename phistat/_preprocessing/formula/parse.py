"""From a formula's text to its terms."""

import ast
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phistat._preprocessing.formula.context import borrow
from phistat._preprocessing.formula.spec import Factor, FormulaSpec, by_name, formula_name
from phistat._preprocessing.formula.syntax import Quoting, brace_chains, code_of, explained, show
from phistat._preprocessing.schema import Kind, Schema
from phistat._utils.text import listing
from phistat.errors import FormulaError, InputTypeError

_DOT = "_the_other_columns_"
Term = tuple[Factor, ...]


def _sum_of(names: list[str]) -> str:
    """Write a sum in halves, so that thousands of columns parse without deep recursion."""
    if len(names) < 2:
        return names[0] if names else "(1)"
    return f"({_sum_of(names[: len(names) // 2])} + {_sum_of(names[len(names) // 2 :])})"


def _terms(text: str, hidden: str, quoting: Quoting) -> list[Term]:
    """Let formulaic parse the ``hidden`` form of a formula, and put the quoted names back."""
    from formulaic import Formula, SimpleFormula

    with explained(text, quoting):
        parsed = Formula.from_spec(hidden, ordering="none")
    if not isinstance(parsed, SimpleFormula):
        raise FormulaError(
            f"formula {text!r} has a response or several parts, and PCA takes neither. Write one "
            "right-hand side, such as '~ a + b'."
        )
    names = quoting.names()

    def factor(code: str, kind: str) -> Factor:
        return names.get(code, code) if kind == "lookup" else show(code, names), kind

    return [tuple(factor(f.expr, f.eval_method.value) for f in term.factors) for term in parsed]


def is_own(value: Any) -> bool:
    """Tell the caller's own function from a formula library's."""
    library = str(getattr(value, "__module__", "")).partition(".")[0]
    return callable(value) and library not in ("formulaic", "patsy")


def _categorical_terms(terms: Sequence[Term]) -> dict[Term, Term]:
    """Map each term that C() marks to itself or, if it is C(column), to that column."""
    found = {}
    for term in terms:
        for code in (code_of(text) for text, kind in term if kind == "python"):
            calls = [node for node in ast.walk(code.tree) if isinstance(node, ast.Call)]
            for call in (call for call in calls if getattr(call.func, "id", "") == "C"):
                if call is not code.tree or len(term) > 1 or len(call.args) != 1 or call.keywords:
                    raise FormulaError(
                        f"formula: {code.text(call)} must be a term by itself, with one argument. "
                        "PCA takes every level, so there are no contrasts to choose. For an "
                        "interaction, make a column of the combined levels."
                    )
                name = getattr(call.args[0], "id", None)
                if name is None:
                    found[term] = term
                else:
                    found[term] = ((code.quoted.get(name, name), "lookup"),)
    return found


def _are_long_codes(column: pd.Series) -> bool:
    """Tell whole numbers that floats could not keep apart."""
    return column.dtype.kind in "iu" and bool((column.dropna().abs() >= 2**53).any())


def _covers(labels: pd.Index, index: pd.Index) -> bool:
    """Tell whether a variable with these labels seems to have a value for each row."""
    return len(labels) == len(index) or (len(labels) > len(index) and index.isin(labels).all())


def _is_bare(value: Any, index: pd.Index) -> bool:
    """Tell values that can only be meant by position."""
    if isinstance(value, pd.Series) and isinstance(value.index, pd.RangeIndex):
        return len(value) == len(index) and not index.isin(value.index).any()
    return isinstance(value, np.ndarray) and value.shape == (len(index),)


def _with_rows(context: dict[str, Any], index: pd.Index) -> tuple[str, ...]:
    """Return which of the caller's variables have a value for each row, and label bare ones."""
    for name, value in context.items():
        if _is_bare(value, index):
            context[name] = pd.Series(value).set_axis(index)
    labelled = {name: v for name, v in context.items() if isinstance(v, pd.Series | pd.DataFrame)}
    return tuple(name for name, value in labelled.items() if _covers(value.index, index))


class Parsed(NamedTuple):
    """A formula, and what its caller must know of the columns.

    Attributes
    ----------
    spec
        The formula, which has yet to learn.
    passed_over
        The columns that "." leaves out for not being numeric.
    marked
        The terms that C() marks as categorical.
    """

    spec: FormulaSpec
    passed_over: list[Any]
    marked: list[Any]


def parse(
    text: Any,
    frame: pd.DataFrame,
    schema: Schema,
    reserved: Collection[Any],
    context: Mapping[str, Any],
    with_levels: Sequence[Any],
) -> Parsed:
    """Parse a formula whose "." omits ``reserved``, and any non-numbers not ``with_levels``."""
    if not isinstance(text, str):
        raise InputTypeError(f"formula must be text such as '~ a + b', not {text!r}.")
    labels = by_name(frame.columns)
    terms, written = expanded_and_written(text, frame.columns, reserved)
    with explained(text):
        marks = {} if is_own(context.get("C")) else _categorical_terms(terms)
    terms = list(dict.fromkeys(marks.get(term, term) for term in terms))
    named = named_columns([*written, *marks.values()], frame.columns)
    marked = [labels[name] if kind == "lookup" else name for ((name, kind),) in marks.values()]

    # A column that is a term by itself may have levels, and then it stays as it is.
    lone = [term[0][0] for term in terms if len(term) == 1 and term[0][1] == "lookup"]
    not_numeric = [name for name in lone if schema[labels[name]] is not Kind.NUMBER]
    as_given = [name for name in not_numeric if labels[name] in (*with_levels, *marked)]
    for name in lone:
        if labels[name] in marked and _are_long_codes(frame[labels[name]]):
            as_given.append(name)

    passed_over = [name for name in not_numeric if name not in named and name not in as_given]
    left_out = {((name, "lookup"),) for name in passed_over}
    terms = [term for term in terms if term not in left_out and not is_constant(term)]
    if not terms:
        raise FormulaError(f"formula {text!r} selects no numeric column. Add one, as in '~ a + b'.")
    return Parsed(
        spec=spec_of(text, terms, frame, context, tuple(as_given)),
        passed_over=[labels[name] for name in passed_over],
        marked=marked,
    )


def expanded_and_written(
    text: str, columns: pd.Index, reserved: Collection[Any]
) -> tuple[list[Term], list[Term]]:
    """Return the terms with "." filled in, and those as written, even if they are taken away."""
    quoting = Quoting()
    hidden = brace_chains(quoting.hide(text, _DOT))
    expanded = hidden
    if _DOT in hidden:
        free = [formula_name(label) for label in columns if label not in reserved]
        expanded = hidden.replace(_DOT, _sum_of([quoting.identifier(name) for name in free]))
    terms = _terms(text, expanded, quoting)
    written = _terms(text, hidden.replace("-", "+"), quoting)
    if any(_DOT in code and kind == "python" for term in written for code, kind in term):
        raise FormulaError(
            f"formula {text!r} has '.' within a function, which would get the sum of the columns. "
            "Apply the function to the data first, or to each column by name."
        )
    labels = by_name(columns)

    def as_code_if_dotted(factor: Factor) -> Factor:
        """Undo formulaic's reading of a.cat.codes as one name."""
        name, kind = factor
        is_dotted = kind == "lookup" and name not in labels and name.partition(".")[0] in labels
        return (name, "python") if is_dotted else factor

    return (
        [tuple(map(as_code_if_dotted, term)) for term in terms],
        [tuple(map(as_code_if_dotted, term)) for term in written],
    )


def named_columns(written: Sequence[Term], columns: pd.Index) -> Collection[str]:
    """Return the columns that the caller named as factors, and refuse any that the data lacks."""
    labels = by_name(columns)
    named = dict.fromkeys(name for term in written for name, kind in term if kind == "lookup")
    if unknown := [name for name in named if name not in labels and name != _DOT]:
        raise FormulaError(
            f"formula names {listing(unknown)}, but the data has no such column. Its columns are "
            f"{listing(columns, 8)}. Put backquotes around a name with spaces."
        )
    return named


def is_constant(term: Term) -> bool:
    return all(kind == "literal" for _, kind in term)


def spec_of(
    text: str,
    terms: Sequence[Term],
    frame: pd.DataFrame,
    context: Mapping[str, Any],
    as_given: tuple[str, ...],
) -> FormulaSpec:
    """Find which of the columns, and which of the caller's variables, the terms need."""
    values: set[str] = set()
    functions: set[str] = set()
    for code, kind in {factor for term in terms for factor in term}:
        if kind == "lookup":
            values.add(code)
        else:
            names = code_of(code).names()
            values |= names.values
            functions |= names.functions
    counts = Counter(map(formula_name, frame.columns))
    if twins := [name for name in values if counts[name] > 1]:
        raise FormulaError(
            f"formula cannot tell apart the columns called {listing(twins)}. Rename one."
        )
    labels = by_name(frame.columns)
    read = {labels[name] for name in values if name in labels}
    borrowed = borrow(functions | (values - set(labels)), context)
    per_row = _with_rows(borrowed, frame.index)
    return FormulaSpec(
        text=text,
        terms=tuple(terms),
        inputs=tuple(label for label in frame.columns if label in read),
        context=borrowed,
        per_row=per_row,
        labels=as_given,
    )
