"""Refits over new partitions, resampled rows and other m, matched to the fit's axes."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import linear_sum_assignment
from tqdm import tqdm

from phistat._analysis.resampling import keeps_its_size, resample_rows
from phistat._core.config import Config
from phistat._core.estimate import aggregate, choose_ridge, ranking
from phistat._core.from_rows import RowBlocks, column_shapes, screen_rows
from phistat._core.latent.correlations import LatentCorrelations
from phistat._core.mean.spectrum import Spectrum, ranked
from phistat._core.mean.tails import ColumnShapes
from phistat._core.workspace import Workspace, prepare
from phistat._fit.fit import Fit, component_names
from phistat._fit.labelled import variable_coordinates
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Mask, descending_eigh, principal_cosines
from phistat._linalg.weights import Copies
from phistat.errors import DataError


def has_random_partitions(fit: Fit) -> bool:
    """Tell whether another partition would give other axes."""
    return fit.blocking == "random" and fit.config.m > 1 and not fit.config.reweight


def latent_spectrum(rows: MemoryRows, copies: Copies, kept: Mask) -> Spectrum:
    """Decompose the latent correlations of some copies of the rows."""
    values, weights = (
        rows.table.values[copies.places][kept],
        copies.weights and copies.weights[kept],
    )
    return Spectrum.exact(
        *descending_eigh(LatentCorrelations(values, rows.config.ordinal, weights).matrix)
    )


class Refitter:
    """Refits that share the fit's screening, scale, covariance and row span."""

    def __init__(self, fit: Fit, rows: MemoryRows, count: int) -> None:
        self.fit, self.rows, self.count = fit, rows, count
        self.config, self.values = fit.config, rows.completed()
        if fit.estimate.ridges is None:
            self.config = replace(fit.config, ridge=fit.estimate.ridge)
        self.work = self._prepared(self.values[rows.copies.places], rows.copies)
        self.passed = rows.retained
        if self.config.screen == "off":
            passed = screen_rows(self.work.source, self.work.codes, self.config)[0]
            self.passed = passed[rows.copies.firsts()]
        visible = np.where(rows.batch.masked.hidden, np.nan, rows.table.values)
        places = rows.copies.places
        self.shapes = column_shapes(visible[places], self.work.codes, self.passed[places])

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
        if shapes.symmetric.all():
            # The resample may be in the coordinates of the fit's span.
            shapes = ColumnShapes.all_symmetric(work.source.shape[1])
        if config.reweight:
            return self._match(work.classical(), work)
        blocks = RowBlocks(work, passed, shapes, config.within(work.kept), seed)
        spectrum = aggregate(blocks, blocks.config, choose_ridge(blocks, config))[0]
        return self._match(ranked(spectrum, ranking(spectrum, blocks, config)), work)

    def _latent_spectrum(self, seed: np.random.SeedSequence, resample: bool) -> Spectrum:
        copies = resample_rows(self.rows, np.random.default_rng(seed)) if resample else None
        if copies is None:
            return self.fit.estimate.spectrum
        return latent_spectrum(self.rows, copies, self.rows.retained[copies.places])

    def _resampled(self, rng: np.random.Generator) -> tuple[Workspace, Mask]:
        imputer = self.rows.imputer
        refills = imputer is not None and imputer.stretch.any()
        # The fit's own span serves a resample, unless that has fewer rows than the span has axes.
        afresh = self.config.standardize or refills or not keeps_its_size(self.rows)
        afresh = afresh or not self.shapes.symmetric.all()
        rows = self.values if afresh else self.work.rows
        while True:
            copies = resample_rows(self.rows, rng)
            passed = self.passed[copies.places]
            # In tiny data a resample may have too few rows, or no variation. Draw again.
            if passed.sum() >= min(self.passed.sum(), 4):
                with suppress(DataError):
                    drawn = self._refilled(copies) if refills else rows[copies.places]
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
        own, match = linear_sum_assignment(np.abs(cosines), maximize=True)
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
            if m == 1:
                # Classical PCA sets nothing aside.
                values = self.work.source
                work = prepare(values, np.ones(len(values), bool), None, config, self.work.weights)
                found = self._match(work.classical(), work)
            else:
                found = self.refit(config, seed, False)
            table[m] = np.r_[found["eigenvalues"], found["cosine"], found["similarity"]]
        columns = pd.MultiIndex.from_product([["eigenvalue", "cosine", "similarity"], names])
        return pd.DataFrame(list(table.values()), pd.Index(list(table), name="m"), columns)
