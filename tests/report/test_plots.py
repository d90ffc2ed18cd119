"""What each plot draws."""

import itertools
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import Ellipse
from numpy.testing import assert_allclose

from phistat import datasets, phipca
from phistat.errors import ArgumentError

PLOTS = ["scree", "loadings", "scores", "biplot", "correlation_circle", "outliers"]


@pytest.fixture
def res(wine):
    return phipca(wine, standardize=True)


def drawn(figure):
    figure.canvas.draw()
    return figure.axes[0]


def test_matplotlib_is_not_imported_before_a_plot():
    code = "import sys, phistat as p; str(p.phipca(p.datasets.load_wine()))"
    code += "; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize("name", PLOTS)
def test_plots_use_the_given_axes_and_keep_text_as_text(frame, name):
    frame = frame.set_axis([r"$\bad{$", "$x$", "_a", "b & c%", "=1"], axis=1).rename(
        index={0: r"$\no$"}
    )
    frame.iloc[0, 0] = 1e8
    figure, ax = plt.subplots()
    options = {"color": [r"$\bad$", "_low"] * 200} if name in ("scores", "biplot") else {}
    assert getattr(phipca(frame), f"plot_{name}")(ax=ax, **options) is figure
    assert drawn(figure).has_data()
    if options:
        assert [text.get_text() for text in ax.get_legend().get_texts()] == [r"\$\bad\$", "_low"]


@pytest.mark.parametrize("name", ["biplot", "correlation_circle", "outliers", "scores"])
@pytest.mark.parametrize(
    "data", [datasets.load_wine(), datasets.load_mnist()[::4]], ids=["wine", "mnist"]
)
def test_labels_do_not_collide(data, name):
    ax = drawn(getattr(phipca(data, "pca", standardize=len(data) < 200), f"plot_{name}")())
    boxes = [text.get_window_extent() for text in ax.texts if text.get_visible()]
    assert len(boxes) == len(ax.texts) >= 5
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_scores_name_their_components_and_groups(res):
    ax = drawn(res.plot_scores(("PC1", 3), color="cultivar"))
    assert ax.get_ylabel() == f"PC3 ({float(res.explained_variance_ratio[2]):.1%})"
    assert sum(isinstance(patch, Ellipse) for patch in ax.patches) == 3
    assert_allclose(ax.collections[0].get_offsets(), res.scores[["PC1", "PC3"]][:59])


def test_a_wild_row_does_not_flatten_the_picture(frame):
    frame.iloc[0, 0] = 1e8
    res = phipca(frame)
    ax = drawn(res.plot_scores(color="a"))
    assert np.abs(ax.get_xlim()).max() < 20
    assert "1 off the scale" in ax.get_title("right")
    ax = drawn(res.plot_outliers())
    cutoff = res.outliers().attrs["score_cutoff"]
    assert (ax.transData + ax.transAxes.inverted()).transform((cutoff, 0))[0] > 0.15


def test_biplot_has_rs_scaling(res):
    ax = drawn(res.plot_biplot())
    stretch = np.sqrt(res.eigenvalues.values[:2] * 178)
    assert_allclose(ax.collections[0].get_offsets(), res.scores.iloc[:, :2] / stretch)
    tip = next(text.xy for text in ax.texts if text.get_text() == "hue")
    ratio = ax.child_axes[0].get_xlim()[1] / ax.get_xlim()[1]
    assert_allclose(np.multiply(tip, ratio), res.loadings.sel(variable="hue")[:2] * stretch)


def test_intervals_are_those_of_conf_int(res):
    segments = drawn(res.plot_loadings("PC2")).collections[0].get_segments()
    limits = res.conf_int().filter(like="PC2.", axis=0)
    assert_allclose(sorted(segment[0, 0] for segment in segments), sorted(limits["lower"]))
    bars = drawn(res.plot_scree()).containers[0][2][0].get_segments()
    assert_allclose([bar[:, 1] for bar in bars], res.conf_int()[:7])


@pytest.mark.parametrize(
    "color",
    [
        pd.date_range("2020", periods=400, tz="UTC"),
        pd.array([1, None] * 200, dtype="Int64"),
        [f"group {i % 30}" for i in range(400)],
        np.r_[np.nan, np.arange(399.0)],
    ],
)
def test_any_column_can_colour(frame, color):
    frame.loc[3, "a"] = np.nan
    ax = drawn(phipca(frame, missing="drop").plot_scores(color=color, label_outliers=0))
    assert sum(len(points.get_offsets()) for points in ax.collections) == 399


def test_overviews(res, frame):
    for figure, panels in [
        (res.plot(), 4),
        (res.stability(5).plot(), 4),
        (phipca(frame, ncomp=1).plot(), 3),
    ]:
        figure.canvas.draw()
        assert sum(ax.has_data() for ax in figure.axes) == panels


def test_the_overview_names_the_same_outliers_in_both_panels(crime):
    res = phipca(crime, standardize=True)
    scores, outlier_map = ({text.get_text() for text in ax.texts} for ax in res.plot().axes[2:4])
    assert len(scores) >= 2
    assert scores == outlier_map <= set(crime.index[res.outliers()["outlier"]])


def test_bad_plot_arguments_open_no_figure(res):
    for options, message in [
        ({"components": (0, 1)}, "from 1 to 13"),
        ({"color": "year"}, "'year'"),
    ]:
        with pytest.raises(ArgumentError, match=message):
            res.plot_scores(**options)
    assert not plt.get_fignums()


def test_the_cell_map_picks_and_labels_the_worst_of_many_rows(rng):
    data = pd.DataFrame(rng.standard_normal((10_000, 5)), columns=["a", "$b$", "c", "d", "e"])
    data.loc[9000, "$b$"], data.loc[77, ["c", "e"]] = 99, [np.nan, -99]
    res = phipca(data, cellwise=True)
    ax = res.plot_cells(rows=2).axes[0]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["77", "9000"]
    assert ax.get_xticklabels()[1].get_text() == r"\$b\$"
    assert "10,000" in ax.get_ylabel()
    colors = ax.collections[0].get_array()
    keys = {
        t.get_text(): p.get_facecolor()[:3]
        for t, p in zip(ax.get_legend().get_texts(), ax.get_legend().get_patches(), strict=True)
    }
    for place, key in [
        ((0, 0), "ordinary"),
        ((0, 2), "missing"),
        ((0, 4), "too low, by 20+ sd"),
        ((1, 1), "too high, by 20+ sd"),
    ]:
        assert np.allclose(colors[place], keys[key])
    assert len(res.plot_cells().axes[0].get_yticklabels()) == 40
    assert len(res.plot_cells(data[:3], top=2).axes[0].get_xticklabels()) == 2


def test_the_plots_of_refits_draw_their_tables(frame):
    refits = phipca(frame, ncomp=3).stability(20, resample=True)
    medians = [x.get_ydata()[0] for x in refits.plot_cosines().axes[0].lines if x.get_lw() == 2]
    np.testing.assert_allclose(medians, refits.draws["cosine"].median("draw"))
    swaps = refits.plot_rank_swaps().axes[0].images[0].get_array()
    np.testing.assert_allclose(swaps, refits.rank_swaps)
    curves = [line.get_ydata() for line in refits.plot_subspace().axes[0].lines]
    np.testing.assert_allclose(curves, refits.subspace_similarity.T)
