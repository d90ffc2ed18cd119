"""The notes on missing and bad cells. They are written when the rows are still at hand."""

import numpy as np
import pandas as pd

from phistat._core.imputer import Imputer
from phistat._impute.factor_gaussian import FactorGaussian
from phistat._impute.full_em import VALUES_PER_VARIABLE
from phistat._linalg.algebra import Integers, Mask
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.table import Table
from phistat._utils.checks import warn
from phistat._utils.text import counted, listing
from phistat.errors import ConvergenceWarning

_NAMED = 3


def _share(count: int, cells: int) -> str:
    return f"{count / cells:.1%}" if count >= cells / 1000 else "under 0.1%"


def _worst_columns(counts: Integers, variables: pd.Index) -> str:
    worst = [j for j in np.argsort(-counts, kind="stable")[:_NAMED] if counts[j]]
    named = ", ".join(f"{listing(variables[[j]])} ({counts[j]:,})" for j in worst)
    return f"{'most in' if np.count_nonzero(counts) > len(worst) else 'in'} {named}"


def missing_notes(
    gaps: Integers, nobs: int, layout: Layout, imputer: Imputer, converged: bool
) -> list[str]:
    """Count the missing cells of the fitted rows, and warn if EM did not converge."""
    notes, variables, gaussian = [], layout.variables, imputer.model.gaussian
    if count := int(gaps.sum()):
        source = ", from a factor model" * isinstance(gaussian, FactorGaussian)
        notes.append(
            f"Filled {counted(count, 'missing cell')} ({_share(count, nobs * len(gaps))}), "
            f"{_worst_columns(gaps, variables)}{source}. This assumes that they are missing at "
            "random: that a gap may depend on the observed cells, but not on its own value."
            + " A value outside a transform's domain counts as missing."
            * (layout.formula is not None)
        )
    sparse = (gaps > nobs / 2) & (nobs - gaps < VALUES_PER_VARIABLE * len(gaps))
    if sparse.any() and not isinstance(gaussian, FactorGaussian):
        notes.append(
            f"Column {listing(variables[sparse])} has few values, so its correlations are drawn "
            "toward zero."
        )
    if not converged:
        notes.append(
            "The iteration that fills the cells did not converge, so the estimates may be off. "
            f"Drop the sparsest columns, such as {listing(variables[[gaps.argmax()]])}, or any "
            "that others determine exactly."
        )
        warn(notes[-1], ConvergenceWarning)
    return notes


def unobserved_group_notes(table: Table) -> list[str]:
    """Say so if a group lacks a column altogether."""
    if table.codes is None:
        return []
    lacking = ~pd.DataFrame(~np.isnan(table.values)).groupby(table.codes).any().to_numpy()
    if not lacking.any():
        return []
    return [
        f"Column {listing(table.layout.variables[lacking.any(axis=0)])} has no value in "
        f"{counted(int(lacking.any(axis=1).sum()), 'group')}, and is filled there about its "
        "overall median."
    ]


def bad_cell_note(bad: Mask, table: Table) -> str:
    """Name the worst columns and the first cells."""
    if not (count := int(np.count_nonzero(bad))):
        return "No cell was found to be bad."
    variables, labels = table.layout.variables, table.index[table.used]
    rows, columns = np.divmod(np.flatnonzero(bad)[:_NAMED], bad.shape[1])
    first = ", ".join(
        f"{listing(variables[[j]])} in row {listing(labels[[i]])}"
        for i, j in zip(rows, columns, strict=True)
    )
    return (
        f"Found {counted(count, 'bad cell')} ({_share(count, bad.size)}), "
        f"{_worst_columns(bad.sum(axis=0), variables)}, and fitted without them. The first: "
        f"{first}. See cell_outliers() and plot_cells()."
    )
