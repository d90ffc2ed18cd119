"""Small versions of the benchmarks' claims."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris

from benchmarks import designs
from benchmarks.accuracy import clean_errors, weak_axis_cosines, wild_cell_changes
from benchmarks.intervals import covered
from phistat import datasets, load, phipca, simulate, subspace_similarity
from phistat.errors import RobustnessWarning

quiet = pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize(
    ("n", "p", "runs"), [(50, 7, 200), (144, 4, 200), (400, 20, 40), (100, 200, 15)]
)
def test_efficient_on_clean_data(n, p, runs):
    own, classical, ratio, aside = np.mean(
        [clean_errors("three spikes", n, p, run) for run in range(runs)], 0
    )
    assert own / classical < 1.15
    assert ratio == pytest.approx(1, abs=0.03)
    assert aside < 0.1


@quiet
@pytest.mark.parametrize(("share", "least"), [(0.1, 0.87), (0.3, 0.84)])
def test_the_papers_simulation(share, least):
    samples = [simulate.paper_model(contamination=share, rng=seed) for seed in range(8)]
    fits = [phipca(sample.data, ncomp=10) for sample in samples]
    assert (
        np.mean([subspace_similarity(f, s.axes) for f, s in zip(fits, samples, strict=True)])
        >= least
    )
    assert np.mean([f.eigenvalues[0] for f in fits]) == pytest.approx(15.85, rel=0.15)
    assert "outnumber" not in str(fits[0])
    assert "outnumber the 20 blocks" in str(phipca(samples[0].data, screen="variances"))


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("sigma", [1, 1000])
def test_reweighting_matches_pca_of_the_clean_rows(sigma):
    losses = []
    for seed in range(40):
        sample = simulate.paper_model(contamination=0.3, sigma_out=sigma, rng=seed)
        fits = (
            phipca(sample.data[~sample.outliers], "pca"),
            phipca(sample.data, reweight=True, repeats=1),
        )
        losses.append(-np.diff([subspace_similarity(fit, sample.axes, 10) for fit in fits]))
    assert np.mean(losses) < 0.005


@pytest.mark.parametrize("size", [1e4, 1e8, 1e15, 1e60])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("p", [5, 60])
def test_one_wild_cell(size, standardize, p):
    cosine, change = wild_cell_changes(400, p, size, standardize, 0)
    assert cosine > 0.995
    assert change < 0.03


def test_wild_cells_in_wide_data_and_in_a_constant_column():
    assert wild_cell_changes(100, 300, 1e15, False, 0)[1] < 0.05
    rows = np.column_stack([designs.spiked(400, 5)[0], np.zeros(400)])
    rows[9, 5] = 1e8
    assert np.flatnonzero(~phipca(rows).retained).tolist() == [9]


@quiet
@pytest.mark.parametrize("size", [30, 1e3, 1e6])
@pytest.mark.parametrize("rotated", [False, True])
def test_outliers_along_the_weakest_axis(size, rotated):
    assert weak_axis_cosines(size, rotated, 0).min() > 0.99


def test_a_cluster_left_in_the_blocks_warns(rng):
    rows, axes = designs.spiked(400, 5)
    with pytest.warns(RobustnessWarning, match="screen='full'") as caught:
        res = phipca(designs.with_cluster(rows, 0.1, 50 * axes[:, -1], rng), screen="variances")
    assert caught[0].filename == __file__
    assert "turned the axes" in str(res)


@quiet
@pytest.mark.parametrize("reweight", [False, True])
def test_corrupted_images_cost_only_themselves(rng, reweight):
    images = datasets.load_mnist().query("digit == 2").drop(columns="digit").to_numpy(float)
    train, test = designs.with_t3_noise(images[:400], 0.3, 300, rng), images[400:]
    fits = (
        phipca(train[(train == images[:400]).all(axis=1)], "pca", ncomp=50),
        phipca(train, ncomp=50, reweight=reweight),
    )
    best, found = (np.std(fit.reconstruct(test).to_numpy() - test) for fit in fits)
    assert found < 1.02 * best


@quiet
def test_faint_noise_in_every_pixel_is_not_taken_for_rare_values(rng):
    images = datasets.load_mnist().query("digit == 2").drop(columns="digit").to_numpy(float)[:400]
    train = designs.with_t3_noise(images, 0.1, 150, rng)
    clean, retained = (train == images).all(axis=1), phipca(train, repeats=1).retained
    assert retained[clean].all()
    assert retained[~clean].mean() < 0.25


@pytest.mark.parametrize("standardize", [False, True])
def test_ordinary_non_gaussian_data_keeps_its_rows(rng, wine, standardize):
    sparse = pd.DataFrame(rng.random((1000, 6)) < [0.5, 0.3, 0.1, 0.05, 0.02, 0.005])
    others = [rng.exponential(size=(1000, 6)), rng.poisson(0.5, (1000, 6)), load_iris().data]
    others.append((10 + designs.spiked(500, 6)[0]) * (rng.random((500, 1)) < 0.3))
    for data in [wine, sparse, *others]:
        assert phipca(data, standardize=standardize).retained.mean() > 0.99


@pytest.mark.slow(keep=1)
@quiet
@pytest.mark.parametrize("scenario", ["Gaussian", "t8", "5% Cauchy", "standardised"])
def test_intervals_cover(scenario):
    hits = np.mean([covered("HM", scenario, 400, 8, run) for run in range(200)], axis=0)
    for part in (hits[:3], hits[3:6], hits[6:]):
        assert 0.92 <= part.mean() <= 0.98


@pytest.mark.parametrize("fill_value", [-999_999_999, 1e20, 9.97e36])
@pytest.mark.parametrize("columns", [[2], slice(None)], ids=["a cell", "whole rows"])
def test_a_fill_value_in_every_block_is_survived(fill_value, columns, tmp_path):
    rows = designs.spiked(10_000, 6)[0]
    values, axes = np.linalg.eigh(np.cov(rows[1000:].T))
    rows[:1000, columns] = fill_value
    res = phipca(rows, na_values=None)
    assert res.eigenvalues.values == pytest.approx(values[::-1], rel=0.01)
    assert abs(res.loadings.values[:, 0] @ axes[:, -1]) > 0.9999
    with pytest.warns(RobustnessWarning, match="screen='full'"):
        phipca(rows, screen="variances", na_values=None).save(tmp_path / "fit.nc")
    assert np.isnan(load(tmp_path / "fit.nc").raw_eigenvalues[0])
