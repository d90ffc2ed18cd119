"""The scale report against psych, and the covariance matrix against NumPy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from phistat import datasets, load, phipca
from phistat.errors import ArgumentError, DataError, RowsUnavailableError, SizeLimitError

VIEWS = ["own_views", "party", "dole_views", "clinton_views"]


@pytest.fixture
def views():
    return datasets.load_election()[VIEWS]


@pytest.fixture
def oblimin(wine):
    return phipca(wine, "pca", standardize=True).rotate("oblimin", 3)


def test_structure_and_residuals_are_psychs(oblimin, from_r):
    expected = from_r("psych_structure")
    structure = np.sort(np.abs(oblimin.structure.values), axis=1)
    assert_allclose(structure, np.sort(expected[:-1].abs(), axis=1), atol=1e-4)
    assert_allclose(oblimin.residual_correlations, from_r("psych_residual"), atol=1e-8)
    assert f"(RMSR) is {expected.loc['rms'].iloc[0]:.3f}" in " ".join(str(oblimin).split())


@pytest.mark.parametrize("options", [{}, {"ordinal": True}, {"solver": "truncated", "ncomp": 1}])
def test_items_and_scale_scores_are_psychs(views, from_r, options):
    rotated = phipca(views, "pca", standardize=True, **options).rotate(ncomp=1)
    items = rotated.item_statistics(cutoff=0)
    assert items["reversed"].tolist() == [False, False, False, True]
    assert_allclose(items[["item_rest", "alpha_without"]], from_r("psych_items"), atol=1e-8)
    # psych takes the least and the greatest answer to any item.
    scores = rotated.scale_scores(cutoff=0, answer_range=(0, 7))
    assert_allclose(scores[:20], from_r("psych_scale_scores"))


def test_an_item_under_the_cutoff_is_in_no_scale(views):
    items = phipca(views, standardize=True).rotate(ncomp=1).item_statistics(cutoff=0.6)
    assert items.loc["dole_views", ["component", "item_rest"]].isna().all()


def test_a_scale_score_is_the_mean_of_the_answers_given(views):
    answers = views[["own_views", "party"]].astype(float)
    answers.loc[0, "party"] = np.nan
    filled = phipca(answers + 1, missing="impute", transformation="log").rotate(ncomp=1)
    assert_allclose(filled.scale_scores()["RC1"], answers.mean(axis=1) + 1)
    assert phipca(answers, missing="drop").rotate(ncomp=1).scale_scores()["RC1"].isna().sum() == 1


def test_a_file_without_rows_has_all_but_the_scores(oblimin, tmp_path):
    oblimin.save(tmp_path / "scales.nc")
    loaded = load(tmp_path / "scales.nc")
    pd.testing.assert_frame_equal(loaded.item_statistics(), oblimin.item_statistics())
    with pytest.raises(RowsUnavailableError):
        loaded.scale_scores()


def test_supplementary_tests_take_the_rotated_scores(oblimin, wine):
    rotated = oblimin.rename({"RC2": "Body"})
    groups = [scores for _, scores in rotated.scores["Body"].groupby(wine["cultivar"])]
    found = rotated.supplementary_tests("cultivar").xs("Body", level=0)["pvalue"].iloc[0]
    assert_allclose(found, stats.f_oneway(*groups).pvalue)


@pytest.mark.parametrize(
    "options", [{}, {"standardize": True}, {"solver": "truncated", "ncomp": 2}]
)
@pytest.mark.parametrize("shape", [(60, 5), (20, 40)])
def test_the_covariance_is_the_retained_rows(rng, shape, options):
    table = pd.DataFrame(rng.normal(size=shape) * np.linspace(1, 3, shape[1])).add_prefix("v")
    table.iloc[3] += 500
    res = phipca(table, **options)
    pd.testing.assert_frame_equal(res.covariance(), table.drop(3).cov())
    pd.testing.assert_frame_equal(res.covariance(correlation=True), table.drop(3).corr())


def test_a_few_factors_and_a_diagonal(wine, from_r):
    numbers = wine.select_dtypes("number")
    loadings = from_r("factanal_varimax").drop(columns="u2").to_numpy()
    expected = loadings @ loadings.T
    np.fill_diagonal(expected, 1)
    res = phipca(wine, "pca", standardize=False)
    assert_allclose(res.covariance(3) / np.outer(numbers.std(), numbers.std()), expected, atol=1e-4)
    assert np.linalg.eigvalsh(phipca(wine).covariance(12, correlation=True)).min() > -1e-12
    with pytest.raises(ArgumentError, match="ncomp"):
        res.covariance(14)


@pytest.mark.parametrize(
    ("nobs", "nvar", "noise"), [(5000, 4, 0.8), (5000, 6, 0.01), (200, 600, 1)]
)
def test_a_columns_own_noise_is_no_covariance(rng, nobs, nvar, noise):
    common = rng.normal(size=(nobs, 1))
    rows = common + noise * np.linspace(0.5, 1.5, nvar) * rng.normal(size=(nobs, nvar))
    found = phipca(rows, "pca", ncomp=1).covariance(1).to_numpy()
    assert_allclose(found[np.triu_indices(nvar, 1)].mean(), common.var(), rtol=0.04)
    assert_allclose(np.diag(found), rows.var(axis=0, ddof=1))
    assert np.linalg.eigvalsh(found).min() > 0.1 * noise**2


def test_ordinal_columns_give_polychoric_correlations(from_r):
    answers = datasets.load_election()
    res = phipca(answers, "pca", ordinal=list(answers.columns[:7]))
    assert_allclose(res.covariance(correlation=True), from_r("lavaan_latent"), atol=2e-3)


def test_a_vast_covariance_is_refused(rng):
    with pytest.raises(SizeLimitError, match="5,000"):
        phipca(rng.normal(size=(8, 5001)), "pca").covariance(2)


@pytest.fixture
def answers(rng):
    """Five items from 1 to 5, of which d and e are reversed."""
    latent = rng.normal(size=(300, 1)) * [1, 1, 1, -1.4, -1.4] + 0.7 * rng.normal(size=(300, 5))
    return pd.DataFrame(np.clip(np.round(3 + latent), 1, 5), columns=list("abcde"))


def scale_of(table, **options):
    return phipca(table, **options).rotate(ncomp=1).scale_scores()["RC1"]


def keyed(table, d=6, e=6):
    return table.assign(d=d - table["d"], e=e - table["e"]).mean(axis=1)


@pytest.mark.parametrize(("item", "stray"), [("a", 7), ("d", 7), ("d", 6), ("e", 0)])
def test_a_stray_answer_moves_no_other_score(answers, item, stray):
    answers.loc[0, item] = stray
    assert_allclose(scale_of(answers)[1:], keyed(answers)[1:])
    with pytest.raises(DataError, match=f"'{item}' has the answer {stray}"):
        phipca(answers).rotate(ncomp=1).scale_scores(answer_range=(1, 5))


def test_each_item_is_reversed_within_its_own_range(answers):
    short = answers.assign(d=answers["d"].clip(2, 4) - 1)
    assert_allclose(scale_of(short, standardize=True), keyed(short, d=4))
    skewed = answers.assign(e=answers["e"].clip(upper=3).mask(answers.index < 5, 4))
    assert_allclose(scale_of(skewed), keyed(skewed))
    stated = phipca(answers).rotate(ncomp=1).scale_scores(answer_range={"d": (1, 7)})
    assert_allclose(stated["RC1"], keyed(answers, d=8))


def test_a_declared_answer_counts_though_nobody_chose_it(answers):
    answers["d"] = answers["d"].replace({3: 4, 5: 4})
    levels = ["never", "seldom", "sometimes", "often", "always"]
    text = answers.apply(lambda c: pd.Categorical.from_codes(c.astype(int) - 1, levels, True))
    assert_allclose(scale_of(text, ordinal=True), keyed(answers))


def test_scale_scores_follow_their_component_and_score_every_row(answers):
    rotated = phipca(answers, weights=np.arange(300) >= 50).rotate(ncomp=1)
    assert_allclose(rotated.scale_scores()["RC1"], keyed(answers))
    turned = rotated.orient(RC1="d")
    assert_allclose(turned.scale_scores()["RC1"], 6 - keyed(answers))
    assert turned.reliability()["reversed"].iloc[0] == ["a", "b", "c"]
