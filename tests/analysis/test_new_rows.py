"""outliers(new): its false alarms, groups, and bad cells."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from benchmarks.designs import spiked
from benchmarks.new_rows import false_alarms
from phistat import load, phipca


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("kind", ["raw units", "standardised", "5 groups"])
@pytest.mark.parametrize(("n", "p", "runs"), [(25, 6, 50), (30, 500, 20), (1000, 10, 4)])
def test_clean_new_rows_are_seldom_flagged(kind, n, p, runs):
    assert 0.02 < np.mean([false_alarms(kind, n, p, run) for run in range(runs)]) < 0.08


def test_the_cutoffs_are_hotellings_and_leave_one_outs():
    rows = spiked(16, 6)[0]
    fitted, new = rows[:15], rows[15:]
    powers = []
    for place, row in enumerate(fitted):
        others = np.delete(fitted, place, axis=0)
        rest = np.linalg.svd(others - others.mean(axis=0))[2][2:]
        powers.append(np.linalg.norm(rest @ (row - others.mean(axis=0))) ** (2 / 3))
    limit = np.median(powers) + 1.4826 * stats.median_abs_deviation(powers) * stats.t.ppf(0.975, 14)
    found = phipca(fitted, "pca", ncomp=2).outliers(new).attrs
    assert found["orthogonal_cutoff"] == pytest.approx(limit**1.5)
    hotelling = 2 * (15**2 - 1) / (15 * 13) * stats.f.ppf(0.975, 2, 13)
    assert found["score_cutoff"] ** 2 == pytest.approx(hotelling)


@pytest.mark.parametrize("rows", [False, True])
def test_a_loaded_fit_judges_new_rows_alike_and_knows_its_own(rows, tmp_path):
    data = spiked(240, 100)[0]
    res = phipca(data[:40], ncomp=3)
    res.save(tmp_path / "fit.nc", rows=rows)
    loaded = load(tmp_path / "fit.nc")
    assert_frame_equal(loaded.outliers(data[40:], 2), res.outliers(data[40:], 2))
    assert_frame_equal(loaded.outliers(data[:40]), res.outliers())


def test_a_row_is_judged_from_its_own_groups_mean(rng, tmp_path):
    site = np.arange(400) % 4
    offsets = 20 * rng.standard_normal((4, 6))
    data = pd.DataFrame(spiked(400, 6)[0] + offsets[site]).assign(site=np.array(list("wxyz"))[site])
    res = phipca(data[:200], groups="site", ncomp=2)
    within = data.iloc[:200, :6] - data[:200].groupby("site").transform("mean")
    scores = within.to_numpy() @ res.loadings.values / np.sqrt(res.eigenvalues.values)
    assert_allclose(res.outliers()["score_distance"], np.linalg.norm(scores, axis=1))
    res.save(tmp_path / "fit.nc")
    for each in (res, load(tmp_path / "fit.nc")):
        assert each.outliers(data[200:])["outlier"].mean() < 0.12
        assert each.outliers(data[200:].drop(columns="site"))["outlier"].mean() < 0.12
        assert each.outliers(data[200:].assign(site=np.roll(data["site"][200:], 1)))[
            "outlier"
        ].all()


def test_a_broken_sensor_is_counted_and_is_not_regular():
    rows = spiked(600, 6)[0]
    res, new = phipca(rows[:500], ncomp=2, cellwise=True), rows[500:] + 50 * np.eye(6)[1]
    table = res.outliers(new)
    assert table["outlier"].all()
    assert "regular" not in set(table["kind"])
    assert (table["bad_cells"] == res.cell_outliers(new).sum(axis=1)).all()
    assert table["bad_cells"].min() == 1


@pytest.mark.parametrize("options", [{}, {"classes": np.arange(400) % 2}])
def test_a_gap_does_not_hide_a_wild_cell_in_the_same_row(frame, options):
    new = frame[:3] * 0.1
    new.loc[[0, 1], "a"] = np.nan
    new.loc[1, "d"] = 40
    for missing in ("impute", "drop"):
        table = phipca(frame, ncomp=2, missing=missing, **options).outliers(new)
        assert table["outlier"].tolist() == [False, True, False]
    assert table["score_distance"].isna().tolist() == [True, True, False]
