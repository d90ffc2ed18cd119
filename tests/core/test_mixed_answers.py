"""Ordinal and categorical columns together, and the adjusted shares of categories alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phistat
from benchmarks.designs.answers import households
from phistat import datasets, phipca
from phistat.errors import ArgumentError

BOTH = {"ordinal": True, "categorical": True}


def matrix(res):
    loadings = res.loadings_frame()
    return loadings * res.eigenvalues.values @ loadings.T


def test_each_block_is_what_either_option_gives_alone(rng):
    data = households(rng, 500)
    both = phipca(data, "pca", **BOTH)
    ordered = phipca(data.drop(columns="fuel"), "pca", ordinal=True)
    nominal = phipca(data[["land", "fuel"]], "pca", categorical=True)
    for alone in map(matrix, (ordered, nominal)):
        assert_allclose(matrix(both).loc[alone.index, alone.index], alone, atol=1e-9)
    assert both.ncomp == 8
    assert_allclose(both.associations.sum(), both.eigenvalues)
    means = both.scores.groupby(data["fuel"]).mean()
    assert_allclose(both.level_scores.loc["fuel"], means, atol=0.01)


def test_a_level_is_related_to_the_latent_variable(rng):
    level = rng.random(20_000) < 0.3
    latent = 0.8 * level + rng.standard_normal(20_000)
    data = {"answer": np.digitize(latent, [0, 1]), "kind": np.where(level, "x", "y")}
    found = matrix(phipca(data, **BOTH)).loc["answer", "kind[x]"] / np.sqrt(0.7)
    assert found == pytest.approx(np.corrcoef(latent, level)[0, 1], abs=0.03)


def test_standard_errors_are_the_bootstraps(rng):
    res = phipca(households(rng, 600), ncomp=1, **BOTH)
    draws = res.stability(150, resample=True).draws.std("draw")
    assert_allclose(res.eigenvalues_se, draws["eigenvalues"], rtol=0.2)
    assert_allclose(res.loadings_se, draws["loadings"], rtol=0.25)


@pytest.mark.parametrize(
    "options", [{}, {"missing": "impute"}, {"weights": 1 + np.arange(300) % 3}]
)
def test_the_fit_carries_through(rng, tmp_path, options):
    data = households(rng, 300).mask(rng.random((300, 7)) < 0.02)
    res = phipca(data, **BOTH, **options)
    res.save(tmp_path / "fit.nc")
    assert_allclose(phistat.load(tmp_path / "fit.nc").predict(data), res.scores, atol=1e-9)
    assert res.select_ncomp() == 2
    assert res.rotate().loadings_se.max() < 0.2
    assert res.compare_groups(np.arange(300) % 2).test.pvalue > 0.01
    assert np.mean(res.reconstruct(ncomp=8)["fuel"] == data["fuel"]) > 0.8


def test_adjusted_inertia_is_cas():
    birds = datasets.load_penguins()[["species", "island", "sex"]].dropna()
    table = (res := phipca(birds, "pca", categorical=True)).adjusted_inertia()
    # m <- ca::mjca(birds, lambda = "adjusted"); m$inertia.e; m$sv^2 / sum(m$sv^2)
    assert_allclose(table["greenacre"][:2], [0.5764568, 0.1737706], atol=1e-6)
    assert_allclose(table["benzecri"][:2], [0.7683761, 0.2316239], atol=1e-6)
    # ca::mjca(birds, lambda = "indicator")$sv^2
    assert_allclose(table["inertia"][:2], [0.6035426, 0.4816893], atol=1e-6)
    assert f"{table['greenacre'].iloc[0]:.1%} for PC1" in " ".join(str(res).split())
    with pytest.raises(ArgumentError, match="and no others"):
        phipca(datasets.load_penguins(), categorical=True).adjusted_inertia()
