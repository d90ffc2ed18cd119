"""The plan standardises columns in different units, and leaves out those that are labels."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from phistat import PhiPCA, datasets, phipca, sites
from phistat.errors import ArgumentError
from phistat.sklearn import PhiPCATransformer
from tests.common import analysed, run_call, text

pytestmark = pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
ROW = np.arange(150)


def is_standardised(data, **options):
    return "standardize=True" in phipca(data, **options).call


def test_different_units_are_standardised(plants):
    res = phipca(plants, "pca")
    assert_allclose(res.eigenvalues, np.linalg.eigvalsh(plants.corr())[::-1])
    assert "Standardized, as units differ: 'seeds'" in text(res)
    assert not is_standardised(plants, standardize=False)
    assert "units differ" not in text(phipca(plants, standardize=True))


def test_one_unit_is_left_alone(plants, rng):
    rows = rng.normal(size=(300, 6)) * [12, 6, 3, 1, 1, 0.5]
    field = xr.DataArray(plants.to_numpy()[:, :4].reshape(150, 2, 2), dims=("time", "y", "x"))
    for data in (
        plants.to_numpy(),
        pd.DataFrame(rows).add_prefix("x"),
        pd.DataFrame(rows, columns=list("abcdef")),
        datasets.load_meat_spectra().filter(regex=r"\d"),
        datasets.load_tissues(),
    ):
        assert not is_standardised(data, ncomp=2)
    assert not is_standardised(field, dim="time")
    assert not is_standardised(plants, transformation="log")
    assert not is_standardised(plants, column_weights=1 / plants.var())


def test_a_series_of_names_needs_a_far_larger_ratio(wine):
    assert is_standardised(wine.select_dtypes("number").set_axis(range(13), axis=1).add_prefix("V"))


@given(st.integers(0, 149), st.integers(0, 4), st.sampled_from([1e3, -1e6, 1e12]))
def test_one_bad_cell_does_not_change_the_scale(row, column, value):
    names = ["left", "right", "front", "back", "top"]
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 5)), columns=names)
    table.iloc[row, column] = value
    assert not is_standardised(table)


def test_a_column_does_not_swamp_its_group(plants):
    groups = {"size": ["height", "weight", "seeds"], "rest": ["acidity", "spread"]}
    assert phipca(plants, column_groups=groups).loadings.sel(variable="height")[0] > 0.3


def test_a_model_chooses_for_each_fit(plants):
    model = PhiPCA(plants, standardize=False)
    assert "standardize=False" in model.fit().call
    assert "standardize=True" in model.fit(standardize="auto").call


def test_pipelines_and_sites_choose_nothing(plants):
    table = plants.assign(year=2000 + ROW % 5)
    assert PhiPCATransformer(2).fit(table).scale_.tolist() == [1] * 6
    assert len(sites.summarize(table.assign(rownames=ROW)).mean) == 6
    with pytest.raises(ArgumentError, match="folds or sites"):
        PhiPCATransformer(standardize="auto").fit(table)
    with pytest.raises(ArgumentError, match="folds or sites"):
        sites.combine([sites.summarize(table)] * 2, standardize="auto")


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("rownames", ROW * 3, "a saved index"),
        ("Unnamed: 0", ROW, "a saved index"),
        ("level_0", ROW * 2, "a saved index"),
        ("...1", ROW + 1, "a saved index"),
        ("X", ROW + 1, "an identifier"),
        ("Versuchstier", ROW // 5 + 1, "an identifier"),
        ("n", ROW % 50 + 1, "an identifier"),
        ("patientID", ROW * 7919 % 10007, "an identifier"),
        ("subject", ROW * 7919 % 10007, "an identifier"),
        ("zip_code", 10001 + ROW % 37, "an identifier"),
        ("firm", np.repeat([3, 17, 40, 41, 77, 90], [10, 40, 20, 30, 45, 5]), "an identifier"),
        ("id", (1000 + ROW).astype(str), "an identifier"),
        ("area", [f"{k % 40:05}" for k in ROW], "an identifier"),
        ("part_code", [f"{k},5" for k in ROW], "an identifier"),
        ("year", 70 + ROW % 13, "a year"),
        ("Jahr", 2007 + ROW % 3, "a year"),
        ("visit date", 45000 + ROW * ROW % 700, "a date"),
        ("when", 20240101 + ROW % 28 + ROW % 12 * 100, "a date"),
        ("ym", 200001 + ROW * 7 % 12 + ROW % 20 * 100, "a date"),
        ("Probe", 1001 + ROW, "an identifier"),
        ("stamp", 1_700_000_000 + 60 * ROW, "a date"),
        ("time", 1990 + ROW / 12, "a date"),
        ("month", 1 + ROW * 7 % 12, "a date"),
        ("Unnamed: 5", np.nan, "empty"),
    ],
)
def test_a_label_is_left_out(plants, name, values, kind):
    data = plants.assign(**{name: values})
    expected = phipca(plants, "pca", standardize=True)
    for each in (data, dd.from_pandas(data, 2)):
        res = phipca(each, "pca")
        assert_allclose(res.params, expected.params)
        assert f"Left out as {kind}: {name!r}" in text(res)
    assert_allclose(run_call(res, data).params, expected.params)


def test_measurements_with_such_names_or_values_are_analysed(plants, rng):
    table = plants.assign(
        rank=ROW + 1,
        age=ROW // 10 + 1,
        year_built=rng.integers(1900, 2020, 150),
        school=rng.integers(8, 18, 150).clip(12, 16),
        index=rng.integers(90, 140, 150),
        acid=rng.poisson(20, 150),
        children=np.sort(rng.poisson(3, 150)),
    )
    assert analysed(phipca(table)) == list(table)


@pytest.mark.parametrize("stem", ["week", "day_", "month", "hour", "year_200", "yr"])
def test_repeated_measurements_are_no_dates(rng, stem):
    counts = rng.poisson(2, (150, 1)) + rng.poisson(2, (150, 4))
    table = pd.DataFrame(counts).add_prefix(stem).assign(age=rng.integers(20, 60, 150))
    assert analysed(phipca(table)) == list(table)


def test_amounts_that_differ_in_every_row_are_no_identifiers(plants, rng):
    names = ["paid", "cell_number", "household", "lines_of_code", "sales_to_date"]
    table = plants.assign(**{name: rng.lognormal(9, 1, 150).round() for name in names})
    table["rain_per_year"] = rng.integers(1000, 2000, 150)
    assert analysed(phipca(table)) == list(table)


def test_identifiers_from_two_ranges_are_found_in_any_order(plants, rng):
    parcels = np.where(ROW < 100, 526_000_000, 903_000_000) + 1010 * ROW
    table = plants.assign(PID=parcels)
    for rows in (table, table.iloc[rng.permutation(150)]):
        assert analysed(phipca(rows)) == list(plants)


def test_a_label_stays_available(plants):
    table = plants.assign(year=2000 + ROW % 3, id=ROW // 5)
    res = phipca(table, ncomp=2)
    assert res.compare_groups("year", 1).congruence.shape[-1] == 3
    assert res.plot_scores(color="year").axes
    assert_allclose(res.predict(table.to_numpy()), res.scores)
    assert_allclose(res.predict(plants), res.scores)
    clustered = PhiPCA(table).fit(cov_type="cluster", cov_kwds={"groups": "id"})
    assert "30 clusters" in text(clustered)


def test_what_the_caller_states_wins(plants):
    table = plants.assign(year=2000 + ROW % 3)
    for options in (
        {"formula": "~ . + year"},
        {"ordinal": ["year"]},
        {"column_weights": [1] * 6},
        {"column_groups": {"when": ["year"]}},
        {"ncomp": 6},
    ):
        assert "year" in analysed(phipca(table, **options))
    assert analysed(phipca(table, formula="~ . - height")) == list(plants)[1:]


def test_distinct_names_label_the_rows(plants):
    table = plants.assign(name=[f"plant {k}" for k in ROW])
    table.iloc[7, :5] *= 40
    for data in (table, dd.from_pandas(table, 2)):
        assert "1 row (plant 7)" in text(phipca(data))
    res = phipca(table, ncomp=2)
    assert res.scores.index.equals(table.index)
    assert "plant 7" in [each.get_text() for each in res.plot_outliers().axes[0].texts]
    assert "1 row (p7)" in text(phipca(table.set_axis([f"p{k}" for k in ROW])))


def test_neither_the_order_nor_a_few_spoilt_rows_make_a_label_a_measurement(rng):
    table = pd.DataFrame(rng.normal(size=(200, 3)), columns=["length", "width", "depth"])
    table = table.assign(fi=np.tile(np.arange(1, 51), 4), classNR=rng.integers(100, 130, 200))
    spoilt = table.astype(float)
    spoilt.iloc[::25] += 100 * rng.normal(size=(8, 5))
    spoilt = pd.concat([table, spoilt.iloc[::25]], ignore_index=True)
    for rows in (table, spoilt, spoilt.sample(frac=1, random_state=0)):
        assert phipca(rows).loadings["variable"].values.tolist() == ["length", "width", "depth"]
