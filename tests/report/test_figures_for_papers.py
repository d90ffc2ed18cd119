"""Figures for a paper: names, supplementary data, curves, legends and margins."""

import io
import itertools
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.legend import Legend
from matplotlib.patches import Ellipse
from numpy.testing import assert_allclose

from phistat import datasets, phipca
from phistat.errors import ArgumentError, SizeLimitError
from tests.common import LONG


@pytest.fixture
def res(wine):
    return phipca(wine[:-3], formula="~ . - proline", standardize=True)


def drawn(figure):
    figure.savefig(io.BytesIO())
    return figure.axes[0]


def keys(ax):
    return " ".join(text.get_text() for legend in ax.findobj(Legend) for text in legend.get_texts())


def place_of(ax, label):
    return next(np.array(text.xy) for text in ax.texts if text.get_text() == label)


@pytest.mark.parametrize("name", ["biplot", "scores"])
def test_every_state_is_named_and_no_names_touch(crime, name):
    ax = drawn(getattr(phipca(crime, standardize=True), f"plot_{name}")(labels=True))
    shown = [text for text in ax.texts if text.get_visible()]
    assert {text.get_text() for text in shown} >= set(crime.index)
    boxes = [text.get_window_extent() for text in shown]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_which_rows_are_named(crime, frame):
    res = phipca(crime, standardize=True)

    def named(**options):
        return {
            text.get_text() for text in res.plot_biplot(scale=0, **options).axes[0].texts
        } - set(crime)

    farthest = (res.scores.iloc[:, :2] ** 2).sum(axis=1).nlargest(3).index
    assert [named(labels=each) for each in (None, False, 3, ["Ohio"])] == [
        set(crime.index),
        set(),
        set(farthest),
        {"Ohio"},
    ]
    with pytest.raises(ArgumentError, match="'Narnia' is not among"):
        named(labels=["Narnia"])
    with pytest.raises(SizeLimitError, match="labels=20"):
        phipca(frame).plot_scores(labels=True)


def test_supplementary_data_lies_where_the_tables_say(res, wine):
    table = res.supplementary().iloc[:, :2]
    circle = drawn(res.plot_correlation_circle(supplementary=True))
    assert_allclose(place_of(circle, "proline"), table.loc["proline"].iloc[0])
    scores = drawn(res.plot_scores(supplementary="cultivar", new=wine[-3:]))
    assert_allclose(place_of(scores, "II"), table.loc[("cultivar", "II")])
    assert_allclose(place_of(scores, "177"), res.predict(wine[-1:]).iloc[0, :2])
    biplot = drawn(res.plot_biplot(supplementary=[wine["hue"].rename("copy"), "cultivar"]))
    assert_allclose(place_of(biplot, "copy"), place_of(biplot, "hue"), rtol=0.05)
    assert all(key in keys(biplot) for key in ("row", "supplementary variable", "category"))
    with pytest.raises(ArgumentError, match="'proline' is numeric"):
        res.plot_scores(supplementary="proline")


def test_a_rotated_solution_is_drawn(res):
    rotated = res.rotate("oblimin", 3)
    ax = drawn(rotated.plot_scores(("RC1", 3), labels=False, supplementary="cultivar"))
    assert ax.get_ylabel().startswith("RC3 (")
    assert_allclose(ax.collections[0].get_offsets(), rotated.scores[["RC1", "RC3"]])
    assert_allclose(place_of(ax, "I"), rotated.scores[:59][["RC1", "RC3"]].mean())
    assert_allclose(drawn(rotated.plot_loadings(2)).lines[0].get_xdata(), rotated.loadings[:, 1])
    circle = drawn(rotated.plot_correlation_circle())
    assert_allclose(place_of(circle, "hue"), rotated.loadings.sel(variable="hue")[:2], atol=0.02)


@pytest.mark.parametrize(
    ("names", "curve"),
    [
        (["3M", "6M", "1Y", "2Y", "10Y"], True),
        ([f"{n} nm" for n in range(900, 910, 2)], True),
        ([0.25, 0.5, 1, 2, 5], True),
        (pd.period_range("2020", periods=5, freq="Q"), True),
        ([f"Q{n}" for n in range(1, 6)], False),
        (range(5), False),
        (["100m", "400m", "110m", "1500m", "200m"], False),
        (list("edcba"), False),
    ],
)
def test_ordered_columns_are_curves(frame, names, curve):
    res = phipca(frame.set_axis(names, axis=1))
    ax = drawn(res.plot_loadings())
    along = ax.lines[0].get_ydata() if curve else ax.lines[0].get_xdata()
    assert_allclose(along, res.loadings[:, 0])
    assert ("point by point" in keys(ax)) == curve


def test_a_curves_band_is_its_interval(frame):
    res = phipca(
        frame.add_prefix("x").cumsum(axis=1).set_axis(range(5), axis=1) + 9 * frame[["a"]].values
    )
    band = drawn(res.plot_loadings(1)).collections[0].get_paths()[0].vertices
    found = pd.DataFrame(band).groupby(0)[1].agg(["min", "max"])
    assert_allclose(found, res.conf_int().filter(like="PC1.", axis=0))
    assert drawn(res.plot_loadings(kind="dot")).get_xlabel().startswith("Loading")


def test_the_scree_plot_shows_the_cumulative_share_and_the_noise(res):
    lines = {line.get_label(): line.get_ydata() for line in drawn(res.plot_scree()).lines}
    assert_allclose(lines["cumulative share"], res.explained_variance_ratio.cumsum())
    assert (
        np.argmin(res.eigenvalues.values > lines["noise (parallel analysis)"]) == res.select_ncomp()
    )


def test_contribution_bars(res):
    weights = res.eigenvalues[:2] / res.eigenvalues[:2].sum()
    expected = (res.contributions[:, :2] @ weights).to_pandas().nlargest(5)
    ax = drawn(res.plot_contributions([1, 2], top=5))
    assert [label.get_text() for label in ax.get_yticklabels()] == expected.index.tolist()
    assert_allclose([bar.get_width() for bar in ax.patches], expected)
    rows = drawn(res.plot_contributions(of="rows"))
    assert rows.patches[0].get_width() == pytest.approx(res.row_contributions()["PC1"].max())


def test_fourteen_groups_stay_distinct_and_their_ellipses_in_view(frame):
    ax = drawn(phipca(frame[:100]).plot_scores(color=[f"kind {k % 14}" for k in range(100)]))
    assert len({str(key.get_color()) for key in ax.get_legend().legend_handles}) == 14
    rings = [patch for patch in ax.patches if isinstance(patch, Ellipse)]
    assert len(rings) == 14
    for ring in rings:
        assert all(ax.bbox.contains(*corner) for corner in ring.get_window_extent().corners())
        assert ring.get_zorder() < ax.collections[0].get_zorder()
    assert "ellipse" in keys(ax)


FIGURES = {
    "scree": lambda res: res.plot_scree(),
    "loadings": lambda res: res.plot_loadings(),
    "curves": lambda res: res.plot_loadings(kind="line"),
    "contributions": lambda res: res.plot_contributions(),
    "scores": lambda res: res.plot_scores(color="kind", supplementary="kind"),
    "biplot": lambda res: res.plot_biplot(color="kind"),
    "shaded biplot": lambda res: res.plot_biplot(color=LONG[0]),
    "circle": lambda res: res.plot_correlation_circle(top=3),
    "outliers": lambda res: res.plot_outliers(),
    "cells": lambda res: res.plot_cells(),
    "overview": lambda res: res.plot(color="kind"),
    "rotated": lambda res: res.rotate(ncomp=2).plot(color="kind"),
    "stability": lambda res: res.stability(3).plot(),
}


@pytest.fixture(scope="module")
def awkward():
    data = datasets.load_wine().iloc[:, :5].set_axis(LONG, axis=1)
    kinds = [f"A group with a rather long name, number {k % 3} of three" for k in range(178)]
    return phipca(data.assign(kind=kinds), cellwise=True)


@pytest.mark.slow(keep=4)
@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_pickles_and_nothing_is_clipped(awkward, name):
    figure = pickle.loads(pickle.dumps(FIGURES[name](awkward)))
    ax = drawn(figure)
    page = figure.bbox_inches.padded(0.01)
    assert all(page.contains(*corner) for corner in figure.get_tightbbox().corners())
    for texts in (ax.get_yticklabels(), ax.get_xticklabels(), ax.texts):
        long = [text.get_text() for text in texts if ".." in text.get_text()]
        assert len(set(long)) == len(long)


def test_the_m_profile_shows_the_whole_range_of_a_cosine(res):
    assert drawn(res.stability(3).plot_m_profile()).get_ylim()[0] == 0


def test_a_notebook_shows_a_figure_once(res, monkeypatch):
    monkeypatch.setattr(plt, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    value, assigned = res.plot_scree(), res.plot_scree()
    # IPython asks the cell's value for HTML. Then it shows the figures that are still open.
    value._repr_html_()
    assert plt.get_fignums() == [assigned.number]
