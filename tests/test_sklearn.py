import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from phistat import phipca
from phistat.sklearn import PhiPCATransformer


@pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
@parametrize_with_checks([PhiPCATransformer(), PhiPCATransformer(cellwise=True)])
def test_check_estimator(estimator, check):
    check(estimator)


def test_in_a_pipeline(wine):
    cultivar = wine.pop("cultivar")
    pipeline = make_pipeline(PhiPCATransformer(3, standardize=True), LogisticRegression())
    pipeline.set_output(transform="pandas").fit(wine, cultivar)
    expected = phipca(wine, standardize=True, ncomp=3)
    scores = pipeline[0].transform(wine[::-1])
    assert scores.columns.tolist() == ["PC1", "PC2", "PC3"]
    assert_allclose(scores.loc[wine.index], expected.scores)
    assert_allclose(
        pipeline[0].inverse_transform(np.asarray(expected.scores)), expected.reconstruct()
    )
    assert pipeline.score(wine, cultivar) > 0.9


def test_missing_and_bad_cells(frame):
    holed = frame.mask(np.eye(400, 5, dtype=bool))
    holed.loc[9, "c"], holed.loc[10] = 99, np.nan
    with pytest.raises(ValueError, match="NaN"):
        PhiPCATransformer(2).fit(holed)
    for options in ({"missing": "impute"}, {"cellwise": True}):
        expected = phipca(holed, ncomp=2, **options).scores.fillna(0)
        assert_allclose(PhiPCATransformer(2, **options).fit_transform(holed), expected)
