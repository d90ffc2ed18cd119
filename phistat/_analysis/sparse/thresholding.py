"""Sparse axes by iterated hard thresholding (Shen and Huang, 2008; Ma, 2013).

Each step regresses the variables on the current scores, made uncorrelated, and sets the small
coefficients to zero. It needs only products with the covariance, never the matrix itself.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from phistat._analysis.rotation import varimax
from phistat._linalg.algebra import EPS, Floats, Integers, Mask, descending_eigh

# Multiplies the covariance matrix by some axes.
CovarianceTimes = Callable[[Floats], Floats]

_MOST_STEPS = 100
# The iteration stops once a step moves no axis by more than this share of its length.
_TOLERANCE = 5e-3
# An axis repeats the earlier ones if under this share of its length lies outside their span.
_LEAST_NEW_SHARE = 1e-6
# Two axes nearly copy each other if their cosine is past this.
_MOST_COSINE = 0.7


@dataclass(frozen=True)
class Selection:
    """The rule by which a variable stays on an axis.

    Attributes
    ----------
    noise
        Each variable's variance outside the components.
    dof
        The degrees of freedom of that noise.
    counts
        How many variables each axis keeps. If None, it keeps those that stand out from the noise.
    """

    noise: Floats
    dof: float
    counts: Integers | None

    def for_share_of_rows(self, share: float) -> "Selection":
        """Return the rule for a fit to only some of the rows."""
        return replace(self, dof=max(share * self.dof, 1))

    def _thresholds(self, candidates: int) -> Floats:
        """Return the sizes that noise alone would hardly give to any of so many coefficients.

        They are √(2 log candidates) standard errors on Student's scale (Donoho and Johnstone).
        """
        tail = special.ndtr(-np.sqrt(2 * np.log(max(candidates, 2))))
        return -special.stdtrit(self.dof, tail) * np.sqrt(self.noise / self.dof)

    def _stand_out(self, sizes: Floats) -> Mask:
        """Tell which coefficients are larger than noise.

        A variable must first stand out among all of them, on some axis. On the other axes it then
        competes only with those that did, so components that share variables keep them.
        """
        is_used = sizes.max(axis=1) > self._thresholds(len(sizes))
        return is_used[:, None] & (sizes > self._thresholds(int(is_used.sum()))[:, None])

    def apply(self, coefficients: Floats) -> Floats:
        """Set the small coefficients to zero. Each axis keeps something that no earlier one has."""
        stand_out = self._stand_out(np.abs(coefficients))
        axes = np.zeros_like(coefficients)
        for position, column in enumerate(coefficients.T):
            candidates = column.copy()
            for _ in range(len(column)):
                axes[:, position] = self._kept(candidates, stand_out[:, position], position)
                if _last_is_new(axes[:, : position + 1]):
                    break
                candidates[np.argmax(np.abs(candidates))] = 0
        return axes

    def _kept(self, column: Floats, stand_out: Mask, position: int) -> Floats:
        sizes = np.abs(column)
        if self.counts is None:
            is_kept = stand_out & (sizes > 0)
            is_kept[np.argmax(sizes)] |= not is_kept.any()
        else:
            is_kept = np.zeros(len(column), dtype=bool)
            is_kept[np.argsort(-sizes, kind="stable")[: self.counts[position]]] = True
        return np.where(is_kept, column, 0)


def _last_is_new(axes: Floats) -> bool:
    """Tell whether the last axis leaves the span of the others."""
    used = axes[axes.any(axis=1)]
    if len(used) < axes.shape[1]:
        return False
    outside = abs(np.linalg.qr(used).R[-1, -1])
    return bool(outside > _LEAST_NEW_SHARE * np.linalg.norm(used[:, -1]))


def varimax_start(axes: Floats, variances: Floats) -> Floats:
    """Rotate principal axes toward few large entries, and put the one of most variance first."""
    turn = varimax(axes / np.abs(axes).max(), normalize=False)
    order = np.argsort(-(variances @ turn**2), kind="stable")
    return axes @ turn[:, order]


def sparse_axes(covariance_times: CovarianceTimes, start: Floats, selection: Selection) -> Floats:
    """Return axes of length 1, each with only the variables that the selection keeps."""
    axes = _iterated(covariance_times, start, selection, in_turn=False)
    is_used = axes != 0
    share_variables = (is_used[:, :, None] == is_used[:, None, :]).all(axis=0)
    are_alike = share_variables | (np.abs(axes.T @ axes) > _MOST_COSINE)
    if not np.triu(are_alike, 1).any():
        return axes
    # The zeros do not tell such axes apart. So each takes only what the earlier ones leave.
    turn = descending_eigh(start.T @ covariance_times(start))[1]
    return _iterated(covariance_times, start @ turn, selection, in_turn=True)


def _iterated(
    covariance_times: CovarianceTimes, axes: Floats, selection: Selection, in_turn: bool
) -> Floats:
    for _ in range(_MOST_STEPS):
        former = axes
        axes = selection.apply(_coefficients(covariance_times(former), former, in_turn))
        lengths = np.linalg.norm(axes, axis=0)
        if lengths.min() <= EPS * lengths.max():
            # An axis whose variables are copies of another's has no score of its own, and dies out.
            return former / np.linalg.norm(former, axis=0)
        moves = np.linalg.norm(axes - former, axis=0) / lengths
        if moves.max() < _TOLERANCE:
            break
    return axes / lengths


def _coefficients(covariances: Floats, axes: Floats, in_turn: bool) -> Floats:
    """Return the variables' slopes on uncorrelated scores of unit variance.

    Those are the nearest such scores or, ``in_turn``, each is cleared of those before it.
    """
    values, vectors = np.linalg.eigh(axes.T @ covariances)
    roots = np.sqrt(np.maximum(values, 1e-30 * values[-1]))
    nearest = covariances @ (vectors / roots) @ vectors.T
    if not in_turn:
        return nearest
    turn, triangle = np.linalg.qr(vectors * roots @ vectors.T)
    return nearest @ (turn * np.where(np.diag(triangle) < 0, -1, 1))


def adjusted_variances(score_covariance: Floats, by_size: bool) -> tuple[Integers, Floats]:
    """Return an order, and what each component adds to those before it (Zou et al., 2006).

    With ``by_size``, the one that adds most comes next. Otherwise the order is the given one.
    """
    left = score_covariance.copy()
    waiting = list(range(len(left)))
    order = []
    variances = []
    while waiting:
        chosen = waiting.pop(int(np.argmax(np.diag(left)[waiting])) if by_size else 0)
        variance = max(left[chosen, chosen], 0)
        if variance > 0:
            left -= np.outer(left[chosen], left[chosen]) / variance
        order.append(chosen)
        variances.append(variance)
    return np.array(order), np.array(variances)
