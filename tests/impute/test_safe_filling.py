"""Filling is the default, so it must end, keep to what is possible, and work on every route."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from phistat import load, phipca, sites, subspace_similarity
from phistat._backends import memory
from phistat._preprocessing import reading
from phistat.errors import DataWarning
from phistat.sklearn import PhiPCADetector
from tests.common import analysed, text

pytestmark = pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")


def factors(rng, n=600, p=8, count=2, noise=0.6):
    values = rng.normal(size=(n, count)) @ rng.normal(size=(count, p))
    return pd.DataFrame(values + noise * rng.normal(size=(n, p))).add_prefix("v")


def holed(table, rng, share=0.05):
    return table.mask(rng.random(table.shape) < share)


@given(st.integers(0, 999), st.sampled_from([(12, 40), (50, 31), (60, 6)]), st.floats(0.05, 0.6))
def test_em_ends_at_a_finite_answer(seed, shape, share):
    rng = np.random.default_rng(seed)
    table = factors(rng, *shape, count=3, noise=0.01).cumsum(axis=1)
    table["twice"] = 2 * table["v0"]
    res = phipca(holed(table, rng, share), standardize=False)
    assert res.eigenvalues.sum() < 3 * table.var().sum()
    assert np.isfinite(res.scores.dropna(how="all")).all(axis=None)


def test_columns_that_never_meet_get_their_factors_covariance(rng):
    table = factors(rng, 1000)
    early = table.index < 500
    res = phipca(table.assign(v0=table["v0"][early], v1=table["v1"][~early]), "pca")
    assert_allclose(res.covariance(), table.cov(), atol=0.12 * table.var().max())
    assert np.isfinite(res.eigenvalues_se[:2]).all()


def test_a_column_with_too_few_values_is_left_out(frame):
    res = phipca(frame.assign(b=frame["b"][:4]))
    assert analysed(res) == list("acde")
    assert "Left out as nearly empty: 'b'" in text(res)


@pytest.mark.parametrize("seen", [12, 40, 200])
def test_a_sparse_skewed_column_costs_no_row_that_lacks_it(rng, seen):
    table = factors(rng)
    rare = np.exp(1.5 * table["v0"][:seen])
    kept = phipca(table, standardize=True).retained
    assert phipca(table.assign(rare=rare), standardize=True).retained[seen:].equals(kept[seen:])


@pytest.mark.parametrize("options", [{}, {"covariates": "~ age"}])
def test_fills_are_possible_and_give_the_scores(rng, options):
    level = rng.normal(size=400)
    table = pd.DataFrame(
        {
            "income": level + 0.2 * rng.normal(size=400),
            "illiteracy": np.maximum(10 - 12 * level, 0),
            "enrolled": np.clip(85 + 12 * level, 0, 100),
            "answer": np.clip(np.round(3 + 1.5 * level), 1, 5),
            "age": rng.normal(size=400),
        }
    )
    table.loc[level > 1.2, ["illiteracy", "enrolled", "answer"]] = np.nan
    res = phipca(table, cellwise=False, **options)
    filled = res.imputed()
    assert filled["illiteracy"].min() == 0
    assert filled["enrolled"].max() == 100
    assert filled["answer"].max() == 5
    assert_allclose(res.scores, res.predict(filled), atol=1e-9)
    assert_allclose(res.predict(table), res.scores, atol=1e-9)


@pytest.mark.parametrize("shape", [(600, 8), (60, 300)])
def test_a_complete_fit_fills_new_rows(rng, shape, tmp_path):
    table = factors(rng, shape[0] + 100, shape[1])
    new = table[-100:]
    gappy = holed(new, rng, 0.1)
    res = phipca(table[:-100], ncomp=2)
    res.save(tmp_path / "fit.nc")
    for each in (res, load(tmp_path / "fit.nc")):
        errors = (each.imputed(gappy) - new).to_numpy()[gappy.isna()]
        assert errors.std() < 0.6 * table.std().mean()
        assert each.predict(gappy)["PC1"].corr(res.predict(new)["PC1"]) > 0.98
    pd.testing.assert_frame_equal(res.imputed(), table[:-100])


@pytest.mark.parametrize("kind", ["clr", "hellinger", "snv"])
def test_gaps_are_filled_after_a_transformation_by_rows(rng, kind, tmp_path):
    table = np.exp(0.2 * factors(rng, p=25, noise=0.3)).mul(rng.lognormal(size=600), axis=0)
    gappy = holed(table, rng)
    res, whole = (phipca(each, transformation=kind, ncomp=2) for each in (gappy, table))
    assert res.retained.mean() > 0.98
    assert_allclose(res.eigenvalues, whole.eigenvalues, rtol=0.05)
    misses = np.log(res.imputed() / table).to_numpy()[gappy.isna()]
    assert np.median(np.abs(misses)) < 0.1
    res.save(tmp_path / "fit.nc")
    assert_allclose(load(tmp_path / "fit.nc").predict(gappy), res.scores, atol=1e-9)
    assert whole.predict(gappy)["PC1"].corr(whole.scores["PC1"]) > 0.97


@pytest.mark.parametrize("route", ["truncated", "dask", "sparse"])
def test_a_wide_table_with_gaps_loses_no_row(rng, route):
    table = factors(rng, 2500, 220)
    gappy = holed(table, rng, 0.02)
    data = {"dask": dd.from_pandas(gappy, 3), "sparse": sparse.csr_array(gappy)}.get(route, gappy)
    res = phipca(data, ncomp=2, solver="truncated" if route == "truncated" else "auto")
    whole = phipca(table, "pca", ncomp=2)
    assert res.nobs == 2500
    assert_allclose(res.eigenvalues, whole.eigenvalues, rtol=0.01)
    assert subspace_similarity(res.loadings.values, whole.loadings.values) > 0.999


def test_past_the_limit_rows_are_dropped_with_a_warning(frame, monkeypatch):
    monkeypatch.setattr(reading, "MOST_FILLED_CELLS", 1000)
    with pytest.warns(DataWarning, match="Dropped 3 incomplete rows.*filled only"):
        assert phipca(frame.assign(a=frame["a"][3:])).nobs == 397


def test_an_incomplete_row_that_cannot_be_fitted_is_no_refusal(frame):
    table = frame.assign(a=frame["a"][1:], school=["s", *map(str, np.arange(399) % 30)])
    table["school"] = table["school"][1:].astype("category")
    assert phipca(table, cov_type="cluster", cov_kwds={"groups": "school"}).nobs == 400
    res = phipca(table, cov_type="cluster", cov_kwds={"strata": "school"})
    assert res.nobs == 399
    assert "Dropped 1 row" in text(res)


@pytest.mark.parametrize("container", [pd.DataFrame, lambda df: dd.from_pandas(df, 2)])
def test_a_site_fills_its_gaps(rng, container):
    table = factors(rng, 2000)
    summary = sites.summarize(container(table.assign(v0=table["v0"].mask(table["v1"] > 0))))
    assert summary.nobs == 2000
    assert_allclose(summary.covariance, table.cov(), atol=0.06 * table.var().max())


def test_an_empty_row_is_not_the_most_ordinary(frame):
    detector = PhiPCADetector().fit(frame)
    scores = detector.score_samples(frame[:50].reindex(range(51)))
    assert scores[-1] < np.median(scores)


def test_one_pass_over_a_tall_table_gives_what_em_on_all_rows_does(rng, monkeypatch):
    table = holed(factors(rng, 120_000, 10), rng, 0.02)
    table.iloc[:600] *= 50
    res = phipca(table, ncomp=2, repeats=1)
    assert res._fit.config.one_pass
    monkeypatch.setattr(memory, "scan_with_gaps", lambda *_: None)
    exact = phipca(table, ncomp=2, repeats=1)
    assert (np.abs(res.eigenvalues - exact.eigenvalues) < 0.2 * exact.eigenvalues_se).all()
    assert_allclose(res.eigenvalues_se, exact.eigenvalues_se, rtol=0.02)
    assert (res.retained == exact.retained).mean() > 0.999


@pytest.mark.parametrize("shape", [(200, 4), (30, 60)])
def test_unrelated_columns_in_large_units_raise_no_overflow(rng, shape):
    rows = 1e6 * rng.normal(size=shape)
    res = phipca(np.where(rng.random(shape) < 0.3, np.nan, rows))
    assert np.isfinite(res.eigenvalues).all()
