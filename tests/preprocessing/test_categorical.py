"""Categorical columns. The expected values are FactoMineR's, from reference/make.R."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone

from phistat import datasets, load, phipca
from phistat.errors import (
    ArgumentError,
    DataError,
    DataWarning,
    FormulaError,
    InputTypeError,
    SizeLimitError,
)
from phistat.sklearn import PhiPCATransformer
from tests.common import text

TEXT = ["species", "island", "sex"]


@pytest.fixture
def penguins():
    return datasets.load_penguins().dropna().reset_index(drop=True)


def test_classical_pca_is_famd(penguins, from_r):
    res, expected = phipca(penguins, "pca", categorical=True, ncomp=3), from_r("factominer_famd")
    assert_allclose(res.eigenvalues, expected.loc["variance"])
    assert_allclose(res.associations, expected.loc[penguins.columns], atol=1e-10)
    means = res.level_scores.droplevel("variable") * np.sqrt(333 / 332)
    assert_allclose(means.abs(), expected.loc[means.index].abs(), atol=1e-9)


def test_categories_alone_have_mcas_shares(penguins, from_r):
    res = phipca(penguins[TEXT], "pca", categorical=True)
    assert_allclose(100 * res.explained_variance_ratio, from_r("factominer_mca").iloc[:, 1])
    assert phipca(penguins[TEXT], categorical=True).retained.all()


def test_level_scores_are_the_retained_rows_weighted_means(penguins, rng):
    penguins.loc[:4, "body_mass_g"], weights = 1e6, rng.uniform(1, 3, 333)
    res = phipca(penguins, categorical=True, weights=weights, ncomp=2)
    assert np.flatnonzero(~res.retained).tolist() == [0, 1, 2, 3, 4]
    assert_allclose(res.level_scores, res.supplementary(TEXT), atol=1e-9)
    clean = phipca(penguins[5:], "pca", categorical=True, weights=weights[5:], ncomp=2)
    assert_allclose(res.eigenvalues, clean.eigenvalues, rtol=0.01)


@pytest.mark.parametrize("screen", ["auto", "strict"])
def test_levels_have_no_say_in_the_screen(frame, rng, screen):
    frame.iloc[:6] *= 40
    levels = frame.assign(g=rng.choice(list("abc"), 400), h=np.where(frame.index == 9, "y", "n"))
    expected = phipca(frame, standardize=True, screen=screen).retained
    assert phipca(levels, categorical=True, screen=screen).retained.equals(expected)


def test_influences_are_the_derivatives_by_a_rows_weight(penguins):
    data = penguins[::6]
    count = len(data)

    def params(row=0, step=0.0):
        weights = 1 + step * (np.arange(count) == row)
        return phipca(data, "pca", categorical=True, ncomp=2, weights=weights).params

    slopes = np.array([(params(row, 1e-6) - params()) / 1e-6 for row in range(count)])
    found = phipca(data, "pca", categorical=True, ncomp=2, cov_type="empirical").bse
    assert_allclose(found, np.sqrt((slopes**2).sum(axis=0)), rtol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("missing", ["drop", "impute"])
def test_intervals_cover(penguins, missing):
    truth, hits = phipca(penguins, "pca", categorical=True, ncomp=1).params, []
    for run in range(60):
        rng = np.random.default_rng(run)
        rows = penguins.sample(300, replace=True, random_state=rng, ignore_index=True)
        rows = rows.mask(rng.random(rows.shape) < 0.1 * (missing == "impute"))
        limits = phipca(rows, "pca", categorical=True, ncomp=1, missing=missing).conf_int()
        hits.append(truth.between(limits["lower"], limits["upper"]))
    assert 0.92 <= np.mean(hits) <= 0.985


@given(st.integers(0, 100), st.sampled_from(["category", object, "string"]))
def test_names_types_and_order_of_levels_do_not_matter(seed, dtype):
    data, rng = datasets.load_penguins().dropna()[::3], np.random.default_rng(seed)
    names = dict(zip(data["island"].unique(), rng.permutation(["x", "y", "z"]), strict=True))
    other = data.assign(island=data["island"].map(names).astype(dtype)).sample(
        frac=1, random_state=rng
    )
    first, second = (phipca(each, "pca", categorical=True) for each in (data, other))
    assert_allclose(first.associations, second.associations, atol=1e-9)


def test_every_way_to_ask_gives_one_fit(penguins):
    expected = phipca(penguins, categorical=True).eigenvalues
    codes = penguins.assign(island=pd.factorize(penguins["island"], sort=True)[0])
    polars = pl.DataFrame(penguins.to_dict("list"))
    for res in (
        phipca(codes, categorical=TEXT),
        phipca(polars, categorical=True),
        phipca(penguins, formula="~ .", categorical=True),
        phipca(codes, formula="~ . + C(species) + C(island) + C(sex)"),
    ):
        assert_allclose(res.eigenvalues, expected)
    cut = phipca(penguins, formula="~ bill_depth_mm + C(body_mass_g > 4000)")
    assert cut.level_scores.index.get_level_values("level").tolist() == [0, 1]


def test_rows_come_back_with_their_levels(penguins):
    res = phipca(penguins, categorical=True)
    pd.testing.assert_frame_equal(res.reconstruct(ncomp=9), penguins)
    assert_allclose(res.predict(penguins[:2].iloc[:, ::-1]), res.scores[:2])
    assert res.rotate(ncomp=3).predict(penguins[:2]).shape == (2, 3)
    spread = res.stability(60, resample=True, ncomp=1).components["std"].item()
    assert spread == pytest.approx(res.bse["PC1"], rel=0.3)


@pytest.mark.parametrize("dtype", ["category", "str"])
def test_a_gap_is_filled_with_a_level(penguins, dtype):
    penguins = penguins.astype(dict.fromkeys(TEXT, dtype))
    holed = penguins.assign(species=penguins["species"].mask(penguins.index % 10 == 0))
    before, res = holed.copy(), phipca(holed, categorical=True, missing="impute")
    for filled in (res.imputed(), res.imputed(holed)):
        pd.testing.assert_frame_equal(filled, penguins)
    assert "Filled 34 missing cells" in text(res)
    assert "for missing values in 'species'." in text(
        phipca(holed, categorical=True, missing="drop")
    )
    pd.testing.assert_frame_equal(holed, before)


@pytest.mark.parametrize("rows", [False, True])
@pytest.mark.parametrize("formula", [None, "~ C(species) + C(sex) + np.log(body_mass_g)"])
def test_a_saved_fit_keeps_its_levels(formula, rows, tmp_path):
    data = datasets.load_penguins().astype({"sex": "category"})
    design = {"cov_type": "cluster", "cov_kwds": {"groups": data.index % 40}}
    res = phipca(data, formula=formula, categorical=True, missing="impute", ncomp=2, **design)
    res.save(tmp_path / "fit.nc", rows=rows)
    loaded = load(tmp_path / "fit.nc")
    assert str(loaded) == str(res)
    pd.testing.assert_frame_equal(loaded.imputed(None if rows else data), res.imputed())
    pd.testing.assert_frame_equal(loaded.outliers(data[:9]), res.outliers(data[:9]))


@pytest.mark.parametrize(
    "chosen",
    [{}, {"formula": "~ C(species) + body_mass_g + lag(bill_depth_mm)"}, {"missing": "impute"}],
    ids=str,
)
def test_dask_gives_the_fit_in_memory(chosen):
    # Each partition lacks some species.
    data = datasets.load_penguins()
    lazy, memory = (
        phipca(each, "pca", categorical=True, ncomp=2, **chosen)
        for each in (dd.from_pandas(data, npartitions=4), data)
    )
    assert_allclose(lazy.params, memory.params, atol=1e-5)
    assert_allclose(lazy.bse, memory.bse, atol=1e-5)
    assert_allclose(lazy.scores.compute(), memory.scores, atol=1e-4)
    assert lazy.reconstruct().compute()["species"][5] == memory.reconstruct()["species"][5]
    if "missing" in chosen:
        assert lazy.imputed().compute()["sex"].tolist() == memory.imputed()["sex"].tolist()


def test_dask_finds_a_level_that_its_sample_lacks(rng):
    data = pd.DataFrame(rng.standard_normal((40_000, 2)), columns=["a", "b"]).assign(g="usual")
    data.loc[:5, "g"] = list("uvwxyz")
    res = phipca(dd.from_pandas(data, npartitions=3), categorical=True)
    assert len(res.level_scores.dropna()) == 7


def test_the_transformer_takes_levels(penguins):
    step = clone(PhiPCATransformer(9, categorical=True))
    scores = step.fit_transform(penguins)
    assert_allclose(scores, phipca(penguins, categorical=True).scores)
    pd.testing.assert_frame_equal(step.inverse_transform(scores), penguins)
    with pytest.raises(DataError, match="Columns 'island' and 'sex' are neither numeric"):
        PhiPCATransformer(categorical=["species"]).fit(penguins)


def test_the_summary_groups_levels_under_their_column(penguins):
    names = [row[0].data for row in phipca(penguins, categorical=True).summary().tables[2]]
    assert names[1:6] == ["species", "  Adelie", "  Chinstrap", "  Gentoo", "island"]
    assert "categorical=True" in text(phipca(penguins))


def test_levels_are_drawn_at_their_mean_scores(penguins):
    res = phipca(penguins, categorical=True)
    drawn = {label.get_text(): label.xy for label in res.plot_levels().axes[0].texts}
    assert_allclose(drawn["Gentoo"], res.level_scores.loc["species", "Gentoo"][:2])
    alone = phipca(penguins[TEXT], categorical=True)
    assert (
        len(alone.plot_biplot().axes[0].texts)
        == len(alone.rotate(ncomp=2).plot_levels().axes[0].texts)
        == 8
    )


def test_an_unseen_level_is_named(penguins):
    res = phipca(penguins, categorical=True)
    with pytest.raises(DataError, match=r"'sex' has the level 'Male '.*Is 'male' meant"):
        res.predict(penguins[:1].assign(sex="Male "))


@pytest.mark.parametrize(
    ("level", "message"), [("Male ", "only in capitals"), ("?", "means missing")]
)
def test_a_doubtful_level_is_warned_of(penguins, level, message):
    penguins.loc[:30, "sex"] = level
    with pytest.warns(DataWarning, match=message):
        assert message in text(phipca(penguins, categorical=True))


def test_a_rare_level_that_makes_a_component_is_named(frame, rng):
    data = frame.assign(g=np.where(frame.index < 2, "odd", rng.choice(["u", "v"], 400)))
    data["h"] = np.where(frame.index < 2, "rare", "usual")
    assert "The rare level 'odd' of 'g' has 0.5%" in text(phipca(data, categorical=True))
    assert "rare level" not in text(phipca(data[2:], categorical=["g"]))


def test_labels_with_numbers_are_levels_but_misread_numbers_are_not(frame, rng):
    data = frame.assign(beds=rng.choice(["1 bed", "2 beds", "3 beds"], 400))
    data["term"] = rng.choice([">6m", "<3m", "3-6m"], 400)
    res = phipca(data, categorical=True)
    assert len(res.level_scores) == 6
    assert_allclose(res.predict(data[:3]), res.scores[:3])
    with pytest.raises(DataError, match="decimal="):
        phipca(
            data.assign(a=data["a"].round(2).astype(str).str.replace(".", ",")), categorical=True
        )


@pytest.mark.parametrize(
    ("chosen", "error", "message"),
    [
        ({"categorical": ["zz"]}, ArgumentError, "'zz', which is not among"),
        ({"categorical": 3}, InputTypeError, "True or a list"),
        ({"categorical": ["name"]}, DataError, "'name' has 150 levels.*names or free text"),
        ({"categorical": ["lists"]}, DataError, "'lists' holds lists"),
        ({"categorical": ["sex"], "groups": "island"}, ArgumentError, "groups cannot"),
        ({"formula": "~ C(sex)", "cellwise": True}, ArgumentError, "cellwise=True cannot"),
        ({"categorical": ["sex"], "cov_type": "normal"}, ArgumentError, "not Gaussian"),
        ({"categorical": ["sex"], "ordinal": ["sex"]}, ArgumentError, "both name 'sex'"),
        ({"formula": "~ C(sex)", "ncomp": 2}, ArgumentError, "at most 1 comp"),
        ({"formula": "~ C(sex):body_mass_g"}, FormulaError, "term by itself"),
    ],
)
def test_what_cannot_work_is_refused(penguins, chosen, error, message):
    data = penguins[:150].assign(name=[f"bird {n} b" for n in range(150)], lists=[[1]] * 150)
    with pytest.raises(error, match=message):
        phipca(data, **chosen)


def test_too_many_levels_are_refused(frame):
    with pytest.raises(SizeLimitError, match="limit is 200 levels"):
        phipca(pd.concat([frame] * 3).assign(g=np.arange(1200) % 201), categorical=["g"])
