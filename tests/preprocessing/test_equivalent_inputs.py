"""Other containers and other spellings of a formula give the plain result, or say why not."""

from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.utils.estimator_checks import parametrize_with_checks

import phistat
from benchmarks.designs.answers import scales
from phistat import phipca
from phistat.errors import DataError, DataWarning, FormulaError, SizeLimitError, UsageWarning
from phistat.sklearn import PhiPCATransformer


@pytest.mark.parametrize("solver", ["full", "truncated"])
def test_a_constant_sparse_column_is_constant(rng, solver):
    rows = rng.poisson(0.5, (700, 30)).astype(float)
    rows[:, 0] = 0.1
    assert phipca(sparse.csr_array(rows), ncomp=2, standardize=True, solver=solver).scale[0] == 1


def test_a_repeated_true_is_true_once(rng):
    matrix = sparse.csr_array(
        (np.ones(300, bool), rng.integers(5, size=300), np.arange(0, 301, 3)), (100, 5)
    )
    expected = phipca(matrix.toarray(), "pca").eigenvalues
    assert_allclose(phipca(matrix, "pca").eigenvalues, expected)


@pytest.mark.parametrize("options", [{"categorical": True}, {"ordinal": ["g"]}])
def test_arrow_categories_are_categories(frame, options):
    codes, levels = np.digitize(frame["a"], [-1, 1]), ["low", "mid", "high"]
    arrow = pa.DictionaryArray.from_arrays(codes, levels, ordered=True)
    res = phipca(data := frame.assign(g=pd.arrays.ArrowExtensionArray(arrow)), **options)
    plain = phipca(frame.assign(g=pd.Categorical.from_codes(codes, levels, True)), **options)
    assert_allclose(res.predict(data), plain.scores)


def test_truth_values_that_dask_made_text_are_the_same_levels(frame):
    data = frame.assign(g=pd.Series([True, False, False, None] * 100))
    lazy = dd.from_pandas(data, 3)
    res, plain = (phipca(each, "pca", categorical=["g"]) for each in (lazy, data))
    assert_allclose(abs(res.predict(data)), abs(plain.predict(lazy).compute()), atol=1e-8)


def test_arrow_dates_colour_a_plot(frame):
    dates = pd.Series(pd.date_range("2020", periods=400).date, dtype="date32[pyarrow]")
    assert len(phipca(frame).plot_scores(color=dates).axes) == 2


@pytest.mark.parametrize("term", ["C(pd.qcut(c, 4, labels=False))", "c.rank()", "c.cumsum()"])
def test_a_term_that_learns_afresh_is_warned_of(frame, term):
    res = phipca(frame, formula=f"~ a + {term}")
    assert_allclose(res.predict(frame), res.scores)
    with pytest.warns(DataWarning, match="new rows alone"):
        res.predict(frame.nlargest(40, "c"))


def test_a_summary_of_dates_is_remembered(frame, tmp_path):
    data, formula = (
        frame.assign(t=pd.date_range("2020", periods=400)),
        "~ a + {(t - t.min()).dt.days}",
    )
    res = phipca(data, "pca", formula=formula)
    res.save(tmp_path / "fit.nc")
    loaded = phistat.load(tmp_path / "fit.nc", trust_formula=True)
    assert_allclose(loaded.predict(data[-10:]), res.scores[-10:])
    assert_allclose(phipca(dd.from_pandas(data, 3), "pca", formula=formula).center, res.center)
    with pytest.raises(FormulaError, match="all of the rows at once"):
        phipca(dd.from_pandas(pd.concat([data] * 30, ignore_index=True), 3), formula=formula)


@pytest.mark.parametrize("term", ["m.where(m > 2, 0)", "np.where(m == m, m, 0)", "I(m != m)"])
def test_a_term_that_fills_or_flags_gaps_keeps_its_rows(frame, term):
    m = frame["a"].mask(frame.index % 10 == 0)
    res = phipca(frame.assign(m=m), "pca", formula=f"~ b + {term}")
    assert_allclose(
        res.reconstruct(ncomp=2).iloc[:, 1], 1.0 * eval(term.removeprefix("I")), atol=1e-9
    )


def test_format_2_compares_with_a_gap_as_it_did():
    """Release 122c3a1 wrote the file, and predicted these scores."""
    res = phistat.load(Path(__file__).parents[1] / "formats/comparison_fit_v2.nc")
    assert_allclose(
        res.predict(pd.DataFrame({"a": [1.0], "m": [np.nan]}))["PC1"], 0.81320171, rtol=1e-6
    )


def test_a_chain_of_calls_needs_no_wrapper(frame):
    bare, wrapped = (f"~ (b + {t})" for t in ("a.rolling(5).mean()", "I(a.rolling(5).mean())"))
    assert_allclose(*(phipca(frame, formula=each).eigenvalues for each in (bare, wrapped)))


def test_lacking_columns_are_plural(frame):
    with pytest.raises(DataError, match=r"lacks columns 'a' and 'b'.*rename them"):
        phipca(frame).predict(frame.drop(columns=["a", "b"]))


def test_size_limits_come_before_the_work():
    def unreadable(part):
        raise AssertionError("The data was read.")

    wide = dd.from_pandas(pd.DataFrame(np.zeros((2, 1000))), 1)
    with pytest.raises(SizeLimitError, match="m=200"):
        phipca(wide.map_partitions(unreadable, meta=wide), m=200)
    levels = pd.DataFrame(dict.fromkeys(range(10), np.arange(250_000) % 200))
    with pytest.raises(SizeLimitError, match="rows x levels"):
        phipca(levels, categorical=list(range(10)))


@parametrize_with_checks([PhiPCATransformer(categorical=True), PhiPCATransformer(ordinal=True)])
def test_a_transformer_of_levels_passes_the_checks(estimator, check):
    check(estimator)


def test_the_transformer_scores_an_unseen_level_as_missing(frame):
    data = frame.assign(shop=["north", "south"] * 200)
    transformer = PhiPCATransformer(2, categorical=True, missing="drop").fit(data)
    with pytest.warns(DataWarning, match="'airport'.*scored as missing"):
        scores = transformer.transform(data.assign(shop="airport"))
    known = [transformer.transform(data.assign(shop=shop)) for shop in ("north", "south")]
    assert_allclose(scores, np.mean(known, axis=0), atol=1e-9)


def test_orient_pairs_rotated_components_and_warns_of_principal_ones(rng):
    data = scales(rng, 2000, 3, 4)
    one, other = (phipca(data * np.repeat(k, 4), ncomp=3) for k in ([3, 2, 1.5], [1.5, 3, 2]))
    paired = other.rotate().orient(like=one.rotate())
    assert (
        paired.loadings_frame().idxmax(axis=1).equals(one.rotate().loadings_frame().idxmax(axis=1))
    )
    with pytest.warns(UsageWarning, match="PC1 resembles component 2"):
        other.orient(like=one)
