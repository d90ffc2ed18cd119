"""Evaluate a factor by walking its syntax tree."""

import ast
import operator
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from phistat._preprocessing.formula.scope import Scope
from phistat._preprocessing.formula.syntax import Code
from phistat._preprocessing.formula.transforms import LEARNING

_LARGEST_COUNT = 10**9
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_COMPARISONS = {
    *("eq", "ne", "lt", "le", "gt", "ge", "between", "isin", "isclose", "digitize", "searchsorted"),
    *("equal", "not_equal", "less", "less_equal", "greater", "greater_equal"),
}
# The parts of these are evaluated lazily or many times, so they go to Python whole.
_WHOLE = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp, ast.JoinedStr)


def _truth(values: Any) -> Any:
    """Read a column of truth values, which has become floats like any other."""
    if not np.isin(values, (0, 1)).all():
        raise ValueError("&, | and ~ need true or false in every row. Compare first, as in a == 1.")
    return values != 0


def _as_count(value: Any) -> Any:
    """Turn a whole float back into an integer, for an argument such as a degree or a lag."""
    whole = isinstance(value, float) and value.is_integer() and abs(value) <= _LARGEST_COUNT
    return int(value) if whole else value


def _as_float(value: Any) -> Any:
    """Keep out integers, which grow without bound and can repeat text."""
    if isinstance(value, pd.Series):
        return value.astype(float) if value.dtype.kind in "iu" else value
    if isinstance(value, pd.DataFrame):
        return value
    dtype = bool if np.asarray(value).dtype == bool else float
    # The empty index turns an array of no dimensions into a scalar.
    return np.asarray(value, dtype=dtype)[()]


def _is_with_itself(operands: Sequence[Any]) -> bool:
    """Tell a comparison such as a == a, which asks where a column's gaps are."""
    columns = [each for each in operands if isinstance(each, pd.Series)]
    if len(columns) != 2:
        return False
    left, right = columns
    return bool(left.name == right.name and left.equals(right))


def _attribute(owner: Any, name: str) -> Any:
    """Return an attribute. pandas' code for a missing category, -1, becomes NaN."""
    value = getattr(owner, name)
    is_codes = name == "codes" and isinstance(value, pd.Series)
    return value.mask(value < 0) if is_codes else value


@dataclass(frozen=True)
class Evaluator:
    """Evaluates the nodes of one factor.

    Attributes
    ----------
    code
        The factor's syntax tree.
    scope
        What its names mean.
    as_python
        Whether any expression is allowed. That is only for the caller's own or a trusted formula.
        Otherwise numbers are floats, so that no power can grow without bound.
    undecided
        Collects the comparisons that meet a missing value.
    flipped
        The comparisons that are to give the opposite answer there, to show whether it matters.
    """

    code: Code
    scope: Scope
    as_python: bool
    undecided: set[ast.expr] = field(default_factory=set)
    flipped: frozenset[ast.expr] = frozenset()

    def __call__(self, node: ast.expr) -> Any:
        """Return the value of part of the tree."""
        match node:
            case ast.Constant(value=value):
                is_number = isinstance(value, int | float) and not isinstance(value, bool)
                return self._number(value) if is_number else value
            case ast.Name() if id(node) in self.code.callees():
                return self.scope.function(node.id)
            case ast.Name():
                return self._number(self.scope.value(self.code.quoted.get(node.id, node.id)))
            case ast.Attribute():
                return _attribute(self(node.value), node.attr)
            case ast.List():
                return self._each(node.elts)
            case ast.Tuple():
                return tuple(self._each(node.elts))
            case ast.UnaryOp() if type(node.op) in _OPERATORS:
                return self._arithmetic(node.op, self(node.operand))
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return self._arithmetic(node.op, self(node.left), self(node.right))
            case ast.Compare(ops=[op], comparators=[right]) if type(op) in _OPERATORS:
                operands = self(node.left), self(right)
                return self._compared(node, _OPERATORS[type(op)](*operands), operands)
            case ast.Call():
                return self._call(node)
        return self._by_python(node)

    def _each(self, nodes: list[ast.expr]) -> list[Any]:
        """Evaluate a list of nodes, and unpack any that is starred."""
        values: list[Any] = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                values += self(node.value)
            else:
                values.append(self(node))
        return values

    def _number(self, value: Any) -> Any:
        return value if self.as_python else _as_float(value)

    def _arithmetic(self, op: ast.AST, *operands: Any) -> Any:
        if self.as_python:
            return _OPERATORS[type(op)](*operands)
        operands = tuple(map(_as_float, operands))
        if isinstance(op, ast.BitAnd | ast.BitOr | ast.Invert):
            operands = tuple(map(_truth, operands))
        found = _OPERATORS[type(op)](*operands)
        if isinstance(op, ast.Pow) and np.ndim(found) == 0 and np.isinf(found):
            raise OverflowError("a power past 1e308 is not among the safe operations.")
        return found

    def _call(self, node: ast.Call) -> Any:
        func = self._callee(node.func)
        args = self._each(node.args)
        kwargs = dict[str, Any]()
        for keyword in node.keywords:
            value = self(keyword.value)
            if keyword.arg is None:
                kwargs |= value
            else:
                kwargs[keyword.arg] = value
        name = getattr(node.func, "id", None) or getattr(node.func, "attr", "")
        takes_counts = name in LEARNING or name in ("lag", "round")
        if takes_counts and not self.as_python:
            args[1:] = map(_as_count, args[1:])
            kwargs = {key: _as_count(value) for key, value in kwargs.items()}
        reads_rows = not self.code.names(node).values.isdisjoint(self.scope.columns)
        result = self.scope.call(self.code.text(node), reads_rows, func, *args, **kwargs)
        if name in _COMPARISONS:
            return self._compared(node, result, [getattr(func, "__self__", None), *args])
        return result

    def _compared(self, node: ast.expr, result: Any, operands: Sequence[Any]) -> Any:
        """Return a comparison's result. If it met a gap, note that, and flip it there if asked."""
        gaps = [
            np.asarray(pd.isna(each))
            for each in operands
            if isinstance(each, pd.Series | np.ndarray) and each.shape == np.shape(result)
        ]
        meets_a_gap = np.ndim(result) and np.any(gaps)
        if not meets_a_gap or _is_with_itself(operands):
            return result
        self.undecided.add(node)
        if node not in self.flipped:
            return result
        missing = np.any(gaps, axis=0)
        if result.dtype.kind == "b":
            return result ^ missing
        # A missing value falls in the last bin, so the first stands for the other answers.
        return result * ~missing

    def _callee(self, node: ast.expr) -> Any:
        """Return the function that a call names."""
        if self.as_python or not isinstance(node, ast.Attribute):
            return self(node)
        # The allow-list's methods are a column's, whatever the value that they are called on.
        owner = self(node.value)
        is_column = owner is np or isinstance(owner, pd.Series)
        return getattr(owner if is_column else pd.Series(owner, self.scope.index), node.attr)

    def _by_python(self, node: ast.expr) -> Any:
        """Hand any other syntax to Python. Its calls still go through `_call`, to be remembered."""
        if not self.as_python:
            raise ValueError(f"{self.code.text(node)} is not among the safe operations.")
        names: dict[str, Any] = {}
        for name in (each.id for each in ast.walk(node) if isinstance(each, ast.Name)):
            # A loop's own variable has no meaning yet.
            with suppress(NameError):
                names[name] = self.scope.value(self.code.quoted.get(name, name))

        def deferred(part: Any) -> Any:
            """Copy a part of the tree, with calls and comparisons sent back to this evaluator."""
            if isinstance(part, ast.Call | ast.Compare) and part is not node:
                key = f"_call_{len(names)}_"
                names[key] = lambda: self(part)
                return ast.Call(ast.Name(key, ast.Load()), [], [])
            if isinstance(part, list):
                return [deferred(each) for each in part]
            if not isinstance(part, ast.AST) or isinstance(part, _WHOLE):
                return part
            return type(part)(**{key: deferred(value) for key, value in ast.iter_fields(part)})

        tree = ast.fix_missing_locations(ast.Expression(deferred(node)))
        return eval(compile(tree, "<formula>", "eval"), names)
