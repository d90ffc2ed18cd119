"""Rows with noise in most columns, told from real long rows by their direction.

A real row keeps the columns' dependence however long it is, and a noisy row does not. Normal
scores take out the skew that would hide this.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from phistat._impute.full_gaussian import FullGaussian
from phistat._impute.gaps import Gaps
from phistat._linalg.algebra import Floats, Integers, Mask, inverse_cholesky, squared_norms
from phistat._linalg.threads import map_pieces, pieces
from phistat._robust import tuning

# A column's normal scores are interpolated between this many of its quantiles.
_KNOTS = 65
# The bulk's degrees of freedom are the likeliest of these.
_DOFS = np.array([2, 3, 4, 6, 9, 14, 25, 60.0])
# EM stops once it moves less than this share of the noisy rows.
_TOLERANCE = 0.01
_MOST_STEPS = 50


def _t_log_density(squares: Floats, nvar: Floats | int, dof: Floats | float) -> Floats:
    """Return a multivariate t's log density at these squared distances, but for its determinant."""
    half = (dof + nvar) / 2
    constant = special.gammaln(half) - special.gammaln(dof / 2) - nvar / 2 * np.log(dof * np.pi)
    return constant - half * np.log1p(squares / dof)


@dataclass(frozen=True)
class Mixture:
    """A model of the rows' normal scores: a multivariate t, mixed with a spherical t of noise.

    Attributes
    ----------
    center, scatter, dof
        The bulk's location, shape and degrees of freedom.
    variance
        The noise's scale, which is the same in every column.
    share
        The share of the rows that are noise.
    """

    center: Floats
    scatter: Floats
    dof: float
    variance: float
    share: float

    @cached_property
    def _whitening(self) -> Floats:
        return inverse_cholesky(self.scatter).T

    def squares(self, scores: Floats) -> Floats:
        """Return the squared distances from the bulk, over the cells that are not NaN."""
        deviations: Floats = scores - self.center
        if (hidden := np.isnan(scores)).any():
            deviations = FullGaussian(self.scatter).fill(deviations, Gaps(hidden))[0]
        return squared_norms(deviations @ self._whitening)

    def log_odds(self, scores: Floats, squares: Floats) -> Floats:
        """Return each row's log odds of being noise, given its `squares`."""
        lengths = squared_norms(scores)
        nvar = scores.shape[1]
        log_root = -np.log(np.diag(self._whitening)).sum()
        if np.isnan(lengths).any():
            # A hidden cell takes about its variance given the others out of the determinant.
            hidden = np.isnan(scores)
            lengths = squared_norms(np.nan_to_num(scores))
            nvar = nvar - hidden.sum(axis=1)
            log_root += hidden @ np.log(squared_norms(self._whitening)) / 2
        noise = _t_log_density(lengths / self.variance, nvar, tuning.NOISE_DOF)
        noise -= nvar * np.log(self.variance) / 2
        bulk = _t_log_density(squares, nvar, self.dof) - log_root
        return special.logit(self.share) + noise - bulk


def _normal_scores(cells: Floats, knots: Floats) -> Floats:
    """Interpolate each column between its knots: values in the first line, scores in the second."""
    return np.array([np.interp(line, *own) for line, own in zip(cells.T, knots, strict=True)]).T


def _knots(cells: Floats) -> Floats:
    """Return some quantiles of each column, and the normal scores of their mid-ranks."""
    ordered = np.sort(cells.T, axis=1)
    count = len(cells)
    steps = np.linspace(special.ndtri(0.5 / count), 0, _KNOTS // 2 + 1)
    lower = (special.ndtr(steps) * count).astype(int).clip(max=(count - 1) // 2)
    places = np.r_[lower, count - 1 - lower[::-1]].clip(1, count - 2)
    # Each is the mean of three neighbours, and so no one row's value.
    below, middle, above = (ordered[:, places + step] for step in (-1, 0, 1))
    values = middle + ((below - middle) + (above - middle)) / 3
    doubled_ranks = [
        line.searchsorted(own) + line.searchsorted(own, "right")
        for line, own in zip(ordered, values, strict=True)
    ]
    return np.stack([values, special.ndtri(np.divide(doubled_ranks, 2 * count))], axis=1)


@dataclass(frozen=True)
class NoiseRule:
    """Takes a row for noise if that is likelier than not.

    Attributes
    ----------
    columns
        The places of the columns by which it judges.
    origins
        What is taken off those columns first, with a line for each group of rows.
    knots
        What then turns each into normal scores. See `_knots`.
    common
        The `Screen.common` row, which is never noise. NaN if there is none.
    mixture
        The model of the normal scores.
    """

    columns: Integers
    origins: Floats
    knots: Floats
    common: Floats
    mixture: Mixture

    def flags_cells(self, cells: Floats) -> Mask:
        """Tell which rows are noise, given those columns less the origin. NaN is skipped."""
        scores = _normal_scores(cells, self.knots)
        odds = self.mixture.log_odds(scores, self.mixture.squares(scores))
        return (odds > 0) & ~(cells == self.common).all(axis=1)

    def flags(self, rows: Floats, codes: Integers | None = None) -> Mask:
        """Tell which rows are noise, given their groups if there are any."""

        def judge(piece: slice) -> Mask:
            origins = self.origins[0 if codes is None else codes[piece]]
            return self.flags_cells(rows[piece, self.columns] - origins)

        chunks = pieces((len(rows), len(self.columns)))
        return np.concatenate([np.zeros(0, bool), *map_pieces(judge, chunks)])

    def moved(self, origins: Floats, unit: float = 1.0) -> "NoiseRule":
        """Return the rule for origins + unit·rows, given one origin or one for each group."""
        return replace(
            self,
            origins=np.atleast_2d(origins)[:, self.columns] + unit * self.origins,
            knots=self.knots * [[unit], [1]],
            common=unit * self.common,
        )


def fit_noise(cells: Floats) -> tuple[Floats, Mixture] | None:
    """Return the knots and the mixture of some varying columns, or None if no rows are noise."""
    head = cells[: tuning.NOISE_ROWS]
    # Two columns have one correlation, which real rows break as often as noise does.
    if cells.shape[1] <= 2 or not _long_rows_lose_direction(head):
        return None
    found = _fit_mixture(head)
    if found is None or len(head) == len(cells):
        return found
    return _fit_mixture(cells)


def _shrunk(scatter: Floats, count: int) -> Floats:
    """Add to every variance, so that no direction is thinner than ``count`` rows can show."""
    scatter[np.diag_indices_from(scatter)] += tuning.LEAST_JITTER + np.trace(scatter) / count
    return scatter


def _long_rows_lose_direction(cells: Floats) -> bool:
    """Test that the farthest rows lie more along the weak axes than the others do.

    In an elliptical distribution they do not, however heavy its tails.
    """
    count, nvar = cells.shape
    sizes = np.abs(cells).mean(axis=0)
    rows = cells / np.where(sizes > 0, sizes, 1)
    rows -= rows.mean(axis=0)
    lengths = squared_norms(rows) + 1e-300
    signs = rows / np.sqrt(np.maximum(lengths, lengths.mean() / 4))[:, None]
    scatter = signs.T @ signs
    whitening = inverse_cholesky(_shrunk(scatter * nvar / max(np.trace(scatter), 1e-300), count))
    squares = squared_norms(rows @ whitening.T)
    ranks = np.empty(count)
    ranks[np.argsort(squares / lengths)] = np.linspace(-1, 1, count) * np.sqrt(3)
    # This is Wilcoxon's statistic for the k farthest rows, at every k.
    farthest = np.arange(1, int(tuning.MOST_NOISE * count) + 1)
    sums = np.cumsum(ranks[np.argsort(-squares)[: len(farthest)]])
    return bool((sums > tuning.NOISE_ERRORS * np.sqrt(farthest * (1 - farthest / count))).any())


def _fit_mixture(cells: Floats) -> tuple[Floats, Mixture] | None:
    """Run EM from the longest rows. Return None unless the second part is noise."""
    knots = _knots(cells)
    scores = _normal_scores(cells, knots)
    count, nvar = cells.shape
    lengths = squared_norms(scores)
    noisy = 1.0 * (lengths > np.quantile(lengths, 1 - tuning.MOST_NOISE))
    pulls = np.ones(count)
    for _ in range(_MOST_STEPS):
        if noisy.sum() <= tuning.FEW_ROWS:
            return None
        weights = (1 - noisy) * pulls / ((1 - noisy) @ pulls)
        center = weights @ scores
        roots = (scores - center) * np.sqrt(weights)[:, None]
        variance = float(noisy @ lengths / noisy.sum() / nvar)
        share = min(float(noisy.mean()), tuning.MOST_NOISE)
        mixture = Mixture(
            center=center,
            scatter=_shrunk(roots.T @ roots, count),
            dof=np.inf,
            variance=variance,
            share=share,
        )
        squares = mixture.squares(scores)
        dof = _DOFS[np.argmax(_t_log_density(squares, nvar, _DOFS[:, None]) @ (1 - noisy))]
        mixture = replace(mixture, dof=float(dof))
        pulls = (dof + nvar) / (dof + squares)
        former = noisy
        noisy = special.expit(mixture.log_odds(scores, squares))
        # Noise is wide in most columns. A subgroup is narrow, and a rare answer is in one.
        spread = _median_variance(scores, noisy)
        if spread < tuning.HOPELESS_VARIANCE:
            return None
        if np.abs(noisy - former).sum() < _TOLERANCE * noisy.sum():
            break
    # A wide population beside a tight one has correlations of its own, or lies off centre.
    left = _mean_square_correlation((scores.T * noisy) @ scores)
    allowed = tuning.KEPT_DEPENDENCE * _mean_square_correlation(mixture.scatter)
    # Chance alone gives k rows a mean square of 1/k, and seldom twice that.
    is_noise = spread > tuning.NOISE_VARIANCE and left < allowed + 2 / noisy.sum()
    return (knots, mixture) if is_noise else None


def _median_variance(scores: Floats, weights: Floats) -> float:
    shares = weights / max(weights.sum(), 1e-300)
    return float(np.median(shares @ scores**2 - (shares @ scores) ** 2))


def _mean_square_correlation(scatter: Floats) -> float:
    inverses = 1 / (np.diag(scatter) + 1e-300)
    nvar = len(scatter)
    return float(inverses @ scatter**2 @ inverses - nvar) / (nvar * (nvar - 1))
