"""Patterns in the data that get a note, and their look-alikes that do not."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.designs.answers import scales
from phistat import phipca
from phistat.errors import DataError
from tests.common import text

WORDS = ["Never", "Rarely", "Sometimes", "Often", "Always"]


@pytest.fixture
def answers(rng):
    return scales(rng, 600, 1, 6, levels=5)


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


def test_ticks_and_blanks_are_explained(answers):
    for ticks in (answers.map(lambda k: "yes" if k > 3 else None), answers.where(answers == 1)):
        with pytest.raises(DataError, match=r"checklist.*fillna"):
            phipca(ticks, categorical=True)


@pytest.mark.parametrize("labels", [["<6m", ">6m"], ["5 mg", "10 mg"], ["yes"] * 6 + list("2345")])
def test_labels_with_digits_are_left_out(frame, labels):
    assert "not numeric: 'arm'" in text(phipca(frame.assign(arm=np.resize(labels, 400))))


def test_only_recurring_labels_are_offered_as_categories(frame):
    assert "categorical=" not in text(phipca(frame.assign(name=[f"s{k}" for k in range(400)])))
    assert "categorical=" in text(phipca(frame.assign(arm=["x", "y"] * 200)))


def test_small_unrelated_columns_are_no_parts(rng):
    table = pd.DataFrame((100 * rng.dirichlet([0.15] * 5, 300)).round(), columns=list("abcde"))
    table = table.join(pd.DataFrame(rng.uniform(0.4, 0.55, (300, 6))).add_prefix("rate"))
    assert "Columns 'a', 'b', 'c', 'd' and 'e' add up" in text(phipca(table, standardize=True))
