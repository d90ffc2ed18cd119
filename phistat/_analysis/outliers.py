"""The outlier map's verdicts (Hubert, Rousseeuw and Vanden Branden, 2005)."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.cutoffs import (
    ALPHA,
    Reference,
    fitted_cutoffs,
    fitted_reference,
    new_row_cutoffs,
)
from phistat._analysis.distances import Distances, orthogonal_distances
from phistat._analysis.projection import tabulate
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows, RowMap
from phistat._linalg.algebra import Floats, Integers, Mask, squared_norms
from phistat._linalg.sparse_rows import densified
from phistat._linalg.threads import pieces
from phistat._preprocessing.batch import Batch
from phistat._preprocessing.containers import is_dask
from phistat._robust.noise import NoiseRule
from phistat._utils.checks import fraction

KINDS = ("regular", "good leverage", "orthogonal", "bad leverage")
BAD_CELLS = "bad cells"
NOISE = "noise"
_ROWS_RECOGNISED = 20


@dataclass(frozen=True)
class OutlierRule:
    """Distances and cut-offs that the fitted rows fix, so that no new row can move them.

    Attributes
    ----------
    distances
        What measures a row.
    score_cutoff, orthogonal_cutoff
        The limits on its distance within the components, and from them.
    noise
        The fit's rule for rows with noise in most columns, if it has one.
    """

    distances: Distances
    score_cutoff: float
    orthogonal_cutoff: float
    noise: NoiseRule | None

    @classmethod
    def of(
        cls, fit: Fit, count: int, alpha: float = ALPHA, for_new_rows: Reference | None = None
    ) -> "OutlierRule":
        """Build the rule for ``count`` components, less any with zero variance.

        By default it is the rule for the fitted rows.
        """
        count = min(count, fit.rank)
        if for_new_rows is None:
            cutoffs = fitted_cutoffs(fit, fitted_reference(fit, count, count), count, alpha)
        else:
            cutoffs = new_row_cutoffs(fit, for_new_rows, count, alpha)
        rule = cls(Distances.of(fit, count), *cutoffs, fit.noise)
        if count < fit.rank:
            return rule
        # Where the rows lie in the subspace, the cut-off is zero. Allow for their rounding.
        rounding = 1e-14 * np.linalg.norm(fit.estimate.center / fit.estimate.scale)
        rounding += 1e-10 * np.sqrt(fit.eigenvalues[0])
        return replace(rule, orthogonal_cutoff=max(rule.orthogonal_cutoff, float(rounding)))

    def __call__(self, batch: Batch) -> pd.DataFrame:
        """Judge rows. One without scores has no kind, but the cells that it has can flag it."""
        table = self._judged(batch)
        if batch.incomplete is not None:
            unscored = table["score_distance"].isna().to_numpy()
            codes = None if batch.codes is None else batch.codes[unscored]
            table.loc[unscored, "outlier"] = self._flags_despite_gaps(batch.incomplete, codes)
        return table

    def _flags_despite_gaps(self, rows: Floats, codes: Integers | None) -> Mask:
        """Flag the rows that are outliers even if their gaps hold ordinary values."""
        measure = self.distances
        centred = measure.centred(Batch(rows, codes=codes))
        variances = measure.whitening.variances[: measure.projector.axes.shape[1]]
        parts = pieces((len(rows), rows.shape[1] + len(variances) ** 2))
        filled = np.vstack([measure.projector.filled(centred[part], variances) for part in parts])
        scores, residuals = measure.projector.split(filled, None)
        within = np.sqrt(squared_norms(measure.whitening(scores)))
        across = orthogonal_distances(scores, residuals)
        return np.asarray((within > self.score_cutoff) | (across > self.orthogonal_cutoff))

    def _judged(self, batch: Batch) -> pd.DataFrame:
        scores, residuals = self.distances.split(batch)
        within = np.sqrt(squared_norms(self.distances.whitening(scores)))
        across = orthogonal_distances(scores, residuals)
        codes = (within > self.score_cutoff) + 2 * (across > self.orthogonal_cutoff)
        kinds = list(KINDS)
        extra = {}
        if self.noise is not None:
            noisy = self.noise.flags(batch.visible, self.distances.codes(batch))
            extra["noise"] = noisy & ~np.isnan(within)
            codes[(codes == 0) & extra["noise"]] = len(kinds)
            kinds.append(NOISE)
        if batch.imputer is not None and batch.imputer.cells is not None:
            # The distances are those of the row with its bad cells filled in.
            extra["bad_cells"] = batch.bad.sum(axis=1)
            codes[(codes == 0) & (extra["bad_cells"] > 0)] = len(kinds)
            kinds.append(BAD_CELLS)
        table = pd.DataFrame(
            {
                "score_distance": within,
                "orthogonal_distance": across,
                "kind": pd.Categorical.from_codes(np.where(np.isnan(within), -1, codes), kinds),
                "outlier": codes > 0,
                **extra,
            }
        )
        table.attrs = {
            "score_cutoff": self.score_cutoff,
            "orthogonal_cutoff": self.orthogonal_cutoff,
            "ncomp": scores.shape[1],
        }
        return table

    def excess(self, batch: Batch) -> Floats:
        """Return one number for each row, which is over 1 if the row is an outlier.

        That is its larger distance, or its worst bad cell's residual, as a multiple of the cut-off.
        """
        table = self(batch)
        within = table["score_distance"].to_numpy() / self.score_cutoff
        across = table["orthogonal_distance"].to_numpy() / max(self.orthogonal_cutoff, 1e-150)
        # A row without scores is neither ordinary nor an outlier.
        excess = np.nan_to_num(np.maximum(within, across), nan=1)
        if batch.imputer is not None and batch.imputer.cells is not None:
            residuals, bad = batch.detected
            worst = np.where(bad, np.abs(residuals), 0).max(axis=1, initial=0)
            excess = np.maximum(excess, worst / batch.imputer.cells.cutoff)
        # A noisy row may lie within both cut-offs.
        return np.where(table["outlier"], np.maximum(excess, 1 + 1e-6), np.minimum(excess, 1))


def _checksum(batch: Batch) -> int:
    # Every NaN gets one pattern of bits.
    parts = (np.nan_to_num(batch.raw[piece], nan=np.inf) for piece in pieces(batch.raw.shape))
    return reduce(lambda value, part: zlib.crc32(np.ascontiguousarray(part).data, value), parts, 0)


def fitted_checksum(fit: Fit) -> Floats:
    """Return the fitted table's number of rows and checksum, by which to know it again."""
    if isinstance(fit.rows, MemoryRows):
        return np.array([len(fit.rows.table.used), _checksum(fit.rows.every_row())], dtype=float)
    return (fit.stored or {}).get("checksum", np.full(2, np.nan))


def _is_fitted_table(fit: Fit, batch: Batch) -> bool:
    """Know the fitted table again: by its checksum or, if it is on Dask, by some sampled rows."""
    if len(batch.raw) < fit.counts.nobs:
        return False
    if fit.rows is None or isinstance(fit.rows, MemoryRows):
        return [len(batch.raw), _checksum(batch)] == list(fitted_checksum(fit))
    if len(batch.raw) != fit.counts.nobs + fit.counts.incomplete:
        return False
    sampled = np.nansum(fit.rows.at_hand().table.values[:_ROWS_RECOGNISED], axis=1)
    given = np.nansum(densified(batch.raw), axis=1)
    return all(np.isclose(given, each, rtol=1e-12, atol=0).any() for each in sampled)


def _is_fitted_graph(fit: Fit, new: Any) -> bool:
    """Know the fitted Dask data again, without reading it."""
    source = None if fit.rows is None else fit.rows.source()
    return source is not None and source.__dask_keys__() == new.__dask_keys__()


def outliers(
    fit: Fit,
    new: Any,
    count: int,
    alpha: float,
    for_new_rows: Callable[[], Reference],
    mended: bool = True,
) -> Any:
    """Return the outlier table. The fitted table is not new, even if it is passed as that.

    Unless the rows are ``mended``, their distances are those with their bad cells.
    """
    alpha = fraction("alpha", alpha)

    def rule_for(reference: Reference | None) -> RowMap:
        rule = OutlierRule.of(fit, count, alpha, reference)
        return rule if mended else lambda batch: rule(batch.with_bad_cells())

    if new is None:
        return tabulate(fit, new, func=rule_for(None), purpose="outliers() without new data")
    if is_dask(new) or getattr(new, "chunks", None):
        reference = None if _is_fitted_graph(fit, new) else for_new_rows()
        return tabulate(fit, new, func=rule_for(reference), purpose="")

    def judged(batch: Batch) -> pd.DataFrame:
        if _is_fitted_table(fit, batch):
            return rule_for(None)(replace(batch, incomplete=None))
        return rule_for(for_new_rows())(batch)

    return tabulate(fit, new, func=judged, purpose="")
