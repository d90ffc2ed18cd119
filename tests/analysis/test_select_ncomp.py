"""The default number of components, against designs whose number is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import phistat
from benchmarks.how_many import DESIGNS, share_right, spiked
from phistat import phipca, simulate


@pytest.mark.parametrize("name", DESIGNS)
def test_the_true_number_is_found(name):
    assert share_right(name, "auto", 8) >= 0.6


def test_header_table_and_scree_plot_agree(rng):
    res = phipca(spiked(rng, 60, 400, 200 / np.arange(1, 31)))
    count = res.select_ncomp()
    assert f"Components to keep: {count} " in " ".join(str(res).split())
    assert not res.variance_table()["caveat"].iloc[:count].str.contains("noise").any()
    lines = {line.get_label(): line for line in res.plot_scree().axes[0].lines}
    assert lines[f"components to keep: {count}"].get_xdata()[0] == count + 0.5


@pytest.mark.parametrize("standardize", [False, True])
def test_noise_has_no_component(rng, standardize):
    res = phipca(rng.standard_normal((200, 8)), standardize=standardize)
    assert "Components to keep: none" in " ".join(str(res).split())
    assert res.select_ncomp() == 1


def test_the_rule_needs_no_rows(rng, tmp_path):
    rows = spiked(rng, 300, 20, [300, 12, 6])
    phipca(rows).save(tmp_path / "fit.nc")
    fits = phistat.load(tmp_path / "fit.nc"), phistat.from_covariance(np.cov(rows.T), 300)
    assert [res.select_ncomp() for res in fits] == [3, 3]
    assert phipca(rows).rotate().ncomp == phipca(rows, ncomp=5, solver="truncated").select_ncomp()


@given(st.integers(0, 100), st.sampled_from([1e-30, 1e-3, 1e30]))
def test_the_unit_has_no_say(seed, unit):
    rows = spiked(np.random.default_rng(seed), 80, 8, [30, 2])
    assert phipca(rows * unit, "pca").select_ncomp() == phipca(rows, "pca").select_ncomp()


def test_weak_components_above_the_noise_are_kept_and_not_called_noise():
    """The paper's model has ten components, of which six are mostly noise at this size."""
    res = phipca(simulate.paper_model(400, 1000, contamination=0).data)
    caveats = res.variance_table()["caveat"]
    assert res.select_ncomp() == 10
    assert (caveats[5:10] == "weak").all() and (caveats[10:20] == "inside the noise").all()


def test_a_component_that_beats_noise_by_a_hair_is_not_suggested(rng):
    """The spectrum is about that of psych's bfi, whose five traits are followed by 1.12."""
    rest = np.linspace(0.85, 0.27, 19)
    values = np.r_[5.04, 2.74, 2.11, 1.83, 1.54, 1.12, rest * 10.62 / rest.sum()]
    matrix = stats.random_correlation.rvs(values, random_state=rng, tol=1e-9)
    res = phistat.from_covariance(matrix, 2800)
    assert (res.select_ncomp("parallel"), res.select_ncomp()) == (6, 5)
