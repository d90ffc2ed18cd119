"""Whole blocks of missing cells."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from phistat import phipca
from phistat._impute import full_em
from phistat._impute.full_gaussian import FullGaussian
from phistat._impute.model import ImputationModel, masked
from phistat._impute.patterns import compressed


def in_bands(n, rng, speckle=0.0):
    """Return three bands of four nearly equal columns, each missing whole in many rows."""
    rows = rng.standard_normal((n, 1)) + 0.15 * rng.standard_t(6, (n, 12))
    lost = rng.random((n, 3)) < [0.45, 0.5, 0.55]
    lost[lost.all(axis=1), 0] = False
    return np.where(lost.repeat(4, axis=1) | (rng.random(rows.shape) < speckle), np.nan, rows)


@given(st.integers(0, 1000))
def test_compressed_rows_give_em_the_same_sums(seed):
    rng = np.random.default_rng(seed)
    data = masked(in_bands(3000, rng, 0.002), rng.integers(2, size=3000), rng.uniform(0.1, 3, 3000))
    model = ImputationModel(rng.standard_normal((2, 12)), FullGaussian(np.eye(12) + 1))
    fewer = compressed(data)
    assert len(fewer) < 500
    found, expected = (vars(full_em.ExpectedSums.of(model, each)) for each in (fewer, data))
    for name, sums in expected.items():
        assert_allclose(found[name], sums, atol=1e-7)


@pytest.mark.parametrize(("speckle", "lazy"), [(0, False), (0, True), (0.1, False)])
def test_many_rows_converge_in_few_steps(rng, monkeypatch, speckle, lazy):
    rows, sizes, step = pd.DataFrame(in_bands(25_000, rng, speckle)), [], full_em.ExpectedSums.of
    monkeypatch.setattr(
        full_em.ExpectedSums, "of", lambda *given: sizes.append(len(given[1])) or step(*given)
    )
    res = phipca(dd.from_pandas(rows, 3) if lazy else rows, "pca", missing="impute")
    assert sum(sizes) < 150 * len(rows)
    assert res.eigenvalues[0].item() == pytest.approx(12.03, rel=0.04)
