"""A note is a code and its facts. Its sentence is written only when it is shown."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import signature
from typing import Any, ParamSpec

Facts = ParamSpec("Facts")
_WORDING: dict[str, Callable[..., str]] = {}


@dataclass(frozen=True, eq=False)
class Note:
    """``code`` names the function that words the note, and ``facts`` are its arguments."""

    code: str
    facts: Mapping[str, Any]

    @property
    def topic(self) -> str:
        """The code, or for a note from a file the code that it was saved with."""
        return str(self.facts.get("topic", self.code))

    def __str__(self) -> str:
        return _WORDING[self.code](**self.facts)


def note(wording: Callable[Facts, str]) -> Callable[Facts, Note]:
    """Turn a function that words a note into one that records the note's facts."""
    code, parameters = wording.__name__, signature(wording)
    _WORDING[code] = wording

    def record(*args: Facts.args, **kwargs: Facts.kwargs) -> Note:
        return Note(code, parameters.bind(*args, **kwargs).arguments)

    return record


@note
def saved(text: str, topic: str = "saved") -> str:
    """Repeat a note as a file holds it, so that a loaded fit prints what it always did."""
    return text
