"""What the other components do to each one, when p is not small against n.

Sampling error couples two components by the variance ω of their sample covariance. It pushes
their eigenvalues apart by ω/gap, and turns each axis by a squared angle of ω/gap². For Gaussian
rows, the sums over the noise are the formulas of Dey and Lee (2019).
"""

from typing import NamedTuple

import numpy as np

from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, Mask

# Theorem 1 holds while p is small against √n. The corrections are shrunk to nothing at the first
# of these ratios, and apply in full from the second.
_SHRINKAGE_RATIOS = (1.25, 2.0)
# Levels add many eigenvalues near 1, which bias a weak first component even if they are few. So
# p then counts as at least this many times Lawley's sum for that bias.
_VARIABLES_PER_TERM = 4
# The 95th and 99.5th percentiles of the Tracy-Widom law.
_EDGE_QUANTILES = np.array([[0.98], [2.42]])
# A component that is more noise than signal is clear only if its eigenvalue follows the
# population's with this slope. At the noise's edge, the slope falls to zero.
_LEAST_SLOPE = 0.75
# Bounds for where the formulas break down, deep in the noise.
_LEAST_SHARE = 0.1
# The debiased variances may pass the total by this share, as they are first-order estimates.
_SLACK = 0.02


class HighDimensionalBias(NamedTuple):
    """What each component k does to each component j.

    A truncated fit's tail has the last columns.

    Attributes
    ----------
    bias_terms
        At [j, k], k's part in the relative bias of j's eigenvalue.
    tangents
        At [j, k], k's part in the squared tangent of j's angle with the true axis.
    floor
        The share of each eigenvalue that the later ones' noise makes up.
    likely, clear
        Which components probably stand past the noise, and which surely do.
    leverage
        The sum of the rows' squared shares in a component's variance, less a Gaussian's. It nears 1
        if one row makes the component.
    """

    bias_terms: Floats
    tangents: Floats
    floor: Floats
    likely: Mask
    clear: Mask
    leverage: Floats

    @property
    def relative_bias(self) -> Floats:
        """The relative bias of each eigenvalue."""
        return _bounded(self.bias_terms.sum(axis=1))

    @property
    def distant_bias(self) -> Floats:
        """The part of `relative_bias` that comes from clear components past the two neighbours."""
        terms = self.bias_terms[:, : len(self.clear)]
        return _bounded((np.triu(terms, 2) + np.tril(terms, -2)) @ self.clear)

    def outward(self) -> tuple[Floats, Floats]:
        """Return the bias and the tangent that count for a cumulative share.

        What the components of a subspace do to each other cancels in its variance. So entry [i, j]
        has only what j owes to the components after i.
        """
        bias_terms, tangents = (
            np.tril(each.sum(axis=1) - np.cumsum(each[:, : len(each)], axis=1).T)
            for each in (self.bias_terms, self.tangents)
        )
        return _bounded(bias_terms), np.maximum(tangents, 0)


def _bounded(relative_bias: Floats) -> Floats:
    return np.maximum(relative_bias, _LEAST_SHARE - 1)


def shrinkage(fit: Fit) -> float:
    """Return how fully the corrections apply, from 0 to 1."""
    nvar = fit.dimension
    # Dependent columns add no noise, unless the rows are too few to show their rank.
    if fit.data_rank < min(nvar, fit.estimate.dof / 2):
        nvar = fit.data_rank
    if fit.config.indicators:
        values = fit.eigenvalues
        terms = values[1:] / np.maximum(values[0] - values[1:], 1e-12)
        nvar = max(nvar, round(_VARIABLES_PER_TERM * terms.sum()))
    return float(np.interp(nvar / np.sqrt(fit.effective_rows), _SHRINKAGE_RATIOS, (0, 1)))


def high_dimensional_bias(fit: Fit, inflation: Floats) -> HighDimensionalBias:
    """Measure it, given how much more the scores' products vary than Gaussian ones would."""
    real = fit.eigenvalues > 0
    values = np.where(real, fit.eigenvalues, 1)
    count = len(real)
    others = fit.eigenvalues
    repeats = np.ones(count)
    if (tail := fit.estimate.tail) is not None:
        others = np.r_[others, tail.values]
        repeats = np.r_[repeats, tail.masses / tail.values]
        inflation = inflation[:count, np.minimum(np.arange(len(others)), count)]
    dof = fit.estimate.dof * fit.paired_share
    later = ~np.tri(count, len(others), dtype=bool)
    # Each component takes a degree of freedom from those after it.
    left = np.maximum(dof - 1 - np.arange(count), dof / 2)[:, None]
    ratios = others / values[:, None]
    couplings = inflation * ratios / np.where(later, left, dof) * real[:, None]
    np.fill_diagonal(couplings, 0)
    floor = np.minimum((couplings * later) @ repeats, 1 - _LEAST_SHARE)
    # A gap narrower than its own sampling error would make the terms explode.
    gaps = np.maximum(np.abs(1 - ratios), np.sqrt(couplings) * (1 - floor[:, None]) + 1e-150)
    couplings *= repeats
    bias_terms = np.where(later, couplings, -couplings) / gaps
    tangents = couplings / gaps**2
    if fit.config.scaling.standardises_covariances:
        spared, leaning = _scaling_effects(fit)
        # What an eigenvalue loses by leaning goes to the later ones.
        takers = later * others * repeats
        takers /= np.maximum(takers.sum(axis=1, keepdims=True), 1e-150)
        bias_terms = spared[:, None] * bias_terms - (leaning / dof)[:, None] * takers
        tangents *= spared[:, None]
    bias_terms = _within_total(bias_terms, fit)
    relative_bias = _bounded(bias_terms.sum(axis=1))
    tangents /= 1 + relative_bias[:, None]
    leverage = np.clip((np.diag(inflation) - 3) / fit.effective_rows, 0, 1 - _LEAST_SHARE)
    likely, clear = _past_the_edge(fit, leverage)
    downward = (tangents * later).sum(axis=1)
    clear &= (downward < 1) | (1 + relative_bias > _LEAST_SLOPE * (1 + downward))
    return HighDimensionalBias(
        bias_terms=bias_terms,
        tangents=tangents,
        floor=floor,
        likely=_up_to_last(likely),
        clear=_up_to_last(clear),
        leverage=leverage,
    )


def _within_total(bias_terms: Floats, fit: Fit) -> Floats:
    """Give no components back more variance than the others lose, since the total has no bias."""
    bias = _bounded(bias_terms.sum(axis=1))
    changes = fit.eigenvalues * (1 / (1 + bias) - 1)
    gained = changes[changes > 0].sum()
    allowed = _SLACK * fit.total_variance - changes[changes < 0].sum()
    if gained <= allowed:
        return bias_terms
    kept = 1 / (1 + allowed / gained * (1 / (1 + bias) - 1)) - 1
    totals = bias_terms.sum(axis=1)
    return bias_terms * np.divide(kept, totals, np.ones(len(kept)), where=bias < 0)[:, None]


def surely_real(fit: Fit, leverage: Floats) -> Mask:
    """Tell which components noise cannot have made, even if it is most of what they hold."""
    return _up_to_last(_past_the_edge(fit, leverage)[1])


def _up_to_last(found: Mask) -> Mask:
    return np.logical_or.accumulate(found[::-1])[::-1]


def _scaling_effects(fit: Fit) -> tuple[Floats, Floats]:
    """Return the share of the coupling that standardising leaves, and n times its own bias.

    Scaling takes up noise in the variables that a component holds much of, and a sample
    correlation leans toward zero. Both formulas are exact for one factor.
    """
    weights = fit.config.scaling.weights(len(fit.axes))
    parts = fit.axes**2 * fit.eigenvalues
    rest = np.cumsum(parts[:, ::-1], axis=1)[:, ::-1] - parts + 1e-150
    rest += fit.unfound_variances[:, None]
    held = parts / weights[:, None]
    relative = fit.eigenvalues / np.maximum(weights @ fit.axes**2, 1e-150)
    spared = (rest * (1 - held) * (1 - held / 2)).sum(axis=0) / rest.sum(axis=0)
    own = np.einsum("ij,ij->j", held, fit.axes**2)
    return np.clip(spared, 0, 1), (1 - own**2) * (1 - 1 / np.maximum(relative, 1)) / 2


def _past_the_edge(fit: Fit, leverage: Floats) -> Mask:
    """Tell which eigenvalues are past the edge of the noise, probably and surely.

    The noise is a Wishart with the mean and spread of the later eigenvalues, so its columns may
    be unequal. A component that one row makes does not count.
    """
    values = np.sort(fit.eigenvalues)[::-1]
    nvar = fit.dimension
    places = np.arange(min((fit.data_rank + 1) // 2, len(values) - 1))
    dof = np.maximum(fit.estimate.dof - places, 1)
    # The next eigenvalue stands in for the one on trial.
    total, squares = (
        np.cumsum(values[::-1] ** power)[::-1][places + 1] + values[places + 1] ** power
        for power in (1, 2)
    )
    if (tail := fit.estimate.tail) is not None:
        total = total + tail.total
        squares = squares + tail.masses @ tail.values
    squares = np.maximum(squares - total**2 / dof, total**2 / np.maximum(nvar - places, 1))
    variance = squares / np.maximum(total, 1e-150)
    roots = np.sqrt(dof), np.sqrt(np.maximum(total / np.maximum(variance, 1e-150), 1))
    spread = np.cbrt(1 / roots[0] + 1 / roots[1])
    edge = variance / dof * sum(roots) * (sum(roots) + _EDGE_QUANTILES * spread)
    one_row = np.sqrt(leverage[places])
    past = np.full((2, len(values)), len(values) == 1)
    past[:, places] = values[places] * (1 - one_row * [[0.5], [1]]) > edge
    return past
