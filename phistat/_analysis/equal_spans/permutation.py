"""The test for small groups, which deals their rows anew."""

from collections.abc import Sequence

import numpy as np

from phistat._analysis.by_group import Group
from phistat._analysis.equal_spans.statistic import INSTEAD, SpanTest, pull_factors, spread
from phistat._core.config import Scaling
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Integers, descending_eigh
from phistat._linalg.residuals import free_residuals
from phistat._linalg.sparse_rows import densified
from phistat.errors import SizeLimitError

_PERMUTATIONS = 199
_MOST_WORK = 2e11
_CENTRING_STEPS = 5


def _with_equal_say(rows: Floats, column_groups: Integers) -> Floats:
    """Divide each group of columns by the spread of its own first component."""
    spreads = np.empty(len(column_groups))
    for code in np.unique(column_groups):
        members = column_groups == code
        spreads[members] = np.linalg.norm(rows[:, members], ord=2) / np.sqrt(len(rows))
    return rows / np.maximum(spreads, 1e-8)


def _leading(rows: Floats, count: int, scaling: Scaling) -> tuple[Floats, float]:
    """Return classical PCA's leading axes, and the squared sines that sampling would give them."""
    if scaling.power:
        variances = np.mean(rows**2, axis=0) / scaling.weights(rows.shape[1])
        rows = rows / np.maximum(np.sqrt(variances), 1e-8) ** scaling.power
    if scaling.column_groups:
        rows = _with_equal_say(rows, np.array(scaling.column_groups))
    is_wide = rows.shape[1] > len(rows)
    values, axes = descending_eigh(rows @ rows.T if is_wide else rows.T @ rows)
    top = np.maximum(values[:count, None], 1e-150)
    rest = np.maximum(values[count:], 0)
    axes = axes[:, :count]
    if is_wide:
        axes = rows.T @ axes / np.sqrt(top.T)
    couplings = rest / top / len(rows)
    tangents = (couplings / ((1 - rest / top) ** 2 + couplings + 1e-150)).sum(axis=1)
    return axes, float(np.sum(tangents / (1 + tangents))) + 1e-20


def _pulled_residuals(values: Floats, design: Floats) -> Floats:
    """Return residuals with the long ones shortened, from Huber's regression.

    By least squares, one far row would shift all the others, which would then look like a group.
    """
    pulls: Floats = np.ones((1, 1))
    for _ in range(_CENTRING_STEPS):
        roots = np.sqrt(pulls)
        effects = np.linalg.lstsq(design * roots, values * roots)[0]
        residuals = values - design @ effects
        pulls = pull_factors(residuals)
    return residuals * pulls


def _exchangeable(whole: MemoryRows, completed: Floats, group: Group) -> Floats:
    """Return a group's retained rows, less its own means, as rows that could be any group's.

    The cells come from the whole fit, since a group's own model would fill them its own way.
    """
    own = group.fit.require_memory_rows("compare_groups()")
    table = own.table
    places = np.arange(len(own.retained))
    if table.frequency:
        places = places[own.copies.places]
    places = places[own.retained[places]]
    roots: Floats = np.ones((len(places), 1))
    if table.weights is not None and not table.frequency:
        roots = np.sqrt(table.weights[places, None])
    values: Floats = completed[group.members][places] / group.fit.estimate.scale
    design = table.design()[places] * roots
    values = free_residuals(_pulled_residuals(values * roots, design), design)[0]
    values /= np.sqrt(np.mean(values**2))
    if whole.config.standardize != "pareto":
        return values
    # Half-scaled values would be scaled by half again, so they get their units back.
    return values * group.fit.estimate.scale * np.sqrt(whole.config.scaling.weights(len(values.T)))


def by_permutation(whole: Fit, groups: Sequence[Group], count: int) -> SpanTest:
    """Test by dealing the rows to the groups anew, many times.

    Each span is weighted by its precision, so that unequal variances do not mislead the test.
    """
    rows = whole.require_memory_rows("compare_groups()")
    sizes = np.array([round(group.fit.effective_rows) for group in groups])
    nvar = len(whole.axes)
    width = nvar if whole.config.scaling.is_estimated else min(nvar, sizes.sum())
    if _PERMUTATIONS * sizes.sum() * width * min(sizes.max(), width) > _MOST_WORK:
        raise SizeLimitError(
            f"{sizes.sum():,} rows of {nvar:,} variables are too wide for the test's formula, and "
            f"too large to permute. Select fewer variables. {INSTEAD}"
        )
    completed = densified(rows.completed())
    parts = [_exchangeable(rows, completed, group) for group in groups]
    every = np.vstack(parts)
    sizes = np.array([len(part) for part in parts])
    scaling = whole.config.scaling
    if not scaling.is_estimated and nvar > len(every):
        every = every @ np.linalg.qr(every.T).Q

    def statistics(dealt: Floats) -> tuple[float, float]:
        found = [_leading(part, count, scaling) for part in np.split(dealt, np.cumsum(sizes)[:-1])]
        bases, errors = zip(*found, strict=True)
        return spread(bases, 1 / np.array(errors)), spread(bases, 1.0 * sizes)

    rng = np.random.default_rng(0)
    seen = np.array(statistics(every))
    drawn = np.array([statistics(rng.permutation(every)) for _ in range(_PERMUTATIONS)])
    # The spans must differ by both measures, since either alone can be misled by the variances.
    beaten = (drawn >= seen * (1 - 1e-9)).sum(axis=0).max()
    return SpanTest(float(seen[0]), np.nan, float((1 + beaten) / (1 + _PERMUTATIONS)))
