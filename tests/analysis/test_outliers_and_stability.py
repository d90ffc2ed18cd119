"""Outlier tables, stability, and the number of components."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks import designs
from benchmarks.accuracy import near_tie
from phistat import load, phipca, simulate
from phistat.errors import ArgumentError, SizeLimitError


def test_distances_and_cutoffs_are_rrcovs(crime, from_r):
    expected = from_r("rrcov_distances")
    table = phipca(crime, "pca", standardize=True, ncomp=2).outliers()
    assert_allclose(table.iloc[:, :2], expected[["sd", "od"]], rtol=1e-9)
    assert_allclose(
        [table.attrs[f"{kind}_cutoff"] for kind in ("score", "orthogonal")],
        expected.iloc[0, 2:],
        rtol=1e-9,
    )
    flagged = (expected["sd"] > expected["cutoff_sd"]) | (expected["od"] > expected["cutoff_od"])
    assert table["outlier"].tolist() == flagged.tolist()


def test_kinds_and_their_independence_of_other_rows(frame):
    res = phipca(frame, ncomp=2)
    inside, across = 50 * res.loadings.values[:, [0, 1]].sum(axis=1), 50 * designs.rotation(5)[:, 4]
    across -= res.loadings.values @ (res.loadings.values.T @ across)
    new = pd.DataFrame(
        [0 * inside, inside, across, inside + across, np.nan * inside], columns=frame.columns
    )
    table = res.outliers(new)
    assert table["kind"][:4].tolist() == ["regular", "good leverage", "orthogonal", "bad leverage"]
    assert table["outlier"].tolist() == [False, True, True, True, False]
    assert table["kind"].isna()[4]
    pd.testing.assert_frame_equal(
        pd.concat([res.outliers(new[i : i + 1]) for i in range(5)]), table
    )


@pytest.mark.parametrize(("columns", "rate"), [(6, 0.08), (4, 0.3), (20, 0.02)])
@pytest.mark.parametrize("standardize", [False, True])
def test_rows_that_tie_with_many_are_no_outliers(rng, tmp_path, columns, rate, standardize):
    rows = (rng.random((500, columns)) < rate).astype(float)
    rows[:20] = 500
    res = phipca(rows, ncomp=2, standardize=standardize)
    flagged = res.outliers()["outlier"]
    assert flagged[:20].all()
    assert flagged[20:].mean() < 0.06
    res.save(tmp_path / "fit.nc")
    assert load(tmp_path / "fit.nc").outliers(rows)["outlier"].equals(flagged)


@pytest.mark.parametrize("shift", [0, 1e9])
def test_rounding_is_no_orthogonal_distance(frame, shift):
    res = phipca(frame.assign(f=frame["a"] + frame["b"]) + shift)
    assert set(res.outliers(ncomp=6)["kind"]) == {"regular", "good leverage"}


def test_nearly_equal_eigenvalues_swap_while_their_subspace_holds():
    found = near_tie(100)
    assert found.components["keeps_rank"]["PC1"] == 1
    assert found.rank_swaps.loc["PC2", 3] > 0.15
    assert found.subspace_similarity["mean"][3] > 0.99 > found.subspace_similarity["mean"][2]
    assert "Changing rank in over 10% of refits: PC2, PC3" in str(found)


@pytest.mark.parametrize(
    "options", [{}, {"standardize": True}, {"groups": np.arange(400) % 5}, {"reweight": True}]
)
def test_resampling_agrees_with_the_standard_errors(frame, options):
    res = phipca(frame, ncomp=1, **options)
    found = res.stability(150, resample=True)
    assert_allclose(found.components["std"], res.eigenvalues_se, rtol=0.25)
    assert_allclose(found.draws["loadings"].std("draw"), res.loadings_se, rtol=0.35)
    limits = found.loadings_interval()
    assert ((limits["lower"] < res.loadings) & (res.loadings < limits["upper"])).all()


def test_partition_noise_is_small_and_repeatable(frame):
    res = phipca(frame)
    found = res.stability(10)
    assert 0.999 < found.draws["cosine"].min() < 1
    assert found.draws.identical(res.stability(10).draws)
    assert_allclose(found.rank_swaps.sum(axis=1), 1)
    assert "does not depend on a random partition" in str(phipca(frame, "pca").stability(5))


@pytest.mark.parametrize("standardize", [False, True])
def test_stability_of_wide_data(standardize):
    rows = designs.gaussian(
        40, designs.SPECTRA["strong spike"](80), designs.rotation(80), np.random.default_rng(0)
    )
    found = phipca(rows, ncomp=2, standardize=standardize).stability(5, resample=True)
    assert found.components["cosine"]["PC1"] > 0.9


def test_the_profile_shows_classical_pca_failing(frame):
    frame.loc[0] = 1e4 * designs.rotation(5)[:, 4]
    profile = phipca(frame).profile_m([1, 10, 40])
    assert profile["eigenvalue"].max(axis=1)[1] > 1e5
    assert (profile["similarity", "PC1"] > 0.99).tolist() == [False, True, True]
    with pytest.raises(ArgumentError, match="fix m"):
        phipca(frame, "pca").profile_m()
    with pytest.raises(SizeLimitError, match="n_boot"):
        phipca(frame).stability(10**8)


def test_select_ncomp(rng):
    rows = designs.gaussian(500, np.r_[12, 9, 6, np.ones(17)], designs.rotation(20), rng)
    rows[0] *= 1e4
    res = phipca(rows)
    assert (res.select_ncomp(), res.select_ncomp("gap")) == (3, 3)
    assert res.select_ncomp("variance", share=0.4) == 2
    assert res.reconstruct().equals(res.reconstruct(ncomp=3))
    assert phipca(rng.standard_normal((200, 10))).select_ncomp() == 1
    # Unequal noise makes parallel analysis keep too many, even of the clean rows.
    sample = simulate.paper_model(400, 1000, contamination=0.05)
    assert 10 <= phipca(sample.data).select_ncomp() <= phipca(sample.clean, "pca").select_ncomp()
    with pytest.raises(ArgumentError, match="rule"):
        res.select_ncomp("elbow")
