"""Run rrcov in R and robpy in its own Python, and return their axes and times."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

ROBPY_HELP = "a Python that has robpy, whose pins need an environment of their own"

_R = """
suppressMessages(library(rrcov)); given <- commandArgs(TRUE); size <- as.integer(given[3:5])
x <- matrix(readBin(given[2], "double", size[1] * size[2]), size[1], byrow = TRUE); set.seed(1)
seconds <- system.time(fit <- get(given[1])(x, k = size[3], kmax = max(10, size[3])))[["elapsed"]]
writeBin(c(seconds, t(fit@loadings)), given[2])
"""
_ROBPY = """
import sys, time, numpy as np
from robpy.pca import ROBPCA
n, p, k = map(int, sys.argv[3:])
x = np.fromfile(sys.argv[2]).reshape(n, p)
start = time.perf_counter()
fit = ROBPCA(n_components=k, random_seed=1).fit(x)
np.r_[time.perf_counter() - start, fit.components_.ravel()].tofile(sys.argv[2])
"""


def run_rival(name, rows, k, robpy=None, threads=None, timeout=300):
    """Return (seconds, axes), or None if the rival is absent, fails or runs out of time."""
    program = robpy if name == "robpy" else shutil.which("Rscript")
    if program is None:
        return None
    code = ["-c", _ROBPY] if name == "robpy" else ["-e", _R]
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
    return result[0], result[1:].reshape(rows.shape[1], -1)
