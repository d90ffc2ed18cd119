"""The plan keeps named classes, and the results spell every choice out."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from phistat import load, phipca
from tests.common import FORMATS, run_call, text

pytestmark = pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")


@pytest.fixture
def tissues(frame):
    data = frame.assign(tissue=["liver"] * 394 + ["bone"] * 6)
    data.iloc[394:, :5] += 80
    return data


def test_a_named_class_stays(tissues):
    res = phipca(tissues)
    assert "classes='tissue'" in res.call
    assert "the screen would set aside 'bone'" in text(res)
    assert_allclose(res.eigenvalues, np.linalg.eigvalsh(tissues.cov(numeric_only=True))[::-1])
    assert_allclose(run_call(res, tissues).params, res.params)


def test_classes_are_not_chosen_without_cause_or_leave(tissues):
    assert "classes" not in phipca(tissues.assign(tissue=["liver", "bone"] * 200)).call
    assert phipca(tissues, classes=False).retained.sum() == 394


def test_a_choice_that_cannot_be_carried_out_is_no_refusal(tissues):
    for res in (phipca(tissues, m=10), phipca(dd.from_pandas(tissues, 2))):
        assert "All 6 rows with 'bone' in column 'tissue'" in text(res)


def test_what_chosen_classes_rule_out_names_the_mend(tissues, tmp_path):
    res = phipca(tissues.assign(tissue=[*tissues["tissue"][:-1], "hair"]))
    for refused in (res.profile_m, lambda: res.save(tmp_path / "fit.nc")):
        with pytest.raises(ValueError, match="classes=False"):
            refused()


def test_a_widely_spread_class_has_no_bad_cells(rng):
    sizes = np.repeat(np.exp(1.5 * rng.normal(size=(60, 3))), 12, axis=0)
    table = pd.DataFrame(sizes * (1 + 0.2 * rng.normal(size=sizes.shape))).add_prefix("v")
    options = {"standardize": True, "classes": np.arange(720) // 12}
    assert not phipca(table, **options).cellwise
    table.iloc[5, 1] *= 1000
    flags = phipca(table, cellwise=True, **options).cell_outliers()
    assert flags.iloc[5, 1]
    assert flags.mean(axis=None) < 0.02


def test_the_choices_are_the_same_for_every_container_and_method(plants, rng):
    table = plants.sample(5000, replace=True, random_state=0, ignore_index=True)
    table = table.assign(year=rng.integers(1990, 2020, 5000), id=np.arange(5000))
    call = phipca(table).call
    assert call == "phipca(data, formula='~ . - year - id', standardize=True, cov_type='empirical')"
    assert phipca(pl.from_pandas(table)).call == phipca(dd.from_pandas(table, 4)).call == call
    assert phipca(table, "pca").call.replace("method='pca', ", "") == call


def test_the_call_names_what_it_cannot_write(plants, rng):
    weights = rng.uniform(1, 2, 150)
    res = phipca(plants, weights=weights, ncomp=np.int64(2), rng=rng)
    assert "weights=weights" in res.call
    assert_allclose(run_call(res, plants, weights=weights).params, res.params)


def test_the_summary_opens_with_the_choices(plants):
    summary = phipca(plants.assign(year=2026, **{"<b>_id": 1})).summary()
    assert str(summary).splitlines()[2] == "Left out as a year: 'year'."
    for rendering in (summary.as_html(), summary.as_latex(), summary.as_csv()):
        assert rendering.index("Left out as a year") < rendering.index("No. variables")
    assert "<b>_id" not in summary.as_html()


def test_format_6_holds_the_plan(crime):
    saved = load(FORMATS / "planned_fit_v6.nc")
    assert "formula='~ . - year'" in saved.call
    coded = crime.head(2).assign(murder=-999)
    assert_allclose(saved.predict(coded), saved.predict(coded.assign(murder=np.nan)))
    assert load(FORMATS / "auto_cells_fit_v5.nc").call is None
