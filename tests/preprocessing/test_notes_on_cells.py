"""Patterns in the data that get a note, and their look-alikes that do not."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.designs.answers import scales
from phistat import phipca
from phistat.errors import DataError
from tests.common import text

WORDS = ["Never", "Rarely", "Sometimes", "Often", "Always"]


@pytest.fixture
def answers(rng):
    return scales(rng, 600, 1, 6, levels=5)


@pytest.mark.parametrize("options", [{"standardize": True}, {"ordinal": True}])
@pytest.mark.parametrize("codes", [[9], [8, 9], [99], [-9], [-1], [98, 99]])
def test_a_code_for_no_answer_is_named_with_its_mend(answers, rng, codes, options):
    skipped = rng.random(answers.shape) < 0.04
    df = answers.mask(skipped, rng.choice(codes, answers.shape))
    options = options | {"method": "pca"}
    code = re.search(r"use (df\.replace.*?np\.nan\))", text(phipca(df, **options)))[1]
    assert_allclose(eval(code), answers.mask(skipped))


def test_counts_doses_and_contrasts_have_no_code(rng):
    columns = {"count": rng.poisson(3, 600), "digit": rng.integers(10, size=600)}
    for name, levels in {"dose": [1, 2, 4, 8], "sign": [-2, -1, 1, 2], "yy": [92, 95, 99]}.items():
        columns[name] = rng.choice(levels, 600)
    assert "missing answer" not in text(phipca(pd.DataFrame(columns)))


def test_alphabetical_answers_get_their_true_order(answers):
    def worded(words):
        return answers.map(lambda k: words[k - 1]).apply(pd.Categorical, ordered=True)

    said = text(phipca(worded(WORDS), ordinal=True))
    assert str(WORDS) in said or str(WORDS[::-1]) in said
    rightly = ["awful", "bad", "fair", "good", "great"]
    assert "alphabetical" not in text(phipca(worded(rightly), ordinal=True))


def test_the_parts_of_a_whole_are_named(rng):
    parts = pd.DataFrame((100 * rng.dirichlet([4, 6, 8], 80)).round(1), columns=list("abc"))
    assert "The columns add up to 100" in text(phipca(parts))
    beside = parts.assign(depth=rng.uniform(1, 9, 80))
    assert "Columns 'a', 'b' and 'c' add up to 100" in text(phipca(beside))
    assert "add up" not in text(phipca(pd.get_dummies(rng.integers(4, size=80))))


@pytest.mark.parametrize("wild", [1, 5])
def test_wild_cells_do_not_make_a_sum_look_constant(rng, wild):
    amounts = pd.DataFrame(rng.uniform(1, 100, (60, 5)))
    amounts.iloc[:wild, 0] = 1e6
    assert "add up" not in text(phipca(amounts, standardize=True))


def test_a_class_that_is_set_aside_is_named(frame):
    data = frame.assign(tissue=["liver"] * 394 + ["bone"] * 6)
    data.iloc[394:, :5] += 80
    assert "All 6 rows with 'bone' in column 'tissue'" in text(phipca(data))
    assert "'bone'" not in text(phipca(data.assign(tissue=["liver", "bone"] * 200)))


def test_a_count_from_a_sample_says_so(rng):
    data = pd.DataFrame(rng.standard_normal((30_000, 4))).add_prefix("v")
    data.iloc[:300] += 80
    data["tissue"] = ["bone"] * 300 + ["liver"] * 29_700
    assert "All 300 rows with 'bone'" in text(phipca(data))
    assert re.search(r"All \d+ sampled rows with 'bone'", text(phipca(dd.from_pandas(data, 3))))


def test_ticks_and_blanks_are_explained(answers):
    for ticks in (answers.map(lambda k: "yes" if k > 3 else None), answers.where(answers == 1)):
        with pytest.raises(DataError, match=r"checklist.*fillna"):
            phipca(ticks, categorical=True)


def test_columns_in_other_units_are_named(frame):
    assert "Columns 'b' and 'a' alone hold" in text(phipca(frame * [30, 30, 1, 1, 1]))
    assert "Notes" not in text(phipca(frame))


@pytest.mark.parametrize("labels", [["<6m", ">6m"], ["5 mg", "10 mg"], ["yes"] * 6 + list("2345")])
def test_labels_with_digits_are_left_out(frame, labels):
    assert "not numeric: 'arm'" in text(phipca(frame.assign(arm=np.resize(labels, 400))))


def test_only_recurring_labels_are_offered_as_categories(frame):
    assert "categorical=" not in text(phipca(frame.assign(name=[f"s{k}" for k in range(400)])))
    assert "categorical=" in text(phipca(frame.assign(arm=["x", "y"] * 200)))


def test_a_count_that_starts_afresh_is_an_identifier(frame):
    numbered = frame.assign(n=np.arange(400) % 50 + 1, subject=np.arange(400) // 4)
    said = text(phipca(numbered))
    assert "'n' and 'subject' look like identifiers" in said
    assert "df.drop(columns=['n', 'subject'])" in said
