"""A fit's rows, to and from a file."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from phistat._core.config import Config
from phistat._core.imputer import Imputer
from phistat._fit.rows import MemoryRows
from phistat._io import container, labels
from phistat._linalg.algebra import Floats
from phistat._linalg.sparse_rows import SparseRows, as_rows
from phistat._preprocessing.classes import Classes
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.table import Table


def _encode_matrix(name: str, rows: Floats) -> dict[str, Any]:
    if not isinstance(rows, SparseRows):
        return {name: (("complete_row", "variable"), rows)}
    matrix = rows.matrix
    stored = (f"{name}_stored",)
    return {
        f"{name}_values": (stored, matrix.data),
        f"{name}_columns": (stored, matrix.indices.astype(np.int32)),
        f"{name}_starts": ((f"{name}_start",), matrix.indptr.astype(np.int32)),
    }


def _decode_matrix(name: str, arrays: dict[str, np.ndarray]) -> Any:
    if f"{name}_starts" not in arrays:
        return arrays.get(name)
    parts = tuple(arrays[f"{name}_{part}"] for part in ("values", "columns", "starts"))
    matrix = scipy.sparse.csr_array(parts, (len(parts[2]) - 1, len(arrays["center"])))
    matrix.check_format()
    return as_rows(matrix)


def encode_rows(rows: MemoryRows) -> tuple[dict[str, Any], container.Arrays]:
    """Return the rows' part of the header, and their arrays."""
    table = rows.table
    header = {
        "index": labels.encode_index(table.index),
        "side_columns": labels.encode_index(table.side.columns),
        "side": [labels.encode_column(column) for _, column in table.side.items()],
        "groups": None if table.group_labels is None else labels.encode_index(table.group_labels),
        "frequency": table.frequency,
        "has_index": table.has_index,
        "exact": [[labels.encode(k), labels.encode_column(v)] for k, v in table.exact.items()],
        "seed": labels.encode(rows.seed.entropy),
        "columns": None if table.dtypes is None else labels.encode_index(table.dtypes.index),
        "dtypes": None if table.dtypes is None else [str(dtype) for dtype in table.dtypes],
    }
    arrays = {
        **_encode_matrix("rows", table.values),
        **({} if table.whole is None else _encode_matrix("whole", table.whole)),
        "complete": (("row",), table.used.astype(np.int8)),
        "retained": (("complete_row",), rows.retained.astype(np.int8)),
    }
    if table.codes is not None:
        arrays["group_codes"] = (("complete_row",), table.codes.astype(np.int32))
    if table.unused_codes is not None and len(table.unused_codes):
        arrays["dropped_group_codes"] = (("dropped_row",), table.unused_codes.astype(np.int32))
    if table.classes is not None:
        arrays["class_codes"] = (("row",), table.classes.codes.astype(np.int32))
    arrays |= rows.units.state()
    if rows.folds is not None:
        arrays["folds"] = (("turn_and_fold", "complete_row"), rows.folds.astype(np.int32))
    if table.weights is not None:
        arrays["weights"] = (("complete_row",), table.weights)
    if table.row_scales is not None:
        arrays["row_scales"] = (("row", "offset_and_factor"), table.row_scales)
    if table.weightless is not None:
        arrays["weightless"] = (("row",), table.weightless.astype(np.int8))
    if rows.bad is not None and rows.modelled is not None:
        arrays["bad_cells"] = (("complete_row", "variable"), rows.bad.astype(np.int8))
        arrays["modelled"] = (("complete_row",), rows.modelled.astype(np.int8))
    if table.unused is not None and len(table.unused):
        arrays["dropped_rows"] = (("dropped_row", "variable"), table.unused)
    return header, arrays


def _dtype(name: str) -> Any:
    """Return a column's type, or floats if its library is not here."""
    try:
        return pd.api.types.pandas_dtype(name)
    except (TypeError, ImportError, NotImplementedError):
        return np.dtype(float)


def decode_rows(
    header: dict[str, Any],
    arrays: dict[str, np.ndarray],
    layout: Layout,
    config: Config,
    imputer: Imputer | None,
) -> MemoryRows:
    """Undo `encode_rows`."""
    index = labels.decode_index(header["index"])
    columns = {place: labels.decode_column(data) for place, data in enumerate(header["side"])}
    side = pd.DataFrame(columns, index=range(len(index))).set_axis(index)
    side.columns = labels.decode_index(header["side_columns"])
    groups = None
    if header["groups"] is not None:
        groups = labels.decode_index(header["groups"])
    complete = arrays["complete"].astype(bool)
    codes = arrays.get("group_codes")
    table = replace(
        Table(
            values=_decode_matrix("rows", arrays),
            index=index,
            used=complete,
            side=side,
            layout=layout,
            notes=(),
            codes=codes,
            group_labels=groups,
        ),
        unused=arrays.get("dropped_rows"),
        whole=_decode_matrix("whole", arrays),
        unused_codes=arrays.get("dropped_group_codes"),
        weights=arrays.get("weights"),
        row_scales=arrays.get("row_scales"),
        frequency=header["frequency"],
        has_index=header["has_index"],
        weightless=arrays["weightless"].astype(bool) if "weightless" in arrays else None,
    )
    if layout.classes is not None:
        table = replace(table, classes=Classes(layout.classes, arrays["class_codes"].astype(int)))
    retained = arrays["retained"].astype(bool)
    seed = np.random.SeedSequence(header["seed"])
    folds = arrays.get("folds")
    if header["dtypes"] is not None:
        names = labels.decode_index(header["columns"])
        exact = {labels.decode(k): labels.decode_column(v) for k, v in header["exact"]}
        dtypes = pd.Series(list(map(_dtype, header["dtypes"])), names)
        table = replace(table, dtypes=dtypes, exact=exact)
    if imputer is None:
        return MemoryRows(table, retained, config, seed, folds=folds)
    bad = arrays["bad_cells"].astype(bool)
    modelled = arrays["modelled"].astype(bool)
    return MemoryRows(table, retained, config, seed, imputer, bad, modelled, folds=folds)
