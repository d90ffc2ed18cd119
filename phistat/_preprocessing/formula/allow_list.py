"""What a formula from a file may do. No name on this list leads out of it."""

import ast
from collections.abc import Collection

import numpy as np

from phistat._preprocessing.formula.scope import ELEMENTWISE
from phistat._preprocessing.formula.syntax import Code
from phistat._preprocessing.formula.transforms import LEARNING

_UFUNCS = (
    "abs absolute arccos arccosh arcsin arcsinh arctan arctan2 arctanh cbrt ceil cos cosh exp exp2 "
    "expm1 floor hypot isfinite isnan log log10 log1p log2 maximum minimum negative power "
    "reciprocal sign sin sinh sqrt square tan tanh"
)
# Each function's most arguments by position, and its keywords. Neither reaches an "out".
_NUMPY = {name: (getattr(np, name).nin, "") for name in _UFUNCS.split()} | {
    "clip": (3, "a_min a_max min max"),
    "round": (2, "decimals"),
    "where": (3, ""),
}
_METHODS = dict.fromkeys(
    ("abs", "isna", "notna", "mean", "median", "min", "max", "sum"), (0, "")
) | {
    "fillna": (1, "value"),
    "clip": (2, "lower upper"),
    "std": (0, "ddof"),
    "var": (0, "ddof"),
}
_CONSTANTS = ("e", "pi", "nan", "inf")
_OPERATORS = (
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.USub, ast.UAdd),
    *(ast.BitAnd, ast.BitOr, ast.Invert, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)


def _of_numpy(node: ast.AST) -> str | None:
    """Return x, given np.x."""
    if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "np":
        return node.attr
    return None


def is_allowed(code: Code, values: Collection[str], own: Collection[str]) -> bool:
    """Tell whether a factor keeps to the list, given its columns and numbers.

    ``own`` are the names of the caller's other variables, which may hide a transform.
    """

    def keeps_to(node: ast.Call, limits: tuple[int, str] | None) -> bool:
        if limits is None:
            return False
        most_by_position, keywords = limits
        named = {keyword.arg for keyword in node.keywords}
        return len(node.args) <= most_by_position and named <= set(keywords.split())

    def allows_callee(node: ast.Call) -> bool:
        if _of_numpy(node.func):
            return "np" not in own and keeps_to(node, _NUMPY.get(_of_numpy(node.func) or ""))
        if isinstance(node.func, ast.Attribute):
            return keeps_to(node, _METHODS.get(node.func.attr)) and allows_value(node.func.value)
        name = getattr(node.func, "id", "")
        if name == "Q":
            quoted = getattr(node.args[0], "value", None) if node.args else None
            if quoted not in values:
                return False
        if name in ELEMENTWISE or name in ("Q", "lag"):
            return name not in own and keeps_to(node, (2, "offset") if name == "lag" else (1, ""))
        plain = all(k.arg and not k.arg.startswith("_") for k in node.keywords)
        return name in LEARNING and name not in own and plain

    def allows_argument(node: ast.AST) -> bool:
        if isinstance(node, ast.List | ast.Tuple):
            return all(map(allows_value, node.elts))
        return isinstance(getattr(node, "value", None), str) or allows_value(node)

    def allows_value(node: ast.AST) -> bool:
        match node:
            case ast.Constant():
                return node.value is None or isinstance(node.value, int | float)
            case ast.Name():
                return code.quoted.get(node.id, node.id) in values
            case ast.UnaryOp():
                return type(node.op) in _OPERATORS and allows_value(node.operand)
            case ast.BinOp():
                return (
                    type(node.op) in _OPERATORS
                    and allows_value(node.left)
                    and allows_value(node.right)
                )
            case ast.Compare(ops=[op], comparators=[right]):
                return (
                    type(op) in _OPERATORS and allows_argument(node.left) and allows_argument(right)
                )
            case ast.Call():
                given = [*node.args, *(keyword.value for keyword in node.keywords)]
                return allows_callee(node) and all(map(allows_argument, given))
        return _of_numpy(node) in _CONSTANTS and "np" not in own

    return allows_value(code.tree)
