"""A test that several groups share the span of their leading components.

The statistic is the weighted spread of the spans about their mean. For two groups it is
proportional to the sum of the squared sines of the principal angles.

The spans are those of classical PCA of the retained rows, with the longest ones pulled in. Unlike
a mean over random blocks, that has a known sampling error, and it keeps its power under long tails.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from phistat._analysis.by_group import Group
from phistat._analysis.refit import Sample, refit
from phistat._core.config import Scaling
from phistat._fit.cov_types import Dependent
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._inference.basis import Basis, LinearMap
from phistat._inference.influence import covariances
from phistat._inference.standard_errors import MIN_CLUSTERS, StandardErrors
from phistat._linalg.algebra import Floats, Integers, descending_eigh, squared_norms
from phistat._linalg.residuals import free_residuals
from phistat._linalg.sparse_rows import SparseRows, densified
from phistat._linalg.threads import borrowed_threads
from phistat.errors import DataError, SizeLimitError

# The formula needs this many rows in each group, and this many for each variable.
_LEAST_ROWS = 40
_ROWS_PER_VARIABLE = 2
_MOST_LOADINGS = 3000
_MOST_PAIRED_LOADINGS = 6000
_PERMUTATIONS = 199
_MOST_WORK = 2e11
# A row's squared length counts up to this multiple of the median row's.
_LONGEST = 3
_CENTRING_STEPS = 5
# The whole fit's verdicts serve if they retain this share of what each group's own retain.
_LEAST_SHARED = 0.8
_INSTEAD = "Use compare() on a fit of each group, which gives the angles without a test."


class SpanTest(NamedTuple):
    """The test that several groups' components span one space.

    Attributes
    ----------
    statistic, pvalue
        Its result.
    df
        Its degrees of freedom, or NaN if the p-value comes from permutations.
    """

    statistic: float
    df: float
    pvalue: float


def equal_spans(whole: Fit, groups: Sequence[Group], count: int) -> SpanTest:
    """Test by the formula where that holds, and else by permutation."""
    fits = [group.fit for group in groups]
    if count >= max(fit.dimension for fit in fits):
        return SpanTest(0.0, 0.0, 1.0)
    nvar = len(whole.axes)
    least_rows = max(_LEAST_ROWS, _ROWS_PER_VARIABLE * nvar)
    fewest_rows = min(fit.effective_rows * fit.paired_share for fit in fits)
    formula_holds = fewest_rows >= least_rows and nvar * count <= _MOST_LOADINGS
    enough_units = min(fit.dependence.units for fit in fits) >= MIN_CLUSTERS
    if whole.dependence.units and not (formula_holds and enough_units):
        raise DataError(
            f"With dependent rows, the test needs {MIN_CLUSTERS} clusters or periods and "
            f"{least_rows:,} rows in each group, and at most {_MOST_LOADINGS:,} loadings. "
            + _INSTEAD
        )
    test = _by_formula if formula_holds else _by_permutation
    with borrowed_threads():
        found = [test(whole, screened, count) for screened in _screenings(whole, groups)]
    return max(found, key=lambda each: each.pvalue)


def _screenings(whole: Fit, groups: Sequence[Group]) -> Iterator[Sequence[Group]]:
    """Yield the groups with their own verdicts, and then with the whole fit's if those can serve.

    The spans must differ by both. Each group's own screen may cut like rows in its own way, and
    the whole fit's may miss rows that are outlying only within their group.
    """
    yield groups
    retained = whole.require_memory_rows("compare_groups()").retained
    shared = []
    any_differs = False
    for members, fit in groups:
        own = fit.require_memory_rows("compare_groups()")
        verdicts = retained[members]
        if verdicts.sum() < _LEAST_SHARED * own.retained.sum():
            # The whole fit takes much of this group for outlying, so it is no judge of it.
            return
        any_differs |= bool((verdicts != own.retained).any())
        shared.append(Group(members, replace(fit, rows=replace(own, retained=verdicts))))
    if any_differs:
        yield shared


def _spread(bases: Sequence[Floats], weights: Floats) -> float:
    """Return the weighted sum of the spans' squared distances from their mean."""
    sines = [[a.shape[1] - np.sum((a.T @ b) ** 2) for a in bases] for b in bases]
    return max(float(weights @ np.array(sines) @ weights / weights.sum() / 2), 0.0)


def _pulls(deviations: Floats, retained: Any = slice(None)) -> Floats:
    """Return the factor that shortens each row, if it is long, as a column."""
    squares = squared_norms(deviations)
    longest = _LONGEST * np.median(squares[retained])
    if longest:
        return np.sqrt(longest / np.maximum(squares, longest))[:, None]
    return np.ones((1, 1))


def _pulled_in(group: Group) -> Fit:
    """Return classical PCA of a group's retained rows, once the long ones are shortened."""
    fit = group.fit
    if fit.cov_type == "normal":
        # Shortened rows are not Gaussian.
        fit = replace(fit, cov_type="empirical")
    rows = fit.require_memory_rows("compare_groups()")
    table = rows.table
    # A level cannot be shortened, and a sparse row would have to be made dense.
    if not (fit.config.unscreened or isinstance(table.values, SparseRows)):
        if fit.groups is None:
            centers = fit.estimate.center
        else:
            centers = fit.groups[table.codes]
        pulls = _pulls((rows.batch.values - centers) / fit.estimate.scale, rows.retained)
        shortened = centers + pulls * (table.values - centers)
        rows = replace(rows, table=replace(table, values=shortened))
    rows = replace(rows, modelled=rows.retained)
    count = len(fit.eigenvalues)
    sample = Sample(rows.copies, passed=rows.retained[rows.copies.places])
    found = refit(rows, sample, fit.config.for_classical_pca(count), count=count)
    return replace(
        fit,
        estimate=found.estimate,
        config=replace(fit.config, column_weights=found.config.column_weights),
        rows=found.rows,
        imputer=found.rows.imputer,
    )


def _moves_out_of_span(fit: Fit, count: int, reference: Floats) -> LinearMap:
    """Return the map for how a group's leading axes leave their span.

    The axes are first turned to match the ``reference``, so that the groups' moves can be compared.
    """
    basis = Basis.of(fit)
    gains = np.array([basis.gains(j) for j in range(count)])
    gains[:, :count] = 0
    left, _, right = np.linalg.svd(fit.axes[:, :count].T @ reference)

    def aligned(moves: Floats) -> Floats:
        turned = np.tensordot((left @ right).T, moves.reshape(count, len(fit.axes), -1), 1)
        return turned.reshape(moves.shape)

    return basis.of_axes(range(count), gains).followed_by(aligned)


@dataclass(frozen=True)
class _UnitTotals(Dependent):
    """Gives each cluster's or period's total influence, in place of a covariance."""

    def finish(self, total: Any, diagonal: bool) -> Floats:
        return self.totals(total)


def _shared_units(whole: Fit, fits: Sequence[Fit]) -> Dependent | None:
    """Return the whole fit's clusters or periods, if any of them has rows in two groups."""
    units = whole.require_memory_rows("compare_groups()").units
    if not isinstance(units, Dependent):
        return None
    own = [np.unique(_sandwich(fit).codes) for fit in fits]
    return units if np.bincount(np.concatenate(own)).max() > 1 else None


def _sandwich(fit: Fit) -> Any:
    return fit.require_rows("compare_groups()").sandwich()


def _paired_covariance(units: Dependent, fits: Sequence[Fit], maps: Sequence[LinearMap]) -> Floats:
    """Return the covariance of all the groups' moves, when the groups share clusters or periods.

    Its four axes are a group and a move, and then another group and move.
    """
    totals = []
    for fit, mapping in zip(fits, maps, strict=True):
        by_unit = _UnitTotals(_sandwich(fit).codes, units.count)
        own = covariances(fit, [mapping._replace(reads_rows=True, sandwich=by_unit)])[0]
        totals.append(own / np.sqrt(fit.effective_rows))
    if sum(map(len, totals)) > _MOST_PAIRED_LOADINGS:
        raise SizeLimitError(
            f"Groups that share clusters or periods may have {_MOST_PAIRED_LOADINGS:,} loadings "
            f"in all. Merge some groups, or lower ncomp. {_INSTEAD}"
        )
    return units.covariance_of(np.vstack(totals), False).reshape((len(fits), len(totals[0])) * 2)


def _by_formula(whole: Fit, groups: Sequence[Group], count: int) -> SpanTest:
    """Test by a χ² that is scaled to the spread's own mean and variance (Satterthwaite, 1946)."""
    fits = [_pulled_in(group) for group in groups]
    bases = [fit.axes[:, :count] for fit in fits]
    largest = int(np.argmax([fit.effective_rows for fit in fits]))
    maps = [_moves_out_of_span(fit, count, bases[largest]) for fit in fits]
    units = _shared_units(whole, fits)
    if units is None:
        pairs = zip(fits, maps, strict=True)
        each = [covariances(fit, [mapping])[0] / fit.effective_rows for fit, mapping in pairs]
        traces = np.diag([np.trace(covariance) for covariance in each])
    else:
        joint = _paired_covariance(units, fits, maps)
        traces = np.einsum("gihi->gh", joint)
    weights = 1 / np.maximum(np.diag(traces), 1e-20)
    form = np.diag(weights) - np.outer(weights, weights) / weights.sum()
    mean = max(np.sum(form * traces), 1e-20)
    if units is None:
        half_variance = np.sum(form**2 * np.array([[np.vdot(a, b) for a in each] for b in each]))
    else:
        weighted = np.tensordot(form, joint, 1)
        half_variance = np.einsum("gihj,hjgi->", weighted, weighted)
    dof = mean**2 / max(half_variance, 1e-40)
    statistic = _spread(bases, weights) / mean * dof
    # The mean is itself estimated, from the groups' rows or clusters.
    known = len(fits) / np.mean([1 / StandardErrors(fit).dof for fit in fits])
    return SpanTest(float(statistic), float(dof), float(special.fdtrc(dof, known, statistic / dof)))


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
        pulls = _pulls(residuals)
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


def _by_permutation(whole: Fit, groups: Sequence[Group], count: int) -> SpanTest:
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
            f"too large to permute. Select fewer variables. {_INSTEAD}"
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
        return _spread(bases, 1 / np.array(errors)), _spread(bases, 1.0 * sizes)

    rng = np.random.default_rng(0)
    seen = np.array(statistics(every))
    drawn = np.array([statistics(rng.permutation(every)) for _ in range(_PERMUTATIONS)])
    # The spans must differ by both measures, since either alone can be misled by the variances.
    beaten = (drawn >= seen * (1 - 1e-9)).sum(axis=0).max()
    return SpanTest(float(seen[0]), np.nan, float((1 + beaten) / (1 + _PERMUTATIONS)))
