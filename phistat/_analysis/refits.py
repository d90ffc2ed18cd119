"""Refits over new partitions, resampled rows and other m, matched to the fit's axes."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from phistat._analysis.classical import classical_pca, latent_spectrum
from phistat._core.config import Config
from phistat._core.estimate import aggregate, choose_ridge, estimate, ranking
from phistat._core.from_rows import RowBlocks, column_shapes, screen_rows
from phistat._core.mean.spectrum import Spectrum, ranked
from phistat._core.mean.tails import ColumnShapes
from phistat._core.truncated.screening import screen_large
from phistat._core.truncated.solver import TruncatedRows
from phistat._core.workspace import Workspace, prepare
from phistat._fit.fit import Fit, component_names
from phistat._fit.labelled import variable_coordinates
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Mask, principal_cosines
from phistat._linalg.sparse_rows import subset
from phistat._linalg.threads import borrowed_threads
from phistat._linalg.weights import Copies
from phistat._preprocessing.limits import MAX_ORDER
from phistat.errors import DataError, SizeLimitError


def has_random_partitions(fit: Fit) -> bool:
    """Tell whether another partition would give other axes."""
    return fit.blocking == "random" and fit.config.m > 1 and not fit.config.reweight


class Refitter:
    """Refits that share the fit's screening, scale, covariance and row span."""

    def __init__(self, fit: Fit, rows: MemoryRows, count: int) -> None:
        self.fit, self.rows, self.count = fit, rows, count
        self.config, self.values = fit.config, rows.completed()
        if fit.estimate.ridges is None:
            self.config = replace(fit.config, ridge=fit.estimate.ridge)
        self.work = self._prepared(subset(self.values, rows.copies.places), rows.copies)
        self.passed = rows.retained
        if self.config.screen == "off":
            passed = screen_rows(self.work.source, self.work.codes, self.config)[0]
            self.passed = passed[rows.copies.firsts()]
        visible, places = rows.batch.visible, rows.copies.places
        self.shapes: ColumnShapes | None = column_shapes(
            subset(visible, places), self.work.codes, self.passed[places]
        )

    @property
    def _all_symmetric(self) -> bool:
        return self.shapes is None or bool(self.shapes.symmetric.all())

    def _prepared(self, values: Floats, copies: Copies) -> Workspace:
        codes, (places, weights) = self.rows.table.codes, copies
        codes = None if codes is None else codes[places]
        return prepare(values, self.rows.retained[places], codes, self.config, weights)

    def refit(
        self, config: Config, seed: np.random.SeedSequence, resample: bool
    ) -> dict[str, Floats]:
        """Return one refit's statistics."""
        if config.ordinal:
            return self._match(self._latent_spectrum(seed, resample), None)
        work, passed, shapes = self.work, self.passed[self.rows.copies.places], self.shapes
        if resample:
            work, passed = self._resampled(np.random.default_rng(seed.spawn(1)[0]))
        if self._all_symmetric:
            # The resample may be in the coordinates of the fit's span.
            shapes = ColumnShapes.all_symmetric(work.source.shape[1])
        if config.reweight:
            return self._match(work.classical(), work)
        blocks = RowBlocks(work, passed, shapes, config.within(work.kept), seed)
        spectrum = aggregate(blocks, blocks.config, choose_ridge(blocks, config))[0]
        return self._match(ranked(spectrum, ranking(spectrum, blocks, config)), work)

    def _classical(self) -> dict[str, Floats]:
        """Return the statistics of classical PCA, which sets nothing aside."""
        values = self.work.source
        work = prepare(values, np.ones(len(values), bool), None, self.config, self.work.weights)
        return self._match(work.classical(), work)

    def _latent_spectrum(self, seed: np.random.SeedSequence, resample: bool) -> Spectrum:
        copies = (
            self.rows.units.resample(self.rows.table, np.random.default_rng(seed))
            if resample
            else None
        )
        if copies is None:
            return self.fit.estimate.spectrum
        return latent_spectrum(self.rows, copies, self.rows.retained[copies.places])

    def _resampled(self, rng: np.random.Generator) -> tuple[Workspace, Mask]:
        imputer = self.rows.imputer
        refills = imputer is not None and imputer.stretch.any()
        # The fit's own span serves a resample, unless that has fewer rows than the span has axes.
        afresh = (
            self.config.standardize
            or refills
            or self.rows.table.weights is not None
            or self.fit.dependence.units > 0
        )
        afresh = afresh or not self._all_symmetric
        rows = self.values if afresh else self.work.rows
        while True:
            copies = self.rows.units.resample(self.rows.table, rng)
            passed = self.passed[copies.places]
            # In tiny data a resample may have too few rows, or no variation. Draw again.
            if passed.sum() >= min(self.passed.sum(), 4):
                with suppress(DataError):
                    drawn = self._refilled(copies) if refills else subset(rows, copies.places)
                    work = self._prepared(drawn, copies)
                    return work if afresh else replace(work, span=self.work.span), passed

    def _refilled(self, copies: Copies) -> Floats:
        """Run EM on the resample, since the fills owe their values to the sample too."""
        imputer, modelled = self.rows.imputer, self.rows.modelled
        assert imputer is not None and modelled is not None
        drawn = replace(self.rows.batch.masked[copies.places], weights=copies.relative_weights)
        return imputer.refitted(drawn[modelled[copies.places]]).complete(drawn)

    def _match(self, spectrum: Spectrum, work: Workspace | None) -> dict[str, Floats]:
        reference = self.fit.axes[:, : self.count]
        # A component may have dropped past the last one asked for.
        axes = spectrum.axes[:, : 2 * self.count + 10]
        axes = axes if work is None else work.lift(axes)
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
            seeds = tqdm(seed.spawn(n_boot), "refits", delay=2, leave=False, disable=not progress)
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
        names, table = component_names(self.count), {}
        for m in counts:
            config = replace(self.fit.config, m=m, reweight=False)
            found = self._classical() if m == 1 else self.refit(config, seed, False)
            table[m] = np.r_[found["eigenvalues"], found["cosine"], found["similarity"]]
        columns = pd.MultiIndex.from_product([["eigenvalue", "cosine", "similarity"], names])
        return pd.DataFrame(list(table.values()), pd.Index(list(table), name="m"), columns)


class TruncatedRefitter(Refitter):
    """Refits of the leading components alone, which share the fit's screening."""

    def __init__(self, fit: Fit, rows: MemoryRows, count: int) -> None:
        self.fit, self.rows, self.count, self.config = fit, rows, count, fit.config
        self.values = subset(rows.table.values, rows.copies.places)
        passed, self.shapes, _ = screen_large(self.values, replace(fit.config, reweight=False))
        self.passed = passed[rows.copies.firsts()] if fit.config.screen == "off" else rows.retained

    def refit(
        self, config: Config, seed: np.random.SeedSequence, resample: bool
    ) -> dict[str, Floats]:
        """See `Refitter`."""
        copies, values = self.rows.copies, self.values
        if resample:
            copies = self.rows.units.resample(
                self.rows.table, np.random.default_rng(seed.spawn(1)[0])
            )
            values = subset(self.rows.table.values, copies.places)
        passed = self.passed[copies.places]
        config = config.within(config.retained(passed))
        rows = TruncatedRows(values, copies.weights, passed, self.shapes, config, seed)
        return self._match(rows.estimate().spectrum, None)

    def _classical(self) -> dict[str, Floats]:
        every, weights = np.ones(len(self.values), bool), self.rows.copies.weights
        found = classical_pca(self.values, every, None, weights, self.config, self.count)
        return self._match(Spectrum.exact(found.eigenvalues, found.axes), None)


def refitter_of(fit: Fit, rows: MemoryRows, count: int) -> Refitter:
    """Return what refits the first ``count`` components with the fit's own solver."""
    return (TruncatedRefitter if fit.config.leading else Refitter)(fit, rows, count)


def with_every_axis(fit: Fit, purpose: str) -> Fit:
    """Return the fit or, if it is truncated, the full solver's fit of the same retained rows."""
    if not fit.config.leading:
        return fit
    rows, config = fit.require_memory_rows(purpose), replace(fit.config, leading=0)
    if min(rows.table.values.shape) > MAX_ORDER:
        raise SizeLimitError(
            f"{purpose} needs every axis, and for that the data's smaller side may be at most "
            f"{MAX_ORDER:,}. Fit a sample of the rows for it."
        )
    with borrowed_threads(min(rows.table.values.shape)):
        full = Refitter(replace(fit, config=config), rows, fit.kept)
        passed = full.passed[rows.copies.places]
        found = estimate(RowBlocks(full.work, passed, full.shapes, config, rows.seed), config)
    return replace(fit, config=config, estimate=found)
