"""screen="strict", and the default fit's note on rows that lie apart."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.designs import spiked
from benchmarks.designs.shapes import Spikes, classical_axes, errors, subspace_error
from phistat import load, phipca, sites
from phistat._robust.strict_screen import _univariate_mcd
from phistat.errors import ArgumentError, RobustnessWarning
from tests import literal
from tests.common import text, without_row_labels

pytestmark = pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")


def shifted(n=400, p=8, seed=0):
    """Return rows whose first fifth is a cluster that the default keeps, and the good rows."""
    rows, good, _ = Spikes(n, p, share=0.2, shift=7)(np.random.default_rng(seed))
    return pd.DataFrame(rows), good


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("Gaussian, 60×5", 1.15),
        ("Gaussian, 100×200", 1.05),
        ("10% shifted by 5, 400×20", 1.25),
        ("20% shifted by 8, 50×5", 1.4),
        ("30% in a tight cluster at 8, 400×5", 1.25),
        ("25% shifted by 15, 100×200", 1.1),
    ],
)
def test_it_is_nearly_as_accurate_as_the_oracle(name, most):
    runs = 6 if "200" in name else 20 if "400" in name else 120
    found = pd.DataFrame([errors(name, run, ["strict"]) for run in range(runs)]).mean()
    assert found["strict"] < most * found["oracle"]


@pytest.mark.parametrize("size", [(25, 6), (200, 5), (60, 100)])
def test_clean_data_loses_next_to_no_rows_and_gets_no_note(size):
    tables = [spiked(*size, seed)[0] for seed in range(40)]
    assert np.mean([phipca(x, "pca", screen="strict").retained for x in tables]) > 0.99
    assert not any("strict" in text(phipca(x, repeats=1)) for x in tables[:10])


def test_the_univariate_mcd_is_the_tightest_window(rng):
    lines = rng.standard_cauchy((3, 20))
    windows = np.lib.stride_tricks.sliding_window_view(np.sort(lines), 12, axis=1)
    best = windows[np.arange(3), windows.var(axis=2).argmin(axis=1)]
    assert_allclose(_univariate_mcd(lines, 12), [best.mean(axis=1), best.var(axis=1)])


@given(st.sampled_from([(80, 4), (150, 60), (7000, 12)]), st.integers(0, 1000))
def test_verdicts_depend_on_neither_seed_nor_row_order(size, seed):
    frame = pd.DataFrame(np.random.default_rng(seed).standard_t(3, size))
    first = phipca(frame, screen="strict", repeats=1).retained
    shuffled = frame.sample(frac=1, random_state=seed)
    assert first.equals(
        phipca(shuffled, screen="strict", repeats=1, rng=seed).retained.sort_index()
    )
    assert not (first & ~phipca(frame, repeats=1).retained).any()


def with_gaps(frame):
    return frame.mask(np.random.default_rng(1).random(frame.shape) < 0.02)


@pytest.mark.parametrize(
    ("prepare", "options"),
    [
        *[(None, {"method": method}) for method in ("hm", "gm", "am", "pca", "ppca", -2)],
        (None, {"ridge": "paper", "repeats": 1}),
        (None, {"weights": 1 + np.arange(400) % 3}),
        (None, {"weights": 1 + np.arange(400) % 3, "weight_type": "frequency"}),
        (None, {"groups": np.arange(400) % 4}),
        (with_gaps, {"missing": "impute"}),
        (with_gaps, {"cellwise": True}),
        (lambda frame: dd.from_pandas(frame, 3), {}),
        (lambda frame: dd.from_pandas(with_gaps(frame), 3), {"missing": "impute"}),
    ],
)
def test_it_works_with_the_other_options(prepare, options):
    frame, good = shifted()
    res = phipca(prepare(frame) if prepare else frame, screen="strict", **options)
    assert res.screen == "strict"
    assert np.mean(np.asarray(res.retained) == good) > 0.96
    assert subspace_error(res.loadings, classical_axes(frame[good].to_numpy())[:, :3]) < 0.05


def test_tall_data_is_screened_in_its_one_pass():
    frame, good = shifted(40_000)
    assert np.mean(phipca(frame, screen="strict").retained == good) > 0.98


@pytest.mark.parametrize("options", [{"reweight": True}, {"method": "pca", "screen": "strict"}])
def test_reweighting_is_the_strict_screen_and_then_classical_pca(options, tmp_path):
    frame, _ = shifted()
    res, retained = phipca(frame, **options), phipca(frame, screen="strict").retained
    assert_array_equal(res.retained, retained)
    assert literal.axis_gap(res.loadings, classical_axes(frame[retained].to_numpy())) < 1e-9
    assert_allclose(res.stability(3).draws["cosine"], 1)
    res.save(tmp_path / "fit.nc", rows=True)
    assert str(load(tmp_path / "fit.nc")) == str(res)


def test_many_rows_set_aside_warn_and_sites_refuse():
    frame, _ = shifted()
    with pytest.warns(RobustnessWarning, match="outside the bulk.*use screen='auto'"):
        phipca(frame, screen="strict")
    with pytest.raises(ArgumentError, match="site summaries hold none"):
        sites.combine([sites.summarize(frame)] * 3, screen="strict")


@pytest.mark.parametrize("source", [lambda frame: frame, lambda frame: dd.from_pandas(frame, 3)])
def test_the_default_says_which_rows_turn_its_axes(source):
    frame, good = shifted()
    res = phipca(source(frame.rename("r{:03}".format)), ncomp=3)
    assert np.asarray(res.retained).all()
    cosines = np.linalg.svd(res.loadings.values.T @ classical_axes(frame[good].to_numpy())[:, :3])
    said = text(res)
    assert "About 2" in said
    assert f"turn the span of PC1-PC3 by {np.degrees(np.arccos(cosines[1][-1])) // 10:.0f}" in said
    assert "screen='strict' describes the rest alone." in said
    assert " rows (r0" in said


@pytest.mark.parametrize("rows", [False, True])
def test_the_default_says_which_rows_inflate_its_first_variance(rows, tmp_path):
    data, axes = spiked(400, 5)
    data[:100] += 32 * axes[:, 0]
    res = phipca(data, ncomp=1)
    kept = phipca(data, screen="strict").retained
    ratio = float(res.eigenvalues[0]) / np.linalg.eigvalsh(np.cov(data[kept].T))[-1]
    assert f": {(~kept).sum()} rows (0, 1, 2, 3, 4 and " in text(res)
    assert f"They make PC1's variance {ratio:.1f} times as large." in text(res)
    res.save(tmp_path / "fit.nc", rows=rows)
    assert text(load(tmp_path / "fit.nc")) == (text(res) if rows else without_row_labels(res))


def test_rows_that_lie_apart_but_change_nothing_get_no_note():
    rows, axes = spiked(400, 5)
    rows[:8] += 5.2 * axes[:, -1]
    assert not phipca(rows, screen="strict").retained[:8].any()
    assert "strict" not in text(phipca(rows, ncomp=2))


def test_components_of_mere_noise_are_not_said_to_be_turned_by_rows_apart():
    cells = scipy.sparse.random(3000, 2000, 0.005, format="csr", random_state=0)
    text = str(phipca(cells, ncomp=2, standardize=True))
    assert "noise alone gives" in text and "they turn" not in text
