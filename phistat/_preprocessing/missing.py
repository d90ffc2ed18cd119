"""What becomes of incomplete rows, and what is said or refused about them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.threads import pieces
from phistat._preprocessing import misread
from phistat._preprocessing.layout import Layout
from phistat._utils.checks import flag, one_of, warn
from phistat._utils.text import counted, listing
from phistat.errors import DataError, DataWarning

# Past these shares of rows dropped, the note offers to impute, and the fit warns.
_WORTH_IMPUTING, _WORTH_A_WARNING = 0.05, 0.5


@dataclass(frozen=True)
class Missing:
    """The arguments ``missing`` and ``cellwise``. Site summaries cannot fill."""

    action: str
    cellwise: bool = False
    can_fill: bool = True

    def __post_init__(self) -> None:
        one_of(
            "missing",
            self.action,
            ("drop", "impute", "raise") if self.can_fill else ("drop", "raise"),
        )
        object.__setattr__(self, "cellwise", flag("cellwise", self.cellwise))

    @property
    def fills(self) -> bool:
        """Whether incomplete rows are fitted."""
        return self.action == "impute" or self.cellwise


@dataclass(frozen=True)
class MissingCounts:
    """Counts of rows, and of each column's missing cells. They add up over partitions.

    ``together`` counts the rows in which two columns are both observed, if that was asked for.
    """

    total: int
    incomplete: int
    empty: int
    gaps: Integers
    together: Floats | None

    def __add__(self, other: "MissingCounts") -> "MissingCounts":
        return MissingCounts(
            self.total + other.total,
            self.incomplete + other.incomplete,
            self.empty + other.empty,
            self.gaps + other.gaps,
            None
            if self.together is None or other.together is None
            else self.together + other.together,
        )

    @classmethod
    def of(cls, values: Floats, complete: Mask, pairs: bool) -> "MissingCounts":
        """Count in a matrix whose complete rows are known."""
        places, nvar = np.flatnonzero(~complete), values.shape[1]
        gaps, empty = np.zeros(nvar, dtype=int), 0
        together = np.full((nvar, nvar), float(complete.sum())) if pairs else None
        for piece in pieces((len(places), nvar), at_least=nvar):
            missing = np.isnan(values[places[piece]])
            gaps += missing.sum(axis=0)
            empty += int(missing.all(axis=1).sum())
            if together is not None:
                seen = 1.0 - missing
                together += seen.T @ seen
        return cls(len(values), len(places), empty, gaps, together)


def usable_rows(values: Floats, complete: Mask, fills: bool) -> Mask:
    """Tell which rows can be fitted or scored."""
    return complete if not fills or complete.all() else np.asarray(~np.isnan(values).all(axis=1))


def review(
    missing_counts: MissingCounts,
    layout: Layout,
    missing: Missing,
    lost: int,
    others: dict[Any, int],
) -> list[str]:
    """Return the note on the ``lost`` rows, or raise if the gaps cannot be borne.

    ``others`` counts the missing values of columns that are not analysed.
    """
    variables = layout.variables
    gaps = {variables[j]: int(missing_counts.gaps[j]) for j in np.flatnonzero(missing_counts.gaps)}
    if not gaps and not others:
        return []
    if layout.formula is None:
        misread.refuse_empty(variables[missing_counts.gaps == missing_counts.total])
    where = _worst_first(gaps | others, layout)
    if missing.action == "raise":
        rows, choices = (
            max(lost, missing_counts.incomplete),
            "'drop'" + missing.can_fill * " or 'impute'",
        )
        raise DataError(
            f"Missing values in column {where} leave {counted(rows, 'row')} incomplete. Fill them "
            f"in, or pass missing={choices}."
        )
    if not missing.fills:
        return [_dropped_note(missing_counts, lost, where, missing.can_fill)]
    _refuse_unfillable(missing_counts, variables)
    notes = []
    if missing_counts.empty:
        notes.append(
            f"Dropped {counted(missing_counts.empty, 'row')} with no observed cell. imputed() "
            "gives such a row the centre."
        )
    if lost > missing_counts.empty:
        unlabelled = counted(lost - missing_counts.empty, "row")
        notes.append(f"Dropped {unlabelled}, for missing values in {listing(others)}.")
    return notes


def _worst_first(gaps: dict[Any, int], layout: Layout) -> str:
    where = listing(sorted(gaps, key=lambda name: -gaps[name]))
    return where + " (missing, or outside a transform's domain)" * (layout.formula is not None)


def _dropped_note(missing_counts: MissingCounts, lost: int, where: str, can_fill: bool) -> str:
    total, savable = missing_counts.total, missing_counts.incomplete - missing_counts.empty
    if total - lost < 2:
        raise DataError(
            f"Missing values in column {where} leave {counted(total - lost, 'complete row')} of "
            f"{total:,}, and a fit needs 2. "
            + ("Use missing='impute', or drop" if can_fill and savable else "Drop")
            + " the sparsest columns."
        )
    note = f"Dropped {counted(lost, 'incomplete row')}, for missing values in {where}."
    if savable > _WORTH_IMPUTING * total:
        note += (
            f" That is {lost / total:.0%} of the rows." + can_fill * " missing='impute' keeps them."
        )
    if savable > _WORTH_A_WARNING * (total - missing_counts.empty):
        warn(note, DataWarning)
    return note


def _refuse_unfillable(missing_counts: MissingCounts, variables: pd.Index) -> None:
    if len(
        sparse := variables[
            (missing_counts.gaps > 0) & (missing_counts.total - missing_counts.gaps < 2)
        ]
    ):
        raise DataError(
            f"Column {listing(sparse)} has under 2 observed values, so its variance is unknown "
            "and its gaps cannot be filled. Drop the column."
        )
    if missing_counts.together is not None and not missing_counts.together.all():
        first, second = np.nonzero(np.triu(missing_counts.together == 0))
        more = (
            f" The same goes for {counted(len(first) - 1, 'more pair')}." if len(first) > 1 else ""
        )
        raise DataError(
            f"Columns {listing(variables[first[:1]])} and {listing(variables[second[:1]])} are "
            f"never observed together, so their covariance is unknown.{more} Drop one of the two, "
            "or merge them if they are one measurement."
        )
