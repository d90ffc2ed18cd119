"""What the estimator needs of the data, wherever that is."""

from typing import Protocol

from phistat._core.mean.aggregate import Aggregator
from phistat._core.mean.ridge import Ridge
from phistat._core.mean.spectrum import RowMoments, Spectrum
from phistat._core.mean.tails import ColumnShapes
from phistat._linalg.algebra import Floats


class Coordinates(Protocol):
    """The rows' moments, in working coordinates."""

    @property
    def retained(self) -> RowMoments:
        """The rows that were not set aside."""

    @property
    def winsorised(self) -> RowMoments | None:
        """The inlying rows with the long ones pulled in, if their tails are heavy."""

    def lift(self, axes: Floats) -> Floats:
        """Express axes over the columns."""


class BlockStatistics(Coordinates, Protocol):
    """Data cut into blocks, in those coordinates."""

    @property
    def inliers(self) -> RowMoments:
        """The rows that pass the screen. They shape the ridge, even if none is set aside."""

    @property
    def shapes(self) -> ColumnShapes | None:
        """Which columns are discrete or skewed, if any rows are at hand to tell."""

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
