"""Rows with a known spectrum, and gross errors to add to them."""

import numpy as np

SPECTRA = {
    "three spikes": lambda p: np.r_[10, 5, 2.5, np.linspace(1, 0.5, p - 3)],
    "strong spike": lambda p: np.r_[100, np.ones(p - 1)],
    "weak spike": lambda p: np.r_[4, np.ones(p - 1)],
    "power law": lambda p: np.arange(1, p + 1) ** -1.5,
    "geometric": lambda p: 0.6 ** np.arange(p) + 1e-9,
}
three_spikes = SPECTRA["three spikes"]


def rotation(p, seed=0):
    return np.linalg.qr(np.random.default_rng([seed, p]).standard_normal((p, p)))[0]


def gaussian(n, values, axes, rng):
    return rng.standard_normal((n, len(values))) * np.sqrt(values) @ axes.T


def with_spectrum(n, values, rng):
    """Return rows whose sample covariance has exactly these eigenvalues."""
    noise = rng.standard_normal((n, len(values)))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(n - 1)
    return white * np.sqrt(values) @ rotation(len(values)).T


def spiked(n, p, seed=0):
    """Return Gaussian rows with the spectrum 10, 5, 2.5, 1 ... 0.5, and their axes."""
    axes = rotation(p)
    return gaussian(n, three_spikes(p), axes, np.random.default_rng([seed, n, p])), axes


def with_cauchy_rows(rows, share, scale, rng):
    outlying = rng.random(len(rows)) < share
    cauchy = rng.standard_normal(rows.shape) / np.abs(rng.standard_normal((len(rows), 1)))
    return np.where(outlying[:, None], scale * cauchy, rows)


def with_cluster(rows, share, place, rng):
    """Replace the first rows by a tight cluster."""
    count = round(share * len(rows))
    return np.vstack([place + 0.1 * rng.standard_normal((count, rows.shape[1])), rows[count:]])


def with_t3_noise(rows, share, scale, rng):
    corrupted = rng.permutation(len(rows)) < share * len(rows)
    noise = rng.standard_normal(rows.shape) / np.sqrt(rng.chisquare(3, (len(rows), 1)) / 3)
    return rows + scale * noise * corrupted[:, None]


def with_noise(rows, rng, size=2, share=0.1, dof=3, cells=1.0):
    """Add noise to the first rows, in a share of their cells. It is Gaussian if `dof` is None."""
    count, noisy = int(share * len(rows)), np.array(rows)
    noise = size * rng.standard_normal((count, noisy.shape[1]))
    if dof:
        noise /= np.sqrt(rng.chisquare(dof, (count, 1)) / dof)
    noisy[:count] += noise * (rng.random(noise.shape) < cells)
    return noisy


_SKEW = 0.4


def mildly_skewed(n, rng, p=15):
    """Return exp(0.4·x) of correlated normal columns, with mean 0 and variance 1."""
    normal = gaussian(n, *correlation_truth(p), rng)
    return np.expm1(_SKEW * normal - _SKEW**2 / 2) / np.sqrt(np.expm1(_SKEW**2))


def mildly_skewed_spectrum(p=15):
    values, axes = correlation_truth(p)
    covariance = np.expm1(_SKEW**2 * (axes * values) @ axes.T) / np.expm1(_SKEW**2)
    return np.linalg.eigvalsh(covariance)[::-1]


def correlation_truth(p):
    """Return a correlation matrix's spectrum and axes, with three well-separated eigenvalues."""
    # Axes whose entries are all ±1/√p give equal variances, so scaling keeps their gaps.
    signs = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1]]).T[np.arange(p) % 4]
    axes = np.linalg.qr(
        np.column_stack([signs + 0.1 * rotation(p)[:, :3] * p**0.5, rotation(p)[:, 3:]])
    )[0]
    covariance = (axes * three_spikes(p)) @ axes.T
    spreads = np.sqrt(np.diag(covariance))
    values, axes = np.linalg.eigh(covariance / np.outer(spreads, spreads))
    return values[::-1], axes[:, ::-1]
