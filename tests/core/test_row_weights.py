"""Sampling and frequency weights."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from benchmarks.designs import spiked
from phistat import load, phipca, subspace_similarity
from phistat.errors import ArgumentError, DataError, RobustnessWarning
from tests.common import OPTIONS, WINE_WEIGHTS

# As in reference/make.R.


@pytest.fixture
def dirty(frame):
    frame.iloc[5] *= 500
    frame.iloc[10:40:3, 1] = np.nan
    return frame.assign(site=list("wxyz") * 100)


def covariance(res):
    return res.loadings.values * res.eigenvalues.values @ res.loadings.values.T


def test_classical_pca_is_cov_wt(wine, from_r):
    res, expected = phipca(wine, "pca", standardize=False, weights=WINE_WEIGHTS), from_r("cov_wt")
    assert_allclose(covariance(res), expected[:13], rtol=1e-7)
    assert_allclose(res.center, expected.loc["mean"])


def test_classical_pca_is_factominers(wine, from_r):
    res = phipca(
        wine, "pca", formula="~ . - proline", standardize=True, ncomp=3, weights=WINE_WEIGHTS
    )
    expected = from_r("factominer_weighted").to_numpy()
    assert_allclose(res.eigenvalues, expected[0])
    assert_allclose(abs(res.correlations), abs(expected[1:13]))
    assert_allclose(res.row_contributions()[:5], expected[13:18])
    assert_allclose(res.supplementary("proline").abs(), abs(expected[18:19]))
    # FactoMineR divides by the sum of the weights.
    divisors = 1 - (WINE_WEIGHTS**2).sum() / WINE_WEIGHTS.sum() ** 2
    assert_allclose(res.supplementary("cultivar").abs(), abs(expected[19:]) * np.sqrt(divisors))


def test_standard_errors_are_those_of_rs_survey(wine, from_r):
    res = phipca(wine.iloc[:, [0, 1, 3, 9]], "pca", weights=WINE_WEIGHTS, ncomp=3)
    assert_allclose(res.eigenvalues_se, from_r("survey_se").loc["weighted"])


@pytest.mark.parametrize("nvar", [4, 90])
def test_the_mean_is_of_weighted_blocks(rng, nvar):
    rows, groups, weights = spiked(60, nvar)[0], np.arange(60) % 3, rng.uniform(0.8, 1.2, 60)
    weights[groups == 0] *= 0.2
    weights[groups > 0] = np.minimum(weights[groups > 0], 1)
    res = phipca(rows, groups=groups, weights=weights, ridge=0.5, screen="off")
    total = sum(
        weights[groups == k].sum()
        * np.linalg.inv(
            np.cov(rows[groups == k].T, aweights=weights[groups == k], ddof=0) * 20 / 19
            + 0.5 * np.eye(nvar)
        )
        for k in range(3)
    )
    expected = np.sort(weights.sum() / np.linalg.eigvalsh(total))[::-1]
    assert_allclose(res.raw_eigenvalues[:4], expected[:4])


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_frequencies_are_repeated_rows(dirty, rng, options):
    counts = rng.integers(0, 5, 400)
    res = phipca(dirty.assign(n=counts), weights="n", weight_type="frequency", ncomp=3, **options)
    independent = {"cov_type": "empirical"} | options
    repeated = phipca(dirty.loc[dirty.index.repeat(counts)], ncomp=3, **independent)
    assert (res.nobs, res.m) == (repeated.nobs, repeated.m)
    assert_frame_equal(res.summary_frame(), repeated.summary_frame(), rtol=1e-6)
    contributions = repeated.row_contributions().groupby(level=0).sum(min_count=1)
    assert_frame_equal(res.row_contributions()[counts > 0], contributions)
    assert res.outliers().attrs == pytest.approx(repeated.outliers().attrs, rel=0.05)


def test_vast_counts_are_not_written_out(frame, rng):
    counts = rng.integers(1, 1000, 400) * 10**7
    res = phipca(frame, weights=counts, weight_type="frequency")
    values, axes = np.linalg.eigh(np.cov(frame.T, aweights=counts, ddof=0))
    assert res.nobs == counts.sum()
    assert_allclose(res.eigenvalues, values[::-1], rtol=1e-4)
    assert subspace_similarity(res.loadings, axes[:, -2:], 2) > 0.9999


@given(st.sampled_from([(60, 4), (30, 50)]), st.integers(0, 99), st.floats(-30, 30))
def test_the_scale_of_sampling_weights_has_no_say(shape, seed, power):
    rows, weights = spiked(*shape, seed)[0], np.random.default_rng(seed).integers(1, 7, shape[0])
    plain, scaled = (phipca(rows, weights=weights * factor) for factor in (1, 10**power))
    assert plain.ncomp == min(shape)
    assert_frame_equal(plain.variance_table()[:3], scaled.variance_table()[:3])


def test_equal_weights_are_none(dirty):
    assert_frame_equal(
        phipca(dirty, weights=[0.3] * 400).summary_frame(), phipca(dirty).summary_frame()
    )


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_a_row_without_weight_is_only_scored(dirty, rng, options, tmp_path):
    weights = rng.lognormal(size=400) * (np.arange(400) >= 20)
    res = phipca(dirty.assign(w=weights), weights="w", ncomp=3, **options)
    without = phipca(dirty[20:], weights=weights[20:], ncomp=3, **options)
    assert_frame_equal(res.summary_frame(), without.summary_frame())
    assert res.nobs == without.nobs
    assert not res.retained[:20].any()
    assert_allclose(res.scores[:10], without.predict(dirty[:10].drop(columns="site")))
    assert "weight of zero: 20 rows" in " ".join(str(res).split())
    res.save(tmp_path / "fit.nc", rows=True)
    again = load(tmp_path / "fit.nc")
    assert str(again) == str(res)
    assert_frame_equal(again.scores, res.scores)
    assert again.blocks.equals(res.blocks)
    assert again.stability(3, resample=True).components["cosine"]["PC1"] > 0.7


def test_the_screen_goes_by_weight(frame):
    frame.iloc[:12, 4] += 25
    weights = np.where(np.arange(400) < 12, 20, 1)
    assert phipca(frame).retained.sum() == 388
    assert phipca(frame, weights=weights).retained.all()
    frame.iloc[:12] *= 1000
    with pytest.warns(RobustnessWarning, match="38.2% of the rows, by weight"):
        assert phipca(frame, weights=weights).retained.sum() == 388


def test_resampling_agrees_with_the_standard_errors(frame, rng):
    for kind, weights in (
        ("sampling", rng.lognormal(size=400)),
        ("frequency", rng.integers(1, 9, 400)),
    ):
        res = phipca(frame, weights=weights, weight_type=kind, ncomp=2, repeats=1)
        spread = res.stability(100, resample=True).components["std"]
        assert_allclose(spread, res.eigenvalues_se, rtol=0.25)


@pytest.mark.parametrize("kind", ["sampling", "frequency"])
@pytest.mark.parametrize("options", [{}, {"method": "pca"}, {"missing": "impute"}], ids=str)
def test_dask_gives_the_same_fit(dirty, rng, kind, options):
    data = dirty.assign(w=rng.integers(0, 9, 400))
    lazy, res = (
        phipca(each, weights="w", weight_type=kind, ncomp=3, **options)
        for each in (dd.from_pandas(data, 3), data)
    )
    assert (lazy.nobs, lazy.m) == (res.nobs, res.m)
    assert lazy.retained.compute().equals(res.retained)
    assert ((lazy.blocks.compute() >= 0) == res.retained).all()
    assert_allclose(lazy.center, res.center, atol=1e-5)
    assert_allclose(lazy.eigenvalues, res.eigenvalues, rtol=2e-3)
    assert_allclose(lazy.eigenvalues_se, res.eigenvalues_se, rtol=0.02)
    assert lazy.scores.compute().notna().equals(res.scores.notna())


def test_dask_takes_weights_in_several_forms(frame, rng):
    weights = rng.uniform(1, 3, 400)
    lazy, array = dd.from_pandas(frame.assign(w=weights), 3), da.from_array(frame.values, (90, 5))
    expected, bare = phipca(frame, "pca", weights=weights).eigenvalues, lazy[list("abcde")]
    for data, each in [
        (lazy, lazy["w"]),
        (bare, lazy["w"] * 2),
        (bare, weights),
        (array, da.from_array(weights, 70)),
    ]:
        assert_allclose(phipca(data, "pca", weights=each).eigenvalues, expected)
    with pytest.raises(ArgumentError, match="399 values for 400 rows"):
        phipca(bare, weights=weights[1:])


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("value", "message"),
    [
        (-1, "column 'w' has 1 negative value .first in row 7"),
        (np.nan, "column 'w' has 1 missing value"),
        (np.inf, "column 'w' has 1 infinite"),
        (1e9, "one row has over 99.9% of the weight"),
    ],
)
def test_a_bad_weight_is_named(frame, lazy, value, message):
    data = frame.assign(w=np.where(frame.index == 7, value, 1))
    with pytest.raises(DataError, match=message):
        phipca(dd.from_pandas(data, 2) if lazy else data, weights="w")


def test_other_bad_weights(frame):
    for data in (frame.assign(w=0), dd.from_pandas(frame.assign(w=0), 2)):
        with pytest.raises(DataError, match="weights are all zero"):
            phipca(data, weights="w")
    with pytest.raises(DataError, match=r"fractional.*weight_type='sampling'"):
        phipca(frame, weights=[1.5] * 400, weight_type="frequency")
    with pytest.raises(DataError, match="not numbers"):
        phipca(frame.assign(w="heavy"), weights="w")
    with pytest.raises(ArgumentError, match="weights='v' is not a column"):
        phipca(frame, weights="v")
    with pytest.raises(ArgumentError, match="needs weights"):
        phipca(frame, weight_type="frequency")


def test_a_formula_may_use_the_weights_column(frame, rng):
    data = frame.assign(people=rng.uniform(1, 2, 400))
    res = phipca(data, formula="~ . + I(a / people)", weights="people")
    assert res.loadings["variable"].values.tolist() == [*"abcde", "I(a / people)"]
    shuffled = phipca(frame, weights=pd.Series(data["people"]).sample(frac=1, random_state=0))
    assert_allclose(shuffled.center, res.center[:5], atol=0.02)
