"""Subspace recovery beside rrcov's PcaHubert and PcaLocantore and robpy's ROBPCA."""

import subprocess
from io import StringIO
from itertools import product

import numpy as np
import pandas as pd

from benchmarks import designs
from benchmarks.harness import options, publish, run_all
from benchmarks.rivals import ROBPY_HELP, run_rival
from phistat import datasets, phipca, simulate, subspace_similarity

RIVALS = ["PcaHubert", "PcaLocantore", "robpy"]
# Data set in R, its columns, the outliers that its literature names, and the subspace's size.
R_DATA = {
    "octane": ("octane[, -1]", [25, 26, 36, 37, 38, 39], 2),
    "bushfire": ("bushfire", [*range(7, 12), *range(32, 39)], 2),
}


def scores(rows, clean, truth, robpy, rivals=True):
    k = truth.shape[1]
    found = {
        "clean rows": phipca(rows[clean], "pca", ncomp=k),
        "PCA": phipca(rows, "pca", ncomp=k),
        "default": phipca(rows, ncomp=k),
        "reweight": phipca(rows, ncomp=k, reweight=True, repeats=1),
    }
    for name in RIVALS:
        result = run_rival(name, rows, k, robpy, threads=1) if rivals else None
        found[name] = None if result is None else result[1]
    return {
        name: np.nan if axes is None else subspace_similarity(axes, truth)
        for name, axes in found.items()
    }


def paper_run(p, share, sigma, run, robpy, rivals):
    sample = simulate.paper_model(400, p, contamination=share, sigma_out=sigma, rng=run)
    return scores(sample.data.to_numpy(), ~sample.outliers, sample.axes.to_numpy(), robpy, rivals)


def cluster_run(p, distance, share, run, robpy):
    rows, axes = designs.spiked(400, p, run)
    rows = designs.with_cluster(rows, share, distance * axes[:, -1], np.random.default_rng(run))
    return scores(rows, np.arange(400) >= round(400 * share), axes[:, :3], robpy)


def real_data():
    crime = datasets.load_state_crime()
    yield "state crime", crime / (crime - crime.median()).abs().median(), [9], 2
    yield "stackloss", datasets.load_stackloss(), [1, 2, 3, 4, 21], 2
    for name, (expression, known, k) in R_DATA.items():
        code = f"suppressMessages(library(rrcov)); data({name}); write.csv({expression})"
        try:
            text = subprocess.check_output(["Rscript", "-e", code], text=True)
        except (OSError, subprocess.SubprocessError):
            continue
        yield name, pd.read_csv(StringIO(text), index_col=0), known, k


def main():
    args = options(__doc__, robpy=ROBPY_HELP)
    runs, rival_runs = (4, 1) if args.quick else (100, 8)
    table = []
    settings = [(0.0, 1), *product([0.1, 0.3], [1, 1000])]
    for p, (share, sigma) in product([200] if args.quick else [200, 1000], settings):
        cases = [(p, share, sigma, run, args.robpy, run < rival_runs) for run in range(runs)]
        found = pd.DataFrame(run_all(paper_run, cases))
        loss = found["clean rows"] - found["reweight"]
        table.append(
            {"p": p, "π": str(share), "σ": sigma}
            | dict(found[:rival_runs].mean())
            | {"reweight's loss": f"{loss.mean():.4f} ± {loss.sem():.4f}"}
        )
    publish("peers-paper", table, args)

    table = []
    for (p, distance), share in product([(5, 8), (5, 50), (50, 15)], [0.05, 0.1, 0.2, 0.3]):
        found = run_all(
            cluster_run, [(p, distance, share, run, args.robpy) for run in range(rival_runs)]
        )
        table.append(
            {"p": p, "distance": distance, "share": f"{share:.0%}"}
            | dict(pd.DataFrame(found).mean())
        )
    publish("peers-clusters", table, args)

    table = []
    for name, frame, known, k in real_data():
        rows = frame.to_numpy(float)
        clean = ~np.isin(np.arange(1, len(rows) + 1), known)
        found = scores(rows, clean, phipca(rows[clean], "pca", ncomp=k).loadings.values, args.robpy)
        del found["clean rows"]
        table.append(
            {"data": name, "size": "{}×{}".format(*rows.shape), "outliers": len(known)} | found
        )
    publish("peers-real", table, args)


if __name__ == "__main__":
    main()
