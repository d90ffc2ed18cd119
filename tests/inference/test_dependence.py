"""Clustered and serial rows."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.stats.sandwich_covariance import S_hac_simple

from benchmarks.designs.rows import clustered_rows, dependent_run, serial_rows
from phistat import PhiPCA, load, phipca
from phistat.errors import ArgumentError, DataError
from tests.common import OPTIONS, WINE_WEIGHTS, text, without_row_labels

DAYS = pd.date_range("2020", periods=500)


@pytest.fixture
def series(rng):
    return pd.DataFrame(serial_rows(500, 0.8, 5, rng), DAYS, list("abcde"))


@pytest.mark.parametrize(
    ("case", "weighted", "keywords"),
    [
        ("clustered", False, ["groups"]),
        ("both", True, ["groups"]),
        ("strata", True, ["strata"]),
        ("nested", True, ["groups", "strata"]),
    ],
)
def test_cluster_errors_are_those_of_rs_survey(wine, from_r, case, weighted, keywords):
    places = np.arange(1, 179)
    labels = {"groups": places**2 % 41, "strata": places // 60}
    res = phipca(
        wine.iloc[:, [0, 1, 3, 9]].assign(**{name: labels[name] for name in keywords}),
        "pca",
        ncomp=3,
        weights=WINE_WEIGHTS if weighted else None,
        cov_type="Cluster",
        cov_kwds={name: name for name in keywords},
    )
    assert_allclose(res.eigenvalues_se, from_r("survey_se").loc[case])


def test_hac_errors_are_statsmodels(series):
    res = phipca(series, "pca", cov_type="hac", cov_kwds={"maxlags": 7})
    squares = (res.scores**2 - (res.scores**2).mean()).to_numpy()
    assert res.cov_type == "HAC"
    assert_allclose(res.cov_params().iloc[:5, :5], S_hac_simple(squares, 7) / (500 * 499))


@pytest.mark.slow(keep=3)
@pytest.mark.parametrize("options", [o for o in OPTIONS if "cov_type" not in o], ids=str)
def test_one_row_to_a_cluster_or_no_lag_is_independence(frame, rng, options, tmp_path):
    frame.iloc[5] *= 500
    frame.iloc[10:40:3, 1] = np.nan
    model = PhiPCA(frame.assign(site=list("wxyz") * 100), weights=rng.uniform(1, 3, 400), **options)
    plain = model.fit(ncomp=2)
    for kind, keywords in (("cluster", {"groups": np.arange(400)}), ("HAC", {"maxlags": 0})):
        res = model.fit(ncomp=2, cov_type=kind, cov_kwds=keywords)
        assert_allclose(res.bse, plain.bse, rtol=1e-4)
        assert res.stability(3, resample=True).components["cosine"]["PC1"] > 0.7
        for rows in (False, True):
            res.save(tmp_path / "fit.nc", rows=rows)
            assert without_row_labels(load(tmp_path / "fit.nc")) == without_row_labels(res)
            assert_frame_equal(load(tmp_path / "fit.nc").conf_int(), res.conf_int())


@given(st.integers(0, 99))
def test_neither_the_order_of_rows_nor_the_labels_names_have_a_say(seed):
    rng = np.random.default_rng(seed)
    rows, labels = clustered_rows(12, 0.5, 4, rng)
    frame = pd.DataFrame(rows, DAYS[labels]).assign(unit=labels)
    shuffled = frame.sample(frac=1, random_state=seed).assign(unit=lambda d: d["unit"].map(hex))
    first, second = (
        phipca(each, "pca", cov_type="cluster", cov_kwds={"groups": "unit"})
        for each in (frame, shuffled)
    )
    assert_frame_equal(first.conf_int(), second.conf_int())
    # Rows of one time are added up, and times are put in order.
    first, second = (
        phipca(each.drop(columns="unit"), "pca", cov_type="HAC") for each in (frame, shuffled)
    )
    assert_frame_equal(first.conf_int(), second.conf_int())


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize(
    "case", [("weights", 300, 0), ("clusters", 30, 0.5), ("serial", 500, 0.8)], ids=str
)
def test_intervals_cover_only_when_told(case):
    told, untold = (
        np.nanmean([dependent_run(*case, run, allowed, p=4) for run in range(runs)])
        for allowed, runs in ((True, 120), (False, 30))
    )
    assert 0.92 < told < 0.985
    assert untold < 0.85


def test_resampling_keeps_clusters_and_stretches_whole(series, rng):
    rows, labels = clustered_rows(60, 0.7, 4, rng)
    clustered = phipca(rows, "pca", cov_type="cluster", cov_kwds={"groups": labels}, ncomp=1)
    for res in (clustered, phipca(series, "pca", cov_type="HAC", ncomp=1)):
        spread = res.stability(200, resample=True).components["std"]
        assert_allclose(spread, res.eigenvalues_se, rtol=0.2)
    assert (
        clustered.eigenvalues_se
        > 1.5 * phipca(rows, "pca", ncomp=1, cov_type="empirical").eigenvalues_se
    )


@pytest.mark.slow
def test_independent_rows_are_seldom_called_serial(rng):
    draws = (pd.DataFrame(rng.standard_t(3, (60, 4)), DAYS[:60]) for _ in range(300))
    assert (
        sum(phipca(rows, "pca").variance_table()["caveat"]["PC1"] == "serial" for rows in draws)
        <= 3
    )


def test_a_handful_of_clusters_gets_no_intervals(frame):
    res = phipca(frame, cov_type="cluster", cov_kwds={"groups": np.arange(400) % 4})
    assert "4 clusters or periods are too few" in text(res)


def test_bad_arguments_are_named(frame):
    data = frame.assign(unit=np.arange(400) // 10, area=np.arange(400) // 390)
    cases = [
        ("cluster", None, ArgumentError, "needs the clusters"),
        ("cluster", {"groups": "town"}, ArgumentError, "'town' is not a column"),
        ("cluster", {"groups": [1, 2]}, ArgumentError, "2 values for 400 rows"),
        ("cluster", {"groups": [1] * 400}, DataError, "one cluster"),
        ("cluster", {"strata": [None, *[1] * 399]}, DataError, "1 missing label"),
        ("cluster", {"groups": "unit", "strata": "area"}, DataError, "stratum 1 has one cluster"),
        ("HAC", {"groups": "unit"}, ArgumentError, "'groups', which cov_type='HAC' does not"),
        ("HAC", {"maxlags": 400}, ArgumentError, "too large for 400 periods"),
        ("HAC", {"maxlags": -1}, ArgumentError, "at least 0"),
        ("empirical", {"groups": "unit"}, ArgumentError, "does not take"),
    ]
    for kind, keywords, error, message in cases:
        with pytest.raises(error, match=message):
            phipca(data, cov_type=kind, cov_kwds=keywords)
    with pytest.raises(ArgumentError, match="Give cov_kwds to PhiPCA"):
        PhiPCA(data).fit(cov_type="cluster", cov_kwds={"groups": "area"})
    with pytest.raises(ArgumentError, match="needs data in memory"):
        phipca(dd.from_pandas(frame, 2), cov_type="HAC")
    model = PhiPCA(data, cov_type="cluster", cov_kwds={"groups": "unit"})
    assert model.fit(cov_type="normal").cov_type == "normal"
