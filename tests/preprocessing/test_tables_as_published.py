"""Tables that were laid out for print get a note that names the cause."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from phistat import phipca
from phistat.errors import DataError
from phistat.sklearn import PhiPCATransformer


def said(res):
    return " ".join(str(res).partition("Notes:")[2].split())


@pytest.fixture
def sales(rng):
    return pd.DataFrame(
        rng.gamma(20, size=(40, 4)) * rng.gamma(9, size=(40, 1)), None, list("wxyz")
    )


@pytest.mark.parametrize("place", [0, 4])
def test_a_column_of_totals(sales, place):
    assert "is the sum of" not in said(phipca(sales))
    sales.insert(place, "all", sales.sum(axis=1))
    assert "Column 'all' is the sum of 'w', 'x', 'y', 'z'" in said(phipca(sales))


def test_rounded_parts_of_a_whole(sales):
    shares = (100 * sales.div(sales.sum(axis=1), axis=0)).round(1)
    assert "clr" in said(phipca(shares))


def test_the_advice_for_a_flat_spectrum_runs(sales):
    df = sales.assign(shop="corner")
    df.iloc[2, :4] = 1.0
    with pytest.raises(DataError) as caught:
        phipca(df, transformation="snv")
    mended = eval(str(caught.value).partition("Drop them: ")[2].rstrip("."))
    assert phipca(mended, transformation="snv").nobs == 39


def test_levels_in_arrow_and_sparse_columns(frame):
    codes = np.where(np.arange(400) < 5, np.nan, np.arange(400) % 3)
    in_arrow = pd.arrays.ArrowExtensionArray(pa.array(codes, from_pandas=False))
    expected = phipca(frame.assign(kind=codes), categorical=["kind"])
    for column in (in_arrow, pd.arrays.SparseArray(codes, fill_value=0)):
        res = phipca(frame.assign(kind=column), categorical=["kind"])
        assert "Filled 5 missing cells" in str(res)
        np.testing.assert_allclose(res.eigenvalues, expected.eigenvalues)


def test_the_transformer_keeps_the_types_of_an_array(frame):
    truths = frame.to_numpy() > 0
    fitted = PhiPCATransformer(2, categorical=[0]).fit(truths)
    assert fitted.results_.loadings_frame().index[:2].tolist() == ["0[False]", "0[True]"]
    records = frame.assign(side=["left", "right"] * 200).to_records(index=False)
    assert len(PhiPCATransformer(2, categorical=True).fit(records).results_.center) == 7
