"""Each column's own cut-offs, which follow its skew and stop at a gap."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from phistat._linalg.algebra import MAD_TO_SD, Floats, Integers, Mask

# Three Gaussian cells in 10,000 lie beyond this many standard deviations.
CUTOFF = 3.6
# The first members lie within this many robust standard deviations.
_START = 3
# A side's length is this quantile of it, and a Gaussian's lies at this deviate.
_SIDE_QUANTILE = 0.8
_SIDE_DEVIATE = float(special.ndtri((1 + _SIDE_QUANTILE) / 2))
# Skew is Tukey's g, which is 1 for a lognormal. Its standard error is this over √n. It counts
# from two of those on, and in full from three.
_SKEW_ERROR = 1.62
_GREATEST_SKEW = 1.2
# However skewed the column, the upper of these ratios to its last member is a gap. A real tail
# leaves smaller steps the more cells are still to come: the log of a step is about 1 / their
# number. So the ratio is this many such steps, down to the lower one.
_GAP_RATIOS = (1.5, 2.5)
_GAP_STEPS = 4
_MOST_ROUNDS = 40
# The columns' shared skew is read at this quantile, where its standard error is this over the root
# of the number of cells. It moves the cut-offs out to the quantile at this normal deviate.
_SHARED_QUANTILE = 0.8
_SHARED_SKEW_ERROR = 2.7
_SHARED_CUTOFF = 3.0
# Past this many rows it counts for ever less, since each column then shows its own.
_SHARED_ROWS = 100
# No cell is predicted more finely than this share of its column's standard deviation, so a
# relation that is exact in most rows does not condemn the rest.
_FINEST = 0.05


@dataclass(frozen=True)
class UnivariateCutoffs:
    """Each column's own limits, whatever the rest of a row holds.

    Attributes
    ----------
    lower, upper
        The limits on a deviation from the column's median.
    tails
        The wider of the two, as a multiple of a Gaussian's. It is infinite if the column is not
        judged.
    jitter
        Added to the variance of a cell's prediction, so that the step from a tie is never far.
    """

    lower: Floats
    upper: Floats
    tails: Floats
    jitter: Floats

    @property
    def judged(self) -> Mask:
        """Which columns have cut-offs."""
        return np.isfinite(self.tails)

    def except_for(self, columns: Sequence[int]) -> "UnivariateCutoffs":
        """Return the cut-offs with none for these columns, so that no cell of theirs is bad."""
        exempt = np.isin(np.arange(len(self.tails)), columns)
        return replace(
            self,
            lower=np.where(exempt, -np.inf, self.lower),
            upper=np.where(exempt, np.inf, self.upper),
            tails=np.where(exempt, np.inf, self.tails),
        )


def robust_spreads(deviations: Floats) -> Floats:
    """Return each column's standard deviation, from its median deviation that is not 0 or NaN."""
    sizes = np.sort(np.abs(deviations.T), axis=1)
    ties = (sizes == 0).sum(axis=1)
    counts = (sizes >= 0).sum(axis=1)
    return MAD_TO_SD * np.nan_to_num(_at(sizes, (ties + counts - 1) // 2))


def _at(ordered: Floats, places: Integers) -> Floats:
    """Pick one value from each line. A place past either end gives that end."""
    return ordered[np.arange(len(ordered)), np.clip(places, 0, ordered.shape[1] - 1)]


def univariate_cutoffs(deviations: Floats, tie_steps: Floats | float = 0.0) -> UnivariateCutoffs:
    """Start from the central cells, and extend their shape until none joins. NaN is skipped.

    Residuals have no ties, so they bring their columns' ``tie_steps``: see `Units`.
    """
    ordered = np.sort(deviations.T, axis=1)
    spreads = robust_spreads(deviations)
    upper = _START * np.maximum(spreads, tie_steps)
    lower = -upper
    members = np.zeros(ordered.shape, dtype=bool)
    for _ in range(_MOST_ROUNDS):
        former = members
        members = (lower[:, None] <= ordered) & (ordered <= upper[:, None])
        if np.array_equal(former, members):
            break
        first = (ordered < lower[:, None]).sum(axis=1)
        low, high = _extend(ordered, first, first + members.sum(axis=1) - 1)
        lower = np.minimum(lower, low)
        upper = np.maximum(upper, high)
    counts = np.maximum(members.sum(axis=1), 1)
    cells = np.where(members, ordered, 0)
    variances = np.maximum((cells**2).sum(axis=1) / counts - (cells.sum(axis=1) / counts) ** 2, 0)
    gaussian = CUTOFF * np.sqrt(np.where(variances > 0, variances, np.inf))
    steps = spreads * np.maximum((ordered == 0).sum(axis=1) - 1, 0) / counts / 3
    steps = np.maximum(steps, tie_steps / 3)
    tails = np.maximum(np.maximum(upper, -lower) / gaussian, 1)
    return UnivariateCutoffs(lower, upper, tails, _FINEST**2 * variances + steps**2)


def _extend(ordered: Floats, first: Integers, last: Integers) -> tuple[Floats, Floats]:
    """Return where columns would end that are shaped like their members, ``first`` to ``last``."""
    middle = _at(ordered, (first + last) // 2)
    below = (ordered < middle[:, None]).sum(axis=1) - 1
    above = (ordered <= middle[:, None]).sum(axis=1)
    down = middle - _at(ordered, below - (_SIDE_QUANTILE * (below - first)).astype(int))
    up = _at(ordered, above + (_SIDE_QUANTILE * (last - above)).astype(int)) - middle
    # The lengths of the two sides, lower and upper, and the skew that their ratio shows.
    sides = np.array([np.where(below >= first, down, 0), np.where(above <= last, up, 0)])
    long = sides.max(axis=0)
    short = np.maximum(sides.min(axis=0), 1e-3 * sides.max(axis=0))
    ratios = np.divide(long, short, out=np.ones_like(long), where=short > 0)
    errors = _SKEW_ERROR / np.sqrt(np.maximum(last - first + 1, 1))
    skews = np.log(ratios) / _SIDE_DEVIATE
    skews = np.clip(np.minimum(3 * (skews - 2 * errors), skews + errors / 2), 0, _GREATEST_SKEW)
    # Only the long side grows faster than a Gaussian's.
    growth = special.exprel(skews * CUTOFF) / special.exprel(skews * _SIDE_DEVIATE)
    lengths = np.where(
        skews > 0, np.where(sides == long, sides * growth, sides), sides.mean(axis=0)
    )
    # No side reaches past a gap beyond its last member.
    ends = np.array([middle - _at(ordered, first), _at(ordered, last) - middle])
    beyond = np.array([first, (~np.isnan(ordered)).sum(axis=1) - 1 - last])
    gaps = np.clip(np.exp(_GAP_STEPS / np.maximum(beyond, 1)), *_GAP_RATIOS)
    extent = np.nan_to_num(np.minimum(lengths * CUTOFF / _SIDE_DEVIATE, gaps * ends))
    return np.nan_to_num(middle) - extent[0], np.nan_to_num(middle) + extent[1]


def with_shared_skew(cutoffs: UnivariateCutoffs, ordered: Floats) -> UnivariateCutoffs:
    """Widen the cut-offs to the typical column's skew, which a few rows cannot show in any one.

    ``ordered`` has each column's deviations from its median in a line, sorted.
    """
    counts = np.count_nonzero(~np.isnan(ordered), axis=1)
    down = -_at(ordered, ((1 - _SHARED_QUANTILE) * counts).astype(int))
    up = _at(ordered, (_SHARED_QUANTILE * counts).astype(int))
    two_sided = (down > 0) & (up > 0)
    if not two_sided.any():
        return cutoffs
    deviate = special.ndtri(_SHARED_QUANTILE)
    skew = np.median(np.log(up[two_sided] / down[two_sided])) / deviate
    error = _SHARED_SKEW_ERROR / np.sqrt(counts[two_sided].sum())
    size = min(abs(skew) + error, _GREATEST_SKEW) * min(_SHARED_ROWS / ordered.shape[1], 1)
    growth = np.expm1(size * _SHARED_CUTOFF) / np.expm1(size * deviate)
    lower = cutoffs.lower
    upper = cutoffs.upper
    if skew < 0:
        lower = np.minimum(lower, -growth * down)
    else:
        upper = np.maximum(upper, growth * up)
    former = np.maximum(cutoffs.upper, -cutoffs.lower)
    widening = np.divide(np.maximum(upper, -lower), former, np.ones(len(up)), where=former > 0)
    return replace(cutoffs, lower=lower, upper=upper, tails=cutoffs.tails * widening)
