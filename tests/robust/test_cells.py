"""cellwise=True: which cells are bad, and what is made of them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from benchmarks.designs import spiked, with_cauchy_rows
from benchmarks.designs.cells import DESIGNS, Design, against_oracle, covered
from phistat import phipca
from phistat.errors import ArgumentError, DataError, InputTypeError
from tests.common import text


def correlated(n, p, correlation, rng):
    shared = np.sqrt(correlation) * rng.standard_normal((n, 1))
    return shared + np.sqrt(1 - correlation) * rng.standard_normal((n, p))


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("variant", ["", "t8", "either sign"])
@pytest.mark.parametrize("design", DESIGNS[4:8], ids=lambda design: design.name)
def test_it_is_as_accurate_as_the_oracle(design, variant):
    design = replace(design, variant=variant)
    found = pd.DataFrame([against_oracle(design, run) for run in range(3)]).mean()
    assert found["phistat"] < (1.25 if design.p < design.n else 1.5) * found["oracle"]
    assert found["λ₁"] == pytest.approx(1, abs=0.05 if design.p < design.n else 0.08)


def test_clean_data_loses_next_to_nothing():
    found = pd.DataFrame([against_oracle(Design(400, 20), run) for run in range(10)]).mean()
    assert found["phistat"] < 1.15 * found["unspoiled"]
    assert found["flagged"] < 0.001


@pytest.mark.slow
def test_intervals_cover():
    hits = np.mean([covered(Design(300, 8, bad=0.05), run) for run in range(80)], axis=0)
    assert 0.92 < hits[:3].mean() < 0.98
    assert 0.92 < hits[3:].mean() < 0.98


@pytest.mark.parametrize("shape", [(400, 10), (60, 100)])
def test_a_cell_that_is_wrong_only_for_its_row_is_found(rng, shape):
    rows = correlated(*shape, 0.9, rng)
    wrong = (np.abs(np.abs(rows) - 1.8) < 0.4) & (rng.random(shape) < 0.25)
    res = phipca(np.where(wrong, -rows, rows), cellwise=True)
    flags = res.cell_outliers().to_numpy()
    assert flags[wrong].mean() > 0.95
    assert flags[~wrong].mean() < 0.003
    assert np.median(np.abs(res.imputed().to_numpy() - rows)[wrong]) < 0.4


def test_a_cell_that_is_extreme_but_right_for_its_row_is_kept(rng):
    rows = correlated(400, 10, 0.9, rng)
    rows[0] = 2.9
    rows[0, 0] = 3.9
    rows[0, 1:] += 0.3
    assert not phipca(rows, cellwise=True).cell_outliers().iloc[0].any()


KINDS = {
    "lognormal": lambda z, rng: np.exp(z),
    "skewed to the left": lambda z, rng: -(z**2),
    "counts": lambda z, rng: rng.poisson(0.3 * np.exp(z / 2)),
    "a rare dummy": lambda z, rng: z > 2,
    "ratings": lambda z, rng: np.clip(np.round(z + 4), 1, 5),
    "mostly zero": lambda z, rng: (z > 0.8) * rng.gamma(2, 5, z.shape),
}


@pytest.mark.parametrize("kind", KINDS)
def test_an_odd_column_is_data_but_a_fill_value_in_it_is_not(rng, kind):
    rows = correlated(1000, 8, 0.6, rng)
    rows[:, :4] = KINDS[kind](rows[:, :4], rng)
    rows[:5, 0] = -999
    flags = phipca(rows, cellwise=True, standardize=True, na_values=None).cell_outliers().to_numpy()
    assert flags[:5, 0].all()
    assert flags[5:, :4].mean() < 0.002


def test_a_row_that_is_bad_as_a_whole_is_set_aside_and_stays_an_outlier():
    rows = spiked(400, 10)[0]
    rows[0], rows[1, 3] = 50 * (-1.0) ** np.arange(10), 50
    res = phipca(rows, cellwise=True)
    assert res.retained.tolist() == [False] + [True] * 399
    assert res.outliers(ncomp=3).loc[0, "orthogonal_distance"] > 50
    assert res.outliers(ncomp=3).loc[1, "orthogonal_distance"] < 5
    assert phipca(rows, cellwise=True, screen="off").retained.all()


def test_residuals_are_those_of_each_cell_given_the_others(rng):
    rows = correlated(5000, 4, 0.5, rng)
    res = phipca(rows, cellwise=True)
    new = np.array([[9, 1, 1, 1], [np.nan, 2, np.nan, 0]])
    residuals = res.cell_residuals(new).to_numpy()
    # With k others at a, a cell has the mean ka/(k + 1) and the variance (k + 2)/(2k + 2).
    assert residuals[0, 0] == pytest.approx((9 - 3 / 4) / np.sqrt(5 / 8), rel=0.04)
    assert_allclose(residuals[1], np.array([np.nan, 2, np.nan, -1]) / np.sqrt(3 / 4), rtol=0.06)
    assert res.cell_outliers(new).to_numpy().ravel().tolist() == [True] + [False] * 7
    assert_allclose(res.imputed(new).iloc[0], [0.75, 1, 1, 1], atol=0.05)


@given(st.integers(0, 10**6))
def test_verdicts_hang_on_neither_seed_nor_order_nor_units(seed):
    rng, rows = np.random.default_rng(seed), Design(200, 6, bad=0.04, size=8).draw(seed % 10)[1]
    units, order = rng.choice([-1, 1], 6) * 10.0 ** rng.integers(-6, 7, 6), rng.permutation(200)
    first = phipca(rows, standardize=True, cellwise=True)
    second = phipca(rows[order] * units, standardize=True, cellwise=True, rng=seed)
    assert_array_equal(second.cell_outliers(), first.cell_outliers().to_numpy()[order])
    assert_frame_equal(first.cell_outliers(rows[:7]), first.cell_outliers()[:7])
    assert_array_equal(first.imputed() != rows, first.cell_outliers())


def test_a_cell_is_judged_within_its_group(frame):
    data = (frame + np.outer(np.arange(400) % 2, [0, 0, 0, 0, 100])).assign(site=["x", "y"] * 200)
    data.loc[0, "e"] = 100
    res = phipca(data, groups="site", cellwise=True)
    assert res.cell_outliers().loc[0, "e"]
    assert res.cell_outliers().sum().sum() <= 3


def test_the_summary_names_the_worst_columns_and_no_row(frame):
    frame = frame.rename("r{}".format)
    frame.loc[["r2", "r9", "r30"], "d"], frame.loc["r5", "b"] = 99, -99
    said = text(phipca(frame, cellwise=True))
    assert "in 'd' (3), " in said
    assert "'r2'" not in said


@pytest.mark.parametrize("shape", [(400, 20), (50, 200)])
def test_the_default_points_here_only_for_single_cells(rng, shape):
    rows = spiked(*shape)[0]
    scattered = phipca(with_cauchy_rows(rows, 0.07, 100, rng))
    assert not scattered.retained.all()
    assert "cellwise" not in text(scattered)
    rows[[1, 2, 3], [4, 0, 2]] = 100
    assert "cellwise=True" in text(phipca(rows))
    assert "cellwise=True" not in text(phipca(rows, cellwise=True))


def test_bad_arguments(frame):
    for name in ("cell_residuals", "cell_outliers", "plot_cells"):
        with pytest.raises(ArgumentError, match=rf"{name}\(\).*cellwise=True"):
            getattr(phipca(frame, missing="impute"), name)()
    with pytest.raises(InputTypeError, match="cellwise must be True or False"):
        phipca(frame, cellwise="yes")
    with pytest.raises(DataError, match="Missing values in column 'a'"):
        phipca(frame.assign(a=frame["a"][1:]), cellwise=True, missing="raise")


@pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
@pytest.mark.parametrize("kind", ["a band of a spectrum", "a shift of every cell"])
def test_wholly_outlying_rows_are_not_patched_into_the_fit(rng, kind):
    if kind == "a band of a spectrum":
        grid = np.linspace(0, 1, 200)
        rows = rng.standard_normal((40, 2)) * [2, 1] @ np.sin(np.outer([2, 7], grid))
        rows += 0.05 * rng.standard_normal(rows.shape)
        rows[:6] += 8 * np.exp(-(((grid - 0.9) / 0.12) ** 2))
    else:
        rows, axes = spiked(200, 20)
        rows[:24] += 18 * axes[:, -1]
    default, cellwise = phipca(rows, ncomp=2), phipca(rows, ncomp=2, cellwise=True)
    assert not default.retained[:6].any()
    assert_array_equal(cellwise.retained, default.retained)
    assert_allclose(cellwise.loadings, default.loadings, atol=0.02)
