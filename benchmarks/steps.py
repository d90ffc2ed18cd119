"""Covariates, transformations and mixed answers: robustness, coverage and time."""

import time
from functools import cache

import numpy as np
import pandas as pd
from scipy.linalg import subspace_angles

from benchmarks.designs.answers import households
from benchmarks.designs.rows import holds
from benchmarks.harness import options, publish, run_all
from phistat import phipca

COVARIATES = {"covariates": "~ age + C(batch)"}


def _axes(nvar):
    return np.linalg.qr(np.random.default_rng(0).standard_normal((nvar, 2)))[0]


def signal(rng, nobs, nvar=10):
    """Return rows with two components, and noise of variance 1."""
    scores = rng.standard_normal((nobs, 2)) * np.sqrt([nvar, nvar / 2.5])
    return pd.DataFrame(scores @ _axes(nvar).T + rng.standard_normal((nobs, nvar))).add_prefix("v")


def batched(rng, nobs, nvar=10):
    """Add six batches and an effect of age, both larger than the components."""
    batch, age = np.arange(nobs) % 6, rng.uniform(20, 70, nobs)
    effects = 4 * rng.standard_normal((6, nvar))[batch] + np.outer(age, rng.normal(0, 0.2, nvar))
    return pd.concat(
        [signal(rng, nobs, nvar) + effects, pd.DataFrame({"age": age, "batch": batch})], axis=1
    )


def positive(rng, nobs):
    return np.exp(0.3 * signal(rng, nobs) + rng.standard_normal((nobs, 1)))


def spectra(rng, nobs):
    curves = signal(rng, nobs) + 30 * np.sin(np.arange(10))
    return curves * rng.lognormal(0, 0.3, (nobs, 1)) + rng.normal(0, 5, (nobs, 1))


DESIGNS = {
    "covariates": (batched, COVARIATES),
    "covariates, standardised": (batched, COVARIATES | {"standardize": True}),
    "log": (positive, {"transformation": "log"}),
    "clr": (positive, {"transformation": "clr"}),
    "clr, standardised": (positive, {"transformation": "clr", "standardize": True}),
    "snv": (spectra, {"transformation": "snv"}),
    "Pareto": (lambda rng, n: signal(rng, n) * np.geomspace(1, 5, 10), {"standardize": "pareto"}),
    "ordinal and categorical": (households, {"ordinal": True, "categorical": True}),
}


@cache
def _truth(name):
    draw, more = DESIGNS[name]
    return phipca(draw(np.random.default_rng(1), 200_000), "pca", ncomp=2, **more)


def hits(name, run, nobs=150):
    """Return the shares of the two eigenvalues, and of their loadings, that are covered."""
    (draw, more), truth = DESIGNS[name], _truth(name)
    res = phipca(draw(np.random.default_rng([run, 29]), nobs), ncomp=2, **more).orient(like=truth)
    limits = res.conf_int()
    covered = holds(limits["lower"], limits["upper"], truth.params)
    return covered.iloc[0], covered.iloc[1], covered.iloc[2:].mean()


WILD = {
    "scattered": lambda rng, rows: rows + 30 * rng.standard_normal(rows.shape),
    "a far cluster": lambda rng, rows: rows + 20 * rng.standard_normal(rows.shape[1]),
}


def errors(kind, nvar, run, nobs=150):
    """Return the plane's error with a tenth of the rows wild, and on the clean rows alone."""
    rng = np.random.default_rng([run, 10])
    data, wild = batched(rng, nobs, nvar), nobs // 10
    if kind == "a wild age":
        data.iloc[:wild, -2] += 500
    else:
        data.iloc[:wild, :nvar] = WILD[kind](rng, data.iloc[:wild, :nvar])
    fits = (phipca(rows, ncomp=2, **COVARIATES) for rows in (data, data[wild:]))
    return [
        np.linalg.norm(np.sin(subspace_angles(res.loadings.values, _axes(nvar)))) for res in fits
    ]


def time_ratio():
    """Return the time at 200×20,000 with covariates, over that without."""
    data, times = batched(np.random.default_rng(0), 200, 20_000), []
    for rows, more in ((data, COVARIATES), (data.iloc[:, :-2], {})) * 4:
        start = time.perf_counter()
        phipca(rows, **more)
        times.append(time.perf_counter() - start)
    return min(times[::2]) / min(times[1::2])


def main():
    args, lines = options(__doc__), []
    runs = range(40 if args.quick else 600)
    for name in DESIGNS:
        found = np.nanmean(run_all(hits, [(name, run) for run in runs]), axis=0)
        lines.append({"150 rows": name} | dict(zip(("λ₁", "λ₂", "loadings"), found, strict=True)))
    publish("step-coverage", lines, args, ".1%")

    lines = []
    for kind in (*WILD, "a wild age"):
        line = {"wild rows": kind}
        for nvar in (10, 1000):
            dirty, clean = np.mean(
                run_all(errors, [(kind, nvar, run) for run in runs[::15]]), axis=0
            )
            line[f"{nvar:,} columns"] = dirty / clean
        lines.append(line)
    publish("covariate-robustness", lines, args, ".2f")
    publish(
        "covariate-time", [{"200×20,000: time over the plain fit's": time_ratio()}], args, ".1f"
    )


if __name__ == "__main__":
    main()
