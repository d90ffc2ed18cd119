"""Questionnaires and household surveys."""

import numpy as np
import pandas as pd
from scipy import stats


def scales(rng, nobs, count, items, loading=0.7, correlation=0.0, levels=None):
    """Return a questionnaire with ``items`` for each of ``count`` traits."""
    between = correlation + (1 - correlation) * np.eye(count)
    traits = rng.standard_normal((nobs, count)) @ np.linalg.cholesky(between).T
    noise = np.sqrt(1 - loading**2) * rng.standard_normal((nobs, count * items))
    values = loading * np.repeat(traits, items, axis=1) + noise
    if levels:
        values = 1 + np.digitize(values, stats.norm.ppf(np.arange(1, levels) / levels))
    return pd.DataFrame(values).add_prefix("q")


def households(rng, nobs):
    """Return ordered, unordered and numeric signs of one wealth, and of a second trait."""
    wealth, urban = rng.standard_normal((2, nobs))

    def noisy(trait, loading):
        return loading * trait + np.sqrt(1 - loading**2) * rng.standard_normal(nobs)

    utilities = (
        np.outer(wealth, [-1, 0, 1]) + np.outer(urban, [0, 1, 0]) + rng.gumbel(size=(nobs, 3))
    )
    return pd.DataFrame(
        {
            "rooms": np.digitize(noisy(wealth, 0.8), [-1, 0, 1]),
            "floor": np.digitize(noisy(wealth, 0.7), [-0.3, 0.8]),
            "car": np.digitize(noisy(wealth, 0.7), [0.5]),
            "transit": np.digitize(noisy(urban, 0.8), [-0.5, 0.5]),
            "density": noisy(urban, 0.8),
            "land": noisy(wealth, 0.6),
            "fuel": np.array(["wood", "gas", "mains"])[utilities.argmax(axis=1)],
        }
    )


def factor_correlations(count, items):
    """Return the correlations of ``items`` for each of ``count`` traits, which correlate by 0.3."""
    loadings = np.kron(np.eye(count), np.linspace(0.8, 0.5, items)[:, None])
    common = loadings @ (0.3 + 0.7 * np.eye(count)) @ loadings.T
    return common + np.diag(1 - np.diag(common))


def factor_rows(rng, nobs, correlations, kind="Gaussian"):
    """Return rows with these correlations, and the arguments that their kind needs."""
    root = np.linalg.cholesky(correlations).T
    values = rng.standard_normal((nobs, len(root))) @ root
    arguments = {}
    if kind == "t₅":
        values /= np.sqrt(rng.chisquare(5, (nobs, 1)) / 5)
    elif kind == "ordinal":
        values = np.digitize(values, [-1.5, -0.8, 0, 0.9])
        arguments = {"ordinal": True}
    elif kind == "clustered":
        schools = np.arange(nobs) // 10
        shared = rng.standard_normal((nobs // 10, len(root))) @ root
        values = np.sqrt(0.7) * values + np.sqrt(0.3) * shared[schools]
        arguments = {"cov_type": "cluster", "cov_kwds": {"groups": schools}}
    elif kind == "5% gaps":
        values[rng.random(values.shape) < 0.05] = np.nan
    return pd.DataFrame(values).add_prefix("q"), arguments
