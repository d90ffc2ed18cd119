"""Backquoted names in formulas, and factors as Python syntax trees."""

import ast
import keyword
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from phistat.errors import FormulaError, PhistatError

# Whichever of a string, a backquoted name or a lone dot opens first.
_TOKEN = re.compile(
    r"""(?P<text>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')"""
    r"""|`(?P<name>[^`]*)`|(?P<dot>(?<![\w.)\]])\.(?![\w.]))"""
)
_BRACKET = re.compile(r""""[^"]*"|'[^']*'|(?P<name>[\w.]*)(?P<open>[({])|(?P<close>[)}])""")
_STAND_IN = re.compile(r"_quoted_\d+_")


def is_named_in(text: str, name: Any) -> bool:
    """Tell whether a formula has this name as a whole word."""
    if not isinstance(name, str) or not name or name not in text:
        return False
    return re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text) is not None


def has_dot(text: str) -> bool:
    """Tell whether a formula has a lone dot, which stands for the other columns."""
    return Quoting().hide(text, "") != Quoting().hide(text)


def sides_of(text: str) -> tuple[str, str]:
    """Return what stands before a formula's ~, if anything does, and what stands after it."""
    blanked = _TOKEN.sub(lambda found: "_" * len(found[0]), text)
    depth = 0
    for place, character in enumerate(blanked):
        depth += (character in "([{") - (character in ")]}")
        if character == "~" and depth == 0:
            return text[:place].strip(), text[place + 1 :].strip()
    return "", text.strip()


@dataclass
class Quoting:
    """Gives each backquoted name an identifier of its own, so that no two can be confused."""

    stand_ins: dict[str, str] = field(default_factory=dict)

    def identifier(self, name: str) -> str:
        """Return what stands for a column's name in code."""
        # Unquoted, "np" is NumPy.
        plain = name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
        if plain and name != "np" and not _STAND_IN.search(name):
            return name
        return self.stand_ins.setdefault(name, f"_quoted_{len(self.stand_ins)}_")

    def hide(self, text: str, dot: str = ".") -> str:
        """Replace the backquoted names, and any lone dot."""

        def swap(found: re.Match[str]) -> str:
            if found["name"] is not None:
                return f" {self.identifier(found['name'])} "
            return found["text"] or dot

        return _TOKEN.sub(swap, text).strip()

    def names(self) -> dict[str, str]:
        """Map the identifiers back to the names."""
        return {identifier: name for name, identifier in self.stand_ins.items()}


def brace_chains(text: str) -> str:
    """Put braces around a chain such as a.rolling(5).mean(), which formulaic would cut in two."""
    for start, end in reversed(_outermost_calls(text)):
        trailing_attributes = re.findall(r"^(?:\.[^\W\d]\w*)*", text[end:])[0]
        end += len(trailing_attributes)
        if _is_chain(text[start:end]):
            text = text[:start] + "{" + text[start:end] + "}" + text[end:]
    return text


def _outermost_calls(text: str) -> list[tuple[int, int]]:
    """Return where each call that is inside no other starts and ends, with any chained to it."""
    spans: list[tuple[int, int]] = []
    # For each open bracket, whether it holds code. A plain one only groups terms.
    holds_code: list[bool] = []
    start = 0
    for found in _BRACKET.finditer(text):
        if found["open"]:
            if not any(holds_code):
                touches_last = bool(spans) and spans[-1][1] == found.start()
                is_chained = touches_last and found["name"].startswith(".")
                start = spans.pop()[0] if is_chained else found.start()
            holds_code.append(bool(found["name"]) or found["open"] == "{")
        elif found["close"] and holds_code:
            closes_code = holds_code.pop()
            if closes_code and not any(holds_code):
                spans.append((start, found.end()))
    return spans


def _is_chain(code: str) -> bool:
    """Tell whether code takes a method or an attribute of a call's result."""
    try:
        tree = ast.parse(code, mode="eval").body
    except SyntaxError:
        return False
    owner = getattr(getattr(tree, "func", tree), "value", None)
    return owner is not None and any(isinstance(node, ast.Call) for node in ast.walk(owner))


def show(code: str, names: dict[str, str]) -> str:
    """Put the backquoted names back."""
    return _STAND_IN.sub(lambda found: f"`{names.get(found[0], found[0])}`", code)


class Names(NamedTuple):
    """The names in some code: the ``values``, which may be columns, and the ``functions``."""

    values: set[str]
    functions: set[str]


@dataclass(frozen=True)
class Code:
    """A factor's tree, and the names behind the identifiers that stand for backquoted ones."""

    tree: ast.expr
    quoted: dict[str, str]

    def text(self, node: ast.AST) -> str:
        """Write part of the tree as a formula would have it."""
        return show(ast.unparse(node), self.quoted)

    def callees(self) -> set[int]:
        """Return the ids of the names that cannot be columns: those called, and np in np.log."""
        nodes = list(ast.walk(self.tree))
        called = [node.func for node in nodes if isinstance(node, ast.Call)]
        owners = [node.value for node in nodes if isinstance(node, ast.Attribute)]
        functions = {id(node) for node in called if isinstance(node, ast.Name)}
        numpy = {id(node) for node in owners if getattr(node, "id", None) == "np"}
        return functions | numpy

    def names(self, within: ast.AST | None = None) -> Names:
        """Sort the names in the tree, or in a part of it."""
        callees = self.callees()
        found = Names(values=set(), functions=set())
        for node in ast.walk(within or self.tree):
            if isinstance(node, ast.Name):
                kind = found.functions if id(node) in callees else found.values
                kind.add(self.quoted.get(node.id, node.id))
            elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q":
                # Q("a b") is patsy's way to quote a column's name.
                found.values.update(str(a.value) for a in node.args if isinstance(a, ast.Constant))
        return found


@lru_cache(maxsize=1024)
def code_of(factor: str) -> Code:
    """Parse a factor. Nothing is run."""
    quoting = Quoting()
    return Code(ast.parse(quoting.hide(factor), mode="eval").body, quoting.names())


@contextmanager
def explained(text: str, quoting: Quoting | None = None) -> Iterator[None]:
    """Blame the formula for any failure."""
    try:
        yield
    except PhistatError:
        raise
    except Exception as error:  # a formula runs the caller's code, which can raise anything
        reason = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        if quoting:
            reason = show(reason, quoting.names())
        raise FormulaError(f"formula {text!r} cannot be used: {reason[:1000]}") from error
