"""A test that several groups share the span of their leading components.

The statistic is the weighted spread of the spans about their mean. For two groups it is
proportional to the sum of the squared sines of the principal angles.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from phistat._analysis.rotation_errors import partition_shift
from phistat._inference.basis import Basis
from phistat._inference.influence import covariances
from phistat._inference.standard_errors import MIN_CLUSTERS, StandardErrors
from phistat._linalg.algebra import Floats, descending_eigh
from phistat._linalg.sparse_rows import densified
from phistat._linalg.threads import borrowed_threads
from phistat.errors import DataError, SizeLimitError

# The formula needs this many rows in each group, and this many for each variable.
_LEAST_ROWS, _ROWS_PER_VARIABLE = 40, 2
_MOST_LOADINGS = 3000
_PERMUTATIONS, _MOST_WORK = 199, 2e11
_INSTEAD = "Use compare() on a fit of each group, which gives the angles without a test."


class SpanTest(NamedTuple):
    """A test of equal spans. ``df`` is NaN if the p-value comes from permutations."""

    statistic: float
    df: float
    pvalue: float


def _spread(bases: Sequence[Floats], weights: Floats) -> float:
    """Return the weighted sum of the spans' squared distances from their mean."""
    sines = [[a.shape[1] - np.sum((a.T @ b) ** 2) for a in bases] for b in bases]
    return max(float(weights @ np.array(sines) @ weights / weights.sum() / 2), 0.0)


def _span_covariance(std_errors: StandardErrors, count: int, reference: Floats) -> Floats:
    """Return the covariance of the moves out of a fit's span, in the basis of the reference."""
    fit, basis = std_errors.fit, Basis.of(std_errors.fit)
    gains = np.array([basis.gains(j) for j in range(count)])
    gains[:, :count] = 0
    left, _, right = np.linalg.svd(fit.axes[:, :count].T @ reference)

    def aligned(moves: Floats) -> Floats:
        turned = np.tensordot((left @ right).T, moves.reshape(count, len(fit.axes), -1), 1)
        return turned.reshape(moves.shape)

    mapping = basis.of_axes(range(count), gains).followed_by(aligned)
    covariance = covariances(fit, [mapping])[0] / fit.effective_rows
    for shifts in (partition_shift(std_errors, mapping), std_errors.verdict_shifts(mapping)):
        covariance = covariance + shifts @ shifts.T
    return covariance


def _by_formula(groups: Sequence[StandardErrors], count: int) -> SpanTest:
    """Refer the spread to a scaled χ² with its mean and variance (Satterthwaite, 1946)."""
    bases = [group.fit.axes[:, :count] for group in groups]
    largest = int(np.argmax([group.fit.effective_rows for group in groups]))
    each = [_span_covariance(group, count, bases[largest]) for group in groups]
    traces = np.maximum([np.trace(covariance) for covariance in each], 1e-20)
    weights = 1 / traces
    form = np.diag(weights) - np.outer(weights, weights) / weights.sum()
    overlaps = np.array([[np.vdot(a, b) for a in each] for b in each])
    mean, half_variance = np.diag(form) @ traces, max(np.sum(form**2 * overlaps), 1e-20)
    dof = mean**2 / half_variance
    statistic = _spread(bases, weights) / mean * dof
    # The mean is itself estimated, from the groups' rows or clusters.
    known = 1 / np.mean([1 / group.dof for group in groups]) * len(groups)
    return SpanTest(float(statistic), float(dof), float(special.fdtrc(dof, known, statistic / dof)))


def _leading(rows: Floats, count: int, power: float) -> tuple[Floats, float]:
    """Return classical PCA's leading axes, and the squared sines that sampling would give them."""
    rows = rows - rows.mean(axis=0)
    if power:
        rows = rows / np.maximum(rows.std(axis=0), 1e-8) ** power
    wide = rows.shape[1] > len(rows)
    values, axes = descending_eigh(rows @ rows.T if wide else rows.T @ rows)
    top, rest = np.maximum(values[:count, None], 1e-150), np.maximum(values[count:], 0)
    axes = rows.T @ axes[:, :count] / np.sqrt(top.T) if wide else axes[:, :count]
    couplings = rest / top / len(rows)
    tangents = (couplings / ((1 - rest / top) ** 2 + couplings + 1e-150)).sum(axis=1)
    return axes, float(np.sum(tangents / (1 + tangents))) + 1e-20


def _by_permutation(groups: Sequence[StandardErrors], count: int) -> SpanTest:
    """Deal the rows anew. Dividing by the sampling error allows for unequal variances."""
    parts, power = [], groups[0].fit.config.scaling.power
    for fit in (group.fit for group in groups):
        rows = fit.require_memory_rows("compare_groups()")
        places = np.arange(len(rows.retained))[rows.copies.places if rows.table.frequency else ...]
        places = places[rows.retained[places]]
        values = (densified(rows.completed())[places] - fit.estimate.center) / fit.estimate.scale
        if fit.groups is not None and rows.table.codes is not None:
            values -= (fit.groups - fit.estimate.center)[
                rows.table.codes[places]
            ] / fit.estimate.scale
        if rows.table.weights is not None and not rows.table.frequency:
            values *= np.sqrt(rows.table.weights[places, None])
        parts.append(values / np.sqrt(np.mean(values**2)) * fit.estimate.scale ** (power % 1 * 2))
    every, sizes = np.vstack(parts), np.array([len(part) for part in parts])
    if not power and every.shape[1] > len(every):
        every = every @ np.linalg.qr(every.T).Q
    if _PERMUTATIONS * every.size * min(sizes.max(), every.shape[1]) > _MOST_WORK:
        raise SizeLimitError(
            f"{len(every):,} rows of {every.shape[1]:,} variables are too wide for the test's "
            f"formula, and too large to permute. Select fewer variables. {_INSTEAD}"
        )

    def statistics(rows: Floats) -> tuple[float, float]:
        found = [_leading(part, count, power) for part in np.split(rows, np.cumsum(sizes)[:-1])]
        bases, errors = zip(*found, strict=True)
        return _spread(bases, 1 / np.array(errors)), _spread(bases, 1.0 * sizes)

    rng, seen = np.random.default_rng(0), np.array(statistics(every))
    drawn = np.array([statistics(rng.permutation(every)) for _ in range(_PERMUTATIONS)])
    # The spans must differ by both measures, since either alone can be misled by the variances.
    beaten = (drawn >= seen * (1 - 1e-9)).sum(axis=0).max()
    return SpanTest(float(seen[0]), np.nan, float((1 + beaten) / (1 + _PERMUTATIONS)))


def equal_spans(groups: Mapping[Any, StandardErrors], count: int) -> SpanTest:
    """Test by the formula where that holds, and else by permutation."""
    fits, every = [group.fit for group in groups.values()], list(groups.values())
    if count >= max(fit.dimension for fit in fits):
        return SpanTest(0.0, 0.0, 1.0)
    nvar, fewest = len(fits[0].axes), min(fit.effective_rows for fit in fits)
    enough = (
        fewest >= max(_LEAST_ROWS, _ROWS_PER_VARIABLE * nvar) and nvar * count <= _MOST_LOADINGS
    )
    if fits[0].dependence.units and not (
        enough and min(fit.dependence.units for fit in fits) >= MIN_CLUSTERS
    ):
        raise DataError(
            f"With dependent rows, the test needs {MIN_CLUSTERS} clusters or periods and "
            f"{max(_LEAST_ROWS, _ROWS_PER_VARIABLE * nvar):,} rows in each group, and at most "
            f"{_MOST_LOADINGS:,} loadings. {_INSTEAD}"
        )
    with borrowed_threads():
        return _by_formula(every, count) if enough else _by_permutation(every, count)
