"""regress(): its formulas mean what statsmodels' mean, and its rows are matched or refused."""

import pickle
import tracemalloc

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

from phistat import phipca
from phistat.errors import ArgumentError, DataError, FormulaError

ITEMS = list("abcdef")


@pytest.fixture
def study(rng):
    factors = rng.normal(size=(240, 2))
    axes = np.array([[1.3, 1.3, 1.3, 0.15, 0.15, 0.15], [0, 0, 0, 0.9, 0.9, 0.9]])
    table = pd.DataFrame(factors @ axes + 0.5 * rng.normal(size=(240, 6)), columns=ITEMS)
    return table.assign(
        y=8 + factors[:, 0] + rng.normal(size=240),
        age=rng.integers(20, 70, 240),
        sex=rng.choice(["female", "male"], 240),
        site=rng.integers(0, 3, 240),
    )


@pytest.fixture
def res(study):
    return phipca(study[ITEMS], ncomp=2)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ PC1 * sex + age",
        "y ~ PC1:sex",
        "y ~ sex / PC1",
        "y ~ 0 + sex + PC1",
        "y ~ PC1 - 1",
        "y ~ PC1 + sex * C(site)",
        "y ~ PC1 + C(site, Treatment(2))",
        "y ~ PC1 + C(site, Sum)",
        "y ~ PC1 + C(site, levels=[2, 0, 1])",
        "np.log(y) ~ PC1 + I(age**2) + center(age)",
    ],
)
def test_formulas_mean_what_statsmodels_do(study, res, formula):
    expected = smf.ols(formula, study.join(res.scores)).fit()
    model = res.regress(formula, study.astype({"age": "int8"}))
    assert set(model.params.index.str.replace(" ", "")) == set(
        expected.params.index.str.replace(" ", "")
    )
    assert_allclose(np.sort(model.params), np.sort(expected.params))
    assert_allclose(model.predict(study[:7]), expected.fittedvalues[:7])
    assert_allclose(
        [model.rsquared, model.rsquared_adj], [expected.rsquared, expected.rsquared_adj]
    )
    assert model.df_model == expected.df_model


def test_a_comparison_with_a_missing_value_is_missing(study, res):
    study["y"] = study["y"].where(study["age"] < 50)
    model = res.regress("I(y > 8) ~ PC1 + C(np.where(age > 30, 'old', 'young'))", study, "binomial")
    known = study.dropna().assign(high=1.0 * (study["y"] > 8), young=1.0 * (study["age"] <= 30))
    expected = smf.logit("high ~ PC1 + young", known.join(res.scores)).fit(disp=0)
    assert_allclose(model.params, expected.params, rtol=1e-6)
    assert model.predict(study.assign(age=np.nan)).isna().all()


def test_new_rows_are_read_as_the_fitted_ones_were(study, res):
    formula = "y ~ PC1 + I(age - age.mean()) + site + pd.cut(age, [0, 40, 99])"
    model = res.regress(formula, study.astype({"site": "category"}))
    assert_allclose(model.predict(study.iloc[[3]]), model.predict()[3])


def test_a_lag_is_the_callers_row_before(study):
    study.loc[[20, 50], ITEMS] += [30, -30, 30, -30, 30, -30]
    res = phipca(study[ITEMS], cellwise=False)
    assert (~res.retained).sum() == 2
    expected = res.regress("y ~ PC1 + before", study.assign(before=study["age"].shift())).params
    for term in ("lag(age)", "age.shift()"):
        assert_allclose(res.regress(f"y ~ PC1 + {term}", study).params, expected)


def test_a_date_counts_in_years_and_a_dot_is_the_other_columns(study, res):
    days = np.arange(240)
    dated = study.assign(day=pd.Timestamp("2020") + pd.to_timedelta(days, "D"))
    expected = res.regress("y ~ PC1 + years", study.assign(years=days / 365.2425)).params
    assert_allclose(res.regress("y ~ PC1 + day", dated).params["day"], expected["years"])
    names = res.regress("y ~ PC1 + .", study).params.index
    assert names.tolist() == ["Intercept", "PC1", "age", "sex[T.male]", "site"]


def test_an_identifier_is_refused_before_its_columns_are_made(rng):
    res = phipca(rng.normal(size=(3000, 4)))
    outcomes = {"y": rng.normal(size=3000), "id": [f"p{i}" for i in range(3000)]}
    res.regress("y ~ PC1", outcomes)
    tracemalloc.start()
    with pytest.raises(DataError, match="identifiers"):
        res.regress("y ~ PC1 + id", outcomes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2


def test_rows_are_matched_by_their_labels(study, res):
    expected = res.regress("y ~ PC1 + PC1:age", study).params
    index = pd.MultiIndex.from_product([range(24), range(10)], names=["id", "t"])
    panel = phipca(study[ITEMS].set_axis(index), ncomp=2, cov_type="empirical")
    swapped = study.set_axis(index).swaplevel()
    assert_allclose(panel.regress("y ~ PC1 + PC1:age", swapped).params, expected)
    shuffled = study.sample(frac=1, random_state=0)
    assert_allclose(res.regress("y ~ PC1 + I(PC1 * shuffled.age)", shuffled).params, expected)
    dataset = xr.Dataset.from_dataframe(shuffled[["y", "age"]])
    assert_allclose(res.regress("y ~ PC1 + PC1:age", dataset).params, expected)
    with pytest.raises(ArgumentError, match="1 level, and not 2"):
        panel.regress("y ~ PC1", study)


def test_a_match_in_doubt_is_refused(study):
    shuffled = study.sample(frac=1, random_state=0)
    of_array = phipca(shuffled[ITEMS].to_numpy())
    sample = study.sample(150, random_state=0)
    for call in [
        lambda: of_array.regress("y ~ PC1", shuffled),
        lambda: of_array.supplementary(shuffled["age"]),
        lambda: phipca(shuffled[ITEMS].to_numpy(), weights=shuffled["age"]),
        lambda: phipca(shuffled[ITEMS].to_dict("list"), classes=shuffled["sex"]),
        lambda: phipca(sample[ITEMS]).regress("y ~ PC1", sample[["y"]].reset_index(drop=True)),
        lambda: phipca(shuffled[ITEMS]).regress("y ~ PC1", shuffled.reset_index(drop=True)),
        lambda: phipca(sample[ITEMS].reset_index(drop=True)).regress("y ~ PC1", study),
    ]:
        with pytest.raises(ArgumentError, match="does not match"):
            call()


def test_rows_set_aside_do_not_take_the_rare_cases_with_them(rng):
    rows = rng.normal(size=(600, 2)) @ rng.normal(size=(2, 10)) + 0.6 * rng.normal(size=(600, 10))
    y = 1.0 * (rng.random(600) < 0.02)
    y[:40], y[40] = 1, 0
    rows[:40] += 4 * rng.normal(size=10)
    rows[40] = 1e6
    res = phipca(rows, cov_type="empirical")
    assert not res.retained[:41].any()
    model = res.regress("y ~ PC1 + PC2 + PC3", {"y": y}, "binomial")
    expected = smf.logit("y ~ PC1 + PC2 + PC3", res.scores.assign(y=y).drop(40)).fit(disp=0)
    assert_allclose(model.params, expected.params, rtol=1e-6)
    assert "Used 40 rows that the fit set aside" in str(model)
    unrelated = res.regress("y ~ PC1", {"y": rng.permutation(y)}, "binomial")
    assert unrelated.nobs == res.retained.sum()


def test_the_test_of_all_slopes_holds_its_size_for_tied_components(rng):
    def pvalue():
        res = phipca(rng.normal(size=(150, 4)) * [2, 2, 1, 1], "pca", cov_type="empirical")
        outcomes = {"y": rng.normal(size=150), "age": rng.normal(size=150)}
        return res.regress("y ~ PC1 + PC2 + age", outcomes).f_pvalue

    assert 0.01 < np.mean([pvalue() < 0.05 for _ in range(150)]) < 0.09


def test_the_test_of_one_slope_is_its_t_test(study, res):
    model = res.regress("y ~ PC2", study)
    assert_allclose(model.f_pvalue, model.pvalues["PC2"])
    assert "Prob (F-statistic):" in str(model)
    coded = res.regress("y ~ 0 + sex + PC2", study).fvalue
    assert_allclose(coded, res.regress("y ~ sex + PC2", study).fvalue)


def test_a_regression_is_pickled_and_set_beside_others(study, res):
    models = [
        res.regress("y ~ PC1", study),
        res.rotate().rename({"RC1": "size"}).regress("np.log(y) ~ size + sex", study),
    ]
    for model in models:
        assert str(pickle.loads(pickle.dumps(model))) == str(model)
    assert "sex[T.male]" in str(summary_col(models))


def test_an_outcome_may_have_a_components_name_within_its_own(study, res):
    rotated = res.rotate().rename({"RC1": "Anxiety"})
    assert rotated.regress("`Anxiety score` ~ Anxiety", {"Anxiety score": study["y"]}).nobs == 240


def test_covariates_take_a_generator_and_refuse_quantiles_on_dask(study):
    table = study[[*ITEMS, "age"]]
    expected = phipca(table, covariates=["age"]).eigenvalues
    assert_allclose(phipca(table, covariates=(name for name in ["age"])).eigenvalues, expected)
    for term in ("pd.qcut(age, 3)", "C(pd.qcut(age, 3))", "C(pd.qcut(age, 3, labels=False))"):
        with pytest.raises(FormulaError, match="distant rows"):
            phipca(dd.from_pandas(table, 3), covariates=f"~ {term}")
    fixed = "~ pd.cut(age, [0, 40, 99])"
    on_dask = phipca(dd.from_pandas(table, 3), "pca", covariates=fixed).eigenvalues
    assert_allclose(on_dask, phipca(table, "pca", covariates=fixed).eigenvalues)
