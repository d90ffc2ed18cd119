"""xarray on Dask, as a Dask frame."""

from collections.abc import Callable, Hashable
from itertools import accumulate, pairwise
from typing import Any

import dask
import dask.dataframe as dd
import pandas as pd
import xarray as xr

# A field that is chunked in space has its rows gathered into partitions of about this size.
_PARTITION_BYTES = 2**27


def lazy_frame(
    data: xr.DataArray | xr.Dataset, dim: Hashable, convert: Callable[[Any], pd.DataFrame]
) -> Any:
    """Return a partition for each chunk along ``dim``."""
    data, size = data.unify_chunks(), data.sizes[dim]
    most = max(1, int(_PARTITION_BYTES / max(data.nbytes / max(size, 1), 1)))
    if max(data.chunksizes[dim]) > most:
        data = data.chunk({dim: most})
    if dim not in data.indexes:
        data = data.assign_coords({dim: data.get_index(dim)})
    cuts = pairwise(accumulate(data.chunksizes[dim], initial=0))
    parts = [dask.delayed(convert)(data.isel({dim: slice(*cut)})) for cut in cuts]
    return dd.from_delayed(parts, convert(data.isel({dim: slice(1)})).iloc[:0], verify_meta=False)
