"""Refits over new partitions, resampled rows and other m, matched to the fit's axes."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from phistat._core.config import Config
from phistat._core.estimate import Estimate
from phistat._core.mean.tails import ColumnShapes
from phistat._core.screening import Screened, column_shapes, screen_rows
from phistat._core.solve import classical_pca, solve
from phistat._core.workspace import prepare
from phistat._fit.fit import Fit, component_names, variable_coordinates
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, principal_cosines
from phistat._linalg.sparse_rows import subset
from phistat._linalg.threads import borrowed_threads
from phistat._linalg.weights import Copies
from phistat._preprocessing.limits import MAX_ORDER
from phistat._utils.progress import is_watched
from phistat.errors import DataError, SizeLimitError


def has_random_partitions(fit: Fit) -> bool:
    """Tell whether another partition would give other axes."""
    return fit.blocking == "random" and fit.config.m > 1 and not fit.config.reweight


class Refitter:
    """Refits of the first ``count`` components, in which each row keeps its verdict."""

    def __init__(self, fit: Fit, rows: MemoryRows, count: int) -> None:
        self.fit = fit
        self.rows = rows
        self.count = count
        self.config = fit.config
        self.values = rows.completed()
        if fit.estimate.ridges is None and not fit.config.leading:
            self.config = replace(fit.config, ridge=fit.estimate.ridge)
        self.passed = rows.retained
        self.shapes = None
        data = self._taken(subset(self.values, rows.copies.places), rows.copies)
        places = rows.copies.places
        if self.config.leading or self.config.screen == "off":
            again = screen_rows(
                data.rows, data.codes, weights=None, config=replace(self.config, reweight=False)
            )
            self.shapes = again.shapes
            self.passed = (
                again.passed[rows.copies.firsts()] if self.config.screen == "off" else self.passed
            )
        if not self.config.leading:
            self.shapes = column_shapes(
                subset(rows.batch.visible, places), data.codes, self.passed[places]
            )
        self.data = replace(data, passed=self.passed[places], shapes=self.shapes)

    def _taken(self, values: Floats, copies: Copies) -> Screened:
        """Prepare some copies of the rows for the estimator, given their values."""
        codes = self.rows.table.codes
        places, weights = copies
        work = None
        codes = None if codes is None else codes[places]
        if self.config.finds_rows_span:
            work = prepare(
                values,
                kept=self.rows.retained[places],
                codes=codes,
                config=self.config,
                weights=weights,
            )
        return Screened(
            rows=values,
            codes=codes,
            weights=weights,
            passed=self.passed[places],
            shapes=self.shapes,
            noise=None,
            work=work,
        )

    def refit(
        self, config: Config, seed: np.random.SeedSequence, resample: bool
    ) -> dict[str, Floats]:
        """Return one refit's statistics."""
        # A component may have dropped past the last one asked for.
        rows = self.rows
        count = 2 * self.count + 10
        if config.ordinal:
            if not resample:
                return self._match(self.fit.estimate)
            copies = rows.units.resample(rows.table, np.random.default_rng(seed))
            return self._match(solve(rows.latent_of(copies, rows.retained[copies.places]), config))
        if resample:
            data = self._resampled(np.random.default_rng(seed.spawn(1)[0]))
        else:
            data = self.data
        if config.reweight and not config.leading:
            return self._match(classical_pca(data, config, count))
        return self._match(solve(data, config.within(config.retained(data.passed)), seed, count))

    def _resampled(self, rng: np.random.Generator) -> Screened:
        """Draw the rows again, as they might have come, and prepare them for the estimator."""
        rows = self.rows
        work = self.data.work
        refills = rows.imputer is not None and rows.imputer.stretch.any()
        # The fit's own span serves a resample, unless that has fewer rows than the span has axes.
        shrinks = rows.table.weights is not None or self.fit.dependence.units > 0
        shaped = self.config.ties.discrete or (self.shapes and not self.shapes.symmetric.all())
        if self.config.scaling.rescales or refills or shrinks or shaped:
            work = None
        while True:
            copies = rows.units.resample(rows.table, rng)
            # In tiny data a resample may have too few rows, or no variation. Draw again.
            if self.passed[copies.places].sum() < min(self.passed.sum(), 4):
                continue
            with suppress(DataError):
                values = self.values if work is None else work.rows
                data = self._taken(
                    self._refilled(copies) if refills else subset(values, copies.places), copies
                )
                if work is None or data.work is None:
                    return data
                shapes = ColumnShapes.all_symmetric(values.shape[1])
                return replace(data, shapes=shapes, work=replace(data.work, span=work.span))

    def _refilled(self, copies: Copies) -> Floats:
        """Run EM on the resample, since the fills owe their values to the sample too."""
        imputer = self.rows.imputer
        modelled = self.rows.modelled
        assert imputer is not None and modelled is not None
        drawn = replace(self.rows.batch.masked[copies.places], weights=copies.relative_weights)
        return imputer.refitted(drawn[modelled[copies.places]]).complete(drawn)

    def _match(self, found: Estimate) -> dict[str, Floats]:
        reference = self.fit.axes[:, : self.count]
        spectrum = found.spectrum
        axes = spectrum.axes[:, : 2 * self.count + 10]
        cosines = reference.T @ axes
        own, match = scipy.optimize.linear_sum_assignment(np.abs(cosines), maximize=True)
        signs = np.where(cosines[own, match] < 0, -1, 1)
        sizes = range(1, self.count + 1)
        similarity = [principal_cosines(reference[:, :q], axes[:, :q]).mean() for q in sizes]
        return {
            "eigenvalues": spectrum.eigenvalues[match],
            "cosine": np.minimum(cosines[own, match] * signs, 1),
            "rank": match + 1,
            "loadings": axes[:, match] * signs,
            "similarity": np.array(similarity),
        }

    def draws(
        self, n_boot: int, resample: bool, seed: np.random.SeedSequence, progress: bool
    ) -> xr.Dataset:
        """Return ``n_boot`` refits."""
        from tqdm import tqdm

        if resample or has_random_partitions(self.fit):
            silent = not (progress and is_watched())
            seeds = tqdm(seed.spawn(n_boot), "refits", delay=2, leave=False, disable=silent)
            found = [self.refit(self.config, each, resample) for each in seeds]
        else:
            found = [self.refit(self.config, seed, False)] * n_boot
        dims = {"loadings": ("variable", "component"), "similarity": ("size",)}
        data = {
            name: (("draw", *dims.get(name, ("component",))), np.stack([f[name] for f in found]))
            for name in found[0]
        }
        return xr.Dataset(data, variable_coordinates(self.fit.layout.variables)).assign_coords(
            component=component_names(self.count), size=np.arange(1, self.count + 1)
        )

    def profile(self, counts: Iterable[int], seed: np.random.SeedSequence) -> pd.DataFrame:
        """Return eigenvalues and cosines with the fit's axes for each number of blocks."""
        names = component_names(self.count)
        table = {}
        every = Screened(
            rows=self.data.rows,
            codes=None,
            weights=self.data.weights,
            passed=np.ones_like(self.data.passed),
        )
        for m in counts:
            config = replace(self.fit.config, m=m, reweight=False)
            if m == 1:
                count = self.count if config.leading else 2 * self.count + 10
                found = self._match(classical_pca(every, config, count))
            else:
                found = self.refit(config, seed, False)
            table[m] = np.r_[found["eigenvalues"], found["cosine"], found["similarity"]]
        columns = pd.MultiIndex.from_product([["eigenvalue", "cosine", "similarity"], names])
        return pd.DataFrame(list(table.values()), pd.Index(list(table), name="m"), columns)


def with_every_axis(fit: Fit, purpose: str) -> Fit:
    """Return the fit or, if it is truncated, the full solver's fit of the same retained rows."""
    if not fit.config.leading:
        return fit
    rows = fit.require_memory_rows(purpose)
    config = replace(fit.config, leading=0)
    if min(rows.table.values.shape) > MAX_ORDER:
        raise SizeLimitError(
            f"{purpose} needs every axis, and for that the data's smaller side may be at most "
            f"{MAX_ORDER:,}. Fit a sample of the rows for it."
        )
    with borrowed_threads(min(rows.table.values.shape)):
        found = solve(Refitter(replace(fit, config=config), rows, fit.kept).data, config, rows.seed)
    return replace(fit, config=config, estimate=found)
