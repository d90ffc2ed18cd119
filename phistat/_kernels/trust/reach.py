"""How far a bulk of rows reaches: the distance at which a gap has opened."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from phistat._kernels.arrays.algebra import Floats

# The chance that a Gaussian table loses any row.
_FALSE_ALARM = 0.002
# When strict, the share of the rows outside that may be a Gaussian's own.
_FALSE_DISCOVERY = 0.02
# Many columns put every row at nearly one distance. Less than this ratio is still no gap.
_LEAST_RATIO = 1.25
# Breadth is the ratio of this quantile of the distances to their median. A higher one
# would let a crowd of moderate outliers vouch for one another.
_BREADTH_QUANTILE = 0.85
# A tail's end is about this many times as far out, in logs, as that quantile.
_BREADTH_POWER = 6
# However broad the bulk, this ratio to its edge is a gap.
_EDGE_QUANTILE, _EDGE_RATIO = 0.99, 2.5
# So is this ratio to its median.
GREATEST_RATIO = 20


def _gaussian_log_ratio(dof: int, tail: float) -> float:
    """Return the log of a Gaussian distance's upper quantile over its median."""
    upper, middle = special.chdtri(dof, [tail, 0.5])
    return float(np.log(upper / middle) / 2)


@dataclass(frozen=True)
class Reach:
    """The limit on a distance in ``dof`` dimensions, for a table of ``nobs`` rows.

    ``strict`` is for axes that no φ-mean will protect: the more rows lie outside already,
    the less evidence it asks against the next. ``furthest`` bounds the limit of a broad
    bulk, as a ratio to the median distance.
    """

    dof: int
    nobs: int
    strict: bool
    furthest: float = GREATEST_RATIO

    def __call__(self, members: Floats, outside: float = 0.0, irregular: float = 0.0) -> float:
        """Return the limit, given the members' distances and the share of the other rows.

        ``irregular`` dimensions, of ties or skew, widen the gap past the members' edge.
        """
        ordered, count = np.sort(members), len(members)
        middle, upper, edge = (
            ordered[int(level * count)] for level in (0.5, _BREADTH_QUANTILE, _EDGE_QUANTILE)
        )
        error = 1 / np.sqrt(count)
        tail = max(_FALSE_ALARM / self.nobs, _FALSE_DISCOVERY * outside * self.strict)
        gaussian = np.exp(_gaussian_log_ratio(self.dof, tail) * (1 + 3 * error))
        gaussian = middle * (gaussian if self.strict else max(gaussian, _LEAST_RATIO))
        usual = np.exp(_gaussian_log_ratio(self.dof, 1 - _BREADTH_QUANTILE) * (1 + 2 * error))
        extended = gaussian * min(upper / middle / usual, GREATEST_RATIO) ** _BREADTH_POWER
        extended = max(extended, edge * (1 + irregular))
        return float(max(gaussian, min(extended, _EDGE_RATIO * edge, self.furthest * middle)))
