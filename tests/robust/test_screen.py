"""Which rows are set aside, and what `screen=` does with them."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.designs import spiked, with_cauchy_rows, with_cluster
from benchmarks.parts import similarities
from phistat import Phi, phipca, sites, subspace_similarity
from phistat._linalg.sampling import lowest, priorities
from phistat.errors import DataError, RobustnessWarning
from phistat.sklearn import PhiPCATransformer
from tests import literal
from tests.common import REAL_SHAPES

quiet = pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")


@pytest.mark.parametrize("shape", REAL_SHAPES)
@pytest.mark.parametrize("standardize", [False, True])
def test_real_shapes_are_data_and_errors_among_them_are_not(shape, standardize, rng):
    rows = REAL_SHAPES[shape](rng)
    clean = phipca(rows, standardize=standardize)
    assert clean.retained.mean() > 0.995
    errors = rows[:20] + 300 * rows.std(axis=0) * rng.choice([-1, 1], rows[:20].shape)
    dirty = phipca(np.vstack([rows, errors]), standardize=standardize)
    assert not dirty.retained[len(rows) :].any()
    assert_allclose(dirty.eigenvalues[0], clean.eigenvalues[0], rtol=0.03)


@quiet
@given(
    size=st.sampled_from([(200, 5), (7000, 6), (1500, 320)]),
    decimals=st.sampled_from([0, 8]),
    seed=st.integers(0, 1000),
)
def test_verdicts_depend_on_neither_seed_nor_row_order(size, decimals, seed):
    rng = np.random.default_rng(seed)
    # Cauchy rows of the data's own scale put some rows close to any limit.
    frame = pd.DataFrame(with_cauchy_rows(rng.standard_normal(size), 0.1, 1, rng).round(decimals))
    frame.iloc[0] = 1e4
    first = phipca(frame, repeats=1).retained
    second = phipca(frame.sample(frac=1, random_state=seed), repeats=1, rng=seed).retained
    assert not first.all()
    assert first.equals(second.sort_index())


@pytest.mark.parametrize("n", [50_000, 300_000])
def test_a_sample_holds_its_share_of_a_repeated_row(rng, n):
    rows = rng.standard_normal((n, 6))
    rows[: n // 5], rows[n // 5 : n // 2, :4] = -999, 0
    chosen = lowest(priorities(rows), 5000)
    assert_allclose(np.histogram(chosen, [0, n / 5, n / 2, n])[0], [1000, 1500, 2500], rtol=0.1)


@quiet
@pytest.mark.parametrize("share", [0.05, 0.1, 0.2])
def test_a_far_cluster_leaves_the_default_alone(rng, share):
    rows, axes = spiked(400, 5)
    res = phipca(with_cluster(rows, share, 50 * axes[:, -1], rng))
    assert_array_equal(res.retained, np.arange(400) >= 400 * share)
    assert subspace_similarity(res, axes[:, :3], 3) > 0.99


def test_a_large_group_is_kept_and_named_unless_reweighting(rng):
    rows, axes = spiked(400, 5)
    rows = with_cluster(rows, 0.3, 50 * axes[:, -1], rng)
    res = phipca(rows)
    assert res.retained.all()
    assert "About 30% of the rows lie apart" in str(res)
    with pytest.warns(RobustnessWarning, match="30.0% of the rows"):
        assert subspace_similarity(phipca(rows, reweight=True), axes[:, :3], 3) > 0.99


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda df: df.assign(b=-999.0), r"They are low in 'b' \(100% of them\)\. "),
        (
            lambda df: df + np.array([0, 0, 90, 0, -200]),
            r"low in 'e' \(100% of them\), high in 'c'",
        ),
        (lambda df: df * 1000, "scattered, both high and low"),
    ],
)
@pytest.mark.parametrize("source", [lambda df: df, lambda df: dd.from_pandas(df, 3)])
def test_over_a_tenth_warns_and_says_what_they_share(frame, spoil, message, source):
    tenth, more = (pd.concat([spoil(frame[:count]), frame[count:]]) for count in (40, 60))
    assert "of the rows" not in str(phipca(source(tenth), na_values=None))
    with pytest.warns(RobustnessWarning, match=f"15.0% of the rows.*{message}") as caught:
        res = phipca(source(more), na_values=None)
    assert caught[0].filename == __file__
    assert "15.0% of the rows" in str(res)


@pytest.mark.parametrize(
    ("options", "screen"),
    [
        ({}, "full"),
        ({"method": -0.5, "ridge": 0.1}, "full"),
        ({"ridge": "paper"}, "variances"),
        ({"method": "gm"}, "full"),
        ({"method": "ppca"}, "full"),
        ({"method": Phi(np.log, np.exp)}, "full"),
        ({"method": "pca"}, "off"),
        ({"method": "gm", "screen": "off"}, "off"),
    ],
)
def test_the_screen_is_reported(frame, options, screen):
    res = phipca(frame, **options)
    assert res.screen == res.to_xarray().attrs["screen"] == screen
    assert f"Screen: {screen}" in " ".join(str(res).split())


@pytest.mark.parametrize("screen", ["full", "variances", "off"])
@pytest.mark.parametrize("source", ["memory", "groups", "tall", "dask"])
def test_each_screen_gives_the_literal_formula(screen, source):
    rows = spiked(40_000 if source == "tall" else 400, 5)[0]
    rows[:6] += 60 * np.random.default_rng(0).standard_normal((6, 5))
    good, options = np.arange(len(rows)) >= 6, {"screen": screen, "ridge": 0.3, "repeats": 1}
    data = dd.from_pandas(pd.DataFrame(rows), 3) if source == "dask" else rows
    res = phipca(data, groups=np.arange(400) % 7 if source == "groups" else None, **options)
    blocks, retained = np.asarray(res.blocks), np.asarray(res.retained)
    assert_array_equal(retained, good | (screen == "off"))
    assert_allclose(res.center, rows[retained].mean(axis=0), atol=1e-12)
    held = good | (screen != "full")
    assert_array_equal(blocks >= 0, held | (source == "groups"))
    values, axes = literal.phi_pca(rows[held], blocks[held], *literal.power_pair(-1), 0.3)
    assert_allclose(res.raw_eigenvalues, values)
    assert literal.axis_gap(res.loadings, axes) < 1e-8


@quiet
@pytest.mark.parametrize("n", [900, 30_000])
def test_dask_gives_the_verdicts_of_memory(n, rng):
    frame = pd.DataFrame(with_cauchy_rows(rng.gamma(2, size=(n, 5)), 0.05, 5, rng))
    expected, res = (phipca(data, standardize=True) for data in (frame, dd.from_pandas(frame, 7)))
    assert not expected.retained.all()
    assert_array_equal(res.retained.compute(), expected.retained)
    assert res.ridge == pytest.approx(expected.ridge)


@quiet
@pytest.mark.parametrize("screen", ["full", "variances", "off"])
def test_a_site_is_screened_as_a_row_is(screen):
    parts = np.split(spiked(1200, 4)[0], 6)
    parts[0] = parts[0] * [1, 1, 30, 1]
    res = sites.combine(map(sites.summarize, parts), ridge=0.3, screen=screen)
    values, _ = literal.phi_mean(parts[screen == "full" :], *literal.power_pair(-1), 0.3)
    assert_allclose(res.raw_eigenvalues, values)
    assert_allclose(res.center, np.vstack(parts[screen != "off" :]).mean(axis=0))
    is_named = "variances are high in column 2 (100%" in " ".join(str(res).split())
    assert is_named == (screen != "off")


@pytest.mark.slow
@pytest.mark.parametrize("design", ["10% moderate, 100×50", "t3 rows, 400×20"])
def test_the_mean_resists_what_the_screen_lets_through(design):
    found = pd.DataFrame([similarities(design, run) for run in range(20)]).mean()
    assert found["set aside"] < 0.02
    assert found["both"] > found["screen alone"] + 0.005


def test_blocks_are_fewer_if_the_screen_leaves_too_few_rows(frame):
    frame.iloc[:3] *= 1000
    res = phipca(frame, m=200)
    assert res.m == 198 == res.blocks.max() + 1
    assert "m is 198, not 200" in str(res)


def test_a_group_that_is_all_but_set_aside_has_no_say(frame):
    labels = np.r_[[9, 9, 9], np.arange(397) % 4]
    frame.iloc[:2] *= np.array([[1e4], [-1e4]])
    frame.iloc[2] = 0
    res, expected = (phipca(frame[k:], groups=labels[k:], ridge=0.2) for k in (0, 3))
    assert_allclose(res.raw_eigenvalues, expected.raw_eigenvalues)
    with pytest.raises(DataError, match="one group under 2 rows"):
        phipca(frame, "ppca", groups=labels == 9, screen="full")


def test_the_transformer_takes_a_screen(frame):
    frame.iloc[0] *= 1000
    assert PhiPCATransformer(screen="off").fit(frame).results_.retained.all()


@quiet
@pytest.mark.parametrize("size", [(20, 3), (30, 10), (400, 50), (60, 100)])
def test_a_few_rows_at_five_times_the_range_are_set_aside(size, rng):
    rows = rng.standard_normal(size)
    rows[:3, 0] += 5 * np.ptp(rows[:, 0])
    assert_array_equal(phipca(rows).retained, np.arange(size[0]) >= 3)


@pytest.mark.parametrize("size", [(8, 2), (20, 1), (20, 3), (32, 11)])
def test_small_skewed_and_discrete_tables_keep_their_rows(size, rng):
    draws = [lambda: rng.gamma(3, size=size), lambda: rng.integers(1, 4, size)]
    kept = [phipca(draw(), repeats=1).retained.mean() for draw in draws for _ in range(20)]
    assert np.mean(kept) > 0.995


@pytest.mark.parametrize(("nvar", "shift"), [(6, 0.08), (80, 0.04)])
def test_a_few_rows_that_break_a_near_relation_go_but_many_stay(rng, nvar, shift):
    axes = np.linalg.qr(rng.standard_normal((nvar, 3)))[0].T * np.sqrt(nvar)
    rows = rng.standard_normal((400, 2)) @ axes[:2] + 1e-4 * rng.standard_normal((400, nvar))
    few, many = rows.copy(), rows.copy()
    few[:4] += shift * axes[2]
    many[:40] += shift * axes[2] * rng.choice([-1, 1], (40, 1))
    assert np.flatnonzero(~phipca(few).retained).tolist() == [0, 1, 2, 3]
    assert phipca(many).retained.all()
