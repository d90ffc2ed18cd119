"""The refit that groups, folds and resamples share."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.designs.options import ARGUMENTS, NUMBERS, clean_table, fitted
from phistat import phipca
from phistat._analysis.refit import Sample, refit

# A Dask fit has no refits, and the others set the blocks or judge the cells anew.
NOT_CLASSICAL = {"dask", "groups", "cellwise", "blocks", "many blocks", "ridge", "tiny ridge"}
FEATURES = [
    name
    for name, arguments in ARGUMENTS.items()
    if name not in NOT_CLASSICAL and not {"method", "screen", "repeats"} & set(arguments)
]


@pytest.mark.parametrize("feature", FEATURES)
def test_a_refit_is_the_fit_of_its_rows(feature, rng):
    frame = clean_table(150, rng)
    if feature == "impute":
        frame[NUMBERS[:2]] = frame[NUMBERS[:2]].mask(rng.random((150, 2)) < 0.2)
    picks = np.sort(rng.integers(150, size=120))
    # Zeros keep the whole fit's replacement, which the rows of the least values set.
    least = frame["d"].where(frame["age"] >= 23).fillna(np.inf).to_numpy().argsort()[:3]
    picks = np.r_[least, picks[~np.isin(picks, least)]]
    classical = {"method": "pca", "screen": "off", "reweight": False}
    rows = fitted(frame, [feature], **classical)._fit.rows
    copies = rows.table.copies(picks)
    sample = Sample(copies, passed=rows.retained[copies.places])

    found = refit(rows, sample, rows.config.for_classical_pca(2), count=2).estimate

    alone = fitted(frame.iloc[picks].reset_index(drop=True), [feature], **classical)
    tolerance = 1e-2 if feature == "impute" else 1e-6
    assert_allclose(found.spectrum.eigenvalues, alone.eigenvalues[:2], rtol=tolerance)


def test_resamples_weigh_the_groups_of_columns_anew(rng):
    res = fitted(clean_table(400, rng), ["column groups"])
    draws = res.stability(100, resample=True, rng=0).draws["eigenvalues"]
    assert_allclose(draws.std("draw")[0], res.eigenvalues_se[0], rtol=0.25)


def test_folds_regress_anew_so_new_rows_raise_few_alarms(rng):
    """Each of the two distances should flag 2.5% of the new rows."""
    rates = []
    for _ in range(4):
        covariates = pd.DataFrame(rng.normal(size=(560, 15))).add_prefix("x")
        values = rng.normal(size=(560, 200)) * np.r_[6, 4, np.ones(198)]
        frame = covariates.join(pd.DataFrame(values).add_prefix("y"))
        res = phipca(frame[:60], ncomp=2, covariates=list(covariates))
        rates.append(res.outliers(frame[60:])["outlier"].mean())
    assert 0.005 < np.mean(rates) < 0.06
