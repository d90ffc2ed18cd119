"""Run a factor as Python. Only the caller's own formula, or a trusted one, comes here."""

import ast
import copy
from contextlib import suppress
from typing import Any

from phistat._preprocessing.formula.scope import Scope
from phistat._preprocessing.formula.syntax import Code

_SCOPE = "_formula_scope_"
_INNER_SCOPES = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def _scope_call(method: str, args: list[ast.expr], keywords: list[ast.keyword]) -> ast.Call:
    func = ast.Attribute(ast.Name(_SCOPE, ast.Load()), method, ast.Load())
    return ast.Call(func, args, keywords)


class _ThroughScope(ast.NodeTransformer):
    """Sends each call through the scope, which remembers what the call learns."""

    def __init__(self, code: Code, scope: Scope) -> None:
        self.code, self.scope, self.callees = code, scope, code.callees()

    def visit(self, node: ast.AST) -> Any:
        # A call in a loop is made many times, with other arguments.
        if isinstance(node, _INNER_SCOPES):
            return node
        if isinstance(node, ast.Name) and id(node) in self.callees:
            return _scope_call("function", [ast.Constant(node.id)], [])
        if not isinstance(node, ast.Call):
            return self.generic_visit(node)
        reads_rows = not self.code.names(node)[0].isdisjoint(self.scope.columns)
        known = [ast.Constant(self.code.text(node)), ast.Constant(reads_rows)]
        self.generic_visit(node)
        return _scope_call("call", [*known, node.func, *node.args], node.keywords)


def run(code: Code, scope: Scope) -> Any:
    """Return the factor's value."""
    code, names = Code(copy.deepcopy(code.tree), code.quoted), {_SCOPE: scope}
    for node in ast.walk(code.tree):
        if isinstance(node, ast.Name):
            # A loop's own variable has no meaning yet.
            with suppress(NameError):
                names[node.id] = scope.value(code.quoted.get(node.id, node.id))
    tree = ast.Expression(_ThroughScope(code, scope).visit(code.tree))
    return eval(compile(ast.fix_missing_locations(tree), "<formula>", "eval"), names)
