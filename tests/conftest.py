from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from benchmarks.designs import spiked
from phistat import datasets

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def wine():
    return datasets.load_wine()


@pytest.fixture
def crime():
    return datasets.load_state_crime()


@pytest.fixture
def frame():
    """400 Gaussian rows with the spectrum 10, 5, 2.5, 1, 0.5."""
    return pd.DataFrame(spiked(400, 5)[0], columns=list("abcde"))


@pytest.fixture
def rng():
    return np.random.default_rng(2026)


@pytest.fixture
def from_r():
    """Read a table that reference/make.R wrote."""
    return lambda name: pd.read_csv(Path(__file__).parent / f"reference/{name}.csv", index_col=0)
