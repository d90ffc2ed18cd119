import pandas as pd
import pytest


@pytest.fixture
def plants(rng):
    """Five measurements in different units, with one factor."""
    values = (rng.normal(size=(150, 1)) + 0.7 * rng.normal(size=(150, 5)) + 8) * [
        1,
        30,
        0.1,
        900,
        4,
    ]
    return pd.DataFrame(values, columns=["height", "weight", "acidity", "seeds", "spread"]).round(3)
