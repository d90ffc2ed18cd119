"""Groups, rings and scales in the plots."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from phistat import datasets, phipca
from phistat.errors import ArgumentError


@pytest.fixture
def penguins():
    return datasets.load_penguins().dropna()


@pytest.mark.parametrize("plot", ["plot_scores", "plot_biplot"])
def test_each_combination_of_colour_and_shape_has_its_ellipse(penguins, plot):
    draw = getattr(phipca(penguins, standardize=True), plot)
    ax = draw(color="species", shape="sex", ellipses=True).axes[0]
    ellipses = [patch for patch in ax.patches if hasattr(patch, "angle")]
    assert len(ellipses) == 6
    for ellipse, group in zip(ellipses, ax.collections, strict=False):
        points = np.asarray(group.get_offsets())
        assert_allclose(ellipse.center, points.mean(axis=0))
        area = 4 * stats.chi2.ppf(0.95, 2) * np.sqrt(np.linalg.det(np.cov(points.T)))
        assert ellipse.width * ellipse.height == pytest.approx(area)
    sizes = penguins.groupby(["species", "sex"], observed=True).size().tolist()
    assert [len(group.get_offsets()) for group in ax.collections[:6]] == sizes
    legend = {text.get_text() for text in ax.get_legend().get_texts()}
    assert {*penguins["species"], *penguins["sex"]} < legend
    plain = draw(color="species", shape="sex", ellipses=False).axes[0]
    assert not any(hasattr(patch, "angle") for patch in plain.patches)


def test_too_many_shapes_are_refused(penguins):
    with pytest.raises(ArgumentError, match=r"shape has .* groups"):
        phipca(penguins).plot_scores(shape="body_mass_g")


def test_a_row_is_ringed_only_if_it_is_far_out_in_the_plane(frame):
    axes = phipca(frame).loadings.values
    frame.iloc[0], frame.iloc[1] = 15 * axes[:, 0], 9 * axes[:, 4]
    res = phipca(frame, ncomp=2)
    assert res.outliers()["outlier"][:2].all()
    rings = np.asarray(res.plot_scores().axes[0].collections[-1].get_offsets())
    assert np.isclose(rings[:, 0], res.scores.iloc[0, 0]).any()
    assert (rings**2 / res.eigenvalues.values).sum(axis=1).min() > 7


@pytest.mark.parametrize(
    ("names", "values"),
    [
        (["3M", "6M", "1Y", "5Y", "30Y"], [0.25, 0.5, 1, 5, 30]),
        (["400 nm", "410 nm", "500 nm", "700 nm", "900 nm"], [400, 410, 500, 700, 900]),
    ],
)
def test_ordered_columns_are_drawn_at_their_values(frame, names, values):
    ax = phipca(frame.set_axis(names, axis=1)).plot_loadings().axes[0]
    places = next(line.get_xdata() for line in ax.lines if len(line.get_xdata()) == 5)
    assert_allclose(np.diff(places) / np.ptp(places), np.diff(values) / np.ptp(values), rtol=0.02)


def test_the_scree_plot_goes_past_the_kept_components(rng):
    rows = pd.DataFrame(rng.standard_normal((200, 12)))
    ax = phipca(rows, ncomp=2).plot_scree().axes[0]
    expected = phipca(rows).eigenvalues.values[:7]
    assert any(np.array_equal(line.get_ydata(), expected) for line in ax.lines)
