"""Rows with noise in every column are set aside, and real long rows are not."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import phistat
from benchmarks.designs import mildly_skewed, mildly_skewed_spectrum, with_noise
from benchmarks.designs.shapes import DESIGNS
from benchmarks.noisy_rows import covered
from phistat import datasets, phipca
from tests.common import REAL_SHAPES, without_row_labels

pytestmark = pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")


@pytest.fixture
def clean(rng):
    return mildly_skewed(1000, rng)


@pytest.fixture
def noisy(clean, rng):
    return with_noise(clean, rng)


def leading(rows):
    return np.linalg.eigvalsh(np.cov(rows.T))[:-4:-1]


@pytest.mark.parametrize(
    "noise", [{}, {"size": 4}, {"dof": None}, {"share": 0.03}, {"share": 0.2}, {"cells": 0.7}]
)
def test_the_variances_are_those_of_the_clean_rows(clean, rng, noise):
    res = phipca(with_noise(clean, rng, **noise), ncomp=3)
    good = clean[int(1000 * noise.get("share", 0.1)) :]
    assert_allclose(res.eigenvalues, leading(good), rtol=0.05)
    share = leading(good).sum() / good.var(axis=0, ddof=1).sum()
    assert float(res.explained_variance_ratio.sum()) == pytest.approx(share, rel=0.03)


@pytest.mark.parametrize(
    "route", ["truncated", "sparse", "dask", "gaps", "dask gaps", "weights", "groups", "levels"]
)
def test_every_route_finds_the_same_rows(noisy, rng, route):
    expected, frame = phipca(noisy).retained, pd.DataFrame(noisy).add_prefix("x")
    codes, options = np.arange(1000) % 4, {}
    if "gaps" in route:
        frame, options = frame.mask(rng.random(frame.shape) < 0.05), {"missing": "impute"}
    data, more = {
        "truncated": (frame, {"solver": "truncated"}),
        "sparse": (sparse.csr_array(noisy), {"solver": "truncated"}),
        "weights": (frame, {"weights": rng.uniform(1, 3, 1000)}),
        "groups": (frame + 10 * rng.normal(size=(4, 15))[codes], {"groups": codes}),
        "levels": (frame.assign(kind=codes.astype(str)), {"categorical": ["kind"]}),
    }.get(route, (dd.from_pandas(frame, 3) if "dask" in route else frame, {}))
    res = phipca(data, ncomp=3, **options, **more)
    retained, marked = np.asarray(res.retained), np.asarray(res.outliers()["noise"])
    assert retained[:100].mean() < 0.2 and retained[100:].mean() > 0.99
    assert (retained != expected).mean() < 0.015
    assert not (retained & marked).any()
    assert f"Taken for noise in most columns: {marked.sum()} of those" in str(res)


def test_tall_data_is_screened_in_its_one_pass(rng):
    res = phipca(with_noise(mildly_skewed(60_000, rng), rng), ncomp=3)
    assert_allclose(res.eigenvalues, mildly_skewed_spectrum()[:3], rtol=0.04)


@pytest.mark.parametrize("rows", [False, True])
def test_outliers_and_saved_fits_agree_with_the_screen(clean, noisy, rng, rows, tmp_path):
    res = phipca(noisy, ncomp=3)
    table = res.outliers()
    assert table["outlier"][~res.retained].all()
    res.save(tmp_path / "fit.nc", rows=rows)
    loaded = phistat.load(tmp_path / "fit.nc")
    assert without_row_labels(loaded) == without_row_labels(res)
    pd.testing.assert_frame_equal(loaded.outliers(noisy), table)
    marked = loaded.outliers(with_noise(clean[500:], rng))["noise"]
    assert marked[:50].mean() > 0.8 and marked[50:].mean() < 0.01


def test_noise_within_both_cutoffs_has_a_kind_of_its_own(noisy):
    res = phipca(noisy, ncomp=3)
    table = res.outliers(alpha=1e-12)
    assert (table["kind"] == "noise").any()
    assert table["outlier"][table["noise"]].all()
    legend = res.plot_outliers(alpha=1e-12).axes[0].get_legend()
    assert any(text.get_text().startswith("noise (") for text in legend.texts)


def test_the_papers_recipe_and_no_screen_keep_noisy_rows(noisy):
    assert phipca(noisy, screen="off").retained.all()
    for options in ({"screen": "off"}, {"ridge": "paper", "repeats": 1}, {"method": "pca"}):
        res = phipca(noisy, **options)
        assert res.retained[:100].mean() > 0.7
        assert "Taken for noise" not in str(res)


@pytest.mark.parametrize("shape", [*REAL_SHAPES, *DESIGNS])
def test_skew_tails_subgroups_and_rare_answers_are_no_noise(shape, rng):
    rows = REAL_SHAPES[shape](rng) if shape in REAL_SHAPES else DESIGNS[shape](rng)[0]
    assert "scattered" in shape or "noise" not in phipca(rows, repeats=1).outliers(ncomp=1)


@pytest.mark.parametrize("nvar", [3, 10, 40])
def test_long_rows_that_keep_the_dependence_are_no_noise(nvar, rng):
    rows = rng.normal(size=(1000, nvar)) + rng.normal(size=(1000, 1))
    for lengths in (np.where(rng.random(1000) < 0.1, 2.5, 1), rng.chisquare(2, 1000) ** -0.5):
        assert "noise" not in phipca(rows * lengths[:, None]).outliers(ncomp=1)


@pytest.mark.slow
@pytest.mark.parametrize(("digit", "share"), [(1, 0.1), (2, 0.3)])
def test_faintly_noisy_images_are_found(digit, share, rng):
    images = datasets.load_mnist().query("digit == @digit").drop(columns="digit").to_numpy(float)
    retained = phipca(with_noise(images[:400], rng, 50, share), ncomp=5).retained
    assert not retained[: int(400 * share)].any()
    assert retained[int(400 * share) :].mean() > 0.99


@given(seed=st.integers(0, 1000))
def test_no_order_unit_or_sign_decides_which_rows_are_noise(seed):
    rng = np.random.default_rng(seed)
    rows = with_noise(mildly_skewed(400, rng), rng)
    order, units = rng.permutation(400), rng.choice([-1, 1], 15) * 2.0 ** rng.integers(-9, 9, 15)
    first, second = (
        phipca(data, standardize=True, repeats=1).outliers(ncomp=1)["noise"].to_numpy()
        for data in (rows, (rows * units)[order][:, rng.permutation(15)])
    )
    assert first.any()
    assert_array_equal(first[order], second)


@pytest.mark.slow
def test_intervals_cover_the_clean_truth():
    assert pd.DataFrame([covered(run, 0.1) for run in range(40)]).to_numpy().mean() >= 0.9
