"""Frames as they really come, and the traces of badly read files."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from phistat import phipca
from phistat.errors import DataError, DataWarning


@pytest.fixture
def counts(frame):
    return (frame * 10 + 128).round()


@pytest.mark.parametrize(
    "convert",
    [
        *(
            lambda df, dtype=dtype: df.astype(dtype)
            for dtype in (
                "uint8",
                "float32",
                "Int64",
                "Float32",
                "int64[pyarrow]",
                object,
                "Sparse[float]",
            )
        ),
        lambda df: df.astype({"a": "uint8", "c": "Float64"}),
        lambda df: df.map(Decimal),
        lambda df: df.to_numpy(),
        lambda df: df.to_numpy().tolist(),
        lambda df: df.to_records(index=False),
        lambda df: xr.DataArray(df, dims=("row", "column")),
        lambda df: pl.DataFrame(df.to_dict("list")).with_columns(note=pl.lit("text")),
        lambda df: df.set_axis([3, 1, 4, 15, 9], axis=1),
        lambda df: df.set_axis(["温度", "ß", "вес", "λ", "ع"], axis=1),
        lambda df: df.set_axis(pd.MultiIndex.from_arrays([list("xxyyy"), range(5)]), axis=1),
        lambda df: df.set_axis(["same"] * 400),
        lambda df: df.set_axis(pd.date_range("2020", periods=400)),
    ],
)
def test_every_form_gives_the_plain_result(counts, convert):
    data = convert(counts)
    res, expected = phipca(data), phipca(counts)
    assert_allclose(res.params, expected.params)
    assert_allclose(res.predict(data), expected.scores)
    assert_allclose(res.to_xarray()["loadings"], expected.loadings)
    assert "Loadings" in str(res)
    if isinstance(data, pd.DataFrame):
        assert res.scores.index.equals(data.index)
        assert res.reconstruct().columns.equals(data.columns)
        assert res.loadings.to_pandas().index.tolist() == data.columns.tolist()


@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]"])
def test_booleans_count_as_numbers(frame, dtype):
    flags = frame["a"] > 0
    found = phipca(frame.assign(f=flags.astype(dtype))).params
    assert_allclose(found, phipca(frame.assign(f=flags * 1.0)).params)


def test_other_columns_are_left_out_with_a_note(frame):
    dates = pd.date_range("2020", periods=400)
    extra = {
        "t": "x",
        "k": pd.Categorical([1, 2] * 200),
        "when": dates,
        "day": dates.strftime("%d.%m.%Y"),
    }
    res = phipca(frame.assign(**extra))
    assert res.params.equals(phipca(frame).params)
    assert "Left out as not numeric: 't', 'k', 'when', 'day'." in str(res)


def test_incomplete_rows(frame):
    holed = frame.astype({"b": "Float64"})
    holed.loc[[2, 7], "b"] = pd.NA
    res = phipca(holed, missing="drop")
    assert res.nobs == 398
    assert res.params.equals(phipca(frame.drop([2, 7])).params)
    assert "Dropped 2 incomplete rows, for missing values in 'b'" in str(res)
    assert np.flatnonzero(res.predict(holed).isna().all(axis=1)).tolist() == [2, 7]
    assert res.scores.equals(res.predict(holed))
    assert (res.blocks[2], res.retained[2]) == (-1, False)
    assert (
        phipca(np.ma.masked_invalid(holed.to_numpy(float, na_value=np.nan)), missing="drop").nobs
        == 398
    )
    with pytest.raises(DataError, match="column 'b' leave 2 rows"):
        phipca(holed, missing="raise")


def test_predict_matches_columns_by_name(frame):
    res = phipca(frame)
    assert res.predict(frame[list("edcba")].assign(z="x")).equals(res.scores)
    assert_allclose(res.predict(frame.loc[3]), res.scores.loc[[3]])
    assert res.predict(frame[:0]).shape == (0, 5)
    with pytest.raises(DataError, match=r"lacks column 'b'.*Is 'b ' meant"):
        res.predict(frame.rename(columns={"b": "b "}))
    with pytest.raises(DataError, match="4 columns"):
        res.predict(frame.to_numpy()[:, :4])
    assert_allclose(res.predict(frame.astype({"b": str})), res.scores)
    with pytest.raises(DataError, match="'b' was numeric in the fit"):
        res.predict(frame.assign(b="high"))


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda df: df.to_csv(index=False, header=False), "header=None"),
        (lambda df: df.to_csv(index=False, header=list("abcda")), "'a.1' looks like a duplicate"),
    ],
)
def test_doubtful_files_warn(counts, write, message):
    with pytest.warns(DataWarning, match=message):
        res = phipca(pd.read_csv(io.StringIO(write(counts))))
    assert message in " ".join(str(res).split())


def test_duplicate_names(frame):
    with pytest.raises(DataError, match="Duplicate column names: 'a'"):
        phipca(frame.set_axis(list("abcda"), axis=1))


def test_a_column_that_is_mostly_one_value(frame, rng):
    frame["rare"] = (rng.random(400) < 0.05) * 1000
    res = phipca(frame, standardize=True)
    assert res.retained.all()
    assert float(res.scale.sel(variable="rare")) == pytest.approx(frame["rare"].std())
