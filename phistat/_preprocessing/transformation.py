"""The transformations of the numeric columns, as a `Step`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from phistat._core.config import Config, Ties
from phistat._impute.fit import group_medians
from phistat._impute.model import masked
from phistat._linalg.algebra import Floats, Integers, Mask, blurred_median
from phistat._notes import Note, on_data
from phistat._preprocessing.coding import Coding
from phistat._preprocessing.parts_model import PartsModel
from phistat._preprocessing.step import FittedRows, Step, Total
from phistat._preprocessing.ties import ties_of
from phistat._preprocessing.zeros import ZeroCounts
from phistat._robust.regression_sample import sample_of
from phistat._utils.checks import one_of
from phistat._utils.text import columns_that, counted, listing, plain
from phistat.errors import ArgumentError, DataError


class _Kind(NamedTuple):
    """What a transformation asks of the data.

    Attributes
    ----------
    least_columns
        The fewest numeric columns that it can take.
    by_row
        Whether a cell's new value depends on the rest of its row.
    takes_zeros
        Whether a zero has a value.
    """

    least_columns: int
    by_row: bool
    takes_zeros: bool


TRANSFORMATIONS = {
    "log": _Kind(least_columns=1, by_row=False, takes_zeros=False),
    "clr": _Kind(least_columns=2, by_row=True, takes_zeros=False),
    "snv": _Kind(least_columns=3, by_row=True, takes_zeros=True),
    "log1p": _Kind(least_columns=1, by_row=False, takes_zeros=True),
    "hellinger": _Kind(least_columns=2, by_row=True, takes_zeros=True),
}
# Those that take a column by itself, and what they add to it before the logarithm.
_SHIFTS = {"log": 0.0, "log1p": 1.0}
# A zero becomes this share of its column's limit of detection (Martín-Fernández et al., 2003).
_REPLACEMENT_SHARE = 0.65
# A row with a frequency is repeated for the model of its parts, on average at most so often.
_MOST_COPIES = 10
_MENDS_FOR_ZEROS = (
    "zeros='replace', if a zero is an amount too small to be detected; transformation='log1p', "
    "for counts; or transformation='hellinger', for shares with many true zeros"
)


def check_transformation(asked: Any, zeros: Any) -> None:
    """Check the two arguments, before any data is read."""
    kinds = []
    if isinstance(asked, Mapping):
        kinds = [one_of(f"transformation[{name!r}]", asked[name], _SHIFTS) for name in asked]
    elif asked is not None:
        kinds = [one_of("transformation", asked, TRANSFORMATIONS)]
    replaces = one_of("zeros", zeros, ("raise", "replace")) == "replace"
    if replaces and all(TRANSFORMATIONS[kind].takes_zeros for kind in kinds):
        raise ArgumentError(
            f"zeros='replace' is for transformation='log' or 'clr', and transformation={asked!r} "
            "takes zeros as they are. Leave it out."
        )


def _observed_totals(rows: Floats) -> Floats:
    return np.maximum(np.nansum(rows, axis=1, keepdims=True), 1e-300)


def _observed_levels(rows: Floats) -> tuple[Floats, Floats]:
    """Return each row's median and mean distance from it. Its mean would predict its own gap."""
    middles = group_medians(masked(rows.T)).T
    counts = np.maximum(np.count_nonzero(~np.isnan(rows), axis=1, keepdims=True), 1)
    return middles, _observed_totals(np.abs(rows - middles)) / counts


@dataclass(frozen=True)
class Transformation(Step):
    """Changes the numeric columns.

    Attributes
    ----------
    kind
        A key of `TRANSFORMATIONS`.
    columns, places
        The numeric columns, and where they stand among all.
    typical
        The fitted rows' medians of `row_scales`.
    ties
        The columns' ties, which a change by rows blurs.
    replaces_zeros
        Whether zeros are replaced, and not refused.
    replacements, replaced
        For each column, what takes a zero's place, and how many fitted cells it did.
    parts
        What gives a row its size despite gaps and bad cells, if it may have any.
    by_column
        Each column's own kind, if the caller named the columns. The ``kind`` is then "log".
    """

    kind: str
    columns: pd.Index
    places: Integers
    typical: tuple[float, ...] = ()
    ties: Ties = field(default_factory=Ties)
    replaces_zeros: bool = False
    replacements: Floats | None = None
    replaced: Integers | None = None
    parts: PartsModel | None = None
    by_column: tuple[str, ...] = ()
    key: ClassVar[str] = "transformation"

    @classmethod
    def of(cls, kind: Any, coding: Coding, replaces_zeros: bool) -> "Transformation":
        """Take the columns that a mapping names, or else every column that has no levels."""
        if isinstance(kind, Mapping):
            return cls._of_named(kind, coding, replaces_zeros)
        places = np.flatnonzero(coding.is_number)
        least = TRANSFORMATIONS[kind].least_columns
        if len(places) < least:
            raise ArgumentError(
                f"transformation={kind!r} needs {counted(least, 'numeric column')}, and there are "
                f"{len(places)}. Leave it out."
            )
        return cls(kind, coding.columns[places], places, replaces_zeros=replaces_zeros)

    @classmethod
    def _of_named(cls, kinds: Mapping[Any, str], coding: Coding, replaces_zeros: bool) -> Self:
        numbers = coding.columns[coding.is_number]
        if others := [name for name in kinds if name not in set(numbers)]:
            raise ArgumentError(
                f"transformation names {listing(others)}, which is not among the analysed numeric "
                f"columns: {listing(numbers, 8)}. Correct the name."
            )
        places = np.flatnonzero([name in kinds for name in coding.columns])
        columns = coding.columns[places]
        by_column = tuple(kinds[name] for name in columns)
        step = cls("log", columns, places, replaces_zeros=replaces_zeros, by_column=by_column)
        if taken := [label for label in step.labels().values() if label in set(coding.columns)]:
            raise ArgumentError(
                f"transformation makes the variable {listing(taken)}, and a column has that name "
                "already. Rename the column."
            )
        return step

    @property
    def _shifts(self) -> Floats:
        """What is added to each column before a logarithm."""
        kinds = self.by_column or [self.kind] * len(self.places)
        return np.array([_SHIFTS.get(kind, 0.0) for kind in kinds])

    @property
    def changed_units(self) -> pd.Index:
        """See `Step`."""
        return self.columns

    def labels(self) -> dict[Any, str]:
        """See `Step`."""
        kinds = zip(self.columns, self.by_column, strict=False)
        # A field's cells, and any other tuples, must keep their levels.
        return {name: f"{kind}({name})" for name, kind in kinds if not isinstance(name, tuple)}

    @property
    def scales_rows(self) -> bool:
        """See `Step`."""
        return TRANSFORMATIONS[self.kind].by_row

    @property
    def centres_rows(self) -> bool:
        """See `Step`."""
        return self.kind in ("clr", "snv")

    def _own(self, values: Floats) -> Floats:
        if len(self.places) == values.shape[1]:
            return values
        return values[:, self.places]

    def _with_own(self, values: Floats, own: Floats) -> Floats:
        if len(self.places) == values.shape[1]:
            return own
        values = values.copy()
        values[:, self.places] = own
        return values

    def _without_zeros(self, values: Floats) -> Floats:
        """Return the numeric columns, with any zeros replaced."""
        own = self._own(values)
        if self.replacements is None:
            return own
        return np.where(own == 0, self.replacements, own)

    def _for_model(self, own: Floats) -> Floats:
        """Return the numeric columns on the scale on which their gaps are best predicted."""
        if self.kind == "clr":
            return np.log(own)
        if self.kind == "hellinger":
            return np.sqrt(own / _observed_totals(own))
        middles, spreads = _observed_levels(own)
        return (own - middles) / spreads

    def _mended(self, own: Floats) -> Floats:
        """Return the numeric columns with gaps and bad cells filled, to find the rows' sizes by."""
        if self.parts is None or (self.parts.cells is None and not np.isnan(own).any()):
            return own
        mended = self.parts.mended(self._for_model(own))
        if self.kind == "clr":
            return np.exp(mended)
        if self.kind == "hellinger":
            return np.maximum(mended, 0) ** 2 * _observed_totals(own)
        middles, spreads = _observed_levels(own)
        return middles + spreads * mended

    def row_scales(self, values: Floats) -> Floats:
        """See `Step`."""
        own = self._mended(self._without_zeros(values))
        if self.kind == "snv":
            return np.column_stack([own.mean(axis=1), own.std(axis=1, ddof=1)])
        return np.column_stack([np.zeros(len(own)), own.sum(axis=1)])

    def limits(self, limits: list[Floats], others: pd.DataFrame) -> list[Floats]:
        """See `Step`. A row's size is not known until it is filled."""
        if self.scales_rows:
            ends = (0, 1) if self.kind == "hellinger" else (-np.inf, np.inf)
            own = [np.full((1, len(self.places)), float(end)) for end in ends]
        else:
            with np.errstate(divide="ignore"):
                own = [np.log(np.maximum(self._own(limit) + self._shifts, 0)) for limit in limits]
        return [self._with_own(limit, each) for limit, each in zip(limits, own, strict=True)]

    def _outside_domain(self, own: Floats) -> Mask:
        if self.kind == "snv":
            return np.zeros(own.shape, dtype=bool)
        shifts = self._shifts
        may_be_zero = (self.kind == "hellinger" or self.replaces_zeros) & (shifts == 0)
        return (own < -shifts) | ((own == -shifts) & ~may_be_zero)

    def _without_size(self, own: Floats) -> Mask:
        """Mark the rows that would be divided by zero."""
        if self.kind == "snv":
            return np.ptp(own, axis=1) == 0
        if self.kind == "hellinger":
            return own.sum(axis=1) == 0
        return np.zeros(len(own), dtype=bool)

    def within_domain(self, values: Floats) -> Floats:
        """See `Step`."""
        own = self._own(values)
        is_lost = self._outside_domain(own) | self._without_size(own)[:, None]
        return self._with_own(values, np.where(is_lost, np.nan, own))

    def _faults(self, values: Floats) -> Integers:
        """Count each column's cells that cannot be transformed, and then such rows."""
        own = self._own(values)
        return np.r_[self._outside_domain(own).sum(axis=0), self._without_size(own).sum()]

    def _refuse(self, faults: Integers, values: Floats, is_new: bool) -> None:
        """Explain any faults. The ``values`` are some of the rows, to choose a mend by."""
        cells = faults[:-1]
        rows = int(faults[-1])
        if cells.any():
            kind = self.by_column[int(np.argmax(cells > 0))] if self.by_column else self.kind
            fault = "a negative value"
            mend = "Correct those cells, or mark them as missing"
            if kind == "log1p":
                fault = "a value of -1 or less"
            elif not (TRANSFORMATIONS[kind].takes_zeros or self.replaces_zeros):
                fault = "a zero or negative value"
                if not (self._own(values) < 0).any():
                    mend = f"{'Fit again with' if is_new else 'Use'} {_MENDS_FOR_ZEROS}"
            raise DataError(
                f"{columns_that(self.columns[cells > 0], 'has', 'have')} "
                f"{counted(int(cells.sum()), 'cell')} with {fault}, and transformation="
                f"{kind!r} takes {'roots' if kind == 'hellinger' else 'logarithms'}. "
                f"{mend}."
            )
        if rows:
            size = "spread" if self.kind == "snv" else "total"
            if self.kind == "snv":
                test = "nunique(axis=1) > 1"
            else:
                test = "eq(0).all(axis=1).eq(False)"
            first, last = (repr(plain(self.columns[end])) for end in (0, -1))
            raise DataError(
                f"transformation={self.kind!r} divides each row by its {size}, which is zero in "
                f"{counted(rows, 'row')}. Drop them: df[df.loc[:, {first}:{last}].{test}]."
            )

    def needed_to_invert(
        self, frame: pd.DataFrame | None, row_scales: Floats | None
    ) -> pd.DataFrame:
        """See `Step`."""
        return pd.DataFrame(row_scales)

    def settings(self) -> dict[str, str]:
        """See `Step`."""
        kinds = ", ".join(dict.fromkeys(self.by_column))
        if kinds:
            return {"Transformation:": f"{kinds} of {counted(len(self.places), 'column')}"}
        return {"Transformation:": self.kind}

    def learn(self, table: FittedRows, config: Config, total: Total) -> "Transformation":
        """See `Step`. Every row is checked first, so that the error counts all of the faults."""
        self._refuse(total(lambda part: self._faults(part.values)), table.values, is_new=False)
        learnt = self._with_replacements(total) if self.replaces_zeros else self
        if not self.scales_rows:
            return learnt
        places = sample_of(table.values)
        sample = table.values[places]
        if table.fills or config.cellwise:
            cells = learnt._for_model(learnt._without_zeros(sample))
            if table.frequencies is not None:
                counts = table.frequencies[places]
                copies = np.ceil(counts / max(counts.mean() / _MOST_COPIES, 1))
                cells = np.repeat(cells, copies.astype(int), axis=0)
            learnt = replace(learnt, parts=PartsModel.of(cells, config))
        typical = tuple(blurred_median(learnt.row_scales(sample).T))
        learnt = replace(learnt, typical=typical)
        if not self.centres_rows:
            # Zeros stay zeros, and they are the ties that matter.
            return learnt
        own = learnt._without_zeros(sample)
        return replace(
            learnt, ties=ties_of(np.log(own) if self.kind == "clr" else own / typical[1])
        )

    def _with_replacements(self, total: Total) -> "Transformation":
        found: ZeroCounts = total(
            lambda part: ZeroCounts.of(self._own(part.values), part.frequencies)
        )
        # A zero is a true value under "log1p".
        is_replaced = self._shifts == 0
        zeros = found.zeros * is_replaced
        if self.replacements is not None:
            # A group's own least value is a matter of chance, which would set groups apart.
            return replace(self, replaced=zeros)
        replacements = np.where(is_replaced, _REPLACEMENT_SHARE * found.limits, 0)
        is_unknown = np.isinf(replacements)
        if is_unknown.any():
            raise DataError(
                f"{columns_that(self.columns[is_unknown], 'has', 'have')} no positive value, so "
                "zeros='replace' has nothing to go by. Drop such columns."
            )
        return replace(self, replacements=replacements, replaced=zeros)

    def remarks(self) -> list[Note]:
        """See `Step`."""
        if self.replaced is None:
            return []
        by_column = dict(zip(self.columns, self.replaced.tolist(), strict=True))
        return [on_data.zeros_replaced(by_column, _REPLACEMENT_SHARE)]

    def configure(self, config: Config) -> Config:
        """See `Step`."""
        return replace(config, ties=self.ties)

    def apply(self, values: Floats, others: pd.DataFrame) -> Floats:
        """See `Step`."""
        self._refuse(self._faults(values), values, is_new=True)
        own = self._without_zeros(values)
        if self.kind == "log":
            own = np.log(own + self._shifts if self.by_column else own)
        elif self.kind == "log1p":
            own = np.log1p(own)
        elif self.kind == "hellinger":
            own = np.sqrt(own / np.maximum(self._mended(own).sum(axis=1, keepdims=True), 1e-300))
        elif self.kind == "clr":
            own = np.log(own) - np.log(self._mended(own)).mean(axis=1, keepdims=True)
        else:
            whole = self._mended(own)
            spreads = np.maximum(whole.std(axis=1, ddof=1, keepdims=True), 1e-300)
            own = (own - whole.mean(axis=1, keepdims=True)) / spreads
        return self._with_own(values, own)

    def invert(self, values: Floats, others: pd.DataFrame) -> Floats:
        """See `Step`. ``others`` has the rows' own scales, or else the typical ones serve."""
        own = self._own(values)
        if self.kind in ("log", "clr"):
            own = np.exp(own) - self._shifts
        elif self.kind == "log1p":
            own = np.expm1(own)
        elif self.kind == "hellinger":
            own = np.maximum(own, 0) ** 2
        if self.kind in ("clr", "hellinger"):
            own /= _observed_totals(own)
        if self.scales_rows:
            scales = others.to_numpy() if others.shape[1] else np.array([self.typical])
            own = scales[:, :1] + scales[:, 1:] * own
        if self.replacements is not None:
            own[np.abs(own - self.replacements) < 1e-9 * self.replacements] = 0
        return self._with_own(values, own)

    def state(self) -> dict[str, Any]:
        """See `Step`."""
        return vars(self) | {"parts": self.parts and self.parts.state()}

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "Transformation":
        """See `Step`."""
        step = cls(
            kind=one_of("transformation", state["kind"], TRANSFORMATIONS),
            columns=state["columns"],
            places=np.array(state["places"], dtype=int),
            typical=tuple(state["typical"]),
            ties=Ties(*map(tuple, state["ties"])),
            parts=state["parts"] and PartsModel.restore(state["parts"]),
            by_column=tuple(one_of("transformation", k, _SHIFTS) for k in state["by_column"]),
        )
        if not state["replaces_zeros"]:
            return step
        return replace(
            step,
            replaces_zeros=True,
            replacements=np.array(state["replacements"], dtype=float),
            replaced=np.array(state["replaced"], dtype=int),
        )
