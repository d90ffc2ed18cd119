"""Saved fits open whole, from every format."""

import datetime
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import phistat
from benchmarks.designs import mildly_skewed, spiked, with_noise
from benchmarks.designs.matrices import sparse_rows
from phistat import Phi, datasets, load, phipca, sites
from phistat._io import container
from phistat.errors import DataError, FileFormatError, FormulaError, RowsUnavailableError
from tests.common import FORMATS, without_row_labels


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.nc"


def halve(values):
    return values / 2


@pytest.mark.parametrize("rows", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"standardize": True},
        {"method": "pca", "ncomp": 1},
        {"screen": "off"},
        {"screen": "variances", "ridge": "paper"},
        {"method": "ppca", "cov_type": "normal"},
        {"method": Phi(np.log, np.exp), "rng": None},
        {"method": -0.5, "groups": "cultivar", "reweight": True},
        {
            "formula": "~ scale(ash) + np.log(proline) + poly(hue, 2) + bs(ash, df=3) + ash:hue",
            "method": "pca",
        },
    ],
)
def test_round_trip(wine, path, options, rows):
    wine.loc[3, "ash"] = np.nan
    res = phipca(wine, **options)
    res.save(path, rows=rows)
    load(path).save(path, rows=rows)
    for again in (load(path), pickle.loads(pickle.dumps(res))):
        assert without_row_labels(again) == without_row_labels(res)
        assert str(again) == str(res) or not rows
        assert again.to_xarray().identical(res.to_xarray())
        pd.testing.assert_frame_equal(again.predict(wine), res.scores)
        pd.testing.assert_frame_equal(again.summary_frame(), res.summary_frame())
        pd.testing.assert_frame_equal(again.outliers(wine), res.outliers())
    if rows:
        pd.testing.assert_series_equal(load(path).blocks, res.blocks)
        pd.testing.assert_frame_equal(load(path).supplementary(), res.supplementary())


def test_rows_are_left_out(wine, path):
    phipca(wine).save(path)
    assert 178 not in xr.load_dataset(path, engine="scipy").sizes.values()
    with pytest.raises(RowsUnavailableError, match=r"rows=True"):
        load(path).scores  # noqa: B018
    assert len(load(path).plot().axes) == 3


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index([5, 4, 3, 2, 1], name="n"),
        pd.Index(["温度", 1, 2.5, ("a", 1), datetime.date(2020, 1, 1)], tupleize_cols=False),
        pd.MultiIndex.from_arrays([list("xxyyy"), range(5)], names=["kind", "variable"]),
        pd.date_range("2020", periods=5, tz="Europe/Paris"),
        pd.period_range("2020", periods=5, freq="M"),
        pd.timedelta_range("1D", periods=5),
        pd.interval_range(0, 5),
        pd.CategoricalIndex(list("edcba"), ordered=True),
    ],
)
def test_labels_survive(frame, path, labels):
    data = frame.set_axis(labels, axis=1).set_axis(labels.repeat(80))
    res = phipca(data)
    res.save(path, rows=True)
    pd.testing.assert_frame_equal(load(path).reconstruct(), res.reconstruct())
    assert str(load(path)) == str(res)


def test_a_fresh_process(wine, path):
    res = phipca(wine, formula="~ center(ash) + np.log(proline) + hue")
    res.save(path)
    path.with_suffix(".pkl").write_bytes(pickle.dumps(res))
    code = """if True:
        import pathlib, pickle, sys, phistat
        path = pathlib.Path(sys.argv[1])
        for res in phistat.load(path), pickle.loads(path.with_suffix(".pkl").read_bytes()):
            print(res, res.predict(phistat.datasets.load_wine()[:3]))
    """
    printed = subprocess.check_output([sys.executable, "-c", code, path], text=True)
    assert printed == f"{res} {res.scores[:3]}\n" * 2


def test_a_function_of_ones_own_needs_trust(frame, path):
    res = phipca(frame, formula="~ a + halve(b)")
    res.save(path)
    assert str(load(path)) == str(res)
    with pytest.raises(FormulaError, match="trust_formula=True"):
        load(path).predict(frame)
    with pytest.raises(FormulaError, match="'halve'"):
        load(path, trust_formula=True, context={}).predict(frame)
    assert_allclose(load(path, trust_formula=True).predict(frame), res.scores)


@pytest.mark.parametrize(
    "term",
    [
        "open(MARK, 'w')",
        "np.save(MARK, b)",
        "b.to_csv(MARK)",
        "np.log(b, out=open(MARK, 'w'))",
        "I([open(MARK, 'w') for _ in b])",
        "np.log.__class__",
        "center(b, _state=b)",
        "9**(9**(7 + (b is None)))",
        "np.log(b, a)",
        "b.clip(0, 1).to_csv(MARK)",
        "__import__('os').mkdir(MARK)",
    ],
)
def test_a_doctored_formula_is_not_run(frame, path, term):
    mark = path.with_name("mark.npy")
    phipca(frame, formula="~ a + np.abs(b)").save(path)
    with container.opened(path, "fit") as (header, _):
        header["formula"]["terms"][1][0][0] = term.replace("MARK", repr(str(mark)))
    stored = xr.load_dataset(path, engine="scipy").drop_vars("header")
    container.write(path, "fit", header, {k: (v.dims, v.values) for k, v in stored.items()})
    with pytest.raises(FormulaError, match="not among the safe"):
        load(path).predict(frame)
    assert not mark.exists()


@pytest.mark.parametrize(
    ("term", "inputs", "error", "message"),
    [
        ("b + 9**9**9**9", ["a", "b"], FormulaError, "past 1e308"),
        ("9**(9**(7 + (b > 0)))", ["a", "b"], DataError, "infinite"),
        ("I(a * (1 < 2) + eval)", ["a", "eval"], DataError, "lacks column 'eval'"),
        ("poly(b, 10**8)", ["a", "b"], FormulaError, "does not hold what"),
        ("I(Q('a') * np.where(a > 0, 'x', 'y'))", ["a"], FormulaError, "cannot be used"),
    ],
)
def test_a_doctored_formula_on_the_list_fails_at_once(frame, path, term, inputs, error, message):
    phipca(frame, formula="~ a + np.abs(b)").save(path)
    with container.opened(path, "fit") as (header, _):
        header["formula"]["terms"][1][0][0], header["formula"]["inputs"] = term, inputs
    stored = xr.load_dataset(path, engine="scipy").drop_vars("header")
    container.write(path, "fit", header, {k: (v.dims, v.values) for k, v in stored.items()})
    with pytest.raises(error, match=message):
        load(path).predict(frame)


def test_bad_files(frame, path):
    phipca(frame).save(path)
    good, stored = path.read_bytes(), xr.load_dataset(path, engine="scipy")
    flipped = good[:-40] + bytes([good[-40] ^ 1]) + good[-39:]
    cases = [(good[:cut], "truncated") for cut in (0, 2, 50, len(good) // 2, len(good) - 9)]
    cases += [(flipped, "damaged"), (b"a,b\n1,2\n", "not a phistat file")]
    cases += [(stored.drop_attrs().to_netcdf(engine="scipy"), "not a phistat file")]
    cases += [(stored.assign_attrs(format_version=99).to_netcdf(engine="scipy"), "Upgrade phistat")]
    for content, message in cases:
        path.write_bytes(content)
        with pytest.raises(FileFormatError, match=message):
            load(path)
    sites.summarize(frame).save(path)
    with pytest.raises(FileFormatError, match=r"phistat\.sites\.load"):
        load(path)


def test_a_failed_save_leaves_the_old_file(frame, path, monkeypatch):
    phipca(frame).save(path)
    before = path.read_bytes()

    def fail(self, target, **options):
        Path(target).write_bytes(b"CDF")
        raise OSError("disk full")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail)
    with pytest.raises(OSError, match="disk full"):
        phipca(frame, "gm").save(path)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == before


def test_format_1_still_opens(crime, from_r):
    # Both fits: phipca(crime, "pca", formula="~ . - urban + center(urban)", standardize=True).
    expected = from_r("prcomp_TRUE")
    plain, full = (phistat.load(FORMATS / f"{name}_v1.nc") for name in ("fit", "fit_with_rows"))
    for res in (plain, full):
        assert_allclose(res.eigenvalues, expected.loc["variance"])
        assert_allclose(res.predict(crime[:5]).abs(), expected[-5:].abs())
    assert_allclose(plain.eigenvalues_se[0], full.eigenvalues_se[0], rtol=0.05)
    assert full.scores.index.equals(crime.index)
    site = sites.load(FORMATS / "site_v1.nc")
    assert (site.name, site.nobs) == ("states", 51)
    assert_allclose(site.covariance, crime.cov())


def test_format_1_formulas_still_predict(crime):
    # The released predict() wrote the scores, for a formula that uses every kind of transform.
    res = load(FORMATS / "formula_fit_v1.nc")
    expected = pd.read_csv(FORMATS / "formula_scores_v1.csv", index_col=0)
    renamed = crime.rename(columns={"hs_grad": "hs grad", "single": "2nd+"})
    assert_allclose(res.predict(renamed[:4]), expected)


def test_a_format_1_fit_keeps_the_numbers_that_it_was_saved_with():
    # phipca(with_cluster(spiked(80, 4)[0], 0.15, 40.0, default_rng(0))), whose blocks held
    # the cluster, and whose eigenvalues were pooled.
    path = FORMATS / "pooled_fit_v1.nc"
    res, saved = load(path), xr.load_dataset(path, engine="scipy")
    for name in ("eigenvalues", "raw_eigenvalues", "loadings", "center", "scale"):
        assert np.array_equal(getattr(res, name), saved[name])
    assert (res.screen, res.retained.sum(), res.blocks.min()) == ("variances", 68, 0)
    assert res.eigenvalues[0] == res.eigenvalues[1]
    assert "were pooled" in " ".join(str(res).split())
    assert res.stability(3).components["cosine"]["PC1"] > 0.99


def test_format_2_still_opens(crime):
    # Both fits: phipca(crime, standardize=True, ncomp=2).
    plain, full = (load(FORMATS / f"{name}_v2.nc") for name in ("fit", "fit_with_rows"))
    assert str(plain) == str(full)
    assert plain.screen == "full"
    assert full.blocks[full.blocks < 0].index.tolist() == ["District of Columbia", "Hawaii"]
    assert_allclose(plain.eigenvalues, plain.predict(crime[full.retained]).var())
    assert_allclose(sites.load(FORMATS / "site_v2.nc").covariance, crime.cov())


def test_format_2_still_mends_cells(crime):
    # phipca(typed, standardize=True, ncomp=2, cellwise=True), saved with its rows.
    typed = crime.copy()
    typed.loc["Ohio", "poverty"], typed.loc["Iowa", "urban"] = 150.0, np.nan
    res = load(FORMATS / "cellwise_fit_v2.nc")
    assert res.cell_outliers().loc["Ohio", "poverty"]
    assert_allclose(res.imputed(), res.imputed(typed))
    assert res.imputed().loc["Ohio", "poverty"] == pytest.approx(crime["poverty"]["Ohio"], abs=3)


def test_format_3_still_holds_levels_and_a_matrix(crime):
    penguins, election = datasets.load_penguins()[::4], datasets.load_election()[:120]
    for name, data, chosen in (
        ("mixed", penguins, {"formula": "~ C(species) + body_mass_g + C(sex)"}),
        ("ordinal", election, {"ordinal": True}),
    ):
        saved, res = (
            load(FORMATS / f"{name}_fit_v3.nc"),
            phipca(data, "pca", ncomp=2, missing="drop", **chosen),
        )
        assert_allclose(saved.predict(data), res.scores, atol=1e-6)
        assert_allclose(saved.bse, res.bse, atol=1e-5)
    expected = np.linalg.eigvalsh(crime.corr())[::-1]
    assert_allclose(load(FORMATS / "matrix_fit_v3.nc").eigenvalues, expected)


def test_format_5_still_leaves_out_cells_and_drops_incomplete_rows(wine):
    # phipca(typed, standardize=True, ncomp=2)
    typed = wine.iloc[:, :6].mask(np.arange(178 * 6).reshape(178, 6) % 29 == 0, 9999.0)
    typed.iloc[1, 1] = np.nan
    saved = load(FORMATS / "auto_cells_fit_v5.nc")
    assert saved.cellwise
    assert saved.cell_outliers(typed).to_numpy()[typed == 9999].all()
    assert saved.predict(typed).isna().any(axis=1).tolist() == (np.arange(178) == 1).tolist()


def test_format_4_still_holds_its_rule_for_noise():
    rng = np.random.default_rng(4)
    saved, rows = load(FORMATS / "noisy_fit_v4.nc"), with_noise(mildly_skewed(500, rng, 8), rng)
    marked = saved.outliers(rows)["noise"]
    assert marked[:50].mean() > 0.6 and marked[50:].mean() < 0.02
    assert "Taken for noise" in str(saved)


def test_format_3_still_holds_a_truncated_fit_of_sparse_rows():
    saved, expected = (
        load(FORMATS / "sparse_fit_v3.nc"),
        phipca(sparse_rows(60, 40, 0.2).toarray(), "pca", ncomp=2),
    )
    assert_allclose(saved.explained_variance_ratio, expected.explained_variance_ratio)
    assert_allclose(saved.scores, expected.scores, atol=1e-4)


def test_format_2_still_holds_weights_clusters_formulas_and_fields(crime):
    places = np.arange(51)
    # Its spline ended at the least and the greatest value.
    spline = (
        f"bs(poverty, df=3, lower_bound={crime.poverty.min()}, upper_bound={crime.poverty.max()})"
    )
    survey = phipca(
        # When the file was saved, clusters with no weight were left out of the design.
        crime.assign(w=places % 4, region=np.where(places % 4, places % 12, np.nan)),
        "pca",
        formula=f"~ scale(murder) + {spline} + 2:single",
        standardize=False,
        weights="w",
        cov_type="cluster",
        cov_kwds={"groups": "region"},
        ncomp=2,
    )
    saved = load(FORMATS / "survey_fit_v2.nc")
    assert_allclose(saved.cov_params(), survey.cov_params(), atol=1e-10)
    assert_allclose(saved.predict(crime), survey.scores)
    assert_allclose(saved.scores, survey.scores)
    # phipca(field, "pca", dim="time", ncomp=2, cov_type="HAC")
    coords, values = {"lat": [10.0, 20.0], "lon": [1, 2, 3]}, crime.to_numpy()[:, :6]
    field = xr.DataArray(values.reshape(51, 2, 3), coords, ("time", "lat", "lon"))
    saved = load(FORMATS / "field_fit_v2.nc")
    xr.testing.assert_allclose(saved.unstack()["center"], field.mean("time"))
    assert_allclose(saved.predict(field).var(), saved.eigenvalues)
    assert "serial dependence" in str(saved)


def test_tall_blocks_survive_saving(path):
    rows = spiked(40_000, 3)[0]
    rows[5] *= 1000
    res = phipca(rows)
    res.save(path, rows=True)
    pd.testing.assert_series_equal(load(path).blocks, res.blocks)
