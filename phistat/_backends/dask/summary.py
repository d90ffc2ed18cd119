"""The moments of all rows on Dask, for a site's summary."""

from typing import Any

import pandas as pd

from phistat._backends.dask.first_pass import first_pass
from phistat._backends.dask.source import DaskSource, sum_partitions
from phistat._linalg.algebra import Floats, lower_median
from phistat._linalg.moments import Moments, kept_moments
from phistat._preprocessing.columns import Choice
from phistat._preprocessing.missing import Missing
from phistat._preprocessing.roles import Roles
from phistat._preprocessing.table import Table


def sum_dask_rows(data: Any, missing: str) -> tuple[Table, int, Floats, Moments]:
    """Return a sample, the number of all rows, an origin, and the complete rows' moments."""
    source = DaskSource.of(data, Choice(), Roles(), Missing(missing, can_fill=False))
    found, sample, _ = first_pass(source)
    layout, origin = sample.layout, lower_median(sample.values)

    def task(part: pd.DataFrame, _: int) -> Moments:
        return kept_moments(*layout.read(part, True), origin)

    return sample, found.missing_counts.total, origin, sum_partitions(source.frame, task)
