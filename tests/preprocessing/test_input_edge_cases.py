"""Matrices passed as data, size limits, and the corners of xarray and polars."""

import tracemalloc

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from phistat import load, phipca, sites
from phistat.errors import DataError, SizeLimitError


@pytest.fixture
def field(rng):
    coords = {"time": pd.date_range("2000", periods=60), "lat": [1, 2, 3], "lon": [1, 2, 3, 4]}
    return xr.DataArray(rng.standard_normal((60, 3, 4)), coords, name="u")


@pytest.mark.parametrize("kind", ["correlations", "covariances", "labelled"])
def test_a_symmetric_matrix_is_refused(frame, kind):
    matrix = frame.corr().round(2) if kind == "correlations" else frame.cov()
    with pytest.raises(DataError, match="from_covariance"):
        phipca(matrix.reset_index() if kind == "labelled" else matrix)
    assert phipca(frame[:5]).nobs == 5


def test_a_triangle_is_named_before_its_gaps_are_blamed(frame):
    with pytest.raises(DataError, match="symmetric matrix"):
        phipca(frame.corr().where(np.tri(5, dtype=bool)))


def test_an_oversized_array_is_refused_before_it_is_copied():
    tracemalloc.start()
    with pytest.raises(SizeLimitError):
        phipca(np.broadcast_to(np.float32(1), (10_001, 10_001)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


@pytest.mark.parametrize("is_field", [False, True])
def test_oversized_dask_data_is_refused_after_one_chunk(is_field):
    read = []

    def chunk(block):
        read.append(block.shape)
        return np.where(np.random.default_rng(0).random(block.shape) < 0.01, np.nan, 1.0)

    shape = (20_000, 110, 110) if is_field else (20_000, 2001)
    data = da.zeros(shape, chunks=(100, *shape[1:])).map_blocks(
        chunk, meta=np.zeros([0] * len(shape))
    )
    with pytest.raises(SizeLimitError):
        phipca(xr.DataArray(data), dim="dim_0") if is_field else phipca(data)
    assert len(read) == is_field


def test_level_0_is_a_counter_only_if_it_counts(frame, rng):
    assert len(phipca(frame.assign(level_0=rng.poisson(20, 400))).center) == 6
    assert len(phipca(frame.assign(level_0=3 * np.arange(400) ** 2)).center) == 5


def test_a_chunked_field_takes_weights_and_can_be_refitted(field):
    weights = np.arange(1.0, 61)
    lazy, loaded = (
        phipca(x, "pca", dim="time", weights=weights) for x in (field.chunk(time=20), field)
    )
    assert_allclose(lazy.eigenvalues, loaded.eigenvalues)
    assert_allclose(lazy.row_contributions(), loaded.row_contributions())
    assert_allclose(
        *(res.stability(3, resample=True).draws["eigenvalues"] for res in (lazy, loaded))
    )


def test_a_datasets_variable_is_matched_by_name(field, tmp_path):
    res = phipca(field.to_dataset(), dim="time", ncomp=2)
    res.save(tmp_path / "fit.nc")
    for each in (res, load(tmp_path / "fit.nc")):
        assert_allclose(each.predict(xr.Dataset({"v": 2 * field, "u": field})), res.scores)
    with pytest.raises(DataError, match="but not the fit's 'u'"):
        res.predict(xr.Dataset({"v": field, "w": field}))


@pytest.mark.parametrize("dtype", ["datetime64[ns]", "timedelta64[ns]"])
def test_a_saved_coordinate_of_times_stays_one(field, dtype, tmp_path):
    field = field.assign_coords(since=("lat", np.array([10**18, 5, "NaT"], dtype=dtype)))
    phipca(field, dim="time").save(tmp_path / "fit.nc")
    xr.testing.assert_equal(load(tmp_path / "fit.nc").unstack()["since"], field["since"])


def test_an_empty_field_has_no_scores_and_a_site_may_be_a_field(field):
    assert phipca(field, dim="time", ncomp=2).predict(field[:0]).shape == (0, 2)
    assert_allclose(sites.summarize(field, dim="time").mean, field.mean("time").values.ravel())


def test_imputed_keeps_large_integers_exact(frame, rng, tmp_path):
    data = frame.mask(frame > 6).assign(t=17 * 10**17 + rng.integers(0, 10**15, 400))
    res = phipca(data, missing="impute", standardize=True)
    res.save(tmp_path / "fit.nc", rows=True)
    for each in (res, load(tmp_path / "fit.nc")):
        assert_array_equal(each.imputed()["t"], data["t"])


def test_a_polars_enum_keeps_its_order_and_a_series_weighs_dask_rows(frame, rng):
    levels, weights = ["low", "mid", "high", "top"], rng.uniform(1, 2, 400)
    data = pl.DataFrame(frame.to_dict("list")).with_columns(
        g=pl.Series(levels * 100, dtype=pl.Enum(levels))
    )
    assert phipca(data).supplementary("g").index.get_level_values("level").tolist() == levels
    lazy = phipca(dd.from_pandas(frame, 2), "pca", weights=pl.Series(weights))
    assert_allclose(lazy.eigenvalues, phipca(frame, "pca", weights=weights).eigenvalues)


def test_a_file_without_rows_does_not_name_those_with_bad_cells(frame, tmp_path):
    frame = frame.rename("patient-{}".format)
    frame.iloc[7, 2] = 99
    res = phipca(frame, cellwise=True)
    res.save(tmp_path / "fit.nc")
    assert res.cell_outliers().loc["patient-7", "c"]
    assert b"patient-" not in (tmp_path / "fit.nc").read_bytes()
    assert "bad cell" in str(load(tmp_path / "fit.nc"))


def test_a_column_of_bytes_is_left_out(frame):
    res = phipca(frame.assign(raw=[b"\x80", b"\xff"] * 200))
    assert_allclose(res.eigenvalues, phipca(frame).eigenvalues)
