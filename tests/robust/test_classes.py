"""Real classes: large ones without labels, any with classes=, and rows that the mean plays down."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from phistat import load, phipca
from phistat.errors import ArgumentError, DataError, DataWarning
from tests.common import text, without_row_labels

quiet = pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")


def study(rng, sizes, p=300, effect=1.0):
    """Return rows in classes, in each of which a fifth of the columns change, and their labels."""
    codes = np.repeat(np.arange(len(sizes)), sizes)
    shifts = effect * rng.standard_normal((len(sizes), p)) * (rng.random((len(sizes), p)) < 0.2)
    shifts[:, 0] = 3 * effect * np.arange(len(sizes))
    rows = 50 + shifts[codes] + 0.25 * rng.standard_normal((len(codes), p))
    return pd.DataFrame(rows).add_prefix("g"), pd.Series(list("abcdef"), name="tissue")[
        codes
    ].values


def classical(frame, count):
    values, axes = np.linalg.eigh(np.cov(frame.to_numpy().T))
    return values[::-1][:count], axes[:, ::-1][:, :count]


def words(figure):
    return " ".join(each.get_text() for each in figure.findobj(Text))


@pytest.mark.parametrize("effect", [0.5, 3, 300])
@pytest.mark.parametrize(("sizes", "p"), [((10, 6), 300), ((12, 4), 300), ((300, 85), 6)])
def test_a_class_of_over_a_fifth_counts_at_any_distance(rng, sizes, p, effect):
    data = study(rng, sizes, p, effect)[0]
    res = phipca(data, ncomp=1)
    value, axis = classical(data, 1)
    assert res.retained.all()
    assert res.eigenvalues[0] == pytest.approx(value[0], rel=0.02)
    assert abs(res.loadings.values[:, 0] @ axis[:, 0]) > 0.98


@quiet
@pytest.mark.parametrize("sizes", [(6, 3), (3, 3, 3), (4, 4, 4, 4)])
def test_three_rows_can_be_a_class(rng, sizes):
    data, labels = study(rng, sizes)
    assert phipca(data).retained.groupby(labels).mean().min() > 0.6


@quiet
def test_the_strict_screen_is_offered_and_removes_such_a_class(rng):
    data = study(rng, (30, 10))[0]
    assert "screen='strict'" in text(phipca(data))
    assert not phipca(data, screen="strict").retained[30:].any()


@quiet
@pytest.mark.parametrize("convert", [pd.DataFrame, sparse.csr_array])
def test_wild_rows_go_beside_a_class_that_stays(rng, convert):
    data = study(rng, (70, 30), 40, 30)[0].to_numpy(copy=True)
    data[[0, 1, 99]] += 300 * rng.standard_normal((3, 40))
    retained = phipca(convert(data), ncomp=2, solver="truncated", cellwise=False).retained
    assert np.flatnonzero(~retained).tolist() == [0, 1, 99]


@quiet
@pytest.mark.parametrize("p", [6, 200])
@pytest.mark.parametrize("errors", ["scattered", "copies", "a code in two columns"])
def test_many_errors_are_no_class(rng, errors, p):
    rows = rng.standard_normal((100, p))
    if errors == "scattered":
        rows[:30] *= 200
    else:
        rows[:30, : p if errors == "copies" else 2] = -999
    assert_array_equal(phipca(rows, cellwise=False, na_values=None).retained, np.arange(100) >= 30)


@pytest.fixture
def tissues(rng):
    """A rare and far class, and a failed sample in row 0."""
    data, labels = study(rng, (30, 20, 4), 60, 5)
    data.iloc[0] += 2 * rng.standard_normal(60)
    return data.assign(tissue=labels)


def test_a_failed_sample_goes_and_every_class_counts(tissues):
    res = phipca(tissues, classes="tissue", ncomp=3)
    values, axes = classical(tissues.drop(columns="tissue")[1:], 3)
    assert np.flatnonzero(~res.retained).tolist() == [0]
    assert_allclose(res.eigenvalues, values)
    assert_allclose(np.abs(res.loadings.values.T @ axes), np.eye(3), atol=1e-6)
    assert_allclose(res.predict(tissues.drop(columns="tissue")), res.scores)
    assert "Classes: 3" in text(res)


def test_a_class_may_be_more_spread_than_the_others(rng):
    data, labels = study(rng, (60, 8), 40)
    data.iloc[60:] += 2 * rng.standard_normal((8, 40))
    assert phipca(data, classes=labels).retained.all()


@quiet
@given(st.integers(0, 1000))
def test_verdicts_depend_on_neither_row_order_nor_the_classes_places(seed):
    rng = np.random.default_rng(seed)
    data, labels = study(rng, (21, 9, 5), 8)
    data += 0.2 * rng.standard_t(2, (35, 1)) * rng.standard_normal(data.shape)
    moved = data.add(1000.0 * (labels == "b"), axis=0).assign(tissue=labels)
    first = phipca(data, classes=labels, cellwise=False).retained
    second = phipca(moved.sample(frac=1, random_state=seed), classes="tissue", cellwise=False)
    assert first.equals(second.retained.sort_index())


@pytest.mark.parametrize("rows", [False, True])
def test_outliers_are_measured_from_their_own_class(tissues, rows, tmp_path):
    res = phipca(tissues, classes="tissue", ncomp=2)
    res.save(tmp_path / "fit.nc", rows=rows)
    loaded = load(tmp_path / "fit.nc")
    new = tissues.iloc[[1, 51, 52, 0]].assign(tissue=["a", "c", "a", "a"])
    for each in (res, loaded):
        assert each.outliers(new, alpha=0.001)["outlier"].tolist() == [False, False, True, True]
        unlabelled = each.outliers(new.drop(columns="tissue"), alpha=0.001)
        assert unlabelled["outlier"].tolist() == [False, False, False, True]
    assert text(loaded) == (text(res) if rows else without_row_labels(res))
    within = (
        res.scores - res.scores[1:].groupby(tissues["tissue"]).mean().loc[tissues["tissue"]].values
    )
    precision = np.linalg.inv(within[1:].T @ within[1:] / (53 - 3))
    squares = (within @ precision * within.to_numpy()).sum(axis=1)
    assert_allclose(res.outliers()["score_distance"] ** 2, squares, rtol=1e-6)
    assert_allclose(res.outlier_contributions(distance="score").sum(axis=1), squares, rtol=1e-6)


def test_a_lone_row_and_a_missing_label_are_kept_and_named(tissues):
    tissues.loc[53, "tissue"], tissues.loc[[5, 40], "tissue"] = "lone", None
    tissues.iloc[53, :60] += 100
    res = phipca(tissues, classes="tissue", ncomp=2)
    assert res.nobs == 54
    assert np.flatnonzero(~res.retained).tolist() == [0]
    assert "Class 'lone' has under 3 rows" in text(res)
    assert "no label for 2 rows" in text(res)


def test_labels_that_differ_only_in_spelling_are_warned_of(tissues):
    tissues.loc[1:3, "tissue"] = "A "
    with pytest.warns(DataWarning, match="'A '"):
        phipca(tissues, classes="tissue")


@quiet
@pytest.mark.parametrize("kind", ["gaps", "bad cells", "counts", "batches", "levels", "truncated"])
def test_other_options_keep_the_rare_class(tissues, rng, kind):
    numbers = tissues.drop(columns="tissue")
    expected = classical(numbers[1:], 2)[0]
    some = rng.random(numbers.shape) < 0.03
    data, options = {
        "gaps": (numbers.mask(some), {"missing": "impute"}),
        "bad cells": (numbers.mask(some, 999.0), {}),
        "counts": (numbers, {"weights": np.full(54, 3), "weight_type": "frequency"}),
        "batches": (numbers.assign(day=np.arange(54) % 2), {"covariates": ["day"]}),
        "levels": (numbers.assign(sex=list("fm") * 27), {"categorical": True}),
        "truncated": (numbers, {"solver": "truncated"}),
    }[kind]
    res = phipca(data, classes=tissues["tissue"], ncomp=2, **options)
    assert np.flatnonzero(~res.retained).tolist() == [0]
    if kind != "levels":
        assert_allclose(res.eigenvalues, expected, rtol=0.05)
    assert res.outliers()["orthogonal_distance"].idxmax() == 0
    assert "PC1" in str(res.stability(5, resample=True).summary())


def test_each_compared_group_keeps_its_classes(rng):
    data, labels = study(rng, (60, 8), 10, 10)
    groups = phipca(data, classes=labels, ncomp=1).compare_groups(np.arange(68) % 2, 1)
    assert all(each.retained.all() for each in groups.results.values())


def test_intervals_cover_when_a_class_is_rare():
    rng, hits = np.random.default_rng(0), []
    shift = np.r_[12.0, np.zeros(5)]
    for _ in range(150):
        rare = rng.random(400) < 0.1
        rows = rng.standard_normal((400, 6)) * [1, 2, 1, 1, 1, 1] + np.outer(rare, shift)
        table = phipca(rows, classes=rare, ncomp=2).variance_table()
        hits.append((table["lower"] <= [13.96, 4]) & (table["upper"] >= [13.96, 4]))
    assert 0.92 <= np.mean(hits) <= 0.98


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"classes": "tisue"}, ArgumentError, "classes='tisue' is not a column"),
        ({"classes": np.arange(54)}, DataError, "no label that 3 usable rows share"),
        ({"classes": [None] * 54}, DataError, "no label that 3 usable rows share"),
        ({"classes": "tissue", "groups": np.arange(54) % 2}, ArgumentError, "as covariates"),
        ({"classes": "tissue", "method": "gm"}, ArgumentError, "has no blocks"),
    ],
)
def test_what_cannot_work_is_refused(tissues, options, error, message):
    with pytest.raises(error, match=message):
        phipca(tissues, **options)


@pytest.mark.parametrize("plot", ["plot_scores", "plot_biplot", "plot_outliers"])
def test_plots_mark_the_rows_set_aside_and_colour_the_classes(tissues, plot):
    labels = tissues.pop("tissue").replace("c", "placenta")
    shown = words(getattr(phipca(tissues, classes=labels, ncomp=2), plot)())
    assert "set aside from the fit (1)" in shown
    assert ("placenta" in shown) == (plot != "plot_outliers")
    assert "set aside" not in words(getattr(phipca(tissues, "pca", ncomp=2), plot)())


def test_a_crisis_that_the_mean_plays_down_is_named(tmp_path):
    rng = np.random.default_rng(1)
    market = rng.standard_normal(250) * np.where(np.arange(250) < 230, 1, 4)
    returns = market[:, None] + rng.standard_normal((250, 20))
    returns[:, 0] += 5 * rng.standard_normal(250)
    res = phipca(returns, ncomp=2)
    correlation = res.scores[res.retained].corr().iloc[0, 1]
    said = text(res).partition("The mean plays down")[2]
    assert f"PC1 and PC2 correlating {correlation:.2f}" in said
    assert "method='pca'" in said
    assert int(said.partition("(")[2].partition(",")[0]) >= 230
    assert "plays down" not in text(phipca(returns, "pca", ncomp=2))
    assert "plays down" not in text(phipca(returns[:230], ncomp=2))
