"""Coverage with each pair of the options for weights, designs, groups and gaps."""

from itertools import combinations

import numpy as np

from benchmarks import designs
from benchmarks.designs.rows import hits
from benchmarks.harness import options, publish, ranges, run_all
from phistat import phipca

VALUES, AXES = np.array([16, 6, 1, 1, 1, 1.0]), designs.rotation(6)
FEATURES = ["sampling weights", "counts", "subpopulation", "clusters", "strata", "groups", "gaps"]
# A fit has one kind of weights, and a subpopulation is a sampling weight of zero.
EXCLUDED = [{"sampling weights", "counts"}, {"counts", "subpopulation"}]
PAIRS = [pair for pair in combinations(FEATURES, 2) if set(pair) not in EXCLUDED]
ROWS, CLUSTER_SIZE, GROUP_SIZE, STRATA = 600, 10, 5, 4


def scores_and_weights(features, rng):
    """Return standard scores, and the weights that make them stand for the population."""
    scores, weights = rng.standard_normal((8 * ROWS, 6)), np.ones(8 * ROWS)
    if "clusters" in features:
        shared = rng.standard_normal((8 * ROWS // CLUSTER_SIZE, 6)).repeat(CLUSTER_SIZE, axis=0)
        scores = np.sqrt(0.3) * shared + np.sqrt(0.7) * scores
    if "sampling weights" not in features:
        return np.arange(ROWS), scores[:ROWS], weights[:ROWS]
    # Rows far along the first axis are six times as likely to be taken.
    chances = np.where(np.abs(scores[:, 0]) > 1.3, 0.9, 0.15)
    taken = np.flatnonzero(rng.random(len(scores)) < chances)
    taken = taken[taken < 4 * ROWS]
    return taken, scores[taken], 1 / chances[taken]


def covered(features, run):
    """Return hits for two eigenvalues, and their share on two axes."""
    rng = np.random.default_rng([run, *map(FEATURES.index, features)])
    if "counts" in features:
        return _covered_with_counts(features, rng)
    places, scores, weights = scores_and_weights(features, rng)
    rows, chosen = scores * np.sqrt(VALUES) @ AXES.T, {}
    if "subpopulation" in features:
        weights = weights * (places // CLUSTER_SIZE % 3 > 0)
    if {"sampling weights", "subpopulation"} & set(features):
        chosen["weights"] = weights
    return _covered(features, rows, places, chosen, rng)


def _covered_with_counts(features, rng):
    """Round the rows to a coarse grid, so that they really repeat, and pass the distinct ones."""
    steps = rng.choice([-np.sqrt(3), 0, 0, 0, 0, np.sqrt(3)], (2 * ROWS, 6))
    places, chosen = np.arange(2 * ROWS), {"weight_type": "frequency"}
    rows, labels = steps * np.sqrt(VALUES) @ AXES.T, np.zeros(2 * ROWS)
    if "gaps" in features:
        rows[rng.random(rows.shape) < 0.25] = np.nan
    if "clusters" in features or "groups" in features:
        labels = places // (CLUSTER_SIZE if "clusters" in features else 4 * GROUP_SIZE)
    elif "strata" in features:
        labels = places // CLUSTER_SIZE % STRATA
    keys = np.column_stack([labels, np.nan_to_num(rows, nan=1e9)])
    _, first, chosen["weights"] = np.unique(keys, axis=0, return_index=True, return_counts=True)
    return _covered(features, rows[first], places[first], chosen, rng)


def _covered(features, rows, places, chosen, rng):
    counted, design = "counts" in features, {}
    if "clusters" in features:
        design["groups"] = places // CLUSTER_SIZE
    if "strata" in features:
        design["strata"] = places // CLUSTER_SIZE % STRATA
    if design:
        chosen |= {"cov_type": "cluster", "cov_kwds": design}
    if "groups" in features:
        # Groups cut across the clusters, whose shared part would otherwise drop out with them.
        count = len(rows) // GROUP_SIZE
        groups = places // (4 * GROUP_SIZE) if counted else rng.permutation(len(rows)) % count
        rows, chosen["groups"] = rows + 3 * rng.standard_normal((len(rows), 6))[groups], groups
    if "gaps" in features:
        chosen["missing"] = "impute"
        if not counted:
            rows = np.where(rng.random(rows.shape) < 0.25, np.nan, rows)
    return hits(phipca(rows, ncomp=2, **chosen), VALUES, AXES, 2)


def main():
    args = options(__doc__)
    runs, table = range(40 if args.quick else 500), []
    for pair in PAIRS:
        found = 100 * np.nanmean(run_all(covered, [(pair, run) for run in runs]), axis=0)
        table.append({"options": " and ".join(pair), "coverage": ranges(found[:2], found[2:])})
    publish("coverage-combined", table, args, ".1f")


if __name__ == "__main__":
    main()
