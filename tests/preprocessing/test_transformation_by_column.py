import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import phistat
from phistat import phipca
from phistat.errors import ArgumentError, DataError
from phistat.sklearn import PhiPCATransformer
from tests.common import run_call

ASKED = {"gdp": "log", "strikes": "log1p"}
LABELS = ["growth", "log(gdp)", "log1p(strikes)"]


@pytest.fixture
def countries(rng):
    wealth = rng.normal(size=200)
    growth, gdp, strikes = wealth + 0.6 * rng.normal(size=(3, 200))
    return pd.DataFrame(
        {"growth": growth, "gdp": np.exp(8 + gdp), "strikes": rng.poisson(np.exp(strikes))}
    )


def by_hand(table):
    return table.assign(gdp=np.log(table["gdp"]), strikes=np.log1p(table["strikes"]))


def test_only_the_named_columns_change_and_are_labelled(countries):
    res = phipca(countries, transformation=ASKED)
    expected = phipca(by_hand(countries), standardize=True)
    assert res.loadings_frame().index.tolist() == LABELS
    assert_allclose(res.loadings, expected.loadings)
    assert_allclose(res.predict(countries.iloc[:, ::-1]), expected.scores)
    assert "only some columns are logarithms" in str(res)
    assert_allclose(run_call(res, countries).eigenvalues, res.eigenvalues)
    assert res.outlier_contributions().columns.tolist()[-3:] == LABELS


def test_rows_come_back_under_the_callers_names_and_units(countries):
    holed = countries.assign(gdp=countries["gdp"].mask(countries.index == 5))
    res = phipca(holed, transformation=ASKED)
    whole = res.reconstruct(ncomp=3).drop(5)
    pd.testing.assert_frame_equal(whole, countries.drop(5), check_dtype=False, atol=1e-9)
    assert res.imputed().loc[5, "gdp"] > 0
    assert res.plot_scores(color="gdp").axes[1].get_ylabel() == "gdp"


def test_files_dask_and_the_transformer_agree(countries, tmp_path):
    res = phipca(countries, "pca", transformation=ASKED)
    res.save(tmp_path / "fit.nc")
    loaded = phistat.load(tmp_path / "fit.nc")
    assert str(loaded) == str(res)
    assert_allclose(loaded.predict(countries), res.scores)
    lazy = phipca(dd.from_pandas(countries, 2), "pca", transformation=ASKED)
    pd.testing.assert_frame_equal(lazy.loadings_frame(), res.loadings_frame())
    transformer = PhiPCATransformer(method="pca", standardize=True, transformation=ASKED)
    assert_allclose(transformer.fit_transform(countries), res.scores, atol=1e-9)


def test_zeros_are_replaced_only_under_log(countries):
    countries.loc[:3, "gdp"] = 0
    with pytest.raises(DataError, match="'gdp' has 4 cells with a zero"):
        phipca(countries, transformation=ASKED)
    res = phipca(countries, "pca", transformation=ASKED, zeros="replace")
    assert "Replaced 4 zeros, in 'gdp'" in str(res)
    assert_allclose(res.center[2], np.log1p(countries["strikes"]).mean())


@pytest.mark.parametrize(
    ("asked", "cause"),
    [({"GDP": "log"}, "'GDP', which is not among"), ({"gdp": "clr"}, "'log', 'log1p'")],
)
def test_a_wrong_name_or_kind_is_refused(countries, asked, cause):
    with pytest.raises(ArgumentError, match=cause):
        phipca(countries, transformation=asked)


def test_a_label_that_is_taken_is_refused(countries):
    with pytest.raises(ArgumentError, match="has that name already"):
        phipca(countries.rename(columns={"growth": "log(gdp)"}), transformation=ASKED)
