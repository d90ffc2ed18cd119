"""Fit the model that fills cells: on the sample, and then by a few passes over all rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from phistat._backends.dask.first_pass import FirstPass
from phistat._backends.dask.rows import Plan
from phistat._backends.dask.source import DaskSource, sum_partitions
from phistat._core.imputer import (
    Imputer,
    detector_options,
    fit_by_passes,
    fit_exactly,
    stands_for_table,
)
from phistat._impute.fit import MOST_FULL_VARIABLES, supports_full_covariance
from phistat._impute.full_em import ExpectedSums
from phistat._impute.model import ImputationModel, masked
from phistat._linalg.weights import copies_of
from phistat._preprocessing.table import Table
from phistat._robust.detector import fit_detector
from phistat._utils.progress import counting_steps
from phistat._utils.text import listing
from phistat.errors import SizeLimitError

MOST_PASSES = 6


def _require_guiding_sample(sample: Table, full: bool) -> None:
    missing = np.isnan(sample.values)
    if missing.shape[1] > MOST_FULL_VARIABLES:
        raise SizeLimitError(
            f"missing='impute' on Dask may have {MOST_FULL_VARIABLES} variables, not "
            f"{missing.shape[1]:,}. Select fewer, or fit it in memory."
        )
    if not (full and stands_for_table(missing)):
        sparsest = sample.layout.variables[np.argsort(-missing.sum(axis=0), kind="stable")[:2]]
        raise SizeLimitError(
            f"missing='impute' on Dask works from a sample of {len(missing):,} rows, and too few "
            f"of those have both of the columns {listing(sparsest)}. Drop the sparsest columns, "
            "or fit it in memory."
        )


def with_imputer(
    plan: Plan, source: DaskSource, found: FirstPass, sample: Table
) -> tuple[Plan, bool]:
    """Return the plan with the means to fill cells, and whether EM converged."""
    data, nobs, nvar = (
        masked(sample.values[sample.copies().places]),
        sum(found.counts),
        sample.values.shape[1],
    )
    missing = int(found.gaps.sum())
    full, needs_passes = (
        supports_full_covariance(nobs * nvar - missing, nvar),
        missing and len(sample.values) < nobs,
    )
    if needs_passes:
        _require_guiding_sample(sample, full)
    with counting_steps() as tick:
        detector = fit_detector(data, detector_options(plan.config, nobs, full, False), tick)
        inliers, screened = (
            data[detector(data)[1]],
            replace(plan, screen=detector.screen, detector=detector),
        )

        def expect(model: ImputationModel) -> ExpectedSums:
            def task(part: pd.DataFrame, _: int) -> ExpectedSums:
                piece = screened.read(part)
                places = copies_of(piece.weights, plan.unit).places
                return ExpectedSums.of(model, masked(piece.values[places][piece.passed[places]]))

            return sum_partitions(source.frame, task)

        if needs_passes:
            fitted = fit_by_passes(inliers, detector.model, expect, nobs, MOST_PASSES, tick)
        else:
            fitted = fit_exactly(inliers, detector.model, full, tick)
    imputer = Imputer.of(fitted, inliers, None, False)
    return replace(
        screened, detector=detector if missing else None, imputer=imputer
    ), fitted.converged
