"""Standard errors, computed on first use, and where the theorem behind them holds."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from phistat._fit.fit import Fit
from phistat._inference.basis import Basis
from phistat._inference.bias import (
    HighDimensionalBias,
    high_dimensional_bias,
    shrinkage,
    surely_real,
)
from phistat._inference.influence import covariances
from phistat._inference.moments import SpectrumMoments, of_loadings, spectrum_moments
from phistat._inference.verdicts import Shifts, verdict_shifts
from phistat._linalg.algebra import Floats, Mask, descending_eigh, squared_norms
from phistat._utils.checks import fraction

MIN_ROWS = 20
MIN_CLUSTERS = 10
# Past this many variables for each row, a component in the noise has no standard error at all.
_MANY_VARIABLES_PER_ROW = 0.25
TIE_LEVEL = 0.05
_LEAST_COSINE = 0.9
_SPARED_DOF = 2
_MAX_BIAS_IN_SE = 0.6
# Under this n·log²(λ/λ'), two components of Gaussian rows have half the statistic that parts them.
_SURE_TIE = 12
# One pass over the rows gathers matrices of about this many cells.
_CELLS_PER_PASS = 4e6
_CELLS_HELD = 1e7

ZERO = "zero"
POOLED = "pooled"
NOISE = "inside the noise"
FEW_ROWS = "few rows"
FEW_CLUSTERS = "few clusters"
TREND = "trend"
DEPENDENT = "dependent"
TIED = "near tie"
TURNED = "turned"
BIASED = "biased"
WEAK = "weak"
ERRORS = ("eigenvalues_se", "share_se", "cumulative_se", "tie_statistic")
_BIAS = (
    "relative_bias",
    "distant_bias",
    "tangent",
    "cumulative_bias",
    "likely",
    "clear",
    "leverage",
    "shrinkage",
)


class Corrections(NamedTuple):
    """What many variables do to each component, and the factors that undo it.

    Attributes
    ----------
    relative_bias
        The bias of its eigenvalue, as a share of the true one.
    tangent
        The squared tangent of the angle between its axis and the true one.
    """

    relative_bias: Floats
    tangent: Floats

    @property
    def on_values(self) -> Floats:
        """What takes an eigenvalue to the population's."""
        return 1 / (1 + self.relative_bias)

    @property
    def on_axes(self) -> Floats:
        """What takes an axis to the middle of its intervals: one over the cosine."""
        return np.sqrt(1 + self.tangent)

    @property
    def on_value_errors(self) -> Floats:
        """What takes Theorem 1's standard error to that of a debiased eigenvalue."""
        return self.on_values**1.5 * self.on_axes


class StandardErrors:
    """The standard errors of a fit, each computed once."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        stored = (fit.stored or {}).get("loadings_se", np.zeros((0, 0)))
        self._loadings_se = dict(enumerate(stored.T))
        self._moments: SpectrumMoments | None = None
        self._limits: dict[int, Floats] = {}

    @property
    def _is_stored(self) -> bool:
        return "eigenvalues_se" in (self.fit.stored or {})

    @property
    def shrinkage(self) -> float:
        """How fully the corrections for p apply, from 0 to 1."""
        return shrinkage(self.fit)

    @property
    def is_high_dimensional(self) -> bool:
        """Whether the variables are so many that the noise gets no standard errors."""
        return self.fit.data_rank > _MANY_VARIABLES_PER_ROW * self.fit.effective_rows

    @property
    def dof(self) -> float:
        """The degrees of freedom of intervals and tests.

        An empirical variance of squares is itself noisy: for Gaussian scores, Satterthwaite's
        rule gives it n/7 degrees of freedom. The corrections for p widen small samples' intervals
        in their own way, so they bring a few more.
        """
        rows = self.fit.effective_rows
        if self.fit.dependence.dof is not None:
            return self.fit.dependence.dof
        if self.fit.cov_type == "normal":
            return rows - 1
        return max(rows / 7, 1.0) + _SPARED_DOF * self.shrinkage

    @property
    def fit_caveat(self) -> str:
        """Why nothing that rests on this fit has an interval or a p-value, or ""."""
        fit = self.fit
        if fit.effective_rows < MIN_ROWS:
            return FEW_ROWS
        return FEW_CLUSTERS if 0 < fit.dependence.units < MIN_CLUSTERS else fit.caveat

    def quantile(self, alpha: float, dof: float | None = None) -> float:
        """Return how many standard errors an interval reaches, or NaN if the fit has none."""
        quantile = -special.stdtrit(dof or self.dof, fraction("alpha", alpha) / 2)
        return np.nan if self.fit_caveat else float(quantile)

    def pvalues(self, statistics: Any, dof: float | None = None) -> Any:
        """Return the two-sided p-values of t statistics, or NaN if the fit has none."""
        pvalues = 2 * special.stdtr(dof or self.dof, -abs(statistics))
        return pvalues * np.nan if self.fit_caveat else pvalues

    @property
    def tied(self) -> Mask:
        """Which components cannot be told apart from a neighbour."""
        return _tied(self.spectrum["tie_statistic"])

    def in_noise(self, unless: str) -> Mask:
        """Tell which components noise could have made.

        Those that are "likely" to be real are exempt, or only those that are "clear", as ``unless``
        says.
        """
        return self._in_noise(self.spectrum[unless] > 0, self.tied)

    @property
    def mere_noise(self) -> Mask:
        """Which components are marked as noise. The others that are not clear of it are weak."""
        real = surely_real(self.fit, self.spectrum["leverage"])
        return self.in_noise("likely") | (self.in_noise("clear") & ~real)

    def _in_noise(self, clear: Mask, tied: Mask) -> Mask:
        """With many rows, a small eigenvalue that is apart from its neighbours is no mere noise."""
        looks_like_noise = self.is_high_dimensional | (tied & (self.shrinkage > 0))
        return looks_like_noise & ~clear

    @property
    def _equal(self) -> Mask:
        """Which eigenvalues equal a neighbour, unless only the order has made them do so."""
        values = self.fit.eigenvalues
        return (
            _with_neighbours(np.abs(np.diff(values)) <= 1e-10 * values[:-1])
            & ~self.fit.out_of_order
        )

    @cached_property
    def undefined(self) -> list[str]:
        """For each component, why it has no standard error, or ""."""
        fit = self.fit
        noise = self.in_noise("likely") & self.is_high_dimensional
        conditions = [fit.eigenvalues == 0, noise, self._equal]
        return np.select(conditions, [ZERO, NOISE, POOLED], "").tolist()

    @property
    def defined(self) -> Mask:
        """Which components have standard errors."""
        return np.array(self.undefined) == ""

    @cached_property
    def caveats(self) -> list[str]:
        """For each component, why it lacks some intervals, or ""."""
        if not self.defined.any():
            return self.undefined
        fit = self.fit
        values = self.fit.eigenvalues
        # Lawley's bias: every smaller eigenvalue pushes this one up.
        gaps = values[:, None] - values
        bias_terms = np.divide(values, gaps, out=np.zeros_like(gaps), where=gaps > 0).sum(axis=1)
        if (tail := fit.estimate.tail) is not None:
            gaps = values[:, None] - tail.values
            bias_terms += (1 / np.where(gaps > 0, gaps, np.inf)) @ tail.masses
        bias = (1 - self.spectrum["shrinkage"]) * bias_terms
        reasons: list[tuple[Any, Any]] = [
            (~self.defined, np.array(self.undefined)),
            (bool(self.fit_caveat), self.fit_caveat),
            (self.mere_noise, NOISE),
            (self.in_noise("clear"), WEAK),
            (fit.out_of_order, TURNED),
            (self.tied, TIED),
            (np.diag(self._own_pca[1]) < _LEAST_COSINE, TURNED),
            (bias > _MAX_BIAS_IN_SE * np.sqrt(2 * fit.effective_rows * fit.paired_share), BIASED),
        ]
        conditions = [np.broadcast_to(condition, len(values)) for condition, _ in reasons]
        return np.select(conditions, [reason for _, reason in reasons], "").tolist()

    @property
    def _clear(self) -> Mask:
        """Which components are so clear of the noise that a near tie leaves them an interval."""
        return self.spectrum["clear"] > 0

    @property
    def sure_values(self) -> Mask:
        """Which eigenvalues' intervals hold. Clear of the noise, a tie spoils only the axes."""
        caveats = np.array(self.caveats)
        return (caveats == "") | ((caveats == TIED) & self._clear)

    @property
    def sure_axes(self) -> Mask:
        """Which components' loadings have intervals."""
        return np.array(self.caveats) == ""

    def debiasing_matters(self, count: int) -> bool:
        """Tell whether it moves one of the first variances by a good part of its interval."""
        shifts = self.fit.eigenvalues * np.abs(self.corrections.on_values - 1)
        matters = shifts > _MAX_BIAS_IN_SE * self.spectrum["eigenvalues_se"]
        return bool((matters & (self.sure_values | self.sure_subspaces))[:count].any())

    @property
    def sure_subspaces(self) -> Mask:
        """Which cumulative shares' intervals hold: those that end a chain of near ties, too."""
        caveats = np.array(self.caveats)
        clear = self._clear
        is_tied_with_next = self.tie_pvalues > TIE_LEVEL
        is_last_clear = clear & ~np.r_[clear[1:], False]
        ends_a_chain = ~is_tied_with_next | is_last_clear
        return (caveats == "") | ((caveats == TIED) & ends_a_chain)

    @property
    def corrections(self) -> Corrections:
        """The corrections for p, shrunk toward none where p is small."""
        found = self.spectrum
        return Corrections(
            found["shrinkage"] * found["relative_bias"], found["shrinkage"] * found["tangent"]
        )

    @property
    def on_axis_errors(self) -> Floats:
        """What takes Theorem 1's standard errors to those of the loadings.

        With many columns, an axis turns toward a long row and so hides that row's influence.
        Dividing by one less the leverage restores it, as HC3 does in regression.
        """
        found = self.spectrum
        return np.sqrt(self.corrections.on_values) / (1 - found["shrinkage"] * found["leverage"])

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
        """Return how far an axis is from the retained rows' own, which adds to its error.

        ``limit_variances`` are the axis's entries on V's diagonal. Under heavy tails the fit beats
        classical PCA, so part of the shift is noise that V counts already. V's excess over a
        Gaussian's is therefore taken off the shift's squared length.
        """
        fit = self.fit
        shift = fit.axes[:, component] - fit.axes @ self._own_pca[1][:, component]
        if fit.groups is not None and fit.paired_share < 1:
            # That excess is then lost information, and fixed blocks add their noise on top.
            return shift
        products = fit.eigenvalues[component] * fit.eigenvalues
        gaussian = Basis.of(fit).gains(component) ** 2 @ products
        counted = max(limit_variances.sum() - gaussian, 0) / fit.effective_rows
        length = shift @ shift
        if length > counted:
            return shift * np.sqrt(1 - counted / length)
        return 0 * shift

    @cached_property
    def verdict_shifts(self) -> Shifts:
        """How far a statistic would move if the rows just past the cut-off were retained."""
        return verdict_shifts(self.fit)

    def expect_loadings(self, components: Sequence[int]) -> None:
        """Say that these loadings' errors will be wanted, so that one pass can serve for all."""
        if self._moments is None and not self._is_stored and not self.fit.dependence.units:
            # Components that Gaussian rows would leave far from apart get no standard errors.
            steps = np.abs(np.diff(np.log(np.maximum(self.fit.eigenvalues, 1e-300))))
            tied = _with_neighbours(self.fit.effective_rows * steps**2 < _SURE_TIE)
            wanted = [j for j in components if not tied[j]]
            self._moments, limits = spectrum_moments(self.fit, wanted)
            self._limits = dict(zip(wanted, limits, strict=True))

    @cached_property
    def spectrum(self) -> dict[str, Floats]:
        """For each component: standard errors, the tie statistic, and the effects of p."""
        fit = self.fit
        if self._is_stored and fit.stored:
            return {name: fit.stored[name] for name in (*ERRORS, *_BIAS)}
        moments = self._moments = self._moments or spectrum_moments(fit)[0]
        bias = high_dimensional_bias(fit, moments.inflation)
        found = self.effects_of_p(bias)
        found["tie_statistic"] = _tie_statistics(
            fit, moments, self.shrinkage * bias.clear, bias.floor
        )
        noise = self._in_noise(bias.likely, _tied(found["tie_statistic"]))
        found["shrinkage"] = self.shrinkage * ~noise
        doubt = self.verdict_shifts(Basis.of(fit).of_values())
        covariance = moments.eigenvalues + fit.effective_rows * doubt @ doubt.T
        errors = self._errors(covariance, found, Corrections(*bias.outward()))
        values = fit.eigenvalues
        usable = (values > 0) & ~(noise & self.is_high_dimensional)
        # A cumulative share needs only the gap after it to be real.
        split = np.r_[np.abs(np.diff(values)) > 1e-10 * values[:-1], True]
        known = usable & ~self._equal, usable & ~self._equal, usable & split
        return found | dict(zip(ERRORS, np.where(known, errors, np.nan), strict=False))

    def effects_of_p(self, bias: HighDimensionalBias) -> dict[str, Floats]:
        """Return the part of `spectrum` that follows from the bias."""
        return {
            "relative_bias": bias.relative_bias,
            "distant_bias": bias.distant_bias,
            "tangent": bias.tangents.sum(axis=1),
            "likely": 1.0 * bias.likely,
            "clear": 1.0 * bias.clear,
            "leverage": bias.leverage,
            "cumulative_bias": (1 - Corrections(*bias.outward()).on_values) @ self.fit.shares,
        }

    def _errors(self, covariance: Floats, found: dict[str, Floats], outward: Corrections) -> Floats:
        """Return the standard errors of the eigenvalues, their shares and cumulative shares."""
        fit = self.fit
        shifts = self.eigenvalue_shifts
        shrinkages = found["shrinkage"]
        own = Corrections(shrinkages * found["relative_bias"], shrinkages * found["tangent"])
        slopes = np.diag(own.on_value_errors)
        shares = fit.shares * own.on_values
        summed = np.tril(
            Corrections(*(shrinkages[:, None] * each for each in outward)).on_value_errors
        )
        cumulative = np.cumsum(fit.shares) - shrinkages * found["cumulative_bias"]

        # A tail counts toward the total alone.
        with_tail = (0, len(covariance) - len(shifts))
        slopes, summed = (np.pad(each, ((0, 0), with_tail)) for each in (slopes, summed))
        shifts = np.pad(shifts, with_tail)

        def errors(gradients: Floats) -> Floats:
            variances = ((gradients @ covariance) * gradients).sum(axis=1) / fit.effective_rows
            return np.sqrt(np.maximum(variances, 0) + (gradients @ shifts) ** 2)

        total = fit.total_variance
        of_shares = errors(slopes - shares[:, None]), errors(summed - cumulative[:, None])
        return np.array([errors(slopes), *(each / total for each in of_shares)])

    @property
    def tie_pvalues(self) -> Floats:
        """For each component, the p-value of its being equal to the next."""
        return special.chdtrc(2, self.spectrum["tie_statistic"])

    def loadings_se(self, components: Sequence[int]) -> Floats:
        """Return the standard errors of these components' loadings, as columns."""
        fit = self.fit
        defined = self.defined
        wanted = [j for j in components if defined[j] and j not in self._loadings_se]
        size = max(4, int(_CELLS_PER_PASS / len(defined) ** 2))
        if fit.dependence.units:
            # Dependent rows' influences are held whole.
            size = int(np.clip(_CELLS_HELD / (fit.counts.nobs * len(fit.axes)), 1, size))
        lacking = [j for j in wanted if j not in self._limits]
        for batch in (lacking[start : start + size] for start in range(0, len(lacking), size)):
            limits = covariances(fit, [of_loadings(fit, j) for j in batch])
            self._limits.update(zip(batch, limits, strict=True))
        for j in wanted:
            own = np.maximum(self._limits.pop(j), 0)
            variances = own / fit.effective_rows + self.axis_shift(j, own) ** 2
            variances += squared_norms(self.verdict_shifts(Basis.of(fit).of_axes([j])))
            self._loadings_se[j] = np.sqrt(variances) * self.on_axis_errors[j]
        missing = np.full(len(fit.axes), np.nan)
        return np.column_stack([self._loadings_se.get(j, missing) for j in components])


def _with_neighbours(pairs: Mask) -> Mask:
    return np.r_[pairs, False] | np.r_[False, pairs]


def _tied(statistics: Floats) -> Mask:
    return _with_neighbours(special.chdtrc(2, statistics[:-1]) > TIE_LEVEL)


def _tie_statistics(
    fit: Fit, moments: SpectrumMoments, shrinkages: Floats, floor: Floats
) -> Floats:
    """Return Anderson's likelihood ratio for each adjacent pair, corrected for kurtosis.

    The noise's part of both eigenvalues hardly varies, so it is taken off first.
    """
    values = np.where(fit.eigenvalues > 0, fit.eigenvalues, np.nan)
    upper = values[:-1]
    lower = values[1:]
    covariance = moments.eigenvalues
    covariance = covariance[: len(values), : len(values)]
    relative = np.diag(covariance) / values**2
    contrast = relative[:-1] + relative[1:] - 2 * np.diag(covariance, 1) / (upper * lower)
    kurtosis = (contrast + 4 * moments.adjacent / (upper * lower)) / 8
    noise = shrinkages[:-1] * floor[1:] * np.minimum(upper, lower)
    ratio = np.log1p((upper - lower) ** 2 / (4 * (upper - noise) * (lower - noise)))
    return np.r_[fit.estimate.dof * ratio / np.maximum(kurtosis, 1e-12), np.nan]
