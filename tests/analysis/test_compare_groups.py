"""Groups side by side, and the test that they share a span."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks import published, rejection_rates
from benchmarks.designs.answers import scales
from benchmarks.designs.options import fitted
from phistat import compare, phipca
from phistat.errors import ArgumentError, DataError, UsageWarning


@pytest.fixture
def survey(rng):
    return scales(rng, 400, 2, 4, levels=5).assign(sex=["m", "f"] * 200)


@pytest.mark.parametrize(
    "options",
    [
        {"standardize": True},
        {"method": "gm", "m": 5, "rng": 3},
        {"method": "pca", "ncomp": 3, "solver": "truncated"},
        {"method": "ppca"},
        {"reweight": True},
        {"ordinal": True, "missing": "impute"},
        {"categorical": ["q0"]},
        {"cellwise": True},
        {"weights": "k"},
        {"weights": "k", "weight_type": "frequency"},
        {"groups": "k"},
        {"cov_type": "HAC"},
        {"cov_type": "cluster", "cov_kwds": {"groups": "k"}},
    ],
    ids=str,
)
def test_each_group_is_fitted_with_the_same_options(survey, rng, options):
    data = survey.assign(q7=survey["q7"].mask(rng.random(400) < 0.05))
    data = data.assign(k=1 + np.arange(400) // 20) if "'k'" in str(options) else data
    found = phipca(data, **options).compare_groups("sex", 2)
    alone = phipca(data[data["sex"] == "f"], **options)
    assert_allclose(found.eigenvalues["f"], alone.eigenvalues, rtol=1e-6)
    assert found.test.pvalue > 0.001 or "weight_type" in options


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["60 and 400, other variances", "t₆, 50 and 300, standardised", "15 and 60, other variances"],
)
def test_the_test_holds_its_level(name):
    assert np.mean([published.rejects(name, run) for run in range(40)]) <= 0.1


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("name", ["power: a turn of 20°", "power: 60°, 30 rows each"])
def test_the_test_finds_a_turn(name):
    assert np.mean([published.rejects(name, run) for run in range(15)]) > 0.6


@given(st.integers(0, 100), st.sampled_from([1e-4, 1e4]))
def test_a_groups_unit_mean_and_name_have_no_say(seed, unit):
    rows, groups = published.simulated(np.random.default_rng(seed), (60, 80))
    moved = np.where(groups[:, None], rows * unit + 5 * unit, rows)
    one = phipca(rows, "pca", cov_type="empirical").compare_groups(groups, 2).test
    assert phipca(moved, "pca", cov_type="empirical").compare_groups(
        -groups, 2
    ).test == pytest.approx(one, rel=1e-5)


def test_rotated_fits_are_paired(rng):
    data = scales(rng, 1000, 3, 4)
    one, other = (
        phipca(data * np.repeat(k, 4)).rotate(ncomp=3) for k in ([3, 2.5, 2], [2, 3, 2.5])
    )
    found = compare({"one": one, "other": other})
    a, b = one.loadings.values, other.loadings.values[:, [2, 0, 1]]
    tucker = np.abs((a * b).sum(0)) / np.sqrt((a**2).sum(0) * (b**2).sum(0))
    assert_allclose(found.congruence["other"], tucker)
    assert_allclose(found.eigenvalues["other"], other.variance.iloc[[2, 0, 1]])
    assert found.test is None
    with pytest.raises(ArgumentError, match="Rotate the same number"):
        compare([one, phipca(data).rotate(ncomp=2)])


def test_a_rotation_compares_its_groups_by_name(survey):
    rotated = phipca(survey, standardize=True).rotate("oblimin", 2).rename({"RC2": "Calm"})
    found = rotated.compare_groups("sex")
    assert (found.congruence.loc["Calm"] > 0.95).all()
    assert "p-value" in str(found)
    assert [ax.get_title() for ax in found.plot().axes] == ["RC1", "Calm"]


@pytest.mark.parametrize(
    ("groups", "error", "message"),
    [
        ("Sex", ArgumentError, "'Sex' is not a column"),
        ("q0", ArgumentError, "one of the analysed columns"),
        (["a"] * 395 + ["b"] * 5, DataError, "'b' is too small"),
        (["a"] * 400, DataError, "only the group 'a'"),
        ([None] * 400, DataError, "no label"),
    ],
)
def test_bad_groups_are_refused(survey, groups, error, message):
    with pytest.raises(error, match=message):
        phipca(survey).compare_groups(groups, 2)


@pytest.mark.slow
@pytest.mark.parametrize("feature", ["column groups", "zeros"])
@pytest.mark.parametrize("design", ["t₄, 240 rows", "t₄, 60 rows"])
def test_long_tails_do_not_set_equal_groups_apart(feature, design):
    assert rejection_rates.rates(feature, design, 150)["groups"] < 9


@pytest.mark.parametrize("seed", [4, 13])
def test_like_rows_that_only_one_groups_screen_cuts_do_not_set_it_apart(seed):
    """In these tables, one group's screen keeps the rows with a zero and the other's does not."""
    table = rejection_rates.table_for("zeros", "t₄, 240 rows", np.random.default_rng(seed))
    assert fitted(table, ["zeros"]).compare_groups(np.arange(240) % 2, 2).test.pvalue > 0.05


def test_rows_that_are_outlying_only_in_their_group_do_not_set_it_apart(rng):
    rows = rng.normal(size=(600, 4)) * [3, 1, 0.5, 0.5]
    groups = np.arange(600) // 300
    rows[groups == 1, 3] += 15
    groups[300:330] = 0
    assert phipca(rows).compare_groups(groups, 2).test.pvalue > 0.01


def test_an_arrow_dictionary_gives_groups(wine):
    arrow = pytest.importorskip("pyarrow")
    labels = ["m", "f"] * 89
    groups = pd.Series(pd.arrays.ArrowExtensionArray(arrow.array(labels).dictionary_encode()))
    res = phipca(wine, standardize=True)
    found, expected = (res.compare_groups(each, 1) for each in (groups, np.array(labels)))
    np.testing.assert_allclose(np.sort(found.congruence), np.sort(expected.congruence))


@pytest.mark.parametrize("dress", [lambda rows: rows[:60], lambda rows: rows.cumsum()])
def test_a_series_that_allows_no_test_is_still_compared(frame, dress):
    rows = dress(frame)
    with pytest.warns(UsageWarning, match="gives no test"):
        found = phipca(rows, cov_type="HAC").compare_groups(np.arange(len(rows)) % 2, 1)
    assert np.isnan(found.test.pvalue)
    assert found.congruence.shape == (1, 2)
    assert "p-value" not in str(found)
