"""The outlier map's distances and verdicts (Hubert, Rousseeuw and Vanden Branden, 2005)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from phistat._analysis.projection import Projector, tabulate
from phistat._fit import Fit
from phistat._kernels.arrays.algebra import Floats, squared_norms

KINDS = ("regular", "good leverage", "orthogonal", "bad leverage")
_LEVEL = 0.975
_R_MAD_CONSTANT = 1.4826


def _orthogonal_distances(scores: Floats, residuals: Floats) -> Floats:
    """Return the roots of the residuals, with rounding error set to zero."""
    return np.sqrt(np.where(residuals <= 1e-22 * squared_norms(scores), 0.0, residuals))


def _cutoff(distances: Floats) -> float:
    powers = distances ** (2 / 3)
    middle = np.median(powers)
    spread = _R_MAD_CONSTANT * np.median(np.abs(powers - middle))
    return float((middle + spread * special.ndtri(_LEVEL)) ** 1.5)


def orthogonal_cutoffs(fit: Fit) -> Floats:
    """Return the cut-off for each subspace size up to the kept one."""
    values = fit.require_rows("outliers()").at_hand().table.values
    scores, residuals = Projector.of(fit, fit.kept).split(values)
    cutoffs = np.empty(fit.kept)
    for count in range(fit.kept, 0, -1):
        cutoffs[count - 1] = _cutoff(_orthogonal_distances(scores[:, :count], residuals))
        residuals = residuals + scores[:, count - 1] ** 2
    return cutoffs


@dataclass(frozen=True)
class OutlierRule:
    """Distances and cut-offs that the fitted rows fix, so no new row can move them."""

    projector: Projector
    eigenvalues: Floats
    score_cutoff: float
    orthogonal_cutoff: float

    @classmethod
    def of(cls, fit: Fit, count: int) -> "OutlierRule":
        """Build the rule for ``count`` components, less any with zero variance."""
        count = min(count, fit.rank)
        projector = Projector.of(fit, count)
        if fit.rows is None and fit.stored is not None:
            cutoff = float(fit.stored["orthogonal_cutoffs"][count - 1])
        else:
            values = fit.require_rows("outliers()").at_hand().table.values
            cutoff = _cutoff(_orthogonal_distances(*projector.split(values)))
        score_cutoff = float(np.sqrt(special.chdtri(count, 1 - _LEVEL)))
        # Where the rows lie in the subspace, the cut-off is zero. Allow for their rounding.
        rounding = 1e-14 * np.linalg.norm(fit.estimate.center / fit.estimate.scale)
        rounding += 1e-10 * np.sqrt(fit.eigenvalues[0])
        if count == fit.rank:
            cutoff = max(cutoff, float(rounding))
        return cls(projector, fit.eigenvalues[:count], score_cutoff, cutoff)

    def __call__(self, rows: Floats) -> pd.DataFrame:
        """Judge rows. An incomplete one has no kind and is no outlier."""
        scores, residuals = self.projector.split(rows)
        within = np.sqrt(squared_norms(scores / np.sqrt(self.eigenvalues)))
        across = _orthogonal_distances(scores, residuals)
        codes = (within > self.score_cutoff) + 2 * (across > self.orthogonal_cutoff)
        table = pd.DataFrame(
            {
                "score_distance": within,
                "orthogonal_distance": across,
                "kind": pd.Categorical.from_codes(np.where(np.isnan(within), -1, codes), KINDS),
                "outlier": codes > 0,
            }
        )
        table.attrs = {
            "score_cutoff": self.score_cutoff,
            "orthogonal_cutoff": self.orthogonal_cutoff,
        }
        return table


def outliers(fit: Fit, new: Any, count: int) -> Any:
    """Return the outlier table."""
    return tabulate(fit, new, OutlierRule.of(fit, count), "outliers() without new data")
