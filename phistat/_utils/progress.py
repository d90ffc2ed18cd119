"""A count of a fit's steps, shown once it has taken two seconds."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tqdm import tqdm

DELAY = 2

_tick: ContextVar[Callable[[], object]] = ContextVar("tick", default=lambda: None)


def tick() -> None:
    """Count a step of the work that this thread is showing, if any."""
    _tick.get()()


def is_watched() -> bool:
    """Tell a terminal or a notebook from a log file. tqdm would take a notebook for a file."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())


@contextmanager
def counting_steps(task: str = "filling cells") -> Iterator[None]:
    """Show the steps that `tick` counts meanwhile."""
    with tqdm(desc=task, unit=" steps", leave=False, delay=DELAY, disable=not is_watched()) as bar:
        token = _tick.set(bar.update)
        try:
            yield
        finally:
            _tick.reset(token)
