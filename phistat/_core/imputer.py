"""Turn rows with missing and bad cells into complete rows for the estimator."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from phistat._core.config import Recipe
from phistat._impute.factor_em import MOST_FACTORS
from phistat._impute.factor_gaussian import FactorLaw
from phistat._impute.fit import fit_model, full_fitter, takes_full_law
from phistat._impute.full_em import Expected, Tick
from phistat._impute.gaps import Gaps
from phistat._impute.model import Holed, Model, counted_shares, holed
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.sampling import lowest, priorities
from phistat._robust.cells import CellRule
from phistat._robust.detector import Judge, Rules, learn_judge

_TOLERANCE, _RESAMPLE_TOLERANCE = 1e-7, 1e-4
# Past this many rows, EM runs on a sample and is corrected by a few passes over the table. They
# stop at a step of this share of a standard error.
SAMPLE_ROWS, _SAMPLED_TOLERANCE, _MOST_PASSES = 10_000, 0.01, 50
# A sample will do if every two columns share this many of its rows for each variable.
_SHARED_PER_VARIABLE = 3
# An outlying row would be extrapolated wildly. So a fill stays within its column's trusted
# values, or this many standard deviations.
_FURTHEST_FILL = 5
# A number that data is unlikely to hold, to hash in place of NaN.
_STAND_IN = 2.718281828


@dataclass(frozen=True)
class Mender:
    """What a fit knows of its cells.

    ``model`` fills them, and ``stretch`` gives filled rows their variance back. ``bounds`` are the
    least and greatest deviations that a reported fill may have. ``cells`` finds the bad cells. If
    ``spares_rows``, a row that is bad as a whole keeps its cells, so that it stays an outlier.
    """

    model: Model
    stretch: Floats
    bounds: Floats
    cells: CellRule | None
    spares_rows: bool

    @classmethod
    def of(
        cls, fitted: "Fitted", trusted: Holed, cells: CellRule | None, spares_rows: bool
    ) -> "Mender":
        """Bound the fills by the trusted cells."""
        model = fitted.model
        deviations = np.where(trusted.hidden, 0, trusted.rows - trusted.each(model.centers))
        reach = _FURTHEST_FILL * np.sqrt(model.law.variances)
        bounds = [
            np.minimum(deviations.min(axis=0), -reach),
            np.maximum(deviations.max(axis=0), reach),
        ]
        return cls(model, fitted.stretch, np.array(bounds), cells, spares_rows)

    def fill(self, data: Holed) -> Floats:
        """Return the rows with hidden cells at their expectations, within bounds."""
        filled, centers = self.model.fill(data), data.each(self.model.centers)
        return np.clip(
            filled,
            centers + self.bounds[0],
            centers + self.bounds[1],
            out=filled,
            where=data.hidden,
        )

    def hide(self, data: Holed, bad: Mask) -> Holed:
        """Add the bad cells to the missing ones."""
        if self.spares_rows and self.cells is not None:
            bad = bad & ~self.cells.bad_as_a_whole(bad, data.hidden)[:, None]
        return replace(data, hidden=data.hidden | bad)

    def complete(self, data: Holed, times: int = 1) -> Floats:
        """Return filled and stretched rows, whose covariance is EM's."""
        return self.model.fill(data, self.stretch if self.stretch.any() else None, times)

    def refitted(self, data: Holed) -> "Mender":
        """Return the mender of a resample."""
        full = not isinstance(self.model.law, FactorLaw)
        model, stretch, _ = fit_exactly(data, self.model, full, lambda: None, _RESAMPLE_TOLERANCE)
        return replace(self, model=model, stretch=stretch)

    def nearest_groups(self, rows: Floats) -> Integers:
        """Return the group whose centre is nearest to each row's observed cells."""
        variances = self.model.law.variances
        weights = 1 / np.sqrt(np.where(variances > 0, variances, np.inf))
        least, codes = np.full(len(rows), np.inf), np.zeros(len(rows), dtype=int)
        for code, center in enumerate(self.model.centers):
            distances = np.nan_to_num(np.abs(rows - center)) @ weights
            codes[distances < least] = code
            least = np.minimum(least, distances)
        return codes


class Fitted(NamedTuple):
    """A model, its stretch, and whether EM converged."""

    model: Model
    stretch: Floats
    converged: bool


class Mended(NamedTuple):
    """A mender, and its verdicts on the rows that it was fitted to."""

    mender: Mender
    bad: Mask
    passed: Mask
    converged: bool


def rules_for(recipe: Recipe, nobs: int, full: bool, cellwise: bool) -> Rules:
    """Return what the judge must look for."""
    return Rules(nobs, full, cellwise, recipe.needs_screen, recipe.standardize, recipe.strict)


def sample_keys(rows: Floats, salt: int = 0) -> Integers:
    """Return `priorities` for rows that may hold NaN."""
    return priorities(np.where(np.isnan(rows), _STAND_IN, rows), salt)


def stands_for_table(hidden: Mask, full: bool = True) -> bool:
    """Tell whether a sample sees enough of every column, or for a full law of every pair."""
    seen = 1.0 - hidden
    if not full:
        return bool(seen.sum(axis=0).min() >= _SHARED_PER_VARIABLE * MOST_FACTORS)
    return bool((seen.T @ seen).min() >= _SHARED_PER_VARIABLE * hidden.shape[1])


def fit_exactly(
    data: Holed, start: Model, full: bool, tick: Tick, tolerance: float = _TOLERANCE
) -> Fitted:
    """Run EM on all of these rows."""
    model, converged = fit_model(data, start, full, tolerance, tick)
    law = model.law
    if isinstance(law, FactorLaw):
        gaps = Gaps(data.hidden)
        filled, unseen = law.fill(data.rows - data.each(model.centers), gaps)
        cells = np.column_stack([np.ones(len(data)), ~data.hidden])
        counts = data.group_sums(cells, len(model.centers))
        unseen *= counted_shares(counts[:, :1], counts[:, 1:])
        return Fitted(model, law.stretch(filled, gaps, unseen), converged)
    sums = Expected.of(model, data)
    return Fitted(model, law.stretch(sums.scatter, sums.unseen), converged)


def fit_by_passes(
    sample: Holed,
    start: Model,
    expect: Callable[[Model], Expected],
    nobs: int,
    passes: int,
    tick: Tick,
) -> Fitted:
    """Run EM on a table through a sample, and at most ``passes`` calls of ``expect``."""
    tolerance = _SAMPLED_TOLERANCE / np.sqrt(nobs)
    model, sums, converged = full_fitter(sample, start, tick).refine(
        start, expect, tolerance, passes
    )
    assert not isinstance(model.law, FactorLaw)
    return Fitted(model, model.law.stretch(sums.scatter, sums.unseen), converged)


def mend_rows(
    rows: Floats, codes: Integers | None, recipe: Recipe, cellwise: bool, tick: Tick
) -> Mended:
    """Judge the cells and rows of a matrix in which NaN is missing, and fit the trusted ones."""
    data, (nobs, nvar) = holed(rows, codes), rows.shape
    ngroups = 1 if codes is None else int(codes.max()) + 1
    full = takes_full_law(rows.size - int(data.hidden.sum()), nvar, ngroups)
    keys = sample_keys(rows)
    places = lowest(keys, SAMPLE_ROWS if codes is None else nobs)
    if len(places) < nobs and not stands_for_table(data.hidden[places], full):
        places = lowest(keys, nobs)
    judge: Judge = learn_judge(data[places], rules_for(recipe, nobs, full, cellwise), tick)
    bad, passed = judge(data)
    trusted = replace(data, hidden=data.hidden | bad)
    sample = trusted[places[passed[places]]]
    if len(places) == nobs:
        fitted = fit_exactly(sample, judge.model, full, tick)
    elif not full:
        fitted = fit_exactly(trusted[passed], judge.model, full, tick)
    else:
        table = trusted if passed.all() else trusted[passed]
        fitted = fit_by_passes(
            sample, judge.model, lambda model: Expected.of(model, table), nobs, _MOST_PASSES, tick
        )
    mender = Mender.of(fitted, sample, judge.cells, recipe.screen != "off")
    return Mended(mender, bad, passed, fitted.converged)
