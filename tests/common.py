"""Inputs and helpers that several test files use."""

from pathlib import Path

import numpy as np
from sklearn.datasets import make_blobs

from phistat import phipca

FORMATS = Path(__file__).parent / "formats"
LONG = [f"Concentration of {k} in the blood serum at admission to the ward (mg/L)" for k in "ABCDE"]
WINE_WEIGHTS = 1 + (np.arange(1, 179) % 7) ** 2 / 5
OPTIONS = [
    {},
    {"method": "pca"},
    {"method": "gm", "standardize": True},
    {"method": "ppca"},
    {"reweight": True},
    {"screen": "off"},
    {"groups": "site"},
    {"missing": "impute"},
    {"cellwise": True},
    {"cov_type": "normal"},
    {"formula": "~ . + I(a * b)"},
]


def text(printable):
    """Return what is printed as one line, so that a phrase is found wherever it was wrapped."""
    return " ".join(str(printable).split())


def beside_noise(column, rng):
    return np.column_stack([rng.standard_normal((len(column), 4)), column])


def curved(rng):
    x = rng.standard_normal((1000, 3))
    return np.column_stack([x, x[:, 0] ** 2, x[:, 0] * x[:, 1]])


REAL_SHAPES = {
    "lognormal": lambda rng: rng.lognormal(size=(1000, 5)),
    "one skewed column": lambda rng: beside_noise(rng.lognormal(size=1000), rng),
    "zeros": lambda rng: beside_noise((rng.random(1000) < 0.1) * rng.gamma(2, 9, 1000), rng),
    "a rare dummy": lambda rng: beside_noise(12.0 * (rng.random(1000) < 0.01), rng),
    "curved": curved,
    "a nearby tenth": lambda rng: beside_noise(
        rng.standard_normal(1000) + 7 * (np.arange(1000) < 100), rng
    ),
    "three species": lambda rng: make_blobs(600, 10, centers=3, random_state=0)[0],
    "wide and skewed": lambda rng: rng.lognormal(size=(300, 100)),
    "wide and mostly idle": lambda rng: rng.gamma(9, size=(300, 80)) * (rng.random((300, 1)) < 0.3),
}


def analysed(res):
    return res.loadings["variable"].values.tolist()


def run_call(res, data, **variables):
    return eval(res.call, {"phipca": phipca, "data": data, **variables})
