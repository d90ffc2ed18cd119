"""polars, columns that are labels, and advice that suits the container."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from phistat import phipca, sites
from phistat.errors import DataError

CONTAINERS = {
    "pandas": lambda df: df,
    "polars": lambda df: pl.DataFrame(df.to_dict("list"), nan_to_null=True).fill_nan(None),
    "Dask": lambda df: dd.from_pandas(df, 2),
    "NumPy": lambda df: df.to_numpy(),
    "dict": lambda df: df.to_dict("list"),
    "Arrow": pa.Table.from_pandas,
    "Dataset": lambda df: df.to_xarray(),
}
FAULTS = {
    "infinite": lambda c: c.where(c.index != 3, np.inf),
    "empty": lambda c: c * np.nan,
    "text": lambda c: c.astype(str),
    "a word": lambda c: c.astype(str).where(c.index != 3, "none taken"),
    "decimal comma": lambda c: c.map("{:.2f}".format).str.replace(".", ","),
    "percent": lambda c: c.map("{:.1f}%".format),
    "unit": lambda c: c.map("{:.1f} kg".format),
    "truths": lambda c: (c > 0).astype(str),
}


def notes(res):
    return " ".join(str(res).split())


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("container", CONTAINERS)
def test_the_advice_works_when_followed(frame, container, fault):
    data = CONTAINERS[container](frame.assign(c=FAULTS[fault](frame["c"])))
    with pytest.raises(DataError) as caught:
        phipca(data)
    code = re.search(
        r"(?:with|[Uu]se) ((?:df|data|np|pd|dd)[.\[].*?\))\.(?: |$)", str(caught.value)
    )[1]
    mended = eval(code, {"df": data, "data": data, "np": np, "pd": pd, "pl": pl, "dd": dd})
    if isinstance(mended, pd.Series):
        mended = frame.assign(c=mended)
    elif isinstance(mended, dd.Series):
        mended = data.assign(c=mended)
    assert len(phipca(mended).center) == 5 - (fault == "empty")
    assert container != "polars" or "pd." not in code


def test_advice_for_a_data_array(frame):
    data = xr.DataArray(frame.replace(frame["a"][0], np.inf))
    with pytest.raises(DataError, match=re.escape("data.where(np.isfinite(data))")):
        phipca(data)
    assert phipca(data.where(np.isfinite(data))).nobs == 399


def test_polars_nested_columns_are_left_out_and_wide_integers_are_numbers(frame):
    frame = frame.assign(e=(frame["e"] * 100).round())
    data = pl.DataFrame(frame.to_dict("list")).with_columns(
        pl.col("e").cast(pl.Int128),
        pair=pl.struct("a", "b"),
        fixed=pl.concat_arr("a", "b"),
        many=pl.concat_list("a", "b"),
    )
    res = phipca(data)
    assert_allclose(res.params, phipca(frame).params)
    assert "Left out as not numeric: 'pair', 'fixed', 'many'" in notes(res)
    assert_allclose(res.predict(data), res.scores)


@pytest.mark.parametrize("name", ["rownames", "Row.names", "row_nr", "index", "level_0", "...1"])
def test_a_row_counter_is_left_out(frame, name):
    data, expected = frame.assign(**{name: np.arange(1, 401)}), phipca(frame, "pca")
    for each in (data, dd.from_pandas(data, 2)):
        for formula in (None, "~ ."):
            res = phipca(each, "pca", formula=formula)
            assert_allclose(res.params, expected.params)
            assert f"Left out as a row counter: {name!r}" in notes(res)
    assert len(sites.summarize(data).mean) == 5
    assert len(phipca(data, formula=f"~ . + `{name}`").center) == 6


def test_a_measurement_may_have_a_counters_name(frame, rng):
    res = phipca(frame.assign(index=rng.integers(90, 140, 400), row=np.arange(400) % 20))
    assert len(res.center) == 7
    assert "looks like" not in notes(res)


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("X", lambda k: k + 1, "an identifier"),
        ("patientID", lambda k: k * 7919 % 10007, "an identifier"),
        ("zip_code", lambda k: 10001 + k % 37, "an identifier"),
        ("season", lambda k: 2007 + k % 3, "a year"),
        ("visit date", lambda k: 45000 + k * k % 700, "a date"),
        ("when", lambda k: 20240101 + k % 28 + k % 12 * 100, "a date"),
        ("t", lambda k: 1_700_000_000 + 60 * k, "a date"),
    ],
)
def test_a_column_that_looks_like_a_label_is_named(frame, name, values, kind):
    res = phipca(frame.assign(**{name: values(np.arange(400))}), standardize=True)
    assert len(res.center) == 6
    assert f"Column {name!r} looks like {kind}" in notes(res)


def test_measurements_are_not_called_labels(wine, rng):
    counts = {"width": rng.poisson(20, 178), "income": rng.integers(20_000, 60_000, 178)}
    assert "looks like" not in notes(phipca(wine.assign(**counts), standardize=True))
