"""What becomes of incomplete rows, and what is said or refused about them."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Additive, Floats, Integers, Mask
from phistat._linalg.threads import map_pieces, pieces
from phistat._notes import Note, on_data
from phistat._preprocessing import misread
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.limits import MOST_FILLED_CELLS
from phistat._utils.checks import one_of, warn
from phistat._utils.text import columns_that, counted
from phistat.errors import DataError, DataWarning, InputTypeError

# Past these shares of rows dropped, the note gives the share, and the fit warns.
_WORTH_SAYING = 0.05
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
    too_large
        Whether rows are dropped only because the table is too large to fill.
    """

    action: str
    cellwise: Cellwise = False
    too_large: bool = False

    def __post_init__(self) -> None:
        one_of("missing", self.action, ("impute", "drop", "raise"))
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
class MissingCounts(Additive):
    """Where the gaps are. The counts add up over partitions.

    Attributes
    ----------
    total, incomplete, empty
        The number of all rows, of those with a gap, and of those with nothing else.
    gaps
        Each column's number of missing cells.
    """

    total: int
    incomplete: int
    empty: int
    gaps: Integers

    @classmethod
    def of(cls, values: Floats, complete: Mask) -> "MissingCounts":
        """Count in a matrix whose complete rows are known."""
        places = np.flatnonzero(~complete)
        nvar = values.shape[1]

        def count(piece: slice) -> Integers:
            missing = np.isnan(values[places[piece]])
            return np.r_[missing.sum(axis=0), missing.all(axis=1).sum()]

        counts = np.zeros(nvar + 1, int) + sum(map_pieces(count, pieces((len(places), nvar))))
        return cls(len(values), incomplete=len(places), empty=int(counts[-1]), gaps=counts[:-1])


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
        raise DataError(
            f"Missing values in {where} leave {rows} incomplete. "
            "Fill them in, or pass missing='drop' or 'impute'."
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
        if savable and not missing.too_large:
            remedy = "Use missing='impute', or drop"
        else:
            remedy = "Drop"
        raise DataError(
            f"Missing values in {where} leave "
            f"{counted(total - lost, 'complete row')} of {total:,}, and a fit needs 2. {remedy} "
            "the sparsest columns."
        )
    large_share = lost / total if savable > _WORTH_SAYING * total else None
    note = on_data.dropped_incomplete(
        lost,
        columns=columns,
        in_formula=in_formula,
        large_share=large_share,
        most_cells=MOST_FILLED_CELLS if missing.too_large else None,
    )
    if missing.too_large or savable > _WORTH_A_WARNING * (total - found.empty):
        warn(str(note), DataWarning)
    return [note]


def _refuse_unfillable(found: MissingCounts, variables: pd.Index) -> None:
    if len(sparse := variables[(found.gaps > 0) & (found.total - found.gaps < 2)]):
        raise DataError(
            f"{columns_that(sparse, 'has', 'have')} under 2 observed values, too few for a "
            "variance or for filling the gaps. Drop such columns."
        )
