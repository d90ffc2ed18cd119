"""The truncated solver's accuracy, beside the full solver's."""

import numpy as np

from benchmarks.designs.shapes import Spikes
from benchmarks.harness import options, publish, run_all
from phistat import phipca, simulate


def paper_design(rng):
    sample = simulate.paper_model(p=1000, sigma_out=1000, rng=rng)
    return sample.data.to_numpy(), None, sample.axes.to_numpy()


DESIGNS = {
    "Gaussian, 2,000×500": Spikes(2000, 500),
    "Gaussian, 400×1,000": Spikes(400, 1000),
    "t4, 400×1,000": Spikes(400, 1000, dof=4),
    "the paper's, 400×1,000": paper_design,
}


def one_run(name, run):
    """Return both solvers' errors, and how far their first components differ."""
    rows, _, truth = DESIGNS[name](np.random.default_rng(run))
    count = truth.shape[1]
    fits = [phipca(rows, ncomp=count, solver=solver) for solver in ("truncated", "full")]
    errors = [count - ((fit.loadings.values.T @ truth) ** 2).sum() for fit in fits]
    own, full = (fit.loadings.values[:, 0] for fit in fits)
    return *errors, abs(own @ full), float(fits[0].eigenvalues[0] / fits[1].eigenvalues[0])


def main():
    args = options(__doc__)
    table = []
    for name in DESIGNS:
        cases = [(name, run) for run in range(2 if args.quick else 20)]
        own, full, cosine, ratio = np.mean(run_all(one_run, cases), axis=0)
        table.append({"data": name, "error": own / full, "λ₁": ratio, "PC1's cosine": cosine})
    publish("truncated", table, args)


if __name__ == "__main__":
    main()
