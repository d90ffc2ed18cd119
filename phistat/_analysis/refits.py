"""Refits over new partitions, resampled rows and other m, matched to the fit's axes."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import linear_sum_assignment
from tqdm.auto import tqdm

from phistat._fit import Fit, component_names
from phistat._kernels.arrays.algebra import Floats, Integers, Mask, principal_cosines
from phistat._kernels.arrays.partition import group_stacks
from phistat._kernels.estimate import aggregate, choose_ridge, put_in_order
from phistat._kernels.from_rows import RowBlocks, passing_rows
from phistat._kernels.mean.spectrum import Spectrum
from phistat._kernels.recipe import Recipe
from phistat._kernels.workspace import Workspace, prepare
from phistat._labelled import variable_coordinates
from phistat._rows import MemoryRows
from phistat.errors import DataError


def has_random_partitions(fit: Fit) -> bool:
    """Tell whether another partition would give other axes."""
    return fit.blocking == "random" and fit.recipe.m > 1 and not fit.recipe.reweight


class Refitter:
    """Refits that share the fit's screening, scale, covariance and row span."""

    def __init__(self, fit: Fit, rows: MemoryRows, count: int) -> None:
        self.fit, self.rows, self.count = fit, rows, count
        self.codes, self.recipe, values = rows.table.codes, fit.recipe, rows.completed()
        if fit.estimate.ridges is None:
            self.recipe = replace(fit.recipe, ridge=fit.estimate.ridge)
        self.work = prepare(values, rows.retained, self.codes, self.recipe.standardize)
        self.passed = rows.retained
        if self.recipe.screen == "off":
            self.passed = passing_rows(values, self.codes, self.recipe)[0]

    def refit(
        self, recipe: Recipe, seed: np.random.SeedSequence, resample: bool
    ) -> dict[str, Floats]:
        """Return one refit's statistics."""
        work, passed = self.work, self.passed
        if resample:
            work, passed = self._resampled(np.random.default_rng(seed.spawn(1)[0]))
        if recipe.reweight:
            return self._match(work.classical(), work)
        blocks = RowBlocks(work, passed, recipe.within(work.kept), seed)
        spectrum = aggregate(blocks, blocks.recipe, choose_ridge(blocks, recipe))[0]
        return self._match(put_in_order(spectrum, blocks, recipe), work)

    def _resampled(self, rng: np.random.Generator) -> tuple[Workspace, Mask]:
        standardize, mender = self.recipe.standardize, self.rows.mender
        refills = mender is not None and mender.stretch.any()
        afresh = standardize or refills
        rows = self.work.source if afresh else self.work.rows
        while True:
            picks = self._picks(rng)
            retained, passed = self.rows.retained[picks], self.passed[picks]
            # In tiny data a resample may have too few rows, or no variation. Draw again.
            if passed.sum() >= min(self.passed.sum(), 4):
                with suppress(DataError):
                    drawn = self._refilled(picks) if refills else rows[picks]
                    work = prepare(drawn, retained, self.codes, standardize)
                    return work if afresh else replace(work, span=self.work.span), passed

    def _refilled(self, picks: Integers) -> Floats:
        """Run EM on the resample, since the fills owe their values to the sample too."""
        mender, modelled = self.rows.mender, self.rows.modelled
        assert mender is not None and modelled is not None
        drawn = self.rows.batch.holed[picks]
        return mender.refitted(drawn[modelled[picks]]).complete(drawn)

    def _picks(self, rng: np.random.Generator) -> Integers:
        nobs = len(self.work.rows)
        if self.codes is None:
            return rng.integers(nobs, size=nobs)
        picks = np.empty(nobs, dtype=int)
        for stack in group_stacks(self.codes):
            draws = rng.integers(stack.shape[1], size=stack.shape)
            picks[stack] = np.take_along_axis(stack, draws, axis=1)
        return picks

    def _match(self, spectrum: Spectrum, work: Workspace) -> dict[str, Floats]:
        reference = self.fit.axes[:, : self.count]
        # A component may have dropped past the last one asked for.
        axes = spectrum.axes[:, : 2 * self.count + 10]
        axes = work.lift(axes)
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
            found = [self.refit(self.recipe, each, resample) for each in seeds]
        else:
            found = [self.refit(self.recipe, seed, False)] * n_boot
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
            recipe = replace(self.fit.recipe, m=m, reweight=False)
            if m == 1:
                # Classical PCA sets nothing aside.
                values = self.work.source
                work = prepare(values, np.ones(len(values), bool), None, recipe.standardize)
                found = self._match(work.classical(), work)
            else:
                found = self.refit(recipe, seed, False)
            table[m] = np.r_[found["eigenvalues"], found["cosine"], found["similarity"]]
        columns = pd.MultiIndex.from_product([["eigenvalue", "cosine", "similarity"], names])
        return pd.DataFrame(list(table.values()), pd.Index(list(table), name="m"), columns)
