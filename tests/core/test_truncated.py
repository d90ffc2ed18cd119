"""The truncated solver, against the full one and against a known truth."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.designs.matrices import SPIKES, dense_rows
from benchmarks.harness import peak_bytes
from phistat import PhiPCA, load, phipca, simulate
from phistat._fit import solver
from phistat._utils import progress
from phistat.errors import SizeLimitError

pytestmark = pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")


def both(rows, **chosen):
    return (phipca(rows, solver=name, **{"ncomp": 3} | chosen) for name in ("truncated", "full"))


def cosines(first, second):
    return (first.loadings * second.loadings).sum("variable").values


def span_error(res, axes):
    return axes.shape[1] - ((res.loadings.values.T @ axes) ** 2).sum()


@pytest.mark.slow(keep=4)
@pytest.mark.parametrize("shape", [(600, 150), (150, 400)])
@pytest.mark.parametrize(
    "chosen",
    [
        {},
        {"standardize": True},
        {"method": "pca"},
        {"screen": "strict"},
        {"screen": "off"},
        {"reweight": True},
        {"cov_type": "normal"},
        {"cov_type": "HAC"},
    ],
    ids=str,
)
def test_it_gives_the_full_solvers_numbers(shape, chosen):
    res, full = both(dense_rows(*shape) + 1000, **chosen)
    assert (res.solver, full.solver) == ("truncated", "full")
    assert cosines(res, full).min() > 0.995
    columns = ["eigenvalue", "share", "debiased", "cosine"]
    assert_allclose(res.variance_table()[columns], full.variance_table()[columns], rtol=0.01)
    columns = ["std_err", "lower", "share_lower", "cumulative_upper"]
    assert_allclose(res.variance_table()[columns], full.variance_table()[columns], rtol=0.06)
    assert_allclose(np.median(res.loadings_se / full.loadings_se, axis=0), 1, atol=0.06)
    assert_allclose(res.correlations, full.correlations, atol=0.03)
    assert_allclose(res.rotate().communalities, full.rotate().communalities, atol=0.03)


@pytest.mark.parametrize("kind", ["sampling", "frequency"])
def test_weighted_clean_rows_give_weighted_pca(kind):
    rows, chosen = dense_rows(300, 200), {"weights": 1 + np.arange(300) % 3, "weight_type": kind}
    res, classical = (
        phipca(rows, ncomp=3, solver="truncated", **chosen),
        phipca(rows, "pca", ncomp=3, **chosen),
    )
    assert np.abs(cosines(res, classical)).min() > 0.995
    assert_allclose(res.eigenvalues, classical.eigenvalues, rtol=0.01)
    assert_allclose(res.eigenvalues_se, classical.eigenvalues_se, rtol=0.05)


def test_classical_pca_is_exact():
    rows = dense_rows(500, 300)
    res, values = (
        phipca(rows, "pca", ncomp=8, solver="truncated"),
        np.linalg.eigvalsh(np.cov(rows.T)),
    )
    assert_allclose(res.eigenvalues[:3], values[:-4:-1], rtol=1e-10)
    assert_allclose(res.eigenvalues, values[:-9:-1], rtol=1e-3)


@pytest.mark.parametrize("sigma", [1, 1000])
def test_it_is_as_robust_in_the_papers_design(sigma):
    sample = simulate.paper_model(p=1000, sigma_out=sigma)
    res, full = both(sample.data, ncomp=10)
    assert span_error(res, sample.axes.to_numpy()) < 1.05 * span_error(full, sample.axes.to_numpy())
    assert (res.retained == full.retained).mean() > 0.99


def test_it_is_as_robust_to_heavy_tails(rng):
    axes = np.linalg.qr(rng.standard_normal((600, 3)))[0]
    rows = rng.standard_normal((150, 3)) * np.sqrt(4 * SPIKES) @ axes.T
    rows = (rows + rng.standard_normal(rows.shape)) / np.sqrt(rng.chisquare(3, (150, 1)))
    res, full = both(rows)
    assert span_error(res, axes) < 1.05 * span_error(full, axes)
    assert span_error(res, axes) < 0.5 * span_error(phipca(rows, "pca", ncomp=3), axes)


def test_intervals_cover():
    values, axes = np.array([41, 13]), np.linalg.qr(dense_rows(200, 4))[0][:, :2]
    hits = []
    for run in range(40):
        rng = np.random.default_rng(run)
        rows = rng.standard_normal((100, 2)) * np.sqrt(values - 1) @ axes.T
        res = phipca(rows + rng.standard_normal(rows.shape), ncomp=2, solver="truncated", repeats=3)
        truth = np.r_[values, (axes * np.sign((axes * res.loadings.values).sum(axis=0))).T.ravel()]
        hits.append((res.conf_int()["lower"] <= truth) & (truth <= res.conf_int()["upper"]))
    assert np.mean(hits, axis=0)[:2].mean() >= 0.92
    assert 0.93 <= np.mean(hits) <= 0.97


@settings(max_examples=10)
@given(st.integers(-50, 50), st.floats(-1e4, 1e4))
def test_units_and_origin_do_not_matter(power, shift):
    rows = dense_rows(120, 60)
    rows[:3] *= 1e12
    plain, moved = (
        phipca(x, ncomp=2, solver="truncated", repeats=2)
        for x in (rows, (rows + shift) * 10.0**power)
    )
    assert np.flatnonzero(~moved.retained).tolist() == [0, 1, 2]
    assert_allclose(moved.eigenvalues, plain.eigenvalues * 100.0**power, rtol=1e-3)


@pytest.mark.parametrize(("shape", "rank"), [((30, 4), 4), ((5, 40), 4), ((200, 80), 2)])
def test_tiny_and_low_rank_data(rng, shape, rank):
    rows = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    res, full = both(np.column_stack([rows, np.full(shape[0], 7.0)]))
    assert_allclose(res.explained_variance_ratio, full.explained_variance_ratio, atol=0.01)
    assert "Variance explained" in str(res)


def test_whatever_needs_the_other_axes_still_works(rng):
    rows = dense_rows(300, 100)
    res, full = both(rows)
    for rule in ("parallel", "signflip", "variance", "gap", "kaiser", "map"):
        assert res.select_ncomp(rule) == full.select_ncomp(rule)
    assert res.adequacy().kmo == pytest.approx(full.adequacy().kmo)
    assert_allclose(
        res.ordering_robustness().tau.sum(), full.ordering_robustness().tau.sum(), rtol=0.2
    )
    assert_allclose(np.sqrt(np.diag(res.cov_params())), res.bse)
    assert_allclose(res.equality_test().iloc[:2, 0], full.equality_test().iloc[:2, 0], rtol=0.05)
    assert res.outliers(rows[:9]).attrs == pytest.approx(full.outliers(rows[:9]).attrs, rel=0.01)
    spread = res.stability(20, resample=True).components["std"]
    assert_allclose(spread, res.eigenvalues_se, rtol=0.5)
    assert res.profile_m([1, 5])["cosine"].min().min() > 0.99
    assert len(res.plot().axes) == len(full.plot().axes)


@pytest.mark.parametrize("rows", [False, True])
def test_it_survives_saving(rows, tmp_path):
    data = dense_rows(200, 100)
    res = phipca(data, ncomp=3, standardize=True, solver="truncated")
    res.save(tmp_path / "fit.nc", rows=rows)
    loaded = load(tmp_path / "fit.nc")
    assert (str(loaded), loaded.solver) == (str(res), "truncated")
    assert loaded.outliers(data[:9]).equals(res.outliers(data[:9]))
    assert_allclose(loaded.correlations, res.correlations)


def test_auto_truncates_only_where_that_pays(monkeypatch):
    model = PhiPCA(dense_rows(200, 100), ncomp=3)
    assert model.fit().solver == "full"
    monkeypatch.setattr(solver, "_MUCH_WORK", 1e6)
    assert model.fit().solver == model.fit("pca").solver == "truncated"
    assert (
        model.fit("gm").solver
        == model.fit(ncomp=30).solver
        == model.fit(ncomp=None).solver
        == "full"
    )


def test_the_fit_takes_little_more_than_its_own_copy():
    rows = dense_rows(1500, 4000)
    rows[::20] *= 50
    assert peak_bytes(lambda: phipca(rows, ncomp=5)) < 1.5 * rows.nbytes


def test_what_no_solver_can_fit_is_refused():
    huge = np.broadcast_to(np.float32(1), (10_001, 10_001))
    with pytest.raises(SizeLimitError, match="pass ncomp"):
        phipca(huge, "gm", ncomp=5)
    with pytest.raises(SizeLimitError, match="at most 500 components"):
        phipca(huge, ncomp=501)


def test_a_long_fit_shows_progress(frame, monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY", 0)
    phipca(frame, ncomp=2, solver="truncated")
    assert not capsys.readouterr().err, "A log file gets no bar."
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    phipca(frame, ncomp=2, solver="truncated")
    assert "fitting" in capsys.readouterr().err


def test_the_slow_libraries_load_on_first_use():
    code = "import sys, phistat as p; p.phipca(p.datasets.load_wine()); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"statsmodels", "formulaic", "patsy"} & set(loaded) == set()
