"""Which notes a summary gets, and in what order."""

import re

import numpy as np
import pandas as pd
import pytest

from benchmarks.designs import with_spectrum
from phistat import load, phipca


def notes(res):
    return re.split(r"\[\d+\] ", " ".join(str(res).partition("Notes:")[2].split()))[1:]


@pytest.fixture
def series(frame):
    return frame.rolling(4, min_periods=1).mean()


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(("n", "p"), [(60, 4), (500, 8), (100, 60)])
def test_a_clean_table_gets_no_note(n, p, standardize, rng):
    rows = with_spectrum(n, np.r_[8, 4, np.linspace(1, 0.5, p - 2)], rng)
    assert "Notes" not in str(phipca(rows, standardize=standardize))


def test_what_was_left_out_is_in_the_header(frame):
    frame = frame.assign(name="x")
    frame.iloc[0, 0], frame.iloc[1, 1] = np.nan, 1e6
    res = phipca(frame, missing="drop")
    header = " ".join(str(res).partition("Variance explained")[0].split())
    for said in ("not numeric: 'name'", "Dropped 1 incomplete row", "outlying: 1 row (1)"):
        assert said in header
    assert header.index("No. observations") < header.index("Method")
    assert not notes(res)
    for rendering in ("as_html", "as_latex", "as_csv"):
        assert "Dropped 1 incomplete row" in getattr(res.summary(), rendering)()


def test_wrong_data_comes_before_wrong_intervals_in_a_loaded_fit_too(series, tmp_path):
    walk = series.cumsum()
    res = phipca(walk.assign(total=walk.sum(axis=1)), standardize=True)
    first, second = notes(res)
    assert first.startswith("Column 'total'")
    assert "differences" in second
    res.save(tmp_path / "fit.nc")
    assert str(load(tmp_path / "fit.nc")) == str(res)


def test_several_columns_take_the_plural(frame):
    assert "Columns 'x' and 'y' are constant" in str(phipca(frame.assign(x=1.0, y=2.0)))
    assert "Column 'x' is constant" in str(phipca(frame.assign(x=1.0)))


def test_a_questionnaire_prints_every_item(rng):
    items = pd.DataFrame(rng.integers(1, 6, (200, 25))).add_prefix("item")
    res = phipca(items, ncomp=3)
    for shown in (res, res.rotate()):
        assert re.findall(r"^item\d+", str(shown), re.MULTILINE) == list(items)


def test_tables_and_circles_take_the_leaders_of_each_component(rng):
    strong, weak = rng.standard_normal((2, 300, 1))
    blocks = [strong + 0.2 * rng.standard_normal((300, 45)), weak + rng.standard_normal((300, 5))]
    table = pd.DataFrame(np.hstack(blocks), columns=[f"v{j}" for j in range(50)])
    res, second = phipca(table, standardize=True, ncomp=2), set(table.columns[45:])
    assert second < set(re.findall(r"^v\d+", str(res), re.MULTILINE))
    for figure in (res.plot_correlation_circle(), res.plot_biplot()):
        assert second < {text.get_text() for text in figure.axes[0].texts}
