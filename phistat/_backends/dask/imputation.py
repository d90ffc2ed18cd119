"""Fit the model that fills cells: on the sample, and then by a few passes over all rows."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from phistat._backends.dask.first_pass import FirstPass, too_wide_to_impute
from phistat._backends.dask.rows import Rules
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
from phistat._impute.model import ImputationModel, MaskedRows, masked
from phistat._impute.patterns import compressed
from phistat._linalg.weights import copies_of, plain
from phistat._preprocessing.table import Table
from phistat._robust.detector import fit_detector
from phistat._utils.progress import counting_steps
from phistat._utils.text import listing
from phistat.errors import SizeLimitError

MOST_PASSES = 6
# With at most this many patterns of gaps in the sample, one pass gathers all that EM needs.
_FEW_PATTERNS = 64


def _require_guiding_sample(sample: Table, full: bool) -> None:
    missing = np.isnan(sample.values)
    if missing.shape[1] > MOST_FULL_VARIABLES:
        raise too_wide_to_impute(missing.shape[1])
    if not (full and stands_for_table(missing)):
        sparsest = sample.layout.variables[np.argsort(-missing.sum(axis=0), kind="stable")[:2]]
        raise SizeLimitError(
            f"missing='impute' on Dask works from a sample of {len(missing):,} rows, and too few "
            f"of those have both of the columns {listing(sparsest)}. Drop the sparsest columns, "
            "or fit it in memory."
        )


@dataclass(frozen=True)
class _Compressed:
    """Partitions' rows, reduced to a few for each pattern of gaps as they are added up."""

    rows: MaskedRows

    def __add__(self, other: "_Compressed") -> "_Compressed":
        return _Compressed(compressed(MaskedRows.stacked([self.rows, other.rows])))


def _inliers(rules: Rules, part: pd.DataFrame) -> MaskedRows:
    """Return the copies of a partition's rows that pass the screen."""
    piece = rules.read(part)
    places, weights = copies_of(piece.weights, rules.unit)
    return masked(piece.values[places], None, plain(weights))[piece.passed[places]]


def with_imputer(
    rules: Rules, source: DaskSource, found: FirstPass, sample: Table
) -> tuple[Rules, bool]:
    """Add a model that fills cells to the rules. Also tell whether EM converged."""
    copies = sample.copies()
    nobs = sum(found.counts)
    nvar = sample.values.shape[1]
    data = masked(sample.values[copies.places], None, copies.relative_weights)
    missing = int(found.gaps.sum())
    full = supports_full_covariance(nobs * nvar - missing, nvar)
    if needs_passes := missing and len(sample.values) < nobs:
        _require_guiding_sample(sample, full)
    with counting_steps():
        detector = fit_detector(data, detector_options(rules.config, nobs, full))
        inliers = data[detector(data)[1]]
        screened = replace(rules, screen=detector.screen, detector=detector)

        def expect(model: ImputationModel) -> ExpectedSums:
            return sum_partitions(
                source.frame, lambda part, _: ExpectedSums.of(model, _inliers(screened, part))
            )

        if not needs_passes:
            fitted = fit_exactly(inliers, detector.model, full)
        elif len(np.unique(inliers.hidden, axis=0)) <= _FEW_PATTERNS:
            table: _Compressed = sum_partitions(
                source.frame, lambda part, _: _Compressed(compressed(_inliers(screened, part)))
            )
            fitted = fit_exactly(table.rows, detector.model, full)
        else:
            fitted = fit_by_passes(
                inliers, start=detector.model, expect=expect, nobs=nobs, passes=MOST_PASSES
            )
    imputer = Imputer.of(fitted, inliers, cells=None, keeps_outlying_rows=False)
    rules = replace(screened, detector=detector if missing else None, imputer=imputer)
    return rules, fitted.converged
