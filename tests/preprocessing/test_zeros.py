"""The transformations that take zeros, and the replacement of zeros under a logarithm."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from phistat import load, phipca
from phistat.errors import ArgumentError, DataError


@pytest.fixture
def counts(rng):
    means = np.exp(rng.normal(size=(200, 1)) * [1, 0.8, -0.5, 0.2] + 1)
    table = pd.DataFrame(rng.poisson(means), columns=list("abcd"))
    return table[table.sum(axis=1) > 0]


@pytest.fixture
def intensities(rng):
    """Amounts far under 1, of which the smallest were not detected."""
    logs = rng.normal(size=(200, 1)) + 0.6 * rng.normal(size=(200, 4)) - 8
    table = pd.DataFrame(np.exp(logs), columns=list("abcd"))
    return table.mask(table < table.quantile(0.05), 0)


def variances_of(values):
    return np.linalg.eigvalsh(np.cov(values.T))[::-1]


def test_log1p_and_hellinger_follow_their_formulas(counts):
    formulas = {
        "log1p": np.log(1 + counts),
        "hellinger": np.sqrt(counts.div(counts.sum(axis=1), axis=0)),
    }
    for kind, values in formulas.items():
        res = phipca(counts, "pca", transformation=kind)
        assert_allclose(res.eigenvalues, variances_of(values))
        assert_allclose(res.reconstruct(ncomp=4), counts, atol=1e-8)


@pytest.mark.parametrize("kind", ["log", "clr"])
def test_zeros_become_a_share_of_the_least_positive_values(intensities, kind):
    least = intensities[intensities > 0].apply(lambda column: stats.pmean(column.nsmallest(3), -3))
    logs = np.log(intensities.mask(intensities == 0, 0.65 * least, axis=1))
    values = logs.sub(logs.mean(axis=1), axis=0) if kind == "clr" else logs
    res = phipca(intensities, "pca", transformation=kind, zeros="replace", ncomp=3)
    assert_allclose(res.eigenvalues, variances_of(values)[:3])
    assert "40 zeros" in " ".join(str(res).split())


def test_new_rows_get_the_fitted_replacement(intensities, tmp_path):
    res = phipca(intensities, transformation="log", zeros="replace")
    res.save(tmp_path / "fit.nc")
    least = stats.pmean(intensities["a"][intensities["a"] > 0].nsmallest(3), -3)
    new = intensities[:2].assign(a=[0, 1e-12])
    expected = res.predict(new.assign(a=[0.65 * least, 1e-12]))
    assert_allclose(res.predict(new), expected)
    assert_allclose(load(tmp_path / "fit.nc").predict(new), expected)


def test_what_has_no_value_is_refused(counts):
    with pytest.raises(DataError, match=r"Column 'a' has .* a negative value"):
        phipca(counts.assign(a=counts["a"] - 1), transformation="log", zeros="replace")
    with pytest.raises(DataError, match=r"Column 'a' has .* -1 or less"):
        phipca(counts.assign(a=counts["a"] - 1), transformation="log1p")
    with pytest.raises(DataError, match="Column 'b' has no positive value"):
        phipca(counts.assign(b=0), transformation="log", zeros="replace")
    with pytest.raises(DataError, match="total, which is zero in 1 row"):
        phipca(pd.concat([counts, 0 * counts[:1]]), transformation="hellinger")
    with pytest.raises(ArgumentError, match="takes zeros as they are"):
        phipca(counts, transformation="log1p", zeros="replace")


def test_the_error_for_zeros_names_each_way_to_take_them(counts):
    with pytest.raises(DataError, match=r"zeros='replace'.*'log1p'.*'hellinger'"):
        phipca(counts, transformation="log")


def test_one_bad_cell_does_not_set_the_replacement(intensities):
    options = {"transformation": "log", "zeros": "replace"}
    clean = phipca(intensities, **options)
    intensities.loc[intensities["a"].idxmax(), "a"] = 1e-9
    spoilt = phipca(intensities, **options)
    assert (spoilt.retained != clean.retained).sum() == 1
    assert_allclose(spoilt.eigenvalues, clean.eigenvalues, rtol=0.05)
