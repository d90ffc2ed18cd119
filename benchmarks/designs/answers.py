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
