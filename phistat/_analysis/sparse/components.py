"""The sparse components of a fit."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from pandas.api import types

from phistat._analysis.selection import residual_noise
from phistat._analysis.solution import Solution
from phistat._analysis.sparse.held_out import AnalysedRows, HeldOutVariance, held_out_variance
from phistat._analysis.sparse.thresholding import (
    CovarianceTimes,
    Selection,
    adjusted_variances,
    sparse_axes,
    varimax_start,
)
from phistat._fit.fit import Fit, component_names
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Integers, orient
from phistat._linalg.threads import borrowed_threads
from phistat._utils.checks import whole_number
from phistat._utils.text import counted
from phistat.errors import ArgumentError


@dataclass(frozen=True)
class SparseComponents:
    """What `sparsify` found. A saved file holds all of it.

    Attributes
    ----------
    axes
        The loadings, with a column of length 1 for each component.
    covariances
        The scaled variables' covariances with the scores, over the retained rows.
    variances
        What each component adds to those before it.
    names
        Such as "SC1".
    counts_given
        Whether the caller fixed the numbers of variables.
    held_out
        How well they do on held-out rows, if the fit had rows to tell by.
    """

    axes: Floats
    covariances: Floats
    variances: Floats
    names: tuple[str, ...]
    counts_given: bool
    held_out: HeldOutVariance | None

    def rearranged(
        self, order: Integers, signs: Floats, names: tuple[str, ...]
    ) -> "SparseComponents":
        """Put the components in this order, and then give them these signs and names."""
        covariances = self.covariances[:, order] * signs
        # Adding zero turns -0.0 into 0.0.
        axes = self.axes[:, order] * signs + 0.0
        variances = adjusted_variances(axes.T @ covariances, by_size=False)[1]
        return replace(self, axes=axes, covariances=covariances, variances=variances, names=names)


@dataclass(frozen=True)
class SparseSolution(Solution):
    """Sparse components, whose scores are the rows times loadings of length 1."""

    found: SparseComponents

    @property
    def variances(self) -> Floats:
        """See `Solution`."""
        return self.found.variances

    def weights(self, positions: list[int]) -> Floats:
        """See `Solution`."""
        return self.found.axes[:, positions]

    def deviations(self, positions: list[int]) -> Floats:
        """See `Solution`."""
        return np.sqrt(np.vecdot(self.weights(positions).T, self.covariances(positions).T))

    def covariances(self, positions: list[int]) -> Floats:
        """See `Solution`."""
        return self.found.covariances[:, positions]

    def correlation_matrix(self) -> Floats:
        """See `Solution`."""
        deviations = self.deviations(self.every)
        return self.found.axes.T @ self.found.covariances / np.outer(deviations, deviations)


def _counts(nonzero: Any, count: int, fit: Fit) -> Integers | None:
    """Read ``nonzero`` as a number of variables for each component."""
    if nonzero is None:
        return None
    asked = list(nonzero) if types.is_list_like(nonzero) else [nonzero] * count
    if len(asked) != count:
        raise ArgumentError(
            f"nonzero has {counted(len(asked), 'count')} for {counted(count, 'component')}. Pass "
            f"one for each, or one number for all, or ncomp={len(asked)}."
        )
    varying = int(np.count_nonzero(fit.estimate.variances > 0))
    return np.array([whole_number("nonzero", each, least=1, most=varying) for each in asked])


def sparsify(fit: Fit, count: int, nonzero: Any) -> SparseComponents:
    """Find ``count`` sparse components, and check them on held-out rows."""
    if count > fit.rank:
        raise ArgumentError(
            f"ncomp={count} includes components with no variance. Use at most {fit.rank}."
        )
    counts = _counts(nonzero, count, fit)
    dof = max(fit.estimate.dof * fit.paired_share - count, 1)
    selection = Selection(residual_noise(fit, count)[0], dof, counts)
    start = varimax_start(fit.axes[:, :count], fit.eigenvalues[:count])
    if fit.estimate.tail is not None:
        fit.require_memory_rows("sparsify() of a truncated fit")
    with borrowed_threads():
        analysed = held_out = None
        if fit.rows is not None:
            rows = fit.rows.at_hand()
            analysed = AnalysedRows.of(fit, rows)
            held_out = held_out_variance(fit, rows, analysed, count, selection)
        axes = sparse_axes(_robust_covariance(fit, analysed), start, selection)
        if are_principal := bool(axes[fit.estimate.variances > 0].all()):
            axes = fit.axes[:, :count]
        covariances = _retained_covariance_times(fit, analysed, axes)
    # Counts that differ belong to the components in the caller's order.
    may_reorder = not are_principal and (counts is None or len(set(counts)) == 1)
    order, variances = adjusted_variances(axes.T @ covariances, by_size=may_reorder)
    names = tuple(component_names(count, "SC"))
    found = SparseComponents(
        axes=axes,
        covariances=covariances,
        variances=variances,
        names=names,
        counts_given=counts is not None,
        held_out=held_out,
    )
    return found.rearranged(order, orient(axes[:, order]), names)


def _robust_covariance(fit: Fit, analysed: AnalysedRows | None) -> CovarianceTimes:
    """Return the product with the covariance from which the variables are chosen.

    That has the fit's axes and eigenvalues. But a truncated fit lacks most of those, and under
    heavy tails the thresholds hold only once the long rows have been pulled in.
    """
    if analysed is not None and isinstance(fit.rows, MemoryRows):
        has_heavy_tails = analysed.pulls is not None
        if has_heavy_tails or fit.estimate.tail is not None:
            return partial(analysed.matrix.scatter_times, weights=analysed.robust_shares())

    def times(axes: Floats) -> Floats:
        used = axes.any(axis=1)
        return fit.axes @ (fit.eigenvalues[:, None] * (fit.axes[used].T @ axes[used]))

    return times


def _retained_covariance_times(fit: Fit, analysed: AnalysedRows | None, axes: Floats) -> Floats:
    """Return the variables' covariances with the scores on these axes."""
    if analysed is not None and fit.estimate.tail is not None:
        return analysed.matrix.scatter_times(axes, analysed.shares)
    return fit.axes @ (fit.estimate.spectrum.score_covariance @ (fit.axes.T @ axes))
