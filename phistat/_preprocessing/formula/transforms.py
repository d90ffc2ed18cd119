"""The transforms that learn from the fitted rows. What they learn is plain data, to be saved.

Each takes one column, and the arguments of formulaic's transform of that name.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from formulaic.transforms import basis_spline, cyclic_cubic_spline, natural_cubic_spline

from phistat._linalg.algebra import Floats

Learnt = dict[str, Any]
Columns = Floats | dict[Any, Floats]
# A stored formula must not be able to ask for more than a real one would.
_MOST_COLUMNS, _HIGHEST_DEGREE = 1000, 50


@dataclass(frozen=True)
class ColumnSummary:
    """A column's finite values, or a sample of them, and the moments and range of them all."""

    values: Floats
    count: int
    mean: float
    scatter: float
    least: float
    greatest: float

    @classmethod
    def of(cls, column: Floats) -> "ColumnSummary":
        """Look at a whole column."""
        values = column[np.isfinite(column)]
        mean = float(values.mean()) if len(values) else 0.0
        scatter = float(((values - mean) ** 2).sum())
        ends = values.min(initial=np.inf), values.max(initial=-np.inf)
        return cls(values, len(values), mean, scatter, *ends)

    def joined(self, other: "ColumnSummary", room: int) -> "ColumnSummary":
        """Add other rows, keeping a sample of about ``room`` values."""
        count, gap = self.count + other.count, other.mean - self.mean
        share, rng = other.count / max(count, 1), np.random.default_rng(count)
        kept = min(1, room / max(count, 1))
        values = [rng.permutation(s.values)[: round(kept * s.count)] for s in (self, other)]
        return ColumnSummary(
            np.concatenate(values),
            count,
            self.mean + share * gap,
            self.scatter + other.scatter + gap**2 * self.count * share,
            min(self.least, other.least),
            max(self.greatest, other.greatest),
        )


class Transform(NamedTuple):
    """``learn`` takes what was `ColumnSummary`; ``apply`` takes finite values and what was learnt.

    Both then take the call's further arguments.
    """

    learn: Callable[..., Learnt]
    apply: Callable[..., Columns]


def _bounded(name: str, value: Any, most: int) -> int:
    if not (isinstance(value, int | np.integer) and 0 <= value <= most):
        raise ValueError(f"{name} must be a whole number from 0 to {most}, not {value}.")
    return int(value)


def _learn_scale(
    seen: ColumnSummary, center: Any = True, scale: Any = True, ddof: float = 1
) -> Learnt:
    middle = seen.mean if center is True else float(center)
    scatter = seen.scatter + seen.count * (seen.mean - middle) ** 2
    spread = np.sqrt(scatter / np.float64(seen.count - ddof)) if scale is True else scale
    return {"minus": middle, "over": 1.0 if scale is False else float(spread)}


def _learn_standardize(
    seen: ColumnSummary, center: Any = True, rescale: Any = True, ddof: int = 0
) -> Learnt:
    return _learn_scale(seen, center, rescale, ddof)


def _scale(values: Floats, learnt: Learnt, *args: Any, **kwargs: Any) -> Floats:
    return (values - learnt["minus"]) / learnt["over"]


def _next_polynomial(values: Floats, earlier: Sequence[Floats], learnt: Learnt) -> Floats:
    """Take a step of the three-term recurrence of monic orthogonal polynomials."""
    order, squares = len(earlier) - 1, learnt["squares"]
    step = (values - learnt["centres"][order]) * earlier[-1]
    return step - squares[order] / squares[order - 1] * earlier[-2] if order else step


def _learn_poly(seen: ColumnSummary, degree: int = 1, raw: bool = False) -> Learnt:
    values = seen.values
    found: list[Floats] = [np.ones(len(values))]
    learnt: Learnt = {"centres": [], "squares": [float(seen.count)]}
    for _ in range(0 if raw else _bounded("degree", degree, _HIGHEST_DEGREE)):
        learnt["centres"].append(float(np.average(values, weights=found[-1] ** 2)))
        found.append(_next_polynomial(values, found, learnt))
        learnt["squares"].append(float(np.mean(found[-1] ** 2)) * seen.count)
    return learnt


def _poly(values: Floats, learnt: Learnt, degree: int = 1, raw: bool = False) -> Columns:
    orders = range(1, _bounded("degree", degree, _HIGHEST_DEGREE) + 1)
    found: list[Floats] = [np.ones(len(values))]
    if raw:
        return {order - 1: values**order for order in orders}
    for _ in orders:
        found.append(_next_polynomial(values, found, learnt))
    return {order: found[order] / np.sqrt(learnt["squares"][order]) for order in orders}


def _ends(seen: ColumnSummary, lower: float | None, upper: float | None) -> list[float]:
    return [
        float(seen.least if lower is None else lower),
        float(seen.greatest if upper is None else upper),
    ]


def _inner_knots(values: Floats, ends: list[float], given: Any, count: int | None) -> list[float]:
    if given is not None and count is not None:
        raise ValueError("a spline takes df or knots, not both.")
    if count is None:
        return [float(knot) for knot in ([] if given is None else given)]
    if count < 0:
        raise ValueError("df is too small for this spline. Raise it.")
    inside = values[(ends[0] <= values) & (values <= ends[1])]
    return np.quantile(inside, np.linspace(0, 1, count + 2)[1:-1]).tolist()


def _learn_bs(
    seen: ColumnSummary,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    extrapolation: str = "raise",
) -> Learnt:
    ends = _ends(seen, lower_bound, upper_bound)
    count = _bounded("df", df, _MOST_COLUMNS) - degree - include_intercept if df else None
    among = [-np.inf, np.inf] if extrapolation == "extend" else ends
    return {"inner": _inner_knots(seen.values, among, knots, count), "ends": ends}


def _bs(
    values: Floats,
    learnt: Learnt,
    df: Any = None,
    knots: Any = None,
    degree: int = 3,
    include_intercept: bool = False,
    lower_bound: Any = None,
    upper_bound: Any = None,
    extrapolation: str = "raise",
) -> Columns:
    _bounded("degree", degree, _HIGHEST_DEGREE)
    _bounded("The number of knots", len(learnt["inner"]), _MOST_COLUMNS)
    given = learnt["inner"], degree, include_intercept, *learnt["ends"], extrapolation
    return dict(basis_spline(values, None, *given))


def _learn_cubic(
    cyclic: bool,
    seen: ColumnSummary,
    df: int | None = None,
    knots: Any = None,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    constraints: Any = None,
    extrapolation: str = "extend",
) -> Learnt:
    centred, ends = isinstance(constraints, str), _ends(seen, lower_bound, upper_bound)
    if (centred and constraints != "center") or (df is None and knots is None):
        raise ValueError("a cubic spline needs df or knots, and constraints='center' or a matrix.")
    fixed = None if constraints is None or centred else np.atleast_2d(constraints).tolist()
    count = None if df is None else _bounded("df", df, _MOST_COLUMNS) - 2 + cyclic
    count = None if count is None else count + centred + len(fixed or [])
    inner = _inner_knots(np.unique(seen.values), ends, knots, count)
    learnt = {"inner": inner, "ends": ends, "null": fixed}
    if centred:
        free = _cubic(cyclic, seen.values, learnt, extrapolation=extrapolation)
        learnt["null"] = [[float(np.nanmean(column)) for column in free.values()]]
    return learnt


def _cubic(
    cyclic: bool,
    values: Floats,
    learnt: Learnt,
    *args: Any,
    extrapolation: str = "extend",
    **kwargs: Any,
) -> dict[Any, Floats]:
    _bounded("The number of knots", len(learnt["inner"]), _MOST_COLUMNS)
    spline = cyclic_cubic_spline if cyclic else natural_cubic_spline
    null = None if learnt["null"] is None else np.array(learnt["null"])
    given = learnt["inner"], *learnt["ends"], null
    return dict(spline(values, None, *given, extrapolation=extrapolation))


_NATURAL = Transform(partial(_learn_cubic, False), partial(_cubic, False))
LEARNING = {
    "center": Transform(lambda seen: _learn_scale(seen, scale=False), _scale),
    "scale": Transform(_learn_scale, _scale),
    "standardize": Transform(_learn_standardize, _scale),
    "poly": Transform(_learn_poly, _poly),
    "bs": Transform(_learn_bs, _bs),
    "cr": _NATURAL,
    "cs": _NATURAL,
    "cc": Transform(partial(_learn_cubic, True), partial(_cubic, True)),
}
