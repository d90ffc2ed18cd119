"""Types of column that only polars has."""

import polars as pl
from numpy.testing import assert_allclose

from phistat import phipca


def notes(res):
    return " ".join(str(res).split())


def test_polars_nested_columns_are_left_out_and_wide_integers_are_numbers(frame):
    frame = frame.assign(e=(frame["e"] * 100).round())
    data = pl.DataFrame(frame.to_dict("list")).with_columns(
        pl.col("e").cast(pl.Int128),
        pair=pl.struct("a", "b"),
        fixed=pl.concat_arr("a", "b"),
        many=pl.concat_list("a", "b"),
    )
    res = phipca(data)
    assert_allclose(res.params, phipca(frame).params)
    assert "Left out as not numeric: 'pair', 'fixed', 'many'" in notes(res)
    assert_allclose(res.predict(data), res.scores)
