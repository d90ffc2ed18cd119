"""Common factors: coverage, the test's size, resistance beside psych::fa, and time."""

import io
import shutil
import subprocess
import timeit
import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy import optimize

from benchmarks.designs.answers import factor_correlations, factor_rows
from benchmarks.harness import options, publish, run_all
from phistat import from_covariance, phipca

NOBS = 500
KINDS = ["Gaussian", "t₅", "ordinal", "clustered", "5% gaps"]
SHAPES = [(3, 4), (5, 5)]
_PSYCH = """
tables <- read.csv("stdin")
for (rows in split(tables[-1], tables$run))
  write.table(unclass(psych::fa(rows, 3, fm = "ml")$loadings), col.names = FALSE, row.names = FALSE)
"""


def true_factors(count, items):
    return from_covariance(factor_correlations(count, items), NOBS).factors(count)


def one_run(count, items, kind, run):
    """Return the shares of loadings and correlations that are covered, and the test's verdict."""
    rows, arguments = factor_rows(
        np.random.default_rng(run), NOBS, factor_correlations(count, items), kind
    )
    truth = true_factors(count, items)
    rows.columns = truth.loadings_frame().index
    with warnings.catch_warnings(action="ignore"):
        found = phipca(rows, **arguments).factors(count).orient(like=truth)
        lower, upper = found.conf_int().values.transpose(2, 0, 1)
        pairs = found.factor_correlations_conf_int()
    given = ~np.isnan(lower)
    covers = (lower <= truth.loadings.values) & (truth.loadings.values <= upper)
    between = truth.factor_correlations.to_numpy()[np.triu_indices(count, 1)]
    pairs = pairs.assign(truth=between).dropna()
    return {
        "loadings": covers[given].mean() if given.any() else np.nan,
        "correlations": pairs["truth"].between(pairs["lower"], pairs["upper"]).mean(),
        "withheld": 1 - given.mean(),
        "test rejects": found.fit_indices["pvalue"] < 0.05,
    }


def coverage(runs):
    table = []
    for (count, items), kind in product(SHAPES, KINDS):
        found = pd.DataFrame(run_all(one_run, [(count, items, kind, run) for run in range(runs)]))
        table.append({"items": count * items, "rows": kind} | dict(100 * found.mean()))
    return table


def spoiled(run, harm):
    rng = np.random.default_rng(run)
    rows = factor_rows(rng, NOBS, factor_correlations(3, 4))[0]
    if harm == "5% wild rows":
        rows.iloc[: NOBS // 20] = 6 * rng.standard_normal((NOBS // 20, rows.shape[1]))
    elif harm == "2% bad cells":
        rows = rows.mask(rng.random(rows.shape) < 0.02, 8 * rng.choice([-1, 1], rows.shape))
    return rows


def error(loadings):
    """Return the root mean square error of loadings, in their best order and signs."""
    truth = true_factors(3, 4).loadings.values
    products = truth.T @ loadings
    places = optimize.linear_sum_assignment(np.abs(products), maximize=True)
    return np.sqrt(np.mean((loadings[:, places[1]] * np.sign(products[places]) - truth) ** 2))


def own_error(run, harm):
    with warnings.catch_warnings(action="ignore"):
        return error(phipca(spoiled(run, harm)).factors(3).loadings.values)


def psych_error(runs, harm):
    if not shutil.which("Rscript"):
        return np.nan
    tables = pd.concat({run: spoiled(run, harm) for run in range(runs)}, names=["run"])
    text = tables.droplevel(1).to_csv()
    printed = subprocess.check_output(["Rscript", "-e", _PSYCH], input=text, text=True)
    return np.mean([error(each) for each in np.split(np.loadtxt(io.StringIO(printed)), runs)])


def resistance(runs):
    return [
        {
            "data": harm,
            "phistat": np.mean(run_all(own_error, [(run, harm) for run in range(runs)])),
            "psych::fa": psych_error(runs, harm),
        }
        for harm in ("clean", "5% wild rows", "2% bad cells")
    ]


def time_ratio():
    res = phipca(factor_rows(np.random.default_rng(0), 2800, factor_correlations(5, 5))[0])
    of_factors = min(timeit.repeat(lambda: str(res.factors(5)), number=1, repeat=7))
    of_rotation = min(timeit.repeat(lambda: str(res.rotate("oblimin", 5)), number=1, repeat=7))
    return [{"2,800×25, five factors": "time over a rotation's", "ratio": of_factors / of_rotation}]


def main():
    args = options(__doc__)
    publish("factor-coverage", coverage(40 if args.quick else 400), args, ".1f")
    publish("factor-resistance", resistance(20 if args.quick else 100), args)
    publish("factor-time", time_ratio(), args, ".1f")


if __name__ == "__main__":
    main()
