"""Fits from sites' summaries."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.designs import spiked
from phistat import phipca, sites, subspace_similarity
from phistat.errors import DataError, InputTypeError, RowsUnavailableError


def site_frames(n=3000, p=6, count=10):
    frame = pd.DataFrame(spiked(n, p)[0]).add_prefix("x")
    labels = np.sort(np.random.default_rng(0).integers(count, size=n))
    return frame, labels, [part for _, part in frame.groupby(labels)]


@pytest.mark.parametrize("shape", [(3000, 6), (200, 30)])
@pytest.mark.parametrize("method", ["hm", "gm", 0.5])
@pytest.mark.parametrize("options", [{"ridge": 0.4}, {"ridge": "paper"}, {"standardize": True}])
def test_sites_equal_groups(shape, method, options):
    frame, labels, parts = site_frames(*shape)
    parts[3] = parts[3].iloc[:, ::-1]
    res = sites.combine(map(sites.summarize, parts), method, ncomp=3, **options)
    expected = phipca(frame, method, groups=labels, ncomp=3, cov_type="normal", **options)
    assert_allclose(res.raw_eigenvalues, expected.raw_eigenvalues, rtol=1e-5)
    assert_allclose(res.params, expected.params, atol=1e-5)
    assert_allclose(res.bse, expected.bse, atol=1e-5)
    assert_allclose(res.predict(frame), expected.scores, atol=1e-4)


def test_classical_and_product_pca():
    frame, labels, parts = site_frames(count=2)
    summaries = [sites.summarize(part) for part in parts]
    assert_allclose(sites.combine(summaries, "pca").params, phipca(frame, "pca").params)
    assert_allclose(
        sites.combine(summaries, "ppca").params, phipca(frame, "ppca", groups=labels).params
    )


@pytest.mark.parametrize(
    "corrupt",
    [
        lambda part, rng: part * 1000,
        lambda part, rng: part / 1000,
        lambda part, rng: part * 0 + 1e6,
        lambda part, rng: part + 1e9 * rng.standard_cauchy(part.shape),
        lambda part, rng: part.assign(x2=part["x2"] * 1e12),
    ],
)
@pytest.mark.parametrize("standardize", [False, True])
def test_one_corrupted_site_in_ten(rng, corrupt, standardize):
    parts = site_frames()[2]
    clean = sites.combine(map(sites.summarize, parts), standardize=standardize)
    parts[0] = corrupt(parts[0], rng)
    res = sites.combine(
        {f"s{i}": sites.summarize(p) for i, p in enumerate(parts)}, standardize=standardize
    )
    assert subspace_similarity(res, clean.loadings[:, 0], 1) > 0.99
    assert_allclose(res.eigenvalues[:3], clean.eigenvalues[:3], rtol=0.05)
    assert_allclose(res.center, clean.center, atol=0.1)
    assert "far from the other sites: 's0'." in str(res)


def test_a_skewed_column_costs_no_site():
    for seed in range(20):
        parts = np.random.default_rng(seed).lognormal(size=(6, 100, 5))
        assert "far from the other" not in str(sites.combine(map(sites.summarize, parts)))


def test_a_shifted_site_is_named():
    parts = site_frames()[2]
    clean = sites.combine(map(sites.summarize, parts))
    parts[1] = parts[1] + 1e6
    res = sites.combine(map(sites.summarize, parts))
    assert_allclose(res.params, clean.params, atol=1e-8)
    assert "The centre includes 'site 2'" in str(res)
    assert "The centre includes" not in str(clean)


def test_summaries_travel_as_files_and_hold_no_rows(tmp_path):
    frame, _, parts = site_frames()
    paths = [tmp_path / f"{i}.nc" for i in range(10)]
    for part, path in zip(parts, paths, strict=True):
        sites.summarize(part).save(path)
    assert paths[0].stat().st_size < 1500
    res = sites.combine(paths)
    assert res.params.equals(sites.combine(map(sites.summarize, parts)).params)
    for call in (lambda: res.scores, lambda: res.outliers(frame), res.stability, res.plot_biplot):
        with pytest.raises(RowsUnavailableError, match="site summaries hold none"):
            call()


def test_a_mismatch_names_the_site(frame):
    odd = sites.summarize(frame.rename(columns={"b": "B"}), "Oslo")
    with pytest.raises(
        DataError, match="Site 'Oslo' lacks column 'b' and has the extra column 'B'"
    ):
        sites.combine([odd, sites.summarize(frame), sites.summarize(frame)])
    with pytest.raises(InputTypeError, match="summarize"):
        sites.combine([frame, frame])
