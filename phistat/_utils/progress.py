"""A count of a fit's steps, shown once it has taken two seconds."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

DELAY = 2

_tick: ContextVar[Callable[[], object]] = ContextVar("tick", default=lambda: None)


def tick() -> None:
    """Count a step of the work that this thread is showing, if any."""
    _tick.get()()


def is_watched() -> bool:
    """Tell a terminal or a notebook from a log file."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())


@contextmanager
def counting_steps(task: str = "filling cells") -> Iterator[None]:
    """Show the steps that `tick` counts meanwhile."""
    start = time.monotonic()
    bars = list[Any]()
    steps = 0

    def step() -> None:
        nonlocal steps
        steps += 1
        if bars:
            bars[0].update()
        elif time.monotonic() - start >= DELAY and is_watched():
            from tqdm import tqdm

            bars.append(
                stack.enter_context(
                    tqdm(None, task, unit=" steps", initial=steps, leave=False, mininterval=0.5)
                )
            )

    with ExitStack() as stack:
        stack.callback(_tick.reset, _tick.set(step))
        yield
