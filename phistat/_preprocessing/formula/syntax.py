"""Backquoted names in formulas, and factors as Python syntax trees."""

import ast
import keyword
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache

from phistat.errors import FormulaError, PhistatError

# Whichever of a string, a backquoted name or a lone dot opens first.
_TOKEN = re.compile(
    r"""(?P<text>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')"""
    r"""|`(?P<name>[^`]*)`|(?P<dot>(?<![\w.)\]])\.(?![\w.]))"""
)
_BRACKET = re.compile(r""""[^"]*"|'[^']*'|(?P<name>[\w.]*)(?P<open>[({])|(?P<close>[)}])""")
_STAND_IN = re.compile(r"_quoted_\d+_")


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
    spans, opened, start = list[tuple[int, int]](), list[bool](), 0
    for found in _BRACKET.finditer(text):
        if found["open"]:
            follows = (
                found["name"].startswith(".") and bool(spans) and spans[-1][1] == found.start()
            )
            if not any(opened):
                start = spans.pop()[0] if follows else found.start()
            opened.append(bool(found["name"]) or found["open"] == "{")
        elif found["close"] and opened and opened.pop() and not any(opened):
            spans.append((start, found.end()))
    for start, end in reversed(spans):
        end += len(re.findall(r"^(?:\.[^\W\d]\w*)*", text[end:])[0])
        tree = None
        with suppress(SyntaxError):
            tree = ast.parse(text[start:end], mode="eval").body
        owner = getattr(getattr(tree, "func", tree), "value", None)
        if owner is not None and any(isinstance(node, ast.Call) for node in ast.walk(owner)):
            text = f"{text[:start]}{{{text[start:end]}}}{text[end:]}"
    return text


def show(code: str, names: dict[str, str]) -> str:
    """Put the backquoted names back."""
    return _STAND_IN.sub(lambda found: f"`{names.get(found[0], found[0])}`", code)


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
        return {id(node) for node in called if isinstance(node, ast.Name)} | {
            id(node) for node in owners if getattr(node, "id", None) == "np"
        }

    def names(self, within: ast.AST | None = None) -> tuple[set[str], set[str]]:
        """Return the names that may be columns, and those that may not."""
        callees, found = self.callees(), (set[str](), set[str]())
        for node in ast.walk(within or self.tree):
            if isinstance(node, ast.Name):
                found[id(node) in callees].add(self.quoted.get(node.id, node.id))
            elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q":
                found[0].update(str(a.value) for a in node.args if isinstance(a, ast.Constant))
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
        reason = show(reason, quoting.names()) if quoting else reason
        raise FormulaError(f"formula {text!r} cannot be used: {reason[:1000]}") from error
