"""Which cells and rows to trust, when cells may be missing or bad."""

from dataclasses import dataclass, replace

import numpy as np

from phistat._impute.factor_gaussian import FactorLaw
from phistat._impute.fit import fit_model, group_medians
from phistat._impute.full_em import Tick
from phistat._impute.model import Holed, Model
from phistat._linalg.algebra import Floats, Mask
from phistat._robust.cells import CellRule
from phistat._robust.fit_screen import fit_screen, sample_size
from phistat._robust.screen import Screen
from phistat._robust.univariate import CUTOFF, fit_fences, robust_spreads

# Verdicts need a model only this near its limit.
_ROUGH = 1e-3
# Cells that are wrong only for their rows blur the first model, and so hide one another. So the
# first rounds suspect every cell past this many robust standard deviations, until a round
# adds under this share of the cells.
_STRICT_CUTOFF, _FEW_NEW = 2.6, 0.005
_STRICT_ROUNDS, _ROUNDS = 8, 3
# The more of a table's cells are bad, the less a row's own spread excuses one. At this share,
# it can double the cut-off.
_FEW_BAD = 0.01


@dataclass(frozen=True)
class Rules:
    """What to look for. ``nobs`` counts the whole table, and ``full`` chooses the law."""

    nobs: int
    full: bool
    cellwise: bool
    screens: bool
    standardize: bool
    strict: bool


@dataclass(frozen=True)
class Judge:
    """A rule for the cells, then a screen for the rows, which sees them filled by ``model``.

    A row that the screen ``as_given`` rejects with its bad cells must pass the ``strict`` one
    without them.
    """

    model: Model
    origins: Floats
    cells: CellRule | None
    screen: Screen | None
    screens: bool
    as_given: Screen | None = None
    strict: Screen | None = None

    def __call__(self, data: Holed) -> tuple[Mask, Mask]:
        """Return which cells are bad, and which rows pass."""
        bad = np.zeros_like(data.hidden) if self.cells is None else self.cells.judge(data)[1]
        return bad, self.passes(data, bad)

    def bad_as_a_whole(self, data: Holed, bad: Mask) -> Mask:
        """Tell which rows are set aside for the number of their bad cells."""
        if self.cells is None or not self.screens:
            return np.zeros(len(data), dtype=bool)
        return self.cells.bad_as_a_whole(bad, data.hidden)

    def passes(self, data: Holed, bad: Mask) -> Mask:
        """Tell which rows pass, given their bad cells."""
        passed = ~self.bad_as_a_whole(data, bad)
        passed &= self._within(self.screen, replace(data, hidden=data.hidden | bad))
        if self.as_given is not None:
            # Imputing its worst cells can pull a wholly outlying row just inside the screen.
            doubted = np.flatnonzero(passed & bad.any(axis=1))
            doubted = doubted[~self._within(self.as_given, data[doubted])]
            imputed = replace(data, hidden=data.hidden | bad)[doubted]
            passed[doubted] = self._within(self.strict, imputed)
        return passed

    def _within(self, screen: Screen | None, data: Holed) -> Mask:
        """Tell which rows a screen retains, once their hidden cells are imputed."""
        retained = np.ones(len(data), dtype=bool)
        if screen is None or not len(data):
            return retained
        filled, complete = self.model.fill(data), ~data.hidden.any(axis=1)
        if data.codes is not None:
            filled -= data.each(self.origins)
        retained[complete] = screen.retains(filled[complete])
        retained[~complete] = screen.without_lower_cutoffs().retains(filled[~complete])
        return retained


def learn_judge(data: Holed, rules: Rules, tick: Tick) -> Judge:
    """Take turns at judging the rows by a model, and fitting the model to what passes.

    The rows must be in the order of their priorities.
    """
    origins = group_medians(data)
    deviations = data.rows - data.each(origins)
    model = Model(origins, FactorLaw.independent(robust_spreads(deviations) ** 2))
    cells = CellRule(model, origins, fit_fences(deviations)) if rules.cellwise else None
    bad = np.zeros_like(data.hidden) if cells is None else cells.outside(data)
    judge = _with_screen(Judge(model, origins, cells, None, rules.screens), data, bad, rules)
    passed = judge.passes(data, bad)
    if cells is not None:
        model, bad = _sharpened(cells, data, bad, passed, rules, tick)
        judge = replace(judge, cells=cells.with_rate_of(bad, data.hidden))
        passed = passed & ~judge.bad_as_a_whole(data, bad)
    for _ in range(_ROUNDS):
        trusted = replace(data, hidden=data.hidden | bad)[passed]
        model, former = fit_model(trusted, model, rules.full, _ROUGH, tick)[0], (bad, passed)
        if cells is not None:
            share = max(bad[passed].mean(), 1 / bad.size)
            cutoff, leniency = CUTOFF * _optimism(model, trusted), float(1 + _FEW_BAD / share)
            cells = replace(cells, model=model, cutoff=cutoff, leniency=leniency)
            bad = cells.judge(data)[1]
            cells = cells.with_rate_of(bad, data.hidden)
        judge = _with_screen(replace(judge, model=model, cells=cells), data, bad, rules)
        passed = judge.passes(data, bad)
        if all(map(np.array_equal, former, (bad, passed))):
            break
    return judge


def _sharpened(
    cells: CellRule, data: Holed, bad: Mask, passed: Mask, rules: Rules, tick: Tick
) -> tuple[Model, Mask]:
    """Return a model that no bad cell blurs, and the cells that were suspected on the way."""
    model, part, suspects = cells.model, data[passed], bad[passed]
    for _ in range(_STRICT_ROUNDS):
        trusted = replace(part, hidden=part.hidden | suspects)
        model = fit_model(trusted, model, rules.full, 10 * _ROUGH, tick)[0]
        cutoff = _STRICT_CUTOFF * _optimism(model, trusted)
        rule = replace(cells, model=model, cutoff=cutoff)
        spreads = np.clip(robust_spreads(rule.residuals(part, suspects)), 0.5, 1)
        rule = replace(rule, fences=replace(rule.fences, tails=rule.fences.tails * spreads))
        former, suspects = suspects, rule.judge(part)[1]
        if (suspects & ~former).sum() < _FEW_NEW * suspects.size:
            break
    bad = bad.copy()
    bad[passed] = suspects
    return model, bad


def _optimism(model: Model, trusted: Holed) -> float:
    """Return how much further off a prediction is for a cell that took no part in the fit."""
    law, nvar = model.law, trusted.rows.shape[1]
    used = len(model.centers) + (law.loadings.shape[1] if isinstance(law, FactorLaw) else nvar - 1)
    return 1 / max(1 - used * nvar / max(np.count_nonzero(~trusted.hidden), 1), 0.5)


def _with_screen(judge: Judge, data: Holed, bad: Mask, rules: Rules) -> Judge:
    """Fit the screen to rows whose hidden cells are drawn, since expectations vary too little."""
    if not rules.screens:
        return judge
    whole = judge.bad_as_a_whole(data, bad)

    def fitted(rows: Holed, strict: bool) -> Screen | None:
        head = rows[: sample_size(data.rows.shape[1])]
        drawn = _keep_ties(judge.model.drawn(head), head)
        if data.codes is not None:
            drawn -= head.each(judge.origins)
        return fit_screen(drawn, rules.nobs, rules.standardize, strict)

    imputed = replace(data, hidden=data.hidden | bad)[~whole]
    if not bad.any():
        return replace(judge, screen=fitted(imputed, rules.strict), as_given=None)
    strict = fitted(imputed, True)
    screen = strict if rules.strict or strict is None else strict.default
    return replace(judge, screen=screen, as_given=fitted(data, False), strict=strict)


def _keep_ties(drawn: Floats, data: Holed) -> Floats:
    """In a column with many ties, move each draw to the nearest value that was seen."""
    ordered = np.sort(np.where(data.hidden, np.nan, data.rows).T, axis=1)
    counts = (~data.hidden).sum(axis=0)
    tied = (ordered[:, 1:] == ordered[:, :-1]).sum(axis=1) > counts / 10
    for column in np.flatnonzero(tied & (counts < len(data))):
        seen, hidden = ordered[column, : counts[column]], data.hidden[:, column]
        drawn[hidden, column] = seen[
            np.searchsorted((seen[1:] + seen[:-1]) / 2, drawn[hidden, column])
        ]
    return drawn
