"""Formulas of older formats, rewritten so that they predict as they did."""

import ast
import copy
import re
from contextlib import suppress
from typing import Any

import numpy as np

from phistat._io import labels
from phistat._preprocessing.formula.syntax import Code, code_of, show
from phistat._preprocessing.formula.transforms import LEARNING


class _DecideComparisons(ast.NodeTransformer):
    """Spells out that a comparison with a missing value is false, and that != is then true."""

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        sides = [ast.unparse(side) for side in (node.left, *node.comparators)]
        # Only a missing value differs from itself.
        joint, test = ("|", "!=") if isinstance(node.ops[0], ast.NotEq) else ("&", "==")
        parts = [ast.unparse(node), *(f"({side}) {test} ({side})" for side in sides)]
        return ast.parse(joint.join(f"({part})" for part in parts), mode="eval").body


def _decided(text: str) -> str:
    with suppress(SyntaxError):
        code = code_of(text)
        if any(isinstance(node, ast.Compare) for node in ast.walk(code.tree)):
            return code.text(_DecideComparisons().visit(copy.deepcopy(code.tree)))
    return text


def formula_from_2(formula: dict[str, Any]) -> dict[str, Any]:
    """Until format 3, a comparison with a missing value was decided as Python decides it."""
    terms = [
        [(_decided(text) if kind == "python" else text, kind) for text, kind in term]
        for term in formula["terms"]
    ]
    learnt = {_decided(text): each for text, each in labels.decode(formula["learnt"]).items()}
    return formula | {"terms": terms, "learnt": labels.encode(learnt)}


def formula_from_1(formula: dict[str, Any]) -> dict[str, Any]:
    """Format 1 held formulaic's own state, and ignored a term's numbers."""
    terms = [[factor for factor in term if factor[1] != "literal"] for term in formula["terms"]]
    states = labels.decode(formula["state"])
    inputs = labels.decode(formula["inputs"])
    learnt = {}
    for text in {text for term in terms for text, kind in term if kind == "python"}:
        with suppress(SyntaxError):
            code = code_of(text)
            for call in (node for node in ast.walk(code.tree) if isinstance(node, ast.Call)):
                state = _state_of(code, call, states, inputs)
                name = getattr(call.func, "id", "")
                if state is not None and name != "Q":
                    own = name not in LEARNING or name in formula["unsaved"]
                    learnt[code.text(call)] = state if own else _learnt(name, state, call)
    return formula | {"terms": terms, "learnt": labels.encode(learnt), "per_row": []}


def _state_of(code: Code, call: ast.Call, states: dict[str, Any], inputs: list[Any]) -> Any:
    """Find a call's state. Its key had "_" for odd characters, and ten letters after a clash."""
    patterns = []
    for place, part in enumerate(show(ast.unparse(call), code.quoted).split("`")):
        if place % 2 == 0 or part.isidentifier():
            patterns.append(re.escape(part))
            continue
        plain = ("_" if part[:1].isdigit() else "") + re.sub(r"\W", "_", part)
        patterns.append(re.escape(plain) + "(_[a-z]{10})" + ("" if plain in inputs else "?"))
    return next(
        (state for key, state in states.items() if re.fullmatch("".join(patterns), key)), None
    )


def _learnt(name: str, state: dict[Any, Any], call: ast.Call) -> list[dict[str, Any]]:
    """Return what a transform learnt of each column that it was given."""
    if state and not {"ddof", "alpha", "knots"} & set(state):
        return [each for inner in state.values() for each in _learnt(name, inner, call)]
    if name == "poly":
        centres, squares = (state.get(key, {}) for key in ("alpha", "norms2"))
        return [
            {
                "centres": [v for _, v in sorted(centres.items())],
                "squares": [v for _, v in sorted(squares.items())],
            }
        ]
    if "knots" not in state:
        minus = state["center"]
        over = state["scale"]
        pairs = np.broadcast(0.0 if minus is None else minus, 1.0 if over is None else over)
        return [{"minus": float(a), "over": float(b)} for a, b in pairs]
    ends = [state["lower_bound"], state["upper_bound"]]
    null = state.get("constraints")
    if name != "bs":
        null = None if null is None else np.atleast_2d(null).tolist()
        return [{"inner": state["knots"][1:-1], "ends": ends, "null": null}]
    given = [*call.args[3:4], *(k.value for k in call.keywords if k.arg == "degree")]
    repeats = min(state["knots"].count(end) for end in ends)
    # The ends are repeated once more than the degree.
    cut = getattr(given[0], "value", repeats - 1) + 1 if given else 4
    return [{"inner": state["knots"][cut:-cut], "ends": ends}]
