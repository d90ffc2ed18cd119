"""The transforms that learn from the fitted rows. What they learn is plain data, to be saved.

Each takes one column, and the arguments of formulaic's transform of that name, which does the work.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from phistat._linalg.algebra import FEWEST_SHARED, Floats

Learnt = dict[str, Any]
Columns = Floats | dict[Any, Floats]
# A stored formula must not be able to ask for more than a real one would.
_MOST_COLUMNS = 1000
_HIGHEST_DEGREE = 50
# A bound is rounded to this share of a standard deviation.
_BOUND_STEP = 0.25


@dataclass(frozen=True)
class ColumnSummary:
    """What a transform may learn from one column. Two of them can be `joined`.

    Attributes
    ----------
    values
        The column's finite values, or a sample of them.
    count, mean, scatter
        The number of all the finite values, their mean, and their sum of squares about it.
    least, greatest
        Their range.
    rows
        The number of rows, finite or not.
    """

    values: Floats
    count: int
    mean: float
    scatter: float
    least: float
    greatest: float
    rows: int

    @classmethod
    def of(cls, column: Floats) -> "ColumnSummary":
        """Look at a whole column."""
        values = column[np.isfinite(column)]
        mean = float(values.mean()) if len(values) else 0.0
        scatter = float(((values - mean) ** 2).sum())
        least = values.min(initial=np.inf)
        greatest = values.max(initial=-np.inf)
        return cls(
            values=values,
            count=len(values),
            mean=mean,
            scatter=scatter,
            least=least,
            greatest=greatest,
            rows=len(column),
        )

    def with_rounded_range(self) -> "ColumnSummary":
        """Move out each end that few rows share, since a spline's bounds are saved."""
        step = _BOUND_STEP * np.sqrt(self.scatter / max(self.count, 1))

        def rounded(end: float) -> float:
            if np.count_nonzero(self.values == end) >= FEWEST_SHARED or not step > 0:
                return end
            return self.mean + np.copysign(
                step * (abs(end - self.mean) // step + 1), end - self.mean
            )

        return replace(self, least=rounded(self.least), greatest=rounded(self.greatest))

    def blurred(self, knot: float) -> float:
        """Move a knot that is one or two rows' own value halfway to the next."""
        is_own = np.isclose(self.values, knot, rtol=1e-12, atol=0)
        higher = self.values[(self.values > knot) & ~is_own]
        is_lone = 0 < is_own.sum() < FEWEST_SHARED
        return float(knot + higher.min()) / 2 if is_lone and len(higher) else knot

    def joined(self, other: "ColumnSummary", room: int) -> "ColumnSummary":
        """Add other rows, keeping a sample of about ``room`` values."""
        count = self.count + other.count
        gap = other.mean - self.mean
        share = other.count / max(count, 1)
        rng = np.random.default_rng(count)
        kept = min(1, room / max(count, 1))
        values = [rng.permutation(s.values)[: round(kept * s.count)] for s in (self, other)]
        return ColumnSummary(
            values=np.concatenate(values),
            count=count,
            mean=self.mean + share * gap,
            scatter=self.scatter + other.scatter + gap**2 * self.count * share,
            least=min(self.least, other.least),
            greatest=max(self.greatest, other.greatest),
            rows=self.rows + other.rows,
        )


class Transform(NamedTuple):
    """A function of a formula that learns. Both parts end with the call's further arguments.

    Attributes
    ----------
    learn
        Takes a `ColumnSummary`, and returns plain data.
    apply
        Takes a column's finite values and that data, and returns one or several columns.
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
    if scale is True:
        spread = np.sqrt(scatter / np.float64(seen.count - ddof))
    else:
        spread = scale
    return {"minus": middle, "over": 1.0 if scale is False else float(spread)}


def _learn_standardize(
    seen: ColumnSummary, center: Any = True, rescale: Any = True, ddof: int = 0
) -> Learnt:
    return _learn_scale(seen, center, rescale, ddof)


def _scale(values: Floats, learnt: Learnt, *args: Any, **kwargs: Any) -> Floats:
    return (values - learnt["minus"]) / learnt["over"]


def _learn_poly(seen: ColumnSummary, degree: int = 1, raw: bool = False) -> Learnt:
    from formulaic.transforms import poly

    state: dict[str, Any] = {}
    poly(seen.values, _bounded("degree", degree, _HIGHEST_DEGREE), raw, _state=state)
    # The values may be a sample, and the sums of squares are over all of the rows.
    squares = state.get("norms2", {0: len(seen.values)})
    share = len(seen.values) / seen.count
    return {
        "centres": [float(centre) for _, centre in sorted(state.get("alpha", {}).items())],
        "squares": [float(square / share) for _, square in sorted(squares.items())],
    }


def _poly(values: Floats, learnt: Learnt, degree: int = 1, raw: bool = False) -> Columns:
    from formulaic.transforms import poly

    state = {"alpha": learnt["centres"], "norms2": learnt["squares"]}
    columns = poly(values, _bounded("degree", degree, _HIGHEST_DEGREE), raw, _state=state)
    return dict(enumerate(np.asarray(columns).T, 0 if raw else 1))


def _ends(seen: ColumnSummary, lower: float | None, upper: float | None) -> list[float]:
    return [
        float(seen.least if lower is None else lower),
        float(seen.greatest if upper is None else upper),
    ]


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
    from formulaic.transforms import basis_spline

    ends = _ends(seen, lower_bound, upper_bound)
    state = dict[str, Any]()
    _bounded("df", df or 0, _MOST_COLUMNS)
    _bounded("degree", degree, _HIGHEST_DEGREE)
    _bounded("The number of knots", 0 if knots is None else len(knots), _MOST_COLUMNS)
    given = df, knots, degree, include_intercept, *ends, extrapolation
    basis_spline(seen.values, *given, _state=state)
    # Each end is repeated once more than the degree.
    return {"inner": list(map(float, state["knots"][degree + 1 : -degree - 1])), "ends": ends}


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
    from formulaic.transforms import basis_spline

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
    from formulaic.transforms import cyclic_cubic_spline, natural_cubic_spline

    ends = _ends(seen, lower_bound, upper_bound)
    state = dict[str, Any]()
    _bounded("df", df or 0, _MOST_COLUMNS)
    _bounded("The number of knots", 0 if knots is None else len(knots), _MOST_COLUMNS)
    spline = cyclic_cubic_spline if cyclic else natural_cubic_spline
    spline(seen.values, df, knots, *ends, constraints, extrapolation=extrapolation, _state=state)
    null = None
    if constraints is not None:
        null = np.atleast_2d(state["constraints"]).tolist()
    return {"inner": state["knots"][1:-1], "ends": ends, "null": null}


def _cubic(
    cyclic: bool,
    values: Floats,
    learnt: Learnt,
    *args: Any,
    extrapolation: str = "extend",
    **kwargs: Any,
) -> dict[Any, Floats]:
    from formulaic.transforms import cyclic_cubic_spline, natural_cubic_spline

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
