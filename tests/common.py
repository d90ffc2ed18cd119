"""Inputs and helpers that several test files use."""

import pickletools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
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


def file_in_pickle(content, folder):
    """Write out the saved file that a pickle holds."""
    found = [value for _, value, _ in pickletools.genops(content) if isinstance(value, bytes)]
    (folder / "pickled.nc").write_bytes(next(each for each in found if each.startswith(b"CDF")))
    return folder / "pickled.nc"


def assert_holds_no_row(path, table):
    """Search a file for a table's row labels, and for its fractions that under three rows share."""
    content = path.read_bytes()
    assert b"patient-" not in content
    assert not any(str(label).encode() in content for label in table.index if len(str(label)) > 6)
    arrays = xr.load_dataset(path)
    header = arrays["header"].values.tobytes().decode()
    stored = [array.values.ravel() for array in arrays.values() if array.dtype.kind == "f"]
    stored = np.concatenate([*stored, np.array(re.findall(r"-?\d+\.\d{6,}", header), float)])
    stored = np.sort(stored[np.isfinite(stored)])
    cells = table.apply(pd.to_numeric, errors="coerce").to_numpy(float).ravel()
    values, counts = np.unique(cells[cells % 1 > 0], return_counts=True)
    values = values[counts < 3]
    for planted in (values, np.log(values[values > 0]), 0.65 * values):
        reach = 1e-11 * np.abs(planted)
        found = stored.searchsorted(planted + reach) > stored.searchsorted(planted - reach)
        assert not found.any(), planted[found]


def without_row_labels(res):
    """Return a summary's words as a file without rows prints them."""
    said = " ".join(str(res).split())
    return re.sub(r"( rows?| rare rows?) \((?![\d,]+ degree)[^()]*\)", r"\1", said)
