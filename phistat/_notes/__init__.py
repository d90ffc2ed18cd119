"""Every sentence of a summary's notes. Other rooms call these functions, and write no prose."""

from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature
from typing import ParamSpec

Facts = ParamSpec("Facts")


@dataclass(frozen=True)
class Note:
    """A sentence or two of a summary.

    Attributes
    ----------
    topic
        The name of the function that worded it, which decides its rank.
    text
        Its words.
    anonymous
        If those give a row's label or value away, the words for a file without rows.
    """

    topic: str
    text: str
    anonymous: str | None = None

    def __str__(self) -> str:
        return self.text


def note(wording: Callable[Facts, str]) -> Callable[Facts, Note]:
    """Turn a function that words a note into one that makes it."""
    return lambda *args, **kwargs: Note(wording.__name__, wording(*args, **kwargs))


def note_naming_rows(parameter: str) -> Callable[[Callable[Facts, str]], Callable[Facts, Note]]:
    """Do so for a note that names rows or cells, unless that ``parameter`` is empty."""

    def decorate(wording: Callable[Facts, str]) -> Callable[Facts, Note]:
        def made(*args: Facts.args, **kwargs: Facts.kwargs) -> Note:
            facts = signature(wording).bind(*args, **kwargs)
            facts.arguments[parameter] = ()
            anonymous = wording(*facts.args, **facts.kwargs)
            return Note(wording.__name__, wording(*args, **kwargs), anonymous)

        return made

    return decorate
