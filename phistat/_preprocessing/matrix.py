"""Copy numeric columns to a matrix of floats."""

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats, Mask
from phistat._linalg.sparse_rows import SparseRows, subset
from phistat._linalg.threads import map_pieces, pieces
from phistat._utils.text import columns_that, listing
from phistat.errors import DataError

# Fourth powers of larger values, which standard errors need, could overflow.
LARGEST_VALUE = 1e70


def _column_values(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return column.to_numpy()
    return column.to_numpy(dtype=float, na_value=np.nan)


def _single_block(frame: pd.DataFrame) -> np.ndarray | None:
    """Return the frame's values if that takes no copy."""
    dtypes = set(frame.dtypes)
    if not frame.size or len(dtypes) > 1 or not isinstance(dtype := dtypes.pop(), np.dtype):
        return None
    head = frame.iloc[:1]
    shared = dtype.kind != "O" and np.may_share_memory(head.to_numpy(), head.iloc[:, 0].to_numpy())
    return frame.to_numpy() if shared else None


def to_matrix(frame: pd.DataFrame) -> tuple[Floats, Mask]:
    """Copy numeric columns to a new matrix, and tell which rows are complete."""
    values = np.empty(frame.shape)
    complete = np.ones(len(frame), dtype=bool)
    block = _single_block(frame)
    if block is None:
        columns = [_column_values(column) for _, column in frame.items()]
    else:
        columns = []

    def copy(piece: slice) -> bool:
        if block is None:
            source = np.array([c[piece] for c in columns]).T
        else:
            source = block[piece]
        values[piece] = source
        flat = values[piece].ravel()
        with np.errstate(all="ignore"):
            # One dot product rules out NaN, infinity and overflow together.
            if flat @ flat < LARGEST_VALUE**2:
                return True
        complete[piece] = ~np.isnan(values[piece]).any(axis=1)
        return not (np.abs(flat) > LARGEST_VALUE).any()

    if not all(map_pieces(copy, pieces(frame.shape, at_least=64))):
        down, across = np.nonzero(np.abs(values) > LARGEST_VALUE)
        refuse_huge(
            values[down[0], across[0]], frame.index[down[:1]], frame.columns[np.unique(across)]
        )
    return values, complete


def refuse_huge(value: float, rows: pd.Index, columns: pd.Index) -> None:
    """Refuse columns with infinite or vast values, given the first and its row."""
    where = columns_that(columns, "holds", "hold")
    row = listing(rows)
    if np.isinf(value):
        raise DataError(
            f"{where} infinite values (first: {value} in row {row}). Correct them, or mark "
            "them as missing with df.replace([np.inf, -np.inf], np.nan)."
        )
    raise DataError(
        f"{where} values past {LARGEST_VALUE:g} in size (first: {value:g} in row {row}), "
        "whose powers overflow. Rescale the column, or mark them as missing."
    )


def keep_rows_in_place(values: Floats, keep: Mask) -> Floats:
    """Move the kept rows to the top of the matrix, and return that part."""
    if keep.all():
        return values
    if isinstance(values, SparseRows):
        return subset(values, keep)
    filled = 0
    for piece in pieces(values.shape):
        kept = values[piece][keep[piece]]
        values[filled : filled + len(kept)] = kept
        filled += len(kept)
    return values[:filled]
