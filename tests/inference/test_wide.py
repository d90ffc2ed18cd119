"""Intervals where p is not small against n, and near ties."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from benchmarks import designs
from benchmarks.designs.rows import WIDE_KINDS, clustered_rows, hits, wide_rows, wide_run
from phistat import load, phipca, sites
from phistat.errors import ArgumentError
from tests.common import OPTIONS, text


@pytest.fixture
def wide(rng):
    return pd.DataFrame(wide_rows("Gaussian", 100, 200, rng))


def test_gaussian_corrections_are_dey_and_lees(rng):
    n, p = 300, 600
    res = phipca(
        designs.gaussian(n, np.r_[10, np.ones(p - 1)], np.eye(p), rng), "pca", cov_type="normal"
    )
    (first, *noise), weight = res.eigenvalues.values, p / (n - 1) / (p - 1)
    noise = np.array(noise)
    debiased = first / (1 + weight * np.sum(noise / (first - noise)))
    squared_cosine = 1 / (1 + weight * debiased * np.sum(noise / (first - noise) ** 2))
    error = debiased * np.sqrt(2 * debiased / (n * squared_cosine * first))
    found = res.variance_table().loc["PC1", ["debiased", "cosine", "std_err"]].astype(float)
    assert_allclose(found, [debiased, np.sqrt(squared_cosine), error], rtol=1e-3)


@pytest.mark.slow(keep=1)
@pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
@pytest.mark.parametrize("kind", WIDE_KINDS)
@pytest.mark.parametrize("size", [(32, 11), (40, 80)], ids=str)
def test_strong_components_are_covered(kind, size):
    found = np.nanmean([wide_run(kind, *size, run, repeats=5) for run in range(70)], axis=0)
    assert 0.88 < found[:4].mean() < 0.99
    # The simulation error of λ₁ is 0.03.
    assert found[-2:] == pytest.approx(1, abs=0.08)


@pytest.mark.slow
def test_an_axis_that_long_rows_rival_is_covered():
    found = [wide_run("t8", 64, 1000, run, method="pca")[2] for run in range(150)]
    assert np.isnan(found).mean() < 0.5
    assert 0.9 < np.nanmean(found) < 0.98


def test_leverage_widens_the_loadings_errors(rng):
    rows = wide_rows("Gaussian", 40, 80, rng)
    rows[0] *= 4
    res = phipca(rows, "pca", ncomp=1)
    shares = res.scores["PC1"] ** 2 / (res.scores["PC1"] ** 2).sum()
    table = res.variance_table().loc["PC1"]
    theorem = np.sqrt(np.diag(res.V)[1:] / 40 * table["debiased"] / table["eigenvalue"])
    assert (shares**2).sum() > 0.2
    assert_allclose(res.bse[1:], theorem / (1 - (shares**2).sum() + 3 / 40))


def test_the_intervals_change_smoothly_with_p(rng):
    rows = rng.standard_normal((100, 60)) * np.r_[4, np.ones(59)]
    fits = [phipca(rows[:, :p], "pca", ncomp=1, cov_type="empirical") for p in range(4, 60)]
    limits = [each.conf_int().loc["PC1"] for each in fits]
    assert np.abs(np.diff(np.log(limits), axis=0)).max() < 0.008


def test_a_wide_standardised_v_is_the_numerical_influence_function(rng):
    rows = wide_rows("standardised", 12, 20, rng)
    res, centred = phipca(rows, "pca", standardize=True, ncomp=1), rows - rows.mean(axis=0)

    def params(covariance):
        values, axes = np.linalg.eigh(covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2)))
        return np.r_[values[-1], axes[:, -1] * np.sign(axes[:, -1] @ res.loadings.values)]

    steps = (1e-6 * np.outer(x, x) for x in centred)
    influence = [(params(np.cov(rows.T) + s) - params(np.cov(rows.T) - s)) / 2e-6 for s in steps]
    assert_allclose(res.V, np.cov(np.transpose(influence)), atol=1e-5)


@pytest.mark.slow(keep=3)
@pytest.mark.parametrize(
    "options", [*OPTIONS, {"cov_type": "normal", "standardize": True}, {"cov_type": "HAC"}], ids=str
)
def test_every_option_gets_intervals_and_keeps_them(rng, options, tmp_path):
    frame = pd.DataFrame(wide_rows("Gaussian", 60, 70, rng)).rename(columns={0: "a", 1: "b"})
    frame.iloc[3, 4] = np.nan
    res = phipca(frame.rename(columns=str).assign(site=list("xyz") * 20), ncomp=2, **options)
    first = res.variance_table().loc["PC1"]
    assert first["lower"] < first["debiased"] < min(first["eigenvalue"], first["upper"])
    assert_allclose(np.diag(res.cov_params()), res.bse**2)
    assert res.t_test(f"PC1 = {first['debiased']:.12f}").pvalue == pytest.approx(1)
    res.save(tmp_path / "fit.nc")
    assert str(load(tmp_path / "fit.nc")) == str(res)
    assert_frame_equal(load(tmp_path / "fit.nc").summary_frame(), res.summary_frame())


def test_sites_are_debiased_too(wide):
    res = sites.combine([sites.summarize(wide[k::2]) for k in range(2)], "pca")
    expected = phipca(wide, "pca", cov_type="normal").variance_table()[:2]
    assert_frame_equal(res.variance_table()[:2], expected)


def test_clusters_add_to_the_bias(rng):
    rows, labels = clustered_rows(20, 0.8, 60, rng)
    told, untold = phipca(rows, cov_type="cluster", cov_kwds={"groups": labels}), phipca(rows)
    assert told.variance_table()["cosine"]["PC1"] < untold.variance_table()["cosine"]["PC1"] - 0.03


def test_the_noise_is_named(wide, rng):
    res = phipca(wide)
    table = res.variance_table()
    assert table["caveat"][:5].tolist() == ["", ""] + ["inside the noise"] * 3
    assert table[["debiased", "cosine", "lower"]][2:].isna().all(axis=None)
    assert re.findall(r"(PC\d+) +noise", str(res)) == [f"PC{j}" for j in range(3, 11)]
    assert "noise alone gives components this large" in text(res)
    assert f"{table['debiased']['PC1']:.2f}" in str(res)
    with pytest.raises(ArgumentError, match="inside the noise"):
        res.t_test("PC3 = 1")
    draws = (rng.standard_normal((40, 60)) / np.sqrt(rng.chisquare(8, (40, 1))) for _ in range(60))
    assert np.mean([phipca(x, "pca").variance_table()["caveat"]["PC1"] == "" for x in draws]) < 0.05


def test_adjusted_scores_of_new_rows_are_not_shrunk():
    ratios = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        rows = rng.standard_normal((1060, 300)) * np.r_[5, np.ones(299)]
        res = phipca(rows[:60], "pca", ncomp=1)
        spreads = [res.predict(rows[60:], adjust).std().item() for adjust in (False, True)]
        ratios.append(np.array(spreads) / res.scores.std().item())
    plain, adjusted = np.mean(ratios, axis=0)
    assert plain < 0.87
    assert adjusted == pytest.approx(1, abs=0.06)
    with pytest.raises(ArgumentError, match="for new rows"):
        res.predict(adjust=True)


def test_a_tie_withholds_only_the_axes(rng):
    res = phipca(designs.with_spectrum(400, [9, 8.5, 8, 1, 0.95, 0.9, 0.85], rng), "pca")
    lines = [line.split() for line in str(res).splitlines() if line.startswith("PC")]
    # The cumulative share has an interval only where the chain ends.
    assert [len(line) for line in lines[:4]] == [8, 8, 10, 5]
    assert [line[1] for line in lines[:4]] == ["tied"] * 4
    assert res.summary_frame()["caveat"][["PC1", "PC1.0"]].tolist() == ["", "near tie"]


@pytest.mark.slow
def test_exactly_tied_eigenvalues_are_covered(rng):
    values = np.r_[5, 5, 5, np.ones(5)]
    fits = (
        phipca(designs.gaussian(300, values, np.eye(8), rng), "pca", ncomp=3) for _ in range(200)
    )
    assert np.nanmean([hits(res, values, np.eye(8), 3)[:3] for res in fits], axis=0).min() > 0.88


def test_refits_limits_are_called_spread(wide):
    report = text(phipca(wide, ncomp=2, repeats=1).stability(3, resample=True))
    assert "not confidence limits" in report
    assert "biased even more" in report
    assert "[0.025" not in report


def test_a_wide_fit_of_format_1_keeps_its_gaps():
    # The released phipca(spiked(20, 8)[0], ncomp=2), saved without rows.
    res = load(Path(__file__).parents[1] / "formats/wide_fit_v1.nc")
    assert res.bse.isna().all()
    assert "Fit again to get them" in text(res)


@pytest.mark.parametrize("standardize", [False, True])
def test_signflip_sees_past_a_strong_component_and_unequal_noise(rng, standardize):
    factors = np.linalg.qr(rng.standard_normal((60, 3)))[0] * np.sqrt([2000, 20, 15])
    noises = rng.standard_normal((8, 200, 60)) * np.geomspace(0.3, 2, 60)
    fits = [
        phipca(rng.standard_normal((200, 3)) @ factors.T + e, standardize=standardize)
        for e in noises
    ]
    assert np.mean([res.select_ncomp("signflip") == 3 for res in fits]) > 0.8
    assert np.mean([res.select_ncomp("parallel") for res in fits]) < 2.5
    assert (
        phipca(noises[0]).select_ncomp("signflip") == 1 < phipca(noises[0]).select_ncomp("parallel")
    )


def test_signflip_flips_clusters_whole(rng):
    labels = np.arange(300) // 10
    rows = rng.standard_normal((30, 40))[labels] + rng.standard_normal((300, 40))
    told = phipca(rows, cov_type="cluster", cov_kwds={"groups": labels})
    assert told.select_ncomp("signflip") == 1
    assert phipca(rows, cov_type="empirical").select_ncomp("signflip") > 5
