"""The automatic ridge, and the order and signs of the components."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.designs import spiked, with_cluster
from phistat import phipca, simulate, sites, subspace_similarity
from tests import literal


def one_partition(rows, source, method="hm"):
    if source == "dask":
        return phipca(dd.from_pandas(pd.DataFrame(rows), 3), method, repeats=1)
    return phipca(rows, method, repeats=1)


@pytest.mark.parametrize(("n", "source"), [(400, "memory"), (400, "dask"), (40_000, "memory")])
def test_the_shaped_ridge_is_the_manuals_formula(n, source):
    rows = spiked(n, 6)[0] * [30, 5, 1, 1, 0.2, 0.01]
    res = one_partition(rows, source)
    values, own = np.linalg.eigh(np.cov(rows.T))
    size = np.exp(np.quantile(np.log(values), 0.35))
    ridge = (own * np.clip(size, 1.5 * values, 30 * values)) @ own.T
    labels = np.asarray(res.blocks)
    blocks = [rows[labels == label] for label in np.unique(labels)]
    mean = np.linalg.inv(sum(len(b) / n * np.linalg.inv(np.cov(b.T) + ridge) for b in blocks))
    raw, axes = np.linalg.eigh(mean - ridge)
    assert res.ridge == pytest.approx(size)
    assert_allclose(res.raw_eigenvalues, raw[::-1] + size)
    assert literal.axis_gap(res.loadings, axes[:, ::-1]) < 1e-7


@given(
    size=st.sampled_from([(300, 6), (300, 60), (50, 100)]),
    method=st.sampled_from(["hm", "gm", -3]),
    source=st.sampled_from(["memory", "dask"]),
    seed=st.integers(0, 1000),
)
def test_no_units_scramble_the_components(size, method, source, seed):
    units = np.ones(size[1])
    units[np.random.default_rng(seed).choice(size[1], 4, replace=False)] = [1e10, 1e6, 30, 1e-2]
    rows = spiked(*size, seed)[0] * units
    expected = np.linalg.svd(rows - rows.mean(axis=0), compute_uv=False) ** 2 / (len(rows) - 1)
    assert_allclose(one_partition(rows, source, method).eigenvalues[:4], expected[:4], rtol=0.1)


@pytest.mark.parametrize("size", [(200, 12), (60, 150)])
def test_scores_of_smooth_curves_are_nearly_uncorrelated(size, rng):
    curves = rng.standard_t(5, size).cumsum(axis=1).cumsum(axis=1).cumsum(axis=1)
    res = phipca(curves, ncomp=4)
    assert np.abs(np.triu(res.scores[res.retained].corr(), 1)).max() < 0.15


def test_sites_take_the_shaped_ridge_too():
    rows, labels = spiked(600, 5)[0] * [1e9, 1e4, 1, 1, 1e-2], np.arange(600) % 6
    res = sites.combine(sites.summarize(rows[labels == label]) for label in range(6))
    assert_allclose(res.params, phipca(rows, groups=labels).params, rtol=1e-6, atol=1e-9)


@pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
@pytest.mark.parametrize("screen", ["variances", "off"])
def test_outliers_in_the_blocks_do_not_shape_the_ridge(screen):
    samples = [simulate.paper_model(rng=seed) for seed in range(6)]
    found = [subspace_similarity(phipca(s.data, screen=screen), s.axes, 10) for s in samples]
    assert np.mean(found) >= 0.87


@given(st.sampled_from([(32, 11), (100, 40), (40, 70)]), st.integers(0, 1000))
def test_default_eigenvalues_are_the_scores_variances_largest_first(size, seed):
    res = phipca(np.random.default_rng(seed).gamma(3, size=size), standardize=True)
    variances = res.scores[res.retained].var()
    assert_allclose(res.eigenvalues, variances, atol=1e-9)
    assert (np.diff(res.eigenvalues) <= 0).all()
    assert "pooled" not in str(res)


def test_pooling_is_within_sampling_error_and_always_said():
    res = phipca(spiked(32, 11)[0], ridge="paper", repeats=1)
    variances = res.scores.var().to_numpy()
    pooled = ~np.isclose(res.eigenvalues, variances)
    assert pooled.any()
    assert np.abs(np.log(res.eigenvalues.values / variances)).max() < 4 / np.sqrt(31)
    assert res.variance_table()["caveat"][pooled].ne("").all()
    assert "were pooled" in " ".join(str(res).split())


@pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
@pytest.mark.parametrize("screen", ["strict", "full", "variances", "off"])
@pytest.mark.parametrize("method", ["hm", "gm", "am", "ppca"])
def test_eigenvalues_descend_and_keep_their_total(rng, method, screen):
    rows, axes = spiked(400, 4)
    clustered = with_cluster(rows, 0.08, 200 * axes[:, -1], rng)
    for data in (clustered, rng.standard_t(4, (60, 1)) * rng.standard_normal((60, 90))):
        res = phipca(data, method, screen=screen)
        assert (np.diff(res.eigenvalues) <= 0).all()
        assert res.eigenvalues.sum() == pytest.approx(res.scores[res.retained].var().sum())


@given(st.integers(0, 1000), st.sampled_from(["hm", "gm", "ppca"]))
def test_row_order_flips_no_sign(seed, method):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((200, 1)) * [1, -1] + 0.5 * rng.standard_normal((200, 2))
    first, second = (phipca(x, method, standardize=True) for x in (rows, rng.permutation(rows)))
    assert ((first.loadings * second.loadings).sum("variable") > 0.9).all()
