"""Standard errors, intervals and tests for independent rows."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.api import OLS

from benchmarks import designs
from phistat import phipca
from phistat.errors import ArgumentError, SizeLimitError
from tests import literal


@pytest.mark.parametrize("method", ["hm", "pca"])
def test_v_is_the_kronecker_formula(frame, method):
    frame.iloc[3] *= 1000 if method == "hm" else 1
    res = phipca(frame, method)
    centred = (frame[res.retained] - res.center.values).to_numpy()
    assert_allclose(
        res.V, literal.theorem_v(centred, res.eigenvalues.values, res.loadings.values), atol=1e-9
    )
    fewer = phipca(frame, method, ncomp=2).V
    assert_allclose(fewer, res.V.loc[fewer.index, fewer.index], atol=1e-9)


def test_normal_v_is_andersons(frame):
    res = phipca(frame, cov_type="normal")
    assert_allclose(
        res.V, literal.anderson_v(res.eigenvalues.values, res.loadings.values), atol=1e-9
    )


def test_standardised_v_is_the_numerical_influence_function(frame):
    rows = frame.to_numpy()[:120]
    res = phipca(rows, "pca", standardize=True)
    centred = rows - rows.mean(axis=0)

    def params(covariance):
        spreads = np.sqrt(np.diag(covariance))
        values, axes = np.linalg.eigh(covariance / np.outer(spreads, spreads))
        axes = axes[:, ::-1] * np.sign((axes[:, ::-1] * res.loadings.values).sum(axis=0))
        return np.r_[values[::-1], axes.T.ravel()]

    steps = (1e-6 * np.outer(x, x) for x in centred)
    influence = [(params(np.cov(rows.T) + s) - params(np.cov(rows.T) - s)) / 2e-6 for s in steps]
    assert_allclose(res.V, np.cov(np.transpose(influence)), atol=1e-5)


def test_standardised_normal_v_is_the_limit_of_the_empirical_one():
    rows = designs.spiked(300_000, 4)[0] * [1, 10, 100, 1000]
    normal, empirical = (
        phipca(rows, "pca", standardize=True, cov_type=t).V for t in ("normal", "empirical")
    )
    spreads = np.sqrt(np.diag(normal))
    assert np.abs((normal - empirical) / np.outer(spreads, spreads)).to_numpy().max() < 0.03


@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"cov_type": "normal"}])
def test_the_views_agree(frame, options):
    frame.iloc[:10] *= 100
    res = phipca(frame, ncomp=3, **options)
    assert res.params.index[[0, 3, 8]].tolist() == ["PC1", "PC1.a", "PC2.a"]
    assert_allclose(res.params, np.r_[res.eigenvalues, res.loadings.values.T.ravel()])
    assert_allclose(res.bse, np.r_[res.eigenvalues_se, res.loadings_se.values.T.ravel()])
    assert_allclose(np.diag(res.cov_params()), res.bse**2)
    part = res.cov_params(["PC3", 1])
    assert_allclose(part, res.cov_params().loc[part.index, part.index], atol=1e-12)
    table = res.summary_frame(0.1)
    assert table[["lower", "upper"]].equals(res.conf_int(0.1))
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()


def test_the_finite_sample_term_vanishes_for_pca_alone(frame):
    classical, crude = phipca(frame, "pca"), phipca(frame, ridge="paper", repeats=1, m=50, ncomp=2)
    assert_allclose(classical.bse**2, np.diag(classical.V) / 400)
    assert np.sum(crude.bse[2:] ** 2) > 1.2 * np.diag(crude.V)[2:].sum() / 400


def test_intervals_stay_in_range(frame):
    table = phipca(frame[:24], "pca").variance_table(1e-6).dropna()
    assert len(table)
    assert (table["lower"] > 0).all()
    limits = table.filter(regex="^(share|cumulative)").to_numpy()
    assert ((limits >= 0) & (limits <= 1)).all()


def test_large_fits_stay_lazy():
    res = phipca(designs.spiked(1500, 300)[0], repeats=1)
    tracemalloc.start()
    assert "s.e." in str(res)
    with pytest.raises(SizeLimitError, match=r"cov_params\(components="):
        res.V  # noqa: B018
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6
    assert res.cov_params("PC1").shape == (301, 301)


def test_no_number_where_the_theorem_fails(rng):
    tied = phipca(designs.with_spectrum(400, [9, 1.1, 1.05, 1], rng), "pca")
    assert tied.variance_table()["caveat"].tolist() == [""] + ["near tie"] * 3
    row = next(line for line in str(tied).splitlines() if line.startswith("PC2"))
    assert row.split() == ["PC2", "tied", "1.100", "0.091", "0.831"]
    assert "tied: Its variance is too near a neighbour's" in str(tied)

    exact = phipca(np.tile(np.vstack([np.diag([3, 1, 1]), -np.diag([3, 1, 1])]), (20, 1)), "pca")
    assert exact.eigenvalues_se.isnull().values.tolist() == [False, True, True]
    with pytest.raises(ArgumentError, match="PC2"):
        exact.t_test("PC2 = 1")


def test_no_number_for_an_axis_that_an_outlier_has_turned(frame):
    frame.iloc[0] = 1e4 * designs.rotation(5)[:, [0, 4]] @ [0.87, 0.49]
    res = phipca(frame, "am", ncomp=1, screen="variances")
    assert res.variance_table()["caveat"].tolist() == ["turned"]
    assert "s.e." not in str(res)


def test_t_test(frame):
    res = phipca(frame.rename(columns={"a": "my a"}))
    cov, params = res.cov_params(), res.params
    found = res.t_test("PC1 = 2 * PC2, `PC1.my a` = -1e-1")
    spread = np.sqrt(cov.loc["PC1", "PC1"] - 4 * cov.loc["PC1", "PC2"] + 4 * cov.loc["PC2", "PC2"])
    expected = [
        (params["PC1"] - 2 * params["PC2"]) / spread,
        (params["PC1.my a"] + 0.1) / res.bse["PC1.my a"],
    ]
    assert_allclose(found.tvalue, expected)
    assert "c1" in str(found.summary())
    assert_allclose(res.t_test((np.eye(30)[0], 10)).pvalue, res.wald_test("PC1 = 10").pvalue)
    for wrong in ("PC9 = 1", np.ones(3), np.zeros(30)):
        with pytest.raises(ArgumentError, match="r_matrix"):
            res.t_test(wrong)


@pytest.mark.slow
def test_wald_test_of_a_whole_axis_has_the_right_size():
    pvalues = []
    for seed in range(200):
        rows, axes = designs.spiked(500, 4, seed)
        res = phipca(rows, ncomp=1)
        truth = axes[:, 0] * np.sign(axes[:, 0] @ res.loadings.values[:, 0])
        found = res.wald_test((np.eye(5)[1:], truth), use_f=False)
        assert found.df_denom == 3
        pvalues.append(found.pvalue)
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


@pytest.mark.slow
def test_equality_test_has_the_right_size_under_heavy_tails(rng):
    draws = (
        rng.standard_normal((500, 3)) / np.sqrt(rng.chisquare(10, (500, 1))) for _ in range(400)
    )
    pvalues = np.array(
        [phipca(rows * [2, 1, 1], "pca").equality_test()["pvalue"] for rows in draws]
    )
    assert (pvalues[:, 0] < 0.001).all()
    assert 0.025 < np.mean(pvalues[:, 1] < 0.05) < 0.08


@pytest.mark.parametrize(
    "hypothesis",
    [
        "PC1.a = PC1.b = 0",
        "PC1 = 2 * PC2 = 4 * PC3, PC1.a = -1e-1",
        "(PC1 - PC2) / 2 = -(-2), PC2.c",
        ["PC1 = 10", "PC2 = .5e1"],
        {"PC1": 10, "PC2.d": 0.3},
        {0: 9.5},
    ],
    ids=str,
)
def test_constraints_are_read_as_statsmodels_reads_them(frame, rng, hypothesis):
    res = phipca(frame, "pca", ncomp=3)
    exog = pd.DataFrame(rng.standard_normal((50, 18)), columns=res.params.index)
    theirs = OLS(exog @ res.params, exog).fit()
    expected = theirs.wald_test(hypothesis, cov_p=res.cov_params(), use_f=False, scalar=True)
    found = res.wald_test(hypothesis, use_f=False, scalar=True)
    assert (found.statistic, found.df_denom) == pytest.approx(
        (expected.statistic, expected.df_denom)
    )
    assert_allclose(res.t_test(hypothesis).effect, np.ravel(theirs.t_test(hypothesis).effect))
    assert res.wald_test(hypothesis, scalar=False).statistic.shape == (1, 1)


def test_odd_constraints(frame):
    res = phipca(frame.rename(columns={"a": "a = b, c", "b": "2"}))
    expected = res.params["PC1.a = b, c"] - res.params["PC1.2"]
    labelled = pd.Series({"PC1.2": -1, "PC1.a = b, c": 1})
    for each in ("`PC1.a = b, c` - `PC1.2`", "PC1.a = b, c = PC1.2", labelled):
        assert res.t_test(each).effect == pytest.approx(expected)
    for wrong, message in [
        ("PC1 = 1 = 2", "cannot be read"),
        ("PC1 = 1, PC1 = 2", "contradict"),
        ({}, "no parameter"),
        ("PC1 * PC2", "cannot be read"),
    ]:
        with pytest.raises(ArgumentError, match=message):
            res.wald_test(wrong)
