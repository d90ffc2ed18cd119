"""The caller's variables and functions that a formula uses."""

import copy
import importlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any


@dataclass(frozen=True)
class ModuleName:
    """Stands for a module in the context, since modules do not pickle."""

    name: str


def borrow(names: Iterable[str], context: Mapping[str, Any]) -> dict[str, Any]:
    """Take from the caller's variables those that a formula needs."""
    from formulaic.transforms import TRANSFORMS

    borrowed = {}
    for name in filter(context.__contains__, names):
        value = context[name]
        if value is TRANSFORMS.get(name) or getattr(value, "__module__", "") == "patsy.categorical":
            continue
        if isinstance(value, ModuleType):
            borrowed[name] = ModuleName(value.__name__)
        elif callable(value):
            borrowed[name] = value
        elif name not in TRANSFORMS:  # a variable called "scale" must not hide scale()
            borrowed[name] = copy.copy(value)
    return borrowed


def picklable(context: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """Split a borrowed context into its variables and the names of its modules."""
    modules = {name: each.name for name, each in context.items() if isinstance(each, ModuleName)}
    return {name: each for name, each in context.items() if name not in modules}, modules


def with_modules(variables: Mapping[str, Any], modules: Mapping[str, str]) -> dict[str, Any]:
    """Undo `picklable`."""
    return {**variables, **{name: importlib.import_module(each) for name, each in modules.items()}}
