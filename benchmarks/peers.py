"""The paper's simulation, beside rrcov's PcaHubert and PcaLocantore and robpy's ROBPCA."""

from itertools import product

import numpy as np
import pandas as pd

from benchmarks.harness import options, publish, run_all
from benchmarks.rivals import ROBPY_HELP, run_rival
from phistat import phipca, simulate, subspace_similarity

RIVALS = ["PcaHubert", "PcaLocantore", "robpy"]


def paper_run(p, share, sigma, run, robpy):
    sample = simulate.paper_model(400, p, contamination=share, sigma_out=sigma, rng=run)
    rows, truth = sample.data.to_numpy(), sample.axes.to_numpy()
    found = {"default": subspace_similarity(phipca(rows, ncomp=10), truth)}
    for name in RIVALS:
        rival = run_rival(name, rows, 10, robpy, threads=1)
        found[name] = np.nan if rival is None else subspace_similarity(rival.axes, truth)
    return found


def main():
    args = options(__doc__, robpy=ROBPY_HELP)
    table, settings = [], [(0.0, 1), *product([0.1, 0.3], [1, 1000])]
    for p, (share, sigma) in product([200] if args.quick else [200, 1000], settings):
        cases = [(p, share, sigma, run, args.robpy) for run in range(1 if args.quick else 8)]
        found = pd.DataFrame(run_all(paper_run, cases)).mean()
        table.append({"p": p, "π": str(share), "σ": sigma} | dict(found))
    publish("peers-paper", table, args)


if __name__ == "__main__":
    main()
