"""The fast kernels against the literal formulas and R."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.designs import spiked, with_cauchy_rows
from phistat import Phi, PhiPCA, load, phipca
from tests import literal

SHAPES = [(300, 6, 5), (120, 30, 8), (60, 90, 6), (105, 20, 5), (100, 20, 5)]


@pytest.mark.parametrize(("n", "p", "m"), SHAPES)
@pytest.mark.parametrize("beta", [-1, 0, 1, 0.5, -0.5, 0.1])
@pytest.mark.parametrize("ridge", ["paper", 0.3])
def test_groups_give_the_literal_formula(n, p, m, beta, ridge):
    rows, labels = spiked(n, p)[0], np.arange(n) % m
    res = phipca(rows, beta, groups=labels, ridge=ridge)
    expected = literal.paper_ridge(rows) if ridge == "paper" else ridge
    values, axes = literal.phi_pca(rows, labels, *literal.power_pair(beta), expected)
    assert res.ridge == pytest.approx(expected)
    assert_allclose(res.raw_eigenvalues, values[: min(n, p)], rtol=1e-5)
    assert literal.axis_gap(res.loadings[:, :3], axes[:, :3]) < 1e-5


def test_unequal_groups_are_weighted_by_size(frame):
    labels = np.repeat(["x", "y", "z"], [4, 96, 300])
    res = phipca(frame.assign(site=labels), groups="site", ridge=0.2)
    values, _ = literal.phi_pca(frame.to_numpy(), labels, *literal.power_pair(-1), 0.2)
    assert_allclose(res.raw_eigenvalues, values)
    assert res.blocks.tolist() == labels.tolist()


def test_group_means_drop_out(frame):
    labels = np.arange(400) % 8
    plain, shifted = (phipca(frame.add(k * labels, axis=0), groups=labels) for k in (0, 100))
    assert shifted.retained.all()
    assert_allclose(shifted.params, plain.params, atol=1e-9)
    assert_allclose(shifted.bse, plain.bse, atol=1e-9)


@pytest.mark.parametrize(("n", "p"), [(403, 5), (40_003, 6)])
@pytest.mark.parametrize("standardize", [False, True])
def test_one_partition_is_the_papers_algorithm(n, p, standardize):
    rows = spiked(n, p)[0]
    rows[7] = 300
    res = phipca(rows, ridge="paper", repeats=1, standardize=standardize)
    sizes = res.blocks.value_counts()
    assert (len(sizes), sizes.max() - sizes.min()) == (int(n**0.5), 1)
    scaled = rows / res.scale.values
    pair, ridge = literal.power_pair(-1), literal.paper_ridge(scaled)
    values, axes = literal.phi_pca(scaled, res.blocks.to_numpy(), *pair, ridge)
    assert_allclose(res.raw_eigenvalues, values, rtol=1e-7)
    assert literal.axis_gap(res.loadings, axes) < 1e-7
    assert_allclose(res.center, np.delete(rows, 7, axis=0).mean(axis=0), atol=1e-12)
    assert_allclose(res.eigenvalues[0], res.scores[res.retained]["PC1"].var())


@pytest.mark.parametrize(("n", "p"), [(101, 5), (40, 60)])
def test_product_pca(n, p):
    rows = spiked(n, p)[0]
    res = phipca(rows, "ppca")
    values, axes = literal.product_pca(rows[res.blocks == 0], rows[res.blocks == 1])
    assert_allclose(res.raw_eigenvalues[:5], values[:5], rtol=1e-5)
    assert literal.axis_gap(res.loadings[:, :5], axes[:, :5]) < 1e-5


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("options", [{"method": "pca"}, {"m": 1}])
def test_classical_pca_is_prcomp(crime, from_r, standardize, options):
    expected = from_r(f"prcomp_{str(standardize).upper()}")
    res = phipca(crime, standardize=standardize, **options)
    assert_allclose(res.eigenvalues, expected.loc["variance"], rtol=1e-10)
    assert literal.axis_gap(res.loadings, expected.loc[crime.columns]) < 1e-9
    assert literal.axis_gap(res.scores[:5], expected.loc[crime.index[:5]]) < 1e-8
    assert res.retained.all()
    assert res.ridge == 0


def test_classical_pca_keeps_tiny_components(rng):
    rows = rng.standard_normal((200, 3)) * [1e5, 1, 1e-5] @ np.linalg.qr(rng.random((3, 3)))[0]
    expected = np.linalg.svd(rows - rows.mean(axis=0), compute_uv=False) ** 2 / 199
    assert_allclose(phipca(rows, "pca").eigenvalues, expected, rtol=1e-4)


@pytest.mark.parametrize("beta", [1e-9, -1e-9, 1e-300])
def test_powers_are_continuous_through_zero(frame, beta):
    assert_allclose(phipca(frame, beta).raw_eigenvalues, phipca(frame, "gm").raw_eigenvalues)


@pytest.mark.parametrize(
    ("phi", "beta"),
    [
        (Phi(np.reciprocal, np.reciprocal), -1),
        (Phi(np.log, np.exp), 0),
        (Phi(np.sqrt, np.square), 0.5),
    ],
)
@pytest.mark.parametrize("p", [5, 40])
def test_own_phi_matches_the_power(phi, beta, p):
    rows = spiked(100, p)[0]
    assert_allclose(phipca(rows, phi).raw_eigenvalues, phipca(rows, beta).raw_eigenvalues)


def test_results_describe_the_retained_rows(frame):
    frame.loc[5, "a"] = 1e6
    res = phipca(frame, standardize=True, ncomp=2)
    clean = frame.drop(5)
    assert res.retained.index[~res.retained].tolist() == [5]
    assert_allclose(res.center, clean.mean())
    assert_allclose(res.scale, clean.std())
    assert_allclose(res.eigenvalues, res.scores.drop(5).var())
    assert_allclose(res.explained_variance_ratio, res.eigenvalues / 5)
    assert_allclose(res.loadings, phipca(frame, standardize=True).loadings[:, :2])


def test_reweighting_is_classical_pca_of_the_retained_rows(frame):
    frame.iloc[:30] *= 500
    res = phipca(frame, reweight=True)
    assert_allclose(res.params, phipca(frame[res.retained], "pca").params, atol=1e-10)
    assert_allclose(res.raw_eigenvalues, res.eigenvalues)


@pytest.mark.parametrize("method", ["hm", "gm", "am", "pca", "ppca"])
@pytest.mark.parametrize("standardize", [False, True])
def test_constant_and_dependent_columns(frame, method, standardize):
    res = phipca(
        frame.assign(k=0.1, total=frame["a"] + frame["b"]), method, standardize=standardize
    )
    assert res.retained.all()
    assert (res.eigenvalues > 0).values.tolist() == [True] * 5 + [False] * 2
    assert_allclose(res.loadings.sel(variable="k")[:5], 0, atol=1e-8)
    assert "zero" in str(res)


def test_wide_data_forms_no_square_matrix(rng):
    rows = rng.standard_normal((40, 8000))
    tracemalloc.start()
    res = phipca(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12 * rows.nbytes
    assert_allclose(res.loadings.values.T @ res.loadings.values, np.eye(40), atol=1e-9)
    assert_allclose(res.reconstruct(ncomp=40), rows, atol=1e-9)


@pytest.mark.parametrize(
    ("n", "m", "note"), [(2, 1, "classical"), (3, 1, "classical"), (5, 2, "only 2 blocks")]
)
def test_tiny_data_says_what_it_can_do(frame, n, m, note):
    res = phipca(frame[:n])
    assert res.m == m
    assert float(res.eigenvalues.sum()) == pytest.approx(frame[:n].var().sum())
    assert note in " ".join(str(res).split())


def test_columns_in_wildly_different_units(frame):
    rows = frame * [1e12, 1e9, 1, 1e-2, 1e-3]
    res = phipca(rows)
    assert res.retained.all()
    assert_allclose(res.eigenvalues[:2], phipca(rows, "pca").eigenvalues[:2], rtol=0.01)


def test_one_model_fits_several_ways(frame):
    model = PhiPCA(frame, "gm", ncomp=2)
    pd.testing.assert_series_equal(model.fit().params, phipca(frame, "gm", ncomp=2).params)
    pd.testing.assert_series_equal(model.fit("hm", m=4).params, phipca(frame, m=4, ncomp=2).params)


def test_the_papers_recipe_keeps_its_numbers():
    # Saved by format 1's release, from these same rows and options.
    saved = load(Path(__file__).parents[1] / "formats/paper_fit_v1.nc")
    rows = with_cauchy_rows(spiked(90, 12)[0], 0.05, 100, np.random.default_rng(0))
    res = phipca(rows, ridge="paper", repeats=1)
    assert_allclose(res.loadings, saved.loadings, atol=1e-6)
    assert_allclose(res.raw_eigenvalues, saved.raw_eigenvalues, rtol=1e-6)
