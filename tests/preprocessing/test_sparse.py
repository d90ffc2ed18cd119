"""Sparse input gives the dense fit's result, without a dense copy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from benchmarks.designs.matrices import sparse_rows
from benchmarks.harness import peak_bytes
from phistat import load, phipca
from phistat.errors import DataError, SizeLimitError
from phistat.sklearn import PhiPCATransformer


def with_outliers(n, p):
    matrix = sparse_rows(n, p, 0.15)
    matrix.data[: matrix.indptr[3]] *= 300
    return matrix


@pytest.mark.slow(keep=6)
@pytest.mark.parametrize("shape", [(500, 80), (80, 200)])
@pytest.mark.parametrize("solver", ["full", "truncated"])
@pytest.mark.parametrize(
    "chosen",
    [{}, {"standardize": True}, {"method": "pca"}, {"screen": "strict"}, {"weights": True}],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
def test_it_gives_the_dense_fit(shape, solver, chosen):
    chosen = chosen | ({"weights": np.arange(1, shape[0] + 1) % 9} if "weights" in chosen else {})
    matrix = with_outliers(*shape)
    res, dense = (
        phipca(each, ncomp=3, solver=solver, **chosen) for each in (matrix, matrix.toarray())
    )
    assert res.retained.equals(dense.retained)
    assert_allclose(res.params, dense.params, rtol=1e-6, atol=1e-8)
    assert_allclose(res.bse, dense.bse, rtol=1e-5, atol=1e-8)
    assert_allclose(res.scores, dense.scores, atol=1e-5)
    assert res.outliers()["kind"].equals(dense.outliers()["kind"])
    assert str(res) == str(dense)


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("solver", ["full", "truncated"])
def test_every_result_takes_sparse_rows(solver, tmp_path):
    matrix = with_outliers(300, 40)
    matrix.data[-1] = np.nan
    res, dense = (phipca(each, ncomp=2, solver=solver) for each in (matrix, matrix.toarray()))
    res.save(tmp_path / "fit.nc", rows=True)
    groups = np.arange(300) % 2
    for call in (
        lambda fit: fit.predict(matrix[5:9]),
        lambda fit: fit.outliers(matrix[5:9]).iloc[:, :2],
        lambda fit: fit.reconstruct(),
        lambda fit: fit.rotate().scores,
        lambda fit: fit.row_contributions(),
        lambda fit: fit.supplementary(groups),
        lambda fit: fit.stability(3, resample=True).components,
        lambda fit: fit.select_ncomp("signflip"),
        lambda fit: fit.ordering_robustness().tau,
        lambda fit: len(fit.plot(color=3).axes),
    ):
        assert_allclose(call(res), call(dense), rtol=1e-5, atol=1e-6)
    assert_allclose(load(tmp_path / "fit.nc").scores, res.scores)


def test_tall_data_takes_one_pass_as_dense_data_does():
    matrix = sparse_rows(40_000, 40, 0.2)
    assert_allclose(phipca(matrix).eigenvalues, phipca(matrix.toarray()).eigenvalues)


def test_every_container_gives_one_fit():
    matrix = sparse_rows(200, 40, 0.2)
    frame = pd.DataFrame.sparse.from_spmatrix(matrix).add_prefix("word")
    mixed = frame.assign(word0=matrix.toarray()[:, 0], topic="a")
    expected, before = phipca(matrix.toarray(), ncomp=2).scores, matrix.copy()
    for data in (matrix, matrix.tocoo(), sparse.csc_matrix(matrix, dtype=int), frame, mixed):
        res = phipca(data, ncomp=2)
        assert_allclose(res.predict(data), expected, atol=1e-8)
    for data in (matrix, frame, mixed.drop(columns="topic")):
        assert_allclose(PhiPCATransformer(2).fit(data).transform(data), expected, atol=1e-8)
    assert (matrix != before).nnz == 0
    assert phipca(frame, ncomp=2, groups=np.arange(200) % 4).m == 4


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("as_frame", [False, True])
def test_no_dense_copy_is_made(as_frame):
    matrix = sparse_rows(12_000, 2000, 0.005)
    data = pd.DataFrame.sparse.from_spmatrix(matrix) if as_frame else matrix

    def analyse():
        res = phipca(data, ncomp=2, standardize=True)
        return str(res), res.predict(data), res.outliers()

    assert peak_bytes(analyse) < 8 * 12_000 * 2000 / 3


def test_what_cannot_work_is_refused():
    matrix = sparse_rows(200, 40, 0.2)
    with pytest.raises(DataError, match="needs exactly the fit's 40"):
        phipca(matrix).predict(matrix[:, :5])
    with pytest.raises(SizeLimitError, match=r"dense copy.*pass ncomp"):
        phipca(sparse.csr_array((1000, 400_000)))
    matrix.data[0] = np.inf
    with pytest.raises(DataError, match=r"infinite values \(first: inf in row 0"):
        phipca(matrix)
