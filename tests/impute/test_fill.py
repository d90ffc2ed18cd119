"""The laws that fill cells, against the textbook formulas for a conditional Gaussian."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.designs import spiked
from phistat._impute.factor_gaussian import FactorGaussian
from phistat._impute.fit import fit_model, full_fitter
from phistat._impute.full_em import ExpectedSums
from phistat._impute.full_gaussian import FullGaussian
from phistat._impute.gaps import Gaps
from phistat._impute.model import ImputationModel, masked
from tests import literal


def conditional(covariance, row, asked, known):
    slopes = np.linalg.solve(covariance[np.ix_(known, known)], covariance[np.ix_(known, asked)])
    spread = covariance[np.ix_(asked, asked)] - covariance[np.ix_(asked, known)] @ slopes
    return row[known] @ slopes, spread


def unrelated(nvar):
    return ImputationModel(np.zeros((1, nvar)), FactorGaussian.independent(np.ones(nvar)))


@given(st.integers(0, 10**6), st.sampled_from([1, 4, 24]), st.floats(0, 1), st.booleans())
def test_a_law_conditions_as_the_textbook_does(seed, nvar, share, full):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.integers(-2, 3, nvar)
    gaussian = FactorGaussian(rng.normal(size=(nvar, 2)) * units[:, None], units**2)
    covariance = gaussian.loadings @ gaussian.loadings.T + np.diag(gaussian.noise)
    gaussian = FullGaussian(covariance) if full else gaussian
    rows, hidden = gaussian.draw(5, rng), rng.random((5, nvar)) < share
    filled, unseen = gaussian.fill(rows, Gaps(hidden))
    departures, variances = gaussian.departures(rows, Gaps(hidden))
    total = np.zeros((nvar, nvar))
    for i, (row, gap) in enumerate(zip(rows, hidden, strict=True)):
        mean, spread = conditional(covariance, row, gap, ~gap)
        assert_allclose(filled[i, gap] / units[gap], mean / units[gap], atol=1e-8)
        total[np.ix_(gap, gap)] += spread
        for j, alone in enumerate(np.eye(nvar, dtype=bool)):
            mean, spread = conditional(covariance, row, alone, ~gap & ~alone)
            assert_allclose(departures[i, j] / units[j], (row[j] - mean[0]) / units[j], atol=1e-8)
            assert_allclose(variances[i, j], spread[0, 0])
    assert_allclose(np.diag(unseen) if full else unseen, np.diag(total))


def test_accelerated_em_finds_the_fixed_point_of_plain_em(rng):
    rows = np.where(rng.random((300, 5)) < 0.4, np.nan, spiked(300, 5)[0])
    model, converged = fit_model(masked(rows), unrelated(5), True, 1e-9)
    mean, covariance = literal.gaussian_em(rows, 1e-10)
    assert converged
    assert_allclose(model.centers[0], mean, atol=1e-6)
    assert_allclose(model.gaussian.covariance, covariance, atol=1e-6)


def test_a_few_passes_take_a_samples_fit_to_the_tables(rng):
    table = masked(np.where(rng.random((20_000, 5)) < 0.4, np.nan, spiked(20_000, 5)[0]))
    start = fit_model(table[:1000], unrelated(5), True, 1e-3)[0]
    model, _, converged = full_fitter(table[:1000], start).refine(
        start, lambda model: ExpectedSums.of(model, table), 1e-4, 6
    )
    exact = fit_model(table, start, True, 1e-9)[0]
    assert converged
    assert_allclose(model.gaussian.covariance, exact.gaussian.covariance, atol=3e-3)
    assert np.abs(start.gaussian.covariance - exact.gaussian.covariance).max() > 0.1


@pytest.mark.parametrize("count", [1, 4])
def test_the_factors_that_stand_clear_of_unequal_noise_are_found(rng, count):
    truth = FactorGaussian(rng.normal(size=(300, count)), np.geomspace(0.1, 10, 300))
    rows = np.where(rng.random((100, 300)) < 0.2, np.nan, truth.draw(100, rng))
    gaussian = fit_model(masked(rows), unrelated(300), False, 0)[0].gaussian
    assert np.count_nonzero((gaussian.loadings**2).T @ (1 / gaussian.noise) > 10) == count
    assert np.median(gaussian.noise / truth.noise) == pytest.approx(1, abs=0.1)
