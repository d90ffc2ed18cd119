"""Add up a site's rows on Dask."""

import numpy as np
import pandas as pd

from phistat._backends.dask.first_pass import FirstPass, first_pass
from phistat._backends.dask.imputation import with_imputer
from phistat._backends.dask.rows import Rules
from phistat._backends.dask.source import DaskSource, sum_partitions
from phistat._fit.options import Options
from phistat._linalg.algebra import Floats
from phistat._linalg.moments import Moments, kept_moments
from phistat._preprocessing.table import Table


def sum_dask_rows(
    source: DaskSource, unplanned: FirstPass | None
) -> tuple[Table, int, Floats, Moments]:
    """Return a sample, the number of all rows, an origin, and the usable rows' moments."""
    found, sample, _ = first_pass(source, unplanned)
    rules = Rules(
        layout=sample.layout,
        screen=None,
        config=Options.of(method="pca").config(sum(found.counts), sample.values.shape[1]),
        starts=np.cumsum([0, *found.counts]),
        seed=np.random.SeedSequence(0),
    )
    if sample.has_gaps:
        rules = with_imputer(rules, source, found, sample)[0]
    origin = np.median(rules.complete(sample.values), axis=0)

    def task(part: pd.DataFrame, _: int) -> Moments:
        piece = rules.read(part)
        return kept_moments(rules.complete(piece.values), piece.kept, origin)

    return sample, found.missing_counts.total, origin, sum_partitions(source.frame, task)
