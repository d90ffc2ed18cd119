"""Save a formula as data, and decide whether a loaded one is safe to evaluate."""

import ast
import re
from collections.abc import Collection, Mapping
from typing import Any

from phistat._checks import is_number
from phistat._data.formula import FormulaSpec, borrow, python_names, python_tree
from phistat._storage import labels
from phistat._text import label_text, listing

_NUMPY_NAMES = (
    "abs absolute arccos arccosh arcsin arcsinh arctan arctan2 arctanh cbrt ceil clip cos cosh e "
    "exp exp2 expm1 floor hypot log log10 log1p log2 maximum minimum negative pi power reciprocal "
    "round sign sin sinh sqrt square tan tanh where"
)
_TRANSFORM_NAMES = "I Q abs bs cc center cr cs exp exp2 lag log log10 log2 poly scale standardize"
SAFE_NUMPY = frozenset(_NUMPY_NAMES.split())
SAFE_TRANSFORMS = frozenset(_TRANSFORM_NAMES.split())
_OPERATORS = (
    ast.Add,
    ast.Sub,
    ast.Mult,
    ast.Div,
    ast.FloorDiv,
    ast.Mod,
    ast.Pow,
    ast.BitAnd,
    ast.BitOr,
)


def encode(spec: FormulaSpec) -> dict[str, Any]:
    """Return a formula as JSON data. Of the caller's variables, only numbers are stored."""
    numbers = {name: value for name, value in spec.context.items() if is_number(value)}
    return {
        "text": spec.text,
        "terms": spec.terms,
        "inputs": labels.encode(list(spec.inputs)),
        "state": labels.encode(spec.state),
        "numbers": labels.encode(numbers),
        "unsaved": sorted({*spec.context, *spec.unsaved} - set(numbers)),
    }


def decode(data: dict[str, Any], trusted: bool, context: Mapping[str, Any]) -> FormulaSpec:
    """Undo `encode`, evaluating nothing."""
    terms = tuple(tuple((str(expr), str(how)) for expr, how in term) for term in data["terms"])
    inputs = tuple(labels.decode(data["inputs"]))
    numbers = {str(k): v for k, v in labels.decode(data["numbers"]).items() if is_number(v)}
    unsaved = tuple(map(str, data["unsaved"]))
    columns = {label_text(label) for label in inputs} | {i for i in inputs if isinstance(i, str)}
    blocked = None
    if not trusted:
        risky = [
            expr
            for term in terms
            for expr, how in term
            if not _is_safe(expr, how, columns, numbers, unsaved)
        ]
        if risky:
            blocked = (
                f"The stored formula's term {risky[0]!r} is not among the safe transforms, so it "
                "was not evaluated. If you trust the file, use "
                "phistat.load(path, trust_formula=True)."
            )
    elif lacking := [name for name in unsaved if name not in context]:
        blocked = (
            f"The stored formula uses {listing(lacking)}, which a file cannot hold. Pass it with "
            "phistat.load(path, trust_formula=True, context={name: value})."
        )
    borrowed = borrow(unsaved, context) if trusted else {}
    state = labels.decode(data["state"])
    return FormulaSpec(
        str(data["text"]), terms, inputs, state, numbers | borrowed, blocked, unsaved
    )


def _is_safe(
    expr: str,
    how: str,
    columns: Collection[str],
    numbers: Collection[str],
    unsaved: Collection[str],
) -> bool:
    if how == "lookup":
        return expr in columns
    try:
        tree, aliases = python_tree(expr)
    except (SyntaxError, ValueError, RecursionError):
        return False
    if any(name in unsaved for name in python_names(expr)):
        return False

    def column(node: ast.AST) -> bool:
        return isinstance(node, ast.Name) and aliases.get(node.id, node.id) in columns

    def numpy(node: ast.AST) -> bool:
        from_numpy = isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "np"
        return from_numpy and getattr(node, "attr", None) in SAFE_NUMPY

    def text(node: ast.AST) -> bool:
        # formulaic pastes a term into code of its own, so a quote in it could escape.
        value = node.value if isinstance(node, ast.Constant) else None
        return (
            isinstance(value, str) and value.isprintable() and not re.search(r"""["'`\\]""", value)
        )

    def argument(node: ast.AST) -> bool:
        if isinstance(node, ast.List | ast.Tuple):
            return all(map(value, node.elts))
        return text(node) or value(node)

    def value(node: ast.AST) -> bool:
        match node:
            case ast.Constant():
                return node.value is None or isinstance(node.value, int | float)
            case ast.Name():
                return column(node) or node.id in numbers
            case ast.UnaryOp():
                return value(node.operand)
            case ast.BinOp():
                # A tower of whole numbers could take for ever.
                tower = isinstance(node.op, ast.Pow) and not any(map(column, ast.walk(node)))
                known = isinstance(node.op, _OPERATORS) and not tower
                return known and value(node.left) and value(node.right)
            case ast.Compare():
                return all(map(argument, [node.left, *node.comparators]))
            case ast.Call():
                named = getattr(node.func, "id", None) in SAFE_TRANSFORMS or numpy(node.func)
                keywords = all(k.arg and not k.arg.startswith("_") for k in node.keywords)
                given = [*node.args, *(keyword.value for keyword in node.keywords)]
                return named and keywords and all(map(argument, given))
        return numpy(node)

    return value(tree.body)
