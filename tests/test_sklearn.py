import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from phistat import phipca
from phistat.sklearn import PhiPCATransformer


@pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
@parametrize_with_checks([PhiPCATransformer()])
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
