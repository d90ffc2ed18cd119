"""Cronbach's alpha, whatever the items' units, order of levels and direction."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from phistat import phipca


@pytest.fixture
def items(rng):
    latent = rng.normal(size=(300, 1)) + 0.7 * rng.normal(size=(300, 4))
    return pd.DataFrame(1 + np.digitize(latent, [-1.5, -0.5, 0.5, 1.5]), columns=list("pqrs"))


def one_scale(table, **options):
    return phipca(table, "pca", standardize=True, **options).rotate(ncomp=1).reliability().iloc[0]


def test_the_standardised_alpha_ignores_units(items):
    mean_correlation = (items.corr().to_numpy().sum() - 4) / 12
    expected = 4 * mean_correlation / (1 + 3 * mean_correlation)
    assert_allclose(one_scale(items * [1, 100, 1, 0.01])["std_alpha"], expected)


def test_levels_may_run_downward(items):
    downward = items.assign(q=pd.Categorical(items["q"], range(5, 0, -1), ordered=True))
    assert_allclose(one_scale(downward, ordinal=True)["alpha"], one_scale(items)["alpha"])


@pytest.mark.parametrize("item", list("pqrs"))
def test_the_fewer_items_are_the_reversed_ones(items, item):
    assert one_scale(items.assign(**{item: 6 - items[item]}))["reversed"] == [item]
