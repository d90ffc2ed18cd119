"""Standard errors count the doubt about which rows are set aside."""

import numpy as np
from numpy.testing import assert_allclose

from phistat import phipca


def with_group_near_the_cutoff(rng):
    """One row in a hundred lies where the screen keeps it in some samples and not in others."""
    rows = rng.normal(size=(400, 5)) * [2, 1.4, 1, 0.7, 0.5]
    rows[rng.random(400) < 0.01, 0] = 11.5
    return rows


def test_rows_near_the_cutoff_widen_the_standard_error(rng):
    samples = [with_group_near_the_cutoff(rng) for _ in range(40)]
    fits = [(res, rows) for rows in samples if not (res := phipca(rows, ncomp=1)).retained.all()]
    assert 5 < len(fits) < 35
    ratios = [
        (res.eigenvalues_se / phipca(rows[res.retained], "pca").eigenvalues_se).item()
        for res, rows in fits
    ]
    assert np.median(ratios) > 1.2
    res = fits[int(np.argmax(ratios))][0]
    assert_allclose(np.diag(res.cov_params()), res.bse**2)


def test_rows_that_are_surely_out_add_nothing(frame):
    frame.iloc[:4] += 1000
    found, expected = phipca(frame), phipca(frame[4:], "pca")
    assert_allclose(found.eigenvalues_se, expected.eigenvalues_se, rtol=0.01)
