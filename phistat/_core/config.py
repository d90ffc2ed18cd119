"""What a fit is asked to compute, and how it scales the variables."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from phistat._core.mean.phi import Mean
from phistat._linalg.algebra import Floats, Mask
from phistat._linalg.moments import column_scale
from phistat._linalg.partition import is_tall
from phistat._robust.fit_screen import ScreenOptions

RidgeRule = float | Literal["auto", "paper"]
Aggregation = Mean | Literal["pca", "ppca"]


@dataclass(frozen=True)
class Scaling:
    """What each variable is divided by.

    Attributes
    ----------
    power
        The power of its standard deviation: 0 for none, ½ for Pareto scaling, or 1.
    indicators, ordinal
        The places of the variables that come from categorical and from ordinal columns.
    column_weights
        If there are any, each variable is then multiplied by the root of its own.
    column_groups
        Each variable's group, if the groups set those weights.
    """

    power: float
    indicators: tuple[int, ...] = ()
    ordinal: tuple[int, ...] = ()
    column_weights: tuple[float, ...] = ()
    column_groups: tuple[int, ...] = ()

    @property
    def is_estimated(self) -> bool:
        """Whether the divisors depend on the rows."""
        return bool(self.power or self.column_groups)

    @property
    def rescales(self) -> bool:
        """Whether any divisor may be other than 1."""
        return bool(self.power or self.column_weights)

    @property
    def standardises_covariances(self) -> bool:
        """Whether covariances are divided by estimated spreads. Latent correlations need none."""
        return self.power == 1 and not self.ordinal

    @property
    def gives_correlations(self) -> bool:
        """Whether every number is given the variance 1."""
        return self.power == 1 and not self.column_weights

    def weights(self, nvar: int) -> Floats:
        """Return each variable's weight in the variance."""
        return np.array(self.column_weights) if self.column_weights else np.ones(nvar)

    def divisors(self, variances: Floats, center: Floats) -> Floats:
        """Return what each variable is divided by.

        As in factor analysis of mixed data, that is the root of an indicator's share. Taking it
        from the variance gives the numbers and the levels one divisor.
        """
        places = list(self.indicators)
        variances = variances.copy()
        others = 1 - center[places]
        variances[places] /= np.where(others > 1e-12, others, np.inf)
        variances[list(self.ordinal)] = 1
        return column_scale(variances, center) ** self.power / np.sqrt(self.weights(len(center)))

    def derivative(self, center: Floats, divisors: Floats, variances: Floats) -> Floats:
        """Return how one row moves the divisors, which the standard errors must count.

        A scaled value x adds ax² + bx to log(divisor²), and the two lines are a and b. A number's
        divisor follows its variance, which ``variances`` gives after scaling, and a level's follows
        its share.
        """
        places = list(self.indicators)
        slopes = np.zeros((2, len(center)))
        slopes[0] = self.power / np.where(variances > 0, variances, np.inf)
        slopes[0, places] = 0
        slopes[1, places] = divisors[places] / np.maximum(center[places], 1e-300)
        return slopes


class Ties(NamedTuple):
    """What the columns' ties were before a step blurred them.

    Attributes
    ----------
    discrete
        The places of the numeric columns that had few values.
    steps
        Each column's `Units.tie_steps`.
    """

    discrete: tuple[int, ...] = ()
    steps: tuple[float, ...] = ()


@dataclass(frozen=True)
class Config:
    """What the estimator is to compute: the options, with every default filled in.

    Attributes
    ----------
    aggregation
        The mean over the blocks, or "pca" or "ppca".
    m, repeats
        The numbers of blocks and of partitions.
    ridge, standardize
        As in `phipca`.
    screen
        "strict", "full", "variances" or "off".
    one_pass
        Whether the rows are dealt to blocks before the screen, and those set aside then leave.
    indicators, ordinal
        The places of the variables that come from categorical and from ordinal columns.
    leading
        How many components the truncated solver is to find, or 0 for every axis.
    finds_noise
        Whether the screen looks for noisy rows as well as far ones. If not, the standard errors
        also take its verdicts for sure.
    lost_dof
        If the rows are residuals, the degrees of freedom that their regression took.
    ties
        The ties that the steps have blurred.
    cellwise
        Whether bad cells are found and left out.
    column_weights, column_groups
        See `Scaling`.
    """

    aggregation: Aggregation
    m: int
    repeats: int
    ridge: RidgeRule
    standardize: bool | str
    screen: str
    one_pass: bool = False
    indicators: tuple[int, ...] = ()
    ordinal: tuple[int, ...] = ()
    leading: int = 0
    finds_noise: bool = True
    lost_dof: int = 0
    ties: Ties = field(default_factory=Ties)
    cellwise: bool = False
    column_weights: tuple[float, ...] = ()
    column_groups: tuple[int, ...] = ()

    @property
    def unscreened(self) -> tuple[int, ...]:
        """The variables that the screen ignores, since a level is never an outlier."""
        return self.indicators + self.ordinal

    @property
    def scaling(self) -> Scaling:
        """How the variables are scaled."""
        power = 0.5 if self.standardize == "pareto" else float(self.standardize)
        return Scaling(
            power=power,
            indicators=self.indicators,
            ordinal=self.ordinal,
            column_weights=self.column_weights,
            column_groups=self.column_groups,
        )

    @property
    def needs_screen(self) -> bool:
        """Whether the screen runs: to set rows aside, or only to shape the ridge."""
        shaped = self.ridge == "auto" and not isinstance(self.aggregation, str)
        return self.screen != "off" or shaped

    @property
    def strict(self) -> bool:
        """Whether the rows must pass the strict screen."""
        return self.screen == "strict"

    @property
    def screen_options(self) -> ScreenOptions:
        """What the screen must know."""
        return ScreenOptions(
            standardize=bool(self.standardize),
            strict=self.strict,
            finds_noise=self.finds_noise,
            unscreened=self.unscreened,
            tie_steps=self.ties.steps,
            lost_dof=self.lost_dof,
        )

    @property
    def classical(self) -> bool:
        """Whether the axes are those of the retained rows' covariance."""
        return self.aggregation == "pca"

    @property
    def finds_rows_span(self) -> bool:
        """Whether every axis of the rows' own covariance is found, so that those span the rows."""
        return not (self.leading or self.ordinal)

    @property
    def screens_blocks(self) -> bool:
        """Whether the rows that are set aside leave the blocks too."""
        return self.screen in ("strict", "full")

    def retained(self, passed: Mask) -> Mask:
        """Tell which rows are retained, given which pass the screen."""
        return np.ones_like(passed) if self.screen == "off" else passed

    def blocked(self, retained: Mask) -> Mask:
        """Tell which rows go into the blocks."""
        return retained if self.screens_blocks else np.ones_like(retained)

    def for_classical_pca(self, count: int) -> "Config":
        """Return the configuration for classical PCA of the rows that pass, by the same solver."""
        leading = count if self.leading else 0
        return replace(self, aggregation="pca", screen="strict", leading=leading)

    def within(self, retained: Mask) -> "Config":
        """Return the configuration with no more blocks than the rows in them can fill."""
        return replace(self, m=min(self.m, int(self.blocked(retained).sum()) // 2))

    def scans(self, nobs: int, nvar: int) -> bool:
        """Tell whether random blocks of so many rows in memory are screened and summed at once."""
        simple = self.screens_blocks and self.repeats == 1 and self.aggregation != "ppca"
        return simple and not self.leading and is_tall(nobs, nvar, self.m)
