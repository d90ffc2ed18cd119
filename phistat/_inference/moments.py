"""What the intervals for eigenvalues and loadings need of the rows, in one pass."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from phistat._fit.cov_types import Independent
from phistat._fit.fit import Fit
from phistat._inference.basis import LinearMap, pairs_with
from phistat._inference.influence import covariances
from phistat._inference.sources import complete_rows, latent_rows, source_of, working_basis
from phistat._linalg.algebra import Floats

# The leading components show how much dependence widens the spread of the others' products.
_COMPONENTS_COMPARED = 3


class SpectrumMoments(NamedTuple):
    """How the eigenvalues vary. For a truncated fit, each matrix ends with a line for the tail.

    Attributes
    ----------
    eigenvalues
        Their limiting covariance.
    adjacent
        The limiting variance of the pair that each component makes with the next.
    inflation
        The variance of each product of two scores, over that for independent Gaussian rows.
    """

    eigenvalues: Floats
    adjacent: Floats
    inflation: Floats


@dataclass(frozen=True)
class _Sums(Independent):
    """Gives the sums of independent rows as they are, so that they can be used uncentred."""

    def finish(self, total: Any, diagonal: bool) -> Any:
        return total


def of_loadings(fit: Fit, component: int) -> LinearMap:
    """Map to the variances of one component's loadings."""
    return working_basis(fit).of_axes([component])._replace(diagonal=True)


def spectrum_moments(
    fit: Fit, components: Sequence[int] = ()
) -> tuple[SpectrumMoments, list[Floats]]:
    """Return the moments, and the limiting variances of these components' loadings."""
    basis = working_basis(fit)
    each = np.arange(len(fit.eigenvalues))
    maps = [of_loadings(fit, j) for j in components]
    maps += [LinearMap((each[:-1], each[1:]), diagonal=True), basis.of_values()]
    if fit.cov_type == "normal" and basis.tail is None:
        *limits, adjacent, values = covariances(fit, maps)
        return SpectrumMoments(values, adjacent, np.ones((len(each),) * 2)), limits
    source = source_of(fit)
    if source is latent_rows:
        every = LinearMap(pairs_with(each.tolist(), len(each)), diagonal=True, sandwich=_Sums())
        *limits, adjacent, values, sums = covariances(fit, [*maps, every])
        return SpectrumMoments(values, adjacent, _latent_inflation(fit, sums, values)), limits
    compared = range(min(_COMPONENTS_COMPARED, fit.rank) if fit.dependence.units else 0)
    products = [_of_scores(fit, j) for j in (None, *compared)]
    if source is not complete_rows:
        *limits, adjacent, values = covariances(fit, maps)
        sums, *dependent = covariances(fit, products, complete_rows)
    elif basis.has_scales or compared:
        found = covariances(fit, maps + products)
        *limits, adjacent, values = found[: len(maps)]
        sums, *dependent = found[len(maps) :]
    else:
        # The squared scores are then the eigenvalues' influence too.
        *limits, adjacent, sums = covariances(fit, maps[:-1] + products)
        values = Independent().finish(sums, False)
        dependent = []
    return SpectrumMoments(values, adjacent, _inflation(sums, np.array(dependent))), limits


def _of_scores(fit: Fit, component: int | None) -> LinearMap:
    """Return the map for every score's square or, given a component, its product with that one."""
    none = pairs_with([], 0)
    if component is not None:
        return LinearMap(
            pairs=none,
            then=lambda _, piece: piece.scores[component] * piece.scores,
            reads_rows=True,
            diagonal=True,
        )
    then = replace(working_basis(fit), power=0).of_values().then or (lambda lines, _: lines)
    return LinearMap(none, lambda _, piece: then(piece.scores**2, piece), True, sandwich=_Sums())


def _inflation(sums: Any, dependent: Floats) -> Floats:
    """Return `SpectrumMoments.inflation`, widened by what dependence does to the first few."""
    products = sums.products / sums.square_weight
    means = sums.total / sums.weight
    inflation = _ratio(products, np.outer(means, means))
    if len(dependent):
        compared, count = dependent.shape
        effects = _ratio(dependent, products[:compared, :count])
        others = 1 - np.eye(compared, count)
        factors = np.maximum(_ratio((effects * others).sum(axis=0), others.sum(axis=0)), 1)
        inflation *= np.pad(factors, (0, len(inflation) - count), "mean")
    return inflation


def _latent_inflation(fit: Fit, sums: Any, covariance: Floats) -> Floats:
    """Return `SpectrumMoments.inflation` for latent correlations."""
    variances = (sums.products / sums.square_weight).reshape(covariance.shape)
    # Gaps are in the influences already, and dependence is taken to widen every pair alike.
    if fit.dependence.units:
        effect = max(covariance[0, 0] / max(variances[0, 0], 1e-300), 1)
    else:
        effect = 1
    products = np.outer(fit.eigenvalues, fit.eigenvalues)
    inflation = _ratio(variances, products) * effect * fit.paired_share
    # Bounded answers give no row much leverage.
    np.fill_diagonal(inflation, 3)
    return inflation


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.ones_like(top), where=bottom > 0)
