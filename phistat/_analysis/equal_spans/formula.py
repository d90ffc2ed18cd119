"""The test for large groups, from the rows' influences on each span."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from phistat._analysis.by_group import Group
from phistat._analysis.equal_spans.statistic import INSTEAD, SpanTest, pull_factors, spread
from phistat._analysis.refit import Sample, refit
from phistat._fit.cov_types import Dependent
from phistat._fit.fit import Fit
from phistat._inference.basis import Basis, LinearMap
from phistat._inference.influence import covariances
from phistat._inference.standard_errors import StandardErrors
from phistat._linalg.algebra import Floats
from phistat._linalg.sparse_rows import SparseRows
from phistat.errors import SizeLimitError

_MOST_PAIRED_LOADINGS = 6000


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
        pulls = pull_factors((rows.batch.values - centers) / fit.estimate.scale, rows.retained)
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
            f"in all. Merge some groups, or lower ncomp. {INSTEAD}"
        )
    return units.covariance_of(np.vstack(totals), False).reshape((len(fits), len(totals[0])) * 2)


def by_formula(whole: Fit, groups: Sequence[Group], count: int) -> SpanTest:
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
    statistic = spread(bases, weights) / mean * dof
    # The mean is itself estimated, from the groups' rows or clusters.
    known = len(fits) / np.mean([1 / StandardErrors(fit).dof for fit in fits])
    return SpanTest(float(statistic), float(dof), float(special.fdtrc(dof, known, statistic / dof)))
