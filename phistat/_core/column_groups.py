"""Give each group of columns the same say: multiple factor analysis (Escofier and Pagès, 1994)."""

from dataclasses import replace

import numpy as np

from phistat._core.config import Config
from phistat._core.estimate import Estimate
from phistat._core.solve import SolverInput, solve
from phistat._linalg.algebra import Floats, Integers
from phistat._linalg.partition import group_stacks


def first_components(found: Estimate, codes: Integers) -> tuple[Floats, Floats]:
    """Return, for each variable, its group's first eigenvalue and its own entry in that axis."""
    root = found.spectrum.covariance_root()
    values, entries = np.zeros((2, len(codes)))
    for members in (members for stack in group_stacks(codes) for members in stack):
        own = root[members]
        is_wide = len(members) > root.shape[1]
        squares, axes = np.linalg.eigh(own.T @ own if is_wide else own @ own.T)
        axis = own @ axes[:, -1] if is_wide else axes[:, -1]
        if found.variances[members].max() > 0:
            values[members] = squares[-1]
            entries[members] = axis / np.linalg.norm(axis)
    return values, entries


def with_group_weights(data: SolverInput, config: Config) -> Config:
    """Divide each column's weight by its group's first eigenvalue over the retained rows.

    Weights that were divided so before, for other rows, lead to the same result.
    """
    if not config.column_groups:
        return config
    classical = replace(config, aggregation="pca")
    values = first_components(solve(data, classical), np.array(config.column_groups))[0]
    # A group of constants has no say, whatever its weight.
    weights = np.array(config.column_weights) / np.where(values > 0, values, 1)
    return replace(config, column_weights=tuple(weights.tolist()))
