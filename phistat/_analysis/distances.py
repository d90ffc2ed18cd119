"""A row's distances within and from the fitted subspace, and each variable's part in them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.projection import Projector, tabulate
from phistat._core.imputer import nearest_groups
from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, Integers, inverse_cholesky, squared_norms
from phistat._linalg.sparse_rows import densified
from phistat._preprocessing.batch import Batch
from phistat._utils.checks import one_of


@dataclass(frozen=True)
class Whitening:
    """Turns scores into coordinates whose length is Mahalanobis's distance, the score distance.

    ``covariance`` is the scores' matrix, or only its diagonal. The first coordinates depend on the
    first scores alone, so they serve any smaller subspace.
    """

    covariance: Floats

    @property
    def variances(self) -> Floats:
        """The scores' variances."""
        if self.covariance.ndim == 1:
            return self.covariance
        return np.diag(self.covariance)

    def __call__(self, scores: Floats) -> Floats:
        """Whiten the scores on the first components."""
        count = scores.shape[1]
        if self.covariance.ndim == 1:
            return scores / np.sqrt(self.covariance[:count])
        return scores @ inverse_cholesky(self.covariance[:count, :count]).T


def orthogonal_distances(scores: Floats, residuals: Floats) -> Floats:
    """Return the roots of the residuals, with rounding error set to zero."""
    return np.sqrt(np.where(residuals <= 1e-22 * squared_norms(scores), 0.0, residuals))


@dataclass(frozen=True)
class Distances:
    """Measures rows from the centre, or from the mean of their own group or class.

    Attributes
    ----------
    projector
        What gives a row's scores and residual.
    groups
        Those means, if there are any.
    whitening
        What gives the scores unit variance.
    """

    projector: Projector
    groups: Floats | None
    whitening: Whitening

    @classmethod
    def of(cls, fit: Fit, count: int) -> "Distances":
        """Measure against the first ``count`` axes."""
        projector = Projector.of(fit, count)
        if fit.classes is None:
            return cls(projector, fit.groups, Whitening(fit.eigenvalues[:count]))
        return cls(projector, fit.classes.means, Whitening(fit.classes.score_covariance))

    def codes(self, batch: Batch) -> Integers | None:
        """Return the rows' groups, if the fit has any."""
        if self.groups is None:
            return None
        rows = densified(batch.raw)
        return nearest_groups(rows, batch.codes, self.groups, self.projector.spreads)

    def centred(self, batch: Batch) -> Floats:
        """Return the rows, moved from their groups' means to the overall centre."""
        if self.groups is None:
            return batch.values
        return densified(batch.values) - (self.groups[self.codes(batch)] - self.projector.center)

    def split(self, batch: Batch) -> tuple[Floats, Floats]:
        """Return the scores, and the squared distances from the subspace."""
        return self.projector.split(self.centred(batch), batch.gaps)

    def parts(self, batch: Batch, distance: str) -> Floats:
        """Split each row's squared distance into a part for each variable."""
        rows = densified(self.centred(batch))
        projector = self.projector
        scores = projector.scores(rows)
        if distance == "score":
            # This is the complete decomposition of Wise and Gallagher, which is never negative.
            return (self.whitening(scores) @ projector.axes.T) ** 2
        return projector.residuals(rows, scores, batch.gaps) ** 2


def contributions(fit: Fit, new: Any, count: int, distance: str) -> Any:
    """Return each variable's part in each row's squared distance."""
    distance = one_of("distance", distance, ("orthogonal", "score"))
    count = min(count, fit.rank)
    measure = Distances.of(fit, count)
    variables = fit.layout.variables.copy()

    def func(batch: Batch) -> pd.DataFrame:
        table = pd.DataFrame(measure.parts(batch.with_bad_cells(), distance), columns=variables)
        table.attrs["ncomp"] = count
        return table

    return tabulate(fit, new, func, "outlier_contributions() without new data")
