"""Split a fit's rows into the groups that are to be compared, and fit each."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from phistat._backends.memory import fit_table
from phistat._fit.fit import Fit
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Mask
from phistat._preprocessing.levels import factorized
from phistat._preprocessing.roles import names_a_column
from phistat._utils.text import counted, listing
from phistat.errors import ArgumentError, DataError, PhistatError, SizeLimitError

MOST_GROUPS = 50
_LEAST_ROWS = 10


class Group(NamedTuple):
    """Which of the whole fit's used rows are ``members``, and their own ``fit``."""

    members: Mask
    fit: Fit


def _members(rows: MemoryRows, groups: Any, least: int) -> dict[Any, Mask]:
    """Return each group's rows, in the order of the labels. A row with no label is in none."""
    table = rows.table
    if names_a_column(table.layout.columns, groups):
        raise ArgumentError(
            f"groups={groups!r} is one of the analysed columns, and would be constant in each "
            "group. Fit without it, or make it a category so that it is left out."
        )
    codes, names = factorized(table.column(groups, "groups")[table.used])
    if len(names) < 2:
        cause = f"only the group {listing(names)}" if len(names) else "no label"
        raise DataError(f"groups has {cause}. A comparison needs two groups.")
    if len(names) > MOST_GROUPS:
        raise SizeLimitError(
            f"groups has {len(names):,} groups, and the limit is {MOST_GROUPS}. Merge some."
        )
    sizes = np.bincount(codes + 1, table.weights if table.frequency else None)[1:]
    if len(small := names[sizes < least]):
        raise DataError(
            f"groups: {listing(small)} is too small, as each group needs {least} usable rows. "
            "Merge it with another group, or drop it."
        )
    order = np.argsort(names.map(str) if names.inferred_type.startswith("mixed") else names)
    return {names.tolist()[code]: codes == code for code in order}


def _own_fit(fit: Fit, rows: MemoryRows, members: Mask) -> Fit:
    """Return the fit that the caller would get from these rows, with the same options.

    Whether bad cells are left out is not decided again, so that all groups are treated alike.
    """
    if fit.options is None:
        raise ArgumentError("This fit's Phi was not saved, so it cannot be refitted. Fit it again.")
    options = replace(
        fit.options,
        ncomp=fit.ncomp and min(fit.ncomp, int(members.sum())),
        # A generator has moved on since the fit, but its seed is kept.
        rng=int(np.ravel(np.array(rows.seed.entropy, object))[0]),
    )
    return fit_table(
        table=rows.table.part(members),
        options=options,
        cellwise=fit.config.cellwise,
        leading=fit.config.leading,
        units=rows.units.over(members),
    )


def group_fits(fit: Fit, groups: Any, count: int) -> dict[Any, Group]:
    """Fit each group. Each must have ``count`` components."""
    rows = fit.require_memory_rows("compare_groups()")
    found = {}
    for name, members in _members(rows, groups, max(_LEAST_ROWS, 2 * count + 2)).items():
        try:
            own = _own_fit(fit, rows, members)
        except PhistatError as error:
            raise type(error)(f"Group {listing([name])} cannot be fitted. {error}") from error
        if own.rank < count:
            raise DataError(
                f"Group {listing([name])} varies in only {counted(own.rank, 'direction')}. "
                "Lower ncomp, or drop that group."
            )
        found[name] = Group(members, own)
    return found
