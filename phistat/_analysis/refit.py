"""Fit a sample of a fit's rows again: a group, a fold or a resample.

Each row keeps its verdict. All else that the fit estimated from its rows is estimated anew: the
covariates' effects, the model that fills cells, the scales and the weights of groups of columns.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from phistat._core.column_groups import with_group_weights
from phistat._core.config import Config
from phistat._core.estimate import Estimate
from phistat._core.mean.tails import ColumnShapes
from phistat._core.screening import Screened, column_shapes, screen_rows
from phistat._core.solve import solve
from phistat._core.workspace import RowSpan, prepare
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Mask
from phistat._linalg.sparse_rows import subset
from phistat._linalg.weights import Copies
from phistat._robust.regression import NormalEquations


@dataclass(frozen=True)
class Sample:
    """The rows that a refit takes.

    Attributes
    ----------
    copies
        Their places among the fit's used rows, with any repeats, and their weights.
    passed
        Which of the copies pass the screen.
    shapes
        Which columns are discrete or skewed. Classical PCA need not know.
    span
        For wide data, the basis in which the rows are given, if that is not the columns.
    """

    copies: Copies
    passed: Mask
    shapes: ColumnShapes | None = None
    span: RowSpan | None = None


class Refit(NamedTuple):
    """What a refit found.

    Attributes
    ----------
    estimate
        The components.
    config
        The configuration, with the sample's own weights for any groups of columns.
    rows
        All of the used rows, by the sample's own effects of covariates and model of the cells.
    """

    estimate: Estimate
    config: Config
    rows: MemoryRows


def refit(
    rows: MemoryRows,
    sample: Sample,
    config: Config,
    count: int,
    seed: np.random.SeedSequence | None = None,
) -> Refit:
    """Estimate the first ``count`` components from a sample of the rows."""
    retained = config.retained(sample.passed)
    rows = _with_own_effects(rows, sample.copies, retained)
    rows = _with_own_fills(rows, sample.copies, retained)
    data = rows.for_solver(sample.copies, passed=sample.passed, shapes=sample.shapes)
    if sample.span is not None:
        assert isinstance(data, Screened)
        work = prepare(data.rows, retained, codes=data.codes, config=config, weights=data.weights)
        data = replace(data, work=replace(work, span=sample.span))
    config = with_group_weights(data, config)
    found = solve(data, config, seed=seed, count=count)
    return Refit(estimate=found.leading(count), config=config, rows=rows)


def _with_own_effects(rows: MemoryRows, copies: Copies, retained: Mask) -> MemoryRows:
    """Take any covariates' effects as the retained copies show them.

    The rows are residuals already, so regressing them again finds by how much the effects change.
    """
    table = rows.table
    if not table.layout.other_inputs:
        return rows
    design = table.design()
    each = retained if copies.weights is None else retained * copies.weights.values
    places = np.arange(len(design))[copies.places]
    weights = np.bincount(places, each, minlength=len(design)).astype(float)
    cells = rows.batch.visible
    # A level that the sample lacks keeps the effect that all the retained rows give it.
    every = NormalEquations.of(design, cells, 1.0 * rows.retained)
    change = NormalEquations.of(design, cells, weights).solve(fallback=every)
    values = table.values - design[:, 1:] @ change[1:]
    return replace(rows, table=replace(table, values=values))


def _with_own_fills(rows: MemoryRows, copies: Copies, retained: Mask) -> MemoryRows:
    """Run EM on the retained copies, since filled cells owe their values to the sample too."""
    if not rows.fills_matter:
        return rows
    assert rows.imputer is not None and rows.modelled is not None
    drawn = replace(rows.batch.masked[copies.places], weights=copies.relative_weights)
    modelled = rows.modelled[copies.places] & retained
    return replace(rows, imputer=rows.imputer.refitted(drawn[modelled]))


def whole_sample(rows: MemoryRows, config: Config) -> Sample:
    """Return the fit's own rows, with what the ridge must know of them."""
    places = rows.copies.places
    codes = None if rows.table.codes is None else rows.table.codes[places]
    passed = rows.retained[places]
    shapes = None
    # A fit keeps neither its shapes nor the verdicts of a screen that only shaped the ridge.
    if config.leading or config.screen == "off":
        values = subset(rows.completed(), places)
        again = screen_rows(values, codes, weights=None, config=config)
        shapes = again.shapes
        if config.screen == "off":
            passed = again.passed[rows.copies.firsts()][places]
    if not config.leading:
        shapes = column_shapes(subset(rows.batch.visible, places), codes, passed)
    return Sample(rows.copies, passed=passed, shapes=shapes)
