"""The outlier map's distances and verdicts (Hubert, Rousseeuw and Vanden Branden, 2005)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from phistat._analysis.projection import Projector, tabulate
from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, Mask, squared_norms
from phistat._preprocessing.batch import Batch

KINDS = ("regular", "good leverage", "orthogonal", "bad leverage")
_LEVEL = 0.975
_R_MAD_CONSTANT = 1.4826
# Distances are discrete if this share of them tie with another, to within this tolerance.
_DISCRETE_SHARE, _TIE_TOLERANCE = 0.25, 1e-9


def _score_distances(scores: Floats, eigenvalues: Floats) -> Floats:
    return np.sqrt(squared_norms(scores / np.sqrt(eigenvalues)))


def _orthogonal_distances(scores: Floats, residuals: Floats) -> Floats:
    """Return the roots of the residuals, with rounding error set to zero."""
    return np.sqrt(np.where(residuals <= 1e-22 * squared_norms(scores), 0.0, residuals))


def _allow_for_ties(cutoff: float, distances: Floats) -> float:
    """Raise a cut-off to the retained rows' own percentile, if their distances are discrete.

    A cut-off made for a continuous law can fall just short of a value that many rows share.
    """
    ordered = np.sort(distances)
    equal = np.diff(ordered) <= _TIE_TOLERANCE * ordered[1:]
    if np.mean(np.r_[equal, False] | np.r_[False, equal]) < _DISCRETE_SHARE:
        return cutoff
    return max(cutoff, float(ordered[int(_LEVEL * len(ordered))] * (1 + _TIE_TOLERANCE)))


def _cutoffs(within: Floats, across: Floats, retained: Mask, count: int) -> tuple[float, float]:
    """Return the limits on the score and orthogonal distances."""
    powers = across ** (2 / 3)
    middle = np.median(powers)
    spread = _R_MAD_CONSTANT * np.median(np.abs(powers - middle))
    orthogonal = float((middle + spread * special.ndtri(_LEVEL)) ** 1.5)
    return (
        _allow_for_ties(_gaussian_cutoff(count), within[retained]),
        _allow_for_ties(orthogonal, across[retained]),
    )


def _gaussian_cutoff(count: int) -> float:
    return float(np.sqrt(special.chdtri(count, 1 - _LEVEL)))


def _reference(fit: Fit) -> tuple[Batch, Mask]:
    """Return the rows that fix the cut-offs, and which of them were retained.

    Filled cells would narrow the distances' spread, so they are drawn from their model.
    """
    rows = fit.require_rows("outliers()").at_hand()
    batch, places = rows.batch, rows.copies.places
    values = batch.raw if batch.imputer is None else batch.imputer.model.drawn(batch.masked)
    return Batch(values[places]), rows.retained[places]


def every_cutoff(fit: Fit) -> dict[str, Floats]:
    """Return the cut-offs for each subspace size up to the kept one."""
    batch, retained = _reference(fit)
    scores, residuals = Projector.of(fit, fit.kept).split(batch)
    cutoffs = np.empty((2, fit.kept))
    for count in range(fit.kept, 0, -1):
        real = min(count, fit.rank)
        within = _score_distances(scores[:, :real], fit.eigenvalues[:real])
        across = _orthogonal_distances(scores[:, :count], residuals)
        cutoffs[:, count - 1] = _cutoffs(within, across, retained, real)
        residuals = residuals + scores[:, count - 1] ** 2
    return {"score_cutoffs": cutoffs[0], "orthogonal_cutoffs": cutoffs[1]}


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
            # Format 1 stored no score cut-offs.
            stored = fit.stored.get("score_cutoffs")
            score_cutoff = _gaussian_cutoff(count) if stored is None else float(stored[count - 1])
        else:
            batch, retained = _reference(fit)
            scores, residuals = projector.split(batch)
            within = _score_distances(scores, fit.eigenvalues[:count])
            across = _orthogonal_distances(scores, residuals)
            score_cutoff, cutoff = _cutoffs(within, across, retained, count)
        # Where the rows lie in the subspace, the cut-off is zero. Allow for their rounding.
        rounding = 1e-14 * np.linalg.norm(fit.estimate.center / fit.estimate.scale)
        rounding += 1e-10 * np.sqrt(fit.eigenvalues[0])
        if count == fit.rank:
            cutoff = max(cutoff, float(rounding))
        return cls(projector, fit.eigenvalues[:count], score_cutoff, cutoff)

    def __call__(self, batch: Batch) -> pd.DataFrame:
        """Judge rows. One without scores has no kind and is no outlier."""
        scores, residuals = self.projector.split(batch)
        within = _score_distances(scores, self.eigenvalues)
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
            "ncomp": len(self.eigenvalues),
        }
        return table


def outliers(fit: Fit, new: Any, count: int) -> Any:
    """Return the outlier table."""
    return tabulate(fit, new, OutlierRule.of(fit, count), "outliers() without new data")
