"""A pickle holds the versioned format, so that it names no private class."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from phistat import Phi, load, phipca
from phistat.sklearn import PhiPCADetector, PhiPCATransformer


def private_modules(content):
    texts = (argument for _, argument, _ in pickletools.genops(content))
    return [text for text in texts if isinstance(text, str) and text.startswith("phistat._")]


def test_results_and_rotations(frame):
    res = phipca(frame, formula="~ a + b + np.abs(c) + d", ncomp=2)
    for each in (res, res.rotate()):
        content = pickle.dumps(each)
        assert private_modules(content) == []
        assert_allclose(pickle.loads(content).scores, each.scores)
        assert str(pickle.loads(content)) == str(each)


@pytest.mark.parametrize(
    ("kind", "method"), [(PhiPCATransformer, "transform"), (PhiPCADetector, "score_samples")]
)
def test_fitted_estimators(frame, kind, method):
    fitted = kind(2).fit(frame)
    expected = getattr(fitted, method)(frame[:9])
    content = pickle.dumps(fitted)
    assert private_modules(content) == []
    assert_allclose(getattr(pickle.loads(content), method)(frame[:9]), expected)


def test_a_mean_of_ones_own_still_refits(frame):
    res = pickle.loads(pickle.dumps(phipca(frame, Phi(np.log, np.exp), ncomp=2)))
    assert len(res.profile_m([4])) == 1


def test_a_summary_of_dates_keeps_its_type_in_a_file(frame, tmp_path):
    table = frame.assign(day=pd.date_range("2001", periods=400))
    formula = "~ a + {(day.values - day.values.max()).astype(float)}"
    res = phipca(table, formula=formula, standardize=True)
    res.save(tmp_path / "fit.nc")
    assert_allclose(load(tmp_path / "fit.nc", trust_formula=True).predict(table), res.scores)
