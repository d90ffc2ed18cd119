"""How often anova() rejects a term with no effect and one with a small effect, and its time."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from benchmarks.harness import options, publish, run_all
from benchmarks.speed import seconds
from phistat import phipca
from phistat.errors import DataError

# By name: the rows, the variables, and what else sets a design apart.
DESIGNS = {
    "60×10": (60, 10, {}),
    "12×2,000": (12, 2000, {}),
    "40×2,000": (40, 2000, {}),
    "1,500×5": (1500, 5, {}),
    "t₃ tails": (100, 10, {"tails": 3}),
    "the small group spreads 3×": (100, 10, {"spread": 3}),
    "the large group spreads 3×": (100, 10, {"spread": 1 / 3}),
    "the small group spreads 3×, 2,000 variables": (40, 2000, {"spread": 3}),
    "age as a covariate": (60, 10, {"covariates": "~ age"}),
    "log counts": (60, 30, {"transformation": "log1p"}),
    "sampling weights": (100, 10, {"weights": "weight"}),
    "5% gaps": (100, 10, {"gaps": 0.05}),
    "ordinal": (100, 8, {"ordinal": True}),
    "diet by cluster, 20 of 5": (100, 10, {"cluster": 5}),
    "diet by cluster, 40 of 4, 2,000 variables": (160, 2000, {"cluster": 4}),
    "diet within 15 subjects": (60, 10, {"cluster": 4, "within": True}),
}


def experiment(rng, n, p, effect=0.0, **design):
    """Return a table that age moves, its design, and the fit's arguments. A quarter have diet b."""
    size = design.pop("cluster", 1)
    spread, tails, gaps = (design.pop(name, None) for name in ("spread", "tails", "gaps"))
    unit = np.arange(n) // size
    on_diet = np.arange(n) % 4 == 0 if design.pop("within", False) else unit % 4 == 0
    if n < 20:
        on_diet = unit % 2 == 0
    age = rng.normal(size=n) + on_diet
    noise = rng.normal(size=(n, p)) + rng.normal(size=(n, 1)) * np.linspace(0, 3 / p**0.5, p)
    if tails:
        noise /= np.sqrt(rng.chisquare(tails, (n, 1)) / tails)
    if spread:
        noise[on_diet] *= spread
    if size > 1:
        noise += 0.7 * rng.normal(size=(n // size, p))[unit]
        design |= {"cov_type": "cluster", "cov_kwds": {"groups": unit}}
    values = noise + 0.3 * age[:, None] + effect * on_diet[:, None] * rng.choice([-1, 1], p)
    if "transformation" in design:
        values = rng.poisson(np.exp(3 + values / 2))
    if "ordinal" in design:
        values = np.digitize(values, [-1, 0, 1])
    table = pd.DataFrame(values).add_prefix("x")
    if gaps:
        table = table.mask(rng.random((n, p)) < gaps)
    if "weights" in design:
        table["weight"] = rng.lognormal(0, 0.5, n)
    if "covariates" in design:
        table["age"] = age
    return table, pd.DataFrame({"diet": np.where(on_diet, "b", "a"), "age": age}), design


def rejects(name, effect, run):
    n, p, design = DESIGNS[name]
    shift = effect * (10 / p) ** 0.25 * (60 / n) ** 0.5
    table, terms, arguments = experiment(np.random.default_rng(run), n, p, shift, **design)
    formula = "~ diet" if "covariates" in design else "~ diet + age"
    with warnings.catch_warnings(action="ignore"), suppress(DataError):
        found = phipca(table, ncomp=2, **arguments).anova(formula, terms)
        return found.loc["diet", "pvalue"] <= 0.05
    return np.nan


def percent(name, effect, runs):
    return 100 * np.nanmean(run_all(rejects, [(name, effect, run) for run in range(runs)]))


def main():
    args = options(__doc__)
    runs = 100 if args.quick else 1000
    rates = [
        {
            "design": name,
            "no effect": percent(name, 0, runs),
            "an effect": percent(name, 0.5, runs // 5),
        }
        for name in DESIGNS
    ]
    publish("anova-size", rates, args, ".1f")
    table, terms, _ = experiment(np.random.default_rng(0), 200, 20_000)
    ratio = seconds(phipca(table).anova, "~ diet + age", terms) / seconds(phipca, table)
    print(f"At 200×20,000 it takes {ratio:.2f} times the fit's time.")


if __name__ == "__main__":
    main()
