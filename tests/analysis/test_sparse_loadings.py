"""sparsify: its errors against a known truth, and what it shares with a rotation."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from benchmarks.designs.sparse_loadings import false_share, sparse_rows, subspace_error
from phistat import compare, datasets, from_covariance, load, phipca
from phistat._analysis.sparse.thresholding import Selection, sparse_axes
from phistat.errors import ArgumentError, InputTypeError, RowsUnavailableError, UsageWarning


@pytest.fixture
def res(wine):
    return phipca(wine, standardize=True)


@pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
@pytest.mark.parametrize("solver", ["full", "truncated"])
@pytest.mark.parametrize("design", [{}, {"wild": 0.1}, {"dof": 4}, {"shared": 10}], ids=str)
def test_a_sparse_truth_is_found(design, solver):
    found = []
    for seed in range(4):
        rows, truth = sparse_rows(np.random.default_rng(seed), **design)
        fit = phipca(rows, ncomp=2, solver=solver)
        axes = fit.sparsify().loadings.values
        dense = subspace_error(fit.loadings.values, truth)
        found.append([dense, subspace_error(axes, truth), false_share(axes, truth)])
    dense, sparse, false = np.mean(found, axis=0)
    assert sparse < dense / 5
    assert false < 0.1


def test_a_dense_truth_is_told(rng):
    fit = phipca(sparse_rows(rng, nonzero=None)[0], ncomp=2)
    with pytest.warns(UsageWarning, match="Sparsity does harm"):
        sparse = fit.sparsify()
    assert sparse.held_out_ratio < 0.8
    assert "Raise nonzero" in str(fit.sparsify(nonzero=5))


def test_components_of_noise_are_told(rng):
    sparse = phipca(sparse_rows(rng)[0]).sparsify(4, nonzero=20)
    assert "2 components clearly above the noise" in str(sparse)


@given(st.lists(st.integers(1, 7), min_size=1, max_size=4))
def test_counts_are_kept_and_overlap_counts_once(counts):
    fit = phipca(datasets.load_state_crime(), "pca", standardize=True)
    sparse = fit.sparsify(nonzero=counts)
    assert sparse.nonzero.tolist() == counts
    assert_allclose(np.linalg.norm(sparse.loadings, axis=0), 1)
    # Zou, Hastie and Tibshirani's definition.
    triangle = np.linalg.qr(sparse.scores).R
    assert_allclose(sparse.variance, np.diag(triangle) ** 2 / (fit.nobs - 1))
    assert sparse.variance.sum() <= fit.eigenvalues[: len(counts)].sum() + 1e-9


def test_scores_are_the_rows_times_the_loadings(res, wine):
    sparse = res.sparsify(3, nonzero=4)
    rows = (wine.iloc[:, :13] - res.center.values) / res.scale.values
    assert_frame_equal(sparse.predict(wine), rows @ sparse.loadings_frame())
    kept = pd.concat([rows, sparse.scores], axis=1)[res.retained].corr()
    assert_allclose(sparse.structure, kept.iloc[:13, 13:])
    assert_allclose(sparse.factor_correlations, kept.iloc[13:, 13:])


def test_names_and_signs_are_saved(res, wine, tmp_path):
    plain = res.sparsify(2, nonzero=4)
    sparse = plain.orient(SC1=-1).rename({"SC1": "Phenols"})
    assert_allclose(sparse.scores["Phenols"], -plain.scores["SC1"])
    sparse.save(tmp_path / "sparse.nc")
    for again in (load(tmp_path / "sparse.nc"), pickle.loads(pickle.dumps(sparse))):
        assert str(again) == str(sparse)
        assert_frame_equal(again.predict(wine), sparse.scores)
    assert_allclose(compare([plain, sparse]).congruence, 1)


def test_only_the_variables_in_use_are_shown(res):
    sparse = res.sparsify(2, nonzero=2)
    used = set(sparse.loadings_frame().query("SC1 != 0 or SC2 != 0").index)
    assert {row[0].data for row in sparse.summary().tables[1][1:]} == used
    drawn = sparse.plot_loadings().axes[0].get_yticklabels()
    assert {label.get_text() for label in drawn} == used
    assert not hasattr(sparse, "conf_int")
    for plot in (sparse.plot, sparse.plot_scores, sparse.plot_correlation_circle):
        assert any("SC1" in ax.get_xlabel() for ax in plot().axes)


def test_a_matrix_can_be_sparsified_but_not_checked(wine):
    sparse = from_covariance(wine.iloc[:, :13].corr(), 178).sparsify(2)
    assert_allclose(sparse.loadings, phipca(wine, "pca", standardize=True).sparsify(2).loadings)
    assert "no rows to hold out" in str(sparse)
    assert "Most variables stand out" in str(sparse)


def test_no_square_matrix_is_formed(rng):
    fit = phipca(sparse_rows(rng, nrows=60, nvar=6000, variances=(200, 100))[0], ncomp=2)
    tracemalloc.start()
    fit.sparsify()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000**2 * 8 / 10


def test_bad_arguments_are_explained(res, rng, tmp_path):
    with pytest.raises(ArgumentError, match="nonzero must be from 1 to 13"):
        res.sparsify(2, nonzero=14)
    with pytest.raises(ArgumentError, match="3 counts for 2 components"):
        res.sparsify(2, nonzero=[1, 2, 3])
    with pytest.raises(InputTypeError, match="nonzero must be a whole number"):
        res.sparsify(2, nonzero=0.5)
    phipca(sparse_rows(rng)[0], ncomp=2, solver="truncated").save(tmp_path / "fit.nc")
    with pytest.raises(RowsUnavailableError, match="rows=True"):
        load(tmp_path / "fit.nc").sparsify()


@pytest.mark.parametrize("nonzero", [3, 4])
def test_no_component_nearly_copies_another(rng, nonzero):
    axes = np.linalg.qr(np.array([[0.8, 0.4, 0.4, -0.1], [-0.2, -0.1, 0.7, 0.7]]).T)[0]
    res = phipca(rng.normal(size=(300, 2)) * [2, 0.5] @ axes.T + 0.15 * rng.normal(size=(300, 4)))
    sparse = res.sparsify(2, nonzero=nonzero)
    cosines = np.abs((sparse.loadings.values * res.loadings.values[:, :2]).sum(axis=0))
    assert cosines.min() > (1 - 1e-12 if nonzero == 4 else 0.95)


def test_an_axis_with_no_score_of_its_own_keeps_its_length():
    covariance = np.diag([4.0, 1, 0])
    start = np.eye(3)[:, [0, 2]]
    axes = sparse_axes(covariance.__matmul__, start, Selection(np.ones(3), 100, None))
    np.testing.assert_allclose(axes, start)
