"""The expansions against the exact population functionals, in 60-digit arithmetic."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.designs import rotation
from phistat import Phi, phipca, simulate, theory
from phistat.errors import ArgumentError
from tests import literal

VALUES, X = [9, 5, 2, 1.3, 0.6], [1.5, -2, 3, 1, 2]
EPSILON = mp.mpf("1e-20")


@pytest.fixture(autouse=True)
def sixty_digits():
    with mp.workdps(60):
        yield


def apply(matrix, func):
    values, vectors = mp.eigsy(matrix)
    return vectors * mp.diag([func(value) for value in values]) * vectors.T


def contaminated(values, x, share):
    x = mp.matrix(list(map(float, x)))
    return (1 - share) * mp.diag(values) + share * (1 - share) * x * x.T


def exact(values, x, m, func, inverse):
    mean = (
        apply(contaminated(values, x, m * EPSILON), func) + (m - 1) * apply(mp.diag(values), func)
    ) / m
    return sorted(map(inverse, mp.eigsy(mean)[0]), reverse=True)


def classical(values, x):
    return sorted(mp.eigsy(contaminated(values, x, EPSILON))[0], reverse=True)


def exact_tau(found, values, x, r):
    base, terms = classical(values, x), []
    for j, k in ((j, k) for j in range(r) for k in range(r, len(values))):
        rho = mp.mpf(values[j]) / (values[j] + values[k])
        gain = found[j] / (found[j] + found[k]) - base[j] / (base[j] + base[k])
        terms.append(gain / (rho * (1 - rho)))
    return float(sum(terms) / len(terms) / EPSILON**2)


def power(beta):
    return (mp.log, mp.exp) if beta == 0 else (lambda u: u**beta, lambda v: v ** (1 / mp.mpf(beta)))


@pytest.mark.parametrize("values", [VALUES, [9, 9, 1, 1, 1], [9, 5, 1.01, 1 + 1e-9, 1]])
@pytest.mark.parametrize("beta", [-2, -1, -0.3, 0, 0.5, 1, 2])
def test_tau_and_its_parts(values, beta):
    expected = exact_tau(exact(values, X, 4, *power(beta)), values, X, 2)
    axes = rotation(5)
    assert theory.tau(axes @ X, (axes * values) @ axes.T, r=2, m=4, beta=beta) == pytest.approx(
        expected
    )
    leading = ((1 - beta) / 2 * np.sum(np.square(X) / values) + beta) * theory.delta(X, values, r=2)
    assert 3 * (leading + theory.delta_beta(X, values, r=2, beta=beta)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("phi", "pair"),
    [("hm", power(-1)), (0.5, power(0.5)), (Phi(np.log1p, np.expm1), (mp.log1p, mp.expm1))],
)
@pytest.mark.parametrize("values", [VALUES, [9, 5, 2, 1.01, 1]])
def test_eigenvalue_perturbation(phi, pair, values):
    moved = zip(exact(values, X, 4, *pair), classical(values, X), values, strict=True)
    expected = [float((own - base) / value / EPSILON**2) for own, base, value in moved]
    assert_allclose(theory.eigenvalue_perturbation(X, values, m=4, phi=phi), expected, rtol=1e-7)


@pytest.mark.parametrize("values", [VALUES, [9, 9, 1, 1, 1]])
def test_tau_ppca(values):
    product = apply(contaminated(values, X, 2 * EPSILON), mp.sqrt) * apply(mp.diag(values), mp.sqrt)
    found = sorted(mp.svd_r(product, compute_uv=False), reverse=True)
    assert theory.tau_ppca(X, values, r=2) == pytest.approx(exact_tau(found, values, X, 2))


def test_reference_values():
    found = [
        tau(X, np.diag(VALUES), r=2, m=4) for tau in (theory.tau_hm, theory.tau_gm, theory.tau_am)
    ]
    found += [theory.tau(X, VALUES, r=2, m=4, beta=0.5), theory.tau_ppca(X, VALUES, r=2)]
    assert_allclose(found, [124.18465, 75.351063, 10.360897, 46.265016, 25.929574], rtol=1e-7)


@pytest.mark.parametrize(("beta", "flips"), [(-1, theory.hm_flips), (0, theory.gm_flips)])
@pytest.mark.parametrize("a", [1.1, 1.3, 2])
@pytest.mark.parametrize("eta", [3, 50, 1e4, 1e9])
def test_the_spiked_model(beta, flips, a, eta):
    sigma, (func, inverse) = np.diag([a, 1, 1]), literal.power_pair(beta)
    blocks = [0.95 * sigma + 0.05 * np.diag([0, eta, 0])] + [sigma] * 4
    mean = np.mean([literal.matrix_function(block, func) for block in blocks], axis=0)
    expected = np.diag(literal.matrix_function(mean, inverse))
    assert_allclose(theory.spiked_eigenvalues(a, eta, m=5, epsilon=0.01, beta=beta), expected)
    assert flips(a, eta, m=5, epsilon=0.01) == (expected[1] > expected[0])


@pytest.mark.parametrize("beta", [-1, -2])
def test_the_immunity_threshold_is_where_the_farthest_outlier_ties(beta):
    a = theory.immunity_threshold(5, 0.01, beta=beta)
    signal, outlying, _ = theory.spiked_eigenvalues(a, 1e15, m=5, epsilon=0.01, beta=beta)
    assert signal == pytest.approx(outlying)


@pytest.mark.parametrize(("epsilon", "alpha"), [(0.2, 1), (0.01, 5), (1e-3, 0), (1e-5, 1)])
def test_optimal_m_is_the_minimum(epsilon, alpha):
    m = np.arange(2, int(0.999 / epsilon) + 1)
    cost = 1 / ((m - 1) * (1 - m * epsilon)) + alpha * m * epsilon
    assert cost[theory.optimal_m(epsilon, alpha=alpha) - 2] == pytest.approx(cost.min(), rel=1e-12)


def test_bad_arguments():
    for x, cov, r, message in [
        (X, VALUES, 5, "r must"),
        (X[:2], VALUES, 1, "x must"),
        ([1, 1], [1, 0], 1, "definite"),
    ]:
        with pytest.raises(ArgumentError, match=message):
            theory.tau(x, cov, r=r, m=4)


def test_ordering_robustness(frame):
    frame.loc[0] = 100 * rotation(5)[:, 4]
    res = phipca(frame)
    found = res.ordering_robustness(ncomp=2)
    assert found.threshold == pytest.approx(1 + 1 / (19 * 0.95))
    assert_allclose(found.gaps["ratio"], res.eigenvalues.values[:-1] / res.eigenvalues.values[1:])
    assert found.tau.index.equals(frame.index[res.outliers(ncomp=2)["outlier"]])
    d = res.scores.loc[0].to_numpy() ** 2 / (res.eigenvalues.values + res.ridge)
    assert found.tau[0] == pytest.approx(19 * (d.sum() - 1) * (d[2:].mean() - d[:2].mean()))
    assert not phipca(frame[1:], "gm").ordering_robustness().gaps["immune"].any()


def test_the_simulation_model():
    sample = simulate.paper_model(40_000, 12, r=3, contamination=0.2, sigma_out=50)
    assert sample.eigenvalues["PC2"] == pytest.approx(1 + (12 / 40_000) ** 0.5 + 12 ** (1 / 3))
    assert_allclose((sample.clean @ sample.axes).var(), sample.eigenvalues[:3], rtol=0.03)
    assert sample.outliers.mean() == pytest.approx(0.2, abs=0.01)
    assert sample.data[sample.outliers]["x1"].abs().median() == pytest.approx(50, rel=0.06)
    assert sample.data[~sample.outliers].equals(sample.clean[~sample.outliers])
