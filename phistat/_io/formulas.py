"""A formula as data. Loading one evaluates nothing."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from phistat._io import labels
from phistat._preprocessing.formula.spec import FormulaSpec, borrow
from phistat._utils.checks import is_number
from phistat._utils.text import listing, shorten


def encode(spec: FormulaSpec) -> dict[str, Any]:
    """Return a formula as JSON data. Of the caller's variables, only numbers are stored."""
    numbers = {name: value for name, value in spec.context.items() if is_number(value)}
    return {
        "text": spec.text,
        "terms": spec.terms,
        "inputs": labels.encode(list(spec.inputs)),
        "learnt": labels.encode(spec.learnt),
        "numbers": labels.encode(numbers),
        "per_row": spec.per_row,
        "labels": spec.labels,
        "unsaved": sorted({*spec.context, *spec.unsaved} - set(numbers)),
    }


def decode(data: dict[str, Any], trusted: bool, context: Mapping[str, Any]) -> FormulaSpec:
    """Undo `encode`. A formula that needs Python is blocked, unless it is trusted."""
    numbers = {str(k): v for k, v in labels.decode(data["numbers"]).items() if is_number(v)}
    unsaved = tuple(map(str, data["unsaved"]))
    spec = FormulaSpec(
        text=str(data["text"]),
        terms=tuple(tuple((str(text), str(kind)) for text, kind in t) for t in data["terms"]),
        inputs=tuple(labels.decode(data["inputs"])),
        learnt=dict(labels.decode(data["learnt"])),
        context=numbers | (borrow(unsaved, context) if trusted else {}),
        per_row=tuple(map(str, data["per_row"])),
        unsaved=unsaved,
        labels=tuple(map(str, data.get("labels", ()))),
    )
    if not trusted and spec.risky:
        blocked = (
            f"The stored formula's term {shorten(next(iter(spec.risky))[0], 200)!r} is not among "
            "the safe transforms, so it was not evaluated. If you trust the file, use "
            "phistat.load(path, trust_formula=True)."
        )
        return replace(spec, blocked=blocked)
    if trusted and (lacking := [name for name in unsaved if name not in context]):
        blocked = (
            f"The stored formula uses {listing(lacking)}, which a file cannot hold. Pass it with "
            "phistat.load(path, trust_formula=True, context={name: value})."
        )
        return replace(spec, blocked=blocked)
    return spec
