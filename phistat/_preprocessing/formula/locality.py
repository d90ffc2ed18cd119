"""How many rows away a formula looks. Dask reads a partition and that many of its neighbours."""

import ast
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phistat._preprocessing.formula.spec import FormulaSpec
from phistat._preprocessing.formula.syntax import code_of
from phistat._preprocessing.levels import factorized
from phistat._preprocessing.schema import Schema
from phistat._utils.text import listing
from phistat.errors import FormulaError

FURTHEST = 1000
# Each value of these depends on all the rows before it, or on every row.
_RUNNING = {
    *("cumsum", "cumprod", "cummax", "cummin", "nancumsum", "nancumprod", "accumulate"),
    *("expanding", "rank", "rankdata", "argsort", "groupby", "duplicated", "factorize", "qcut"),
}
_SHIFTS = {"lag", "shift", "diff", "pct_change", "rolling", "ewm"}
# These look as far as the nearest value that is not missing.
_FILLS = {"ffill", "bfill", "interpolate"}
# A prime, so that no period in a row's position can hide in it.
_SHIFT = 97


class Window(NamedTuple):
    """What a row's terms need of its neighbours.

    Attributes
    ----------
    rows
        How many on each side.
    fills
        Whether one of those must have a value, as ffill() needs.
    """

    rows: int
    fills: bool


def reads_neighbours(spec: FormulaSpec) -> bool:
    """Tell whether a term has a call that looks at other rows, and so is missing at the start."""
    texts = {text for term in spec.terms for text, kind in term if kind == "python"}
    nodes = [node for text in texts for node in ast.walk(code_of(text).tree)]
    return any(_name_of(node) in _SHIFTS for node in nodes if isinstance(node, ast.Call))


def _name_of(call: ast.Call) -> str:
    return getattr(call.func, "attr", getattr(call.func, "id", ""))


def window_of(spec: FormulaSpec, some_rows: Callable[[], pd.DataFrame]) -> Window:
    """Read the window off the expression, or refuse a term that needs distant rows.

    Code that is not on the allow-list, such as the caller's functions, is tried on some rows.
    """
    factors = dict.fromkeys(text for term in spec.terms for text, kind in term if kind == "python")
    rows = 0
    fills = False
    for text in factors:
        code = code_of(text)
        # A summary such as a.cummax().mean() is a number by now.
        calls = [
            node
            for node in ast.walk(code.tree)
            if isinstance(node, ast.Call)
            and not isinstance(spec.learnt.get(code.text(node)), float)
        ]
        names = [_name_of(call) for call in calls]
        # Codes number whichever values a partition happens to have.
        reads_codes = any(getattr(node, "attr", "") == "codes" for node in ast.walk(code.tree))
        numbers_values = reads_codes and bool({"astype", "Categorical"}.intersection(names))
        lags = sum(
            _lag(call, spec) for call, name in zip(calls, names, strict=True) if name == "lag"
        )
        if _RUNNING.intersection(names) or numbers_values or lags > FURTHEST:
            _refuse([text])
        rows = max(rows, lags)
        fills = fills or bool(_FILLS.intersection(names))
    if spec.risky and len(sample := some_rows()):
        rows = max(rows, _observed_rows(spec, sample))
    return Window(max(rows, int(fills)), fills)


def _lag(call: ast.Call, spec: FormulaSpec) -> int:
    """Return the size of a lag, or the furthest allowed if it is computed."""
    given = [*call.args[1:], *(keyword.value for keyword in call.keywords)]
    if not given:
        return 1
    with suppress(ValueError, TypeError, KeyError):
        node = given[0]
        return abs(
            int(spec.context[node.id] if isinstance(node, ast.Name) else ast.literal_eval(node))
        )
    return FURTHEST


def _refuse(terms: Any) -> None:
    raise FormulaError(
        f"formula: {listing(terms)} depends on distant rows, and Dask reads a partition at a time. "
        "Compute it as a column first."
    )


def _observed_rows(spec: FormulaSpec, sample: pd.DataFrame) -> int:
    """Change one row, and see how far away a term changes. Also see if a row's position matters."""
    middle = FURTHEST + _SHIFT + 1
    frame = sample[list(spec.inputs)].iloc[np.arange(2 * middle + 1) % len(sample)]
    schema = Schema.of(frame)
    usual = _as_numbers(spec.evaluate(frame, schema))

    def differs(terms: pd.DataFrame, start: int = 0) -> Any:
        expected = usual.to_numpy()[start : start + len(terms)]
        found = _as_numbers(terms)
        return ~np.isclose(found, expected, rtol=1e-9, atol=1e-9 * sizes, equal_nan=True)

    sizes = np.nan_to_num(usual.abs().median().to_numpy(), posinf=0)
    shifted = differs(spec.evaluate(frame.iloc[_SHIFT:-1], schema), _SHIFT)
    distant = shifted[FURTHEST : FURTHEST + 3].any(axis=0)
    furthest = 0
    for changed in _with_one_row_changed(frame, schema, middle):
        # A value outside a function's domain shows nothing.
        with suppress(FormulaError):
            places, columns = np.nonzero(differs(spec.evaluate(changed, schema)))
            distant[columns[np.abs(places - middle) > FURTHEST]] = True
            furthest = max(furthest, int(np.abs(places - middle).max(initial=0)))
    if distant.any():
        _refuse(usual.columns[distant])
    return furthest


def _as_numbers(terms: pd.DataFrame) -> pd.DataFrame:
    """Put each level's hash in its place, so that terms with levels can be compared too."""
    terms = terms.copy(deep=False)
    for place in np.flatnonzero(~Schema.of(terms).numeric):
        codes, levels = factorized(terms.iloc[:, place])
        terms.isetitem(place, np.array([*map(hash, levels), np.nan])[codes])
    return terms.astype(float)


def _with_one_row_changed(frame: pd.DataFrame, schema: Schema, row: int) -> Iterator[pd.DataFrame]:
    """Yield the frame with that row's numbers far above the others, far below, and missing."""
    frame = frame.astype(dict.fromkeys(frame.columns[schema.numeric], float))
    numbers = frame.loc[:, schema.numeric]
    # Unequal steps, so that they cannot cancel in a difference of two columns.
    steps = (numbers.abs().max() + 1).to_numpy() * (10 + np.arange(numbers.shape[1]))
    for values in (steps, -steps, np.nan * steps):
        changed = frame.copy()
        changed.iloc[row, np.flatnonzero(schema.numeric)] = values
        yield changed
