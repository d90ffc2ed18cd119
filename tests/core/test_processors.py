"""No result depends on the processor, beyond rounding."""

import json
import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from phistat import datasets, phipca
from phistat._analysis import held_out
from phistat._linalg.sampling import lowest, priorities

# Each of these draws a sample, or deals folds, by the rows' values.
PROGRAM = """
import json
import numpy as np
from phistat import datasets, phipca

spectra = datasets.load_meat_spectra()
cutoffs = phipca(spectra[::2], ncomp=2, standardize=True).outliers(spectra[1::2]).attrs
rng = np.random.default_rng(0)
amounts = 1 + np.abs(rng.standard_t(3, size=(12_000, 12)) + rng.normal(size=(12_000, 1)))
res = phipca(amounts, ncomp=2, transformation="clr")
alarms = res.outliers(amounts[:5]).attrs
print(json.dumps([*cutoffs.values(), *alarms.values(), *res.bse, int(res.retained.sum())]))
"""


def numbers_under(**settings):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=os.environ | settings, capture_output=True, check=True
    )
    return json.loads(done.stdout)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="has no second kernel")
def test_another_blas_kernel_gives_the_same_numbers():
    # Every such processor can run this old kernel.
    assert_allclose(numbers_under(OPENBLAS_CORETYPE="Nehalem"), numbers_under(), rtol=1e-4)


def test_the_last_bit_of_a_value_does_not_change_a_sample(rng):
    rows = rng.normal(size=(2000, 6))
    nudged = np.nextafter(rows, rng.choice([-np.inf, np.inf], rows.shape))
    assert_array_equal(lowest(priorities(nudged), 100), lowest(priorities(rows), 100))


def test_whole_numbers_are_sampled_evenly():
    grid = np.indices((10, 10, 10, 10)).reshape(4, -1).T.astype(float)
    keys = priorities(grid)
    assert len(np.unique(keys)) == len(grid)
    assert_allclose(grid[lowest(keys, 2000)].mean(axis=0), 4.5, atol=0.2)


def test_a_cut_off_hardly_moves_with_its_folds(monkeypatch, rng):
    spectra = datasets.load_meat_spectra()
    monkeypatch.setattr(held_out, "priorities", lambda rows: rng.random(len(rows)))
    cutoffs = [
        phipca(spectra, ncomp=2, standardize=True).outliers(spectra[:3]).attrs["orthogonal_cutoff"]
        for _ in range(4)
    ]
    assert max(cutoffs) < 1.04 * min(cutoffs)
