"""The outlier map's distances and verdicts (Hubert, Rousseeuw and Vanden Branden, 2005)."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from phistat._analysis.held_out import held_out_squares
from phistat._analysis.projection import Projector, tabulate
from phistat._core.imputer import nearest_groups
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, squared_norms
from phistat._linalg.sparse_rows import densified, subset
from phistat._linalg.threads import pieces
from phistat._preprocessing.batch import Batch
from phistat._preprocessing.containers import is_dask

KINDS = ("regular", "good leverage", "orthogonal", "bad leverage")
BAD_CELLS = "bad cells"
_LEVEL = 0.975
_R_MAD_CONSTANT = 1.4826
# Distances are discrete if this share of them tie with another, to within this tolerance.
_DISCRETE_SHARE, _TIE_TOLERANCE = 0.25, 1e-9


class Cutoffs(NamedTuple):
    """The limits on the two distances, for each subspace size from 1 up."""

    score: Floats
    orthogonal: Floats


def _score_distances(scores: Floats, eigenvalues: Floats) -> Floats:
    return np.sqrt(squared_norms(scores / np.sqrt(eigenvalues)))


def _orthogonal_distances(scores: Floats, residuals: Floats) -> Floats:
    """Return the roots of the residuals, with rounding error set to zero."""
    return np.sqrt(np.where(residuals <= 1e-22 * squared_norms(scores), 0.0, residuals))


def _allow_for_ties(cutoff: float, distances: Floats) -> float:
    """Raise a cut-off to the retained rows' own percentile, if their distances are discrete.

    A cut-off made for a continuous distribution can fall just short of a value that many share.
    """
    ordered = np.sort(distances)
    equal = np.diff(ordered) <= _TIE_TOLERANCE * ordered[1:]
    if np.mean(np.r_[equal, False] | np.r_[False, equal]) < _DISCRETE_SHARE:
        return cutoff
    return max(cutoff, float(ordered[int(_LEVEL * len(ordered))] * (1 + _TIE_TOLERANCE)))


def _gaussian_cutoff(count: Any) -> Any:
    return np.sqrt(special.chdtri(count, 1 - _LEVEL))


def _orthogonal_cutoff(distances: Floats, deviate: float) -> Any:
    """Go ``deviate`` MADs past the median of the 2/3 powers, which are nearly Gaussian."""
    powers = distances ** (2 / 3)
    middle = np.median(powers, axis=0)
    spread = _R_MAD_CONSTANT * np.median(np.abs(powers - middle), axis=0)
    return (middle + spread * deviate) ** 1.5


def _complete(rows: MemoryRows) -> Floats:
    """Return the used rows. Filled cells would narrow the distances' spread, so they are drawn."""
    batch = rows.batch
    return batch.raw if batch.imputer is None else batch.imputer.model.drawn(batch.masked)


def fitted_cutoffs(fit: Fit, largest: int, smallest: int = 1) -> Cutoffs:
    """Return rrcov's cut-offs for the fitted rows, for subspaces of these sizes. Others are NaN."""
    if fit.rows is None and fit.stored is not None:
        # Format 1 stored no score cut-offs.
        gaussian = _gaussian_cutoff(np.arange(1, fit.kept + 1))
        return Cutoffs(fit.stored.get("score_cutoffs", gaussian), fit.stored["orthogonal_cutoffs"])
    rows = fit.require_rows("outliers()").at_hand()
    places, codes = rows.copies.places, rows.table.codes
    batch = Batch(subset(_complete(rows), places), None, None if codes is None else codes[places])
    scores, residuals = _Distances.of(fit, largest).split(batch)
    retained, cutoffs = rows.retained[places], np.full((2, largest), np.nan)
    for count in range(largest, smallest - 1, -1):
        real = min(count, fit.rank)
        within = _score_distances(scores[:, :real], fit.eigenvalues[:real])
        across = _orthogonal_distances(scores[:, :count], residuals)
        cutoffs[:, count - 1] = (
            _allow_for_ties(_gaussian_cutoff(real), within[retained]),
            _allow_for_ties(_orthogonal_cutoff(across, special.ndtri(_LEVEL)), across[retained]),
        )
        residuals = residuals + scores[:, count - 1] ** 2
    return Cutoffs(*cutoffs)


def new_row_cutoffs(fit: Fit) -> Cutoffs:
    """Return the cut-offs for rows that took no part in the fit, for every subspace size."""
    fitted, stored = fitted_cutoffs(fit, fit.kept), fit.stored or {}
    if "new_score_cutoffs" in stored:
        return Cutoffs(stored["new_score_cutoffs"], stored["new_orthogonal_cutoffs"])
    # Hotelling's limit allows for the errors in the centre and in the eigenvalues.
    sizes, dof = np.minimum(np.arange(1, fit.kept + 1), fit.rank), fit.estimate.dof
    means, left = 1 if fit.groups is None else len(fit.groups), np.maximum(dof - sizes + 1, 1)
    squares = sizes * dof / left * special.fdtri(sizes, left, _LEVEL) * (1 + means / (dof + means))
    score = np.maximum(np.sqrt(squares), fitted.score)
    rows = None if fit.rows is None else fit.rows.at_hand()
    # A sample of Dask data is too small a part of the fit to have drawn the subspace to itself.
    if rows is None or 2 * len(rows.retained) < fit.counts.nobs:
        return Cutoffs(score, fitted.orthogonal)
    distances = np.sqrt(held_out_squares(fit, rows, _complete(rows)))
    if len(distances) < 2:
        return Cutoffs(score, fitted.orthogonal)
    held_out = _orthogonal_cutoff(distances, special.stdtrit(len(distances) - 1, _LEVEL))
    return Cutoffs(score, np.maximum(held_out, fitted.orthogonal))


@dataclass(frozen=True)
class _Distances:
    """Measures rows from the centre, or from their own group's if the fit has ``groups``."""

    projector: Projector
    groups: Floats | None

    @classmethod
    def of(cls, fit: Fit, count: int) -> "_Distances":
        return cls(Projector.of(fit, count), fit.groups)

    def split(self, batch: Batch) -> tuple[Floats, Floats]:
        if self.groups is None:
            return self.projector.split(batch)
        batch = replace(batch, raw=densified(batch.raw)) if batch.imputer is None else batch
        codes = nearest_groups(batch.raw, batch.codes, self.groups, self.projector.spreads)
        return self.projector.split(batch, self.groups[codes] - self.projector.center)


@dataclass(frozen=True)
class OutlierRule:
    """Distances and cut-offs that the fitted rows fix, so no new row can move them."""

    distances: _Distances
    eigenvalues: Floats
    score_cutoff: float
    orthogonal_cutoff: float

    @classmethod
    def of(cls, fit: Fit, count: int, cutoffs: Cutoffs | None = None) -> "OutlierRule":
        """Build the rule for ``count`` components, less any with zero variance.

        By default it is the rule for the fitted rows.
        """
        count = min(count, fit.rank)
        score, orthogonal = cutoffs or fitted_cutoffs(fit, count, count)
        rule = cls(
            _Distances.of(fit, count),
            fit.eigenvalues[:count],
            float(score[count - 1]),
            float(orthogonal[count - 1]),
        )
        if count < fit.rank:
            return rule
        # Where the rows lie in the subspace, the cut-off is zero. Allow for their rounding.
        rounding = 1e-14 * np.linalg.norm(fit.estimate.center / fit.estimate.scale)
        rounding += 1e-10 * np.sqrt(fit.eigenvalues[0])
        return replace(rule, orthogonal_cutoff=max(rule.orthogonal_cutoff, float(rounding)))

    def __call__(self, batch: Batch) -> pd.DataFrame:
        """Judge rows. One without scores has no kind and is no outlier."""
        scores, residuals = self.distances.split(batch)
        within = _score_distances(scores, self.eigenvalues)
        across = _orthogonal_distances(scores, residuals)
        codes = (within > self.score_cutoff) + 2 * (across > self.orthogonal_cutoff)
        kinds, cells = list(KINDS), {}
        if batch.imputer is not None and batch.imputer.cells is not None:
            # The distances are those of the row with its bad cells filled in.
            cells["bad_cells"] = batch.bad.sum(axis=1)
            codes[(codes == 0) & (cells["bad_cells"] > 0)] = len(kinds)
            kinds.append(BAD_CELLS)
        table = pd.DataFrame(
            {
                "score_distance": within,
                "orthogonal_distance": across,
                "kind": pd.Categorical.from_codes(np.where(np.isnan(within), -1, codes), kinds),
                "outlier": codes > 0,
                **cells,
            }
        )
        table.attrs = {
            "score_cutoff": self.score_cutoff,
            "orthogonal_cutoff": self.orthogonal_cutoff,
            "ncomp": len(self.eigenvalues),
        }
        return table


def _checksum(batch: Batch) -> int:
    # Every NaN gets one pattern of bits.
    parts = (np.nan_to_num(batch.raw[piece], nan=np.inf) for piece in pieces(batch.raw.shape))
    return reduce(lambda value, part: zlib.crc32(np.ascontiguousarray(part).data, value), parts, 0)


def fitted_checksum(fit: Fit) -> Floats:
    """Return the fitted table's number of rows and checksum, by which to know it again."""
    if isinstance(fit.rows, MemoryRows):
        return np.array([len(fit.rows.table.used), _checksum(fit.rows.every_row())], dtype=float)
    return (fit.stored or {}).get("checksum", np.full(2, np.nan))


def outliers(fit: Fit, new: Any, count: int, for_new_rows: Callable[[], Cutoffs]) -> Any:
    """Return the outlier table. The fitted table is not new, even if it is passed as that."""
    if new is None:
        return tabulate(fit, new, OutlierRule.of(fit, count), "outliers() without new data")
    if is_dask(new) or getattr(new, "chunks", None):
        return tabulate(fit, new, OutlierRule.of(fit, count, for_new_rows()), "")

    def judged(batch: Batch) -> pd.DataFrame:
        could_be = len(batch.raw) >= fit.counts.nobs
        is_fitted = could_be and [len(batch.raw), _checksum(batch)] == list(fitted_checksum(fit))
        return OutlierRule.of(fit, count, None if is_fitted else for_new_rows())(batch)

    return tabulate(fit, new, judged, "")
