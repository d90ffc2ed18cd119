"""Every pair of options fits, or is refused before any data is read."""

from itertools import combinations

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from benchmarks import conflicts
from benchmarks.designs import options, spiked
from benchmarks.harness import DOCS, markdown
from phistat import PhiPCA, phipca
from phistat._api import model
from phistat._fit.conflicts import FEATURES, allows
from phistat.errors import ArgumentError

# These features stand for another in the table of conflicts.
VARIANTS = ("log1p", "hellinger", "clusters")
# Each pair is tried on one table, so the arguments that name columns are this file's own.
ARGUMENTS = {name: each for name, each in options.ARGUMENTS.items() if name not in VARIANTS} | {
    "formula": {"formula": "~ a + b + c + kind + answer"},
    "covariates": {"covariates": "~ age"},
    "groups": {"groups": np.arange(120) % 2},
    "classes": {"classes": np.arange(120) % 3},
    "weights": {"weights": 1 + np.arange(120) % 3},
}
# The number of groups is the data's, and must agree with these.
BLOCK_COUNTS = [{"groups", "classical"}, {"groups", "many blocks"}]
PAIRS = [
    pair
    for pair in combinations(ARGUMENTS, 2)
    if not ARGUMENTS[pair[0]].keys() & ARGUMENTS[pair[1]].keys()
    and set(pair) not in [{"dask", "sparse"}, *BLOCK_COUNTS]
]


@pytest.fixture(scope="module")
def data():
    frame = pd.DataFrame(spiked(120, 5)[0] + 20, columns=["a", "b", "c", "kind", "answer"])
    return frame.assign(
        age=20 + np.arange(120) * 7 % 11,
        **{name: 1 + (frame[name] > 20) for name in ("kind", "answer")},
    )


def test_every_feature_is_tried():
    assert FEATURES.keys() <= ARGUMENTS.keys()


def slow_if_allowed(pair):
    """The tests of invariants fit every pair that is allowed, on other data."""
    first, second = pair
    return pytest.param(*pair, marks=[pytest.mark.slow] if allows({first: ""}, second) else [])


@pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
@pytest.mark.parametrize(("first", "second"), list(map(slow_if_allowed, PAIRS)))
def test_a_pair_fits_or_is_refused_at_once(data, first, second, monkeypatch):
    containers = {"dask": lambda x: dd.from_pandas(x, 2), "sparse": sparse.csr_array}
    given = containers.get(first, pd.DataFrame)(data)
    arguments = {"ncomp": 2} | ARGUMENTS[first] | ARGUMENTS[second]
    # Weights and groups name the analysed columns, which depend on the other feature.
    names = range(6) if first == "sparse" else ["a", "b", "c", "kind", "answer", "age"]
    names = names[:5] if {"formula", "covariates"} & {first, second} else names
    if "column_weights" in arguments:
        arguments["column_weights"] = dict(zip(names, range(1, 7), strict=False))
    if "column_groups" in arguments:
        arguments["column_groups"] = {"first": names[:2]}
    if allows({first: ""}, second):
        assert np.isfinite(phipca(given, **arguments).eigenvalues_se[0])
        return
    monkeypatch.setattr(model, "unfold", lambda *_: pytest.fail("The data was read."))
    with pytest.raises(ArgumentError):
        phipca(given, **arguments)


def test_asking_for_any_levels_conflicts_only_if_there_are_some(frame):
    assert phipca(frame, categorical=True, cov_type="normal").cov_type == "normal"
    with pytest.raises(ArgumentError, match="not Gaussian"):
        phipca(frame.assign(kind=["x", "y"] * 200), categorical=True, cov_type="normal")


def test_a_models_options_may_be_mended_when_it_is_fitted(frame):
    assert PhiPCA(frame, "pca", ridge=1).fit("hm").ridge == 1


def test_the_manual_shows_the_table():
    assert markdown(conflicts.table(), "") in (DOCS / "choosing.md").read_text("utf-8")
