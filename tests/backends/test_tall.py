"""Tall data takes one fused pass, which must give what the plain formulas give."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg
from threadpoolctl import threadpool_limits

from benchmarks.designs import spiked, with_cauchy_rows
from phistat import phipca
from phistat._inference import sources
from phistat._linalg.algebra import inverse_cholesky
from tests import literal

pytestmark = pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")


@pytest.mark.parametrize("m", [2, 190], ids=["blocks past the cache", "blocks within it"])
@pytest.mark.parametrize("beta", [-1, 0])
@pytest.mark.parametrize("standardize", [False, True])
def test_dirty_blocks_give_the_literal_formula(m, beta, standardize, rng):
    rows = spiked(36_001, 30)[0] + 1e4
    wild = rng.random(len(rows)) < 0.05
    rows[wild] += 20 * rng.standard_normal((wild.sum(), 30))
    res = phipca(rows, beta, m, ridge=0.1, repeats=1, standardize=standardize)
    kept = res.retained.to_numpy()
    assert not kept[wild].any()
    assert kept[~wild].mean() > 0.998
    scale = rows[kept].std(axis=0, ddof=1) if standardize else 1
    pair = literal.power_pair(beta)
    held = kept | (res.screen == "variances")
    values, axes = literal.phi_pca(rows[held] / scale, res.blocks.to_numpy()[held], *pair, 0.1)
    assert_allclose(res.raw_eigenvalues, values, rtol=1e-9)
    assert literal.axis_gap(res.loadings[:, :3], axes[:, :3]) < 1e-8
    assert_allclose(res.center, rows[kept].mean(axis=0), rtol=1e-12)
    assert_allclose(res.eigenvalues.sum(), (rows[kept] / scale).var(axis=0, ddof=1).sum())


@pytest.mark.parametrize("ridge", [0.1, 1e-12], ids=["by covariance", "by QR"])
def test_long_groups_give_the_literal_formula(ridge):
    rows, labels = spiked(30_001, 30)[0] + 1e4, np.arange(30_001) % 3
    res = phipca(rows, groups=labels, ridge=ridge, standardize=True)
    pair = literal.power_pair(-1)
    values, axes = literal.phi_pca(rows / res.scale.values, labels, *pair, ridge)
    assert_allclose(res.raw_eigenvalues, values, rtol=1e-9)
    assert literal.axis_gap(res.loadings[:, :3], axes[:, :3]) < 1e-8


def test_long_halves_give_product_pca():
    rows = spiked(20_001, 30)[0] + 1e4
    res = phipca(rows, "ppca", repeats=1)
    values, axes = literal.product_pca(rows[res.blocks == 0], rows[res.blocks == 1])
    assert_allclose(res.raw_eigenvalues, values, rtol=1e-9)
    assert literal.axis_gap(res.loadings[:, :3], axes[:, :3]) < 1e-8


@pytest.mark.parametrize("m", [3, None], ids=["long blocks", "short blocks"])
def test_a_wild_cell_costs_no_digits(m):
    rows = spiked(40_000, 24)[0]
    mild, wild = rows.copy(), rows.copy()
    mild[[5, 900], 2], wild[[5, 900], 2] = 1e6, 1e12
    expected, res = (phipca(data, m=m, repeats=1) for data in (mild, wild))
    assert_array_equal(np.flatnonzero(~res.retained), [5, 900])
    assert_allclose(res.eigenvalues.sum(), np.delete(rows, [5, 900], 0).var(axis=0, ddof=1).sum())
    assert literal.axis_gap(res.loadings[:, :3], expected.loadings[:, :3]) < 1e-5


def test_a_far_cluster_costs_no_digits():
    rows = spiked(40_000, 4)[0]
    blocks = phipca(rows, m=200, repeats=1).blocks.to_numpy()
    # Whole blocks of outliers, the first among them, must not supply the sums' origin.
    far = blocks < 20
    expected = np.linalg.eigvalsh(np.cov(rows[~far].T))[::-1]
    rows[far] += 1e9
    res = phipca(rows, m=200, repeats=1, ridge=0.5)
    assert_allclose(res.eigenvalues, expected, rtol=0.01)
    pair = literal.power_pair(-1)
    values = literal.phi_pca(rows[~far], blocks[~far], *pair, 0.5)[0]
    assert_allclose(res.raw_eigenvalues, values, rtol=1e-6)


@pytest.mark.parametrize(
    "options", [{}, {"m": 2, "repeats": 2}, {"reweight": True}, {"method": "ppca"}]
)
def test_outliers_and_long_blocks_take_no_second_copy(options, rng):
    rows = with_cauchy_rows(spiked(200_000, 30)[0], 0.3, 1000, rng)
    # Each thread has a workspace of its own.
    with threadpool_limits(1):
        tracemalloc.start()
        phipca(rows, **options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 1.5 * rows.nbytes


@given(order=st.integers(1, 70), stack=st.sampled_from([(), (1,), (3,)]))
def test_the_batched_inverse_factor_is_lapacks(order, stack):
    rows = np.random.default_rng(order).standard_normal((*stack, 2 * order, order))
    matrices = rows.swapaxes(-1, -2) @ rows
    found = inverse_cholesky(matrices)
    for place in np.ndindex(stack):
        factor = linalg.cholesky(matrices[place], lower=True)
        expected = linalg.solve_triangular(factor, np.eye(order), lower=True)
        assert_allclose(found[place], expected, atol=1e-12)


@pytest.mark.parametrize("standardize", [False, True])
def test_single_precision_costs_no_digit_that_matters(standardize, monkeypatch):
    rows = spiked(20_000, 12)[0] * np.geomspace(1, 100, 12) + 1e6
    double = phipca(rows, standardize=standardize).bse
    monkeypatch.setattr(sources, "_MANY_CELLS", 0)
    single = phipca(rows, standardize=standardize).bse
    assert not single.equals(double)
    assert_allclose(single, double, rtol=1e-4)
