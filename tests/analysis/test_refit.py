"""A fit keeps the options and the columns that the caller gave, and its tests allow for them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks import rejection_rates
from phistat import load, phipca

HALVES = np.arange(400) % 2


@pytest.mark.parametrize(
    "options",
    [{"m": 20}, {"repeats": 3}, {"screen": "strict"}, {"covariates": ["e"]}, {"method": "gm"}],
)
def test_a_group_is_fitted_as_the_caller_would_fit_it(frame, options, tmp_path):
    res = phipca(frame, ncomp=2, **options)
    res.save(tmp_path / "fit.nc", rows=True)
    alone = phipca(frame[HALVES == 1], ncomp=2, **options)
    for each in (res, load(tmp_path / "fit.nc")):
        assert_allclose(each.compare_groups(HALVES).results[1].eigenvalues, alone.eigenvalues)


def test_groups_follow_the_chosen_signs(frame):
    res = phipca(frame, ncomp=2).orient(PC1=-1)
    for own in res.compare_groups(HALVES).results.values():
        assert own.loadings.values[:, 0] @ res.loadings.values[:, 0] > 0.9


@pytest.mark.parametrize("options", [{"covariates": ["e"]}, {"transformation": "log"}])
def test_a_name_means_the_column_as_it_was_given(frame, options):
    table = frame + 20
    res = phipca(table, ncomp=2, **options)
    assert_allclose(res.supplementary("a"), res.supplementary(table["a"]))


def test_a_level_of_the_index_serves_as_a_column(frame):
    table = frame.set_index([pd.Index(HALVES, name="wave"), frame.index])
    by_name = phipca(table, ncomp=2).compare_groups("wave")
    assert by_name.test == phipca(frame, ncomp=2).compare_groups(HALVES).test


def test_rows_without_a_group_are_counted(frame):
    found = phipca(frame, ncomp=2).compare_groups(np.where(np.arange(400) < 7, np.nan, HALVES))
    assert found.unlabelled == 7
    assert "no group: 7 rows" in str(found)


def test_a_test_beside_the_patient_is_the_paired_test(frame):
    visits = frame[:60].add(0.5 * HALVES[:60], axis=0)
    visits = visits.assign(patient=np.arange(60) // 2, visit=["first", "second"] * 30)
    res = phipca(visits, "pca", covariates="~ C(patient)", ncomp=1)
    scores = res.scores["PC1"].to_numpy()
    expected = stats.ttest_rel(scores[::2], scores[1::2]).pvalue
    assert_allclose(res.supplementary_tests("visit")["pvalue"].iloc[0], expected)


def test_groups_that_share_their_clusters_are_paired(frame, rng):
    """The second wave repeats the first, with a turn that independent groups could not show."""
    second = frame + 0.05 * rng.normal(size=frame.shape)
    second["a"] += 0.05 * frame["b"]
    panel = pd.concat([frame, second], keys=[1, 2], names=["wave", "person"])
    paired = phipca(panel, "pca", cov_type="cluster", cov_kwds={"groups": "person"})
    assert paired.compare_groups("wave", 2).test.pvalue < 0.01
    assert phipca(panel, "pca").compare_groups("wave", 2).test.pvalue > 0.2


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("feature", ["covariates", "impute"])
def test_equal_groups_are_seldom_rejected(feature):
    assert rejection_rates.rates(feature, "t₄, 60 rows", runs=30).max() < 17
