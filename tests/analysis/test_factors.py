import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import phistat
from benchmarks import factors as benchmark
from benchmarks.designs.answers import factor_correlations, factor_rows
from phistat import datasets, from_covariance, phipca
from phistat._analysis.factors.influence import every_pair
from phistat._analysis.orient import pairing
from phistat.errors import (
    ArgumentError,
    DataError,
    RowsUnavailableError,
    SizeLimitError,
    UsageWarning,
)

TRUTH = factor_correlations(3, 4)


@pytest.fixture
def answers(rng):
    return factor_rows(rng, 500, TRUTH)[0]


def matched(own, theirs):
    """Return the other's columns in the order and with the signs of these."""
    theirs = np.asarray(theirs)[:, pairing(own, np.asarray(theirs))[1]]
    return theirs * np.sign((own * theirs).sum(axis=0))


@pytest.mark.parametrize(
    ("name", "rotation", "extraction"),
    [
        ("factanal_varimax", "varimax", "ml"),
        ("factanal_promax", "promax", "ml"),
        ("psych_fa_ml", "oblimin", "ml"),
        ("psych_fa_minres", "oblimin", "minres"),
    ],
)
def test_loadings_and_uniquenesses_are_those_of_r(wine, from_r, name, rotation, extraction):
    found = phipca(wine, "pca", standardize=False).factors(3, rotation, extraction)
    expected = from_r(name)
    assert_allclose(found.uniquenesses, expected.pop("u2"), atol=1e-4)
    assert_allclose(found.loadings, matched(found.loadings.values, expected), atol=2e-4)


@pytest.mark.parametrize("extraction", ["ml", "minres"])
def test_the_test_and_the_indices_are_those_of_psych(wine, from_r, extraction):
    numbers = wine.select_dtypes("number")
    expected = from_r(f"psych_fit_{extraction}")["value"]
    for res in (phipca(wine, "pca", cov_type="normal"), from_covariance(numbers.cov(), len(wine))):
        found = res.factors(3, extraction=extraction).fit_indices
        assert_allclose(found[expected.index], expected, rtol=1e-3)


def test_the_scores_are_those_of_psych(wine, from_r):
    found = phipca(wine, "pca").factors(3)
    scores = found.predict(wine.head(10)).to_numpy()
    assert_allclose(scores, matched(scores, from_r("psych_fa_scores")), atol=1e-3)
    assert_allclose(found.structure, found.loadings.values @ found.factor_correlations)


def test_a_true_model_is_found_exactly():
    found = from_covariance(TRUTH, 500).factors()
    loadings = np.linspace(0.8, 0.5, 4)
    assert found.ncomp == 3
    assert_allclose(found.loadings.max("component"), np.tile(loadings, 3), atol=1e-5)
    assert_allclose(found.factor_correlations, 0.3 + 0.7 * np.eye(3), atol=1e-5)
    assert_allclose(found.residual_correlations, np.diag(found.uniquenesses), atol=1e-6)
    assert_allclose(found.variance.sum(), 3 * loadings @ loadings, rtol=1e-5)
    omega = loadings.sum() ** 2 / (loadings.sum() ** 2 + (1 - loadings**2).sum())
    assert_allclose(found.reliability()["omega"], omega, rtol=1e-5)
    assert found.fit_indices[["rmsea", "cfi"]].tolist() == [0, 1]


@pytest.mark.parametrize("extraction", ["ml", "minres"])
@pytest.mark.parametrize("rotation", ["varimax", "oblimin"])
def test_standard_errors_are_the_jackknifes_where_the_model_is_wrong(rng, rotation, extraction):
    """Reweighting each row a little gives its influence, with no formula."""
    rows = factor_rows(rng, 150, factor_correlations(2, 4))[0]
    rows["q1"] += 0.5 * rows["q6"]
    found = phipca(rows, "pca", cov_type="empirical").factors(2, rotation, extraction)

    def loadings(weights):
        moved = from_covariance(np.cov(rows.T, aweights=weights), len(rows))
        return matched(found.loadings.values, moved.factors(2, rotation, extraction).loadings)

    influences = [
        (loadings(1 + 0.02 * each) - found.loadings.values) / 0.02 for each in np.eye(150)
    ]
    assert_allclose(found.loadings_se, np.sqrt(np.sum(np.square(influences), axis=0)), rtol=0.02)


@pytest.mark.parametrize("extraction", ["ml", "minres"])
def test_the_scores_weights_have_their_true_derivative(answers, rng, extraction):
    covariance = answers.cov().to_numpy() * np.outer(*[np.arange(1, 13)] * 2)
    solution = from_covariance(covariance, 500).factors(3, extraction=extraction)._solution
    change = np.cov(rng.normal(size=(12, 5))) * 1e-2
    moved = from_covariance(covariance + change, 500).factors(3, extraction=extraction)._solution
    axes = solution.fit.axes
    lines = (axes.T @ change @ axes)[every_pair(solution.fit)][:, None]
    expected = (moved.weights([0, 2]) - solution.weights([0, 2])).T.ravel()
    found = solution.weights_map([0, 2]).then(lines, None)[:, 0]
    assert_allclose(found, expected, atol=0.03 * np.abs(expected).max())


@pytest.mark.slow(keep=2)
@pytest.mark.parametrize("kind", ["t₅", "clustered", "Gaussian", "ordinal", "5% gaps"])
def test_intervals_cover_and_the_test_keeps_its_level(kind):
    found = pd.DataFrame([benchmark.one_run(3, 4, kind, run) for run in range(60)]).mean()
    assert 0.92 <= found["loadings"] <= 0.98
    assert found["correlations"] >= 0.9
    assert found["withheld"] < 0.02
    assert found["test rejects"] <= 0.1


@pytest.mark.parametrize("kind", benchmark.KINDS)
def test_too_few_factors_are_rejected(rng, kind):
    rows, arguments = factor_rows(rng, 500, TRUTH, kind)
    res = phipca(rows, **arguments)
    assert res.factors(2).fit_indices["pvalue"] < 1e-4
    assert res.factors(2).fit_indices["rmsea"] > 0.07 > res.factors(3).fit_indices["rmsea"]
    assert res.factors(3).extraction == ("minres" if kind == "ordinal" else "ml")


@pytest.mark.parametrize("harm", ["5% wild rows", "2% bad cells"])
def test_outliers_hardly_add_to_the_error(harm):
    clean, spoiled = ([benchmark.own_error(run, h) for run in range(8)] for h in ("clean", harm))
    assert np.mean(spoiled) < 1.3 * np.mean(clean)


@given(st.integers(0, 2**16))
def test_order_units_and_signs_of_the_columns_make_no_difference(seed):
    rng = np.random.default_rng(seed)
    rows = factor_rows(rng, 300, TRUTH)[0]
    units = 10.0 ** rng.integers(-2, 3, 12) * rng.choice([-1, 1], 12)
    other = (rows * units).iloc[::-1, rng.permutation(12)]
    first, second = (phipca(each, "pca", standardize=False).factors(3) for each in (rows, other))
    assert_allclose(second.uniquenesses.sel(variable=rows.columns), first.uniquenesses, atol=1e-5)
    assert_allclose(second.fit_indices, first.fit_indices, rtol=1e-4, atol=1e-6)
    salient = second.loadings.where(abs(second.loadings) > 0.3)
    assert (np.sign(salient).sum("variable") >= 0).all()


def test_a_heywood_case_is_named_and_has_no_intervals(rng):
    correlations = np.eye(7)
    correlations[:3, :3] = [[1, 0.7, 0.7], [0.7, 1, 0.3], [0.7, 0.3, 1]]
    correlations[3:, 3:] = factor_correlations(1, 4)
    res = phipca(factor_rows(rng, 500, correlations)[0])
    with pytest.warns(UsageWarning, match=r"Heywood case.*'q0'"):
        found = res.factors(2)
    assert "Heywood case" in str(found)
    with pytest.warns(UsageWarning, match="Heywood"):
        withheld = found.conf_int().isnull().all("bound").to_pandas()
    its_factor = found.loadings_frame().loc["q0"].idxmax()
    assert withheld.loc["q0"].all() and withheld[its_factor].all()
    assert withheld.to_numpy().sum() == 8


def test_a_factor_of_noise_has_no_intervals(answers):
    with pytest.warns(UsageWarning, match="F4"):
        errors = phipca(answers).factors(4).loadings_se
    assert errors.sel(component="F4").isnull().all()


@pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
def test_what_can_have_no_factors_is_refused(answers, rng):
    with pytest.raises(ArgumentError, match=r"nfactors=8 is too many.* 7 factors"):
        phipca(answers).factors(8)
    with pytest.raises(SizeLimitError, match="100 variables"):
        phipca(rng.normal(size=(200, 101))).factors(2)
    with pytest.raises(DataError, match="more rows than variables"):
        phipca(answers.head(10)).factors(2)
    with pytest.raises(DataError, match="at least 3"):
        phipca(answers[["q0", "q1"]]).factors()
    with pytest.raises(DataError, match="'k' is constant"):
        phipca(answers.assign(k=1.5)).factors(2)
    with pytest.raises(DataError, match=r"determine each other.*minres"):
        phipca(answers.assign(total=answers["q0"] + answers["q1"])).factors(2)
    with pytest.raises(ArgumentError, match="categorical"):
        phipca(datasets.load_penguins(), categorical=True).factors(2)
    with pytest.raises(ArgumentError, match="rotation must be"):
        phipca(answers).factors(2, "geomin")
    with pytest.raises(ArgumentError, match="extraction must be"):
        phipca(answers).factors(2, extraction="pa")


def test_three_items_leave_nothing_to_test(answers):
    found = phipca(answers[["q0", "q1", "q2"]]).factors()
    assert found.fit_indices["df"] == 0
    assert found.fit_indices[["pvalue", "rmsea", "tli"]].isna().all()
    assert "SRMR" in str(found)


def test_names_and_signs_carry_through_files_and_pickles(answers, tmp_path):
    res = phipca(answers)
    found = res.factors(3).rename({"F2": "Calm"}).orient(Calm=-1)
    found.save(tmp_path / "factors.nc")
    for copy in (phistat.load(tmp_path / "factors.nc"), pickle.loads(pickle.dumps(found))):
        assert isinstance(copy, phistat.FactorResults)
        assert str(copy.summary(se=True)) == str(found.summary(se=True))
        pd.testing.assert_frame_equal(copy.predict(answers), found.scores)
        pd.testing.assert_frame_equal(copy.reliability(), found.reliability())
    res.save(tmp_path / "fit.nc")
    later = phistat.load(tmp_path / "fit.nc").factors(3)
    assert_allclose(later.uniquenesses, found.uniquenesses, atol=1e-6)
    assert "test of fit needs the rows" in str(later)
    with pytest.raises(RowsUnavailableError):
        _ = later.fit_indices


def test_factors_share_a_rotations_reports(answers, rng):
    table = answers.assign(sex=rng.choice(["f", "m"], 500))
    found = phipca(table).factors(3)
    outcome = pd.DataFrame({"y": 2 * found.scores["F1"] + rng.normal(size=500)})
    lower, upper = found.regress("y ~ F1 + F2", outcome).conf_int().loc["F1"]
    assert lower < 2 < upper
    assert found.score_intervals("F1")["se"].between(0.01, 0.5).all()
    assert found.scale_scores().corrwith(found.scores).min() > 0.9
    comparison = found.compare_groups("sex")
    assert comparison.congruence.min().min() > 0.9 and comparison.test is None
    assert found.plot_biplot().axes[0].get_xlabel().startswith("F1 (")
    assert len(found.plot().axes) >= 2


def test_many_dependent_rows_are_refused_their_test(rng):
    rows, arguments = factor_rows(rng, 500, TRUTH, "clustered")
    found = phipca(rows, **arguments).factors(3)
    vast = replace(found._fit, counts=replace(found._fit.counts, nobs=10**8))
    with pytest.raises(SizeLimitError, match="dependent rows"):
        replace(found._solution, fit=vast).inference(found._std_errors)


def test_a_file_of_format_6_opens_whole(wine, from_r):
    saved = phistat.load(Path(__file__).parents[1] / "formats/factors_v6.nc")
    expected = from_r("psych_fa_ml")
    assert_allclose(saved.uniquenesses, expected.pop("u2"), atol=1e-4)
    assert_allclose(saved.loadings, matched(saved.loadings.values, expected), atol=2e-4)
    assert_allclose(saved.fit_indices["chi2"], from_r("psych_fit_ml").loc["chi2", "value"])
    assert (saved.loadings_se > 0).all()
    assert saved.predict(wine).columns.tolist() == ["F1", "F2", "F3"]
