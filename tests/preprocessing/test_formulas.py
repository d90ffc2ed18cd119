"""Formulas: their terms, what they learn, and what a file's may do."""

import ast
import importlib
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from formulaic.transforms import stateful_transform
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import phistat
from phistat import PhiPCA, load, phipca
from phistat.errors import FormulaError


def cube(values):
    return values**3


def test_terms_equal_columns_made_by_hand(frame):
    data = frame.assign(**{"my b": np.exp(frame["b"])})
    factor = 2  # noqa: F841
    res = phipca(
        data, formula="~ a + np.log(`my b`) + c:d + I(factor * e) + cube(e)", standardize=False
    )
    by_hand = [frame["a"], frame["b"], frame["c"] * frame["d"], 2 * frame["e"], frame["e"] ** 3]
    assert_allclose(res.params, phipca(np.transpose(by_hand)).params, atol=1e-9)
    assert res.loadings["variable"].values[1] == "np.log(`my b`)"


def test_dot_takes_the_other_numeric_columns(frame):
    data = frame.assign(id=range(400), note="x", site=np.arange(400) % 4)
    res = PhiPCA.from_formula("~ . - id", data, groups="site").fit()
    assert_allclose(res.params, phipca(frame, groups=data["site"].to_numpy()).params)
    assert "Left out as not numeric: 'note'" in str(res)
    assert_allclose(res.predict(frame), res.scores)


@pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
def test_stateful_transforms_replay_even_after_pickling(frame):
    scale = 5  # noqa: F841
    frame.loc[4, "a"] = np.nan
    res = phipca(
        frame,
        formula="~ scale(a) + center(b) + poly(c, 2) + np.abs(d) + cube(e)",
        reweight=True,
        missing="drop",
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
    res = phipca(frame, formula="~ np.sqrt(a + 3) + b", missing="drop")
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
        ("~ a +", "cannot be used"),
        ("~ a + nothing(b)", "nothing"),
        ("~ 1", "selects no numeric column"),
    ],
)
def test_bad_formulas(frame, formula, message):
    with pytest.raises(FormulaError, match=message):
        phipca(frame.assign(note="x", when=np.datetime64("2020-01-01")), formula=formula)


NAMES = [
    "a",
    "b",
    "a b",
    "a_b",
    "a b c",
    "CD4+",
    "CD4-",
    "2",
    "np",
    "scale",
    "abs",
    "if",
    "µg",
    "it's",
]
# Each step as a formula writes it, and as pandas does it.
STEPS = [
    ("scale({0})", lambda x, y: (x - x.mean()) / x.std()),
    ("center({0})", lambda x, y: x - x.mean()),
    ("np.abs({0})", lambda x, y: x.abs()),
    ("({0}).fillna(1)", lambda x, y: x.fillna(1)),
    ("({0} / 10**2 + {1})", lambda x, y: x / 100 + y),
    ("({0} + {0} ** 2 / 2)", lambda x, y: x + x**2 / 2),
    ("({0} * ({1} > 0.1) + {1})", lambda x, y: x * (y > 0.1) + y),
    ("({0} - {1}.max() / 3)", lambda x, y: x - y.max() / 3),
]


@st.composite
def expressions(draw, depth=2):
    """Return a formula's code, and a function that gives its values from the frame."""
    if depth == 0:
        name = draw(st.sampled_from(NAMES))
        return f"`{name}`", lambda frame: frame[name]
    code, step = draw(st.sampled_from(STEPS))
    (first, x), (second, y) = (draw(expressions(draw(st.integers(0, depth - 1)))) for _ in "xy")
    return code.format(first, second), lambda frame: step(x(frame), y(frame))


@settings(max_examples=60)
@given(
    st.lists(expressions(), min_size=1, max_size=3, unique_by=lambda e: e[0]), st.integers(0, 99)
)
def test_a_term_is_its_expression_and_replays(tmp_path_factory, terms, seed):
    rng, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "formula.nc"
    frame = pd.DataFrame(rng.normal(size=(60, len(NAMES))), rng.permutation(60), NAMES)
    frame = frame.mask(rng.random(frame.shape) < 0.03)
    formula = "~ 2:b + " + " + ".join(f"I({code})" for code, _ in terms)
    res = phipca(frame, "pca", formula=formula, missing="drop")
    expected = pd.concat([2 * frame["b"], *(values(frame) for _, values in terms)], axis=1)
    expected.loc[expected.isna().any(axis=1)] = np.nan
    assert_allclose(res.reconstruct(ncomp=res.ncomp), expected, atol=1e-9)
    res.save(path)
    some = frame.sample(7, random_state=seed)
    for each in (res, load(path)):
        assert_allclose(each.predict(some), res.scores.loc[some.index], atol=1e-9)


@pytest.mark.parametrize(
    "formula",
    [
        "bs(a, df=5) + bs(b, knots=[0, 1], degree=2, include_intercept=True)",
        "bs(a, df=4, lower_bound=-1, upper_bound=1, extrapolation='clip') + b",
        "cr(a, df=4) + cc(b, df=3) + cs(c, knots=[0]) + cr(d, df=3, constraints='center')",
        "poly(a, 3):poly(b, 2) + poly(c, 2, raw=True) + scale(poly(d, 2))",
        "standardize(a) + scale(b, center=1) + scale(c, scale=2, center=False)",
        "a * b + c / d + exp(e) + Q('a') + center(bs(d, df=3))",
    ],
)
def test_transforms_are_formulaics(frame, formula):
    # A spline's ends and knots are moved only if they are one or two rows' own values.
    frame = pd.concat([frame] * 3, ignore_index=True)
    res = phipca(frame, "pca", formula=formula)
    expected = model_matrix(formula + " - 1", frame, ensure_full_rank=False)
    found = res.reconstruct(ncomp=res.ncomp)
    assert sorted(found.columns) == sorted(expected.columns)
    assert_allclose(found[expected.columns], expected, atol=1e-7)


def test_the_callers_values_go_with_their_rows(frame):
    data = frame.assign(kind=[0, 1] * 200).sort_values("c")
    series, array, rates = frame["d"] ** 2, data["e"].to_numpy(), pd.Series([2.0, 3.0])  # noqa: F841
    formula = "~ np.where(series > 1, a, 0) + I(b * array) + I(kind.map(rates) * c)"
    res = phipca(data, "pca", formula=formula)
    expected = [
        data["a"].where(series > 1, 0),
        data["b"] * data["e"],
        (data["kind"] + 2) * data["c"],
    ]
    assert_allclose(res.reconstruct(ncomp=3), np.transpose(expected), atol=1e-9)
    assert_allclose(res.predict(data[5:7]), res.scores[5:7])
    with pytest.raises(FormulaError, match="whose index does not match"):
        res.predict(data[:3].set_axis(list("xyz")))


def test_gaps_reach_the_formula(frame):
    frame.loc[10, "b"] = frame.loc[20, "c"] = np.nan
    res = phipca(frame, "pca", formula="~ lag(a) + b + I(c > 0)", missing="drop")
    assert res.reconstruct(ncomp=3).loc[11, "lag(a)"] == pytest.approx(frame.loc[10, "a"])
    assert res.nobs == 397
    assert "Rows that lack 'c' are kept" in " ".join(
        str(phipca(frame, formula="~ c.fillna(0)")).split()
    )


def test_a_stateful_transform_of_ones_own_replays(frame):
    @stateful_transform
    def from_first(values, _state=None):
        return values - _state.setdefault("first", values.iloc[0])

    res = phipca(frame, formula="~ from_first(a) + from_first(b) + I([cube(x) for x in c])")
    assert_allclose(res.predict(frame[5:9]), res.scores[5:9])


def test_only_formulaics_public_names_are_imported():
    sources = (path.read_text("utf-8") for path in Path(phistat.__file__).parent.rglob("*.py"))
    imports = [n for s in sources for n in ast.walk(ast.parse(s)) if isinstance(n, ast.ImportFrom)]
    used = {(n.module, a.name) for n in imports if "formulaic" in n.module for a in n.names}
    # Its module of exceptions is public, but has no __all__.
    used = {(module, name) for module, name in used if module != "formulaic.errors"}
    assert {module for module, _ in used} == {"formulaic", "formulaic.transforms"}
    assert all(name in importlib.import_module(module).__all__ for module, name in used)
