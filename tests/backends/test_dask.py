"""Data on Dask gives what data in memory gives."""

import pickle
from itertools import pairwise

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

from benchmarks.designs import spiked
from phistat import load, phipca, sites
from phistat.errors import (
    ArgumentError,
    DataError,
    FormulaError,
    RowsUnavailableError,
)
from tests import literal


@pytest.fixture
def big():
    return pd.DataFrame(spiked(12_000, 5)[0], columns=list("abcde"))


def from_parts(parts, read=lambda part: part):
    return dd.from_delayed([dask.delayed(read)(part) for part in parts], meta=parts[0][:0])


@pytest.mark.parametrize("method", ["hm", "gm"])
def test_blocks_give_the_literal_formula(big, method):
    cuts = [0, 0, 1, 5000, 5000, 5003, 12_000]
    data = from_parts([big[start:stop] for start, stop in pairwise(cuts)])
    res = phipca(data, method, ridge="paper", repeats=1)
    blocks, rows = res.blocks.compute().to_numpy(), big.to_numpy()
    assert (res.m, np.ptp(np.bincount(blocks))) == (109, 1)
    pair = literal.power_pair({"hm": -1, "gm": 0}[method])
    values, axes = literal.phi_pca(rows, blocks, *pair, literal.paper_ridge(rows))
    assert_allclose(res.raw_eigenvalues, values)
    assert literal.axis_gap(res.loadings, axes) < 1e-8


@pytest.mark.parametrize(
    "options",
    [
        {"method": "pca"},
        {"method": "pca", "standardize": True},
        {"method": "pca", "formula": "~ a + np.abs(b)"},
    ],
)
def test_classical_pca_equals_the_fit_in_memory(big, options):
    big.loc[17, "a"] = np.nan
    big["note"] = "x"
    options = options | {"missing": "drop"}
    res, expected = phipca(dd.from_pandas(big, npartitions=7), **options), phipca(big, **options)
    pd.testing.assert_frame_equal(res.summary_frame(), expected.summary_frame())
    assert_allclose(res.V, expected.V, atol=1e-9)
    assert str(res) == str(expected)
    pd.testing.assert_frame_equal(res.scores.compute(), expected.scores, check_column_type=False)


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize(
    "options", [{}, {"standardize": True}, {"reweight": True}, {"method": "ppca"}]
)
def test_sorted_dirty_data_gives_the_clean_answer(big, options):
    expected = phipca(big, ncomp=2, **options)
    ordered = big.iloc[np.argsort(expected.scores["PC1"])].reset_index(drop=True)
    wild = [] if "method" in options else [4000, 9000]
    ordered.loc[wild, "c"] = 1e15
    res = phipca(dd.from_pandas(ordered, npartitions=40), ncomp=2, **options)
    assert (np.abs(res.params - expected.params) < 2 * expected.bse).all()
    assert_allclose(res.bse[:2], expected.bse[:2], rtol=0.05)
    assert np.flatnonzero(~res.retained.compute()).tolist() == wild


def test_two_passes_and_lazy_tables(big):
    reads = []
    data = from_parts([big[:6000], big[6000:]], lambda part: reads.append(1) or part)
    with dask.config.set(scheduler="synchronous"):
        res = phipca(data, ncomp=2)
        tables = [res.scores, res.predict(data), res.outliers(), res.reconstruct(), res.retained]
        assert len(reads) == 4
        assert all(map(dask.is_dask_collection, tables))
        pd.testing.assert_frame_equal(
            res.outliers(data).compute(),
            res.outliers(big),
            check_column_type=False,
            check_categorical=False,
        )
    with pytest.raises(DataError, match="lacks column 'a'"):
        res.predict(data.drop(columns="a"))


def test_arrays_of_unknown_length(big):
    array = da.from_array(big.to_numpy(), chunks=(1000, 2))
    array = array[array[:, 0] > -3]
    res, rows = phipca(array, "pca"), big[big["a"] > -3].to_numpy()
    assert_allclose(res.params, phipca(rows, "pca").params)
    assert_allclose(res.predict(array).compute(), res.predict(rows))


def test_plots_saving_and_refusals(big, tmp_path):
    data = dd.from_pandas(big.assign(kind="k"), npartitions=3)
    res = phipca(data)
    assert "Random 10,000 of 12,000 rows" in res.plot_scores(color="kind").axes[0].get_title("left")
    res.save(tmp_path / "fit.nc")
    assert str(load(tmp_path / "fit.nc")) == str(res)
    with pytest.raises(RowsUnavailableError, match="on Dask"):
        res.stability()
    with pytest.raises(ArgumentError, match=r"sites\.combine"):
        phipca(data, groups="kind")
    for spoilt, message in [
        (data[data["a"] > 1e9], "no rows"),
        (data.assign(b=np.inf), "'b' holds infinite"),
        (data.assign(b="1,5"), "'b' holds numbers as text"),
    ]:
        with pytest.raises(DataError, match=message):
            phipca(spoilt)


def test_a_site_on_dask_is_summarized(big):
    big = big.assign(b=big["b"] + 1e8, e=0.1, note="x")
    big.loc[17, "a"] = np.nan
    summary = sites.summarize(
        from_parts([big[:0], big[:1], big[1:7000], big[7000:]]), missing="drop"
    )
    complete = big.dropna().drop(columns="note")
    assert (summary.nobs, summary.incomplete, summary.left_out) == (11_999, 1, ("note",))
    pd.testing.assert_series_equal(summary.mean, complete.mean(), rtol=1e-9)
    pd.testing.assert_frame_equal(summary.covariance, complete.cov(), rtol=1e-7)
    with pytest.raises(DataError, match="1 complete row"):
        sites.summarize(from_parts([big[:0], big[:1]]))


def test_a_cluster_gives_the_same_fit(big, tmp_path):
    dd.from_pandas(big, npartitions=6).to_parquet(tmp_path)
    expected = phipca(dd.read_parquet(tmp_path)).summary_frame()
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster):
        pd.testing.assert_frame_equal(phipca(dd.read_parquet(tmp_path)).summary_frame(), expected)


@pytest.mark.parametrize(
    "options", [{}, {"standardize": True, "formula": "~ a + b + c + I(2 * d)"}]
)
def test_missing_cells_are_filled_as_in_memory_in_a_bounded_number_of_passes(rng, options):
    data = pd.DataFrame(spiked(30_000, 5)[0], columns=list("abcde")).mask(
        rng.random((30_000, 5)) < 0.25
    )
    data.iloc[:20] *= 1000
    reads = []
    lazy = from_parts(
        [data[start : start + 10_000] for start in (0, 10_000, 20_000)],
        lambda part: reads.append(1) or part,
    )
    with dask.config.set(scheduler="synchronous"):
        res = phipca(lazy, missing="impute", ncomp=2, **options)
    assert len(reads) <= 3 * 9
    expected = phipca(data, missing="impute", ncomp=2, **options)
    remarks = [str(fit).split("Variance")[0].split("-" * 78)[-1] for fit in (res, expected)]
    assert "Filled" in remarks[0]
    assert remarks[0] == remarks[1]
    assert_allclose(res.eigenvalues, expected.eigenvalues, rtol=1e-3)
    assert_allclose(res.bse, expected.bse, rtol=0.05)
    assert_allclose(res.imputed().compute()[20:], expected.imputed()[20:], atol=0.01)
    assert_allclose(res.scores.compute()[20:], expected.scores[20:], atol=0.05)
    assert res.retained.compute().equals(expected.retained)


def test_imputing_complete_or_small_data(big):
    lazy = dd.from_pandas(big, 3)
    assert phipca(lazy, missing="impute").params.equals(phipca(lazy).params)
    small = big[:15].mask(np.eye(15, 5, dtype=bool))
    res = phipca(dd.from_pandas(small, 2), "pca", missing="impute")
    assert_allclose(res.eigenvalues, phipca(small, "pca", missing="impute").eigenvalues, rtol=1e-6)


def test_the_rule_for_cells_is_applied_lazily(big):
    big.loc[11_000, "c"] = 99
    lazy = dd.from_pandas(big, 3)
    assert phipca(lazy, cellwise=True).cell_outliers().compute().loc[11_000, "c"]
    res = phipca(big[:1000], cellwise=True)
    assert res.cell_outliers(lazy).compute().loc[11_000, "c"]
    assert_allclose(res.imputed(lazy).compute(), res.imputed(big))


@pytest.mark.parametrize(
    "formula",
    [
        "~ a + lag(a) + lag(b, -2) + scale(c - lag(c))",
        "~ bs(scale(a), df=4) + poly(b, 2) + cr(c, df=3)",
        "~ b + I(a.rolling(5).mean())",
    ],
)
def test_a_formula_gives_what_it_gives_in_memory(formula):
    frame = pd.DataFrame(spiked(24_000, 4)[0], columns=list("abcd")).cumsum()
    lazy = dd.from_pandas(frame, 4)
    res, expected = (phipca(each, "pca", formula=formula, ncomp=2) for each in (lazy, frame))
    assert res.nobs == expected.nobs
    assert_allclose(res.eigenvalues, expected.eigenvalues, rtol=1e-6)
    assert_allclose(res.predict(lazy).compute(), expected.scores, rtol=1e-5, atol=1e-6)
    found, cutoffs = res.outliers().compute(), expected.outliers().attrs
    assert (found["outlier"] == expected.outliers()["outlier"]).mean() > 0.97
    assert res.outliers(frame).attrs == pytest.approx(cutoffs, rel=0.1)


def test_a_term_that_needs_distant_rows_is_refused(frame):
    with pytest.raises(FormulaError, match=r"'a.cumsum\(\)' depends on distant rows"):
        phipca(dd.from_pandas(frame, 3), formula="~ a.cumsum() + b")


def test_lazy_tables_survive_a_selection(frame):
    res = pickle.loads(pickle.dumps(phipca(dd.from_pandas(frame, 5), formula="~ lag(a) + b + c")))
    for table in (res.blocks, res.retained, res.scores["PC1"]):
        whole = table.compute()
        assert table.tail(20).equals(whole.tail(20))
        assert table.loc[170:250].compute().equals(whole.loc[170:250])
        assert table.partitions[3].compute().equals(whole[240:320])


@pytest.mark.parametrize("rare", ["first", "third"])
@pytest.mark.parametrize("on_dask", [False, True])
def test_a_wild_row_does_not_set_the_effect_of_a_level_that_the_sample_misses(rng, rare, on_dask):
    frame = pd.DataFrame(rng.normal(size=(400_000, 4)), columns=["a", "b", "c", "age"])
    frame["batch"] = np.where(frame.index < 200_000, "fourth", "second")
    frame.loc[399_994:, "batch"] = rare
    frame.loc[399_994:, "a"] += 60
    frame.loc[399_999, "b"] = 1e4
    data = dd.from_pandas(frame, 2) if on_dask else frame
    res = phipca(data, ncomp=2, covariates="~ age + C(batch)")
    assert res.covariate_effects["b"].abs().max() < 2
    assert res.covariate_effects["a"].abs().max() == pytest.approx(60, abs=2)
