"""Rotated solutions as full results: intervals, names, files, reliability and top variables."""

from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import phistat
from benchmarks import published
from benchmarks.designs.answers import scales
from phistat import phipca
from phistat.errors import ArgumentError, InputTypeError, RowsUnavailableError, UsageWarning

METHODS = ["varimax", "promax", "oblimin"]


@pytest.fixture
def answers(rng):
    data = scales(rng, 300, 3, 4, 0.7, 0.3, 5)
    return data.assign(q1=6 - data["q1"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "standardize"), [("varimax", False), ("promax", True), ("oblimin", True)]
)
def test_standard_errors_are_the_jackknifes(answers, method, standardize):
    def rotated(rows):
        return phistat.from_covariance(rows.cov(), len(rows), standardize=standardize).rotate(
            method, 3
        )

    found = phipca(answers, "pca", standardize=standardize).rotate(method, 3)
    others = [rotated(answers.drop(k)).orient(like=found) for k in answers.index]
    for name in ("loadings", "factor_correlations"):
        jackknife = np.std([getattr(each, name) for each in others], axis=0) * np.sqrt(299)
        # Those of oblimin's correlations also count a bias.
        most = 1.15 if (method, name) == ("oblimin", "factor_correlations") else 1.06
        errors = np.asarray(getattr(found, f"{name}_se"))
        assert (errors > 0.94 * jackknife - 1e-6).all() and (errors < most * jackknife + 1e-6).all()


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("name", ["three equal scales", "ordinal", "10% gaps", "clusters of 5"])
def test_intervals_cover(name):
    hits = [published.rotation_hits(name, "oblimin", run)[0] for run in range(15)]
    assert 0.9 < np.mean(hits) < 0.995


def test_limits_are_labelled_and_every_source_agrees(answers):
    found = phipca(answers, "pca", standardize=True).rotate("oblimin", 3)
    limits = found.conf_int(0.1)
    assert limits.dims == ("variable", "component", "bound")
    assert_allclose(limits.mean("bound"), found.loadings)
    lazy = phipca(dd.from_pandas(answers, 3), "pca", standardize=True).rotate("oblimin", 3)
    assert_allclose(lazy.loadings_se, found.loadings_se, rtol=1e-4)
    matrix = phistat.from_covariance(answers.corr(), 300).rotate("oblimin", 3)
    assert_allclose(matrix.loadings_se, found.loadings_se, rtol=0.4)


@given(st.sampled_from(METHODS), st.sampled_from([1e-6, 1e6]), st.integers(0, 50))
def test_standard_errors_follow_the_unit(method, unit, seed):
    rows = scales(np.random.default_rng(seed), 150, 2, 4, 0.8)
    one, other = (phipca(rows * k, "pca").rotate(method, 2).loadings_se for k in (1, unit))
    assert_allclose(other / unit, one, rtol=1e-3)


def test_a_rotation_that_is_not_determined_has_no_errors(rng):
    angles = np.arange(12) * np.pi / 6
    circle = rng.standard_normal((500, 2)) @ [np.cos(angles), np.sin(angles)]
    for rows, count in ((circle + rng.standard_normal((500, 12)), 2), (scales(rng, 300, 2, 6), 3)):
        found = phipca(rows, standardize=True).rotate(ncomp=count)
        with pytest.warns(UsageWarning, match="does not determine"):
            assert found.loadings_se.isnull().any()
        assert "does not determine" in str(found)


@pytest.mark.parametrize("options", [{"ordinal": True}, {"ncomp": 3, "solver": "truncated"}])
@pytest.mark.parametrize("rows", [False, True])
def test_names_and_errors_survive_a_file(answers, tmp_path, options, rows):
    found = phipca(answers, **options).rotate("promax", 3).rename({"RC2": "$Fear$ & <b>"})
    found.save(tmp_path / "rotated.nc", rows=rows)
    loaded = phistat.load(tmp_path / "rotated.nc")
    assert loaded.conf_int().equals(found.conf_int())
    assert loaded.predict(answers).columns[1] == "$Fear$ & <b>"
    assert str(loaded.summary(se=True)) == str(found.summary(se=True))
    assert "<b>" not in loaded.summary().as_html()
    if rows or "ordinal" in options:
        pd.testing.assert_frame_equal(loaded.reliability(), found.reliability())
        assert_allclose(loaded.orient(RC1=-1).loadings_se, found.loadings_se)
    else:
        with pytest.raises(RowsUnavailableError, match="rows=True"):
            loaded.reliability()


def test_a_stored_rotation_opens():
    found = phistat.load(Path(__file__).parents[1] / "formats/rotated_v4.nc")
    fresh = phipca(phistat.datasets.load_wine(), "pca", standardize=True).rotate("oblimin", 3)
    assert found.variance.index[0] == "Phenols"
    assert_allclose(found.conf_int(), fresh.conf_int(), atol=1e-5)


def test_names_reach_the_plots(answers):
    found = phipca(answers, standardize=True).rotate(ncomp=3).rename({"RC1": "Fear"})
    assert found.plot_scores(("Fear", 2)).axes[0].get_xlabel().startswith("Fear (")
    heat = found.plot_loadings(kind="heatmap").axes[0]
    assert heat.get_xticklabels()[0].get_text() == "Fear"
    assert (np.diff(np.abs(heat.images[0].get_array()).argmax(axis=1)) >= 0).all()
    with pytest.raises(ArgumentError, match=r"'RC1', which is not a component.*'Fear'"):
        found.rename({"RC1": "x"})
    with pytest.raises(ArgumentError, match="two components 'RC2'"):
        found.rename({"Fear": "RC2"})
    with pytest.raises(InputTypeError, match="names must map"):
        found.rename(["a", "b", "c"])


@pytest.mark.parametrize("options", [{}, {"solver": "truncated"}])
def test_reliability_is_psychs(crime, options):
    # psych::alpha(crime[c("hs_grad", "poverty")], keys = "hs_grad")$feldt, on load_state_crime()
    table = phipca(crime, "pca", standardize=True, ncomp=3, **options).rotate().reliability()
    (line,) = (row for _, row in table.iterrows() if "poverty" in row["items"])
    assert (line["items"], len(line["reversed"])) == (["hs_grad", "poverty"], 1)
    assert_allclose(
        line[["lower", "alpha", "upper"]].astype(float), [0.7382713, 0.8506075, 0.914728], atol=1e-6
    )


def test_an_ordinal_fits_alpha_is_of_the_answers(answers, rng):
    gappy = answers.mask(rng.random(answers.shape) < 0.1)
    table = phipca(gappy, ordinal=True, missing="impute").rotate(ncomp=3).reliability()
    (line,) = (row for _, row in table.iterrows() if "q1" in row["items"])
    covariance = (gappy.iloc[:, :4] * [1, -1, 1, 1]).cov().to_numpy()
    assert line["reversed"] in (["q1"], ["q0", "q2", "q3"])
    assert line["alpha"] == pytest.approx(4 / 3 * (1 - np.trace(covariance) / covariance.sum()))


def test_top_variables_are_adjusted_over_all(wine):
    res = phipca(wine, standardize=True)
    every, top = res.top_variables(None, 2), res.top_variables(3, "PC2")
    assert top.equals(every[:3])
    assert every["loading"].abs().is_monotonic_decreasing
    assert_allclose(every["pvalue"], res.pvalues["PC2." + every.index])
    assert_allclose(every["qvalue"], stats.false_discovery_control(every["pvalue"]))
    with pytest.warns(UsageWarning, match="no p-values"):
        res.top_variables(component=9)
    with pytest.raises(ArgumentError, match="'RC1' is not a component"):
        res.top_variables(component="RC1")


@pytest.mark.parametrize("rotated", [False, True])
def test_false_discoveries_are_few_in_wide_data(rotated):
    false, found = np.nanmean([published.discoveries(False, rotated, run) for run in range(10)], 0)
    assert false < 0.07
    assert found > 0.8


@pytest.mark.slow
def test_supplementary_tests_allow_for_clusters(rng):
    def pvalues(effect):
        school = np.arange(300) // 10
        kind, size = rng.integers(3, size=30)[school], rng.standard_normal(30)[school]
        shift = rng.standard_normal(30)[school] + effect * (kind + size)
        data = (
            scales(rng, 300, 1, 4)
            .add(shift, axis=0)
            .assign(kind=kind.astype(str).astype(object) + "x")
        )
        res = phipca(data, "pca", ncomp=1, cov_type="cluster", cov_kwds={"groups": school})
        return res.supplementary_tests(["kind", size])["pvalue"].to_numpy()

    assert (np.mean([pvalues(0) < 0.05 for _ in range(80)], axis=0) < 0.12).all()
    assert (pvalues(3)[[0, -1]] < 0.1).all()


def test_supplementary_levels_are_drawn_at_their_mean_scores(wine):
    res = phipca(wine, standardize=True)
    points = res.plot_levels(supplementary="cultivar").axes[0].collections[0].get_offsets()
    assert_allclose(points, res.scores[res.retained].groupby(wine["cultivar"]).mean().iloc[:, :2])
    with pytest.raises(ArgumentError, match="'ash' is numeric"):
        res.plot_levels(supplementary="ash")


def test_a_row_that_every_resample_sets_aside_adds_no_doubt(rng):
    rows = rng.uniform(-2, 2, (200, 2)).repeat(15, axis=1) + rng.uniform(-2, 2, (200, 30))
    rows[0, :2] = 16, -16
    rotated, without = (
        phipca(each, standardize=True, ncomp=2, solver="truncated").rotate()
        for each in (rows, rows[1:])
    )
    assert_allclose(rotated.loadings_se, without.orient(like=rotated).loadings_se, rtol=0.3)
