"""The space in which the screen measures distances: robust units, and a few leading axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phistat._linalg.algebra import (
    MAD_TO_SD,
    Floats,
    column_chunks,
    descending_eigh,
    lower_median,
    squared_norms,
)
from phistat._linalg.threads import map_pieces
from phistat._robust import tuning


@dataclass(frozen=True)
class Units:
    """The columns' robust sizes.

    Attributes
    ----------
    spreads
        Each column's typical distance from its median.
    jitter
        A variance that is added to each column. It grows with the share of ties, so that the step
        from a tie is never far. It has a floor, so that a relation which is exact in most rows does
        not condemn the others.
    shapes
        Numbers that put the columns in an order which neither their units nor their places decide.
    """

    spreads: Floats
    jitter: Floats
    shapes: Floats

    @classmethod
    def of(cls, deviations: Floats, standardize: bool, steps: Sequence[float] = ()) -> "Units":
        """Take the median of the deviations that are not zero, which survives a MAD of zero.

        Residuals have no ties, so they bring their columns' `tie_steps`.
        """
        count = len(deviations)
        parts = map_pieces(
            lambda chunk: _size_quantiles(deviations[:, chunk]), column_chunks(deviations)
        )
        ties, deciles, spreads = np.hstack(parts)
        shapes = np.divide(
            ties * spreads + deciles, spreads, np.zeros(len(ties)), where=spreads > 0
        )
        is_code = (2 * ties > count) & (spreads > tuning.CODE_RATIO * deciles)
        for place in np.flatnonzero(is_code):
            is_code[place] = _are_codes(deviations[:, place], deciles[place])
        spreads = np.where(is_code, deciles, spreads)
        known = count - ties >= min(tuning.FEW_ROWS + 1, count // 2)
        if not standardize and known.any():
            # A few values cannot vouch for their own size, but the other columns share their unit.
            widest = spreads[known].max()
            is_plausible = (spreads > 0) & (spreads < widest)
            spreads = np.where(known | is_plausible, spreads, widest)
        jitter = spreads**2 * (((ties - 1) / count) ** 2 + tuning.LEAST_JITTER)
        if len(steps):
            spreads = np.maximum(spreads, steps)
            jitter = np.maximum(jitter, np.square(steps))
        return cls(spreads, jitter, shapes)

    @property
    def tie_steps(self) -> Floats:
        """The standard deviation of the jitter that is due to ties."""
        return np.sqrt(np.maximum(self.jitter - self.spreads**2 * tuning.LEAST_JITTER, 0))

    @property
    def standardising(self) -> Floats:
        """The weights that give each column a spread of 1, and a constant one no say."""
        return 1 / np.where(self.spreads > 0, self.spreads, np.inf)


def _are_codes(deviations: Floats, small_step: float) -> bool:
    """Tell whether a column's large deviations are exact copies, as a code's are.

    A gauge that moves in steps jitters there too, or goes equally far both ways.
    """
    large = deviations[np.abs(deviations) > tuning.CODE_RATIO * small_step]
    values, counts = np.unique(large, return_counts=True)
    are_copies = 2 * counts[counts > 1].sum() > len(large) or len(large) <= tuning.FEW_ROWS
    is_mirrored = np.isclose(values[0], -values[-1], rtol=1 / tuning.CODE_RATIO, atol=0)
    return bool(are_copies and not is_mirrored)


def _size_quantiles(deviations: Floats) -> Floats:
    """Return each column's number of zeros, and the first decile and median size of the others."""
    sizes = np.abs(deviations.T, order="C")
    count = len(deviations)
    sizes.sort(axis=1)
    ties = np.count_nonzero(sizes == 0, axis=1)
    places = ties + (np.array([[0.1], [0.5]]) * (count - ties - 1)).astype(int)
    return np.vstack(
        [ties, sizes[np.arange(len(sizes)), np.minimum(places, count - 1)]], dtype=float
    )


@dataclass(frozen=True)
class Subspace:
    """A sample of rows, and the axes along which the screen looks at them.

    Attributes
    ----------
    weights, center
        What makes a row's deviations: (row - origin)·weights - center.
    axes
        Orthonormal axes, as columns.
    deviations
        The sample.
    jitter
        The columns' `Units.jitter`, in the same units.
    """

    weights: Floats
    center: Floats
    axes: Floats
    deviations: Floats
    jitter: Floats

    @cached_property
    def scores(self) -> Floats:
        """The rows' coordinates on the axes."""
        return _times(self.deviations, self.axes)

    @cached_property
    def score_sizes(self) -> Floats:
        """The scores' distances from their medians."""
        return np.abs(self.scores - lower_median(self.scores))

    @cached_property
    def robust_variances(self) -> Floats:
        """The scores' squared MADs."""
        return (MAD_TO_SD * lower_median(self.score_sizes)) ** 2

    @cached_property
    def score_jitter(self) -> Floats:
        """The jitter's covariance along the axes."""
        return (self.axes.T * self.jitter) @ self.axes

    @cached_property
    def orthogonal_distances(self) -> Floats | None:
        """The rows' distances from the span of the axes, unless that is the whole space."""
        if self.axes.shape[1] == len(self.axes):
            return None
        return np.sqrt(np.maximum(squared_norms(self.deviations) - squared_norms(self.scores), 0))


def _times(rows: Floats, other: Floats) -> Floats:
    """Multiply in the rows' own precision, since NumPy would copy them to match the other's."""
    # BLAS is faster with the narrow matrix on the left.
    return np.asarray((other.astype(rows.dtype, copy=False).T @ rows.T).T, dtype=float)


def _weigh(deviations: Floats, weights: Floats) -> None:
    """Multiply the columns in place. In single precision, keep the rows' squares finite."""
    deviations *= weights.astype(deviations.dtype)
    if deviations.dtype == np.float32:
        np.clip(deviations, -1e15, 1e15, out=deviations)


def spherical_pca(deviations: Floats, units: Units, standardize: bool, count: int) -> Subspace:
    """Take the axes of rows that are pulled in to their median length (Locantore et al., 1999).

    The rows are worth ``count`` independent ones. This and `classical_pca` overwrite them.
    """
    nvar = deviations.shape[1]
    most = max(1, count // tuning.ROWS_PER_AXIS)
    every_axis = nvar <= min(most, 2 * tuning.LEADING_AXES)
    weights = units.standardising
    if not (standardize or every_axis):
        # Scaling up many quiet columns, such as an image's margins, would drown the rest.
        widest = tuning.WIDEST_COLUMN * np.median(units.spreads[units.spreads > 0])
        weights = 1 / np.maximum(units.spreads, widest)
    _weigh(deviations, weights)
    lengths = np.sqrt(squared_norms(deviations), dtype=float)
    shrinkage = _shrinkage(lengths)
    center = _times(deviations.T, shrinkage) / shrinkage.sum()
    deviations -= center.astype(deviations.dtype)
    if every_axis:
        shrunk = deviations * shrinkage[:, None]
        axes = descending_eigh(shrunk.T @ shrunk)[1]
    else:
        values, axes = _leading_axes(deviations, lengths, min(most, tuning.LEADING_AXES))
        # An axis under the Marchenko-Pastur edge is noise, and would only blur the distances.
        noise = (squared_norms(deviations) @ shrinkage**2 - values.sum()) / (nvar - len(values))
        edge = noise * max((1 + np.sqrt(nvar / count)) ** 2, tuning.LEAST_SIGNAL)
        axes = axes[:, : max(1, np.count_nonzero(values > edge))]
    return Subspace(
        weights=weights,
        center=center,
        axes=axes,
        deviations=deviations,
        jitter=units.jitter * weights**2,
    )


def classical_pca(deviations: Floats, units: Units, standardize: bool) -> Subspace:
    """Take the leading axes that outliers may have made, since those are the ones to search."""
    count, nvar = deviations.shape
    naxes = max(1, min(nvar, count // tuning.ROWS_PER_AXIS, tuning.STRICT_AXES))
    if standardize or naxes == nvar:
        weights = units.standardising
    else:
        weights = np.ones(nvar)
    _weigh(deviations, weights)
    center = deviations.mean(axis=0, dtype=float)
    deviations -= center.astype(deviations.dtype)
    if nvar <= 2 * tuning.LEADING_AXES:
        axes = descending_eigh(_times(deviations.T, deviations))[1]
    else:
        # Among this many columns, one long row would make an axis of its own and hide in it.
        lengths = np.sqrt(squared_norms(deviations), dtype=float)
        axes = _leading_axes(deviations, lengths, min(2 * naxes, count))[1]
    return Subspace(
        weights=weights,
        center=center,
        axes=axes[:, :naxes],
        deviations=deviations,
        jitter=units.jitter * weights**2,
    )


def _shrinkage(lengths: Floats) -> Floats:
    """Return the factors that pull each row in to the median length."""
    radius = float(lower_median(lengths[lengths > 0]))
    return radius / np.maximum(lengths, radius)


def _leading_axes(rows: Floats, lengths: Floats, naxes: int) -> tuple[Floats, Floats]:
    """Return the shrunk rows' sums of squares and axes, by power steps (Halko et al., 2011)."""
    # Mixing the rows by the rank of their lengths gives the order of rows and columns no say.
    mixing = np.empty((len(rows), naxes))
    mixing[np.argsort(lengths, kind="stable")] = np.random.default_rng(0).normal(size=mixing.shape)
    shrinkage = _shrinkage(lengths)[:, None]
    scores = mixing
    for _ in range(3):
        axes = np.linalg.qr(_times(rows.T, scores * shrinkage))[0]
        scores = _times(rows, axes) * shrinkage
    values, turn = descending_eigh(scores.T @ scores)
    return values, axes @ turn
