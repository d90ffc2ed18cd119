"""What becomes of incomplete rows, and what is said or refused about them."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.threads import pieces
from phistat._notes import Note, on_data
from phistat._preprocessing import misread
from phistat._preprocessing.layout import Layout
from phistat._utils.checks import one_of, warn
from phistat._utils.text import columns_that, counted, listing
from phistat.errors import DataError, DataWarning, InputTypeError

# Past these shares of rows dropped, the note offers to impute, and the fit warns.
_WORTH_IMPUTING = 0.05
_WORTH_A_WARNING = 0.5
_ROWS_INSPECTED = 5000
_LEAST_TICKED = 0.02

Cellwise = bool | Literal["auto"]


@dataclass(frozen=True)
class Missing:
    """What is to be done with missing and bad cells.

    Attributes
    ----------
    action, cellwise
        The arguments ``missing`` and ``cellwise``.
    can_fill
        False for a site's summary, which cannot fill cells.
    """

    action: str
    cellwise: Cellwise = False
    can_fill: bool = True

    def __post_init__(self) -> None:
        one_of(
            "missing",
            self.action,
            ("drop", "impute", "raise") if self.can_fill else ("drop", "raise"),
        )
        if isinstance(self.cellwise, bool | np.bool_):
            object.__setattr__(self, "cellwise", bool(self.cellwise))
        elif not (isinstance(self.cellwise, str) and self.cellwise == "auto"):
            raise InputTypeError(
                f"cellwise must be True or False, or 'auto', not {self.cellwise!r}."
            )

    @property
    def fills(self) -> bool:
        """Whether incomplete rows are fitted."""
        return self.action == "impute" or self.cellwise is True

    @property
    def may_fill(self) -> bool:
        """Whether any cells could be filled: missing ones, or bad ones that the fit finds."""
        return self.fills or self.cellwise == "auto"


@dataclass(frozen=True)
class MissingCounts:
    """Where the gaps are. The counts add up over partitions.

    Attributes
    ----------
    total, incomplete, empty
        The number of all rows, of those with a gap, and of those with nothing else.
    gaps
        Each column's number of missing cells.
    together
        For each two columns, the number of rows that have both, if that was asked for.
    """

    total: int
    incomplete: int
    empty: int
    gaps: Integers
    together: Floats | None

    def __add__(self, other: "MissingCounts") -> "MissingCounts":
        together = None
        if self.together is not None and other.together is not None:
            together = self.together + other.together
        return MissingCounts(
            total=self.total + other.total,
            incomplete=self.incomplete + other.incomplete,
            empty=self.empty + other.empty,
            gaps=self.gaps + other.gaps,
            together=together,
        )

    @classmethod
    def of(cls, values: Floats, complete: Mask, pairs: bool) -> "MissingCounts":
        """Count in a matrix whose complete rows are known."""
        places = np.flatnonzero(~complete)
        nvar = values.shape[1]
        gaps = np.zeros(nvar, dtype=int)
        empty = 0
        together = np.full((nvar, nvar), float(complete.sum())) if pairs else None
        for piece in pieces((len(places), nvar), at_least=nvar if pairs else 1):
            missing = np.isnan(values[places[piece]])
            gaps += missing.sum(axis=0)
            empty += int(missing.all(axis=1).sum())
            if together is not None:
                seen = 1.0 - missing
                together += seen.T @ seen
        return cls(
            total=len(values), incomplete=len(places), empty=empty, gaps=gaps, together=together
        )


def ticks_and_blanks(
    found: MissingCounts, layout: Layout, values: Floats | None = None
) -> list[Note]:
    """Name the columns that have one value and many gaps, and refuse a table of only those."""
    single = np.zeros(len(found.gaps), dtype=bool)
    single[list(layout.coding.levels)] = [len(each) == 1 for each in layout.coding.levels.values()]
    rarer_of_gaps_and_values = np.minimum(found.gaps, found.total - found.gaps)
    gappy = rarer_of_gaps_and_values > max(_LEAST_TICKED * found.total, 1)
    if values is not None and gappy.any():
        head = values[:_ROWS_INSPECTED, gappy]
        single[gappy] = np.fmin.reduce(head) == np.fmax.reduce(head)
    names = layout.columns[single & gappy]
    if not len(names):
        return []
    complete_rows = found.total - found.incomplete
    too_few_complete = not layout.fills and complete_rows < 2
    if too_few_complete or len(names) == len(layout.columns):
        raise DataError(str(on_data.ticks(names)))
    return [on_data.ticks(names)]


def review(
    found: MissingCounts,
    layout: Layout,
    missing: Missing,
    lost: int,
    others: dict[Any, int],
) -> list[Note]:
    """Return the note on the ``lost`` rows, or raise if the gaps cannot be borne.

    ``others`` counts the missing values of columns that are not analysed.
    """
    variables = layout.columns
    gaps = {variables[j]: int(found.gaps[j]) for j in np.flatnonzero(found.gaps)}
    if not gaps and not others:
        return []
    if layout.formula is None:
        misread.refuse_empty(variables[found.gaps == found.total])
    counts = gaps | others
    columns = sorted(counts, key=lambda name: -counts[name])
    in_formula = layout.formula is not None
    noun = "columns" if len(columns) > 1 else "column"
    where = f"{noun} {on_data.incomplete_columns(columns, in_formula)}"
    if missing.action == "raise":
        rows = counted(max(lost, found.incomplete), "row")
        choices = "'drop' or 'impute'" if missing.can_fill else "'drop'"
        raise DataError(
            f"Missing values in {where} leave {rows} incomplete. "
            f"Fill them in, or pass missing={choices}."
        )
    if missing.fills:
        _refuse_unfillable(found, variables)
        notes = [on_data.dropped_empty(found.empty)] if found.empty else []
        if lost > found.empty:
            notes.append(on_data.dropped_unlabelled(lost - found.empty, list(others)))
        return notes
    total = found.total
    savable = found.incomplete - found.empty
    if total - lost < 2:
        if missing.can_fill and savable:
            remedy = "Use missing='impute', or drop"
        else:
            remedy = "Drop"
        raise DataError(
            f"Missing values in {where} leave "
            f"{counted(total - lost, 'complete row')} of {total:,}, and a fit needs 2. {remedy} "
            "the sparsest columns."
        )
    large_share = lost / total if savable > _WORTH_IMPUTING * total else None
    note = on_data.dropped_incomplete(
        lost,
        columns=columns,
        in_formula=in_formula,
        large_share=large_share,
        can_fill=missing.can_fill,
    )
    if savable > _WORTH_A_WARNING * (total - found.empty):
        warn(str(note), DataWarning)
    return [note]


def _refuse_unfillable(found: MissingCounts, variables: pd.Index) -> None:
    if len(sparse := variables[(found.gaps > 0) & (found.total - found.gaps < 2)]):
        raise DataError(
            f"{columns_that(sparse, 'has', 'have')} under 2 observed values, too few for a "
            "variance or for filling the gaps. Drop such columns."
        )
    if found.together is not None and not found.together.all():
        first, second = np.nonzero(np.triu(found.together == 0))
        if len(first) > 1:
            more = f" The same goes for {counted(len(first) - 1, 'more pair')}."
        else:
            more = ""
        raise DataError(
            f"Columns {listing(variables[first[:1]])} and {listing(variables[second[:1]])} are "
            f"never observed together, so their covariance is unknown.{more} Drop one of the two, "
            "or merge them if they are one measurement."
        )
