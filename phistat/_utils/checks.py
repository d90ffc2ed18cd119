"""Checks of single arguments, and the caller: its variables, and warnings that point at it."""

import inspect
import numbers
import warnings
from collections import ChainMap
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from phistat.errors import ArgumentError, InputTypeError, MissingExtraError, PhistatWarning

Seed = int | np.random.Generator | None


def is_number(value: Any) -> bool:
    """Tell a real number from everything else, booleans included."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def whole_number(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """Return an integer within bounds."""
    if not (is_number(value) and isinstance(value, numbers.Integral)):
        raise InputTypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < least or (most is not None and int(value) > most):
        bounds = f"at least {least}" if most is None else f"from {least} to {most}"
        raise ArgumentError(f"{name} must be {bounds}, not {value}.")
    return int(value)


def real_number(name: str, value: Any, least: float = -np.inf, most: float = np.inf) -> float:
    """Return a finite number within closed bounds."""
    if not is_number(value):
        raise InputTypeError(f"{name} must be a number, not {value!r}.")
    if not (np.isfinite(float(value)) and least <= value <= most):
        raise ArgumentError(f"{name} must be finite and within [{least:g}, {most:g}], not {value}.")
    return float(value)


def fraction(name: str, value: Any) -> float:
    """Return a number strictly between 0 and 1."""
    if not 0 < real_number(name, value) < 1:
        raise ArgumentError(f"{name} must lie strictly between 0 and 1, not {value}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return a real boolean: the text "False" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputTypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return one of the named choices."""
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(
            f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}."
        )
    return value


def seed_sequence(rng: Seed) -> np.random.SeedSequence:
    """Turn an ``rng`` argument into a seed that can be replayed."""
    if rng is None:
        return np.random.SeedSequence()
    if isinstance(rng, np.random.Generator):
        return np.random.SeedSequence(rng.integers(2**32, size=4).tolist())
    if not isinstance(rng, numbers.Integral):
        raise InputTypeError(f"rng must be an int, a numpy.random.Generator or None, not {rng!r}.")
    return np.random.SeedSequence(whole_number("rng", rng, 0))


def whole_seed(rng: Seed) -> int:
    """Return the whole number that stands for an ``rng`` argument's seed."""
    words = np.ravel(np.array(seed_sequence(rng).entropy, object))
    return sum(int(word) << 32 * place for place, word in enumerate(words))


def warn(message: str, category: type[PhistatWarning]) -> None:
    """Warn from the first frame outside phistat."""
    package = Path(__file__).parents[1]
    frame = inspect.currentframe()
    level = 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(package):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn a failed import of an optional dependency into the command that installs it."""
    try:
        yield
    except ImportError as error:
        raise MissingExtraError(
            f"This needs phistat's {extra!r} extra ({error}). Install it with "
            f'pip install "phistat[{extra}]", or pip install ".[{extra}]" in a clone.'
        ) from error


def caller_context() -> Mapping[str, Any]:
    """Return the variables of whoever called the function that calls this."""
    frame = inspect.currentframe()
    for _ in range(2):
        frame = frame and frame.f_back
    if frame is None:
        return {}
    return ChainMap(dict(frame.f_locals), frame.f_globals)
