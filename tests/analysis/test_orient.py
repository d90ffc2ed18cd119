"""orient: the signs that the user chooses, and everything that follows them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.designs import spiked
from phistat import datasets, from_covariance, load, phipca
from phistat.errors import ArgumentError, InputTypeError

FLIPS = np.array([1, -1])
FITS = {
    "default": lambda: phipca(datasets.load_state_crime(), standardize=True, ncomp=2),
    "wide": lambda: phipca(spiked(40, 60)[0] * np.r_[9, 6, np.ones(58)], ncomp=2),
    "truncated": lambda: phipca(spiked(300, 80)[0], ncomp=2, solver="truncated"),
    "mixed": lambda: phipca(
        datasets.load_penguins().dropna(), formula="~ body_mass_g + C(sex) + C(species)", ncomp=2
    ),
    "ordinal": lambda: phipca(datasets.load_election()[:300], ordinal=True, ncomp=2),
    "filled": lambda: phipca(datasets.load_wine(), standardize=True, cellwise=True, ncomp=2),
}


@pytest.mark.parametrize("rows", [False, True])
@pytest.mark.parametrize("kind", FITS)
def test_everything_follows_a_flip(kind, rows, tmp_path):
    res = FITS[kind]()
    before, turned = res.loadings.values.copy(), res.orient(PC2=-1)
    assert_allclose(res.loadings, before)
    assert_allclose(turned.scores, res.scores * FLIPS, atol=1e-9)
    assert_allclose(
        turned.reconstruct().select_dtypes(float), res.reconstruct().select_dtypes(float)
    )
    assert turned.outliers()["kind"].equals(res.outliers()["kind"])
    turned.save(tmp_path / "fit.nc", rows=rows)
    flipped = res.params.index.str.startswith("PC2.")
    limits = res.conf_int().to_numpy()
    expected = np.where(flipped[:, None], -limits[:, ::-1], limits)
    for found in (turned, load(tmp_path / "fit.nc")):
        assert_allclose(found.loadings, before * FLIPS)
        assert_allclose(found.correlations, res.correlations * FLIPS, atol=1e-9)
        assert_allclose(found.eigenvalues, res.eigenvalues)
        assert_allclose(found.conf_int(), expected, atol=1e-6)


def test_refits_and_plots_keep_the_chosen_signs(crime):
    res = phipca(crime, standardize=True, ncomp=2)
    turned = res.orient(PC2=-1)
    draws = [fit.stability(10).draws["loadings"] for fit in (res, turned)]
    assert_allclose(draws[1], draws[0] * FLIPS, atol=1e-9)
    before, after = (
        fit.plot_scores().axes[0].collections[0].get_offsets() for fit in (res, turned)
    )
    assert_allclose(after, before * FLIPS)


@given(st.integers(0, 4), st.integers(0, 4))
def test_a_named_variable_loads_positively(variable, component):
    res, name = phipca(spiked(100, 5)[0], "pca"), f"PC{component + 1}"
    turned = res.orient(**{name: res.loadings["variable"].values[variable].item()})
    assert turned.loadings.values[variable, component] > 0


def test_a_rolling_fit_keeps_its_signs(wine):
    first = phipca(wine[::2], standardize=True, ncomp=3).orient(PC1=-1, PC3=-1)
    # The columns come in another order, and one is gone.
    second = phipca(wine.iloc[1::2, :0:-1], standardize=True).orient(like=first)
    assert ((second.loadings * first.loadings).sum("variable") > 0.8).all()


def test_rotated_results_and_published_matrices_can_be_oriented(wine):
    rotated = phipca(wine, standardize=True).rotate("oblimin", 2)
    turned = rotated.orient(RC2=-1)
    assert_allclose(turned.loadings, rotated.loadings * FLIPS)
    assert_allclose(turned.predict(wine), rotated.scores * FLIPS)
    assert_allclose(
        turned.factor_correlations, np.outer(FLIPS, FLIPS) * rotated.factor_correlations
    )
    assert_allclose(turned.orient(like=rotated).loadings, rotated.loadings)
    published = from_covariance(wine.corr(numeric_only=True), 178, ncomp=2)
    assert_allclose(published.orient(PC2=-1).loadings, published.loadings * FLIPS)


@pytest.mark.parametrize(
    ("signs", "message"),
    [
        ({}, "something to go by"),
        ({"PC9": -1}, "'PC9', which is not a component"),
        ({"PC1": "z"}, "neither -1 nor one of the variables"),
        ({"PC1": ["a"]}, "neither -1 nor one of the variables"),
        ({"PC1": "flat"}, "loading of zero"),
    ],
)
def test_bad_choices_are_named(frame, signs, message):
    with pytest.raises(ArgumentError, match=message):
        phipca(frame.assign(flat=1.0)).orient(**signs)


def test_like_must_be_a_fit_of_the_same_variables(frame):
    with pytest.raises(InputTypeError, match="like must be"):
        phipca(frame).orient(like=frame)
    with pytest.raises(ArgumentError, match="shares no variable"):
        phipca(frame).orient(like=phipca(frame.add_prefix("x")))
