import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from phistat import PhiPCA, phipca
from phistat.errors import FormulaError


def cube(values):
    return values**3


def test_terms_equal_columns_made_by_hand(frame):
    data = frame.assign(**{"my b": np.exp(frame["b"])})
    factor = 2  # noqa: F841
    res = phipca(data, formula="~ a + np.log(`my b`) + c:d + I(factor * e) + cube(e)")
    by_hand = [frame["a"], frame["b"], frame["c"] * frame["d"], 2 * frame["e"], frame["e"] ** 3]
    assert_allclose(res.params, phipca(np.transpose(by_hand)).params, atol=1e-9)
    assert res.loadings["variable"].values[1] == "np.log(`my b`)"


def test_dot_takes_the_other_numeric_columns(frame):
    data = frame.assign(id=range(400), note="x", site=np.arange(400) % 4)
    res = PhiPCA.from_formula("~ . - id", data, groups="site").fit()
    assert_allclose(res.params, phipca(frame, groups=data["site"].to_numpy()).params)
    assert "Left out as not numeric: 'note'" in str(res)
    assert_allclose(res.predict(frame), res.scores)


def test_stateful_transforms_replay_even_after_pickling(frame):
    scale = 5  # noqa: F841
    frame.loc[4, "a"] = np.nan
    res = phipca(
        frame, formula="~ scale(a) + center(b) + poly(c, 2) + np.abs(d) + cube(e)", reweight=True
    )
    assert res.nobs == 399
    for each in (res, pickle.loads(pickle.dumps(res))):
        assert_allclose(each.predict(frame[2:6]), res.scores[2:6])
        assert each.predict(frame[4:5]).isna().all(axis=None)


def test_a_column_called_1_is_not_the_intercept(frame):
    data = frame.set_axis(range(5), axis=1)
    assert phipca(data, formula="~ .").params.equals(phipca(data).params)
    res = phipca(data, formula="~ `1` + np.abs(`1`) + `0`")
    assert res.loadings["variable"].values.tolist() == [1, "np.abs(`1`)", 0]
    assert_allclose(res.predict(data), res.scores)


def test_small_integers_do_not_wrap(rng):
    data = {"a": rng.integers(100, 200, 50, dtype=np.uint8), "b": rng.random(50)}
    assert float(phipca(data, formula="~ I(a * a) + b").center[0]) > 10_000


def test_values_outside_a_transforms_domain_are_counted(frame):
    res = phipca(frame, formula="~ np.sqrt(a + 3) + b")
    assert res.nobs == (frame["a"] >= -3).sum() < 400
    assert "outside a transform's domain" in " ".join(str(res).split())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a ~ b + c", "response"),
        ("~ a + zz", "'zz', but the data has no such column"),
        ("~ . - idd", "'idd'"),
        ("~ a + note", "'note' is not numeric"),
        ("~ a + when", "'when' is not numeric"),
        ("~ a + C(note)", "is not numeric"),
        ("~ a +", "cannot be used"),
        ("~ a + nothing(b)", "nothing"),
        ("~ 1", "selects no numeric column"),
    ],
)
def test_bad_formulas(frame, formula, message):
    with pytest.raises(FormulaError, match=message):
        phipca(frame.assign(note="x", when=np.datetime64("2020-01-01")), formula=formula)
