"""The caller's variables, which a formula may use."""

import inspect
from collections import ChainMap
from collections.abc import Mapping
from typing import Any


def caller_context() -> Mapping[str, Any]:
    """Return the variables of whoever called the function that calls this."""
    frame = inspect.currentframe()
    for _ in range(2):
        frame = frame and frame.f_back
    return {} if frame is None else ChainMap(dict(frame.f_locals), frame.f_globals)
