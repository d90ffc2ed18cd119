"""Codes, words, units and totals are no data, and a misread file gets one clear error."""

import io
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from benchmarks.designs.answers import scales
from phistat import phipca, sites
from phistat.errors import ArgumentError, DataError, DataWarning
from tests.common import run_call, text

pytestmark = pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
CONTAINERS = {
    "pandas": lambda df: df,
    "polars": lambda df: pl.from_pandas(df),
    "Dask": lambda df: dd.from_pandas(df, 3),
}
each_container = pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)


def read(content, **options):
    return pd.read_csv(io.StringIO(content), **options)


def assert_same(res, expected):
    assert_allclose(res.params, expected.params, rtol=1e-5)


@pytest.mark.parametrize("options", [{"standardize": True}, {"ordinal": True}])
@pytest.mark.parametrize("codes", [[9], [8, 9], [99], [-9], [-1], [98, 99], [-9, 99]])
def test_a_code_for_no_answer_is_a_gap(rng, codes, options):
    answers = scales(rng, 600, 1, 6, levels=5)
    skipped = rng.random(answers.shape) < 0.04
    with pytest.warns(DataWarning, match="na_values=None"):
        res = phipca(answers.mask(skipped, rng.choice(codes, answers.shape)), "pca", **options)
    assert_same(res, phipca(answers.mask(skipped), "pca", **options))


@each_container
def test_codes_are_kept_for_new_rows_and_files(plants, container):
    gappy = plants.assign(weight=plants["weight"].mask(plants.index % 9 == 0))
    coded = gappy.fillna(-999)
    with pytest.warns(DataWarning, match="-999, in 'weight'"):
        res = phipca(container(coded), "pca")
    expected = phipca(gappy, "pca")
    assert "na_values={'weight': [-999]}" in res.call
    for each in (res, run_call(res, coded), pickle.loads(pickle.dumps(res))):
        assert_same(each, expected)
        assert_allclose(each.predict(coded[:3]), expected.scores[:3], atol=1e-5)
    assert coded["weight"].min() == -999


@pytest.mark.parametrize("code", [-32768, 32767, 65535])
def test_an_instruments_fill_value_is_a_gap(plants, code):
    gappy = plants.assign(weight=plants["weight"].round().mask(plants.index % 9 == 0))
    with pytest.warns(DataWarning, match=f"{code}, in 'weight'"):
        res = phipca(gappy.fillna(code), "pca")
    assert_same(res, phipca(gappy, "pca"))


def test_a_code_in_a_covariate_is_a_gap(plants, rng):
    gappy = plants.assign(age=np.r_[[np.nan] * 5, rng.integers(20, 60, 145)])
    with pytest.warns(DataWarning, match="999, in 'age'"):
        res = phipca(gappy.fillna(999), "pca", covariates="~ age")
    assert_same(res, phipca(gappy, "pca", covariates="~ age"))


def test_real_values_are_no_codes(rng):
    columns = {
        "count": rng.poisson(3, 600),
        "digit": rng.integers(10, size=600),
        "percent": rng.integers(100, size=600),
        "frost": np.r_[-7, -4, -3, -1, rng.integers(0, 40, 596)],
        "visits": np.r_[88, rng.poisson(4, 599)],
    }
    few_values = {
        "dose": [1, 2, 4, 8],
        "tripled": [0, 1, 3, 9],
        "sign": [-2, -1, 1, 2],
        "yy": [92, 95, 99],
        "price": [9, 19, 29, 99],
    }
    for name, levels in few_values.items():
        columns[name] = rng.choice(levels, 600)
    assert "na_values" not in phipca(pd.DataFrame(columns)).call


def test_na_values_states_or_forbids_them(plants):
    gappy = plants.assign(weight=plants["weight"].mask(plants.index % 9 == 0))
    expected = phipca(gappy, "pca")
    for given in (0, [0, "x"], "0", {"weight": 0}):
        assert_same(phipca(gappy.fillna(0), "pca", na_values=given), expected)
    assert phipca(gappy.fillna(-999), "pca", na_values=None).center[1] < 150
    with pytest.raises(ArgumentError, match="na_values names 'mass'"):
        phipca(gappy, na_values={"mass": 0})


@each_container
def test_a_word_among_numbers_is_a_gap(plants, container):
    table = plants.astype(str)
    table.loc[3, "height"] = "#DIV/0!"
    table.loc[9, "seeds"] = "?"
    gappy = table.apply(pd.to_numeric, errors="coerce")
    with pytest.warns(DataWarning, match="'#DIV/0!', in 'height'"):
        res = phipca(container(read(table.to_csv(index=False))), "pca")
    assert_same(res, phipca(gappy, "pca"))


@each_container
@pytest.mark.parametrize(
    "edit",
    [
        lambda lines: [lines[0], "cm,g,pH,1/m2,cm", *lines[1:]],
        lambda lines: [*lines, "Source: survey of 2010,,,,"],
        lambda lines: [*lines[:60], lines[0], *lines[60:]],
    ],
    ids=["units", "footer", "header again"],
)
def test_a_row_of_words_is_no_observation(plants, edit, container):
    table = read("\n".join(edit(plants.to_csv(index=False).splitlines())))
    res = phipca(container(table), "pca")
    assert_same(res, phipca(plants, "pca"))
    assert "1 row of words" in text(res)


@each_container
@pytest.mark.parametrize("place", [0, 12, 150])
def test_a_row_of_totals_is_no_observation(plants, place, container):
    table = pd.concat(
        [plants[:place], plants.sum().to_frame().T, plants[place:]], ignore_index=True
    )
    with pytest.warns(DataWarning, match=f"row {place}, the total"):
        res = phipca(container(table), "pca")
    assert_same(res, phipca(plants, "pca"))


def test_the_total_of_a_long_table_is_found(rng):
    table = pd.DataFrame(rng.gamma(5, size=(30_000, 3)))
    with pytest.warns(DataWarning, match="the total"):
        res = phipca(pd.concat([table, table.sum().to_frame().T]), "pca")
    assert res.nobs == 30_000


def test_numbers_and_truths_held_as_text_are_read(plants):
    table = plants.assign(tall=plants["height"] > 8)
    assert_same(phipca(table.astype(str)), phipca(table))
    assert_allclose(sites.summarize(table.astype(str)).mean, table.mean())


@each_container
@pytest.mark.parametrize(
    "spell",
    [
        lambda v: f"{v:.2f}".replace(".", ","),
        lambda v: f"{v * 100:,.0f}".replace(",", " "),
        lambda v: f"{v * 100:,.1f}",
        lambda v: f"{v:.0f}%",
        lambda v: f"${v:.0f}",
        lambda v: f"−{v:.0f}",
        lambda v: f"{v:.1f} kg",
        lambda v: f"{v:.1f}{'a' * (v > 300)}",
    ],
)
def test_an_ambiguous_number_is_shown(plants, spell, container):
    table = plants.assign(weight=plants["weight"].map(spell))
    with pytest.raises(DataError, match=r"'weight' holds numbers as text.*decimal=") as caught:
        phipca(container(table))
    assert any(repr(cell) in str(caught.value) for cell in table["weight"])
    assert len(phipca(table, formula="~ . - weight").center) == 4


@pytest.mark.parametrize("mark", ["<7", "<LOD"])
def test_a_detection_limit_is_sent_to_its_mend(plants, mark):
    low = plants["height"] < 7
    table = plants.assign(height=plants["height"].astype(str).mask(low, mark))
    with pytest.raises(DataError, match="zeros='replace'"):
        phipca(table, transformation="log")
    options = {"transformation": "log", "zeros": "replace"}
    zeros = plants.assign(height=plants["height"].mask(low, 0))
    assert_same(phipca(table, **options), phipca(zeros, **options))


@pytest.mark.parametrize(
    "write",
    [
        lambda df: df.to_csv(index=False, sep=";"),
        lambda df: df.to_csv(index=False, sep=";", decimal=","),
        lambda df: df.to_csv(index=False, sep="\t"),
        lambda df: df.to_csv(index=False, sep=" "),
        lambda df: "Results,,,,\n" + df.to_csv(index=False),
        lambda df: "Results 2026\n" + df.to_csv(index=False),
        lambda df: "sep=,\n" + df.to_csv(index=False),
    ],
)
def test_a_misread_header_is_shown(plants, write):
    table = read(write(plants))
    with pytest.raises(DataError, match=r"sep=.*skiprows=") as caught:
        phipca(table)
    assert table.columns[0][:6] in str(caught.value)


def test_a_code_is_found_in_arrows_text(frame):
    coded = frame.round(2).assign(a=lambda table: table["a"].mask(table.index % 50 == 0, -999))
    as_text = coded.astype(str).convert_dtypes(dtype_backend="pyarrow")
    found = phipca(as_text, na_values=[-999])
    np.testing.assert_allclose(found.eigenvalues, phipca(coded, na_values=[-999]).eigenvalues)


def test_wild_values_of_one_digit_are_no_codes(rng):
    table = pd.DataFrame(rng.normal(size=(500, 4)).round())
    table.iloc[:3, 0] = [-7, -8, -9]
    assert "na_values" not in phipca(table).call


def test_lines_that_end_in_a_separator_do_not_shift_the_names_in_silence(plants):
    def misread(table):
        header, *lines = table.to_csv(index=False).splitlines()
        return read("\n".join([header, *(line + "," for line in lines)]))

    with pytest.raises(DataError, match="index_col=False"):
        phipca(misread(plants))
    numbered = plants.rename_axis("id").rename(lambda row: row + 1).reset_index()
    assert "index_col=False" in text(phipca(misread(numbered)))
    assert "index_col" not in text(phipca(plants.assign(remarks=np.nan)[::-1]))
