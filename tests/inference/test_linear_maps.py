"""A statistic that is given as a linear map has standard errors from every source."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from benchmarks.designs import spiked
from phistat import phipca
from phistat._inference.basis import Basis
from phistat._inference.influence import covariances


@pytest.mark.slow(keep=2)
@pytest.mark.parametrize("route", ["plain", "normal", "clusters", "gaps", "ordinal", "dask"])
def test_the_ratio_of_two_eigenvalues(route):
    options = {
        "normal": {"cov_type": "normal"},
        "clusters": {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(300) // 2}},
        "gaps": {"missing": "impute"},
        "ordinal": {"ordinal": True},
    }.get(route, {})

    def fit(seed):
        rows = pd.DataFrame(spiked(300, 5, seed)[0])
        if route == "clusters":
            rows = rows.iloc[np.arange(300) // 2]
        if route == "gaps":
            rows = rows.mask(np.random.default_rng(seed).random(rows.shape) < 0.2)
        return phipca(np.sign(rows) if route == "ordinal" else rows, "pca", **options)

    res = fit(0)
    if route == "dask":
        res = phipca(dd.from_pandas(pd.DataFrame(spiked(300, 5)[0]), 2), "pca")
    gradient = np.array([[1, 0, -1, 0, 0]]) / res.eigenvalues.values
    mapping = Basis.of(res._fit).of_values().followed_by(lambda lines: gradient @ lines)
    error = np.sqrt(covariances(res._fit, [mapping])[0].item() / 300)
    values = np.log([fit(seed).eigenvalues.values for seed in range(60)])
    assert error == pytest.approx(np.std(values[:, 0] - values[:, 2]), rel=0.3)
