"""The scikit-learn estimators."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from phistat import phipca
from phistat.sklearn import PhiPCADetector, PhiPCATransformer


@pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
@parametrize_with_checks([PhiPCATransformer(), PhiPCATransformer(cellwise=True), PhiPCADetector()])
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
        PhiPCATransformer(2, missing="drop").fit(holed)
    for options in ({"missing": "impute"}, {"cellwise": True}):
        expected = phipca(holed, ncomp=2, **options).scores.fillna(0)
        assert_allclose(PhiPCATransformer(2, **options).fit_transform(holed), expected)


def test_a_share_of_the_variance_chooses_the_components_as_pca_does(frame):
    found, expected = PhiPCATransformer(0.9, method="pca").fit(frame), PCA(0.9).fit(frame)
    assert found.n_components_ == found.results_.ncomp == expected.n_components_ == 3
    assert found.transform(frame).shape == (400, 3)
    with pytest.raises(ValueError, match="n_components"):
        PhiPCATransformer(1.5).fit(frame)


def test_no_random_state_means_numpys_global_one(frame):
    def components(seed):
        np.random.seed(seed)  # noqa: NPY002
        return PhiPCATransformer(random_state=None).fit(frame).components_

    assert np.array_equal(components(1), components(1))
    assert not np.array_equal(components(1), components(2))


def test_masked_cells_are_not_read(frame):
    masked = np.ma.masked_greater(frame.to_numpy(), 4)
    with pytest.raises(ValueError, match="NaN"):
        PhiPCATransformer(missing="drop").fit(masked)
    found = PhiPCATransformer(2, missing="impute").fit_transform(masked)
    assert np.array_equal(
        found, PhiPCATransformer(2, missing="impute").fit_transform(masked.filled(np.nan))
    )


def test_every_column_keeps_its_name(frame):
    data = pl.DataFrame(frame.to_dict("list")).with_row_index()
    names = PhiPCATransformer(2).fit(data).results_.loadings["variable"]
    assert names.values.tolist() == ["index", *"abcde"]


@pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")
@pytest.mark.parametrize("options", [{}, {"cellwise": True}, {"transformation": "log"}], ids=str)
def test_the_detector_flags_what_outliers_does_and_ranks_by_distance(frame, options):
    fitted, new = frame[:300] + 50, frame[300:] + 50
    new.iloc[:3, 4] += [20, 40, 80]
    detector = PhiPCADetector(2, alpha=0.01, **options).fit(fitted)
    expected = phipca(fitted, ncomp=2, **options).outliers(new, alpha=0.01)["outlier"]
    assert (detector.predict(new) == -1).tolist() == expected.tolist()
    assert np.argsort(detector.score_samples(new))[:3].tolist() == [2, 1, 0]


def test_the_detector_refuses_a_level_that_is_no_share(frame):
    with pytest.raises(ValueError, match="alpha"):
        PhiPCADetector(alpha=5).fit(frame)
