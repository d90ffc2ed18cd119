"""Standard errors, computed on first use, and where the theorem behind them holds."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from phistat._fit import Fit
from phistat._inference.influence import loading_map, pair_covariances, pairs_with
from phistat._kernels.arrays.algebra import Floats, Mask, descending_eigh

MAX_VARIABLES_PER_ROW = 0.25
MIN_ROWS, MIN_CLUSTERS = 30, 10
_CELLS_PER_PASS = 4e6
_TIE_LEVEL = 0.05
_LEAST_COSINE = 0.9
_MAX_BIAS_IN_SE = 0.6

ZERO, POOLED, CROWDED = "zero", "pooled", "p too large"
FEW_ROWS, TIED, TURNED, BIASED = "few rows", "near tie", "turned", "biased"
FEW_CLUSTERS, SERIAL = "few clusters", "serial"


class Precision:
    """The standard errors of a fit, each computed once."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        stored = (fit.stored or {}).get("loadings_se", np.zeros((0, 0)))
        self._loadings_se = dict(enumerate(stored.T))

    @property
    def dof(self) -> float:
        """The degrees of freedom of intervals and tests.

        An empirical variance of squares is itself noisy: for Gaussian scores, Satterthwaite's
        rule gives it n/7 degrees of freedom.
        """
        rows = self.fit.effective_rows
        if self.fit.dependence.dof is not None:
            return self.fit.dependence.dof
        return rows - 1 if self.fit.cov_type == "normal" else max(rows / 7, 1.0)

    @cached_property
    def undefined(self) -> list[str]:
        """For each component, why it has no standard error, or ""."""
        fit, values = self.fit, self.fit.eigenvalues
        equal = np.abs(np.diff(values)) <= 1e-10 * values[:-1]
        pooled = np.r_[equal, False] | np.r_[False, equal]
        crowded = fit.rank > MAX_VARIABLES_PER_ROW * fit.effective_rows
        return np.select(
            [values == 0, np.full(len(values), crowded), pooled], [ZERO, CROWDED, POOLED], ""
        ).tolist()

    @property
    def defined(self) -> Mask:
        """Which components have standard errors."""
        return np.array(self.undefined) == ""

    @cached_property
    def caveats(self) -> list[str]:
        """For each component, why its intervals should not be trusted, or ""."""
        if not self.defined.any():
            return self.undefined
        fit, values = self.fit, self.fit.eigenvalues
        tied = self.tie_pvalues > _TIE_LEVEL
        # Lawley's bias: every smaller eigenvalue pushes this one up.
        gaps = values[:, None] - values
        pushes = np.divide(values, gaps, out=np.zeros_like(gaps), where=gaps > 0).sum(axis=1)
        biased = pushes / np.sqrt(2 * fit.effective_rows * fit.paired_share) > _MAX_BIAS_IN_SE
        conditions = [
            ~self.defined,
            np.full(len(values), fit.effective_rows < MIN_ROWS),
            np.full(len(values), 0 < fit.dependence.units < MIN_CLUSTERS),
            np.full(len(values), fit.dependence.timed and fit.dependence.autocorrelation != 0),
            fit.out_of_order,
            tied | np.r_[False, tied[:-1]],
            np.diag(self._own_pca[1]) < _LEAST_COSINE,
            biased,
        ]
        return np.select(
            conditions,
            [
                np.array(self.undefined),
                FEW_ROWS,
                FEW_CLUSTERS,
                SERIAL,
                TURNED,
                TIED,
                TURNED,
                BIASED,
            ],
            "",
        ).tolist()

    @cached_property
    def _own_pca(self) -> tuple[Floats, Floats]:
        """The retained rows' own eigenvalues, and their axes in the basis of the fit's."""
        covariance = self.fit.estimate.spectrum.score_covariance
        if np.array_equal(covariance, np.diag(self.fit.eigenvalues)):
            return self.fit.eigenvalues, np.eye(len(covariance))
        values, turn = descending_eigh(covariance)
        return values, turn * np.where(np.diag(turn) < 0, -1, 1)

    @property
    def eigenvalue_shifts(self) -> Floats:
        """How far the eigenvalues are from the retained rows' own."""
        return self.fit.eigenvalues - self._own_pca[0]

    def axis_shift(self, component: int, limit_variances: Floats) -> Floats:
        """Return the finite-sample term: how far an axis is from the retained rows' own.

        ``limit_variances`` are the axis's entries on V's diagonal. Under heavy tails the fit
        beats classical PCA, so part of the shift is noise that V counts already. V's excess
        over a Gaussian's is therefore taken off the shift's squared length.
        """
        fit = self.fit
        shift = fit.axes[:, component] - fit.axes @ self._own_pca[1][:, component]
        products = fit.eigenvalues[component] * fit.eigenvalues
        gaussian = (loading_map(fit, component) ** 2 @ products).sum()
        counted = max(limit_variances.sum() - gaussian, 0) / fit.effective_rows
        length = shift @ shift
        return shift * np.sqrt(1 - counted / length) if length > counted else 0 * shift

    @cached_property
    def spectrum(self) -> dict[str, Floats]:
        """Standard errors of the eigenvalues and shares, and the tie statistics."""
        fit = self.fit
        values, count = fit.eigenvalues, len(fit.eigenvalues)
        names = ("eigenvalues_se", "share_se", "cumulative_se", "tie_statistic")
        if fit.stored is not None and names[0] in fit.stored:
            return {name: fit.stored[name] for name in names}
        if CROWDED in self.undefined:
            return {name: np.full(count, np.nan) for name in names}
        each = np.arange(count)
        diagonal, adjacent = pair_covariances(fit, [(each, each), (each[:-1], each[1:])])
        shifts = self.eigenvalue_shifts

        def errors(gradients: Floats) -> Floats:
            variances = ((gradients @ diagonal) * gradients).sum(axis=1) / fit.effective_rows
            return np.sqrt(np.maximum(variances, 0) + (gradients @ shifts) ** 2)

        share_gradients = (np.eye(count) - fit.shares[:, None]) / values.sum()
        # A cumulative share needs only the gap after it to be real.
        split = (values > 0) & np.r_[np.abs(np.diff(values)) > 1e-10 * values[:-1], True]
        found = (
            np.where(self.defined, errors(np.eye(count)), np.nan),
            np.where(self.defined, errors(share_gradients), np.nan),
            np.where(split, errors(np.cumsum(share_gradients, axis=0)), np.nan),
            np.r_[_tie_statistics(fit, diagonal, np.diag(adjacent)), np.nan],
        )
        return dict(zip(names, found, strict=True))

    @property
    def tie_pvalues(self) -> Floats:
        """For each component, the p-value of its being equal to the next."""
        return special.chdtrc(2, self.spectrum["tie_statistic"])

    def loadings_se(self, components: Sequence[int]) -> Floats:
        """Return the standard errors of these components' loadings, as columns."""
        fit, defined = self.fit, self.defined
        count = len(fit.eigenvalues)
        wanted = [j for j in components if defined[j] and j not in self._loadings_se]
        # Dependent rows' influences are held whole.
        per_pass = 1 if fit.dependence.units else max(4, int(_CELLS_PER_PASS / count**2))
        for start in range(0, len(wanted), per_pass):
            batch = wanted[start : start + per_pass]
            covariances = pair_covariances(fit, [pairs_with(j, count) for j in batch])
            for j, covariance in zip(batch, covariances, strict=True):
                mapping = loading_map(fit, j)
                limits = np.maximum(((mapping @ covariance) * mapping).sum(axis=1), 0)
                variances = limits / fit.effective_rows + self.axis_shift(j, limits) ** 2
                self._loadings_se[j] = np.sqrt(variances)
        missing = np.full(len(fit.axes), np.nan)
        return np.column_stack([self._loadings_se.get(j, missing) for j in components])


def _tie_statistics(fit: Fit, diagonal: Floats, adjacent: Floats) -> Floats:
    """Return Anderson's likelihood ratio for each adjacent pair, corrected for kurtosis."""
    values = np.where(fit.eigenvalues > 0, fit.eigenvalues, np.nan)
    upper, lower = values[:-1], values[1:]
    relative = np.diag(diagonal) / values**2
    contrast = relative[:-1] + relative[1:] - 2 * np.diag(diagonal, 1) / (upper * lower)
    kurtosis = (contrast + 4 * adjacent / (upper * lower)) / 8
    ratio = np.log1p((upper - lower) ** 2 / (4 * upper * lower))
    return fit.estimate.dof * ratio / np.maximum(kurtosis, 1e-12)
