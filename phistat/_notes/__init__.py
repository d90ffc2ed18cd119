"""Every sentence of a summary's notes. Other rooms call these functions, and write no prose."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ParamSpec

Facts = ParamSpec("Facts")


@dataclass(frozen=True)
class Note:
    """The ``topic`` is the name of the function that worded it, and decides its rank."""

    topic: str
    text: str

    def __str__(self) -> str:
        return self.text


def note(wording: Callable[Facts, str]) -> Callable[Facts, Note]:
    """Turn a function that words a note into one that makes it."""
    return lambda *args, **kwargs: Note(wording.__name__, wording(*args, **kwargs))
