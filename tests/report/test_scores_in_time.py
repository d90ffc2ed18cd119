import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from numpy.testing import assert_allclose

from phistat import phipca
from phistat.errors import ArgumentError

DAYS = pd.date_range("2020", periods=400)
FORMS = {
    "index": (lambda rows: rows.set_axis(DAYS), date2num(DAYS)),
    "periods": (lambda rows: rows.set_axis(DAYS.to_period()), date2num(DAYS)),
    "text": (lambda rows: rows.assign(day=DAYS[::-1].strftime("%Y-%m-%d")), date2num(DAYS[::-1])),
    "years": (
        lambda rows: rows.assign(year=np.arange(400) // 2 + 1820),
        np.arange(400) // 2 + 1820,
    ),
    "order": (lambda rows: rows, np.arange(400)),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_component_is_drawn_at_the_rows_times(frame, form):
    dress, times = FORMS[form]
    res = phipca(dress(frame))
    ax = res.plot_scores("PC2").axes[0]
    assert ax.get_ylabel().startswith("PC2 (")
    assert_allclose(ax.collections[0].get_offsets(), np.column_stack([times, res.scores["PC2"]]))


def test_a_panel_has_a_line_for_each_subject(frame):
    panel = frame.assign(year=2000 + np.arange(400) % 20, firm=np.arange(400) // 20)
    res = phipca(panel, cov_type="cluster", cov_kwds={"groups": "firm"}).rotate(ncomp=2)
    years = res.plot_scores("RC1").axes[0].lines[-1].get_xdata()
    assert np.isnan(years).sum() == 19
    assert np.nanmin(np.diff(years)) == 1


def test_supplementary_rows_need_a_plane(frame):
    with pytest.raises(ArgumentError, match="two components"):
        phipca(frame).plot_scores(1, new=frame)
