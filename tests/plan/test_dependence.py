"""The default allows for clusters and series, and leaves independent rows alone."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import signal, sparse

from phistat import datasets, load, phipca
from phistat.errors import ArgumentError, DataWarning
from tests.common import analysed, run_call, text

NAMES = ["height", "weight", "pulse", "sugar"]
SPREADS = np.sqrt([6, 2.5, 1, 0.4])
DAYS = pd.date_range("2020", periods=500)


def autoregression(rng, memory=0.7):
    shocks = rng.normal(size=(600, 4)) * np.sqrt(1 - memory**2)
    rows = signal.lfilter([1], [1, -memory], shocks, axis=0)[100:]
    return pd.DataFrame(rows * SPREADS, columns=NAMES)


def pupils(rng, schools=60):
    school = rng.permutation(np.arange(8 * schools) % schools)
    rows = 0.8 * rng.normal(size=(schools, 4))[school] + 0.6 * rng.normal(size=(len(school), 4))
    return pd.DataFrame(rows * SPREADS, columns=NAMES).assign(site=[f"s{j}" for j in school])


def covers(res):
    first = res.variance_table().iloc[0]
    return first["lower"] <= 6 <= first["upper"]


@pytest.mark.parametrize("dress", [lambda rows: rows, lambda rows: rows.set_index("site")])
def test_the_label_whose_rows_move_together_makes_the_clusters(rng, dress):
    table = dress(pupils(rng).assign(colour=rng.choice(list("abcdefghijklmnop"), 480)))
    ages = pd.DataFrame({"age": table["height"] + rng.normal(size=480)})
    res = phipca(table)
    told = phipca(table, cov_type="cluster", cov_kwds={"groups": "site"})
    assert res.call.endswith("cov_type='cluster', cov_kwds={'groups': 'site'})")
    assert_frame_equal(res.conf_int(), told.conf_int())
    assert_frame_equal(*(each.regress("age ~ PC1", ages).conf_int() for each in (res, told)))


@pytest.mark.parametrize(
    "dress",
    [
        lambda rows: rows,
        lambda rows: rows.set_axis(DAYS).sample(frac=1, random_state=0),
        lambda rows: rows.set_axis(DAYS.to_period()),
        lambda rows: rows.assign(day=DAYS).sample(frac=1, random_state=0),
        lambda rows: rows.assign(when=DAYS.strftime("%Y-%m-%d"))[::-1],
        lambda rows: rows.assign(year=np.arange(1501, 2001)),
    ],
)
def test_a_series_is_found_wherever_its_times_are(rng, dress):
    rows = autoregression(rng)
    res = phipca(dress(rows), "pca")
    assert res.cov_type == "HAC"
    assert_allclose(res.eigenvalues_se, phipca(rows, "pca", cov_type="HAC").eigenvalues_se)


def test_spells_of_high_variance_are_allowed_for(frame):
    spells = frame.mul(np.repeat([1, 3] * 5, 40), axis=0).set_axis(DAYS[:400])
    assert phipca(spells).cov_type == "HAC"


@pytest.mark.parametrize("draw", [autoregression, pupils])
def test_the_default_covers_where_independent_errors_do_not(rng, draw):
    tables = [draw(rng) for _ in range(100)]
    assert np.mean([covers(phipca(table, "pca", ncomp=1)) for table in tables]) >= 0.88
    plain = [covers(phipca(table, "pca", ncomp=1, cov_type="empirical")) for table in tables]
    assert np.mean(plain) < 0.85


def test_independent_rows_stay_so_however_they_are_sorted_or_labelled(frame, rng):
    ranked = frame.sort_values("a").reset_index(drop=True)
    for table in (
        ranked,
        ranked.drop(columns="a"),
        frame.assign(site=rng.choice(list("abcdefghijklmnop"), 400)),
        frame.set_axis(DAYS[:400]),
        datasets.load_wine(),
        datasets.load_wine().drop(columns="cultivar"),
        datasets.load_meat_spectra(),
        datasets.load_tissues(),
    ):
        assert phipca(table).cov_type == "empirical"


@pytest.mark.parametrize(
    "change", [pd.DataFrame.cumsum, lambda rows: rows.add(np.arange(500) / 40, axis=0)]
)
def test_a_series_that_wanders_or_trends_gets_no_interval(rng, change, tmp_path):
    res = phipca(change(autoregression(rng, 0)).set_axis(DAYS), "pca")
    res.save(tmp_path / "fit.nc")
    for each in (res, load(tmp_path / "fit.nc")):
        assert "differences" in str(each)
        assert each.conf_int().isna().all(axis=None)
        assert each.pvalues.isna().all()
        assert each.variance_table()["lower"].isna().all()
        assert np.isfinite(each.bse).all()


@pytest.mark.parametrize(
    "hold",
    [lambda rows: dd.from_pandas(rows, 2), lambda rows: sparse.csr_array(rows.to_numpy())],
    ids=["dask", "sparse"],
)
def test_dask_and_sparse_series_get_no_interval_for_independent_rows(rng, hold):
    assert phipca(hold(autoregression(rng))).conf_int().isna().all(axis=None)
    assert phipca(hold(autoregression(rng, 0)), ncomp=1).conf_int().notna().all(axis=None)


def test_tied_components_have_one_verdict(rng):
    rows = np.linalg.qr(rng.normal(size=(300, 4)))[0] * [3, 1.02, 1, 0.2]
    res = phipca(pd.DataFrame(rows, columns=list("abcd")), "pca", standardize=False)
    loadings = res.params.filter(like=".").index
    tied = loadings.str.match("PC[23]")
    assert (res.conf_int().loc[loadings, "lower"].isna() == tied).all()
    assert (res.pvalues[loadings].isna() == tied).all()
    assert np.isfinite(res.bse).all()
    with pytest.raises(ArgumentError, match="PC2"):
        res.t_test("PC2.b = 0")


def test_debiased_variances_add_up_to_no_more_than_the_total(rng):
    for _ in range(20):
        rows = rng.normal(size=(12, 40)) * np.r_[6, 4, np.ones(38)]
        debiased = phipca(rows, "pca", ncomp=8).variance_table()["debiased"]
        assert debiased.sum() <= rows.var(axis=0, ddof=1).sum() * (1 + 1e-9)


def test_a_slope_on_a_noisy_component_covers_or_is_withheld(rng):
    misses = 0
    for _ in range(30):
        factor = rng.normal(size=60)
        rows = np.outer(3 * factor, np.full(600, 600**-0.5)) * 2 + rng.normal(size=(60, 600))
        res = phipca(rows, "pca", ncomp=1)
        outcome = pd.DataFrame({"y": 6 * factor + rng.normal(size=60)})
        limits = res.regress("y ~ PC1", outcome).conf_int().loc["PC1"].abs()
        misses += limits.min() > 1 or limits.max() < 1
    assert misses <= 4


def test_a_panel_is_clustered_though_its_years_move_the_mean_more(rng):
    subjects = np.repeat(rng.normal(size=(900, 1)) + 0.4 * rng.normal(size=(900, 4)), 12, axis=0)
    years = np.tile(np.arange(12), 900)
    values = (
        subjects
        + 0.4 * np.where(years % 6 < 3, 1, -1)[:, None]
        + 0.2 * rng.normal(size=(10_800, 4))
    )
    panel = pd.DataFrame(values, columns=list("abcd"))
    panel = panel.assign(year=1990 + years, country=[f"land {j // 12}" for j in range(10_800)])
    assert "'groups': 'country'" in phipca(panel).call


@pytest.mark.parametrize("times", [pd.date_range("2020", periods=300), range(1801, 2101)])
def test_a_row_of_totals_does_not_hide_a_series(rng, times):
    values = signal.lfilter([1], [1, -0.7], rng.normal(size=(300, 3)), axis=0) * [3, 2, 1] + 20
    table = pd.DataFrame(values, columns=list("abc")).assign(year=pd.Index(times).astype(str))
    table = table.sample(frac=1, random_state=0, ignore_index=True)
    totals = pd.DataFrame([{**table[list("abc")].sum(), "year": "Total"}])
    with pytest.warns(DataWarning, match="no observation"):
        res = phipca(pd.concat([table, totals], ignore_index=True))
    assert res.cov_type == "HAC"
    np.testing.assert_allclose(res.eigenvalues_se, phipca(table).eigenvalues_se)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["{}Q{}", "{} Q{}", "{}-Q{}"])
def test_quarters_as_text_order_the_rows(rng, form):
    rows = autoregression(rng)
    quarters = [form.format(1900 + k // 4, 1 + k % 4) for k in range(len(rows))]
    res = phipca(rows.assign(when=quarters).sample(frac=1, random_state=0), "pca")
    assert_allclose(res.eigenvalues_se, phipca(rows, "pca", cov_type="HAC").eigenvalues_se)


def test_a_label_of_its_stretches_does_not_hide_a_series(rng):
    for _ in range(10):
        rows = autoregression(rng)
        assert phipca(rows.assign(shift=np.repeat(list("abcd"), 125)), "pca").cov_type == "HAC"


def test_a_few_rows_without_a_label_do_not_hide_the_clusters(rng):
    table = pupils(rng)
    table.loc[[3, 200, 401], "site"] = None
    table.loc[200, "height"] = np.nan
    res = phipca(table)
    told = phipca(table.fillna({"site": "?"}), cov_type="cluster", cov_kwds={"groups": "site"})
    assert_frame_equal(res.conf_int(), told.conf_int())
    assert_frame_equal(res.conf_int(), run_call(res, table).conf_int())
    assert "One of them is the 3 rows without a label" in text(res)


@pytest.mark.parametrize(
    "times", [{"year": np.arange(2001, 2009)}, {"date": [f"{1 + k}/1/2020" for k in range(8)]}]
)
def test_a_panels_subjects_are_found_under_any_name(rng, times):
    table = pupils(rng).sort_values("site", ignore_index=True)
    subjects = pd.factorize(table.pop("site"))[0]
    keys = pd.DataFrame({name: np.tile(values, 60) for name, values in times.items()})
    keys["gvkey"] = rng.choice(99_999, 60, replace=False)[subjects]
    keys["area"] = rng.choice(999, 60, replace=False)[subjects]
    res = phipca(keys.join(table).sample(400, random_state=0, ignore_index=True))
    assert res.call.endswith("cov_kwds={'groups': 'gvkey'})")
    assert analysed(res) == ["area", *NAMES]
    assert "gvkey" in analysed(phipca(keys.assign(firm=[f"f{j}" for j in subjects]).join(table)))


def test_a_short_series_that_trends_gets_no_interval(rng):
    for _ in range(10):
        rows = autoregression(rng, 0)[:24].add(0.4 * np.arange(24), axis=0)
        assert phipca(rows.assign(year=np.arange(2000, 2024))).conf_int().isna().all(axis=None)


def test_a_label_that_follows_the_level_does_not_hide_a_trend(rng):
    rows = autoregression(rng, 0).cumsum().set_axis(DAYS)
    rows["band"] = pd.qcut(rows["height"], 50, labels=False).map("b{}".format)
    assert phipca(rows).conf_int().isna().all(axis=None)


def test_a_measurement_that_a_formula_passes_over_makes_no_clusters(rng):
    for _ in range(10):
        rows = autoregression(rng, 0)
        rows["age"] = (50 + 3 * rows["height"] + rng.normal(0, 5, 500)).round().astype(int)
        rows["visits"] = rng.poisson(np.exp(1.5 + 0.2 * rows["height"]))
        assert phipca(rows, formula="~ . - age - visits").cov_type == "empirical"
    table = pupils(rng)
    table["site"] = 7 * pd.factorize(table["site"])[0]
    assert phipca(table, formula="~ . - site").cov_type == "cluster"
    numbered = table.sort_values("site").rename(columns={"site": "Betrieb"})
    assert phipca(numbered, formula="~ . - Betrieb").cov_type == "cluster"
