"""From the right side of a model's formula to its factors, and the terms that multiply them."""

import ast
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import pandas as pd

from phistat._preprocessing.formula.parse import (
    expanded_and_written,
    is_constant,
    is_own,
    named_columns,
    spec_of,
)
from phistat._preprocessing.formula.spec import Factor, FormulaSpec, by_name
from phistat._preprocessing.formula.syntax import code_of, explained
from phistat._preprocessing.schema import Kind, Schema
from phistat.errors import FormulaError


class Mention(NamedTuple):
    """A factor within a term.

    Attributes
    ----------
    factor
        What is evaluated: for C(batch, Sum), the column batch.
    written
        As the caller wrote it.
    marked, has_contrasts
        Whether C() marks it as categorical, and whether that has further arguments.
    """

    factor: Factor
    written: str
    marked: bool = False
    has_contrasts: bool = False


class ParsedModel(NamedTuple):
    """A ``spec`` that evaluates each factor, the ``terms``, and whether it has an ``intercept``."""

    spec: FormulaSpec
    terms: list[tuple[Mention, ...]]
    intercept: bool


def _mention(factor: Factor) -> Mention:
    """Take what a factor evaluates out of any C() around it."""
    text, kind = factor
    if kind != "python":
        return Mention(factor, text)
    code = code_of(text)
    call = code.tree
    if not (isinstance(call, ast.Call) and getattr(call.func, "id", "") == "C" and call.args):
        return Mention(factor, text)
    values = call.args[0]
    factor = f"C({code.text(values)})", "python"
    if isinstance(values, ast.Name):
        factor = code.quoted.get(values.id, values.id), "lookup"
    return Mention(factor, text, marked=True, has_contrasts=bool(call.args[1:] or call.keywords))


def parse_model(
    text: str, frame: pd.DataFrame, reserved: Collection[Any], context: Mapping[str, Any]
) -> ParsedModel:
    """Parse a formula whose "." omits ``reserved``. Text and categories have levels."""
    products, written = expanded_and_written(text, frame.columns, reserved)
    named_columns(written, frame.columns)
    with explained(text):
        terms = [
            tuple(
                Mention(factor, factor[0]) if is_own(context.get("C")) else _mention(factor)
                for factor in product
            )
            for product in products
            if not is_constant(product)
        ]
    if not terms:
        raise FormulaError(f"formula {text!r} has no term. Add one, as in '~ a + b'.")
    # As in R, main effects come first. C(batch) and batch are one term.
    terms.sort(key=len)
    terms = list({frozenset(each.factor for each in term): term for term in terms}.values())
    mentions = [mention for term in terms for mention in term]
    factors = list(dict.fromkeys(mention.factor for mention in mentions))
    named_columns([(factor,) for factor in factors], frame.columns)
    schema = Schema.of(frame)
    labels = by_name(frame.columns)
    marked = {mention.factor for mention in mentions if mention.marked}
    with_levels = tuple(
        name
        for name, kind in factors
        if (name, kind) in marked or (kind == "lookup" and schema[labels[name]] is not Kind.NUMBER)
    )
    spec = spec_of(text, [(factor,) for factor in factors], frame, context, with_levels)
    return ParsedModel(spec, terms, intercept=any(map(is_constant, products)))


def contrast_arguments(written: str, context: Mapping[str, Any]) -> dict[str, Any]:
    """Return the ``contrasts`` and ``levels`` that C() was given. This runs the caller's code."""
    from formulaic.transforms import TRANSFORMS

    def arguments(contrasts: Any = None, levels: Any = None) -> dict[str, Any]:
        return {"contrasts": contrasts, "levels": levels}

    call = code_of(written).tree
    assert isinstance(call, ast.Call)
    rest = ast.Call(ast.Name("_arguments", ast.Load()), call.args[1:], call.keywords)
    tree = ast.fix_missing_locations(ast.Expression(rest))
    names = {**context, **TRANSFORMS, "_arguments": arguments}
    return eval(compile(tree, "<formula>", "eval"), names)
