"""regress(): estimates against statsmodels, and errors against the jackknife and a known truth."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import sparse

from benchmarks.designs import with_spectrum
from benchmarks.designs.outcomes import ITEMS, population
from phistat import load, phipca
from phistat.errors import ArgumentError, DataError, FormulaError, RowsUnavailableError

FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
}


@pytest.fixture
def study(rng):
    table = population("standardised", 300, rng).drop(columns=["school", "weight"])
    return table.assign(sex=rng.choice(["female", "male"], 300))


@pytest.fixture
def res(study):
    return phipca(study, formula="~ . - y - age", standardize=True, ncomp=2)


def words(model):
    return " ".join(str(model).split())


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("weighted", [False, True])
def test_estimates_are_statsmodels(rng, family, weighted):
    table = population(family, 300, rng).astype({"y": float})
    table.loc[4, "a"], table.loc[5, "b"], table.loc[6, "y"] = 900, np.nan, np.nan
    weights = pd.Series(rng.uniform(1, 4, 300) if weighted else np.ones(300))
    res = phipca(table[ITEMS], ncomp=2, weights=weights if weighted else None, missing="drop")
    formula = "y ~ PC1 * age + PC2 + C(school % 3)"
    used = table.join(res.scores)[res.retained].dropna()
    expected = smf.glm(formula, used, family=FAMILIES[family], var_weights=weights[used.index])
    expected = expected.fit(tol=1e-12)
    model = res.regress(formula, table, family)
    assert_allclose(model.params[expected.params.index], expected.params, rtol=1e-6)
    assert_allclose(model.predict(table)[used.index], expected.fittedvalues, rtol=1e-6)
    assert_allclose(model.predict().dropna(), expected.fittedvalues, rtol=1e-6)
    assert model.nobs == 297
    assert (
        "Left out 3 rows: 1 dropped from the fit as incomplete, 1 set aside as outlying and 1 "
        "lacking the outcome or a term."
    ) in words(model)


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize(
    ("options", "rotation", "formula"),
    [
        ({}, None, "y ~ PC1 + PC2 + age"),
        ({"standardize": "pareto"}, None, "y ~ PC1 + I(PC2**2) + PC1:age"),
        ({"standardize": True, "covariates": ["age"]}, None, "y ~ PC1 + PC2 + age"),
        ({"standardize": True}, "oblimin", "y ~ RC1 + RC2"),
    ],
)
def test_standard_errors_are_the_jackknifes(study, options, rotation, formula):
    def components(rows):
        res = phipca(rows, "pca", formula="~ . - y - age", ncomp=2, cov_type="empirical", **options)
        return res.rotate(rotation) if rotation else res

    def estimates(res):
        model = res.regress(formula)
        if ":" in formula:
            return model.params, model.bse
        effects = model.variable_effects
        return np.r_[model.params, effects["effect"]], np.r_[model.bse, effects["se"]]

    # Pairs of equal rows are left out together, so few refits give the whole jackknife.
    table = pd.concat([study[:50]] * 8, ignore_index=True)
    whole = components(table)
    moved = [estimates(components(table.drop(row)).orient(like=whole))[0] for row in range(50)]
    assert_allclose(estimates(whole)[1], np.sqrt(399 * np.var(moved, axis=0)), rtol=0.06)


def test_effects_add_up_to_the_prediction(res, study):
    model = res.regress("y ~ PC1 + PC2 + age")
    raised = model.predict(study.assign(c=study["c"] + 1)) - model.predict(study)
    assert_allclose(raised, model.variable_effects.loc["c", "effect"])
    rotated = res.rotate("promax").regress("y ~ RC1 + RC2 + age")
    assert_allclose(rotated.variable_effects, model.variable_effects, rtol=1e-3, atol=1e-6)


def test_counts_are_repeated_rows(study):
    counts = 1 + np.arange(300) % 3
    options = {"method": "pca", "formula": "~ . - y - age", "standardize": True}
    counted = phipca(study, weights=counts, weight_type="frequency", **options)
    repeated = phipca(study.loc[study.index.repeat(counts)], cov_type="empirical", **options)
    first, second = (each.regress("y ~ PC1 + sex") for each in (counted, repeated))
    assert first.nobs == second.nobs
    assert_allclose(first.conf_int(), second.conf_int())


def test_clusters_of_copies_gain_nothing(study):
    options = {"method": "pca", "formula": "~ . - y - age"}
    copies = pd.concat([study] * 4).rename_axis("person")
    clustered = phipca(copies, cov_type="cluster", cov_kwds={"groups": "person"}, **options)
    expected = phipca(study, **options).regress("y ~ PC1").bse
    assert_allclose(clustered.regress("y ~ PC1").bse, expected, rtol=0.02)


def test_containers_and_files_make_no_difference(study, tmp_path):
    res = phipca(study[ITEMS], "pca", ncomp=2)
    expected = res.regress("y ~ PC1 + sex", study).conf_int()
    res.save(tmp_path / "fit.nc", rows=True)
    for fit, data in [
        (res, study[::-1].convert_dtypes()),
        (res, study.to_dict("list")),
        (load(tmp_path / "fit.nc"), study),
        (phipca(sparse.csr_array(study[ITEMS]), "pca", ncomp=2), study),
    ]:
        assert_allclose(fit.regress("y ~ PC1 + sex", data).conf_int(), expected)


def test_the_second_of_two_levels_counts_as_one(res):
    model = res.regress("sex ~ PC1", family="binomial")
    assert_allclose(model.params, res.regress("I(sex == 'male') ~ PC1", family="binomial").params)
    assert "sex[male]" in str(model)


def test_names_of_ones_own_stay_text(res):
    model = res.rotate().rename({"RC1": "<b>size & age"}).regress("y ~ `<b>size & age`")
    assert "&lt;b&gt;size &amp; age" in model.summary().as_html()


def test_what_spoils_the_slopes_is_told(res, rng):
    assert "Notes" not in str(res.regress("y ~ PC1 + PC2"))
    assert "'a' is itself among the analysed" in words(res.regress("np.exp(a) ~ PC1"))
    assert "in steps" not in words(res.regress("y ~ bs(PC1, df=4)"))
    assert "PC1 enters only in steps" in words(res.regress("y ~ I(PC1 > 0)"))
    tied = phipca(with_spectrum(300, np.array([4, 3.9, 1, 0.5]), rng), "pca")
    assert "Tied with a neighbouring" in words(tied.regress("y ~ PC1", {"y": rng.random(300)}))


@pytest.mark.parametrize(
    ("formula", "family", "error", "message"),
    [
        ("~ PC1", "gaussian", FormulaError, "no outcome"),
        ("income ~ PC1", "gaussian", FormulaError, "outcome 'income' is not among"),
        ("y ~ PC7", "gaussian", FormulaError, "'PC7' is not a component"),
        ("y ~ PC1 + np.log(dose)", "gaussian", FormulaError, "dose"),
        ("y ~ age", "gaussian", FormulaError, "no component"),
        ("PC2 ~ PC1", "gaussian", FormulaError, "as its outcome"),
        ("sex ~ PC1", "gaussian", FormulaError, "family='binomial'"),
        ("y ~ PC1", "gamma", ArgumentError, "family must be"),
        ("y ~ PC1", "poisson", DataError, "from 0 to inf"),
        ("y ~ PC1 + age + I(2 * age)", "gaussian", DataError, "cannot be told apart"),
        ("I(age > 0) ~ PC1 + age", "binomial", DataError, "separation"),
        ("I((sex == 'male') * (y > 0)) ~ PC1 + sex", "poisson", DataError, "separation"),
    ],
)
def test_bad_formulas_are_refused(res, formula, family, error, message):
    with pytest.raises(error, match=message):
        res.regress(formula, family=family)


def test_bad_data_is_refused(res, study, tmp_path):
    with pytest.raises(DataError, match="missing in every"):
        res.regress("y ~ PC1", study.assign(y=np.nan))
    with pytest.raises(DataError, match="text"):
        res.regress(
            "y ~ PC1", study.assign(y=study["y"].map("{:.3f}".format).str.replace(".", ","))
        )
    with pytest.raises(ArgumentError, match="fitted rows' index"):
        res.regress("y ~ PC1", study.set_axis(study.index + 1000))
    with pytest.raises(DataError, match="not seen"):
        res.regress("y ~ PC1 + sex").predict(study.assign(sex="unknown"))
    with pytest.raises(DataError, match="lacks column 'age'"):
        res.regress("y ~ PC1 + age").predict(study[ITEMS])
    with pytest.raises(ArgumentError, match="by itself alone"):
        _ = res.regress("y ~ PC1 * age").variable_effects
    res.save(tmp_path / "fit.nc")
    for without in (load(tmp_path / "fit.nc"), phipca(dd.from_pandas(study[ITEMS], 2))):
        with pytest.raises(RowsUnavailableError, match="regress"):
            without.regress("y ~ PC1", study)
