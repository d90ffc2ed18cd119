"""Take out what some covariates explain, as a `Step`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from phistat._core.config import Config, Ties
from phistat._linalg.algebra import Floats, Mask, lower_median
from phistat._notes import Note, on_data
from phistat._preprocessing.coding import Coding
from phistat._preprocessing.covariate_arguments import (
    as_formula,
    blamed_on_covariates,
    is_spare_name,
)
from phistat._preprocessing.covariate_sums import regression_sums
from phistat._preprocessing.formula.locality import reads_neighbours
from phistat._preprocessing.formula.model_matrix import ModelFormula
from phistat._preprocessing.formula.spec import FormulaSpec, formula_name
from phistat._preprocessing.levels import DistinctValues, level_codes, suspicions
from phistat._preprocessing.roles import names_a_column
from phistat._preprocessing.step import FittedRows, Step, Total
from phistat._preprocessing.ties import ties_of
from phistat._preprocessing.times import times_of
from phistat._robust.regression_sample import RegressionRows
from phistat._utils.checks import warn
from phistat._utils.text import counted, label_text, listing, listing_with_and
from phistat.errors import (
    DataError,
    DataWarning,
    FormulaError,
    SizeLimitError,
)

MOST_TERMS = 500
_MANY_COLUMNS = 500


@dataclass(frozen=True)
class Covariates(Step):
    """Regresses the variables on some covariates, and leaves the residuals.

    A row loses (design - ``means``) times ``effects``, so the variables keep their centre.

    Attributes
    ----------
    model
        The covariates' formula.
    means
        The mean of each column of the design, over the retained rows.
    effects
        The coefficients, with a line for each of those columns.
    rank
        The degrees of freedom that the regression takes. It is 0 until the step has learnt.
    ties
        The variables' ties, which the residuals no longer show.
    """

    model: ModelFormula
    means: Floats = field(default_factory=lambda: np.empty(0))
    effects: Floats = field(default_factory=lambda: np.empty((0, 0)))
    rank: int = 0
    ties: Ties = field(default_factory=Ties)
    key: ClassVar[str] = "covariates"

    @classmethod
    def of(cls, given: Any, frame: pd.DataFrame, context: Mapping[str, Any]) -> "Covariates":
        """Read the argument. Text and categories have levels, with C() or without."""
        levels = [name for name in frame.index.names if is_spare_name(name, frame.columns)]
        text = as_formula(given, pd.Index([*frame.columns, *levels], tupleize_cols=False))
        if frame.shape[1] > _MANY_COLUMNS:
            # Parsing looks at every column. A message lists the first few.
            named = np.array([formula_name(label) in text for label in frame.columns.tolist()])
            frame = frame.loc[:, named | (np.arange(len(named)) < _MANY_COLUMNS)]
        levels = [name for name in levels if name in text]
        times = [
            name for name in levels if times_of(frame.index.get_level_values(name)) is not None
        ]
        with blamed_on_covariates():
            model, _ = ModelFormula.of(
                text, frame, context, index_levels=levels, times=times, of_covariates=True
            )
        if model.spec.per_row:
            raise FormulaError(
                f"covariates uses your variable {listing(model.spec.per_row)}, which new rows "
                "would lack. Make it a column of the data."
            )
        if asked := [each.written for term in model.written for each in term if each.has_contrasts]:
            raise FormulaError(
                f"covariates: {asked[0]} must have one argument. The residuals are the same under "
                "any contrasts."
            )
        return cls(model)

    @property
    def coding(self) -> Coding:
        """The formula's factors, with the levels of those that have any."""
        return self.model.coding

    def input_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        """See `Step`."""
        return self.model.input_columns(frame)

    @property
    def inputs(self) -> tuple[Any, ...]:
        """See `Step`."""
        return self.model.spec.inputs

    @property
    def input_formula(self) -> FormulaSpec:
        """See `Step`."""
        return self.model.spec

    def with_input_formula(self, formula: FormulaSpec) -> "Covariates":
        """See `Step`."""
        return replace(self, model=replace(self.model, spec=formula))

    def regressors(self, others: pd.DataFrame) -> Floats:
        """See `Step`."""
        return self.model.matrix(others) - self.means

    def coefficients(self, variables: pd.Index) -> pd.DataFrame:
        """See `Step`."""
        return pd.DataFrame(
            self.effects, self.model.names.rename("term"), variables.copy(), copy=True
        )

    def levels_of_rows(self, frame: pd.DataFrame) -> dict[Any, Any]:
        """See `Step`. An interaction's levels are its cells."""
        factors = self.others(frame)
        with_levels = self.coding.levels
        found = {}
        for parts in self.model.products:
            cells = factors.iloc[:, [place for place, _ in parts if place in with_levels]]
            if cells.shape[1]:
                texts = [column.astype(object).map(label_text) for _, column in cells.items()]
                labels = reduce(lambda first, other: first + ":" + other.to_numpy(), texts)
                name = ":".join(map(formula_name, cells.columns))
                found[name] = labels.where(cells.notna().all(axis=1).to_numpy()).to_numpy(object)
        return found

    def slope_terms(self, frame: pd.DataFrame) -> pd.DataFrame:
        """See `Step`."""
        numbers = self.coding.columns[self.coding.is_number]
        return self.others(frame)[[name for name in numbers if name in self.inputs]]

    @property
    def _added(self) -> list[str]:
        """The names of the columns that `with_terms` adds."""
        return [f"(covariate {place})" for place in range(len(self.coding.columns))]

    def others(self, frame: pd.DataFrame) -> pd.DataFrame:
        """See `Step`. They are the terms, which may look at a row's neighbours."""
        if names_a_column(frame.columns, self._added[0]):
            return frame[self._added].set_axis(self.coding.columns, axis=1)
        with blamed_on_covariates():
            return self.model.factors(frame)

    def with_terms(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the frame with the terms as further columns, which `others` then reads."""
        terms = self.others(frame)
        frame = frame.set_axis(frame.columns.to_flat_index(), axis=1)
        return frame.assign(**{name: terms.iloc[:, j].array for j, name in enumerate(self._added)})

    def gaps(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Tell which rows lack which covariate. A value outside a term's domain is no gap."""
        lacking = self.others(frame).isna()
        if reads_neighbours(self.model.spec):
            return lacking
        return self.input_columns(frame).isna() & lacking.any(axis=1).to_numpy()[:, None]

    def check_new(self, frame: pd.DataFrame, scored: Mask) -> None:
        """Refuse new rows of an unseen level, and warn of those that lack a covariate.

        Only the rows that would be ``scored`` count.
        """
        with blamed_on_covariates():
            terms = self.model.new_factors(frame)[scored]
        # This refuses a level that the fit has not seen.
        self.coding.with_codes(terms)
        if (gaps := terms.isna()).any(axis=None):
            names = terms.columns[gaps.any()]
            subject = "covariate {} is" if len(names) == 1 else "covariates {} are"
            warn(
                f"The {subject.format(listing_with_and(names))} missing in "
                f"{counted(int(gaps.any(axis=1).sum()), 'row')}, so those get no scores.",
                DataWarning,
            )

    @property
    def _learns_first_time(self) -> bool:
        """Whether faults must be told. Later it learns from one group, where a term may be idle."""
        return self.rank == 0

    def _others(self, table: FittedRows) -> pd.DataFrame:
        return self.others(table.side)[table.used]

    def _with_levels(self, total: Total) -> "Covariates":
        """Find every level that the fitted rows have, and refuse too few or too many."""

        def distinct(table: FittedRows) -> DistinctValues:
            terms = self._others(table).iloc[:, list(self.coding.levels)]
            return DistinctValues.of(terms, most=MOST_TERMS + 2)

        levels = total(distinct).levels() if self.coding.levels else []
        found = replace(self, model=self.model.with_levels(levels))
        names = self.coding.names
        single = [name for name, own in zip(names, levels, strict=True) if len(own) == 1]
        if single and self._learns_first_time:
            raise DataError(
                f"covariates: {listing(single)} is constant, so it has no effect to take out. "
                "Leave it out."
            )
        if found.model.sizes.sum() > MOST_TERMS:
            raise SizeLimitError(
                f"covariates has over {MOST_TERMS} terms, counting each level, which is the limit. "
                "Merge rare levels. For a trend, make the dates the index, or give them as numbers."
            )
        return found

    def _regression_rows(self, table: FittedRows, origin: Floats | float = 0.0) -> RegressionRows:
        """Return the used rows, with ``origin`` taken off their terms. A gap there is refused."""
        others = self._others(table)
        design = self.model.matrix(others)
        if (gaps := np.isnan(design)).any():
            raise DataError(
                f"covariates: {listing(self.model.names[gaps.any(axis=0)])} has no value in "
                f"{counted(int(gaps.any(axis=1).sum()), 'row')}, which lie outside its domain. "
                "Drop those rows, or change the term."
            )
        baselines = np.empty((len(design), len(self.coding.levels)))
        for column, (place, levels) in zip(baselines.T, self.coding.levels.items(), strict=True):
            column[:] = level_codes(others.iloc[:, place], levels)[0] == 0
        return RegressionRows(
            design=np.column_stack([np.ones(len(design)), design - origin]),
            baselines=baselines,
            values=table.values,
            weights=np.ones(len(design)) if table.weights is None else table.weights,
        )

    def learn(self, table: FittedRows, config: Config, total: Total) -> "Covariates":
        """Fit the regression to the rows that a screen of its residuals retains."""
        found = self._with_levels(total)
        rows = found._regression_rows(table)
        origin = lower_median(rows.design[:, 1:])
        rows.design[:, 1:] -= origin
        ties = config.ties if config.ties.steps else ties_of(table.values)
        options = config.screen_options._replace(tie_steps=ties.steps, lost_dof=len(origin))

        def rows_of(part: FittedRows) -> RegressionRows:
            return rows if part is table else found._regression_rows(part, origin)

        sums = regression_sums(table, rows_of, config=config, options=options, total=total)
        nobs = sums.totals[0]
        collinear = sums.collinear_terms()
        rank = len(origin) - len(collinear)
        if nobs < len(origin) + 4:
            raise DataError(
                f"covariates has {counted(len(origin), 'term')} for {counted(round(nobs), 'row')}, "
                "which leaves too little to analyse. Use fewer, or merge levels."
            )
        if collinear and self._learns_first_time:
            names = found.model.names[collinear]
            mend = "Leave it out"
            if formula_name(names[0]).startswith(("cr(", "cc(")):
                mend = "That spline's columns add up to 1, so give it constraints='center'"
            raise DataError(
                f"covariates: {listing(names)} is constant, or collinear with the terms before "
                f"it, so its effect cannot be told apart. {mend}."
            )
        if self._learns_first_time:
            found._warn_of_levels(nobs, sums.totals[1:] + nobs * origin)
        effects = sums.retained.solve(sums.every)[1:]
        totals = sums.retained_products[0]
        means = origin + totals[1:] / totals[0]
        return replace(found, means=means, effects=effects, rank=rank, ties=ties)

    def _warn_of_levels(self, nobs: float, totals: Floats) -> None:
        """Name the levels that may be mistakes, given the total of each column of the design."""
        by_product = np.split(totals, np.cumsum(self.model.sizes)[:-1])
        for ((place, _), *crossed), others in zip(self.model.products, by_product, strict=True):
            if crossed or place not in self.coding.levels:
                continue
            name = self.coding.columns[place]
            levels = self.coding.levels[place]
            lone = levels[np.r_[nobs - others.sum(), others].round() == 1]
            for note in suspicions(name, levels):
                warn(str(note), DataWarning)
            if len(lone):
                warn(
                    f"Covariate {listing([name])} has only one row for {listing(lone)}. The "
                    "level's effect explains all of such a row, so its scores are zero. Correct "
                    "the spelling, or merge rare levels.",
                    DataWarning,
                )

    def configure(self, config: Config) -> Config:
        """See `Step`."""
        return replace(config, lost_dof=self.rank, ties=self.ties)

    def remarks(self) -> list[Note]:
        """See `Step`."""
        numbers = self.coding.columns[self.coding.is_number]
        trends = [on_data.trend(name) for name in self.model.trends if name in numbers]
        return [on_data.covariates(self.model.spec.text, self.rank), *trends]

    def _explained(self, others: pd.DataFrame) -> Floats:
        return self.regressors(others) @ self.effects

    def apply(self, values: Floats, others: pd.DataFrame) -> Floats:
        """See `Step`."""
        explained = self._explained(others)
        return np.subtract(values, explained, out=explained if len(self.means) else None)

    def limits(self, limits: list[Floats], others: pd.DataFrame) -> list[Floats]:
        """See `Step`. Each row has its own."""
        explained = self._explained(others)
        return [limit - explained for limit in limits]

    def invert(self, values: Floats, others: pd.DataFrame) -> Floats:
        """See `Step`. Rows whose covariates are not given stay at their means."""
        return values + self._explained(others) if others.shape[1] else values

    def state(self) -> dict[str, Any]:
        """See `Step`. The file keeps the formula in its own way."""
        levels = list(self.coding.levels.items())
        coding = {"columns": self.coding.columns, "levels": levels, "shares": []}
        return {
            "formula": self.model.spec,
            "coding": coding,
            **{name: getattr(self.model, name) for name in ("products", "index_levels", "trends")},
            **{name: getattr(self, name) for name in ("means", "effects", "rank", "ties")},
        }

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "Covariates":
        """See `Step`."""
        means, effects = (np.array(state[name], dtype=float) for name in ("means", "effects"))
        # JSON has no shape for a design without columns.
        if effects.ndim != 2:
            effects = np.empty((0, 1))
        model = ModelFormula(
            spec=state["formula"],
            coding=Coding.restore(state["coding"]),
            products=tuple(tuple(map(tuple, parts)) for parts in state["products"]),
            index_levels=tuple(state["index_levels"]),
            trends=tuple(state["trends"]),
        )
        ties = Ties(*map(tuple, state["ties"]))
        return cls(model=model, means=means, effects=effects, rank=state["rank"], ties=ties)
