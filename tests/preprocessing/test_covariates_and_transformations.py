"""Covariates, transformations and Pareto scaling, against the same steps done by hand."""

import io
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import phistat
from benchmarks import steps
from phistat import phipca
from phistat.errors import ArgumentError, DataError, DataWarning, FormulaError, InputTypeError
from phistat.sklearn import PhiPCATransformer

FORMULA = "~ age + C(batch)"
BY_HAND = {
    "log": np.log,
    "clr": lambda x: np.log(x).sub(np.log(x).mean(axis=1), axis=0),
    "snv": lambda x: x.sub(x.mean(axis=1), axis=0).div(x.std(axis=1), axis=0),
}
CHAINS = [
    {"covariates": FORMULA},
    {"covariates": FORMULA, "transformation": "log", "standardize": "pareto"},
    {"covariates": ["age", "batch"], "transformation": "clr", "standardize": True},
    {"covariates": "~ bs(age, df=4) + batch", "transformation": "snv"},
]


@pytest.fixture
def data(rng):
    rows = steps.batched(rng, 150, 6)
    return np.exp(rows.iloc[:, :6] / 10).assign(age=rows["age"], batch=list("abcdef") * 25)


def residuals(data, weights=1.0):
    each = pd.Series(weights, data.index)
    fits = {
        v: smf.wls(v + FORMULA, data, weights=each, missing="drop").fit()
        for v in data.filter(like="v")
    }
    return pd.DataFrame({v: fit.resid for v, fit in fits.items()}), fits


@pytest.mark.parametrize("kind", BY_HAND)
def test_a_transformation_is_the_one_by_hand(data, kind):
    rows = data.filter(like="v")
    res, plain = phipca(rows, "pca", transformation=kind), phipca(BY_HAND[kind](rows), "pca")
    assert res.ncomp == 6 - (kind != "log")
    assert_allclose(res.scores, plain.scores.iloc[:, : res.ncomp], atol=1e-9)
    assert_allclose(res.loadings_se, plain.loadings_se[:, : res.ncomp], rtol=0.05)
    assert "zero" not in str(res)
    assert "Notes" not in str(phipca(rows.div(rows.sum(axis=1), axis=0), transformation="clr"))


def test_pareto_divides_by_the_root_of_the_deviation(frame):
    res = phipca(frame, "pca", standardize="pareto")
    assert_allclose(res.eigenvalues, np.linalg.eigvalsh((frame / frame.std() ** 0.5).cov())[::-1])
    assert_allclose(res.scale, frame.std() ** 0.5)
    assert res.to_xarray().attrs["standardize"] == "pareto"


@pytest.mark.parametrize("solver", ["full", "truncated"])
def test_classical_pca_is_of_least_squares_residuals(data, solver):
    res = phipca(data, "pca", covariates=FORMULA, ncomp=3, solver=solver)
    left, fits = residuals(data)
    values = np.linalg.eigvalsh(left.T @ left / fits["v0"].df_resid)[::-1]
    assert_allclose(res.eigenvalues, values[:3], rtol=1e-6)
    assert_allclose(res.explained_variance_ratio, values[:3] / values.sum(), rtol=1e-6)
    assert_allclose(abs(res.scores), abs(phipca(left, "pca", ncomp=3).scores), atol=1e-6)
    effects = res.covariate_effects.loc[["age", "batch[c]"], "v2"]
    assert_allclose(effects, fits["v2"].params[["age", "C(batch)[T.c]"]])
    assert "Covariates taken out: age + C(batch) (6 degrees of freedom)." in str(res)


def test_weights_and_gaps_enter_the_regression(data, rng):
    weights = rng.integers(1, 4, 150)
    gappy = data.assign(v1=data["v1"].mask(rng.random(150) < 0.2))
    res = phipca(gappy, "pca", covariates=FORMULA, weights=weights, missing="impute")
    expected = [fit.params["age"] for fit in residuals(gappy, weights)[1].values()]
    assert_allclose(res.covariate_effects.loc["age"], expected)
    counted = phipca(data, "pca", covariates=FORMULA, weights=weights, weight_type="frequency")
    repeated = phipca(data.loc[data.index.repeat(weights)], "pca", covariates=FORMULA)
    assert_allclose(counted.eigenvalues, repeated.eigenvalues)


def test_filling_changes_only_the_gaps(data, rng):
    gaps = rng.random(150) < 0.2
    gappy = data.assign(v0=(100 * data["v0"]).astype(int) + 1, v1=data["v1"].mask(gaps))
    gappy.loc[3, "age"] = np.nan
    filled = phipca(gappy, covariates=FORMULA, transformation="log", missing="impute").imputed()
    assert filled.mask(gappy.isna()).equals(gappy)
    assert np.corrcoef(filled["v1"][gaps].fillna(1), data["v1"][gaps])[0, 1] > 0.7


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("kind", ["scattered", "a far cluster", "a wild age"])
@pytest.mark.parametrize("nvar", [10, 500])
def test_wild_rows_do_not_spoil_the_regression(kind, nvar):
    dirty, clean = np.mean([steps.errors(kind, nvar, run) for run in range(3)], axis=0)
    assert dirty < 1.2 * clean


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("name", steps.DESIGNS)
def test_intervals_cover(name):
    assert 0.89 < np.nanmean([steps.hits(name, run)[2] for run in range(25)]) < 0.995


@given(st.integers(0, 100))
def test_what_the_covariates_explain_has_no_say(seed):
    rng = np.random.default_rng(seed)
    data = steps.batched(rng, 60, 4)
    moved = data.assign(
        v0=data["v0"] + 100 * (data["batch"] == 2) - data["age"], age=data["age"] + 1e6
    )
    assert_allclose(
        *(phipca(d, "pca", covariates=FORMULA).scores for d in (data, moved)), atol=1e-6
    )


@pytest.mark.parametrize("options", CHAINS, ids=str)
def test_every_step_carries_through(data, options, tmp_path):
    res = phipca(data, **options)
    assert_allclose(res.predict(data[::-7]), res.scores[::-7], atol=1e-9)
    assert np.abs(res.scores[res.retained].corrwith(data["age"])).max() < 0.01
    for rows in (None, data):
        assert_allclose(res.reconstruct(rows, res.ncomp), data.filter(like="v"))
    assert res.outliers(data[:40].assign(v0=50.0), 2)["outlier"].mean() > 0.5
    assert res.outliers(data[:40], 2)["outlier"].mean() < 0.2
    assert_allclose(res.stability(5).draws["eigenvalues"].mean("draw"), res.eigenvalues, rtol=0.05)
    for with_rows in (False, True):
        res.rotate(ncomp=2).save(tmp_path / "fit.nc", rows=with_rows)
        assert_allclose(phistat.load(tmp_path / "fit.nc").predict(data), res.rotate(ncomp=2).scores)
        res.save(tmp_path / "fit.nc", rows=with_rows)
        loaded = phistat.load(tmp_path / "fit.nc")
        assert str(loaded) == str(res)
    assert_allclose(loaded.reconstruct(ncomp=2), res.reconstruct(ncomp=2))
    transformer = PhiPCATransformer(**options).fit(data)
    assert_allclose(transformer.transform(data), res.scores, atol=1e-9)
    assert transformer.inverse_transform(res.scores.to_numpy()).shape == (150, 6)


@pytest.mark.parametrize("options", CHAINS[:3], ids=str)
def test_each_group_gets_its_own_regression(data, options):
    early = data["batch"] < "d"
    found = phipca(data, "pca", **options).compare_groups(early, 2)
    assert_allclose(found.eigenvalues[True], phipca(data[early], "pca", **options).eigenvalues)


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("options", CHAINS, ids=str)
def test_dask_gives_what_memory_does(data, options):
    data = (
        data.assign(age=data["age"].mask(data.index == 4))
        .sort_values("batch")
        .reset_index(drop=True)
    )
    lazy, plain = (phipca(each, "pca", **options) for each in (dd.from_pandas(data, 4), data))
    assert_allclose(lazy.eigenvalues_se, plain.eigenvalues_se, rtol=1e-6)
    with pytest.warns(DataWarning, match="'age' is missing|age.*missing in 1 row"):
        assert_allclose(lazy.reconstruct().compute(), plain.reconstruct(), rtol=1e-6)
    assert "Dropped 1 row, for missing values in 'age'" in str(lazy)


def test_dask_sets_wild_rows_aside_and_finds_every_batch(rng):
    data = steps.batched(rng, 30_000, 4)
    data.loc[29_997:, "batch"] = 9
    wild = data.copy()
    wild.iloc[:1000, :4] += 500
    found = phipca(dd.from_pandas(wild, 3), covariates=FORMULA).covariate_effects
    assert_allclose(
        found, phipca(data[1000:], "pca", covariates=FORMULA).covariate_effects, atol=0.02
    )


def test_new_rows_need_their_covariates(data):
    res = phipca(data, covariates=FORMULA)
    with pytest.raises(DataError, match="'batch' has the level 'z', which the fit has not seen"):
        res.predict(data.assign(batch="z"))
    with pytest.raises(DataError, match="lacks column 'age'"):
        res.predict(data.drop(columns="age"))
    with pytest.warns(DataWarning, match="'age' is missing in 2 rows"):
        assert res.predict(data.assign(age=data["age"].shift(2)))["PC1"].isna().sum() == 2
    with pytest.warns(DataWarning, match="covariates 'age' and 'batch' are missing in 2 rows"):
        res.predict(data.assign(**data[["age", "batch"]].shift(2)))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        (
            {"covariates": "~ age + I(12 * age)"},
            DataError,
            r"'I\(12 \* age\)' is constant, or collinear",
        ),
        ({"covariates": "~ batch + I(batch == 'a')"}, DataError, "collinear"),
        ({"covariates": "~ np.sqrt(age - 30)"}, DataError, "outside its domain"),
        ({"covariates": "~ C(age)"}, DataError, "149 terms for 150 rows"),
        ({"covariates": "Age"}, ArgumentError, "'Age', which is not among"),
        ({"covariates": "~ Age"}, FormulaError, "covariates: .*'Age'"),
        ({"covariates": pd.Series(range(150))}, InputTypeError, "columns' names"),
        ({"covariates": ["age"], "formula": "~ v0 + age"}, ArgumentError, "'age' is a covariate"),
        ({"transformation": "sqrt"}, ArgumentError, "'log', 'clr'"),
        ({"transformation": "clr", "ncomp": 7}, ArgumentError, "at most 6"),
        ({"standardize": "unit"}, InputTypeError, "'pareto'"),
    ],
)
def test_what_cannot_be_done_is_explained(data, options, error, message):
    with pytest.raises(error, match=message):
        phipca(data, **options)


@pytest.mark.parametrize("kind", ["log", "clr"])
def test_a_logarithm_refuses_zeros_and_counts_them(data, kind):
    spoilt = data.copy()
    spoilt.loc[[0, 140], "v1"], spoilt.loc[70, "v3"] = 0, -1
    for rows in (spoilt, dd.from_pandas(spoilt, 3)):
        with pytest.raises(DataError, match="Columns 'v1' and 'v3' have 3 cells with a zero"):
            phipca(rows, transformation=kind)
    with pytest.raises(DataError, match="3 cells with a zero"):
        phipca(data, transformation=kind).predict(spoilt)


def test_stored_steps_open():
    res, birds = (
        phistat.load(Path(__file__).parents[1] / "formats/steps_v4.nc"),
        phistat.datasets.load_penguins().dropna(),
    )
    fresh = phipca(birds, "pca", transformation="clr", covariates="~ sex", standardize="pareto")
    assert_allclose(res.predict(birds), fresh.scores, atol=1e-9)


@pytest.mark.parametrize(
    "formula", ["~ age * batch", "~ C(batch) * sex + age", "~ bs(age, df=3) * C(sex)"]
)
def test_covariates_may_interact(data, formula, tmp_path):
    data["sex"] = np.repeat(["f", "m"], 75)
    res = phipca(data, "pca", covariates=formula)
    fits = {v: smf.ols(v + formula, data).fit() for v in data.filter(like="v")}
    left = pd.DataFrame({v: fit.resid for v, fit in fits.items()})
    assert len(res.covariate_effects) == fits["v0"].df_model
    assert_allclose(res.eigenvalues, np.linalg.eigvalsh(left.T @ left / fits["v0"].df_resid)[::-1])
    res.save(tmp_path / "fit.nc")
    assert_allclose(phistat.load(tmp_path / "fit.nc").predict(data[:3]), res.scores[:3])
    lazy = phipca(dd.from_pandas(data, npartitions=3), "pca", covariates=formula)
    assert_allclose(lazy.eigenvalues, res.eigenvalues)


def test_an_interaction_is_named_and_needs_no_parts(data):
    assert "age:batch[b]" in phipca(data, covariates="~ age * batch").covariate_effects.index
    own_slopes = phipca(data, "pca", covariates="~ age:C(batch)")
    expected = phipca(data, "pca", covariates="~ age + age:C(batch)").eigenvalues
    assert_allclose(own_slopes.eigenvalues, expected)
    assert "age:batch[a]" in own_slopes.covariate_effects.index


def test_a_formulas_terms_are_filled_in_their_own_units(data):
    data.loc[3, "v0"] = np.nan
    options = {"covariates": FORMULA, "transformation": "log", "missing": "impute"}
    terms = phipca(data, formula="~ v0 + v1 + v2", **options).imputed()
    columns = phipca(data.drop(columns=["v3", "v4", "v5"]), **options).imputed()
    assert_allclose(terms, columns[["v0", "v1", "v2"]])


@pytest.mark.parametrize("options", [{}, {"solver": "truncated"}, {"missing": "impute"}])
def test_rare_answers_stay_among_residuals_and_wild_rows_go(rng, options):
    latent = rng.standard_normal((1000, 1)) + rng.standard_normal((1000, 8))
    answers = pd.DataFrame(1.0 * (latent > np.linspace(0, 3, 8))).add_prefix("v")
    answers.iloc[:5] += 30 * rng.standard_normal((5, 8))
    if "missing" in options:
        answers.iloc[100:150, 0] = np.nan
    data = answers.assign(age=rng.uniform(20, 60, 1000), batch=np.arange(1000) % 4)
    res = phipca(data, covariates=FORMULA, ncomp=1, **options)
    assert res.retained.index[~res.retained].tolist() == [0, 1, 2, 3, 4]
    clean = phipca(data[5:], "pca", covariates=FORMULA, ncomp=1, **options)
    assert phistat.subspace_similarity(res, clean, 1) > 0.999


@pytest.mark.parametrize("covariates", [None, "age"])
def test_a_rare_part_is_no_outlier_after_the_log_ratio(rng, covariates):
    counts = rng.poisson(np.exp(np.linspace(-4, 5, 8) + rng.standard_normal((1000, 8))))
    data = pd.DataFrame(counts + 0.5).add_prefix("v")
    data = data.assign(age=rng.uniform(20, 60, 1000)) if covariates else data
    assert phipca(data, transformation="clr", covariates=covariates).retained.all()


def test_a_new_covariate_of_numbers_as_text_is_named(data):
    with pytest.raises(DataError, match="'age' holds numbers as text"):
        phipca(data, covariates=FORMULA).predict(data.astype({"age": str}))


@pytest.mark.parametrize("role", ["covariates", "groups", "weights"])
def test_a_misread_file_is_named_before_the_column_that_it_hides(data, role):
    for text, cause in (
        (data.to_csv(sep=";", index=False), "sep="),
        ("Title" + "," * 7 + "\n" + data.to_csv(index=False), "skiprows="),
    ):
        with pytest.raises(DataError, match=cause):
            phipca(pd.read_csv(io.StringIO(text)), **{role: "age"})


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("rows", "label", "message"),
    [
        ([0, 6, 120], "A ", "'A ' and 'a' of 'batch' differ only"),
        ([1], "b.", "only one row for 'b.'"),
        ([1], "0", "only one row for '0'"),
    ],
)
def test_a_mistyped_batch_is_warned_of(data, lazy, rows, label, message):
    data.loc[rows, "batch"] = label
    with pytest.warns(DataWarning, match=message):
        res = phipca(dd.from_pandas(data, 3) if lazy else data, covariates=FORMULA)
    assert np.allclose(res.predict(data).iloc[rows], 0, atol=1e-6) == (len(rows) == 1)
