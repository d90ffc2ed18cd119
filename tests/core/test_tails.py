"""The default plays down heavy rows, but not a rare answer or a skewed column's tail."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.designs.shapes import DESIGNS, draw, errors, spherical_axes, subspace_error
from phistat import phipca
from phistat._core.mean.tails import ColumnShapes, long_row_weights
from phistat._linalg.centred import Centred
from tests import literal

ITEMS = "yes/no items down to 1%, 2,000×11"


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize(
    ("name", "rival", "most"),
    [
        ("t3, 400×20", "spherical", 1.3),
        ("t4, 200×100", "spherical", 1.15),
        ("t4, 100×200", "spherical", 1.2),
        ("10% scattered at 12, 100×50", "oracle", 1.15),
        (ITEMS, "oracle", 1.3),
        ("skewed 0-3 items, 1,000×8", "oracle", 1.3),
        ("lognormal columns, 1,000×8", "oracle", 2),
    ],
)
def test_the_default_is_near_the_best_simple_rival(name, rival, most):
    found = pd.DataFrame([errors(name, run, ["auto"]) for run in range(15)]).mean()
    assert found["auto"] < most * found[rival]


@pytest.mark.slow
def test_a_rare_items_standard_error_is_its_spread():
    fits = [phipca(draw(ITEMS, run)[0], standardize=True, ncomp=1) for run in range(60)]
    spread = np.std([fit.loadings[-1, 0] for fit in fits])
    assert np.mean([fit.loadings_se[-1, 0] for fit in fits]) == pytest.approx(spread, rel=0.3)


@pytest.mark.parametrize("source", ["tall", "dask", "groups", "weights", "gaps"])
def test_a_rare_item_keeps_its_loading_from_every_source(source, rng):
    rows = DESIGNS[ITEMS].rows(40_000 if source == "tall" else 2000, rng)
    options = {
        "groups": {"groups": np.arange(2000) % 50},
        "weights": {"weights": rng.uniform(1, 3, 2000)},
        "gaps": {"missing": "impute"},
    }.get(source, {})
    if source == "gaps":
        rows[rng.random(rows.shape) < 0.05] = np.nan
    data = dd.from_pandas(pd.DataFrame(rows), 4) if source == "dask" else rows
    found = phipca(data, standardize=True, **options).loadings[:, 0]
    options.pop("groups", None)
    assert_allclose(
        found, phipca(rows, "pca", standardize=True, **options).loadings[:, 0], atol=0.02
    )


def test_heavy_tails_are_played_down_on_dask_too():
    found = []
    for rows, _, truth in (draw("t3, 400×20", run) for run in range(8)):
        fits = phipca(dd.from_pandas(pd.DataFrame(rows), 2)).loadings, spherical_axes(rows)
        found.append([subspace_error(axes, truth) for axes in fits])
    own, spherical = np.mean(found, axis=0)
    assert own < 1.3 * spherical


def test_the_ridge_gets_room_for_a_discrete_and_a_skewed_column(rng):
    n = 400
    rows = np.column_stack([rng.normal(size=n), rng.random(n) < 0.1, rng.exponential(size=n)])
    res = phipca(rows, repeats=1)
    values, own = np.linalg.eigh(np.cov(rows.T))
    ridge = (own * np.clip(res.ridge, 1.5 * values, 30 * values)) @ own.T
    ridge += np.diag([0, 100, 3] * np.ptp(rows, axis=0) ** 2 / 20)
    blocks = [rows[res.blocks == label] for label in range(20)]
    mean = np.linalg.inv(sum(np.linalg.inv(np.cov(block.T) + ridge) for block in blocks) / 20)
    raw, axes = np.linalg.eigh(mean - ridge)
    assert_allclose(res.raw_eigenvalues, raw[::-1] + res.ridge)
    assert literal.axis_gap(res.loadings, axes[:, ::-1]) < 1e-7


def test_a_column_and_its_negative_have_one_shape(rng):
    rows = rng.gamma(rng.uniform(1, 6, 300), size=(150, 300))
    shapes = ColumnShapes.of(rows)
    assert 0.1 < shapes.symmetric.mean() < 0.9
    assert_allclose(ColumnShapes.of(-rows).room, shapes.room)


def test_long_rows_are_found_when_few_rows_leave_no_estimate_of_the_trace(rng):
    rows = rng.standard_t(3, (100, 1)) * rng.normal(size=(100, 50)) * 1000
    matrix = Centred(rows, np.zeros(50), np.ones(50))
    weights = long_row_weights(matrix, np.ones(100, bool), np.ones(50, bool), lambda: 0.0, 99)
    assert weights.argmin() == np.linalg.norm(rows, axis=1).argmax()
