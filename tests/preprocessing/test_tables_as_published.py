"""Tables that were laid out for print, or the other way round, get a note that names the cause."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from phistat import datasets, phipca
from phistat.errors import DataError, DataWarning
from phistat.sklearn import PhiPCATransformer


def said(res):
    return " ".join(str(res).partition("Notes:")[2].split())


@pytest.fixture
def sales(rng):
    return pd.DataFrame(
        rng.gamma(20, size=(40, 4)) * rng.gamma(9, size=(40, 1)), None, list("wxyz")
    )


@pytest.fixture
def genes(rng):
    names = [f"ENSMUSG{number:011d}" for number in range(400)]
    return pd.DataFrame(rng.normal(size=(400, 6)), names).add_prefix("mouse")


@pytest.mark.parametrize("place", [0, 4])
def test_a_column_of_totals(sales, place):
    assert "is the sum of" not in said(phipca(sales))
    sales.insert(place, "all", sales.sum(axis=1))
    assert "Column 'all' is the sum of 'w', 'x', 'y', 'z'" in said(phipca(sales))


@pytest.mark.parametrize("place", [0, 12])
def test_a_row_of_totals_anywhere(sales, place):
    table = pd.concat([sales[:place], sales.sum().to_frame("World").T, sales[place:]])
    with pytest.warns(DataWarning, match="World"):
        phipca(table, "pca")


def test_genes_down_the_page(genes):
    assert "df.T" in said(phipca(genes))
    assert "df.T" not in said(phipca(genes.reset_index(drop=True)))


def test_names_that_were_transposed_with_the_numbers(genes):
    with pytest.raises(DataError, match=r"set_index\('symbol'\).T"):
        phipca(genes.rename_axis("symbol").reset_index().T)


def test_rounded_parts_of_a_whole(sales):
    shares = (100 * sales.div(sales.sum(axis=1), axis=0)).round(1)
    assert "clr" in said(phipca(shares))


def test_a_measurement_among_the_wavelengths(rng):
    spectra = datasets.load_meat_spectra().select_dtypes("number").iloc[:, :100]
    assert "moisture" not in said(phipca(spectra, transformation="snv", ncomp=2))
    mixed = spectra.assign(moisture=rng.normal(60, 5, len(spectra)))
    assert "'moisture'" in said(phipca(mixed, transformation="snv", ncomp=2))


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
        assert res.nobs == 395
        np.testing.assert_allclose(res.eigenvalues, expected.eigenvalues)


def test_the_transformer_keeps_the_types_of_an_array(frame):
    truths = frame.to_numpy() > 0
    fitted = PhiPCATransformer(2, categorical=[0]).fit(truths)
    assert fitted.results_.loadings_frame().index[:2].tolist() == ["0[False]", "0[True]"]
    records = frame.assign(side=["left", "right"] * 200).to_records(index=False)
    assert len(PhiPCATransformer(2, categorical=True).fit(records).results_.center) == 7
