"""What every feature must keep, by itself and beside each one that it allows."""

import pickle
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num

import phistat
from benchmarks.designs.options import (
    ARGUMENTS,
    CASES,
    CONTAINERS,
    NUMBERS,
    awkward_table,
    clean_table,
    fitted,
    go_together,
    prepared,
)
from phistat._fit.conflicts import FEATURES
from phistat.errors import ArgumentError, DataError, UsageWarning
from tests.common import assert_holds_no_row, run_call

pytestmark = pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")

TABLE = awkward_table()
# Iterations stop at about this relative error.
ROUNDING = 2e-3
MOST_SEEDS = 30


def computed(table):
    return (table.compute() if hasattr(table, "compute") else table).to_numpy()


def numbers_of(res, columns=None):
    """Return the estimates and their standard errors, whatever the order of the columns."""
    loadings = res.loadings_frame()
    names = loadings.index if columns is None else columns
    order = np.argsort([re.sub(r"^log(1p)?\(", "", str(name)) for name in names])
    first = loadings["PC1"].to_numpy()[order]
    return {
        "variances": np.log(res.eigenvalues.values[:2]),
        "their standard errors": np.log(res.eigenvalues_se.values[:2]),
        "loadings": np.outer(first, first),
        "loadings' standard errors": res.loadings_se.values[order, 0] * 10,
    }


def distances(first, second):
    found = {}
    for name, values in first.items():
        both = np.isnan(values) & np.isnan(second[name])
        found[name] = np.nan_to_num(np.abs(values - second[name])[~both], nan=np.inf).max(initial=0)
    return found


class Case:
    """A fit of the awkward table, and how far other partitions move its numbers."""

    def __init__(self, features, table=TABLE):
        self.features = features
        self.table = table
        self.res = fitted(table, features)
        self.numbers = numbers_of(self.res)
        self.noise = cache(self._noise)

    def _noise(self, seed):
        in_memory = [name for name in self.features if name not in CONTAINERS]
        return distances(self.numbers, numbers_of(fitted(self.table, in_memory, rng=seed)))

    def assert_alike(self, numbers, others):
        """Allow twice the largest change that other seeds make. They are tried only as needed."""
        moved = distances(numbers, others)
        for seed in range(1, MOST_SEEDS):
            moved = {name: size for name, size in moved.items() if size > ROUNDING}
            if not moved:
                return
            noise = self.noise(seed)
            moved = {name: size for name, size in moved.items() if size > 2 * noise[name]}
        assert not moved


def with_known_centres(case, scores):
    """A sparse matrix cannot name its rows' groups, by which their gaps are filled."""
    if "sparse" in case.features and {"groups", "classes"} & set(case.features):
        return computed(scores)[TABLE[NUMBERS].notna().all(axis=1)]
    return computed(scores)


def assert_predicts_its_scores(case, results):
    data, _ = prepared(TABLE, case.features)
    np.testing.assert_allclose(
        with_known_centres(case, results.predict(data)),
        with_known_centres(case, results.scores),
        atol=1e-8,
    )


def predict_gives_the_scores(case, _):
    assert_predicts_its_scores(case, case.res)


def the_call_repeats_the_fit(case, _):
    data, arguments = prepared(TABLE, case.features)
    again = run_call(case.res, data, **arguments)
    assert again.call == case.res.call
    np.testing.assert_allclose(again.eigenvalues, case.res.eigenvalues, rtol=1e-9)


def assert_same_fit(case, copy):
    data, _ = prepared(TABLE, [name for name in case.features if name != "dask"])
    assert max(distances(case.numbers, numbers_of(copy)).values()) < 1e-9
    np.testing.assert_allclose(
        computed(copy.predict(data)), computed(case.res.predict(data)), atol=1e-8
    )


def saving_keeps_the_numbers(case, folder):
    case.res.save(folder / "fit.nc")
    loaded = phistat.load(folder / "fit.nc")
    assert_same_fit(case, loaded)
    assert_holds_no_row(folder / "fit.nc", TABLE)
    new = new_rows(case)
    np.testing.assert_array_equal(*(each.outliers(new)["outlier"] for each in (loaded, case.res)))


def new_rows(case):
    """Return rows that the fit has not seen, of which the last is far from all others."""
    table = clean_table(40, np.random.default_rng(1))
    table.iloc[-1, :4] = [60, 3, 4, 70]
    return prepared(table, [name for name in case.features if name != "dask"])[0]


def alarms_are_rare_but_for_a_far_row(case, _):
    new = new_rows(case)
    flags = case.res.outliers(new)["outlier"]
    assert flags.iloc[-1]
    assert flags.mean() < 0.3
    if "sparse" not in case.features:
        assert case.res.outliers(new[::-1])["outlier"][::-1].equals(flags)


def a_regression_is_least_squares_on_the_scores(case, _):
    if "dask" in case.features:
        return
    res = case.res
    outcomes = TABLE[["age"]].assign(y=TABLE["b"] + np.sin(np.arange(len(TABLE))))
    shuffled = outcomes.sample(frac=1, random_state=0)
    data = outcomes.to_dict("list") if "sparse" in case.features else shuffled
    model = res.regress("y ~ PC1 + age", data)
    used = res.retained.to_numpy()
    design = np.column_stack([np.ones(len(TABLE)), res.scores["PC1"], TABLE["age"]])[used]
    roots = np.sqrt(TABLE["weight"].to_numpy()[used]) ** ("weights" in case.features)
    expected = np.linalg.lstsq(design * roots[:, None], outcomes["y"][used] * roots)[0]
    np.testing.assert_allclose(model.params, expected, rtol=1e-6)
    assert (model.bse > 0).all()


def scale_scores_follow_their_component(case, _):
    if {"dask", "categorical", "row transformation", "hellinger"} & set(case.features):
        return
    rotated = case.res.rotate(ncomp=1)
    for each in (rotated, rotated.orient(RC1=-1)):
        means = each.scale_scores()["RC1"]
        # A row whose cells are all bad has no mean.
        assert (means.notna() != each.scores["RC1"].notna()).sum() <= ("cellwise" in case.features)
        assert means[case.res.retained].corr(each.scores["RC1"]) > 0.5


def one_component_is_drawn_against_the_dates(case, _):
    drawn = case.res.plot_scores("PC1").axes[0].collections[0].get_offsets()
    times = np.arange(len(TABLE)) if "sparse" in case.features else date2num(TABLE.index)
    scores = pd.Series(computed(case.res.scores)[:, 0], times)
    np.testing.assert_allclose(drawn[:, 1], scores[drawn[:, 0]], atol=1e-8)


def pickling_keeps_the_numbers(case, _):
    assert_same_fit(case, pickle.loads(pickle.dumps(case.res)))


def the_container_makes_no_difference(case, _):
    in_memory = [name for name in case.features if name not in CONTAINERS]
    if len(in_memory) < len(case.features):
        case.assert_alike(case.numbers, numbers_of(fitted(TABLE, in_memory)))


def numbers_in_another_order(table, features, **further):
    # A sparse series has no times but its rows' order.
    is_ordered = {"sparse", "dependent"} <= set(features)
    shuffled = (table if is_ordered else table.sample(frac=1, random_state=0)).iloc[:, ::-1]
    columns = NUMBERS[::-1] if "sparse" in features else None
    res = fitted(shuffled, features, **further)
    return res, numbers_of(res, columns)


def counts_are_repeated_rows_in_any_order(case, folder):
    if "weights" in case.features or {"sparse", "dependent"} <= set(case.features):
        order_makes_no_difference(case, folder)
        return
    counts = 1 + (np.arange(len(TABLE)) % 4 == 0)
    by_counts, numbers = numbers_in_another_order(
        TABLE.assign(count=counts), case.features, weights="count", weight_type="frequency"
    )
    repeated = Case(case.features, TABLE.iloc[np.repeat(np.arange(len(TABLE)), counts)])
    assert by_counts.nobs == repeated.res.nobs
    repeated.assert_alike(repeated.numbers, numbers)


def order_makes_no_difference(case, _):
    _, numbers = numbers_in_another_order(TABLE, case.features)
    case.assert_alike(case.numbers, numbers)


def standardised_units_make_no_difference(case, _):
    # Adding 1 to a column, or adding up a row, gives the units a meaning.
    if {"log1p", "hellinger"} & set(case.features):
        return
    if case.res.to_xarray().attrs["standardize"] == 1:
        rescaled = TABLE.assign(b=TABLE["b"] * 0.4536, d=TABLE["d"] * 1000)
        case.assert_alike(case.numbers, numbers_of(fitted(rescaled, case.features)))


def sparse_components_score_as_the_fit_does(case, _):
    """With every variable, they are the fit's own components."""
    res = case.res
    every = res.sparsify(2, nonzero=len(res.loadings))
    cosines = (every.loadings.values * res.loadings.values[:, :2]).sum(axis=0)
    np.testing.assert_allclose(np.abs(cosines), 1)
    assert_predicts_its_scores(case, res.sparsify(2, nonzero=2))


def factors_are_those_of_the_fits_own_matrix(case, folder):
    res = case.res
    if "categorical" in case.features:
        with pytest.raises(ArgumentError, match="categorical"):
            res.factors(1)
        return
    # This table has two components, so one factor may be a Heywood case.
    with warnings.catch_warnings(action="ignore", category=UsageWarning):
        found = res.factors(1, extraction="minres")
        of_matrix = phistat.from_covariance(res.covariance(), res.nobs)
        expected = of_matrix.factors(1, extraction="minres")
        errors = found.loadings_se.values
    np.testing.assert_allclose(found.uniquenesses, expected.uniquenesses, atol=1e-4)
    assert (errors > 0).all() or found.uniquenesses.min() < 0.006
    # The table is sorted, so as a series it trends. After "clr" its matrix is singular.
    is_withheld = bool({"dependent", "row transformation"} & set(case.features))
    assert is_withheld or found.fit_indices["pvalue"] < 0.05
    assert_predicts_its_scores(case, found)


def a_design_is_tested_on_the_retained_rows(case, _):
    res = case.res
    if "dask" in case.features:
        return
    # The first term follows PC1, and the second is the same but in the row that was set aside.
    is_high = res.scores["PC1"].to_numpy() > 0
    terms = pd.DataFrame(
        {"high": is_high, "alike": is_high ^ ~res.retained.to_numpy()}, TABLE.index
    )
    data = terms.to_dict("list") if "sparse" in case.features else terms[::-1]
    try:
        with warnings.catch_warnings(action="ignore", category=UsageWarning):
            high, alike = (res.anova(f"~ {name}", data).iloc[0] for name in terms)
    except DataError as error:
        assert "dependent" in case.features and "time series" in str(error)
        return
    np.testing.assert_allclose(alike[["r2", "F"]], high[["r2", "F"]])
    # Halving a Gaussian score at zero explains 2/π of its variance, but not if an outlier rules it.
    least = 0 if res.retained.all() else 0.3
    assert least < high["r2"] / res.explained_variance_ratio[0] < 1
    assert high["pvalue"] < 0.01


INVARIANTS = [
    predict_gives_the_scores,
    saving_keeps_the_numbers,
    the_container_makes_no_difference,
    counts_are_repeated_rows_in_any_order,
    standardised_units_make_no_difference,
    sparse_components_score_as_the_fit_does,
    alarms_are_rare_but_for_a_far_row,
    a_regression_is_least_squares_on_the_scores,
    scale_scores_follow_their_component,
    factors_are_those_of_the_fits_own_matrix,
    a_design_is_tested_on_the_retained_rows,
]
# Those above go through the same code, so pairs of features get these only with --slow.
FURTHER_INVARIANTS = [
    the_call_repeats_the_fit,
    order_makes_no_difference,
    pickling_keeps_the_numbers,
    one_component_is_drawn_against_the_dates,
]


def test_every_feature_has_an_entry():
    assert FEATURES.keys() - {"mean"} <= ARGUMENTS.keys()
    assert go_together("covariates", "drop") and not go_together("covariates", "groups")


def as_param(features):
    """Name a case. A pair is slow if it only swaps one transformation for a like one."""
    is_variant = len(features) == 2 and {"log1p", "hellinger"} & set(features)
    marks = [pytest.mark.slow] if is_variant else []
    return pytest.param(features, id=" + ".join(features) or "default", marks=marks)


@pytest.mark.parametrize("features", list(map(as_param, CASES)))
def test_the_invariants_hold(features, tmp_path, pytestconfig):
    case = Case(features)
    for invariant in INVARIANTS:
        invariant(case, tmp_path)
    if len(features) < 2 or pytestconfig.getoption("--slow"):
        for invariant in FURTHER_INVARIANTS:
            invariant(case, tmp_path)
