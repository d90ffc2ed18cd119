"""A covariate's term is evaluated as a formula's is: once, and before any row is dropped."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from phistat import phipca
from phistat.errors import DataError, FormulaError


@pytest.fixture
def patients(frame):
    """Rows in order of age, on which the first variable depends."""
    age = np.linspace(18, 80, len(frame))
    return frame.assign(a=frame["a"] + age / 4, age=age)


@pytest.mark.parametrize("term", ["bs(age, df=4)", "np.sqrt(age - age.min())", "lag(age)"])
def test_dask_gives_what_memory_gives(patients, term):
    in_memory = phipca(patients, "pca", covariates=f"~ {term}")
    on_dask = phipca(dd.from_pandas(patients, 5), "pca", covariates=f"~ {term}")
    assert_allclose(on_dask.eigenvalues, in_memory.eigenvalues)


def test_a_term_that_needs_the_whole_column_is_refused_on_dask(patients):
    with pytest.raises(FormulaError):
        phipca(dd.from_pandas(patients, 5), covariates="~ age.rank()")


def test_a_term_sees_the_neighbours_that_are_dropped(patients):
    patients.loc[::7, "c"] = np.nan
    patients["change"] = patients["b"].diff().fillna(0)
    given = patients.rename(columns={"b": "dose"})
    by_term = phipca(given.drop(columns="change"), "pca", covariates="~ dose.diff().fillna(0)")
    by_column = phipca(given.drop(columns="dose"), "pca", covariates=["change"])
    assert_allclose(by_term.scores, by_column.scores, atol=1e-9)
    assert_allclose(by_term.predict(given), by_term.scores, atol=1e-9)


def test_a_term_that_fills_a_gap_saves_its_row(patients):
    patients.loc[::8, "age"] = np.nan
    assert phipca(patients, covariates="~ age.fillna(50)").nobs == 400
    assert phipca(patients, covariates="~ age").nobs == 350


def test_an_outlier_does_not_take_its_small_batch_with_it(rng):
    table = pd.DataFrame(rng.normal(size=(30_000, 3)), columns=list("xyz")).assign(batch="big")
    table.loc[:8, "batch"] = "small"
    table.loc[:8, ["x", "y", "z"]] += 12
    table.loc[0, "y"] = 5000
    res = phipca(table, covariates=["batch"])
    assert res.retained[:9].tolist() == [False] + [True] * 8
    assert_allclose(res.covariate_effects.loc["batch[small]"], 12, atol=1.5)


def test_new_rows_must_bring_their_covariates(frame):
    res = phipca(frame.to_numpy(), covariates=[0])
    assert_allclose(res.predict(frame.to_numpy()), res.scores)
    with pytest.raises(DataError, match="has covariates"):
        res.predict(frame.to_numpy()[:, 1:])


def test_text_in_a_new_covariate_is_blamed_on_the_data(patients):
    with pytest.raises(DataError, match="'age' was numeric in the fit"):
        phipca(patients, covariates=["age"]).predict(patients.head(2).assign(age="old"))


def test_codes_that_floats_would_merge_stay_apart(frame):
    res = phipca(frame.assign(barcode=2**60 + np.arange(400) % 4), covariates="~ C(barcode)")
    assert len(res.covariate_effects) == 3


def test_bins_can_be_levels(patients):
    res = phipca(patients, covariates="~ C(pd.cut(age, [0, 40, 60, 100]))")
    assert len(res.covariate_effects) == 2


def test_a_constant_covariate_is_refused(frame):
    with pytest.raises(DataError, match="'plate' is constant"):
        phipca(frame.assign(plate="P1"), covariates=["plate"])


def test_a_spline_that_adds_up_to_one_is_told_how_to_mend_that(patients):
    with pytest.raises(DataError, match="constraints='center'"):
        phipca(patients, covariates="~ cr(age, df=3)")
    res = phipca(patients, covariates="~ cr(age, df=3, constraints='center')")
    assert len(res.covariate_effects) == 3


def test_a_dropped_rows_level_does_not_stop_scores_on_dask(frame):
    table = frame.assign(batch=["p", "q"] * 200)
    table.loc[3, ["b", "batch"]] = np.nan, "lost"
    scores = phipca(dd.from_pandas(table, 3), covariates=["batch"], missing="drop").scores.compute()
    assert np.flatnonzero(scores["PC1"].isna()).tolist() == [3]


def test_numbered_batches_that_are_taken_for_a_slope_get_a_note(frame):
    batch = np.arange(400) % 3
    table = frame.add(20 * (batch == 1), axis=0).assign(batch=batch)
    assert "C(batch)" in str(phipca(table, covariates=["batch"]))
    assert "Notes" not in str(phipca(frame.assign(batch=batch), covariates=["batch"]))


def test_a_function_of_every_column_is_refused(frame):
    with pytest.raises(FormulaError):
        phipca(frame, formula="~ np.exp(.)")


def test_rules_count_the_degrees_of_freedom_that_covariates_take(rng):
    table = pd.DataFrame(rng.normal(size=(20, 600))).add_prefix("g").assign(pair=list("abcde") * 4)
    res = phipca(table, covariates=["pair"])
    assert res.retained.all()
    assert res.select_ncomp("signflip") == 1
