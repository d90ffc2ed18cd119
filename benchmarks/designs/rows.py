"""Wide, small, weighted, clustered and serial data with a known truth, and what covers it."""

from functools import cache

import numpy as np
from scipy.signal import lfilter

from benchmarks import designs
from phistat import phipca, simulate

WIDE_SIZES = [(32, 11), (100, 200), (64, 1000), (400, 200)]
WIDE_KINDS = ["Gaussian", "t8", "unequal noise", "standardised", "5% wild rows"]
_SPIKES = {(32, 11): (25, 6), (100, 200): (40, 12), (64, 1000): (200, 60), (400, 200): (25, 8)}


def holds(lower, upper, truth):
    """Return 1 where an interval holds the truth, 0 where it misses, and NaN if withheld."""
    return ((lower <= truth) & (truth <= upper)).astype(float).where(lower.notna())


def hits(res, values, axes, count):
    """Return hits for the eigenvalues, and their share on each axis. No interval gives NaN."""
    axes = axes[:, :count] * np.sign((axes[:, :count] * res.loadings.values).sum(axis=0))
    truth, limits = np.r_[values[:count], axes.T.ravel()], res.conf_int()
    inside = holds(limits["lower"], limits["upper"], truth).to_numpy()
    return np.r_[inside[:count], inside[count:].reshape(count, -1).mean(axis=1)]


@cache
def wide_truth(kind, n, p):
    """Return the factors' loadings, the noise's deviations, and the eigenvalues and axes."""
    rng = np.random.default_rng(p)
    if kind == "the paper's":
        values, axes = simulate.paper_model(n, p).eigenvalues.to_numpy(), designs.rotation(p)
        return axes * np.sqrt(values), np.zeros(p), values, axes
    spikes = np.array(_SPIKES.get((n, p), np.array([20, 6]) * max(1, p / n)))
    factors = np.linalg.qr(rng.standard_normal((p, 2)))[0] * np.sqrt(spikes - 1)
    noise = rng.permutation(np.geomspace(0.25, 2.5, p)) if kind == "unequal noise" else np.ones(p)
    covariance = factors @ factors.T + np.diag(noise)
    if kind == "standardised":
        covariance /= np.sqrt(np.outer(*[np.diag(covariance)] * 2))
    values, axes = np.linalg.eigh(covariance)
    return factors, np.sqrt(noise), values[::-1], axes[:, ::-1]


def wide_rows(kind, n, p, rng):
    factors, noise = wide_truth(kind, n, p)[:2]
    rows = (
        rng.standard_normal((n, factors.shape[1])) @ factors.T + rng.standard_normal((n, p)) * noise
    )
    if kind == "t8":
        return rows / np.sqrt(rng.chisquare(8, (n, 1)) / 6)
    if kind == "5% wild rows":
        return designs.with_cauchy_rows(rows, 0.05, 30, rng)
    return rows * np.geomspace(1, 1000, p) if kind == "standardised" else rows


def wide_run(kind, n, p, run, **options):
    """Return hits for 2 eigenvalues, 2 axes and their shares, then estimates over the truth."""
    rows, (values, axes) = (
        wide_rows(kind, n, p, np.random.default_rng([run, n, p])),
        wide_truth(kind, n, p)[2:],
    )
    res = phipca(rows, ncomp=2, standardize=kind == "standardised", rng=run, **options)
    table, shares = res.variance_table(), values[:2] / values.sum()
    share_hits = [
        holds(table[f"{name}_lower"], table[f"{name}_upper"], true).mean()
        for name, true in (("share", shares), ("cumulative", np.cumsum(shares)))
    ]
    first, cosine = table.iloc[0], abs(axes[:, 0] @ res.loadings.values[:, 0])
    ratios = (
        first["eigenvalue"] / values[0],
        first["debiased"] / values[0],
        first["cosine"] / cosine,
    )
    return np.r_[hits(res, values, axes, 2), share_hits, ratios]


def informative_sample(n, p, rng):
    """Draw rows with chances that rise with PC1's and PC2's scores. Return them and 1/chance."""
    rows = designs.gaussian(8 * n, designs.three_spikes(p), designs.rotation(p), rng)
    scores = rows @ designs.rotation(p)[:, :2] / np.sqrt([10, 5])
    chances = 0.15 + np.clip(np.abs(scores.sum(axis=1)) + scores[:, 0], 0, 3) / 3.6
    drawn = np.flatnonzero(rng.random(len(rows)) < chances)[:n]
    return rows[drawn], 1 / chances[drawn]


def clustered_rows(clusters, correlation, p, rng):
    """Return rows in clusters of 2 to about 35, with 10 on average, and their labels."""
    labels = np.repeat(np.arange(clusters), 2 + rng.negative_binomial(2, 0.2, clusters))
    shared, own = (
        designs.gaussian(count, designs.three_spikes(p), designs.rotation(p), rng)
        for count in (clusters, len(labels))
    )
    return np.sqrt(correlation) * shared[labels] + np.sqrt(1 - correlation) * own, labels


def serial_rows(n, correlation, p, rng):
    """Return a stationary AR(1) series."""
    shocks = designs.gaussian(n + 200, designs.three_spikes(p), designs.rotation(p), rng)
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks, axis=0)[200:]


def dependent_run(kind, size, correlation, run, allowed=True, p=8):
    """Return hits for 3 eigenvalues and 3 axes."""
    rng = np.random.default_rng([run, size])
    if kind == "weights":
        rows, weights = informative_sample(size, p, rng)
        options = {"weights": weights}
    elif kind == "clusters":
        rows, labels = clustered_rows(size, correlation, p, rng)
        options = {"cov_type": "cluster", "cov_kwds": {"groups": labels}}
    else:
        rows, options = serial_rows(size, correlation, p, rng), {"cov_type": "HAC"}
    res = phipca(rows, ncomp=3, rng=run, **(options if allowed else {"cov_type": "empirical"}))
    return hits(res, designs.three_spikes(p), designs.rotation(p), 3)
