"""The bias that informative sampling weights cause within small groups.

A group's variance is divided by its total weight. In a small group that total depends on the very
values that were drawn, so the ratio is biased. No one correction suits both weights that go with
the rows and weights that go with the groups, so the fit only says when it matters.
"""

import numpy as np

from phistat._core.estimate import Estimate
from phistat._fit.rows import MemoryRows


def bias_within_groups(rows: MemoryRows, found: Estimate) -> float:
    """Return the first variance's relative bias if it is past half a standard error, or else 0."""
    table, chosen = rows.table, np.flatnonzero(rows.counted)
    if table.codes is None or table.weights is None or table.frequency:
        return 0.0
    codes, weights = np.unique(table.codes[chosen], return_inverse=True)[1], table.weights[chosen]
    scores = (rows.scored(chosen) - found.center) / found.scale @ found.spectrum.axes[:, 0]
    sizes, totals = np.bincount(codes), np.bincount(codes, weights)
    means = np.bincount(codes, weights * scores) / totals
    scatters = np.bincount(codes, weights * (scores - means[codes]) ** 2)
    dofs = totals - np.bincount(codes, weights**2) / totals
    # Shrink each group's mean weight toward the overall one, as far as chance explains its excess.
    own, overall = totals / sizes, weights.mean()
    chance = np.sum((weights - own[codes]) ** 2) / (len(weights) - len(sizes)) / sizes
    between = max(float(np.mean((own - overall) ** 2 - chance)), 0)
    factors = own / (overall + between / (between + chance + 1e-300) * (own - overall))
    bias = scatters.sum() / dofs.sum() / max(factors @ scatters / (factors @ dofs), 1e-300) - 1
    return float(bias) if abs(bias) > np.sqrt(2 / found.dof) / 2 else 0.0
