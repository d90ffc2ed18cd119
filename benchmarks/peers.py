"""The paper's simulation, beside rrcov's PcaHubert and PcaLocantore and robpy's ROBPCA."""

from itertools import product

import numpy as np
import pandas as pd

from benchmarks.harness import options, publish, run_all
from benchmarks.rivals import ROBPY_HELP, run_rival
from phistat import phipca, simulate, subspace_similarity

RIVALS = ["PcaHubert", "PcaLocantore", "robpy"]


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


if __name__ == "__main__":
    main()
