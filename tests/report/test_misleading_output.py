"""Results that were easy to misread."""

import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from phistat import phipca
from phistat._analysis import rotation
from phistat.errors import ArgumentError, ConvergenceWarning


@pytest.mark.parametrize("seed", range(4))
def test_a_printed_cumulative_share_lies_in_its_interval(seed):
    rows = np.random.default_rng(seed).standard_normal((70, 35)) / np.arange(1, 36) ** 0.6
    lines = [line.split() for line in str(phipca(rows)).splitlines() if line.startswith("PC")]
    triples = [list(map(float, cells[-3:])) for cells in lines if len(cells) >= 9]
    assert triples
    assert all(low <= share <= high for share, low, high in triples)


def test_a_column_with_a_level_for_each_row_gets_no_pvalue(frame):
    data = frame.assign(name=[f"s{i}" for i in range(400)], arm=["a", "b"] * 200)
    pvalues = phipca(data, ncomp=2).supplementary_tests()["pvalue"].groupby("variable")
    assert pvalues.count().to_dict() == {"arm": 6, "name": 0}


def test_supplementary_columns_do_not_replace_each_other(frame):
    res = phipca(frame, ncomp=2)
    assert len(res.supplementary([frame["a"].to_numpy(), frame["b"].to_numpy()])) == 2
    with pytest.raises(ArgumentError, match="several called 'a'"):
        res.supplementary([frame["a"], frame["a"] ** 2])


def test_oblimin_reaches_gparotations_criterion_or_warns(crime, monkeypatch):
    res = phipca(crime, "pca", standardize=False)
    unit = np.abs(res.loadings.values[:, :2] * np.sqrt(res.eigenvalues.values[:2])).max()
    pattern = res.rotate("oblimin", 2).loadings.values / unit
    # GPArotation::oblimin(loadings / unit, maxit = 20000) reaches 2.1e-7.
    assert np.prod(pattern**2, axis=1).sum() / 2 < 2.2e-7
    monkeypatch.setattr(rotation, "_MOST_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="rotation did not converge"):
        res.rotate("oblimin", 2)


@pytest.mark.parametrize("method", ["varimax", "promax", "oblimin"])
def test_rotation_forms_no_p_by_p_matrix(rng, method):
    factors = rng.standard_normal((30, 2)) @ rng.standard_normal((2, 3000))
    res = phipca(factors + rng.standard_normal((30, 3000)), ncomp=2)
    tracemalloc.start()
    res.rotate(method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2


def test_an_identifier_does_not_make_the_rows_look_serial(frame):
    assert phipca(frame.assign(ID=np.arange(400))).cov_type == "empirical"
    series = frame.rolling(3, min_periods=1).mean().assign(ID=np.arange(400))
    assert phipca(series).cov_type == "HAC"


@pytest.mark.parametrize("kind", ["period", "date", "duration"])
def test_times_colour_the_rows_on_a_scale(frame, kind):
    days = pd.Series(pd.date_range("2000", periods=400))
    color = {"period": days.dt.to_period("D"), "date": days.dt.date, "duration": days - days[0]}
    assert len(phipca(frame).plot_scores(color=color[kind]).axes) == 2


def test_a_figure_draws_after_its_labels_are_removed(crime):
    figure, image = phipca(crime, standardize=True).plot_biplot(), io.BytesIO()
    for label in list(figure.axes[0].texts):
        label.remove()
    figure.savefig(image)
    assert image.getvalue().startswith(b"\x89PNG")
