"""Correlations, contributions and supplementary variables, against FactoMineR."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from phistat import compare, phipca, subspace_similarity
from phistat.errors import ArgumentError
from tests.literal import axis_gap


def test_aids_are_factominers(wine, from_r):
    res = phipca(wine, "pca", formula="~ . - proline", standardize=True, ncomp=3)
    assert axis_gap(res.correlations, from_r("factominer_correlations")) < 1e-9
    assert_allclose(res.contributions, from_r("factominer_contributions"))
    assert_allclose(res.cos2, from_r("factominer_cos2"))
    assert_allclose(res.row_contributions()[:5], from_r("factominer_row_contributions"))
    assert_allclose(res.row_cos2()[:5], from_r("factominer_row_cos2"))
    expected = from_r("factominer_supplementary")
    # FactoMineR standardises with divisor n, and prcomp with n - 1.
    expected.iloc[1:] *= np.sqrt(177 / 178)
    assert axis_gap(res.supplementary(), expected) < 1e-9


def test_robust_correlations_are_those_of_the_retained_rows(frame):
    frame.iloc[0] *= 1e4
    res = phipca(frame)
    expected = np.corrcoef(frame[1:].T, res.scores[1:].T)[:5, 5:]
    assert_allclose(res.correlations, expected, atol=0.03)
    assert_allclose(
        phipca(frame, reweight=True).correlations, phipca(frame[1:], "pca").correlations
    )
    assert_allclose(res.supplementary(frame[::-1]), expected)


@given(st.sampled_from(["hm", "gm", "ppca"]), st.booleans(), st.integers(0, 1000))
def test_correlations_are_the_scores_and_communalities_add_up(method, standardize, seed):
    curves = np.random.default_rng(seed).standard_t(5, (120, 12)).cumsum(1).cumsum(1).cumsum(1)
    res = phipca(curves, method, standardize=standardize, screen="off")
    assert_allclose(res.correlations, np.corrcoef(curves.T, res.scores.T)[:12, 12:], atol=1e-6)
    assert_allclose(res.cos2.sum("component"), 1)
    assert (res.rotate(ncomp=3).communalities <= 1).all()


@pytest.mark.parametrize(
    ("name", "options"),
    [("varimax", {}), ("varimax_raw", {"normalize": False}), ("promax", {"method": "promax"})],
)
def test_rotations_are_rs(wine, from_r, name, options):
    res = phipca(wine, "pca", standardize=True, ncomp=3)
    rotated, expected = res.rotate(**options), from_r(name).to_numpy()
    order = np.abs(rotated.loadings.values.T @ expected).argmax(axis=1)
    assert axis_gap(rotated.loadings, expected[:, order]) < 1e-4
    assert_allclose(rotated.scores.cov(), rotated.factor_correlations, atol=1e-9)
    restored = (
        rotated.scores.to_numpy() @ rotated.loadings.values.T * res.scale.values + res.center.values
    )
    assert_allclose(restored, res.reconstruct())
    assert rotated.variance.sum() == pytest.approx(float(res.eigenvalues.sum()))
    assert "RC3" in str(rotated)


def test_compare(frame):
    fits = {"pca": phipca(frame, "pca"), "hm": phipca(frame[list("edcba")])}
    found = compare(fits, ncomp=1)
    cosine = float(abs((fits["pca"].loadings * fits["hm"].loadings).sum("variable")[0]))
    assert found.angles.loc["pca", "hm"] == pytest.approx(np.degrees(np.arccos(cosine)))
    assert subspace_similarity(fits["hm"], fits["pca"].loadings[:, 0], 1) == pytest.approx(cosine)
    assert_allclose(found.shares["hm"], fits["hm"].explained_variance_ratio)
    assert "harmonic mean" in str(found)
    with pytest.raises(ArgumentError, match="'e' is in only one"):
        compare([fits["pca"], phipca(frame.drop(columns="e"))])


def test_subspace_similarity_ignores_the_basis(rng):
    axes = rng.standard_normal((6, 3))
    assert subspace_similarity(axes, axes[:, :2] @ [[1, 2], [3, 4]]) == pytest.approx(1)
    assert subspace_similarity(pd.DataFrame(np.eye(3)), np.eye(3)[:, 2], q=2) == 0
