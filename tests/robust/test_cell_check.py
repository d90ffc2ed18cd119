"""cellwise="auto": when it leaves cells out, what it says, and what then works."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from phistat import datasets, load, phipca
from phistat.errors import DataError, RobustnessWarning
from phistat.sklearn import PhiPCATransformer
from tests.common import text

quiet = pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")

SLIPS = {
    "decimal point": lambda rows, rng: 10 * rows,
    "code": lambda rows, rng: np.full(rows.shape, 999.0),
    "zero": lambda rows, rng: np.zeros(rows.shape),
    "six deviations": lambda rows, rng: rows + 6 * rows.std(0) * rng.choice([-1, 1], rows.shape),
}


def two_factors(rng, n=400, p=12):
    loadings = np.column_stack([np.ones(p), np.linspace(-1, 1, p)])
    rows = 20 + rng.standard_normal((n, 2)) @ loadings.T + 0.6 * rng.standard_normal((n, p))
    return pd.DataFrame(rows).add_prefix("x")


def spoiled(frame, rng, slip="decimal point", share=0.03, columns=slice(None)):
    """Return the frame with some cells spoiled, and which."""
    bad = np.zeros(frame.shape, dtype=bool)
    bad[:, columns] = (rng.random(frame.shape) < share)[:, columns]
    return frame.mask(bad, SLIPS[slip](frame.to_numpy(), rng)), bad


def leading(frame, count=2):
    return np.linalg.eigvalsh(np.corrcoef(frame.to_numpy().T))[::-1][:count]


@pytest.fixture
def clean(rng):
    return two_factors(rng)


@pytest.fixture
def dirty(clean, rng):
    return spoiled(clean, rng)[0]


@pytest.mark.parametrize("slip", SLIPS)
@pytest.mark.parametrize("size", [(400, 12), (60, 300), (12_000, 8)])
def test_the_default_finds_the_unspoiled_variances(rng, slip, size):
    clean = two_factors(rng, *size)
    dirty, bad = spoiled(clean, rng, slip)
    with pytest.warns(RobustnessWarning, match="cellwise=False keeps them") as caught:
        res = phipca(dirty, standardize=True, ncomp=2)
    assert len(caught) == 1
    assert res.cellwise
    assert_allclose(res.eigenvalues, leading(clean), rtol=0.04)
    assert res.cell_outliers().to_numpy()[bad].mean() > 0.97


@quiet
def test_wine_with_slipped_decimal_points_keeps_its_first_component(wine, rng):
    wine = wine.select_dtypes("number").astype(float)
    res = phipca(spoiled(wine, rng)[0], standardize=True)
    assert res.eigenvalues[0] == pytest.approx(leading(wine)[0], rel=0.05)


@quiet
@pytest.mark.parametrize(("slip", "columns"), [("six deviations", [3]), ("code", [0, 7])])
def test_a_few_spoiled_columns_are_enough(clean, rng, slip, columns):
    res = phipca(spoiled(clean, rng, slip, 0.08, columns)[0])
    assert res.cellwise
    assert_allclose(res.eigenvalues[:2], np.linalg.eigvalsh(clean.cov())[:-3:-1], rtol=0.03)


@quiet
def test_a_few_spoiled_columns_are_found_among_many(rng):
    clean = two_factors(rng, 100, 1000)
    res = phipca(spoiled(clean, rng, "code", 0.08, [5, 400, 777])[0], ncomp=2)
    assert res.cellwise
    assert res.retained.all()


@quiet
def test_columns_that_do_not_correlate_get_their_variances_back(rng):
    clean = pd.DataFrame(rng.standard_normal((500, 10)))
    res = phipca(spoiled(clean, rng, "six deviations")[0])
    assert res.eigenvalues.sum() == pytest.approx(clean.var().sum(), rel=0.03)


@quiet
def test_wild_rows_do_not_hide_bad_cells(clean, rng):
    dirty = spoiled(clean, rng, "six deviations", 0.02)[0]
    dirty.iloc[:60] = 100 * rng.standard_normal((60, 12))
    res = phipca(dirty, standardize=True)
    assert res.cellwise
    assert not res.retained[:60].any()
    assert_allclose(res.eigenvalues[:2], leading(clean[60:]), rtol=0.03)


def one_trait(rng, n, p):
    return 0.7 * rng.standard_normal((n, 1)) + 0.7 * rng.standard_normal((n, p))


REAL_DATA = {
    "Gaussian": lambda rng: one_trait(rng, 300, 20),
    "lognormal": lambda rng: np.exp(one_trait(rng, 500, 10)),
    "small and lognormal": lambda rng: rng.lognormal(size=(35, 12)),
    "wide and lognormal": lambda rng: rng.lognormal(size=(50, 300)),
    "counts": lambda rng: rng.poisson(np.exp(one_trait(rng, 500, 15) + np.linspace(-3, 2, 15))),
    "many zeros": lambda rng: np.exp(one_trait(rng, 500, 10)) * (rng.random((500, 10)) < 0.3),
    "rare answers": lambda rng: one_trait(rng, 1000, 10) > np.linspace(0, 2.5, 10),
    "ratings": lambda rng: np.digitize(one_trait(rng, 400, 20), [-2.5, -1.8, -1, 0]),
    "heavy rows": lambda rng: one_trait(rng, 400, 20) / np.sqrt(rng.chisquare(3, (400, 1))),
    "images": lambda rng: datasets.load_mnist().drop(columns="digit").sample(300, random_state=rng),
}


@quiet
@pytest.mark.parametrize("kind", REAL_DATA)
def test_real_data_keeps_its_cells_and_its_numbers(rng, kind):
    for _ in range(3):
        data = REAL_DATA[kind](rng)
        res = phipca(data, ncomp=2, repeats=1)
        by_rows = phipca(data, ncomp=2, repeats=1, cellwise=False)
        assert not res.cellwise
        assert_array_equal(res.loadings, by_rows.loadings)
    assert text(res) == text(by_rows)


@quiet
@given(st.integers(0, 1000), st.sampled_from([0, 0.004, 0.01, 0.03]))
def test_the_decision_depends_on_no_order_and_no_unit(seed, share):
    rng = np.random.default_rng(seed)
    data = spoiled(two_factors(rng, 150, 6), rng, "six deviations", share)[0]
    other = (data * np.logspace(-3, 3, 6) - 7).iloc[rng.permutation(150), rng.permutation(6)]
    first, second = (phipca(each, standardize=True, m=2).cellwise for each in (data, other))
    assert first == second


@quiet
def test_the_fit_is_then_that_of_cellwise_true(dirty, rng):
    res, asked = phipca(dirty), phipca(dirty, cellwise=True)
    new = spoiled(two_factors(rng, 30), rng)[0]
    assert_array_equal(res.eigenvalues_se, asked.eigenvalues_se)
    for method in ("cell_outliers", "cell_residuals", "imputed", "predict", "outliers"):
        for rows in (None, new):
            pd.testing.assert_frame_equal(getattr(res, method)(rows), getattr(asked, method)(rows))
    assert_allclose(res.predict(sparse.csr_array(new.to_numpy())), asked.predict(new))
    assert res.plot_cells().axes


@quiet
def test_the_summary_counts_the_cells_and_names_their_columns(clean, rng):
    res = phipca(spoiled(clean, rng, "code", 0.08, [2, 9])[0])
    counts = res.cell_outliers().sum()
    assert f"Bad cells: {counts.sum()} " in text(res)
    assert f"'x2' ({counts['x2']})" in text(res)
    assert f"'x9' ({counts['x9']})" in text(res)
    assert "Missing cells" not in text(res)


@quiet
@pytest.mark.parametrize(
    "options", [{"cellwise": False}, {"method": "pca"}, {"screen": "off"}, {"ridge": "paper"}]
)
def test_some_fits_look_for_cells_only_if_asked(dirty, options):
    assert "ad cells" not in text(phipca(dirty, **options))
    assert phipca(dirty, **options | {"cellwise": True}).cellwise


@quiet
def test_the_rule_for_empty_cells_stays(dirty, tmp_path):
    dirty.iloc[:5, 0] = np.nan
    dirty.iloc[0, 1] = 999
    res = phipca(dirty, missing="drop")
    res.save(tmp_path / "fit.nc", rows=True)
    for each in (res, load(tmp_path / "fit.nc")):
        assert each.cellwise
        assert each.nobs == 395
        assert each.scores[:5].isna().all(axis=None)
        pd.testing.assert_frame_equal(each.predict(dirty), each.scores)
        pd.testing.assert_frame_equal(each.imputed(dirty), each.imputed())
        assert each.imputed().iloc[0].between(15, 25).all()
    filled = phipca(dirty, missing="impute")
    assert filled.cellwise
    assert filled.nobs == 400
    with pytest.raises(DataError, match="Missing values"):
        phipca(dirty, missing="raise")


@quiet
def test_a_dropped_row_without_a_logarithm_is_no_refusal(dirty):
    dirty.iloc[0, :2] = np.nan, 0
    res = phipca(dirty, transformation="log")
    assert res.cellwise
    good = ~res.cell_outliers().to_numpy()[1:]
    assert_array_equal(res.imputed().to_numpy()[1:][good], dirty.to_numpy()[1:][good])


@quiet
def test_a_saved_fit_judges_new_cells_as_before(dirty, tmp_path):
    res = phipca(dirty)
    res.save(tmp_path / "fit.nc")
    with warnings.catch_warnings(action="error", category=RobustnessWarning):
        loaded = load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.cell_outliers(dirty), res.cell_outliers())
    assert text(loaded) == text(res)


@quiet
@pytest.mark.parametrize("cellwise", ["auto", True])
@pytest.mark.parametrize("slip", ["code", "six deviations"])
def test_bad_cells_do_not_bias_the_covariates(rng, slip, cellwise):
    residuals = two_factors(rng, 400, 30)
    age = rng.uniform(-2, 2, 400)
    batch = rng.choice(3, 400, p=[0.6, 0.37, 0.03])
    clean = residuals.add(2 * age + np.array([0, 1, 15])[batch], axis=0)
    dirty, bad = spoiled(clean, rng, slip)
    res, told = (
        phipca(data.assign(age=age, batch=batch), covariates="~ age + C(batch)", cellwise=each)
        for data, each in ((dirty, cellwise), (clean, False))
    )
    assert_allclose(res.eigenvalues[:3], told.eigenvalues[:3], rtol=0.04)
    assert_allclose(res.covariate_effects, told.covariate_effects, atol=1)
    assert res.cell_outliers().to_numpy()[bad].all()
    assert np.abs(res.imputed()[clean.columns] - clean).max(axis=None) < 4


@quiet
def test_a_rare_answer_is_no_bad_cell_once_covariates_have_blurred_it(dirty, rng):
    data = dirty.assign(age=rng.standard_normal(400), rare=1.0 * (np.arange(400) < 8))
    assert not phipca(data, covariates="~ age", standardize=True).cell_outliers()["rare"].any()


@quiet
@pytest.mark.parametrize("cellwise", ["auto", True])
def test_bad_cells_are_found_beside_levels(clean, rng, cellwise, tmp_path):
    kind = np.where(clean["x0"] > 20, "high", "low").astype(object)
    kind[:2] = "rare"
    dirty, bad = spoiled(clean, rng)
    res = phipca(dirty.assign(kind=kind), categorical=True, cellwise=cellwise)
    told = phipca(clean.assign(kind=kind), categorical=True)
    assert_allclose(res.eigenvalues[:3], told.eigenvalues[:3], rtol=0.03)
    flags = res.cell_outliers()
    assert flags[clean.columns].to_numpy()[bad].all()
    assert not flags["kind"].any()
    assert res.imputed()["kind"].tolist() == kind.tolist()
    assert len(res.plot_cells().axes[0].get_xticklabels()) == 12
    res.save(tmp_path / "fit.nc", rows=True)
    assert_allclose(load(tmp_path / "fit.nc").predict(dirty.assign(kind=kind)), res.scores)


@quiet
@pytest.mark.parametrize(
    "options",
    [
        {"solver": "truncated"},
        {"groups": np.arange(400) % 4},
        {"weights": 1 + np.arange(400) % 3},
        {"weights": 1 + np.arange(400) % 3, "weight_type": "frequency"},
        {"screen": "strict"},
        {"method": "gm"},
        {"formula": "~ . - x0"},
    ],
    ids=lambda options: "+".join(options),
)
def test_other_options_get_the_clean_fit(clean, dirty, options):
    res, told = (phipca(data, ncomp=2, **options) for data in (dirty, clean))
    assert_allclose(res.eigenvalues, told.eigenvalues, rtol=0.03)
    assert_allclose(res.eigenvalues_se, told.eigenvalues_se, rtol=0.1)


@quiet
@pytest.mark.parametrize(
    ("convert", "options"),
    [
        (lambda df: dd.from_pandas(df, 3), {}),
        (lambda df: df.assign(answer=np.arange(400) % 3), {"ordinal": ["answer"]}),
        (pd.DataFrame, {"transformation": "clr"}),
        (pd.DataFrame, {"transformation": "hellinger"}),
    ],
    ids=["dask", "ordinal", "clr", "hellinger"],
)
def test_bad_cells_are_left_out_on_every_route(clean, rng, convert, options):
    dirty = spoiled(clean, rng, "six deviations")[0]
    res, told = (phipca(convert(data), ncomp=2, **options) for data in (dirty, clean))
    assert res.cellwise
    assert_allclose(res.eigenvalues, told.eigenvalues, rtol=0.08)
    assert "bad cells" not in text(phipca(convert(clean), ncomp=2, **options))


@quiet
def test_the_transformer_leaves_out_bad_cells_of_new_rows(clean, dirty):
    transformer = PhiPCATransformer(2).fit(dirty)
    assert np.abs(transformer.transform(dirty) - transformer.transform(clean)).max() < 1.5


@quiet
def test_intervals_cover_the_clean_truth():
    rng, hits = np.random.default_rng(0), []
    loadings = np.column_stack([np.ones(15), np.linspace(-1, 1, 15)])
    truth = np.linalg.eigvalsh(loadings @ loadings.T + 0.36 * np.eye(15))[:-3:-1]
    for _ in range(40):
        dirty = spoiled(two_factors(rng, 500, 15), rng, "six deviations", 0.02)[0]
        table = phipca(dirty, ncomp=2, repeats=1).variance_table()
        hits.append((table["lower"] <= truth) & (truth <= table["upper"]))
    assert np.mean(hits) >= 0.88


def test_a_broken_sensor_shows_in_a_cellwise_fit(clean):
    res = phipca(clean, ncomp=2, cellwise=True)
    new = clean.head(50).assign(x0=clean["x0"] + 10 * clean["x0"].std())
    assert (res.outlier_contributions(new).idxmax(axis=1) == "x0").all()
    title = res.plot_monitoring(new).axes[1].get_title("left")
    assert title == "50 of 50 rows past the limit; the largest part is from x0"


@quiet
@pytest.mark.parametrize("kind", ["snv", "clr", "hellinger"])
def test_spikes_in_spectra_are_left_out(rng, kind):
    spectra = datasets.load_meat_spectra().filter(regex=r"\d")
    spiked = spectra + (rng.random(spectra.shape) < 0.02)
    res, told = (phipca(each, transformation=kind, ncomp=2) for each in (spiked, spectra))
    assert res.cellwise
    assert_allclose(res.eigenvalues, told.eigenvalues, rtol=0.01)
