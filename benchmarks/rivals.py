"""Run rrcov and pcaMethods in R, and robpy in its own Python, and return their axes and times."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

ROBPY_HELP = "the Python of an environment with robpy and numpy<2.3, which its CellMCD needs"

_R = """
suppressMessages(library(rrcov)); given <- commandArgs(TRUE); size <- as.integer(given[3:5])
x <- matrix(readBin(given[2], "double", size[1] * size[2]), size[1], byrow = TRUE); set.seed(1)
seconds <- system.time(fit <- get(given[1])(x, k = size[3], kmax = max(10, size[3])))[["elapsed"]]
writeBin(c(seconds, fit@eigenvalues[1], t(fit@loadings)), given[2])
"""
_R_EACH = """
suppressMessages(library(rrcov)); given <- commandArgs(TRUE); p <- as.integer(given[1])
for (path in given[-1]) {
  x <- matrix(readBin(path, "double", file.size(path) / 8), ncol = p, byrow = TRUE)
  set.seed(match(path, given)); fit <- PcaHubert(x, k = 3); stopifnot(fit@k == 3)
  writeBin(c(fit@eigenvalues, t(fit@loadings), t(fit@scores), fit@flag), path)
}
"""
_PCA_METHODS = """
suppressMessages(library(pcaMethods)); given <- commandArgs(TRUE); size <- as.integer(given[3:5])
x <- matrix(readBin(given[2], "double", size[1] * size[2]), size[1], byrow = TRUE)
x[is.nan(x)] <- NA; x <- x[rowSums(!is.na(x)) > 0, ]
seconds <- system.time(fit <- pca(x, "ppca", nPcs = size[3], seed = 1))[["elapsed"]]
writeBin(c(seconds, NaN, t(loadings(fit))), given[2])
"""
_CELL_MCD = """
import sys, time, numpy as np
from robpy.covariance import CellMCD
n, p, k = map(int, sys.argv[3:])
x = np.fromfile(sys.argv[2]).reshape(n, p)
start = time.perf_counter()
axes = np.linalg.eigh(CellMCD().fit(x).covariance)[1][:, : -k - 1 : -1]
np.r_[time.perf_counter() - start, np.nan, axes.ravel()].tofile(sys.argv[2])
"""
_CELL_MCD_EACH = """
import contextlib, sys, numpy as np
from robpy.covariance import CellMCD
for path in sys.argv[1:]:
    with contextlib.suppress(ValueError, np.linalg.LinAlgError):
        np.save(path + ".found.npy", CellMCD().fit(np.load(path)).covariance)
"""
_ROBPY = """
import sys, time, numpy as np
from robpy.pca import ROBPCA
n, p, k = map(int, sys.argv[3:])
x = np.fromfile(sys.argv[2]).reshape(n, p)
start = time.perf_counter()
fit = ROBPCA(n_components=k, random_seed=1).fit(x)
np.r_[time.perf_counter() - start, np.nan, fit.components_.ravel()].tofile(sys.argv[2])
"""


class RivalFit(NamedTuple):
    """Only rrcov's fits have a `first_eigenvalue`; the others have NaN."""

    seconds: float
    axes: np.ndarray
    first_eigenvalue: float


def run_rival(name, rows, k, robpy=None, threads=None, timeout=300):
    """Return the fit, or None if the rival is absent, fails or runs out of time."""
    python = {"robpy": _ROBPY, "CellMCD": _CELL_MCD}.get(name)
    program = robpy if python else shutil.which("Rscript")
    if program is None:
        return None
    code = ["-c", python] if python else ["-e", _PCA_METHODS if name == "pcaMethods" else _R]
    env = os.environ | ({"OMP_NUM_THREADS": str(threads)} if threads else {})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "matrix")
        np.ascontiguousarray(rows, dtype=float).tofile(path)
        command = [program, *code, name, path, *map(str, [*rows.shape, k])]
        try:
            subprocess.run(command, check=True, capture_output=True, timeout=timeout, env=env)
        except subprocess.SubprocessError:
            return None
        result = np.fromfile(path)
    return RivalFit(result[0], result[2:].reshape(rows.shape[1], -1), result[1])


def cell_mcd_covariances(matrices, robpy):
    """Return CellMCD's covariance of each matrix, or None where robpy is absent or fails."""
    if robpy is None:
        return [None] * len(matrices)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{place}.npy") for place in range(len(matrices))]
        for path, rows in zip(paths, matrices, strict=True):
            np.save(path, rows)
        env = os.environ | {"OMP_NUM_THREADS": "1"}
        subprocess.run([robpy, "-c", _CELL_MCD_EACH, *paths], capture_output=True, env=env)
        found = [Path(f"{path}.found.npy") for path in paths]
        return [np.load(path) if path.exists() else None for path in found]


def run_hubert_on_each(matrices):
    """Return PcaHubert's three eigenvalues, axes, scores and unflagged rows for each matrix.

    Return None if R is absent or any fit fails. One process serves them all, to save time.
    """
    if (program := shutil.which("Rscript")) is None:
        return None
    p = matrices[0].shape[1]
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, str(place)) for place in range(len(matrices))]
        for rows, path in zip(matrices, paths, strict=True):
            np.ascontiguousarray(rows, dtype=float).tofile(path)
        if subprocess.run([program, "-e", _R_EACH, str(p), *paths], capture_output=True).returncode:
            return None
        fits = []
        for rows, path in zip(matrices, paths, strict=True):
            values, axes, scores, flags = np.split(
                np.fromfile(path), np.cumsum([3, 3 * p, 3 * len(rows)])
            )
            fits.append((values, axes.reshape(p, 3), scores.reshape(-1, 3), flags > 0))
    return fits
