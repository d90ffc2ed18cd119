"""score_intervals(), against the jackknife and a known truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks import conclusions
from benchmarks.designs import spiked
from phistat import phipca
from phistat.errors import UsageWarning


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"covariates": ["e"]}])
def test_standard_errors_are_the_jackknifes(frame, options):
    distinct = frame[:40]
    table = pd.concat([distinct] * 25, ignore_index=True)
    res = phipca(table, "pca", ncomp=1, cov_type="empirical", **options)
    refits = (phipca(table.drop(row), "pca", ncomp=1, **options) for row in range(40))
    moved = [each.orient(like=res).predict(distinct)["PC1"] for each in refits]
    assert_allclose(res.score_intervals()["se"][:40], np.sqrt(999 * np.var(moved, 0)), rtol=0.05)


@pytest.mark.parametrize("nrows", [400, 2000])
def test_scores_and_ranks_are_covered(nrows, monkeypatch):
    monkeypatch.setattr(conclusions, "POPULATION", 50_000)
    found = pd.DataFrame([conclusions.hits("15% gaps", run, nrows) for run in range(5)]).mean()
    assert 0.9 < found["scores"] < 0.99
    assert 0.9 < found["ranks"] < 0.99


def test_a_filled_row_is_as_unsure_as_its_gaps_make_it(frame):
    covariance = frame.cov().to_numpy()
    frame.loc[0, ["a", "b", "c", "d"]] = np.nan
    res = phipca(frame, "pca", missing="impute")
    table = res.score_intervals("PC1")
    axis = res.loadings.values[:4, 0]
    left = covariance[:4, :4] - np.outer(covariance[4, :4], covariance[4, :4]) / covariance[4, 4]
    assert table["filled"][:2].tolist() == [4, 0]
    assert_allclose(table["se"][0], np.sqrt(axis @ left @ axis), rtol=0.03)
    assert (table["worst_rank"] - table["best_rank"]).idxmax() == 0


def test_wide_rows_with_gaps(rng):
    rows = spiked(40, 90)[0] + 3 * rng.normal(size=(40, 1))
    rows[0, 10:] = np.nan
    errors = phipca(rows, missing="impute", ncomp=2).score_intervals()["se"]
    assert errors[0] > 1.2 * errors.median() > 0


def test_every_row_keeps_its_place(frame):
    frame.loc[3, "a"] = np.nan
    frame.loc[5] = 1000.0
    res = phipca(frame, weights=1.0 * (np.arange(400) != 7), missing="drop").orient(PC1=-1)
    table = res.score_intervals()
    assert_allclose(table["score"], res.scores["PC1"])
    assert table.loc[3].isna().all()
    ranked = table.dropna()
    assert_allclose(ranked["rank"].astype(int), ranked["score"].rank(ascending=False))
    assert ranked["rank"].between(ranked["best_rank"], ranked["worst_rank"]).all()


def test_a_tied_component_is_warned_of(rng):
    with pytest.warns(UsageWarning, match="near tie"):
        phipca(rng.normal(size=(200, 3)), "pca").score_intervals()


def test_the_plot_draws_both_ends_with_their_ranks(crime):
    res = phipca(crime.rename({"Utah": "$Utah$"}), standardize=True).rotate(ncomp=1)
    table = res.score_intervals("RC1").sort_values("rank")
    ax = res.plot_ranking("RC1", top=6).axes[0]
    drawn = ax.collections[1].get_offsets()[:, 0]
    assert_allclose(drawn, table["score"].iloc[[0, 1, 2, -3, -2, -1]])
    assert r"\$Utah\$" in [
        text.get_text() for text in res.plot_ranking(top=60).axes[0].get_yticklabels()
    ]


def test_the_plot_says_which_way_is_up(wine):
    res = phipca(wine, standardize=True)
    assert "higher flavanoids" in res.plot_ranking().axes[0].get_xlabel()
    assert "lower flavanoids" in res.orient(PC1=-1).plot_ranking().axes[0].get_xlabel()
