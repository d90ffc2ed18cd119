"""How often compare_groups and supplementary_tests reject a true hypothesis, under each option."""

import warnings

import numpy as np
import pandas as pd

from benchmarks.designs.options import ARGUMENTS, NUMBERS, clean_table, fitted
from benchmarks.harness import options, publish, run_all
from phistat import PhistatError

# The rows in all, and their tails' degrees of freedom. Groups of 30 get the permutation test.
DESIGNS = {"Gaussian, 240 rows": (240, None), "t₄, 240 rows": (240, 4), "t₄, 60 rows": (60, 4)}
# Both tests refuse Dask data. The others only tune the mean, for which "other mean" stands.
LEFT_OUT = (
    *("dask", "product", "blocks", "many blocks", "ridge", "tiny ridge", "repeats", "reweight"),
    *("screen variances", "screen off", "every component", "formula", "drop", "na_values"),
)


def table_for(feature, design, rng):
    """Return rows that have what the feature is for: effects to take out, or gaps."""
    nrows, dof = DESIGNS[design]
    frame = clean_table(nrows, rng, dof)
    if "transformation" in ARGUMENTS[feature]:
        frame[NUMBERS] = np.exp(frame[NUMBERS].clip(-200, 200) / 20)
    if feature == "covariates":
        frame["d"] += 0.2 * frame["age"] + 4 * (frame["batch"] == "x")
    if feature == "groups":
        frame["d"] += 4 * (frame["site"] == "north")
    if feature == "impute":
        frame[NUMBERS] = frame[NUMBERS].mask(rng.random((nrows, len(NUMBERS))) < 0.15)
    return frame


def pvalues(feature, design, seed):
    """Test two groups that were drawn at random. A refusal gives NaN."""
    rng = np.random.default_rng([seed, list(ARGUMENTS).index(feature)])
    frame = table_for(feature, design, rng)
    arm = rng.permutation(np.resize(["control", "treated"], len(frame)))
    tests = {
        "groups": lambda res: res.compare_groups(arm, 2).test.pvalue,
        "supplementary": lambda res: res.supplementary_tests(arm)["pvalue"].iloc[0],
    }
    found = dict.fromkeys(tests, np.nan)
    with warnings.catch_warnings(action="ignore"):
        res = fitted(frame, [feature])
        for name, test in tests.items():
            try:
                found[name] = test(res)
            except PhistatError:
                continue
    return found


def rates(feature, design, runs):
    found = pd.DataFrame([pvalues(feature, design, seed) for seed in range(runs)])
    return 100 * (found < 0.05).sum() / found.count().where(found.count() > runs / 2)


def main():
    args = options(__doc__, only="the features to try, with commas between them")
    runs = 20 if args.quick else 600
    features = [name for name in ARGUMENTS if name not in LEFT_OUT]
    if args.only:
        features = args.only.split(",")
    cases = [(feature, design, runs) for design in DESIGNS for feature in features]
    index = pd.MultiIndex.from_product([DESIGNS, features])
    found = pd.DataFrame(run_all(rates, cases), index)
    print(found.unstack(0).round(1).to_string())
    lines = [
        {"data": design}
        | {
            column: f"{own.median():.1f}% ({own.min():.1f}–{own.max():.1f})"
            for column, (_, own) in zip(
                ["`compare_groups`", "`supplementary_tests`"],
                found.loc[design].items(),
                strict=True,
            )
        }
        for design in DESIGNS
    ]
    publish("rejection-rates", lines, args)


if __name__ == "__main__":
    main()
