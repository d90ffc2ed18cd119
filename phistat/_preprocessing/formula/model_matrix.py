"""A model's formula, which makes the regressors of covariates, regressions and tests."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats, Integers
from phistat._preprocessing import misread
from phistat._preprocessing.coding import Coding
from phistat._preprocessing.formula.parse_model import Mention, contrast_arguments, parse_model
from phistat._preprocessing.formula.spec import FormulaSpec, formula_name
from phistat._preprocessing.formula.syntax import explained
from phistat._preprocessing.levels import level_codes
from phistat._preprocessing.matrix import to_matrix
from phistat._preprocessing.roles import named_column, select_columns
from phistat._preprocessing.schema import Kind, Schema
from phistat._preprocessing.text import refuse_numbers_as_text
from phistat._preprocessing.times import in_years
from phistat._utils.text import columns_that, listing
from phistat.errors import DataError

# A factor's place among the columns, and whether its first level is a baseline.
Part = tuple[int, bool]


@dataclass(frozen=True)
class ModelFormula:
    """The terms of a linear model. Each is a product of *factors*, which have numbers or levels.

    Attributes
    ----------
    spec
        What evaluates the factors.
    coding
        The factors' columns, with the levels of those that have any. A spline has several columns.
    products
        Each product of those columns.
    index_levels
        The inputs that may come from the index.
    trends
        The inputs that hold times, which count in years.
    intercept
        Whether the model has one. It is no column of the `matrix`.
    written
        For each product, its factors as the caller wrote them.
    contrasts
        By a factor's place and whether it has a baseline: its levels × its labelled regressors.
        By default, each level has an indicator, and the first is the baseline.
    """

    spec: FormulaSpec
    coding: Coding
    products: tuple[tuple[Part, ...], ...]
    index_levels: tuple[str, ...] = ()
    trends: tuple[str, ...] = ()
    intercept: bool = True
    written: tuple[tuple[Mention, ...], ...] = ()
    contrasts: Mapping[Part, pd.DataFrame] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        text: str,
        frame: pd.DataFrame,
        context: Mapping[str, Any],
        index_levels: Sequence[str] = (),
        times: Sequence[str] = (),
        reserved: Collection[Any] = (),
        of_covariates: bool = False,
    ) -> tuple["ModelFormula", pd.DataFrame]:
        """Let a formula learn all but its levels from these rows. Also return their `factors`.

        Its "." omits ``reserved``. A model ``of_covariates`` may be saved, and has an intercept.
        """
        frame = _with_inputs(frame, index_levels, times, text)
        schema = Schema.of(frame)
        spec, terms, intercept = parse_model(text, frame, reserved, context)
        inputs = frame[list(spec.inputs)]
        misread.refuse_empty(inputs.columns[inputs.isna().all().to_numpy(dtype=bool)])
        marked = {each.factor[0] for term in terms for each in term if each.marked}
        unmarked = [name for name in spec.inputs if formula_name(name) not in marked]
        refuse_numbers_as_text(frame[schema.among(unmarked, Kind.TEXT)], True)
        spec = replace(spec, exact_bounds=not of_covariates)
        spec, factors = spec.with_labels_found(inputs, schema).learn(inputs, schema)
        names = list(map(formula_name, factors.columns))
        trends = tuple(name for name in times if name in spec.inputs)
        with_levels = [name for name in spec.labels if name not in trends or name in marked]
        by_term = [list(product(*(_places(m.factor[0], names) for m in term))) for term in terms]
        levels = {place: pd.Index([]) for place, name in enumerate(names) if name in with_levels}
        intercept = intercept or of_covariates
        model = cls(
            spec=spec,
            coding=Coding(factors.columns, levels),
            products=_with_baselines([each for own in by_term for each in own], levels, intercept),
            index_levels=tuple(name for name in index_levels if name in spec.inputs),
            trends=trends,
            intercept=intercept,
            written=tuple(t for t, products in zip(terms, by_term, strict=True) for _ in products),
        )
        return model, model._in_years(factors)

    def input_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the formula's inputs, whether they are columns or levels of the index."""
        frame = _with_inputs(frame, self.index_levels, self.trends, self.spec.text)
        return select_columns(frame, self.spec.inputs)

    def factors(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the factors' columns, given all of the rows in their order."""
        inputs = self.input_columns(frame)
        if not len(frame):
            return pd.DataFrame(index=frame.index, columns=self.coding.columns, dtype=float)
        return self._in_years(self.spec.evaluate(inputs, Schema.of(inputs)))

    def _in_years(self, factors: pd.DataFrame) -> pd.DataFrame:
        numbers = self.coding.columns[self.coding.is_number]
        return factors.assign(**{n: in_years(factors[n]) for n in self.trends if n in numbers})

    def new_factors(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the `factors` of new rows, and refuse text where the fit had numbers."""
        inputs = self.input_columns(frame)
        numbers = [name for name in inputs.columns if formula_name(name) not in self.spec.labels]
        texts = Schema.of(inputs).among(numbers, Kind.TEXT)
        refuse_numbers_as_text(inputs[texts])
        if plain := [name for name in texts if name in set(self.coding.columns)]:
            raise DataError(
                f"{columns_that(plain, 'was', 'were')} numeric in the fit, but not in the new "
                "data. Convert it with pd.to_numeric."
            )
        factors = self.factors(frame)
        self.spec.warn_of_unlearnt(factors)
        return factors

    def with_levels(self, levels: Sequence[pd.Index]) -> "ModelFormula":
        """Give each factor that has levels its own."""
        by_place = dict(zip(self.coding.levels, levels, strict=True))
        return replace(self, coding=replace(self.coding, levels=by_place))

    def with_contrasts(self, context: Mapping[str, Any]) -> "ModelFormula":
        """Code the levels as C() asks, under the names that statsmodels gives, as sex[T.male]."""
        contrasts = {}
        for mentions, parts in zip(self.written, self.products, strict=True):
            for mention, (place, has_baseline) in zip(mentions, parts, strict=True):
                if place in self.coding.levels:
                    with explained(self.spec.text):
                        levels = self.coding.levels[place]
                        found = _contrasts(mention, levels, has_baseline, context)
                    contrasts[place, has_baseline] = found
        return replace(self, contrasts=contrasts)

    def _count(self, place: int, has_baseline: bool) -> int:
        if (place, has_baseline) in self.contrasts:
            return self.contrasts[place, has_baseline].shape[1]
        if place in self.coding.levels:
            return len(self.coding.levels[place]) - has_baseline
        return 1

    @cached_property
    def sizes(self) -> Integers:
        """Each product's number of regressors. It is known before any is made."""
        return np.array(
            [math.prod(self._count(*each) for each in parts) for parts in self.products]
        )

    def _labels(self, place: int, has_baseline: bool) -> Sequence[Any]:
        if (place, has_baseline) in self.contrasts:
            return self.contrasts[place, has_baseline].columns
        own = self.coding.variables[self.coding.sources == place]
        return own[has_baseline and place in self.coding.levels :]

    @property
    def names(self) -> pd.Index:
        """The regressors' labels."""
        by_product = (product(*(self._labels(*each) for each in parts)) for parts in self.products)
        labels = [
            ":".join(map(formula_name, each)) if each[1:] else each[0]
            for products in by_product
            for each in products
        ]
        return pd.Index(labels, tupleize_cols=False)

    @property
    def terms(self) -> list[str]:
        """Each regressor's term, as the caller wrote it."""
        texts = [":".join(each.written for each in mentions) for mentions in self.written]
        return np.repeat(np.array(texts, dtype=object), self.sizes).tolist()

    def codes(self, factors: pd.DataFrame) -> Floats:
        """Return the factors' numbers and levels' codes, with NaN for a gap or an unseen level."""
        coded = factors.copy(deep=False)
        for place, levels in self.coding.levels.items():
            coded.isetitem(place, level_codes(factors.iloc[:, place], levels)[0])
        return to_matrix(coded)[0]

    def _columns(self, codes: Floats, place: int, has_baseline: bool) -> Floats:
        """Return one factor's regressors, as rows × regressors."""
        own = codes[:, [place]]
        if place not in self.coding.levels:
            return own
        if (place, has_baseline) in self.contrasts:
            columns = self.contrasts[place, has_baseline].to_numpy(float)
            columns = columns[np.nan_to_num(own[:, 0]).astype(int)]
        else:
            columns = own == np.arange(has_baseline, len(self.coding.levels[place]))
        return np.where(np.isnan(own), np.nan, columns)

    def matrix(self, factors: pd.DataFrame) -> Floats:
        """Return rows × regressors, with NaN for a missing value or an unseen level."""
        codes = self.codes(factors)
        blocks = []
        for first, *others in self.products:
            block = self._columns(codes, *first)
            for part in others:
                columns = self._columns(codes, *part)
                width = block.shape[1] * columns.shape[1]
                block = (block[:, :, None] * columns[:, None, :]).reshape(len(codes), width)
            blocks.append(block)
        return np.hstack(blocks)


def _with_inputs(
    frame: pd.DataFrame, index_levels: Sequence[str], times: Sequence[str], text: str
) -> pd.DataFrame:
    """Return the frame with these levels of its index as columns, and the ``times`` in years."""
    found = {name: named_column(frame, name) for name in (*index_levels, *times)}
    # A term such as time.dt.month needs the dates themselves.
    added = {
        name: (in_years(column) if name in times and f"{name}." not in text else column).array
        for name, column in found.items()
        if column is not None
    }
    if not added:
        return frame
    return frame.set_axis(frame.columns.to_flat_index(), axis=1).assign(**added)


def _with_baselines(
    products: list[tuple[int, ...]], with_levels: Collection[int], intercept: bool
) -> tuple[tuple[Part, ...], ...]:
    """As in R, a factor has a baseline if the model has the same product without that factor."""
    present = set(map(frozenset, products))
    if intercept:
        present.add(frozenset())
    found = []
    for places in products:
        found.append(tuple((place, frozenset(places) - {place} in present) for place in places))
        if len(places) == 1 and places[0] in with_levels:
            # Its indicators add up to a constant.
            present.add(frozenset())
    return tuple(found)


def _places(factor: str, names: list[str]) -> list[int]:
    """Return the place of a factor's column, or of its several, such as poly(age, 2)[1]."""
    if factor in names:
        return [names.index(factor)]
    return [place for place, name in enumerate(names) if name.startswith(factor + "[")]


def _contrasts(
    mention: Mention, levels: pd.Index, has_baseline: bool, context: Mapping[str, Any]
) -> pd.DataFrame:
    """Let formulaic code a factor's levels, and label the regressors."""
    from formulaic.transforms import encode_contrasts

    asked = contrast_arguments(mention.written, context) if mention.has_contrasts else {}
    order = asked.get("levels")
    order = list(levels if order is None else order)
    if others := [level for level in levels if level not in order]:
        raise ValueError(f"{mention.written} leaves out the level {listing(others)}.")
    coded = encode_contrasts(
        pd.Series(list(levels)),
        asked.get("contrasts"),
        levels=order,
        reduced_rank=has_baseline,
        output="pandas",
    )
    pattern = coded.__formulaic_metadata__.get_format()
    names = [pattern.format(name=mention.written, field=each) for each in coded.columns]
    return pd.DataFrame(np.asarray(coded, dtype=float), columns=names)
