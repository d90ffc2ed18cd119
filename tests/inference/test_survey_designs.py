"""Weights, survey designs, groups and gaps together."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from benchmarks.combined_options import AXES, VALUES, covered
from phistat import load, phipca
from phistat.errors import ArgumentError, DataError
from tests.common import text


@pytest.mark.slow
@pytest.mark.parametrize(
    "pair", [("sampling weights", "gaps"), ("counts", "strata"), ("groups", "gaps")], ids=str
)
def test_intervals_cover(pair):
    assert 0.92 <= np.mean([covered(pair, run) for run in range(50)]) <= 0.985


def test_whole_sampling_weights_fill_as_repeated_rows_do(rng):
    rows = rng.standard_normal((120, 1)) * 2 + rng.standard_normal((120, 6))
    weights = np.where(np.abs(rows[:, 0]) > 2, 1, 4)
    rows[rng.random(rows.shape) < 0.2] = np.nan
    res = phipca(rows, "pca", weights=weights / 7, missing="impute")
    repeated = phipca(rows.repeat(weights, axis=0), "pca", missing="impute")
    assert_allclose(res.center, repeated.center, atol=1e-5)
    assert_allclose(res.explained_variance_ratio, repeated.explained_variance_ratio, rtol=0.01)


def test_a_factor_model_fills_about_the_weighted_centre(rng):
    """The heavy rows have means of their own, so fills that ignore the weights are far off."""
    heavy = np.arange(200) < 100
    rows = rng.standard_normal((200, 250)) + 2 * rng.standard_normal((200, 1))
    rows[:, 0] = np.where(heavy, 1.0, -1.0) + 0.1 * rng.standard_normal(200)
    weights, holed = np.where(heavy, 1.9, 0.1), rows.copy()
    holed[::2, 0] = np.nan
    res, whole = (phipca(x, "pca", weights=weights, missing="impute") for x in (holed, rows))
    assert res.center[0] == pytest.approx(whole.center[0].item(), abs=0.05)
    assert res.eigenvalues[0] == pytest.approx(whole.eigenvalues[0].item(), rel=0.01)


def test_clusters_with_no_weight_stay_in_the_design(frame, tmp_path):
    cluster = np.arange(400) // 10
    stratum, weights = cluster // 4, (1 + np.arange(400) % 3) * (cluster % 4 > 1)
    design = {"cov_type": "cluster", "cov_kwds": {"groups": cluster, "strata": stratum}}
    res = phipca(frame, "pca", weights=weights, ncomp=1, **design)
    squares = res.scores["PC1"] ** 2
    shares = weights * (squares - np.average(squares, weights=weights)) / weights.sum()
    totals = shares.groupby([stratum, cluster]).sum()
    assert res.eigenvalues_se.item() == pytest.approx(
        np.sqrt(4 * totals.groupby(level=0).var().sum())
    )
    assert "20 clusters in 10 strata" in text(res)
    res.save(tmp_path / "fit.nc", rows=True)
    assert_allclose(load(tmp_path / "fit.nc").bse, res.bse)


def test_counts_with_strata_are_repeated_rows(frame, rng, tmp_path):
    counts, data = rng.integers(1, 9, 400), frame.assign(s=np.arange(400) % 4)
    design = {"cov_type": "cluster", "cov_kwds": {"strata": "s"}}
    repeated = phipca(data.loc[data.index.repeat(counts)], "pca", **design)
    res = phipca(data, "pca", weights=counts, weight_type="frequency", **design)
    res.save(tmp_path / "fit.nc", rows=True)
    for each in (res, load(tmp_path / "fit.nc")):
        assert_allclose(each.bse, repeated.bse)
    spread = res.stability(60, resample=True, ncomp=1).components["std"].item()
    assert spread == pytest.approx(repeated.bse["PC1"], rel=0.3)


def test_informative_weights_in_small_groups_are_named(rng):
    scores = rng.standard_normal((6000, 6))
    chances = np.where(np.abs(scores[:, 0]) > 1.3, 0.9, 0.15)
    taken = rng.random(6000) < chances
    rows, places = scores[taken] * np.sqrt(VALUES) @ AXES.T, np.arange(taken.sum())
    assert "% too high" in text(phipca(rows, weights=1 / chances[taken], groups=places % 300))
    assert "too high" not in text(phipca(rows, weights=1 / chances[taken], groups=places % 5))
    assert "too high" not in text(phipca(rows, weights=1.0 + places % 3, groups=places % 300))


def test_a_redundant_columns_rounding_does_not_blow_up_the_errors(frame, rng):
    data = frame.mask((rng.random(frame.shape) < 0.2) & (frame.columns != "a"))
    data.iloc[:2, 1] = np.nan
    exact = data.assign(rest=24 - data["a"])
    rounded = exact.assign(rest=exact["rest"] + 0.05 * (np.arange(400) < 2))
    first, second = (phipca(x, "pca", missing="impute", ncomp=3) for x in (exact, rounded))
    assert_allclose(second.eigenvalues_se, first.eigenvalues_se, rtol=0.05)


@pytest.mark.parametrize("saved", [False, True])
def test_a_row_with_no_weight_is_filled_about_its_own_group(frame, saved, tmp_path):
    data = frame.assign(g=np.arange(400) % 4)
    data["a"] = (data["a"] + 100 * data["g"]).mask(data.index < 8)
    res = phipca(data, groups="g", missing="impute", weights=1.0 * (data.index >= 8))
    if saved:
        res.save(tmp_path / "fit.nc", rows=True)
        res = load(tmp_path / "fit.nc")
    assert_allclose(res.imputed()["a"][:8], 100 * data["g"][:8], atol=8)


def test_a_pair_that_loses_a_row_is_dropped_with_a_note(frame):
    frame.iloc[5, 0], pairs = np.nan, np.arange(400) // 2
    res = phipca(frame, groups=pairs, missing="drop")
    assert_allclose(
        res.eigenvalues, phipca(frame[pairs != 2], groups=pairs[pairs != 2]).eigenvalues
    )
    assert "Dropped 1 row with no other usable row in the same group" in text(res)


def test_labelled_weights_go_by_label(frame, rng):
    frame.index = pd.date_range("2020", periods=400)
    weights = xr.DataArray(rng.uniform(0.2, 4, 400), {"time": frame.index})
    expected = phipca(frame, weights=weights.values).eigenvalues
    assert_allclose(phipca(frame, weights=weights[::-1]).eigenvalues, expected)
    with pytest.raises(ArgumentError, match="index does not match"):
        phipca(frame, weights=weights.assign_coords(time=np.arange(400)))


def test_a_column_seen_only_without_weight_is_blamed_on_the_weights(frame):
    with pytest.raises(DataError, match="'a' has values only in rows with a weight of zero"):
        phipca(frame.assign(a=frame["a"][:10]), missing="impute", weights=frame.index >= 10)
