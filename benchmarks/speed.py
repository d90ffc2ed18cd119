"""Time and memory, as ratios against peers in one run. Run it on an idle machine."""

import time
from functools import partial

import numpy as np
import pandas as pd
from sklearn.decomposition import PCA
from statsmodels.multivariate.pca import PCA as StatsmodelsPCA

from benchmarks.designs import spiked, with_cauchy_rows
from benchmarks.designs.cells import Design
from benchmarks.harness import options, peak_bytes, publish
from benchmarks.rivals import ROBPY_HELP, run_rival
from phistat import phipca
from tests import literal

SIZES = [(400, 200), (400, 1000), (6000, 784), (100_000, 100), (1_000_000, 50)]
STRICT_SIZES = [(50, 5), (400, 20), (100, 200), (10_000, 5), (10_000, 100), (100_000, 20)]


def seconds(func, *args, rounds=5):
    """Return the median time, after a pause in which other libraries' threads fall asleep."""
    time.sleep(0.3)
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        func(*args)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def one_partition(frame):
    return phipca(frame, ncomp=10, repeats=1).eigenvalues


def scikit_learn(frame):
    return PCA(10).fit(frame)


def statsmodels(frame):
    return StatsmodelsPCA(frame, 10, standardize=False, method="eig")


def literal_recipe(frame):
    rows = np.ascontiguousarray(frame)
    order = np.random.default_rng(0).permutation(len(rows))
    blocks = [rows[members] for members in np.array_split(order, int(len(rows) ** 0.5))]
    return literal.phi_mean(blocks, *literal.power_pair(-1), literal.paper_ridge(rows))


def against_scikit_learn(frame, rounds):
    """Return scikit-learn's time, and the default fit's ratio to it as cells of a table."""
    # Taking turns keeps a slow spell of the machine from falling on one side.
    base, own = np.transpose(
        [[seconds(f, frame, rounds=3) for f in (scikit_learn, phipca)] for _ in range(rounds)]
    )
    ratios, middle = own / base, np.median(base)
    ratio = f"{np.median(ratios):.1f}× ({ratios.min():.1f}–{ratios.max():.1f})"
    return middle, {"scikit-learn": f"{1000 * middle:.0f} ms", "all defaults": ratio}


def against_classical(frame, rounds):
    base, cells = against_scikit_learn(frame, rounds)
    others = {"statsmodels": statsmodels, "literal recipe": literal_recipe}
    return cells | {
        name: f"{seconds(func, frame, rounds=1) / base:.1f}×" for name, func in others.items()
    }


def against_robust(frame, robpy, timeout):
    own = seconds(phipca, frame)
    row = {"phistat, all defaults": f"{own:.2f} s"}
    for name in ("PcaHubert", "robpy"):
        found = run_rival(name, frame.to_numpy(), 10, robpy, timeout=timeout)
        row[name] = "–" if found is None else f"{found[0] / own:.0f}× ({found[0]:.1f} s)"
    return row


def strict_screen(frame, timeout):
    """Return the strict fit's time over the default's, and PcaHubert's over the strict fit's."""
    pairs = [
        [seconds(partial(phipca, frame, screen=screen), rounds=3) for screen in ("auto", "strict")]
        for _ in range(3)
    ]
    default, strict = np.median(pairs, axis=0)
    found = run_rival("PcaHubert", frame.to_numpy(), min(10, frame.shape[1]), timeout=timeout)
    return {
        "strict over default": f"{strict / default:.1f}×",
        "PcaHubert over strict": "–" if found is None else f"{found.seconds / strict:.1f}×",
    }


def scaling(frames):
    (n, p), tall = max(frames.items())
    dirty = with_cauchy_rows(tall.to_numpy(), 0.3, 1000, np.random.default_rng(0))
    tenfold = seconds(phipca, tall) / seconds(phipca, tall[: n // 10].copy())
    table = {
        f"time at {n:,}×{p} over that of a tenth of the rows": f"{tenfold:.1f}×",
        "its peak memory with 30% Cauchy rows": f"{peak_bytes(phipca, dirty) / dirty.nbytes:.2f}×",
    }
    wide = np.random.default_rng(0).standard_normal((200, 20_000))
    table["default fit, 200×20,000"] = f"{seconds(phipca, wide, rounds=3):.1f} s"
    res = phipca(frames[400, 1000], ncomp=10, repeats=1)
    refit = seconds(res.stability, 100, rounds=1) / 100
    table["one refit of `stability()` over one fit, 400×1,000, `repeats=1`"] = (
        f"{refit / seconds(one_partition, frames[400, 1000]):.2f}×"
    )
    return [{"measure": name, "value": value} for name, value in table.items()]


def with_cells(robpy, rows):
    def holed(n, p):
        complete = spiked(n, p)[0]
        return complete, np.where(np.random.default_rng(0).random((n, p)) < 0.1, np.nan, complete)

    def impute(data):
        return phipca(data, missing="impute")

    spoiled = Design(400, 20, bad=0.05).draw(0)[1]
    own, theirs = (
        seconds(lambda: phipca(spoiled, cellwise=True)),
        run_rival("CellMCD", spoiled, 3, robpy),
    )
    complete, gapped = holed(rows, 50)
    filling, size = seconds(impute, gapped, rounds=3), f"{rows:,}×50 with 10% missing"
    wide = np.where(
        np.random.default_rng(0).random((200, 5000)) < 0.1,
        np.nan,
        np.random.default_rng(1).standard_normal((200, 5000)),
    )
    tenfold = seconds(impute, holed(10 * rows, 50)[1], rounds=3)
    table = {
        "`cellwise=True`, 400×20 with 5% bad cells": f"{own:.2f} s",
        "robpy's CellMCD over that": "–" if theirs is None else f"{theirs[0] / own:.0f}×",
        f"{size}": f"{filling:.1f} s",
        "that over the complete fit": f"{filling / seconds(phipca, complete):.0f}×",
        "that over a tenth of the rows": f"{filling / seconds(impute, gapped[: rows // 10]):.1f}×",
        "ten times the rows over that": f"{tenfold / filling:.1f}×",
        "its peak memory over the input's": f"{peak_bytes(impute, gapped) / gapped.nbytes:.1f}×",
        "its `summary()`": f"{seconds(impute(gapped).summary, rounds=1):.1f} s",
        "peak memory at 200×5,000, where p×p is 200 MB": f"{peak_bytes(impute, wide) / 1e6:.0f} MB",
    }
    return [{"measure": name, "value": value} for name, value in table.items()]


def main():
    args = options(__doc__, robpy=ROBPY_HELP)
    frames = {size: pd.DataFrame(spiked(*size)[0]) for size in SIZES[: 3 if args.quick else None]}
    sized = {f"{n:,}×{p:,}": frame for (n, p), frame in frames.items()}
    rounds, timeout = (1, 5) if args.quick else (7, 180)
    classical = [{"size": s} | against_classical(f, rounds) for s, f in list(sized.items())[1:]]
    publish("speed", classical, args)
    strict = [
        {"size": f"{n:,}×{p:,}"} | strict_screen(pd.DataFrame(spiked(n, p)[0]), timeout)
        for n, p in STRICT_SIZES
    ]
    publish("speed-strict", strict, args)
    publish("scaling", scaling(frames), args)
    publish("speed-cells", with_cells(args.robpy, 5000 if args.quick else 100_000), args)
    publish(
        "speed-robust",
        [{"size": s} | against_robust(f, args.robpy, timeout) for s, f in list(sized.items())[:4]],
        args,
    )


if __name__ == "__main__":
    main()
