"""Fit the model that fills cells: on the sample, and then by a few passes over all rows."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from phistat._backends.dask.first_pass import FirstPass
from phistat._backends.dask.rows import Rules
from phistat._backends.dask.source import DaskSource, sum_partitions
from phistat._core.imputer import (
    Imputer,
    detector_options,
    fit_by_passes,
    fit_exactly,
)
from phistat._impute.fit import supports_full_covariance
from phistat._impute.full_em import ExpectedSums
from phistat._impute.model import ImputationModel, MaskedRows, masked
from phistat._impute.patterns import compressed
from phistat._linalg.weights import copies_of, plain
from phistat._preprocessing.table import Table
from phistat._robust.detector import fit_detector
from phistat._utils.progress import counting_steps

MOST_PASSES = 6
# With at most this many patterns of gaps in the sample, one pass gathers all that EM needs.
_FEW_PATTERNS = 64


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
    # The sample is enough for a few factors.
    needs_passes = full and len(sample.values) < nobs
    with counting_steps():
        detector = fit_detector(data, detector_options(rules.config, nobs, full))
        bad, passed = detector(data)
        inliers = replace(data, hidden=data.hidden | bad)[passed]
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
    imputer = Imputer.of(
        fitted, inliers, cells=detector.cells, keeps_outlying_rows=rules.config.screen != "off"
    )
    rules = replace(screened, imputer=imputer)
    return rules, fitted.converged
