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
from phistat._fit.conflicts import CONFLICTS, FEATURES
from phistat.errors import ArgumentError, SizeLimitError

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
PAIRS = [pair for pair in combinations(ARGUMENTS, 2) if options.are_a_pair(*pair)]


@pytest.fixture(scope="module")
def data():
    frame = pd.DataFrame(spiked(120, 5)[0] + 20, columns=["a", "b", "c", "kind", "answer"])
    return frame.assign(
        age=20 + np.arange(120) * 7 % 11,
        **{name: 1 + (frame[name] > 20) for name in ("kind", "answer")},
    )


def test_every_feature_is_tried():
    assert FEATURES.keys() - {"mean"} <= ARGUMENTS.keys()


def slow_if_allowed(pair):
    """The tests of invariants fit every pair that is allowed, on other data."""
    return pytest.param(*pair, marks=[pytest.mark.slow] if options.go_together(*pair) else [])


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
    if first == "sparse" and second in ("formula", "categorical", "ordinal", "covariates"):
        arguments = {"formula": "~ . - `5`", "categorical": [3], "ordinal": [4], "covariates": [5]}
        arguments = {second: arguments[second]}
    if options.go_together(first, second):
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


def test_at_most_25_pairs_conflict():
    pairs = sum(len(firsts) * len(seconds) for firsts, seconds, *_ in CONFLICTS)
    # The other pair is reweight=True with screen="off".
    assert pairs + 1 <= 25


@pytest.mark.parametrize(
    "arguments",
    [{"formula": "~ . + `0`:`1`"}, {"categorical": [3]}, {"ordinal": [4]}, {"covariates": [5]}],
    ids=str,
)
def test_a_sparse_matrix_is_made_dense_if_an_option_needs_that(data, arguments):
    matrix = sparse.csr_array(data)
    res, expected = (phipca(each, **arguments) for each in (matrix, matrix.toarray()))
    np.testing.assert_array_equal(res.predict(matrix), expected.scores)
    with pytest.raises(SizeLimitError, match="need dense rows"):
        phipca(sparse.csr_array((100_000, 5000)), ncomp=2, **arguments)


def test_a_solver_that_cannot_serve_gives_way(frame, rng):
    assert phipca(frame, "gm", ncomp=2, solver="truncated").solver == "full"
    assert phipca(frame, solver="truncated").solver == "full"
    vast = sparse.random_array((10_500, 10_500), density=0.0005, rng=rng)
    assert phipca(vast, "pca", ncomp=1, solver="full").solver == "truncated"


@pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"reweight": True}, {"method": "pca", "screen": "strict"}),
        ({"reweight": True, "method": "gm", "m": 5}, {"m": 1, "screen": "strict"}),
        ({"m": 1}, {"method": "pca", "screen": "off"}),
    ],
)
def test_two_spellings_of_one_estimator_give_one_result(wine, rng, one, other):
    wine = wine.select_dtypes("number")
    wine = wine.mask(rng.random(wine.shape) < 0.03, 10 * wine)
    assert str(phipca(wine, **one)) == str(phipca(wine, **other))


@pytest.mark.parametrize("method", ["gm", "am", "ppca", 0.5])
def test_every_mean_resists_a_far_cluster(rng, method):
    rows = rng.normal(size=(400, 10)) * np.r_[3, 2, np.ones(8)]
    rows[:20, -1] += 60
    assert abs(phipca(rows, method).loadings.values[0, 0]) > 0.95
    assert phipca(rows[20:], method, ridge="paper").screen == "variances"
