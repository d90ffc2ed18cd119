"""Monitoring new rows: the cut-offs' level, and the variable to blame."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from numpy.testing import assert_allclose
from scipy import sparse, stats

from benchmarks.designs import spiked
from phistat import datasets, load, phipca
from phistat.errors import ArgumentError


@pytest.fixture
def plant():
    """2,000 normal rows of 12 sensors, and 20,000 later ones."""
    rows = pd.DataFrame(spiked(22_000, 12)[0]).add_prefix("s")
    return rows[:2000], rows[2000:]


@pytest.fixture(scope="module")
def plants():
    """Sixty fits, each with later rows. One fit's far cut-off is too uncertain to judge."""
    tables = (spiked(6000, 12, seed)[0] for seed in range(60))
    return [(phipca(rows[:2000], ncomp=3), rows[2000:]) for rows in tables]


@pytest.mark.parametrize("alpha", [0.005, 0.025, 0.1])
def test_alpha_is_each_cutoffs_share_of_false_alarms(plants, plant, alpha, tmp_path):
    tables = [fit.outliers(later, alpha=alpha) for fit, later in plants]
    for name in ("score", "orthogonal"):
        alarms = [each[f"{name}_distance"] > each.attrs[f"{name}_cutoff"] for each in tables]
        assert np.mean(alarms) == pytest.approx(alpha, rel=0.35)
    res = phipca(plant[0], ncomp=3)
    table = res.outliers(plant[1], alpha=alpha)
    fitted = res.outliers(alpha=alpha).attrs["score_cutoff"]
    assert fitted == pytest.approx(np.sqrt(stats.chi2.isf(alpha, 3)))
    res.save(tmp_path / "fit.nc")
    assert load(tmp_path / "fit.nc").outliers(plant[1], alpha=alpha).attrs == table.attrs


@pytest.mark.parametrize("alpha", [0, 1, 5, np.nan])
def test_alpha_must_be_a_share(frame, alpha):
    with pytest.raises(ArgumentError, match="alpha"):
        phipca(frame).outliers(alpha=alpha)


def test_an_old_file_without_rows_has_one_level(crime):
    old = load(Path(__file__).parents[1] / "formats/fit_v1.nc")
    with pytest.raises(ArgumentError, match=r"no cut-offs for alpha"):
        old.outliers(crime, alpha=0.01)


@pytest.mark.parametrize("distance", ["orthogonal", "score"])
@pytest.mark.parametrize("kind", ["plain", "groups", "gaps", "levels", "sparse", "truncated"])
def test_contributions_add_up_to_the_squared_distance(plant, kind, distance, rng):
    data, options = plant[0][:300], {"standardize": True}
    if kind == "groups":
        data, options = data.assign(site=np.arange(300) % 3), {"groups": "site"}
    elif kind == "gaps":
        data, options = data.mask(rng.random(data.shape) < 0.1), {"missing": "impute"}
    elif kind == "levels":
        data, options = datasets.load_penguins(), {"formula": "~ body_mass_g + C(sex) + C(island)"}
    elif kind == "sparse":
        data = sparse.csr_array(data.mask(data.abs() < 1, 0))
    elif kind == "truncated":
        options = {"solver": "truncated"}
    res = phipca(data, ncomp=2, **options)
    for new in (None, data[:50]):
        parts = res.outlier_contributions(new, distance=distance)
        squares = res.outliers(new)[f"{distance}_distance"] ** 2
        assert parts.index.equals(squares.index)
        assert_allclose(parts.sum(axis=1, skipna=False), squares, rtol=1e-7)


def test_orthogonal_contributions_are_squared_residuals(plant):
    res, new = phipca(plant[0], ncomp=3), plant[1][:20]
    assert_allclose(res.outlier_contributions(new), (new - res.reconstruct(new)) ** 2)
    with pytest.raises(ArgumentError, match="distance"):
        res.outlier_contributions(new, distance="euclidean")


def test_a_drifting_sensor_is_charted_and_named(plant):
    res, times = phipca(plant[0], ncomp=3), pd.date_range("2026-01-01", periods=200, freq="h")
    new = plant[1][:200].set_axis(times).assign(s7=lambda d: d.s7 + np.linspace(0, 10, 200))
    table, panels = res.outliers(new, alpha=0.01), res.plot_monitoring(new, alpha=0.01).axes
    for panel, name in zip(panels, ("score", "orthogonal"), strict=True):
        series, limit = panel.lines
        assert_allclose(series.get_ydata(), table[f"{name}_distance"])
        assert_allclose(series.get_xdata(), date2num(times))
        assert limit.get_ydata()[0] == table.attrs[f"{name}_cutoff"]
    assert panels[1].get_title("left").endswith("from s7")


@pytest.mark.parametrize("rows", [False, True])
def test_new_rows_are_drawn_on_the_outlier_map(plant, rows, tmp_path):
    phipca(plant[0], ncomp=3).save(tmp_path / "fit.nc", rows=rows)
    res, new = load(tmp_path / "fit.nc"), plant[1][:30].rename(index={2003: "faulty"})
    new.loc["faulty", "s2"] += 20
    ax = res.plot_outliers(new=new, label_outliers=1).axes[0]
    drawn = np.vstack([points.get_offsets() for points in ax.collections])
    expected = res.outliers(new)[["score_distance", "orthogonal_distance"]].to_numpy()
    assert all((drawn == point).all(axis=1).any() for point in expected)
    assert [text.get_text() for text in ax.texts] == ["faulty"]
    assert (len(drawn) > 2000) == rows


@pytest.mark.parametrize("role", ["classes", "groups"])
def test_new_rows_are_judged_by_the_label_in_their_index(rng, role):
    table = pd.DataFrame(rng.normal(size=(200, 4)) + np.repeat([0, 10], 100)[:, None])
    table.index = pd.Index(np.repeat(["a", "b"], 100), name="site")
    res = phipca(table, ncomp=2, **{role: "site"})
    assert res.outliers(table[:50].rename({"a": "b"}))["outlier"].all()
    assert res.outliers(table[:50])["outlier"].mean() < 0.2


@pytest.mark.parametrize(("usual", "now"), [(0.02, 0.021), (0, 1), (1e6, 1e6 + 50)])
def test_a_constant_sensor_that_jumps_raises_an_alarm(rng, usual, now):
    table = pd.DataFrame(
        rng.normal(size=(600, 2)) @ rng.normal(size=(2, 8)), columns=list("abcdefgh")
    )
    table += 0.6 * rng.normal(size=table.shape)
    res = phipca(table[:400].assign(valve=usual), standardize=True)
    assert res.outliers(table[400:].assign(valve=usual))["outlier"].mean() < 0.12
    jumped = table[400:].assign(valve=now)
    assert res.outliers(jumped)["outlier"].all()
    assert (res.outlier_contributions(jumped).idxmax(axis=1) == "valve").all()


def test_a_gauge_that_moves_in_steps_costs_no_rows(rng):
    table = pd.DataFrame(rng.normal(size=(400, 2)) @ rng.normal(size=(2, 7))).add_prefix("v")
    table += 0.6 * rng.normal(size=table.shape)
    steps = rng.choice([49.0, 50.0, 51.0], 400, p=[0.06, 0.8, 0.14])
    jitter = rng.uniform(0.001, 0.002, 400) * (rng.random(400) < 0.2)
    for gauge in (steps + jitter, steps + jitter + (steps != 50) * rng.uniform(0, 0.002, 400)):
        assert phipca(table.assign(gauge=gauge), standardize=True).retained.mean() > 0.98
