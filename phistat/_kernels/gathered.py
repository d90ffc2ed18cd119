"""What the estimator needs of the data, wherever that is."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from phistat._kernels.arrays.algebra import Floats
from phistat._kernels.mean.aggregate import Aggregator
from phistat._kernels.mean.ridge import Ridge
from phistat._kernels.mean.spectrum import OwnAxes, Spectrum


@dataclass(frozen=True)
class Summary:
    """The moments of a set of rows.

    ``covariance`` is in working coordinates: scaled, and within the rows' span if they are
    wide. ``dof`` is its divisor. ``variances`` are the columns', after scaling.
    """

    center: Floats
    scale: Floats
    variances: Floats
    covariance: Floats
    dof: float

    @cached_property
    def own(self) -> OwnAxes:
        """Their own decomposition."""
        return OwnAxes.of(self.covariance)


class Gathered(Protocol):
    """Data cut into blocks, in working coordinates."""

    @property
    def retained(self) -> Summary:
        """The rows that were not set aside."""

    @property
    def trusted(self) -> Summary:
        """The rows that pass the screen. They shape the ridge, even if none is set aside."""

    @property
    def any_set_aside(self) -> bool:
        """Whether any row was set aside."""

    @property
    def block_size(self) -> float:
        """The mean number of rows in a block."""

    @property
    def most_components(self) -> int:
        """The smaller of the numbers of rows and columns."""

    def rank(self, product: bool) -> int:
        """Return the most directions that the blocks' mean, or their product, can span."""

    def total_variance(self) -> float:
        """Return the trace of the scaled covariance of the rows in the blocks."""

    def classical(self) -> Spectrum:
        """Return classical PCA of the retained rows."""

    def phi_average(self, aggregator: Aggregator, ridge: Ridge) -> Floats:
        """Return the size-weighted mean of φ over the blocks, after the ridge's whitening."""

    def product(self) -> Floats:
        """Return S₁^½·S₂^½, averaged over partitions into two blocks."""

    def lift(self, axes: Floats) -> Floats:
        """Express axes over the columns."""
