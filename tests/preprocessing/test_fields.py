"""xarray: tables, fields and their maps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from eofs.xarray import Eof
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from benchmarks.designs import spiked
from phistat import load, phipca
from phistat.errors import ArgumentError, DataError, DataWarning


@pytest.fixture
def field():
    """120 months on a 4×5 grid, with three cells of land."""
    coords = {"time": pd.date_range("2000", periods=120, freq="MS"), "lat": [30.0, 10, -10, -30]}
    sea = xr.DataArray(spiked(120, 20)[0].reshape(120, 4, 5), dims=("time", "lat", "lon"))
    sea = sea.assign_coords(coords | {"lon": np.arange(5) * 2.5, "depth": ("lat", [1, 2, 3, 4])})
    sea[:, 0, :3] = np.nan
    return sea.rename("sst")


def test_a_field_gives_the_eofs(field):
    solver, res = (
        Eof(field),
        phipca(field.transpose("lat", "time", "lon"), "pca", dim="time", ncomp=3),
    )
    maps, patterns = res.unstack(), solver.eofs(neofs=3)
    signs = np.sign(np.nansum(maps["loadings"].values * patterns.values, axis=(1, 2)))
    assert_allclose(maps["eigenvalues"], solver.eigenvalues(neigs=3))
    assert_allclose(maps["explained_variance_ratio"], solver.varianceFraction(neigs=3))
    assert_allclose(maps["loadings"] * signs[:, None, None], patterns, atol=1e-10)
    assert_allclose(maps["correlations"] * signs[:, None, None], solver.eofsAsCorrelation(neofs=3))
    assert_allclose(res.scores * signs, solver.pcs(npcs=3))
    xr.testing.assert_allclose(maps["center"], field.mean("time"))
    assert res.scores.index.equals(field.indexes["time"])
    assert "Left out as always missing: 3 cells of 20" in str(res)


def test_new_fields_are_matched_by_their_coordinates(field, tmp_path):
    res = phipca(field, dim="time", ncomp=2, standardize=True)
    res.save(tmp_path / "fit.nc")
    for each in (res, load(tmp_path / "fit.nc")):
        xr.testing.assert_allclose(each.unstack(), res.unstack())
        for new in (field.sortby("lat").T, field.to_dataset(), field.drop_vars(["lat", "lon"])):
            assert_frame_equal(each.predict(new), res.scores)
        assert_allclose(each.predict(field[7]), res.scores[7:8])
        assert each.predict(field.expand_dims(member=2)).index.names == ["member", "time"]
    with pytest.raises(DataError, match="lacks column"):
        res.predict(field[:, 1:])
    with pytest.raises(DataError, match="lacks one of the fit's dimensions"):
        res.predict(field.rename(lat="y"))


def test_several_fields_on_one_grid(field):
    both = xr.Dataset({"sst": field, "wind": field[::-1].drop_vars("time") * 2})
    res = phipca(both, dim="time", ncomp=2)
    assert res.unstack()["loadings"].dims == ("component", "field", "lat", "lon")
    assert_frame_equal(res.predict(both[["wind", "sst"]]), res.scores)
    with pytest.raises(DataError, match=r"'area' lacks.*data\[\['sst', 'wind'\]\]"):
        phipca(both.assign(area=field[0]), dim="time")


def test_a_field_takes_the_other_options(field):
    field[5, 2, 2] = np.nan
    weights = xr.DataArray(np.arange(1.0, 121), {"time": field["time"]})
    res = phipca(field, dim="time", missing="impute", weights=weights[::-1], cov_type="HAC")
    assert res.nobs == 120
    assert_allclose(res.unstack()["center"][3], field.weighted(weights).mean("time")[3], atol=0.01)
    assert res.imputed(field).notna().sum(axis=1).eq(17).all()
    assert len(res.plot().axes) > 3


def test_a_dataset_of_columns_is_a_table(wine):
    res, expected = phipca(wine.to_xarray(), standardize=True), phipca(wine, standardize=True)
    assert str(res) == str(expected)
    assert_allclose(res.predict(wine.to_xarray()), expected.scores)
    assert_allclose(res.supplementary(), expected.supplementary())


@pytest.mark.parametrize("shape", ["field", "matrix", "bare", "table"])
def test_data_on_dask_stays_there(field, frame, shape):
    data = {
        "field": field,
        "matrix": xr.DataArray(frame, dims=("time", "name")),
        "bare": xr.DataArray(frame.to_numpy(), dims=("time", "name")),
        "table": frame.rename_axis("time").to_xarray(),
    }[shape]
    lazy = data.chunk(dict.fromkeys(data.dims, 3) | {"time": 50})
    res, expected = (phipca(each, "pca", dim="time", ncomp=2) for each in (lazy, data))
    assert_allclose(res.params, expected.params)
    assert_allclose(res.scores.compute(), expected.scores)
    assert_allclose(expected.predict(lazy).compute(), expected.scores)
    assert res.scores.compute().index.tolist() == expected.scores.index.tolist()
    with pytest.warns(DataWarning, match="loaded into memory"):
        phipca(lazy, dim="time", cov_type="HAC")


def test_what_cannot_be_unfolded_is_named(field, frame):
    for dim in (None, "month"):
        with pytest.raises(ArgumentError, match="as in dim='time'"):
            phipca(field, dim=dim)
    with pytest.raises(ArgumentError, match="dim is for xarray"):
        phipca(frame, dim="time")
    with pytest.raises(ArgumentError, match="xarray field"):
        phipca(frame).unstack()


def test_latitude_weights_give_the_weighted_eofs(field):
    areas = np.cos(np.deg2rad(field["lat"]))
    solver = Eof(field, weights=np.sqrt(areas.values)[:, None])
    res = phipca(field, "pca", dim="time", ncomp=3, column_weights=areas)
    assert_allclose(res.eigenvalues, solver.eigenvalues(neigs=3))
    assert_allclose(abs(res.unstack()["loadings"]), abs(solver.eofs(neofs=3)), atol=1e-10)
    assert_allclose(res.scores.abs(), abs(solver.pcs(npcs=3)))
    with pytest.raises(ArgumentError, match="as column_weights="):
        phipca(field, dim="time", weights=areas)


def test_a_trend_in_time_is_taken_out(field):
    years = (field["time"] - field["time"][0]) / np.timedelta64(1, "D") / 365.2425
    warming = field + years * field["depth"]
    res = phipca(warming, "pca", dim="time", covariates="~ time", ncomp=2)
    cells = warming.stack(cell=["lat", "lon"]).dropna("cell").values
    slopes, starts = np.polyfit(years, cells, 1)
    residuals = cells - starts - np.outer(years, slopes)
    assert_allclose(res.covariate_effects.loc["time"], slopes)
    assert_allclose(res.eigenvalues, np.linalg.svd(residuals)[1][:2] ** 2 / 118)
    assert_allclose(res.predict(warming[60:]), res.scores[60:], atol=1e-9)


def test_rotated_and_sparse_components_are_maps_too(field):
    res = phipca(field, dim="time", ncomp=2)
    for each in (res, res.rotate(), res.sparsify(nonzero=4)):
        maps = each.unstack()["loadings"]
        assert_allclose(maps.sel(lat=-10, lon=5), each.loadings_frame().loc[(-10, 5)])
        drawn = each.plot_loadings().axes[0].collections[0].get_array()
        assert_allclose(drawn.filled(np.nan), maps[0])
        assert len(each.plot().axes) > 2


def test_a_table_has_no_maps(frame):
    with pytest.raises(ArgumentError, match="kind='map' needs the fit of an xarray field"):
        phipca(frame).plot_loadings(kind="map")
