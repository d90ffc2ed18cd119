"""Weights and groups for the columns."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.column_weights import coverage
from phistat import datasets, phipca
from phistat.errors import ArgumentError, DataError, InputTypeError
from phistat.sklearn import PhiPCATransformer


def thirds(columns):
    return {"first": columns[:5], "second": columns[5:9], "third": columns[9:13]}


def assert_scores_are_factominers(res, expected):
    # FactoMineR divides by n, and signs are arbitrary.
    scores = res.scores[:5] * np.sqrt(res.nobs / (res.nobs - 1))
    assert_allclose(scores.abs(), expected[-5:].abs())


def test_weights_are_factominers(wine, from_r):
    expected = from_r("factominer_col_w")
    res = phipca(wine, "pca", standardize=True, ncomp=3, column_weights=np.arange(1, 14))
    assert_allclose(res.eigenvalues, expected.loc["variance"])
    assert_allclose(res.contributions, expected[1:14])
    assert_scores_are_factominers(res, expected)


def test_groups_are_factominers(wine, from_r):
    expected = from_r("factominer_mfa")
    res = phipca(wine, "pca", standardize=True, ncomp=3, column_groups=thirds(wine.columns))
    assert_allclose(res.eigenvalues, expected.loc["variance"])
    assert_allclose(res.group_contributions, expected[1:4])
    assert_scores_are_factominers(res, expected)


def test_groups_of_categories_are_factominers(from_r):
    birds = datasets.load_penguins().dropna().drop(columns="sex")
    groups = {"kind": ["species", "island"], "size": birds.select_dtypes("number").columns}
    res = phipca(birds, "pca", categorical=True, ncomp=3, column_groups=groups)
    expected = from_r("factominer_mfa_mixed")
    assert_allclose(res.eigenvalues, expected.loc["variance"])
    assert_allclose(res.group_contributions, expected[1:])


@pytest.mark.parametrize("argument", ["column_weights", "column_groups"])
def test_reconstruct_undoes_them(wine, argument):
    given = {"column_weights": np.arange(13.0), "column_groups": thirds(wine.columns)}
    res = phipca(wine, "pca", standardize=True, **{argument: given[argument]})
    assert_allclose(res.reconstruct(ncomp=13), wine.iloc[:, :13], rtol=1e-4, atol=1e-4)


@given(st.lists(st.integers(1, 4), min_size=7, max_size=7))
def test_a_whole_weight_is_a_repeated_column(counts):
    crime = datasets.load_state_crime()
    repeated = crime.to_numpy().repeat(counts, axis=1)
    expected = np.linalg.eigvalsh(np.corrcoef(repeated.T))[::-1][:7]
    res = phipca(crime, "pca", standardize=True, column_weights=counts)
    assert_allclose(res.eigenvalues, expected)


def test_weights_set_no_row_aside(crime):
    weighted = phipca(crime, standardize=True, column_weights=[50, 1, 1, 1, 1, 1, 0])
    assert weighted.retained.equals(phipca(crime, standardize=True).retained)
    assert abs(weighted.loadings[-1, 0]) < 1e-5


def test_a_pipeline_takes_them(crime):
    arguments = {"standardize": True, "column_groups": {"crime": ["violent", "murder"]}}
    scores = PhiPCATransformer(2, **arguments).fit_transform(crime)
    assert_allclose(scores, phipca(crime, ncomp=2, **arguments).scores)


def test_intervals_allow_for_estimated_weights():
    found = coverage("column_groups, standardised", runs=150)
    assert found.between(90, 99.5).all()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"column_weights": [1, 1, -1, 1, 1]}, DataError, "negative for 'c'"),
        ({"column_weights": [1, np.nan, 1, 1, 1]}, DataError, "missing for 'b'"),
        ({"column_weights": {"a": 1, "b": 2}}, DataError, "missing for 'c', 'd', 'e'"),
        ({"column_weights": {"z": 1}}, ArgumentError, "names 'z', which is not among"),
        ({"column_weights": [1, 2]}, ArgumentError, "2 values for 5 analysed columns"),
        ({"column_weights": [0] * 5}, DataError, "all zero"),
        ({"column_weights": list("vwxyz")}, InputTypeError, "must be numbers"),
        ({"column_groups": {"x": ["a", "b"], "y": ["b"]}}, ArgumentError, "'b' in two groups"),
        ({"column_groups": {"x": ["a", "z"]}}, ArgumentError, "names 'z'"),
        ({"column_groups": {"x": []}}, ArgumentError, "is empty"),
        ({"column_groups": ["a", "b"]}, InputTypeError, "must map each group's name"),
        ({"weights": [1, 2, 3, 4, 5]}, ArgumentError, "as column_weights="),
        ({"weights": pd.Series(1.0, list("abcde"))}, ArgumentError, "as column_weights="),
    ],
)
def test_bad_weights_are_explained(frame, arguments, error, message):
    with pytest.raises(error, match=message):
        phipca(frame, **arguments)
