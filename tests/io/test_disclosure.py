"""What is shared without the rows holds no row's label or value."""

import copy
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from benchmarks.designs import mildly_skewed, with_noise
from phistat import datasets, load, phipca, sites
from phistat.errors import DataError, RowsUnavailableError
from phistat.sklearn import PhiPCADetector, PhiPCATransformer
from tests.common import assert_holds_no_row, file_in_pickle

pytestmark = pytest.mark.filterwarnings("ignore::phistat.errors.PhistatWarning")


@pytest.fixture
def patients(rng):
    """Skewed columns with gaps, an outlier and names."""
    logs = rng.normal(size=(301, 1)) + 0.7 * rng.normal(size=(301, 6))
    table = pd.DataFrame(np.exp(0.6 * logs), columns=list("abcdef"))
    table.iloc[5::9, 1] = np.nan
    table.iloc[7] *= 40
    return table.set_axis([f"patient-{number}" for number in range(301)])


def with_noisy_rows(table, rng):
    return pd.DataFrame(with_noise(mildly_skewed(1001, rng), rng))


def with_words_and_totals(table, rng):
    table = table.fillna(1).drop("patient-7")
    table.loc["patient-total"] = table.sum() - [0, 0, table["c"].iloc[3], 0, 0, 0]
    table = table.astype({"c": object})
    table.iloc[3, 2] = "patient-refused"
    return table


def with_rows_apart(table, rng):
    rows = rng.normal(size=(301, 6)) * [2, 1, 1, 1, 1, 1]
    rows[:45, -1] += 9
    return pd.DataFrame(rows, table.index, table.columns)


@pytest.mark.parametrize(
    ("change", "options", "shown"),
    [
        (None, {}, "patient-7"),
        (None, {"cellwise": True}, "bad cell"),
        (None, {"transformation": "clr", "cellwise": True}, "clr"),
        (None, {"formula": "~ bs(a, df=3) + cr(c, df=3, constraints='center') + d"}, "bs(a"),
        (None, {"covariates": "~ bs(a, df=3)"}, "bs(a"),
        (with_noisy_rows, {}, "Taken for noise"),
        (with_words_and_totals, {}, "patient-refused"),
        (with_rows_apart, {}, "lie apart"),
    ],
)
def test_a_file_holds_no_label_and_no_value(patients, rng, tmp_path, change, options, shown):
    table = change(patients, rng) if change else patients
    res = phipca(table, **options)
    assert shown in " ".join(str(res).split())
    res.save(path := tmp_path / "fit.nc")
    assert_holds_no_row(path, table)
    new = table[:50] if change is with_words_and_totals else table[:50] * 0.999 + 0.002
    pd.testing.assert_frame_equal(load(path).outliers(new), res.outliers(new))
    res.save(tmp_path / "rows.nc", rows=True)
    load(tmp_path / "rows.nc").save(path)
    assert_holds_no_row(path, table)


def test_the_search_finds_rows_that_are_there(patients, tmp_path):
    phipca(patients.reset_index(drop=True)).save(tmp_path / "fit.nc", rows=True)
    with pytest.raises(AssertionError):
        assert_holds_no_row(tmp_path / "fit.nc", patients)


def test_no_bound_is_a_columns_extreme(patients, tmp_path):
    patients = patients.drop("patient-7")
    phipca(patients, "pca").save(tmp_path / "fit.nc")
    arrays = xr.load_dataset(tmp_path / "fit.nc")
    upper = arrays["fill_centers"].values[0] + arrays["fill_bounds"].values[1]
    assert (upper > patients.max() * (1 + 1e-6)).all()


@pytest.mark.parametrize(
    ("options", "nrows"),
    [
        ({"classes": "ward"}, 1),
        ({"groups": "ward"}, 2),
        ({"categorical": True}, 2),
        ({"covariates": "~ ward"}, 1),
    ],
)
def test_a_level_of_too_few_rows_is_refused_by_name(patients, tmp_path, options, nrows):
    table = patients.assign(ward=np.where(np.arange(301) % 2, "east", "west"))
    table.iloc[:nrows, -1] = "isolation"
    res = phipca(table, **options)
    with pytest.raises(DataError, match=r"'isolation'.*rows=True"):
        res.save(tmp_path / "fit.nc")
    assert not (tmp_path / "fit.nc").exists()
    assert_allclose(pickle.loads(pickle.dumps(res)).scores, res.scores)


@pytest.mark.parametrize("argument", ["classes", "groups", "categorical", "covariates"])
def test_a_category_of_rows_that_were_not_fitted_is_not_saved(patients, tmp_path, argument):
    wards = pd.Categorical(["isolation", *["east", "west"] * 150])
    table = patients.assign(ward=wards)[1:]
    res = phipca(table, **{argument: "ward"})
    res.save(tmp_path / "fit.nc")
    assert b"isolation" not in (tmp_path / "fit.nc").read_bytes()
    assert_allclose(load(tmp_path / "fit.nc").predict(table), res.scores)


def test_a_rare_level_is_found_among_many_rows_on_dask(rng, tmp_path):
    table = pd.DataFrame(rng.normal(size=(40_000, 3)), columns=list("abc"))
    table["ward"] = rng.choice(["east", "west"], len(table))
    phipca(dd.from_pandas(table, 2), "pca", covariates="~ ward").save(tmp_path / "fit.nc")
    table.loc[[100, 30_000], "ward"] = "isolation"
    with pytest.raises(DataError, match="isolation"):
        phipca(dd.from_pandas(table, 2), "pca", covariates="~ ward").save(tmp_path / "fit.nc")


def test_a_site_gives_no_row_away(patients, tmp_path):
    with pytest.raises(DataError, match="2 usable rows"):
        sites.summarize(patients[:2])
    with pytest.raises(DataError, match="'a' has under 3 values"):
        sites.summarize(patients.assign(a=patients["a"][:2]))
    sites.summarize(patients).save(tmp_path / "site.nc")
    assert_holds_no_row(tmp_path / "site.nc", patients)


@pytest.mark.parametrize("kind", [PhiPCATransformer, PhiPCADetector])
@pytest.mark.parametrize("options", [{}, {"cellwise": True}, {"covariates": ["a"]}])
def test_a_pickled_estimator_holds_no_row(patients, tmp_path, kind, options):
    fitted = kind(2, **options).fit(patients)
    content = pickle.dumps(fitted)
    assert len(content) < 20_000
    assert_holds_no_row(file_in_pickle(content, tmp_path), patients)
    assert b"patient-" not in content
    opened = pickle.loads(content)
    method = "transform" if kind is PhiPCATransformer else "score_samples"
    assert_allclose(getattr(opened, method)(patients), getattr(fitted, method)(patients))
    with pytest.raises(RowsUnavailableError):
        _ = opened.results_.scores
    assert copy.deepcopy(fitted).results_.scores.equals(fitted.results_.scores)


def test_the_transformer_keeps_a_data_arrays_labels():
    table = datasets.load_state_crime()
    array = xr.DataArray(table.astype(float))
    fitted = PhiPCATransformer(2).set_output(transform="pandas").fit(array)
    assert fitted.feature_names_in_.tolist() == table.columns.tolist()
    assert fitted.transform(array).index.tolist() == table.index.tolist()
