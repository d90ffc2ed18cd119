"""Items of two factors, with an outcome to regress on their components."""

import numpy as np
import pandas as pd
from scipy import special

ITEMS = list("abcdefgh")
PATTERN = np.array(
    [[0.9, 0.8, 0.8, 0.7, 0.7, 0.3, 0.2, 0.1], [0.1, 0, -0.1, 0.2, 0.1, 0.6, 0.7, 0.6]]
)
# Each design's arguments for the fit. Its rows are made in `population`.


def population(design, nrows, rng):
    """Return complete rows of two factors, and an outcome that they explain well."""
    school = np.arange(nrows) // 5
    factors, noise = rng.normal(size=(nrows, 2)), rng.normal(size=(nrows, 8))
    if design == "clusters of 5":
        factors = 0.7 * (factors + factors[school * 5 + 1][:, ::-1] * [1, -1])
        noise = 0.7 * (noise + rng.normal(size=(nrows, 8))[school])
    if design == "t₆ rows":
        sizes = np.sqrt(4 / rng.chisquare(6, (nrows, 1)))
        factors, noise = factors * sizes, noise * sizes
    age = rng.normal(size=nrows) + 0.5 * factors[:, 0]
    items = factors @ PATTERN + 0.6 * noise
    linear = 0.5 * items[:, 0] + 0.7 * items[:, 6] + 0.3 * age
    outcome = linear + 0.3 * rng.normal(size=nrows)
    if design == "binomial":
        outcome = rng.random(nrows) < special.expit(2 * linear)
    if design == "poisson":
        outcome = rng.poisson(np.exp(1 + 0.6 * linear))
    if design == "ordinal":
        items = np.digitize(items, [-0.8, 0, 0.6, 1.3])
    frame = pd.DataFrame(items * np.linspace(1, 1.4, 8), columns=ITEMS)
    return frame.assign(y=outcome, age=age, school=school, weight=1.0)
