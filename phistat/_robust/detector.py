"""Detect outlying cells and rows, in data whose cells may be missing.

A model of the cells needs clean rows, and judging a row needs its cells filled. So the two take
turns. Throughout, ``bad`` is a mask of shape (n, p), and ``passed`` one of shape (n,).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phistat._impute.factor_gaussian import FactorGaussian
from phistat._impute.fit import fit_model, group_medians
from phistat._impute.model import ImputationModel, MaskedRows
from phistat._linalg.algebra import Floats, Mask, blurred_median
from phistat._linalg.threads import map_pieces, pieces
from phistat._robust.cells import CellRule, group_widths
from phistat._robust.fit_screen import ScreenOptions, fit_screen, sample_size
from phistat._robust.noise import NoiseRule
from phistat._robust.screen import Screen
from phistat._robust.univariate import CUTOFF, robust_spreads, univariate_cutoffs

# Verdicts need a model only this near its limit.
_ROUGH = 1e-3
# Cells that are wrong only for their rows blur the first model, and so hide one another. So the
# first rounds suspect every cell past this many robust standard deviations, until a round
# adds under this share of the cells.
_STRICT_CUTOFF = 2.6
_FEW_NEW = 0.005
_STRICT_ROUNDS = 8
_ROUNDS = 3
# The later rounds end when no row's verdict changes, and at most this share of the cells'.
_SETTLED = 1e-3
# The more of a table's cells are bad, the less a row's own spread excuses one. At this share,
# it can double the cut-off.
_FEW_BAD = 0.01


@dataclass(frozen=True)
class DetectorOptions:
    """What a detector is to look for.

    Attributes
    ----------
    nobs
        The number of rows in the whole table, of which it sees a sample.
    full
        Whether the model has a full covariance, or a few factors.
    cellwise, screens
        Whether it looks for bad cells, and for outlying rows.
    screen
        How it looks for those rows.
    """

    nobs: int
    full: bool
    cellwise: bool
    screens: bool
    screen: ScreenOptions


@dataclass(frozen=True)
class Detector:
    """A rule for the cells, and then a screen for the rows with their bad cells filled in.

    Attributes
    ----------
    model
        What fills the cells.
    origins
        The columns' medians, with a line for each group of rows.
    cells
        The rule for bad cells, if they are looked for.
    screen
        The rule for the filled rows, if one could be fitted.
    screens
        Whether any row may be set aside.
    as_given, strict
        A second check. A row that the first rejects with its bad cells must pass the second without
        them.
    """

    model: ImputationModel
    origins: Floats
    cells: CellRule | None
    screen: Screen | None
    screens: bool
    as_given: Screen | None = None
    strict: Screen | None = None

    def __call__(self, data: MaskedRows) -> tuple[Mask, Mask]:
        """Return which cells are bad, and which rows pass."""
        # A piece stays in the cache through all of the steps.
        chunks = pieces((*data.rows.shape, 2), at_least=256) or [slice(0, 0)]
        found = map_pieces(lambda chunk: self._judged(data[chunk]), chunks)
        return np.vstack([bad for bad, _ in found]), np.concatenate([passed for _, passed in found])

    def _judged(self, data: MaskedRows) -> tuple[Mask, Mask]:
        if self.cells is None:
            bad = np.zeros_like(data.hidden)
        else:
            bad = self.cells.detect(data)[1]
        return bad, self.passes(data, bad)

    def noise_rule(self, grouped: bool) -> NoiseRule | None:
        """Return the screen's rule for noise, for rows as they were given."""
        noise = self.screen.noise if self.screen else None
        return noise.moved(self.origins) if noise and grouped else noise

    def bad_as_a_whole(self, data: MaskedRows, bad: Mask) -> Mask:
        """Tell which rows are set aside for the number of their bad cells."""
        if self.cells is None or not self.screens:
            return np.zeros(len(data), dtype=bool)
        return self.cells.bad_as_a_whole(bad, data.hidden)

    def passes(self, data: MaskedRows, bad: Mask) -> Mask:
        """Tell which rows pass, given their bad cells."""
        passed = ~self.bad_as_a_whole(data, bad)
        passed &= self.within(self.screen, replace(data, hidden=data.hidden | bad))
        if self.as_given is not None:
            # Imputing its worst cells can pull a wholly outlying row just inside the screen.
            doubted = np.flatnonzero(passed & bad.any(axis=1))
            doubted = doubted[~self.within(self.as_given, data[doubted])]
            imputed = replace(data, hidden=data.hidden | bad)[doubted]
            passed[doubted] = self.within(self.strict, imputed)
        return passed

    def within(self, screen: Screen | None, data: MaskedRows, filled: Floats | None = None) -> Mask:
        """Tell which rows a screen retains, once they are ``filled``."""
        if screen is None or not len(data):
            return np.ones(len(data), dtype=bool)
        if filled is None:
            filled = self.model.fill(data)
        if data.codes is not None:
            filled = filled - data.each(self.origins)
        regions = replace(screen, noise=None)
        retained = regions.retains(filled)
        doubted = np.flatnonzero(~retained)
        doubted = doubted[data.hidden[doubted].any(axis=1)]
        retained[doubted] = regions.without_lower_cutoffs().retains(filled[doubted])
        if screen.noise is None:
            return retained
        # A filled cell follows the other columns, and would vouch for its row.
        return retained & ~screen.noise.flags(np.where(data.hidden, np.nan, filled))


def fit_detector(data: MaskedRows, rules: DetectorOptions) -> Detector:
    """Fit the detector to a sample, whose rows must be in the order of their priorities."""
    detector = _by_columns_alone(data, rules)
    cells = detector.cells
    bad = np.zeros_like(data.hidden) if cells is None else cells.outside(data)
    detector = _with_screen(detector, data, bad, rules)
    passed = detector.passes(data, bad)
    model = detector.model
    if cells is not None:
        model, bad = _concentrated(cells, data, bad, passed, rules)
        detector = replace(detector, cells=cells.with_rate_of(bad, data.hidden))
        passed = passed & ~detector.bad_as_a_whole(data, bad)

    rows_settled = False
    for _ in range(_ROUNDS):
        former_bad = bad
        former_passed = passed
        inliers = replace(data, hidden=data.hidden | bad)[passed]
        model = fit_model(inliers, start=model, full=rules.full, tolerance=_ROUGH)[0]
        if cells is not None:
            cells = _by_model(cells, model, inliers, bad, passed)
            bad = cells.detect(data)[1]
            cells = cells.with_rate_of(bad, data.hidden)
        detector = replace(detector, model=model, cells=cells)
        cells_settled = np.mean(bad != former_bad) <= _SETTLED
        if not (cells_settled and rows_settled):
            detector = _with_screen(detector, data, bad, rules)
        passed = detector.passes(data, bad)
        rows_settled = np.array_equal(passed, former_passed)
        if cells_settled and rows_settled:
            break
    return detector


def _by_columns_alone(data: MaskedRows, rules: DetectorOptions) -> Detector:
    """Return the first detector, which takes the columns for independent and has no screen."""
    origins = group_medians(data, median=blurred_median)
    deviations = data.rows - data.each(origins)
    model = ImputationModel(origins, FactorGaussian.independent(robust_spreads(deviations) ** 2))
    cells = None
    if rules.cellwise:
        widths = group_widths(deviations, data.codes)
        if widths is not None:
            deviations = deviations / data.each(widths)
        cutoffs = univariate_cutoffs(deviations, rules.screen.every_tie_step(deviations.shape[1]))
        cells = CellRule(model, origins, cutoffs.except_for(rules.screen.unscreened), widths=widths)
    return Detector(model=model, origins=origins, cells=cells, screen=None, screens=rules.screens)


def _by_model(
    cells: CellRule, model: ImputationModel, inliers: MaskedRows, bad: Mask, passed: Mask
) -> CellRule:
    """Return the rule for the cells by a new model, given the last round's verdicts."""
    share_bad = max(bad[passed][:, cells.univariate.judged].mean(), 1 / bad.size)
    cutoff = CUTOFF * _prediction_inflation(model, inliers)
    return replace(cells, model=model, cutoff=cutoff, leniency=float(1 + _FEW_BAD / share_bad))


def _concentrated(
    cells: CellRule, data: MaskedRows, bad: Mask, passed: Mask, rules: DetectorOptions
) -> tuple[ImputationModel, Mask]:
    """Return a model that no bad cell blurs, and the cells that were suspected on the way."""
    model = cells.model
    part = data[passed]
    suspects = bad[passed]
    for _ in range(_STRICT_ROUNDS):
        inliers = replace(part, hidden=part.hidden | suspects)
        model = fit_model(inliers, start=model, full=rules.full, tolerance=10 * _ROUGH)[0]
        cutoff = _STRICT_CUTOFF * _prediction_inflation(model, inliers)
        rule = replace(cells, model=model, cutoff=cutoff)
        spreads = np.clip(robust_spreads(rule.residuals(part, suspects)), 0.5, 1)
        rule = replace(
            rule, univariate=replace(rule.univariate, tails=rule.univariate.tails * spreads)
        )
        former = suspects
        suspects = rule.detect(part)[1]
        if (suspects & ~former).sum() < _FEW_NEW * suspects.size:
            break
    bad = bad.copy()
    bad[passed] = suspects
    return model, bad


def _prediction_inflation(model: ImputationModel, inliers: MaskedRows) -> float:
    """Return how much further off a prediction is for a cell that took no part in the fit."""
    gaussian = model.gaussian
    nvar = inliers.rows.shape[1]
    predictors = gaussian.loadings.shape[1] if isinstance(gaussian, FactorGaussian) else nvar - 1
    parameters = (len(model.centers) + predictors) * nvar
    leverage = parameters / max(np.count_nonzero(~inliers.hidden), 1)
    return 1 / max(1 - leverage, 0.5)


def _with_screen(
    detector: Detector, data: MaskedRows, bad: Mask, rules: DetectorOptions
) -> Detector:
    """Fit the screen to rows whose hidden cells are drawn, since expectations vary too little."""
    if not rules.screens:
        return detector
    whole = detector.bad_as_a_whole(data, bad)

    def fitted(rows: MaskedRows, **changes: Any) -> Screen | None:
        head = rows[: sample_size(data.rows.shape[1])]
        drawn = _keep_ties(detector.model.drawn(head), head)
        if data.codes is not None:
            drawn -= head.each(detector.origins)
        return fit_screen(drawn, rules.nobs, rules.screen._replace(**changes))

    imputed = replace(data, hidden=data.hidden | bad)[~whole]
    if not bad.any():
        return replace(detector, screen=fitted(imputed), as_given=None)
    strict = fitted(imputed, strict=True)
    screen = strict if rules.screen.strict or strict is None else strict.default
    as_given = detector.as_given
    # Without gaps, the rows as given do not depend on the model.
    if as_given is None or data.hidden.any():
        as_given = fitted(data, strict=False, finds_noise=False)
    return replace(detector, screen=screen, as_given=as_given, strict=strict)


def _keep_ties(drawn: Floats, data: MaskedRows) -> Floats:
    """In a column with many ties, move each draw to the nearest value that was seen."""
    ordered = np.sort(np.where(data.hidden, np.nan, data.rows).T, axis=1)
    counts = (~data.hidden).sum(axis=0)
    tied = (ordered[:, 1:] == ordered[:, :-1]).sum(axis=1) > counts / 10
    for column in np.flatnonzero(tied & (counts < len(data))):
        seen = ordered[column, : counts[column]]
        hidden = data.hidden[:, column]
        midpoints = (seen[1:] + seen[:-1]) / 2
        drawn[hidden, column] = seen[np.searchsorted(midpoints, drawn[hidden, column])]
    return drawn
