"""Terms that meet gaps, whole columns, or Dask's partitions."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.designs import spiked
from phistat import load, phipca
from phistat.errors import FormulaError


def drawdown(prices):
    return prices - prices.cummax()


def change(prices):
    return prices - prices.shift(3)


def term_of(res):
    return res.reconstruct(ncomp=res.ncomp).iloc[:, -1]


@pytest.fixture
def gappy(frame):
    frame.loc[::10, "a"] = np.nan
    return frame.assign(kind=pd.Series(["x", "y", None, "x"] * 100))


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(a / np.median(a))", lambda df: df.a / df.a.median()),
        ("I(a - np.percentile(a, 25))", lambda df: df.a - df.a.quantile(0.25)),
        ("stats.zscore(a)", lambda df: stats.zscore(df.a, nan_policy="omit")),
        ("np.where(a > 0, 1, 0)", lambda df: (1.0 * (df.a > 0)).where(df.a.notna())),
        ("a.between(-1, 1)", lambda df: (1.0 * (df.a.abs() < 1)).where(df.a.notna())),
        ("I((a > 0) & ~(a > 2))", lambda df: (1.0 * df.a.between(0, 2)).where(df.a.notna())),
        ("I(kind == 'x')", lambda df: df.kind.map({"x": 1.0, "y": 0.0})),
        ("lag(1 * (a > 0))", lambda df: (1.0 * (df.a > 0)).where(df.a.notna()).shift()),
        ("I(a.fillna(1) > 0)", lambda df: 1.0 * (df.a.fillna(1) > 0)),
        ("np.where(a.isna(), 2, a > 0)", lambda df: np.where(df.a.isna(), 2, df.a > 0)),
    ],
)
def test_a_gap_costs_its_own_row_unless_the_term_handles_it(gappy, term, expected):
    res = phipca(gappy, "pca", formula=f"~ b + {term}", missing="drop")
    assert_allclose(term_of(res), np.asarray(expected(gappy), dtype=float), atol=1e-9)
    assert_allclose(res.predict(gappy), res.scores, atol=1e-9)


def test_a_length_is_the_new_rows_where_it_must_be(frame):
    res = phipca(frame, "pca", formula="~ I(a / len(a)) + I(b - np.zeros(len(b)))")
    assert_allclose(res.predict(frame[:10]), res.scores[:10])


def test_a_categorys_codes_keep_its_gaps(frame, tmp_path):
    data = frame.assign(c=pd.cut(frame["c"], [-2, 0, 1, 9]))
    res = phipca(data, "pca", formula="~ a + c.cat.codes", missing="drop")
    assert_allclose(term_of(res), data["c"].cat.codes.where(data["c"].notna()), atol=1e-9)
    res.save(tmp_path / "fit.nc")
    with pytest.raises(FormulaError, match="trust_formula"):
        load(tmp_path / "fit.nc").predict(data)


@pytest.fixture(scope="module")
def series():
    data = pd.DataFrame(spiked(12_000, 4)[0], columns=list("abcp"))
    return data.assign(p=100 + data["p"].cumsum(), c=data["c"].mask(data.index % 7 == 0))


@pytest.mark.slow(keep=2)
@pytest.mark.parametrize(
    "term",
    [
        "I(p / p.sum() * len(p))",
        "I((p - np.mean(p)) / p.std() + p.max() / np.std(p))",
        "I(p - np.median(c) - p.quantile(0.1) - p[p > 90].min())",
        "I(p.rolling(50).mean() - lag(p, 700))",
        "I(change(p) + c.ffill())",
        "I(b * np.ones(len(b)))",
    ],
)
def test_a_term_on_dask_is_the_term_in_memory(series, term):
    cuts = [0, 3000, 3000, 3010, 8000, 12_000]
    lazy = dd.from_map(lambda i: series[cuts[i] : cuts[i + 1]], range(5), meta=series[:0])
    res, expected = (phipca(x, "pca", formula=f"~ a + {term}") for x in (lazy, series))
    assert_allclose(res.center, expected.center)
    assert_allclose(res.predict(lazy).compute(), expected.scores, atol=1e-7)


@pytest.mark.parametrize(
    "term",
    [
        "I(p - p.cummax())",
        "drawdown(p)",
        "lag(p, 1500)",
        "I(p - p.iloc[0])",
        "I(b + np.arange(len(b)))",
    ],
)
def test_a_term_that_needs_distant_rows_is_refused_at_fit_and_predict(series, term):
    lazy, formula = dd.from_pandas(series, 4), f"~ a + {term}"
    with pytest.raises(FormulaError, match="depends on distant rows"):
        phipca(lazy, formula=formula)
    res = phipca(series, "pca", formula=formula)
    with pytest.raises(FormulaError, match="depends on distant rows"):
        res.predict(lazy)
    assert_allclose(res.predict(dd.from_pandas(series, 1)).compute(), res.scores)


@pytest.mark.parametrize(
    ("term", "partitions", "message"),
    [
        ("I(b - a * b.corr(a))", 4, "needs all of the rows at once"),
        ("lag(b, 900)", 100, "beyond the neighbours of partition"),
        ("long_gap.ffill()", 4, "beyond the neighbours of partition"),
    ],
)
def test_what_partitions_cannot_give_is_refused(series, term, partitions, message):
    data = series.assign(long_gap=series["b"].mask((series.index > 4000) & (series.index < 7000)))
    with pytest.raises(FormulaError, match=message):
        phipca(dd.from_pandas(data, partitions), formula=f"~ a + {term}")
