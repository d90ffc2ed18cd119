"""Notice when the mean has played down rare rows that the screen retained.

Classical PCA's scores do not correlate. Where the mean's do, some rows had less say in the axes.
"""

import numpy as np

from phistat._core.estimate import Estimate
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import MAD_TO_SD, Floats, Integers, squared_norms
from phistat._linalg.centred import Centred
from phistat._linalg.moments import subtract_group_medians
from phistat._notes import Note, on_rows

# The least correlation that is worth a note, for each pair of the first three components.
_WORTH_A_NOTE = np.array([[np.inf, 0.1, 0.3], [np.inf, np.inf, 0.3], [np.inf] * 3])
# Rare rows lie this many robust standard deviations out on the two components. They may be at most
# this share of the rows, and must make up this share of the covariance.
_FAR = 3
_RARE_SHARE = 0.1
_EXPLAINED = 0.75


def played_down(rows: MemoryRows, found: Estimate, kept: int, nobs: int) -> list[Note]:
    """Name those rows, if they leave two leading components correlated.

    The rows may be a sample of the fit's ``nobs``.
    """
    if rows.config.classical or rows.config.ridge == "paper":
        return []
    count = min(max(kept, 2), len(_WORTH_A_NOTE), int(np.count_nonzero(found.spectrum.eigenvalues)))
    covariance = found.spectrum.score_covariance[:count, :count]
    spreads = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    correlations = covariance / np.outer(spreads, spreads)
    excess = np.abs(correlations) / _WORTH_A_NOTE[:count, :count]
    if excess.max(initial=0) < 1:
        return []
    one, other = divmod(int(excess.argmax()), count)
    correlation = float(correlations[one, other])
    places = _rare_rows(
        rows, found, axes=found.spectrum.axes[:, [one, other]], sign=np.sign(correlation)
    )
    if not len(places):
        return []
    in_all = round(len(places) * nobs / len(rows.retained))
    return [
        on_rows.played_down(
            in_all,
            first=rows.table.first_labels(places),
            components=(one, other),
            correlation=correlation,
        )
    ]


def _rare_rows(rows: MemoryRows, found: Estimate, axes: Floats, sign: float) -> Integers:
    """Return the few rows that make the scores on two axes covary, the foremost first, or none."""
    table = rows.table
    scores = Centred(rows.batch.values, found.center, 1 / found.scale).times(axes)
    if table.codes is not None:
        scores = subtract_group_medians(scores, table.codes)
    places = np.flatnonzero(rows.retained)
    if table.weights is None:
        weights: Floats = np.ones(len(places))
    else:
        weights = table.weights[places]
    scores = scores[places]
    typical = np.maximum(MAD_TO_SD * np.median(np.abs(scores), axis=0), scores.std(axis=0) / 2)
    products = sign * weights * scores[:, 0] * scores[:, 1]
    rare = (squared_norms(scores / np.maximum(typical, 1e-150)) > _FAR**2) & (products > 0)
    explain_it = products[rare].sum() >= _EXPLAINED * products.sum()
    if not explain_it or weights[rare].sum() > _RARE_SHARE * weights.sum():
        return places[:0]
    return places[rare][np.argsort(-products[rare], kind="stable")]
