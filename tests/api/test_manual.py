"""Run the manual's code blocks, on tables with the names that they use."""

import re
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import phistat
from phistat import datasets, phipca, sites
from phistat.sklearn import PhiPCATransformer

BLOCKS = {
    page.name: blocks
    for page in sorted((Path(__file__).parents[2] / "docs").glob("*.md"))
    if (blocks := re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
}


def people(rng, count=300):
    size, wealth = rng.normal(size=(2, count))
    logs = np.outer(size, [0, 0, 0, 2, 2, 1.5]) + np.outer(wealth, [1.4, 1.2, 1, 0, 0, 0])
    columns = ["income", "savings", "gdp", "body mass", "length", "girth"]
    table = pd.DataFrame(
        np.exp(3 + 0.1 * (logs + 0.5 * rng.normal(size=logs.shape))), None, columns
    )
    return table.assign(
        age=rng.uniform(20, 70, count),
        sex=rng.choice(["female", "male"], count),
        region=rng.choice(["north", "south", "west"], count),
        batch=rng.choice(["x", "y"], count),
        diet=rng.choice(["plain", "rich"], count),
    )


@pytest.fixture
def names(rng, tmp_path, monkeypatch):
    """What a reader of the manual has at hand."""
    monkeypatch.chdir(tmp_path)
    table = people(rng)
    numbers = table.select_dtypes("number")
    dd.from_pandas(people(rng).iloc[:, :6].join(numbers.add_prefix("next ")), 2).to_parquet("data")
    for name in ("lima", "pune"):
        sites.summarize(people(rng), name).save(f"{name}.nc")
    grid = {"time": pd.date_range("2000", periods=80, freq="MS"), "lat": [0, 20, 40], "lon": [0, 9]}
    field = rng.normal(size=(80, 3)) * [4, 3, 2] @ rng.normal(size=(3, 6)) + rng.normal(
        size=(80, 6)
    )
    return {
        **{each.__name__: each for each in (GridSearchCV, LinearRegression, PhiPCATransformer)},
        **{"np": np, "dd": dd, "phistat": phistat, "phipca": phipca, "sites": sites},
        "make_pipeline": make_pipeline,
        "df": table,
        "res": phipca(table, standardize=True, ncomp=2),
        "new": people(rng, 30),
        "window": table[100:],
        "outcomes": table.assign(y=rng.normal(size=300)),
        "X": numbers,
        "y": numbers["income"],
        "matrix": numbers.corr(),
        "answers": datasets.load_election().filter(regex="views|party|educ|tv"),
        "counts": sparse.random_array((300, 3000), density=0.02, rng=rng).tocsr(),
        "sst": xr.DataArray(field.reshape(80, 3, 2), grid),
    }


@pytest.mark.filterwarnings("ignore::phistat.errors.PhistatWarning")
@pytest.mark.parametrize("page", BLOCKS)
def test_a_pages_code_runs(page, names):
    for block in BLOCKS[page]:
        exec(compile(block, page, "exec"), dict(names))


def test_the_pages_are_found():
    assert {"inputs.md", "saving.md"} <= BLOCKS.keys()
