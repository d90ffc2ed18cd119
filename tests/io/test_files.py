"""What a saved file holds, and how it is written."""

import datetime as dt
import json
import os
import stat
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from dateutil import tz
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal, assert_index_equal

from benchmarks.designs import spiked
from phistat import load, phipca, sites
from phistat.errors import ArgumentError, InputTypeError

ZONES = [
    None,
    dt.UTC,
    dt.timezone(dt.timedelta(hours=2), "CEST"),
    dt.timezone(dt.timedelta(minutes=-330)),
    ZoneInfo("America/New_York"),
    tz.gettz("Europe/Paris"),
    tz.tzutc(),
    tz.tzoffset("IST", 19800),
]
SCALARS = st.one_of(
    st.text(max_size=4),
    st.integers(),
    st.floats(),
    st.booleans(),
    st.none(),
    st.dates(),
    st.times(),
    st.binary(max_size=3),
    st.decimals(-9, 9, places=2),
    st.timedeltas(dt.timedelta(-99), dt.timedelta(99)),
    st.datetimes(
        dt.datetime(1950, 1, 1),
        dt.datetime(2030, 1, 1),
        timezones=st.sampled_from(ZONES),
        allow_imaginary=False,
    ),
)
TYPES = [
    *("int8", "uint64", "float32", "Int16", "Float64", "category", "str", "string[python]"),
    *("string[pyarrow]", pd.ArrowDtype(pa.string()), "int32[pyarrow]", "timedelta64[ms]"),
]


@st.composite
def columns(draw):
    """Return six values, with any type that a frame may hold."""
    steps, zone = np.arange(6), draw(st.sampled_from(ZONES))
    times = pd.date_range(
        "2021-03-27", periods=6, freq="13h", tz=zone, unit=draw(st.sampled_from(["s", "ns"]))
    )
    objects = draw(st.lists(SCALARS | st.tuples(SCALARS, SCALARS), min_size=6, max_size=6))
    choices = [
        pd.Series(steps).astype(draw(st.sampled_from(TYPES))),
        pd.Series(times).where(steps != draw(st.integers(0, 9))),
        pd.Series(pd.Categorical(times)),
        pd.Series(pd.IntervalIndex.from_arrays(times, times + pd.Timedelta("1h"))),
        pd.Series(pd.period_range("2020", periods=6, freq="Q")),
        pd.Series(objects, dtype=object),
    ]
    return draw(st.sampled_from(range(6)).map(choices.__getitem__))


def same(found, expected):
    return all(
        a is b or (pd.isna(a) is True and pd.isna(b) is True) or repr(a) == repr(b) or a == b
        for a, b in zip(found, expected, strict=True)
    )


@settings(max_examples=120)
@given(columns(), columns(), st.booleans())
def test_whatever_is_saved_is_loaded(tmp_path_factory, labels, side, nested):
    path = tmp_path_factory.getbasetemp() / "labels.nc"
    index = pd.Index(labels, dtype=labels.dtype, tupleize_cols=False)
    if nested and labels.dtype != object:
        index = pd.MultiIndex.from_arrays([labels, range(6)], names=["when", 2])
    data = pd.DataFrame(spiked(6, 3)[0], index).assign(side=side.array)
    res = phipca(data, "pca", formula="~ `0` + `1` + `2`")
    res.save(path, rows=True)
    table = load(path)._fit.rows.table
    assert same(table.index, index)
    assert same(table.side["side"], data["side"])
    if labels.dtype != object and not isinstance(labels.dtype, pd.IntervalDtype):
        assert_index_equal(table.index, index)
    if side.dtype != object and not isinstance(side.dtype, pd.IntervalDtype):
        assert table.side["side"].dtype == side.dtype


@pytest.mark.parametrize("zone", [*ZONES, tz.tzlocal()], ids=str)
def test_times_label_the_variables_too(frame, tmp_path, zone):
    data = frame.set_axis(pd.date_range("2021-03-01", periods=5, freq="MS", tz=zone), axis=1)
    res = phipca(data)
    res.save(tmp_path / "fit.nc")
    assert_frame_equal(load(tmp_path / "fit.nc").predict(data), res.scores)


def test_what_cannot_be_saved_is_refused(frame, tmp_path):
    for odd in ({1, 2}, dt.timedelta.max):
        with pytest.raises(InputTypeError, match="cannot be saved"):
            phipca(frame.assign(odd=pd.Series([odd] * 400, dtype=object))).save(
                tmp_path / "fit.nc", rows=True
            )
    assert not list(tmp_path.iterdir())


def test_a_named_zone_of_format_1_opens():
    index = load(Path(__file__).parents[1] / "formats/zoned_fit_v1.nc").scores.index
    assert index[0] == pd.Timestamp("2021-03-20T00:00+02:00")
    assert len(index) == 21


def test_other_readers_see_names_and_strict_json(frame, tmp_path):
    data = frame.rename(columns={"a": "温度"}).assign(side=[np.nan, np.inf, Decimal(1), "x"] * 100)
    res = phipca(data, formula="~ 温度 + b + c")
    res.save(tmp_path / "fit.nc", rows=True)
    stored = xr.load_dataset(tmp_path / "fit.nc", engine="scipy")
    assert stored["loadings"].sel(variable="温度", component="PC2") == res.loadings[0, 1].item()
    json.loads(stored["header"].values.tobytes(), parse_constant=pytest.fail)
    assert load(tmp_path / "fit.nc")._fit.rows.table.side["side"][1] == np.inf
    sites.summarize(frame).save(tmp_path / "site.nc")
    assert xr.load_dataset(tmp_path / "site.nc", engine="scipy")["mean"].sel(
        variable="b"
    ) == pytest.approx(frame["b"].mean())


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and pipes")
def test_a_private_file_stays_private_and_a_pipe_stays_a_pipe(frame, tmp_path, monkeypatch):
    res, path, modes, write = phipca(frame), tmp_path / "fit.nc", [], xr.Dataset.to_netcdf

    def watched(self, draft, **options):
        write(self, draft, **options)
        modes.append(stat.S_IMODE(draft.stat().st_mode))

    path.touch(0o600)
    monkeypatch.setattr(xr.Dataset, "to_netcdf", watched)
    res.save(path)
    assert [*modes, stat.S_IMODE(path.stat().st_mode)] == [0o600, 0o600]
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(ArgumentError, match="not a regular file"):
        res.save(pipe)
    assert pipe.is_fifo()
