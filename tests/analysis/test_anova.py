import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from benchmarks import anova as benchmark
from benchmarks.harness import peak_bytes
from phistat import datasets, phipca
from phistat.errors import DataError, FormulaError, RowsUnavailableError, UsageWarning


@pytest.fixture
def birds():
    return datasets.load_penguins().dropna()


def classical(table, **arguments):
    return phipca(table, "pca", **{"standardize": True, "cov_type": "empirical"} | arguments)


def test_shares_and_f_are_those_of_adonis2(birds, from_r):
    found = classical(birds).anova("~ species + sex + island")
    assert found.index.tolist() == ["species", "sex", "island"]
    assert_allclose(found[["df", "r2", "F"]], from_r("vegan_adonis2"))
    assert (found["pvalue"] < 0.001).tolist() == [True, True, False]


def test_a_main_effect_is_not_given_its_interaction(birds):
    res = classical(birds)
    crossed = res.anova("~ species * sex")
    assert crossed["df"].tolist() == [2, 1, 2]
    assert_allclose(crossed["r2"][:2], res.anova("~ species + sex")["r2"])


def test_covariates_and_groups_are_held_fixed(birds):
    expected = classical(birds, standardize=False).anova("~ species + sex").loc["sex", "F"]
    for fixed in ({"covariates": "~ species"}, {"groups": "species"}):
        res = classical(birds, standardize=False, **fixed)
        assert_allclose(res.anova("~ sex").loc["sex", "F"], expected)
    with pytest.raises(DataError, match="'species' adds nothing"):
        classical(birds, covariates="~ species").anova("~ species")


def test_it_follows_the_transformation(birds):
    numbers = birds.select_dtypes("number")
    by_hand = classical(np.log(numbers)).anova("~ sex", birds)
    pd.testing.assert_frame_equal(classical(birds, transformation="log").anova("~ sex"), by_hand)


@given(st.integers(0, 2**16), st.sampled_from([3, 80]))
def test_frequencies_are_repeated_rows_in_any_order(seed, nvar):
    rng = np.random.default_rng(seed)
    table, terms, _ = benchmark.experiment(rng, 40, nvar)
    counts = rng.integers(1, 4, 40)
    weighted = classical(table, weights=counts, weight_type="frequency")
    places = rng.permutation(np.repeat(np.arange(40), counts))
    repeated = classical(table.join(terms["diet"]).iloc[places].reset_index(drop=True))
    found, expected = weighted.anova("~ diet", terms[::-1]), repeated.anova("~ diet")
    assert_allclose(found[["df", "r2", "F"]], expected[["df", "r2", "F"]])
    assert_allclose(found["pvalue"], expected["pvalue"], atol=0.07)


HARDEST = [
    "the small group spreads 3×",
    "the small group spreads 3×, 2,000 variables",
    "diet by cluster, 20 of 5",
]


@pytest.mark.slow(keep=len(HARDEST))
@pytest.mark.parametrize("name", dict.fromkeys([*HARDEST, *benchmark.DESIGNS]))
def test_the_level_holds(name):
    assert 0.015 <= np.nanmean([benchmark.rejects(name, 0, run) for run in range(200)]) <= 0.085
    assert np.nanmean([benchmark.rejects(name, 3, run) for run in range(10)]) >= 0.8


@pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
def test_a_level_that_the_screen_set_aside_is_the_effect(frame):
    frame.iloc[:20] += 30
    terms = pd.DataFrame({"dose": np.where(np.arange(400) < 20, "high", "none")})
    res = phipca(frame)
    assert not res.retained[:20].any()
    assert res.anova("~ dose", terms).loc["dose", "pvalue"] < 0.001


def test_a_wild_row_does_not_hide_an_effect(frame):
    diet = np.arange(400) % 2
    table = frame.add(diet, axis=0).assign(diet=diet.astype(str))
    table.iloc[0, :5] = [900, -700, 800, -900, 600]
    assert classical(table, standardize=False).anova("~ diet")["pvalue"].item() > 0.05
    assert phipca(table, formula="~ a + b + c + d + e").anova("~ diet")["pvalue"].item() < 0.001


def test_the_clusters_themselves_can_be_tested(frame, rng):
    school = np.arange(400) // 20
    table = frame + rng.normal(size=(20, 5))[school]
    terms = pd.DataFrame({"school": school, "is_first": school == 0})
    res = phipca(table, cov_type="cluster", cov_kwds={"groups": school})
    assert res.anova("~ C(school)", terms)["pvalue"].item() < 0.001
    with pytest.raises(DataError, match="single cluster"):
        res.anova("~ is_first", terms)


def test_a_sorted_experiment_is_tested_and_a_series_is_refused(frame):
    terms = pd.DataFrame({"dose": np.repeat([0.0, 1.0], 200)})
    res = phipca(frame.add(10 * terms["dose"], axis=0), cov_type="HAC")
    assert res.anova("~ dose", terms)["pvalue"].item() < 0.001
    series = pd.DataFrame(signal.lfilter([1], [1, -0.7], frame, axis=0))
    with pytest.raises(DataError, match="time series"):
        phipca(series).anova("~ dose", terms)


def test_rows_without_a_value_are_counted():
    with pytest.warns(UsageWarning, match="9 rows with no value of 'sex'"):
        found = classical(datasets.load_penguins()).anova("~ sex")
    assert found.attrs == {"nobs": 333, "df_resid": 331}


def test_a_bad_formula_is_explained(birds):
    res = classical(birds)
    for formula, cause in {"y ~ sex": "before ~", "~ diet": "'diet' is not among"}.items():
        with pytest.raises(FormulaError, match=cause):
            res.anova(formula)
    with pytest.raises(FormulaError, match="one level"):
        res.anova("~ farm", birds.assign(farm="a"))
    with pytest.raises(DataError, match="coefficients"):
        res.anova("~ tag", birds.assign(tag=[f"bird {j}" for j in birds.index]))
    with pytest.raises(RowsUnavailableError, match="Dask"):
        phipca(dd.from_pandas(birds, 2)).anova("~ sex")


def test_many_rows_need_no_square_array(rng):
    table, terms, _ = benchmark.experiment(rng, 20_000, 5)
    res = classical(table)
    assert peak_bytes(res.anova, "~ diet + age", terms) < 60e6


def test_cells_filled_within_classes_make_no_effect():
    def pvalue(rng):
        table = pd.DataFrame(rng.normal(size=(90, 8))).mask(rng.random((90, 8)) < 0.25)
        res = phipca(table.assign(diet=np.tile(list("abc"), 30)), classes="diet")
        return res.anova("~ diet")["pvalue"].item()

    assert 0.35 < np.mean([pvalue(np.random.default_rng(run)) for run in range(25)]) < 0.65
