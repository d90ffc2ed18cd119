"""Where a fit's classes lie, and how their rows spread about them."""

from dataclasses import dataclass

import numpy as np

from phistat._core.estimate import Estimate
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.moments import group_means
from phistat._linalg.threads import pieces, sum_pieces

# No component varies less within the classes than this share of its whole variance.
_LEAST_WITHIN = 1e-12


@dataclass(frozen=True)
class ClassCentres:
    """What it takes to measure a row against its own class.

    Attributes
    ----------
    means
        The mean of each class's retained rows, in a line.
    score_covariance
        The covariance of the kept components' scores within the classes.
    """

    means: Floats
    score_covariance: Floats

    @classmethod
    def of(
        cls, rows: Floats, classes: Integers, weights: Floats | Mask, found: Estimate, count: int
    ) -> "ClassCentres":
        """Measure them for ``count`` components. The rows that do not count have no weight."""
        means = group_means(rows, classes, weights)
        axes = found.spectrum.axes[:, :count] / found.scale[:, None]
        places = np.flatnonzero(weights)
        shares = weights[places] / weights[places].sum()

        def products(piece: slice) -> Floats:
            chosen = places[piece]
            scores = (rows[chosen] - means[classes[chosen]]) @ axes
            return scores.T * shares[piece] @ scores

        covariance = sum_pieces(products, pieces((len(places), rows.shape[1]), at_least=64))
        # Each class's mean takes a degree of freedom.
        covariance *= (found.dof + 1) / max(found.dof + 1 - len(np.unique(classes[places])), 1)
        floor = _LEAST_WITHIN * np.maximum(found.spectrum.eigenvalues[:count], 1e-200)
        return cls(means, covariance + np.diag(floor + _LEAST_WITHIN * np.diag(covariance)))
