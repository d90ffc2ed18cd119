"""A row's distances within and from the fitted subspace, and each variable's part in them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.projection import Projector, tabulate
from phistat._core.imputer import nearest_groups
from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, Integers, squared_norms
from phistat._linalg.sparse_rows import densified
from phistat._preprocessing.batch import Batch
from phistat._utils.checks import one_of


def score_distances(scores: Floats, eigenvalues: Floats) -> Floats:
    """Return Mahalanobis's distances within the subspace."""
    return np.sqrt(squared_norms(scores / np.sqrt(eigenvalues)))


def orthogonal_distances(scores: Floats, residuals: Floats) -> Floats:
    """Return the roots of the residuals, with rounding error set to zero."""
    return np.sqrt(np.where(residuals <= 1e-22 * squared_norms(scores), 0.0, residuals))


@dataclass(frozen=True)
class Distances:
    """Measures rows from the centre, or from their own group's if the fit has ``groups``."""

    projector: Projector
    groups: Floats | None

    @classmethod
    def of(cls, fit: Fit, count: int) -> "Distances":
        """Measure against the first ``count`` axes."""
        return cls(Projector.of(fit, count), fit.groups)

    def codes(self, batch: Batch) -> Integers | None:
        """Return the rows' groups, if the fit has any."""
        if self.groups is None:
            return None
        rows = densified(batch.raw)
        return nearest_groups(rows, batch.codes, self.groups, self.projector.spreads)

    def _centred(self, batch: Batch) -> Floats:
        """Return the rows, moved from their groups' means to the overall centre."""
        if self.groups is None:
            return batch.values
        return densified(batch.values) - (self.groups[self.codes(batch)] - self.projector.center)

    def split(self, batch: Batch) -> tuple[Floats, Floats]:
        """Return the scores, and the squared distances from the subspace."""
        return self.projector.split(self._centred(batch), batch.gaps)

    def parts(self, batch: Batch, distance: str, eigenvalues: Floats) -> Floats:
        """Return the squares whose sum over the variables is a squared distance."""
        rows, projector = densified(self._centred(batch)), self.projector
        scores = projector.scores(rows)
        if distance == "score":
            # This is the complete decomposition of Wise and Gallagher, which is never negative.
            return (scores / np.sqrt(eigenvalues) @ projector.axes.T) ** 2
        return projector.residuals(rows, scores, batch.gaps) ** 2


def contributions(fit: Fit, new: Any, count: int, distance: str) -> Any:
    """Return each variable's part in each row's squared distance."""
    distance, count = one_of("distance", distance, ("orthogonal", "score")), min(count, fit.rank)
    measure, eigenvalues = Distances.of(fit, count), fit.eigenvalues[:count]
    variables = fit.layout.variables.copy()

    def func(batch: Batch) -> pd.DataFrame:
        table = pd.DataFrame(measure.parts(batch, distance, eigenvalues), columns=variables)
        table.attrs["ncomp"] = count
        return table

    return tabulate(fit, new, func, "outlier_contributions() without new data")
