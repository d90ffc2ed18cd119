"""Turn rows with missing and bad cells into complete rows for the estimator."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phistat._core.config import Config
from phistat._impute.factor_em import MOST_FACTORS
from phistat._impute.factor_gaussian import FactorGaussian
from phistat._impute.fit import fit_model, full_fitter, supports_full_covariance
from phistat._impute.full_em import ExpectedSums
from phistat._impute.model import Gaussian, ImputationModel, MaskedRows, counted_shares
from phistat._impute.patterns import compressed
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.sampling import lowest, priorities
from phistat._robust.cells import CellRule
from phistat._robust.detector import Detector, DetectorOptions, fit_detector
from phistat._robust.fit_screen import sample_size
from phistat._robust.noise import NoiseRule

_TOLERANCE = 1e-7
_RESAMPLE_TOLERANCE = 1e-4
# Past this many rows, EM runs on a sample and is corrected by a few passes over the table. They
# stop at a step of this share of a standard error.
SAMPLE_ROWS = 10_000
_SAMPLED_TOLERANCE = 0.01
_LEAST_HIDDEN_SHARE = 0.02
_MOST_PASSES = 200
# A sample will do if every two columns share this many of its rows for each variable.
_SHARED_PER_VARIABLE = 3
# The detector takes the screen's sample, or for a full model this many rows for each variable.
_DETECTOR_ROWS_PER_VARIABLE = 30
# An outlying row would be extrapolated wildly. So a fill stays within its column's inlying
# values, or this many standard deviations.
_FURTHEST_FILL = 5


@dataclass(frozen=True)
class Imputer:
    """What a fit knows of its cells.

    Attributes
    ----------
    model
        What fills a hidden cell.
    stretch
        What gives filled rows back the variance that filling takes from them.
    bounds
        The least and the greatest deviation that a reported fill may have.
    cells
        What finds the bad cells, if they are looked for.
    keeps_outlying_rows
        Whether a row that is bad as a whole keeps its cells, and so stays an outlier.
    """

    model: ImputationModel
    stretch: Floats
    bounds: Floats
    cells: CellRule | None
    keeps_outlying_rows: bool

    @classmethod
    def of(
        cls, fitted: "EMFit", inliers: MaskedRows, cells: CellRule | None, keeps_outlying_rows: bool
    ) -> "Imputer":
        """Bound the fills by the inlying cells."""
        model = fitted.model
        deviations = np.where(inliers.hidden, 0, inliers.rows - inliers.each(model.centers))
        spreads = np.sqrt(model.gaussian.variances)
        furthest = np.array([-deviations.min(axis=0), deviations.max(axis=0)])
        # In whole standard deviations, a bound gives no row away.
        steps = np.ceil(furthest / np.where(spreads > 0, spreads, np.inf))
        bounds = np.array([[-1], [1]]) * np.maximum(steps, _FURTHEST_FILL) * spreads
        return cls(
            model=model,
            stretch=fitted.stretch,
            bounds=bounds,
            cells=cells,
            keeps_outlying_rows=keeps_outlying_rows,
        )

    @classmethod
    def of_complete_rows(cls, gaussian: Gaussian, centers: Floats) -> "Imputer":
        """Return what fills new rows, for a fit that had nothing to fill."""
        extent = _FURTHEST_FILL * np.sqrt(gaussian.variances)
        return cls(
            model=ImputationModel(centers, gaussian),
            stretch=np.zeros(len(extent)),
            bounds=np.array([-extent, extent]),
            cells=None,
            keeps_outlying_rows=False,
        )

    @cached_property
    def greatest_stretch(self) -> float:
        """The share by which a full model stretches the direction that its gaps hide most of."""
        return float(np.linalg.eigvals(self.stretch).real.max())

    def fill(self, data: MaskedRows) -> Floats:
        """Return the rows with hidden cells at their expectations, within bounds."""
        filled = self.model.fill(data)
        centers = data.each(self.model.centers)
        return np.clip(
            filled,
            centers + self.bounds[0],
            centers + self.bounds[1],
            out=filled,
            where=data.hidden,
        )

    def hide(self, data: MaskedRows, bad: Mask) -> MaskedRows:
        """Add the bad cells to the missing ones."""
        if self.cells is None:
            return data
        if self.keeps_outlying_rows:
            bad = bad & ~self.cells.bad_as_a_whole(bad, data.hidden)[:, None]
        return replace(data, hidden=data.hidden | bad)

    def complete(self, data: MaskedRows, times: int = 1) -> Floats:
        """Fill the rows and stretch them, so that their covariance is the one that EM estimates."""
        return self.model.fill(data, self.stretch if self.stretch.any() else None, times)

    def refitted(self, data: MaskedRows) -> "Imputer":
        """Return the imputer of a resample."""
        full = not isinstance(self.model.gaussian, FactorGaussian)
        model, stretch, _ = fit_exactly(
            data, start=self.model, full=full, tolerance=_RESAMPLE_TOLERANCE
        )
        return replace(self, model=model, stretch=stretch)


def nearest_groups(
    rows: Floats, codes: Integers | None, centers: Floats, spreads: Floats
) -> Integers:
    """Return the rows' groups. Where that is unknown, take the nearest to the observed cells."""
    codes = np.full(len(rows), -1) if codes is None else codes.copy()
    unknown = np.flatnonzero(codes < 0)
    weights = 1 / np.where(spreads > 0, spreads, np.inf)
    rows = rows[unknown]
    least = np.full(len(unknown), np.inf)
    for code, center in enumerate(centers if len(unknown) else []):
        distances = np.nan_to_num(np.abs(rows - center)) @ weights
        codes[unknown[distances < least]] = code
        least = np.minimum(least, distances)
    return codes


class EMFit(NamedTuple):
    """What EM found.

    Attributes
    ----------
    model
        The model of the cells.
    stretch
        See `Imputer`.
    converged
        Whether the iteration settled.
    """

    model: ImputationModel
    stretch: Floats
    converged: bool


class Imputation(NamedTuple):
    """What modelling the cells has found.

    Attributes
    ----------
    imputer, detector
        The model, and what judged the cells and the rows.
    bad, passed
        Which cells are bad, and which rows pass the screen.
    converged
        Whether EM settled.
    noise
        The rule by which rows were taken for noise, if any were.
    sampled
        The rows that the detector was fitted to.
    """

    imputer: Imputer
    detector: Detector
    bad: Mask
    passed: Mask
    converged: bool
    noise: NoiseRule | None
    sampled: Integers


def detector_options(config: Config, nobs: int, full: bool) -> DetectorOptions:
    """Return what the detector must look for."""
    return DetectorOptions(
        nobs=nobs,
        full=full,
        cellwise=config.cellwise,
        screens=config.needs_screen,
        screen=config.screen_options,
    )


def stands_for_table(hidden: Mask, full: bool = True) -> bool:
    """Tell whether a sample sees enough of every column, or for a full model of every pair."""
    seen = 1.0 - hidden
    if not full:
        return bool(seen.sum(axis=0).min() >= _SHARED_PER_VARIABLE * MOST_FACTORS)
    return bool((seen.T @ seen).min() >= _SHARED_PER_VARIABLE * hidden.shape[1])


def fit_exactly(
    data: MaskedRows, start: ImputationModel, full: bool, tolerance: float = _TOLERANCE
) -> EMFit:
    """Run EM on all of these rows."""
    model, converged = fit_model(data, start, full, tolerance)
    gaussian = model.gaussian
    if isinstance(gaussian, FactorGaussian):
        gaps = data.gaps
        filled, unseen = gaussian.fill(data.rows - data.each(model.centers), gaps)
        cells = np.column_stack([np.ones(len(data)), ~data.hidden])
        counts = data.group_sums(cells, len(model.centers))
        unseen *= counted_shares(counts[:, :1], counts[:, 1:])
        return EMFit(model, gaussian.stretch(data.weighted(filled), gaps, unseen), converged)
    sums = ExpectedSums.of(model, data)
    return EMFit(model, gaussian.stretch(sums.scatter, sums.unseen), converged)


def fit_by_passes(
    sample: MaskedRows,
    start: ImputationModel,
    expect: Callable[[ImputationModel], ExpectedSums],
    nobs: int,
    passes: int,
) -> EMFit:
    """Run EM on a table through a sample, and at most ``passes`` calls of ``expect``."""
    # The filled rows are one more step, which leaves only the hidden share of the model's error.
    hidden_share = max(sample.hidden.mean(axis=0).max(), _LEAST_HIDDEN_SHARE)
    tolerance = _SAMPLED_TOLERANCE / np.sqrt(nobs) / hidden_share
    model, sums, converged = full_fitter(sample, start).refine(start, expect, tolerance, passes)
    assert not isinstance(model.gaussian, FactorGaussian)
    return EMFit(model, model.gaussian.stretch(sums.scatter, sums.unseen), converged)


def _for_detector(data: MaskedRows, places: Integers, full: bool) -> MaskedRows:
    """Return the first of the sampled rows, as many as verdicts need. Groups need all of theirs."""
    nvar = data.rows.shape[1]
    head = places[: max(sample_size(nvar), _DETECTOR_ROWS_PER_VARIABLE * nvar if full else 0)]
    will_do = data.codes is None and stands_for_table(data.hidden[head], full)
    return data[head if will_do else places]


def impute_rows(data: MaskedRows, config: Config, in_all: int = 0) -> Imputation:
    """Detect the outlying cells and rows and model the rest. They may be a sample of ``in_all``."""
    rows = data.rows
    codes = data.codes
    nobs, nvar = data.rows.shape
    ngroups = 1 if codes is None else int(codes.max()) + 1
    full = supports_full_covariance(rows.size - int(data.hidden.sum()), nvar, ngroups)
    keys = priorities(rows)
    places = lowest(keys, SAMPLE_ROWS if codes is None else nobs)
    if len(places) < nobs and not stands_for_table(data.hidden[places], full):
        places = lowest(keys, nobs)
    options = detector_options(config, in_all or nobs, full)
    detector = fit_detector(_for_detector(data, places, full), options)
    bad, passed = detector(data)
    inliers = replace(data, hidden=data.hidden | bad) if config.cellwise else data
    sample = inliers[places[passed[places]]]
    if len(places) == nobs:
        fitted = fit_exactly(sample, detector.model, full)
    elif not full:
        fitted = fit_exactly(inliers[passed], detector.model, full)
    elif len(table := compressed(inliers if passed.all() else inliers[passed])) <= SAMPLE_ROWS:
        fitted = fit_exactly(table, detector.model, full)
    else:
        fitted = fit_by_passes(
            sample,
            start=detector.model,
            expect=lambda model: ExpectedSums.of(model, table),
            nobs=nobs,
            passes=_MOST_PASSES,
        )
    imputer = Imputer.of(
        fitted, inliers=sample, cells=detector.cells, keeps_outlying_rows=config.screen != "off"
    )
    noise = detector.noise_rule(codes is not None)
    return Imputation(
        imputer=imputer,
        detector=detector,
        bad=bad,
        passed=passed,
        converged=fitted.converged,
        noise=noise,
        sampled=places,
    )
