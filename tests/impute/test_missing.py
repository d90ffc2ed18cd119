"""missing="impute", and what "drop" says of it."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from benchmarks.designs import spiked
from benchmarks.designs.cells import DESIGNS, Design, against_oracle, covered
from phistat import Phi, datasets, load, phipca, sites, subspace_similarity
from phistat._impute import fixed_point
from phistat._utils import progress
from phistat.errors import ArgumentError, ConvergenceWarning, DataError, DataWarning
from tests import literal
from tests.common import text


@pytest.fixture
def holed(frame, rng):
    gaps = rng.random(frame.shape) < 0.2
    gaps[gaps.all(axis=1), 0] = False
    return frame.mask(gaps)


def test_classical_pca_is_lavaans_maximum_likelihood(wine, from_r):
    rows = wine.iloc[:, :5].astype(float)
    down, across = np.indices(rows.shape) + 1
    rows = rows.mask((7 * down + 3 * across**2) % 11 < 2)
    rows.loc[rows["alcohol"] > 13.8, "ash"] = np.nan
    res, expected = phipca(rows, "pca", standardize=False, missing="impute"), from_r("lavaan_ml")
    axes, spreads = res.loadings.values, np.sqrt(np.diag(expected[:5]))
    covariance = axes * res.eigenvalues.values @ axes.T * (res.nobs - 1) / res.nobs
    units = np.outer(spreads, spreads)
    assert_allclose(covariance / units, expected[:5] / units, atol=1e-4)
    assert_allclose(res.center, expected.loc["mean"], rtol=1e-5)


@pytest.mark.parametrize("shape", [(400, 5), (30, 60), (40_000, 4)])
@pytest.mark.parametrize("standardize", [False, True])
def test_on_complete_data_it_is_the_default(shape, standardize):
    rows = spiked(*shape)[0]
    rows[3] *= 100
    plain, res = (
        phipca(rows, standardize=standardize, missing=m, ncomp=3) for m in ("drop", "impute")
    )
    assert_frame_equal(res.summary_frame(), plain.summary_frame(), check_exact=True)
    assert_frame_equal(res.outliers(), plain.outliers(), check_exact=True)
    assert_array_equal(res.imputed(), rows)


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("design", DESIGNS[:4], ids=lambda design: design.name)
def test_it_is_as_accurate_as_the_oracle(design):
    found = pd.DataFrame([against_oracle(design, run) for run in range(3)]).mean()
    assert found["phistat"] < 1.2 * found["oracle"]
    assert found["λ₁"] == pytest.approx(1, abs=0.05)


def test_a_gap_gets_its_conditional_expectation_and_nothing_else_changes(holed):
    given = holed.assign(f=np.arange(400) % 7, g=holed["a"].fillna(0).pow(3).astype("float32"))
    given.insert(1, "kind", pd.Categorical(["x", None] * 200))
    given = given.set_axis(["r"] * 400).astype({"e": "Float64"})
    before, numbers = given.copy(), given.drop(columns="kind").astype(float).to_numpy()
    res = phipca(given, "pca", missing="impute")
    for filled in (res.imputed(), res.imputed(given)):
        assert_frame_equal(filled.mask(given.isna().to_numpy()), before, check_exact=True)
        assert filled.drop(columns="kind").notna().all(axis=None)
    assert_frame_equal(given, before)
    mean, covariance = literal.gaussian_em(numbers, 1e-9)
    place = np.argmax(np.isnan(numbers).sum(axis=1) == 2)
    gap = np.isnan(numbers[place])
    pull = np.linalg.solve(covariance[~gap][:, ~gap], (numbers[place] - mean)[~gap])
    found = filled.drop(columns="kind").iloc[place].astype(float)[gap]
    assert_allclose(found, mean[gap] + covariance[gap][:, ~gap] @ pull, atol=1e-4)


def test_a_wild_row_is_set_aside_and_not_extrapolated(holed):
    wild = holed.copy()
    wild.iloc[0] = [1e6, np.nan, -1e6, np.nan, 1e6]
    res, without = phipca(wild, missing="impute"), phipca(holed[1:], missing="impute")
    assert res.retained.tolist() == [False] + [True] * 399
    assert_allclose(res.eigenvalues, without.eigenvalues, rtol=1e-3)
    assert res.outliers(ncomp=2)["outlier"][0]
    assert res.imputed().loc[0, ["b", "d"]].abs().max() < 20


def test_gaps_do_not_make_rows_outlying():
    _, rows, _ = Design(4000, 10, missing=0.25).draw(0)
    rows[:2000] = Design(4000, 10).draw(1)[0][:2000]
    flagged = phipca(rows, missing="impute").outliers(ncomp=3)["outlier"]
    assert 0.03 < flagged[:2000].mean() < 0.09
    assert flagged[2000:].mean() < 0.05


def test_many_gaps_leave_the_cutoffs_where_they_were():
    complete, rows, _ = Design(4000, 5, missing=0.3).draw(0)
    found, expected = (phipca(x, missing="impute").outliers(ncomp=2) for x in (rows, complete))
    assert found.attrs == pytest.approx(expected.attrs, rel=0.05)


def test_gaps_do_not_make_a_rare_dummy_outlying(rng):
    rows = np.column_stack([spiked(2000, 4)[0], rng.random(2000) < 0.01])
    assert (
        phipca(
            np.where(rng.random(rows.shape) < 0.3, np.nan, rows), missing="impute"
        ).retained.mean()
        > 0.995
    )


OPTIONS = [
    {},
    {"standardize": True},
    {"reweight": True},
    {"screen": "off"},
    {"screen": "variances"},
    {"method": "gm"},
    {"method": "ppca"},
    {"method": Phi(np.log1p, np.expm1)},
    {"cov_type": "normal"},
    {"groups": "site"},
    {"formula": "~ a + center(b) + c + I(2 * d) + e"},
]


@pytest.mark.slow
@pytest.mark.parametrize("cellwise", [False, True])
@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: str(list(options)))
def test_it_works_with_every_option_and_survives_saving(frame, holed, options, cellwise, tmp_path):
    site = np.array(list("xyzw") * 100)
    data = holed.assign(site=site)
    data.loc[7, "c"] = 50 if cellwise else np.nan
    res = phipca(data, missing="impute", cellwise=cellwise, ncomp=2, **options)
    whole = phipca(frame.assign(site=site), ncomp=2, **options)
    assert subspace_similarity(res, whole, 2) > 0.99
    assert_allclose(res.eigenvalues, whole.eigenvalues, rtol=0.12)
    assert res.scores.notna().all(axis=None)
    assert_frame_equal(res.predict(data[::-1])[::-1], res.scores)
    assert_frame_equal(res.predict(data[7:8]), res.scores[7:8])
    if "formula" not in options:
        assert_frame_equal(res.predict(res.imputed()[7:8]), res.scores[7:8])
    for rows in (False, True):
        res.save(tmp_path / "fit.nc", rows=rows)
        loaded = load(tmp_path / "fit.nc")
        assert text(loaded) == text(res)
        assert_frame_equal(loaded.imputed(data), res.imputed())
        assert_frame_equal(loaded.outliers(data, 1), res.outliers(ncomp=1))
    assert_frame_equal(loaded.imputed(), res.imputed())
    if "method" not in options:
        assert_frame_equal(pickle.loads(pickle.dumps(res)).reconstruct(), res.reconstruct())


@pytest.mark.parametrize("shape", [(300, 6), (40, 80)])
@given(seed=st.integers(0, 10**6))
def test_neither_row_order_nor_units_have_a_say(shape, seed):
    rng = np.random.default_rng(seed)
    rows = np.where(rng.random(shape) < 0.15, np.nan, spiked(*shape, seed % 10)[0])
    units, order = 10.0 ** rng.integers(-6, 7, shape[1]), rng.permutation(shape[0])
    first = phipca(rows, "pca", standardize=True, missing="impute")
    second = phipca((rows[order] + 3) * units, "pca", standardize=True, missing="impute")
    tolerance = 1e-4 if shape[0] > shape[1] else 0.05
    assert_allclose(second.eigenvalues[:3], first.eigenvalues[:3], rtol=tolerance)
    assert (
        np.abs(second.imputed() / units - 3 - first.imputed().values[order]).mean(axis=None)
        < tolerance
    )


def test_a_gap_is_filled_from_its_own_group(frame, holed):
    shifts = np.outer(np.arange(400) % 2, [0, 0, 0, 0, 100])
    data = (holed + shifts).assign(site=["x", "y"] * 200)
    res = phipca(data, groups="site", missing="impute")
    assert (res.imputed()["e"] - frame["e"] - shifts[:, 4]).abs().max() < 10
    assert_allclose(res.eigenvalues[:3], phipca(frame).eigenvalues[:3], rtol=0.12)
    known = data["e"].notna()
    assert_frame_equal(res.predict(data[known].drop(columns="site")), res.scores[known])


def test_many_small_groups_leave_the_variances_unbiased(rng):
    def ratios(seed):
        rows, groups = spiked(3000, 4, seed)[0], np.arange(3000) // 3
        holed = np.where(rng.random(rows.shape) < [0.6, 0, 0, 0], np.nan, rows)
        res = phipca(holed + rng.normal(size=(1000, 4))[groups], groups=groups, missing="impute")
        return res.eigenvalues / phipca(rows).eigenvalues

    # One draw's last ratio has a standard deviation of 0.055.
    assert_allclose(np.mean([ratios(seed) for seed in range(12)], axis=0), 1, atol=0.05)


def test_a_row_without_a_group_is_dropped_but_keeps_its_cells(holed):
    res = phipca(holed, groups=[None, *["x", "y", "z"] * 133], missing="impute")
    assert "Dropped 1 row, for missing values in 'groups'" in text(res)
    assert_frame_equal(res.imputed().mask(holed.isna()), holed)


def test_a_formula_loses_only_the_terms_that_read_a_missing_cell(holed):
    res = phipca(holed, formula="~ center(a) + b:c + poly(d, 2) + np.exp(e / 9)", missing="impute")
    terms = res.imputed()
    assert_allclose(terms["center(a)"].mask(holed["a"].isna()), holed["a"] - holed["a"].mean())
    assert_allclose(terms["b:c"].mask((holed["b"] * holed["c"]).isna()), holed["b"] * holed["c"])
    for place in holed.index[holed["d"].isna()][:2]:
        assert_frame_equal(res.predict(holed.loc[[place]]), res.scores.loc[[place]])


def test_constant_and_dependent_columns_stay_so(frame, rng):
    data = frame.assign(total=frame.sum(axis=1), one=0.1).mask(rng.random((400, 7)) < 0.1)
    res = phipca(data, standardize=True, missing="impute")
    filled = res.imputed()
    assert (filled["one"] == 0.1).all()
    assert_allclose(filled[list("abcde")].sum(axis=1), filled["total"], atol=1e-4)
    assert res.eigenvalues[-2] < 1e-6
    assert_allclose(
        res.eigenvalues_se[0],
        phipca(frame.assign(total=frame.sum(axis=1)), standardize=True).eigenvalues_se[0],
        rtol=0.15,
    )


def test_a_sparse_column_does_not_take_over(rng):
    rows = spiked(2000, 10)[0]
    whole = phipca(rows)
    rows[11:, 0] = np.nan
    res = phipca(rows, missing="impute")
    assert subspace_similarity(res, whole, 2) > 0.9


def test_tall_data_is_fitted_through_a_sample_to_the_same_end(rng):
    rows = np.where(rng.random((30_000, 3)) < 0.2, np.nan, spiked(30_000, 4)[0][:, :3])
    rows = rows[~np.isnan(rows).all(axis=1)]
    sampled = phipca(rows, "pca", missing="impute")
    exact = phipca(rows, "pca", missing="impute", groups=np.zeros(len(rows)))
    assert_allclose(sampled.eigenvalues, exact.eigenvalues, rtol=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize("cellwise", [False, True])
def test_wide_data_forms_no_square_matrix(rng, cellwise):
    rows = np.outer(rng.standard_normal(40), np.ones(5000)) + rng.standard_normal((40, 5000))
    holed = np.where(rng.random(rows.shape) < 0.1, np.nan, rows)
    tracemalloc.start()
    res = phipca(holed, missing="impute", cellwise=cellwise)
    assert "missing cells" in text(res)
    res.imputed(), res.outliers(ncomp=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000**2 * 8 / 4
    assert_allclose(
        res.explained_variance_ratio[0], phipca(rows).explained_variance_ratio[0], rtol=0.02
    )


# Standard errors


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize(
    "design",
    [Design(300, 6, missing=0.3), Design(300, 6, at_random=True)],
    ids=["anywhere", "where high"],
)
def test_intervals_cover(design):
    hits = np.mean([covered(design, run) for run in range(100)], axis=0)
    assert 0.92 < hits[:3].mean() < 0.98
    assert 0.92 < hits[3:].mean() < 0.98


@pytest.mark.slow
@pytest.mark.parametrize("standardize", [False, True])
def test_the_limiting_covariance_is_the_jackknifes(standardize):
    rows = replace(Design(250, 4, at_random=True), variant="t8").draw(0)[1]

    def fit(rows):
        return phipca(rows, "pca", ncomp=1, standardize=standardize, missing="impute")

    jackknife = (
        np.std([fit(np.delete(rows, i, axis=0)).params for i in range(250)], axis=0) * 249**0.5
    )
    assert_allclose(fit(rows).bse, jackknife, rtol=0.1)


@pytest.mark.parametrize(
    ("nvar", "cov_type"), [(3, "empirical"), (3, "normal"), (60, "empirical"), (60, "normal")]
)
def test_a_column_seen_in_half_the_rows_has_half_the_information(rng, nvar, cov_type):
    rows = rng.standard_normal((6000, nvar)) * np.r_[10, np.ones(nvar - 1)]
    rows[::2, 0] = np.nan
    res = phipca(rows, missing="impute", ncomp=1, cov_type=cov_type)
    ratio = float(res.eigenvalues_se[0] / res.eigenvalues[0]) / np.sqrt(2 / 3000)
    # Past 50 columns the standard errors are a bound.
    assert 0.93 < ratio < (1.07 if nvar <= 50 else 2.4)


def test_resampling_counts_the_information_lost(rng):
    rows = rng.standard_normal((1000, 3)) * [10, 2, 1]
    rows[250:, 0] = np.nan
    res = phipca(rows, missing="impute", ncomp=1)
    spread = res.stability(100, resample=True).components["std"].iloc[0]
    assert spread / float(res.eigenvalues[0]) == pytest.approx(np.sqrt(2 / 250), rel=0.25)


def test_parallel_analysis_allows_for_the_gaps(rng):
    rows = rng.standard_normal((300, 20)) + 0.4 * rng.standard_normal((300, 1))
    holed = np.where(rng.random(rows.shape) < 0.4, np.nan, rows)
    assert phipca(holed, standardize=True, missing="impute").select_ncomp() == 1


# What is said


def test_the_summary_counts_the_gaps_and_states_the_assumption():
    fertility = datasets.load_fertility()
    res, empty = phipca(fertility, missing="impute"), fertility.isna().all(axis=1)
    assert f"Filled {fertility[~empty].isna().sum().sum()} missing cells" in text(res)
    assert "missing at random" in text(res)
    assert f"Dropped {empty.sum()} rows with no observed cell" in text(res)
    assert res.scores[empty].isna().all(axis=None)
    assert not res.retained[empty].any()
    assert_allclose(res.imputed()[empty].iloc[0], res.center, rtol=1e-6)


def test_dropping_gives_the_share_and_then_warns(frame):
    def lose(count):
        return frame.assign(a=frame["a"].where(frame.index >= count))

    assert "of the rows" not in text(phipca(lose(20), missing="drop"))
    assert "That is 5% of the rows" in text(phipca(lose(21), missing="drop"))
    phipca(lose(200), missing="drop")
    with pytest.warns(DataWarning, match="50% of the rows"):
        phipca(lose(201), missing="drop")
    with pytest.warns(DataWarning, match="75% of the rows.$"):
        sites.summarize(lose(300), missing="drop")
    with pytest.raises(DataError, match="Use missing='impute'"):
        phipca(lose(399), missing="drop")


def test_what_cannot_be_filled_is_named(frame):
    with pytest.raises(DataError, match="'b' has under 2 observed values"):
        phipca(frame.assign(b=frame["b"][:1]), formula="~ a + b")
    with pytest.raises(ArgumentError, match="missing='impute'"):
        phipca(frame, missing="drop").imputed()


def test_a_row_of_totals_is_noticed_among_gaps(holed):
    with pytest.warns(DataWarning, match="total of the other rows"):
        phipca(pd.concat([holed + 9, (holed + 9).sum().to_frame().T]), missing="impute")


def test_an_iteration_that_does_not_settle_warns(holed, monkeypatch):
    monkeypatch.setattr(fixed_point, "MOST_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        res = phipca(holed, missing="impute")
    assert "did not converge" in text(res)


def test_a_long_fit_shows_progress(holed, monkeypatch, capsys):
    monkeypatch.setattr(progress, "is_watched", lambda: True)
    monkeypatch.setattr(progress, "DELAY", 1e9)
    phipca(holed, missing="impute")
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "DELAY", 0)
    phipca(holed, missing="impute")
    assert "filling cells" in capsys.readouterr().err
