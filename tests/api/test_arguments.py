"""Each argument's bad values, and the errors that they get."""

import math

import numpy as np
import pandas as pd
import pytest

from phistat import Phi, PhiPCA, PhistatError, phipca

HALVES = np.arange(400) % 2


def assert_refused(call, message):
    with pytest.raises(PhistatError, match=message) as caught:
        call()
    assert isinstance(caught.value, ValueError | TypeError)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "median"}, "Unknown method 'median'"),
        ({"method": True}, "Unknown method"),
        ({"method": np.nan}, "method must be finite"),
        ({"method": 500}, "not finite"),
        ({"method": Phi(np.sin, np.arcsin)}, "monotone"),
        ({"method": Phi(np.log, np.sqrt)}, "does not undo"),
        ({"method": Phi(math.log, math.exp)}, "work on arrays"),
        ({"m": 201}, "at most m=200"),
        ({"m": 0}, "m must be at least 1"),
        ({"m": 2.5}, "whole number"),
        ({"ncomp": 6}, "at most 5 components"),
        ({"ridge": -1}, "ridge must be"),
        ({"ridge": "big"}, "ridge must be"),
        ({"ridge": 0, "m": 100}, "singular"),
        ({"repeats": 0}, "repeats must be"),
        ({"standardize": "no"}, "True or False"),
        ({"missing": "fill"}, "missing must be"),
        ({"cov_type": "HC0"}, "cov_type must be"),
        ({"screen": True}, "screen must be one of"),
        ({"method": "pca", "screen": "variances"}, "has no blocks"),
        ({"screen": "off", "reweight": True}, "contradicts"),
        ({"rng": "seed"}, "rng must be"),
        ({"method": "pca", "m": 5}, "contradict"),
        ({"method": "ppca", "m": 5}, "contradict"),
        ({"method": "pca", "ridge": 1}, "contradicts"),
        ({"groups": HALVES, "m": 3}, "contradict"),
        ({"groups": HALVES, "repeats": 3}, "contradicts groups"),
        ({"groups": "site"}, "'site' is not a column"),
        ({"groups": [0, 1]}, "2 values for 400 rows"),
        ({"groups": ["lone"] + ["rest"] * 399}, "'lone' has only one"),
        ({"groups": pd.Series(HALVES, range(1, 401))}, "index does not match"),
    ],
)
def test_bad_arguments(frame, options, message):
    assert_refused(lambda: phipca(frame, **options), message)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda df: df[:0], "no rows"),
        (lambda df: df[:1], "1 complete row"),
        (lambda df: df[[]], "no numeric column"),
        (lambda df: pd.DataFrame({"name": list("wxyz")}), "no numeric column"),
        (lambda df: df.assign(b=df["b"].mask(df.index == 3, np.inf)), "'b' holds infinite.*row 3"),
        (lambda df: df.assign(b=df["b"] * 1e200), "'b' holds values past"),
        (lambda df: df.assign(b=1j), "'b' holds complex"),
        (lambda df: df * 0, "constant"),
        (lambda df: df * 1e-100, "Rescale"),
        (lambda df: df["a"].to_numpy(), "2-D"),
        (lambda df: [[1, 2], [3]], "rectangular"),
        (lambda df: "data.csv", "read_csv"),
        (lambda df: None, "NoneType"),
    ],
)
def test_bad_data(frame, spoil, message):
    assert_refused(lambda: phipca(spoil(frame)), message)


def test_fit_names_an_unknown_option(frame):
    assert_refused(lambda: PhiPCA(frame).fit(groups="a"), "does not take 'groups'")


def test_size_limit(frame, monkeypatch):
    monkeypatch.setattr("phistat._preprocessing.limits.MAX_ORDER", 4)
    assert_refused(lambda: phipca(frame), "at most 4")


def test_a_series_of_groups_is_matched_by_index(frame):
    labels = pd.Series(np.arange(400) // 100)
    assert phipca(frame, groups=labels[::-1]).blocks.tolist() == labels.tolist()


def test_a_ridge_too_small_for_the_data_is_named(frame):
    steep = frame * [1e9, 1, 1, 1, 1]
    assert_refused(lambda: phipca(steep, standardize=False, ridge=1e-6), "ridge=1e-06 is too small")
