"""The cut-offs for new rows keep their rate when the rows are not Gaussian, or not independent."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from phistat import load, phipca
from tests.common import FORMATS

pytestmark = pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
SPREADS = np.r_[4, 2.5, np.ones(8)]


def long_tailed(rng, n):
    return pd.DataFrame(rng.standard_normal((n, 10)) * SPREADS * rng.lognormal(0, 0.4, (n, 1)))


@pytest.mark.parametrize(("n", "alpha"), [(500, 0.025), (500, 0.005), (300, 0.002)])
def test_long_tails_raise_alarms_at_about_the_rate_asked_for(rng, n, alpha):
    rates = []
    for _ in range(12):
        table = phipca(long_tailed(rng, n), ncomp=2, repeats=1).outliers(
            long_tailed(rng, 4000), alpha=alpha
        )
        rates.append((table["orthogonal_distance"] > table.attrs["orthogonal_cutoff"]).mean())
    assert 0.4 * alpha < np.mean(rates) < 2 * alpha


def test_gaussian_rows_keep_hotellings_limit(rng):
    rows = rng.standard_normal((20, 200, 10)) * SPREADS
    cutoffs = [
        phipca(each, "pca", ncomp=2).outliers(each[:5], alpha=0.005).attrs["score_cutoff"]
        for each in rows
    ]
    limit = np.sqrt(2 * 199 * 201 / (200 * 198) * stats.f.isf(0.005, 2, 198))
    assert np.median(cutoffs) == pytest.approx(limit)
    assert np.mean(cutoffs) < 1.02 * limit


def test_the_fitted_rows_keep_the_chi_squared_limit(rng):
    table = phipca(long_tailed(rng, 500), ncomp=2).outliers(alpha=0.005)
    assert table.attrs["score_cutoff"] == pytest.approx(np.sqrt(stats.chi2.isf(0.005, 2)))


def test_saved_fits_and_dask_follow_the_tails_too(rng, tmp_path):
    rows, new = long_tailed(rng, 30_000), long_tailed(rng, 20_000)
    res = phipca(dd.from_pandas(rows, 3), ncomp=2)
    res.save(tmp_path / "fit.nc")
    table = load(tmp_path / "fit.nc").outliers(new, alpha=0.005)
    assert table.attrs == res.outliers(new, alpha=0.005).attrs
    assert 0.005 < table["outlier"].mean() < 0.013


def test_a_series_is_held_out_in_stretches(rng):
    rates = {"timed": [], "shuffled": []}
    for _ in range(8):
        series = signal.lfilter([1], [1, -0.95], rng.standard_normal((3400, 20)), axis=0)[100:]
        series *= np.r_[4, 3, np.ones(18)]
        fitted = pd.DataFrame(series[:300], pd.date_range("2020", periods=300))
        shuffled = fitted.sample(frac=1, random_state=0).reset_index(drop=True)
        for kind, rows in (("timed", fitted), ("shuffled", shuffled)):
            rates[kind].append(phipca(rows, ncomp=2).outliers(series[300:])["outlier"].mean())
    assert np.mean(rates["timed"]) < 0.6 * np.mean(rates["shuffled"])


@pytest.mark.parametrize("rows", [False, True])
def test_an_earlier_format_keeps_its_cut_offs_when_saved_again(crime, tmp_path, rows):
    old = load(FORMATS / "fit_with_rows_v2.nc")
    old.save(tmp_path / "again.nc", rows=rows)
    for each in (old, load(tmp_path / "again.nc")):
        cutoffs = each.outliers(crime[:5], alpha=0.005).attrs
        # These are what the release that wrote format 4 gives.
        assert cutoffs["score_cutoff"] == pytest.approx(3.5195035)
        assert cutoffs["orthogonal_cutoff"] == pytest.approx(2.5123917)
