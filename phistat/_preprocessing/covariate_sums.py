"""Sum the regression on some covariates, over the rows that a screen of its residuals retains."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phistat._core.config import Config
from phistat._linalg.algebra import Additive, Floats
from phistat._preprocessing.step import FittedRows, Total
from phistat._robust.fit_screen import ScreenOptions
from phistat._robust.regression import CellLimits, NormalEquations, ResidualScreen, residual_screen
from phistat._robust.regression_sample import RegressionRows, with_rare_levels

# A term is collinear if the earlier ones leave this share of its sum of squares.
_COLLINEAR = 1e-10


@dataclass(frozen=True)
class RegressionSums(Additive):
    """What the regression needs of the rows. It adds up over partitions.

    Attributes
    ----------
    retained, every
        The normal equations of the retained rows, and of all.
    retained_products, products
        The design's weighted products with itself, over the same two sets.
    totals
        The design's columns, summed over the observations whatever their weights.
    """

    retained: NormalEquations
    every: NormalEquations
    retained_products: Floats
    products: Floats
    totals: Floats

    @classmethod
    def of(
        cls, rows: RegressionRows, screen: ResidualScreen | None, are_counts: bool
    ) -> "RegressionSums":
        """Sum some rows. Their weights may be counts of repeats."""
        design = rows.design
        weights = rows.weights
        kept = weights if screen is None else weights * screen.retains(design, rows.values)
        retained = NormalEquations.of(design, rows.values, kept)
        every = retained
        if (kept != weights).any():
            every = NormalEquations.of(design, rows.values, weights)
        return cls(
            retained=retained,
            every=every,
            retained_products=design.T * kept @ design,
            products=design.T * weights @ design,
            totals=weights @ design if are_counts else design.sum(axis=0),
        )

    def collinear_terms(self) -> list[int]:
        """Return the terms, not counting the constant, that those before them determine."""
        left = self.products.copy()
        found = []
        for term in range(len(left)):
            if left[term, term] <= _COLLINEAR * self.products[term, term]:
                found.append(term - 1)
            else:
                left -= np.outer(left[term], left[term]) / left[term, term]
        return found


def regression_sums(
    table: FittedRows,
    rows_of: Callable[[FittedRows], RegressionRows],
    config: Config,
    options: ScreenOptions,
    total: Total,
) -> RegressionSums:
    """Fit the screen to a sample, and sum all of the data. ``rows_of`` reads any part of it."""

    def total_of_rows(func: Callable[[RegressionRows], RegressionRows]) -> RegressionRows:
        return total(lambda part: func(rows_of(part)))

    limits = None
    screen = None
    if config.cellwise or config.screen != "off":
        sample = with_rare_levels(rows_of(table).sample(), total_of_rows)
        if config.cellwise:
            limits = CellLimits.of(sample, options.every_tie_step(table.values.shape[1]))
            sample = limits.without_far_cells(sample)
        if config.screen != "off":
            screen = residual_screen(sample, len(table.values), options)

    def sums_of(part: FittedRows) -> RegressionSums:
        rows = rows_of(part)
        if limits is not None:
            rows = limits.without_far_cells(rows)
        return RegressionSums.of(rows, screen, are_counts=part.frequencies is not None)

    return total(sums_of)
