"""What must not change a fit: units, order, seeds and threads."""

import os
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks.designs import spiked
from phistat import phipca
from phistat.errors import DataError
from tests import literal

pytestmark = pytest.mark.filterwarnings("ignore::phistat.errors.RobustnessWarning")

OPTIONS = st.fixed_dictionaries(
    {"method": st.sampled_from(["hm", "gm", -0.5, "pca", "ppca"]), "standardize": st.booleans()}
)


@st.composite
def frames(draw):
    n, p = draw(st.sampled_from([(60, 4), (150, 12), (90, 40), (40, 70)]))
    rows = spiked(n, p, draw(st.integers(0, 1000)))[0]
    rows[0] *= draw(st.sampled_from([1, 100]))
    return pd.DataFrame(rows).add_prefix("x")


def assert_same(first, second, unit=1.0, tolerance=1e-7):
    assert_array_equal(first.retained, second.retained)
    assert_allclose(second.eigenvalues[:3] / unit, first.eigenvalues[:3], rtol=tolerance)
    aligned = second.loadings.sel(variable=first.loadings["variable"])
    assert_allclose(aligned[:, :2], first.loadings[:, :2], atol=tolerance)


@given(frames(), OPTIONS)
def test_shift(frame, options):
    assert_same(phipca(frame, **options), phipca(frame + 1e9, **options), tolerance=1e-5)


@given(frames(), OPTIONS, st.sampled_from([1e-12, 1e12, -3.0]))
def test_change_of_unit(frame, options, factor):
    unit = 1 if options["standardize"] else factor**2
    assert_same(phipca(frame, **options), phipca(frame * factor, **options), unit)


@given(frames(), OPTIONS, st.integers(0, 100))
def test_column_order(frame, options, seed):
    shuffled = frame.sample(frac=1, axis=1, random_state=seed)
    assert_same(phipca(frame, **options), phipca(shuffled, **options))


@given(st.sampled_from(["hm", "gm", "ppca"]), st.integers(0, 100))
def test_rounding_chooses_no_trailing_axis_of_wide_data(method, seed):
    rows = spiked(40, 70, seed)[0]
    res, mirrored = (phipca(data, method, repeats=1) for data in (rows, rows[:, ::-1]))
    assert_allclose(res.eigenvalues, mirrored.eigenvalues, atol=1e-7)
    assert literal.axis_gap(res.loadings, mirrored.loadings[::-1]) < 1e-5


@given(frames())
def test_standardising_frees_each_column_of_its_unit(frame):
    rescaled = frame * np.geomspace(1e-6, 1e6, frame.shape[1])
    assert_same(phipca(frame, standardize=True), phipca(rescaled, standardize=True))


@given(
    arrays(
        float,
        st.tuples(st.integers(2, 30), st.integers(1, 8)),
        elements=st.sampled_from([0, 1, 2, -3.5, 1e6]),
    ),
    OPTIONS,
)
def test_any_small_matrix_gives_a_valid_fit_or_says_it_is_constant(rows, options):
    options["method"] = "hm" if len(rows) < 4 else options["method"]
    try:
        res = phipca(rows, **options)
    except DataError as error:
        assert "constant" in str(error)
        return
    axes = res.loadings.values
    assert_allclose(axes.T @ axes, np.eye(min(rows.shape)), atol=1e-7)
    if options["method"] == "pca":
        assert (axes.max(axis=0) >= np.abs(axes).max(axis=0) - 1e-8).all()
    assert (np.diff(res.eigenvalues) <= 0).all() or "order is kept" in " ".join(str(res).split())
    assert float(res.explained_variance_ratio.sum()) == pytest.approx(1)
    assert max(map(len, str(res).splitlines())) <= 80
    assert len(res.outliers()) == len(rows)


def test_rerun_is_identical_and_leaves_global_state_alone(frame):
    before, pools = np.random.get_state()[1].copy(), threadpool_info()  # noqa: NPY002
    assert phipca(frame).params.equals(phipca(frame).params)
    assert not phipca(frame, rng=1).params.equals(phipca(frame, rng=None).params)
    seeded = [phipca(frame, rng=np.random.default_rng(5)).params for _ in range(2)]
    assert seeded[0].equals(seeded[1])
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002
    assert threadpool_info() == pools


def test_threads_change_nothing():
    rows, found = spiked(40_000, 20)[0], []
    with threadpool_limits(1):
        alone = phipca(rows).summary_frame()
    threads = [
        threading.Thread(target=lambda: found.append(phipca(rows).summary_frame()))
        for _ in range(3)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [table["estimate"].equals(alone["estimate"]) for table in found] == [True] * 3
    assert all(np.allclose(table["std_err"], alone["std_err"], equal_nan=True) for table in found)


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
def test_overlapping_fits_give_the_threads_back():
    # In a process of its own, since a limit that a test sets would keep the fits from setting any.
    code = """if True:
        import threading
        import numpy as np, threadpoolctl
        from phistat import Phi, phipca

        def threads():
            return min(pool["num_threads"] for pool in threadpoolctl.threadpool_info())

        def fit(arrived, awaited):
            def log(values):
                seen.append(threads())
                arrived.set()
                awaited.wait(30)
                return np.log(values)

            phipca(np.random.default_rng(0).normal(size=(500, 4)), Phi(log, np.exp))

        first_in, second_in, first_out = (threading.Event() for _ in range(3))
        seen = [threads()]
        second = threading.Thread(target=lambda: first_in.wait() and fit(second_in, first_out))
        second.start()
        fit(first_in, second_in)
        first_out.set()
        second.join()
        print(*seen[:2], threads())
    """
    env = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", code], env=env, text=True) == "2 1 2\n"


def test_the_fit_and_the_callers_data_are_independent(frame):
    rows = frame.to_numpy(copy=True)
    shared = pd.DataFrame(rows, copy=False)
    res, expected = phipca(shared), phipca(frame)
    assert_array_equal(rows, frame)
    rows[:] = 0
    res.loadings.values[:] = 0
    res.eigenvalues.values[:] = 0
    assert_array_equal(res.scores, expected.scores)
    assert_array_equal(res.bse, expected.bse)
    with pytest.raises(AttributeError):
        res.eigenvalues = None
