"""Ordinal columns. The expected correlations are lavaan's, from reference/make.R."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from benchmarks.ordinal import draw, one_run
from phistat import datasets, load, phipca
from phistat.errors import ArgumentError, DataError, SizeLimitError
from phistat.sklearn import PhiPCATransformer
from tests.common import text


@pytest.fixture
def election():
    return datasets.load_election()


def matrix(res):
    return (res.loadings * res.eigenvalues).values @ res.loadings.values.T


def test_the_correlations_are_lavaans(election, from_r):
    assert_allclose(matrix(phipca(election, ordinal=True)), from_r("lavaan_latent"), atol=1e-4)


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_influences_are_the_derivatives_by_a_rows_weight(election, rng, gaps):
    data = election[["own_views", "party", "tv_news", "income", "age"]][::20]
    data, count = data.mask(rng.random(data.shape) < gaps), len(data)
    chosen = {"ordinal": ["own_views", "party", "tv_news"], "missing": "impute", "ncomp": 1}

    def params(row=0, step=0.0):
        return phipca(data, "pca", weights=1 + step * (np.arange(count) == row), **chosen).params

    base = params()
    slopes = np.array([(params(row, 1e-3) - base) / 1e-3 for row in range(count)])
    expected = np.cov(slopes.T) * count**2
    assert_allclose(phipca(data, "pca", **chosen).V, expected, rtol=0.01, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("case", [("2-point", ""), ("5-point", "20% gaps"), ("5-point", "weights")])
def test_skewed_items_give_the_latent_truth(case):
    ratio, *covered = np.mean([one_run(case[0], 600, 8, case[1], run) for run in range(60)], axis=0)
    assert ratio == pytest.approx(1, abs=0.02)
    assert 0.92 <= np.mean(covered) <= 0.98


@given(st.integers(0, 100))
def test_only_the_order_of_the_answers_matters(seed):
    rng = np.random.default_rng(seed)
    answers = pd.DataFrame(draw("5-point", 150, 4, "", rng)[0])
    other = answers.copy()
    other[0], other[1] = -answers[0], np.exp(answers[1])
    other[2] = pd.Categorical.from_codes(answers[2].astype(int), list("edcba"), ordered=True)
    first, second = (phipca(each, ordinal=[0, 1, 2, 3]) for each in (answers, other))
    assert_allclose(first.eigenvalues, second.eigenvalues, atol=1e-7)


def test_a_score_uses_the_expected_latent_value(election):
    data = election[["own_views", "votes_dole"]]
    res, share = phipca(data, ordinal=True), data["votes_dole"].mean()
    latent = (res.scores @ res.loadings.values.T)[1]
    assert_allclose(
        latent[data["votes_dole"] == 1],
        stats.norm.expect(lb=stats.norm.isf(share), conditional=True),
    )
    pd.testing.assert_frame_equal(res.reconstruct(ncomp=2), data)


def test_counts_are_repeated_rows(election):
    data = election[["own_views", "party", "votes_dole"]]
    table = data.value_counts().reset_index()
    res = phipca(table, ordinal=True, weights="count", weight_type="frequency")
    expected = phipca(data, ordinal=True)
    assert_allclose(res.params, expected.params, atol=1e-7)
    assert_allclose(res.bse, expected.bse, rtol=1e-4)


def test_numbers_are_screened_and_answers_are_not(election):
    spoiled = election.assign(age=election["age"].mask(election.index < 10, 9999))
    res = phipca(spoiled, ordinal=True, na_values=None)
    assert np.flatnonzero(~res.retained).tolist() == list(range(10))
    assert_allclose(res.eigenvalues, phipca(election[10:], ordinal=True).eigenvalues)


def test_an_empty_cell_counts_as_half_a_row():
    data = pd.DataFrame([[0, 0]] * 60 + [[1, 0]] * 25 + [[1, 1]] * 15, columns=["a", "b"])
    res, cuts = phipca(data, ordinal=True), stats.norm.ppf([0.6, 0.85])

    def empty_cell(rho):
        return 0.6 - stats.multivariate_normal.cdf(cuts, cov=[[1, rho], [rho, 1]]) - 0.005

    assert matrix(res)[0, 1] == pytest.approx(optimize.brentq(empty_cell, 0, 0.99), abs=1e-3)
    assert "correlation of 'a' and 'b' poorly determined" in text(res)


def test_an_indefinite_matrix_is_smoothed_and_named(rng):
    res = phipca(draw("2-point", 60, 20, "", rng)[0], ordinal=True)
    assert res.eigenvalues.min() >= 0
    assert_allclose(np.diag(matrix(res)), 1)
    assert "not positive definite" in text(res)


def test_parallel_analysis_allows_for_noisier_correlations(rng):
    noise = [1 * (rng.random((300, 12)) < 0.2) for _ in range(20)]
    counts = [phipca(answers, ordinal=True).select_ncomp() for answers in noise]
    assert np.mean(np.equal(counts, 1)) >= 0.9
    assert phipca(draw("2-point", 1000, 12, "", rng)[0], ordinal=True).select_ncomp() == 2
    assert np.mean([phipca(x, ordinal=True).adequacy().bartlett.pvalue for x in noise[:10]]) > 0.2


def test_resampling_gives_the_standard_error(election):
    res = phipca(election.iloc[:, :5], ordinal=True, ncomp=1)
    spread = res.stability(60, resample=True).components["std"].item()
    assert spread == pytest.approx(res.bse["PC1"], rel=0.3)


@pytest.mark.parametrize("rows", [False, True])
def test_gaps_rotation_and_saving_work_together(election, rng, rows, tmp_path):
    data = election.mask(rng.random(election.shape) < 0.1)
    res = phipca(data, ordinal=True, missing="impute", ncomp=3)
    res.save(tmp_path / "fit.nc", rows=rows)
    loaded = load(tmp_path / "fit.nc")
    assert str(loaded) == str(res)
    assert_allclose(loaded.rotate().predict(data), res.rotate().scores)
    filled = loaded.imputed(None if rows else data)
    assert set(filled["party"]) == set(range(7))
    assert (filled == election)["votes_dole"][data["votes_dole"].isna()].mean() > 0.8


def test_the_transformer_takes_answers(election):
    scores = PhiPCATransformer(2, ordinal=True).fit_transform(election.to_numpy())
    assert_allclose(scores, phipca(election, ordinal=True, ncomp=2).scores)


def test_text_needs_an_order(election):
    data = election.assign(mood=np.resize(["good", "bad", "so-so"], 944))
    with pytest.raises(DataError, match=r"'mood'.*no order.*ordered=True"):
        phipca(data, ordinal=["mood"])
    assert "once it has an order" in text(phipca(data, ordinal=True))


def test_what_cannot_work_is_refused(election):
    for chosen in ({"method": "gm"}, {"m": 5}, {"cov_type": "normal"}):
        with pytest.raises(ArgumentError, match="contradicts ordinal"):
            phipca(election, ordinal=True, **chosen)
    with pytest.raises(ArgumentError, match="ordinal needs data in memory"):
        phipca(dd.from_pandas(election), ordinal=True)
    with pytest.raises(SizeLimitError, match="'age' has 71 different answers"):
        phipca(election, ordinal=["age"])


def test_intervals_are_withheld_only_if_many_correlations_are_undetermined(rng):
    latent = rng.normal(size=(300, 1)) + rng.normal(size=(300, 8))
    ticks = pd.DataFrame(latent > 0).assign(nested=lambda table: table[0] & table[1])
    assert "poorly determined" in text(phipca(ticks, ordinal=True))
    assert phipca(ticks, ordinal=True).variance_table()["caveat"].iloc[0] == ""
    rare = pd.DataFrame(latent * (-1) ** np.arange(8) > 2.3)
    assert phipca(rare, ordinal=True).variance_table()["caveat"].iloc[0] == "sparse answers"
