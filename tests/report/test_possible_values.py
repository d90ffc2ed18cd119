"""Printed and returned numbers stay whole, in order, and within what is possible."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.designs.answers import scales
from phistat import phipca


@given(st.integers(-40, 40), st.integers(0, 100))
def test_no_number_is_cut(power, seed):
    rows = np.random.default_rng(seed).standard_normal((40, 12)) * np.logspace(power, power - 6, 12)
    res = phipca(rows)
    printed = res.summary().as_text()
    assert not re.search(r"\w\.\.\w", printed + res.summary().as_latex())
    cells = next(line for line in printed.splitlines() if line.startswith("PC1")).split()
    first = next(cell for cell in cells[1:] if cell[0].isdigit())
    assert float(first) == pytest.approx(res.eigenvalues.values[0], rel=0.05, abs=0)


@given(st.integers(0, 100))
def test_debiased_variances_descend(seed):
    rows = np.random.default_rng(seed).standard_normal((38, 6)) * [9, 8.5, 3, 2.9, 1, 1]
    assert phipca(rows).variance_table()["debiased"].dropna().is_monotonic_decreasing


def test_standardised_limits_are_possible(rng):
    cluster = np.arange(160) // 4
    design = {"cov_type": "cluster", "cov_kwds": {"groups": cluster}}
    res = phipca(
        scales(rng, 160, 1, 6), standardize=True, weights=1 + 19 * (cluster == 0), **design
    )
    table = res.variance_table()
    assert not (table["upper"] > 6 / np.arange(1, 7) + 1e-9).any()
    assert table["lower"].iloc[0] >= 1 - 1e-9
    assert "1 degrees" not in str(res)


def test_the_score_limit_holds_for_ordered_answers(rng):
    answers = 1 * (scales(rng, 8000, 2, 10) > 1.3)
    table = phipca(answers[:2000], ordinal=True, ncomp=2).outliers(answers[2000:])
    assert 0.012 < np.mean(table["score_distance"] > table.attrs["score_cutoff"]) < 0.04


def test_counts_equal_repeated_rows_with_gaps(rng):
    rows = scales(rng, 400, 2, 2, levels=2).mask(rng.random((400, 4)) < 0.05)
    counts, options = rows.value_counts(dropna=False).reset_index(), {"missing": "impute"}
    plain = phipca(rows, ordinal=True, **options)
    counted = phipca(counts, ordinal=True, weights="count", weight_type="frequency", **options)
    assert counted.adequacy().bartlett == pytest.approx(plain.adequacy().bartlett, rel=1e-3)


@pytest.mark.parametrize(("spread", "told"), [(2.2, True), (10, False)])
def test_a_tilt_is_told_only_if_it_changes_the_loadings(rng, spread, told):
    rows = rng.standard_normal((60, 20)) * np.r_[spread, np.ones(19)]
    assert ("Noise tilts" in str(phipca(rows))) == told
