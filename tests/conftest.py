import gc
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from benchmarks.designs import spiked
from phistat import datasets


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the slow cases too")


def pytest_configure(config):
    examples = 25 if config.getoption("--slow") else 10
    settings.register_profile(
        "seeded", derandomize=True, deadline=None, max_examples=examples, database=None
    )
    settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the garbage collector from walking through every imported module again and again."""
    gc.freeze()


def pytest_collection_modifyitems(config, items):
    """Skip the cases of a slow test that come after the first, or after those it asks to keep."""
    if config.getoption("--slow"):
        return
    seen = Counter()
    for item in items:
        if mark := item.get_closest_marker("slow"):
            seen[item.function] += 1
            if seen[item.function] > mark.kwargs.get("keep", 1):
                item.add_marker(pytest.mark.skip(reason="runs with --slow"))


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
