"""Rows with the same gaps, reduced to a few that give EM the same sums."""

from dataclasses import replace

import numpy as np

from phistat._impute.model import MaskedRows
from phistat._linalg.algebra import Floats, Integers

_ROWS_INSPECTED = 2000
_RARE_SHARE = 0.1


def compressed(data: MaskedRows) -> MaskedRows:
    """Replace each large set of rows that share their gaps and their group by 2p weighted rows.

    Those have the set's weight, mean and scatter. So where whole blocks of cells are missing, a
    step of EM costs the same however many rows there are.
    """
    nvar = data.rows.shape[1]
    if len(data) <= 4 * nvar or _are_scattered(data):
        return data
    patterns, sizes = _patterns(data)
    large = sizes > 4 * nvar
    if not large.any():
        return data
    order = np.argsort(patterns, kind="stable")
    ends = np.cumsum(sizes)
    parts = [data[order[ends[j] - sizes[j] : ends[j]]] for j in np.flatnonzero(large)]
    return MaskedRows.stacked([data[~large[patterns]], *map(_stand_ins, parts)])


def _patterns(data: MaskedRows) -> tuple[Integers, Integers]:
    """Return each row's pattern of gaps and group, and the patterns' sizes."""
    keys = np.packbits(data.hidden, axis=1)
    if data.codes is not None:
        keys = np.column_stack([keys, data.codes.astype(np.int64)[:, None].view(np.uint8)])
    keys = np.ascontiguousarray(keys).view(f"V{keys.shape[1]}").ravel()
    return np.unique(keys, return_inverse=True, return_counts=True)[1:]


def _are_scattered(data: MaskedRows) -> bool:
    """Tell, from a sample, that too many rows have patterns of their own for this to pay."""
    sample = data[:: 1 + len(data) // _ROWS_INSPECTED]
    sizes = _patterns(replace(sample, codes=None))[1]
    return bool(sizes[sizes <= 2].sum() > _RARE_SHARE * len(sample))


def _stand_ins(part: MaskedRows) -> MaskedRows:
    """Return the mean plus and minus each row of the scatter's triangular root."""
    nvar = part.rows.shape[1]
    weights = part.row_weights
    values: Floats = np.where(part.hidden, 0, part.rows)
    # About the first row, a constant column stays exactly constant.
    mean = values[0] + np.average(values - values[0], axis=0, weights=weights)
    root = np.linalg.qr((values - mean) * np.sqrt(weights)[:, None], mode="r")
    steps = root * np.sqrt(nvar / weights.sum())
    first = part[: 2 * nvar]
    shares = np.full(2 * nvar, weights.sum() / (2 * nvar))
    return MaskedRows(
        rows=mean + np.vstack([steps, -steps]),
        hidden=first.hidden,
        codes=first.codes,
        weights=shares,
    )
