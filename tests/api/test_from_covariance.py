"""A matrix without its rows, and the measures that need only correlations."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from phistat import from_covariance, load, phipca
from phistat.errors import ArgumentError, DataError, DataWarning, RowsUnavailableError


@pytest.mark.parametrize("standardize", [False, True])
def test_it_is_classical_pca_of_the_rows(crime, standardize, tmp_path):
    expected = phipca(crime, "pca", standardize=standardize, ncomp=3, cov_type="normal")
    from_covariance(crime.cov(), 51, standardize=standardize, ncomp=3).save(tmp_path / "fit.nc")
    res = load(tmp_path / "fit.nc")
    assert_allclose(res.conf_int(), expected.conf_int(), rtol=1e-6)
    assert_allclose(res.rotate().loadings, expected.rotate().loadings, rtol=1e-6)
    assert res.select_ncomp() == expected.select_ncomp()
    assert len(res.plot().axes) == 3


def test_correlations_get_their_own_standard_errors(crime):
    expected = phipca(crime, "pca", standardize=True, ncomp=2, cov_type="normal")
    assert_allclose(from_covariance(crime.corr(), 51, ncomp=2).bse, expected.bse)


def test_every_way_to_write_it_gives_one_fit(crime):
    full = crime.corr()
    values, expected = full.to_numpy(), np.linalg.eigvalsh(full)[::-1]
    for matrix in (
        np.tril(values),
        full.where(np.triu(values) != 0),
        full.where(np.tril(values, -1) != 0),
        [row[: j + 1] for j, row in enumerate(values)],
        [list(row[j:]) for j, row in enumerate(values)],
        full[::-1],
        pd.read_csv(io.StringIO(full.to_csv())),
    ):
        assert_allclose(from_covariance(matrix, 51).eigenvalues, expected)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0.5], [0.4, 1]], "not symmetric.*0.5 and 0.4"),
        ([[1], [0.9, 1], [-0.9, 0.9, 1]], "indefinite"),
        ([[1, 0.5], [0.5, -1]], "negative variance"),
        ([[1], [np.nan, 1], [0.2, 0.1, 1]], "no value for 0, 1"),
        (np.ones((5, 2)), "must be square"),
    ],
)
def test_what_is_no_covariance_is_named(matrix, message):
    with pytest.raises(DataError, match=message):
        from_covariance(matrix, 50)


def test_rounding_may_leave_it_just_indefinite():
    with pytest.warns(DataWarning, match="not positive definite"):
        res = from_covariance([[1], [0, 1], [0.71, 0.71, 1]], 50)
    assert_allclose(res.eigenvalues, [2, 1, 0], atol=2e-3)


def test_what_needs_rows_says_so(crime):
    res = from_covariance(crime.cov(), 51)
    for call in (lambda: res.scores, res.outliers, res.stability, lambda: res.predict(crime)):
        with pytest.raises(RowsUnavailableError, match="covariance matrix"):
            call()
    with pytest.raises(ArgumentError, match="nobs=4 is too small"):
        from_covariance(crime.corr(), 4)
    with pytest.raises(DataError, match="from_covariance"):
        phipca(crime.corr(), "pca")


def test_adequacy_and_the_rules_are_psychs(wine, from_r):
    expected, numbers = from_r("psych_kmo")["value"], wine.iloc[:, :13]
    for res in (phipca(wine, ncomp=8, screen="off"), from_covariance(numbers.corr(), 178)):
        found = res.adequacy()
        assert_allclose(found.kmo_by_variable, expected[numbers.columns], rtol=1e-6)
        assert_allclose([found.kmo, found.bartlett.statistic], expected[["overall", "chisq"]], 1e-6)
        assert (found.bartlett.df, res.select_ncomp("map")) == (78, expected["map"])
    assert res.select_ncomp("kaiser") == (np.linalg.eigvalsh(numbers.corr()) > 1).sum()
    assert f"{expected['overall']:.4f}" in str(found)


def test_adequacy_names_what_has_no_inverse(wine):
    with pytest.raises(DataError, match=r"'twice'.*determine each other"):
        phipca(wine.assign(twice=2 * wine["ash"]), standardize=True).adequacy()
    with pytest.raises(ArgumentError, match="categorical"):
        phipca(wine, categorical=True).adequacy()
