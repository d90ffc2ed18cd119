"""Evaluate a factor by walking its tree over an allow-list. Any stored formula may do this.

Numbers are floats, so no power can grow without bound, and no name leads out of the list.
"""

import ast
import operator
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phistat._preprocessing.formula.scope import ELEMENTWISE, Scope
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
_LARGEST_COUNT = 10**9


def _truth(values: Any) -> Any:
    """Read a column of truth values, which has become floats like any other."""
    if not np.isin(values, (0, 1)).all():
        raise ValueError("&, | and ~ need true or false in every row. Compare first, as in a == 1.")
    return values != 0


_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: lambda a, b: _truth(a) & _truth(b),
    ast.BitOr: lambda a, b: _truth(a) | _truth(b),
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: lambda a: ~_truth(a),
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def _of_numpy(node: ast.AST) -> str | None:
    """Return x, given np.x."""
    if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "np":
        return node.attr
    return None


def is_allowed(code: Code, values: Collection[str], own: Collection[str]) -> bool:
    """Tell whether a factor keeps to the list, given its columns and numbers.

    ``own`` are the names of the caller's other variables, which may hide a transform.
    """

    def fits(node: ast.Call, limits: tuple[int, str] | None) -> bool:
        named = {keyword.arg for keyword in node.keywords}
        return limits is not None and len(node.args) <= limits[0] and named <= {*limits[1].split()}

    def callee(node: ast.Call) -> bool:
        if _of_numpy(node.func):
            return "np" not in own and fits(node, _NUMPY.get(_of_numpy(node.func) or ""))
        if isinstance(node.func, ast.Attribute):
            return fits(node, _METHODS.get(node.func.attr)) and value(node.func.value)
        name = getattr(node.func, "id", "")
        if name == "Q" and getattr(next(iter(node.args), None), "value", None) not in values:
            return False
        if name in ELEMENTWISE or name in ("Q", "lag"):
            return name not in own and fits(node, (2, "offset") if name == "lag" else (1, ""))
        plain = all(k.arg and not k.arg.startswith("_") for k in node.keywords)
        return name in LEARNING and name not in own and plain

    def argument(node: ast.AST) -> bool:
        if isinstance(node, ast.List | ast.Tuple):
            return all(map(value, node.elts))
        return isinstance(getattr(node, "value", None), str) or value(node)

    def value(node: ast.AST) -> bool:
        match node:
            case ast.Constant():
                return node.value is None or isinstance(node.value, int | float)
            case ast.Name():
                return code.quoted.get(node.id, node.id) in values
            case ast.UnaryOp():
                return type(node.op) in _OPERATORS and value(node.operand)
            case ast.BinOp():
                return type(node.op) in _OPERATORS and value(node.left) and value(node.right)
            case ast.Compare(ops=[op], comparators=[right]):
                return type(op) in _OPERATORS and argument(node.left) and argument(right)
            case ast.Call():
                given = [*node.args, *(keyword.value for keyword in node.keywords)]
                return callee(node) and all(map(argument, given))
        return _of_numpy(node) in _CONSTANTS and "np" not in own

    return value(code.tree)


def _as_count(value: Any) -> Any:
    whole = isinstance(value, float) and value.is_integer() and abs(value) <= _LARGEST_COUNT
    return int(value) if whole else value


def _as_float(value: Any) -> Any:
    """Keep out integers, which grow without bound and can repeat text."""
    if isinstance(value, pd.Series):
        return value.astype(float) if value.dtype.kind in "iu" else value
    if isinstance(value, pd.DataFrame):
        return value
    return np.asarray(value, dtype=bool if np.asarray(value).dtype == bool else float)[()]


@dataclass(frozen=True)
class Walk:
    """Evaluates a factor for which `is_allowed` holds."""

    code: Code
    scope: Scope

    def __call__(self, node: ast.AST) -> Any:
        """Return the value of part of the tree."""
        match node:
            case ast.Constant(value=value):
                number = isinstance(value, int | float) and not isinstance(value, bool)
                return _as_float(value) if number else value
            case ast.Name():
                return _as_float(self.scope.value(self.code.quoted.get(node.id, node.id)))
            case ast.List() | ast.Tuple():
                return [self(each) for each in node.elts]
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](_as_float(self(node.operand)))
            case ast.BinOp():
                left, right = _as_float(self(node.left)), _as_float(self(node.right))
                found = _OPERATORS[type(node.op)](left, right)
                if isinstance(node.op, ast.Pow) and np.ndim(found) == 0 and np.isinf(found):
                    raise OverflowError("a power past 1e308 is not among the safe operations.")
                return found
            case ast.Compare():
                return _OPERATORS[type(node.ops[0])](self(node.left), self(node.comparators[0]))
            case ast.Call():
                return self._call(node)
        return np.float64(getattr(np, _of_numpy(node) or ""))

    def _call(self, node: ast.Call) -> Any:
        args, kwargs = (
            [self(a) for a in node.args],
            {str(k.arg): self(k.value) for k in node.keywords},
        )
        if name := _of_numpy(node.func):
            func = getattr(np, name)
        elif isinstance(node.func, ast.Attribute):
            owner = self(node.func.value)
            column = owner if isinstance(owner, pd.Series) else pd.Series(owner, self.scope.index)
            func = getattr(column, name := node.func.attr)
        else:
            func = self.scope.function(name := getattr(node.func, "id", ""))
        if name in LEARNING or name in ("lag", "round"):
            args[1:], kwargs = (
                map(_as_count, args[1:]),
                {k: _as_count(v) for k, v in kwargs.items()},
            )
        reads_rows = not self.code.names(node)[0].isdisjoint(self.scope.columns)
        return self.scope.call(self.code.text(node), reads_rows, func, *args, **kwargs)
